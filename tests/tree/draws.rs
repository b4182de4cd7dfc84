//! The laws of draws from a tree.

use std::collections::BTreeSet;

use super::support::{laws, stats};
use super::*;

fn counts(len: usize, indices: impl IntoIterator<Item = i64>) -> Vec<u64> {
    let mut counts = vec![0; len];
    indices.into_iter().for_each(|index| counts[index as usize] += 1);
    counts
}

/// The weights among zeros, with item j at index j `gap`.
fn spread(weights: &[f64], gap: usize) -> Tree {
    let mut all = vec![0.0; weights.len() * gap];
    weights.iter().enumerate().for_each(|(j, &weight)| all[j * gap] = weight);
    Tree::new(&all)
}

#[test]
fn draws_with_replacement_follow_the_weights() {
    let ctx = Ctx::new(1);
    for len in LENGTHS {
        let mut weights = ctx.exponentials(len);
        weights.iter_mut().skip(1).step_by(5).for_each(|weight| *weight = 0.0);
        let seen = counts(len, Tree::new(&weights).sample(&ctx, 400_000, SPS_WITH_REPLACEMENT));
        stats::frequencies(&seen, &weights).unwrap();
        if len > 2 {
            weights[len / 2..].iter_mut().for_each(|weight| *weight *= 1.15);
            assert!(stats::frequencies(&seen, &weights).is_err(), "no power at {len}");
        }
    }
}

#[test]
fn a_short_batch_is_a_run_of_single_draws_and_each_inverts_the_cumulative_weight() {
    for len in LENGTHS {
        let tree = Tree::new(&Ctx::new(2).exponentials(len));
        let (batch, ctx) = (tree.sample(&Ctx::new(3), 31, SPS_WITH_REPLACEMENT), Ctx::new(3));
        assert_eq!(batch, Vec::from_iter((0..31).map(|_| tree.draw(&ctx))));
        let find = |u: f64| tree.find(u * tree.total()) as i64;
        assert_eq!(batch, Vec::from_iter(Ctx::new(3).uniforms(31).into_iter().map(find)));
    }
}

/// A context works ahead for a caller who keeps drawing. That must never show.
#[test]
fn single_draws_depend_only_on_the_weights_and_the_random_number() {
    let (ctx, twin, dice) = (Ctx::new(15), Ctx::new(15), Ctx::new(16));
    for len in [5, 900, 70_000] {
        let mut trees = [1, 2].map(|seed| Tree::new(&Ctx::new(seed).exponentials(len)));
        // Something else happens before every draw, before some, or almost never.
        for (event, rate) in (0..8).flat_map(|event| [1.0, 0.1, 0.002].map(|rate| (event, rate))) {
            for u in dice.uniforms(1500).into_iter().map(|u| u / rate) {
                let (tree, heavy) = (&trees[0], u * len as f64);
                match event {
                    _ if u >= 1.0 => {}
                    0 => ok(tree.set(0, heavy)),
                    1 => ok(tree.set_many(&[1], &[heavy])),
                    2 => ok(unsafe { sps_tree_push(tree.0, heavy) }),
                    3 => ok(unsafe { sps_tree_resize(tree.0, len - (u * 4.0) as usize) }),
                    4 => assert_eq!(ctx.uniforms(1), twin.uniforms(1)),
                    5 => assert_eq!(ctx.uniforms(40), twin.uniforms(40)),
                    6 => trees.swap(0, 1),
                    _ => (0..2).for_each(|_| trees[0] = Tree::new(&[u, 0.5, 0.2])),
                }
                assert_eq!([trees[0].draw(&ctx)], *trees[0].sample(&twin, 1, SPS_WITH_REPLACEMENT));
            }
        }
    }
    assert_eq!(ctx.state(), twin.state());
}

#[test]
fn the_scale_of_the_weights_does_not_matter() {
    let (ctx, odds) = (Ctx::new(4), [1.0, 2.0, 0.0, 1.0]);
    for unit in [5e-324, 1.5e-323, f64::MIN_POSITIVE / 2.0, 1e-290, 1e-6, f64::MAX / 4.0] {
        let tree = spread(&odds.map(|odds| odds * unit), 30);
        for scheme in [SPS_WITH_REPLACEMENT, SPS_STRATIFIED] {
            let drawn = tree.sample(&ctx, 20_000, scheme);
            assert!(drawn.iter().all(|index| index % 30 == 0));
            stats::frequencies(&counts(4, drawn.iter().map(|index| index / 30)), &odds).unwrap();
        }
    }
}

#[test]
fn the_extreme_random_numbers_never_draw_a_zero() {
    let ctx = Ctx::new(5);
    let random = LENGTHS.repeat(60).into_iter().map(|len| ragged(&ctx, len));
    for weights in random.chain([vec![0.0, 0.1, 0.1, 0.1], vec![0.0, 5e-324, 0.0]]) {
        let tree = Tree::new(&weights);
        for word in [0, u64::MAX].into_iter().filter(|_| tree.total() > 0.0) {
            let index = tree.draw(&Ctx::about_to_give(word));
            assert!(weights[index as usize] > 0.0);
            // Nor an item from the wrong end, after a descent that rounding led astray.
            let (before, through) = (index as usize, index as usize + 1);
            assert!(word > 0 || tree.prefix_sum(before) == 0.0);
            assert!(word == 0 || tree.prefix_sum(through) >= tree.total() * (1.0 - 1e-15));
            for scheme in [SPS_WITH_REPLACEMENT, SPS_STRATIFIED] {
                assert_eq!(tree.sample(&Ctx::about_to_give(word), 1, scheme), [index]);
            }
        }
    }
}

#[test]
fn uniform_draws_ignore_the_weights() {
    for weights in [[5.0, 0.0, 1.0], [0.0; 3]] {
        let drawn = Tree::new(&weights).sample(&Ctx::new(6), 30_000, SPS_UNIFORM);
        stats::frequencies(&counts(3, drawn), &[1.0; 3]).unwrap();
    }
}

#[test]
fn strata_are_drawn_from_independently_and_in_order() {
    let (ctx, tree) = (Ctx::new(7), spread(&[1.0, 4.0, 1.0], 50));
    let law = [([0, 50], 2.0), ([0, 100], 1.0), ([50, 50], 4.0), ([50, 100], 2.0)];
    let law = law.map(|(pair, odds)| (pair.to_vec(), odds)).into();
    stats::outcomes(&law, 50_000, || tree.sample(&ctx, 2, SPS_STRATIFIED)).unwrap();
    let each_once = Tree::new(&[0.1; 1000]).sample(&ctx, 1000, SPS_STRATIFIED);
    assert_eq!(each_once, Vec::from_iter(0..1000));
}

#[test]
fn systematic_draws_are_the_items_at_evenly_spaced_masses_of_what_is_left() {
    let ctx = Ctx::new(19);
    for len in LENGTHS.into_iter().chain([70_000]) {
        for unit in [1.0, 5e-324, 2f64.powi(990)] {
            let mut weights = ctx.whole_weights(len);
            let tree = Tree::new(&Vec::from_iter(weights.iter().map(|weight| weight * unit)));
            for _ in 0..2 {
                for k in [1, 2, 3, 4, 49, 64, len, 3 * len + 1] {
                    let due = laws::systematic_draws(&weights, k, ctx.peek());
                    assert!(
                        tree.sample(&ctx, k, SPS_SYSTEMATIC) == due,
                        "{k} of {len} by {unit:e}"
                    );
                }
                let positive = weights.iter().filter(|&&weight| weight > 0.0).count();
                tree.take(&ctx, positive / 2)
                    .iter()
                    .for_each(|&index| weights[index as usize] = 0.0);
            }
        }
    }
}

#[test]
fn systematic_draws_stay_off_the_zeros_at_both_ends() {
    let tree = Tree::new(&[&[0.0][..], &[0.1; 49], &[0.0]].concat());
    for (word, k) in [0, u64::MAX].into_iter().flat_map(|word| [1, 3, 49, 490].map(|k| (word, k))) {
        let drawn = tree.sample(&Ctx::about_to_give(word), k, SPS_SYSTEMATIC);
        assert!(drawn.len() == k && drawn.is_sorted() && drawn[0] >= 1 && drawn[k - 1] <= 49);
    }
    assert_eq!(tree.sample(&Ctx::new(20), 49, SPS_SYSTEMATIC), Vec::from_iter(1..=49));
}

#[test]
fn least_variance_draws_what_the_one_shot_call_does() {
    for (len, k) in [(3, 2), (700, 40), (700, 699), (5000, 3)] {
        let (weights, ctx) = (ragged(&Ctx::new(17), len), Ctx::new(18));
        let (mut due, mut count, scheme) = (vec![0; k], 0, SPS_MIN_VARIANCE);
        ok(unsafe { sps_sample(ctx.0, f64s(&weights), k, scheme, due.as_mut_ptr(), &mut count) });
        assert_eq!(count, k.min(weights.iter().filter(|&&weight| weight > 0.0).count()));
        assert_eq!(Tree::new(&weights).sample(&Ctx::new(18), k, scheme), due[..count]);
    }
}

#[test]
fn draws_without_replacement_have_the_law_of_ordered_tuples() {
    let cases: [(&[f64], usize); 7] = [
        (&[3.0, 2.0, 1.0], 2),
        (&[7.0, 2.0, 0.0, 1.0, 4.0], 4),
        (&[1.0, 1e-17, 1e-17, 1e-17, 0.0], 3),
        (&[2e-300, 1e300, 1e-300, 3e300, 1.0], 5),
        (&[0.1, 0.2, 0.7, 0.0, 0.0], 4),
        (&[9e-6, 1e-6], 1),
        (&[5e-324, 1.0, 1e-323, 1.5e-323], 3),
    ];
    let ctx = Ctx::new(8);
    // From the leaves; by descents and then from the leaves; by descents alone, shallow and deep.
    for ((weights, k), gap) in
        cases.iter().flat_map(|&case| [1, 6, 30, 1500].map(|gap| (case, gap)))
    {
        let tree = spread(weights, gap);
        let before = tree.save();
        let items = |drawn: Vec<i64>| Vec::from_iter(drawn.iter().map(|index| index / gap as i64));
        let draw = || items(tree.sample(&ctx, k, SPS_WITHOUT_REPLACEMENT));
        stats::outcomes(&laws::ordered_tuples(weights, k), 20_000, draw).unwrap();
        assert_eq!(tree.save(), before);
    }
    let tree = Tree::new(&[3.0, 2.0, 1.0]);
    let draw = || tree.sample(&ctx, 2, SPS_WITHOUT_REPLACEMENT);
    assert!(stats::outcomes(&laws::ordered_tuples(&[3.0, 2.0, 1.2], 2), 20_000, draw).is_err());
}

#[test]
fn inclusion_without_replacement_is_as_published() {
    let (ctx, tree, trials) = (Ctx::new(9), Tree::new(&laws::HALFORD_WEIGHTS), 200_000);
    let seen = counts(10, (0..trials).flat_map(|_| tree.sample(&ctx, 3, SPS_WITHOUT_REPLACEMENT)));
    stats::rates(&seen, &laws::HALFORD_PERCENT.map(|percent| percent / 100.0), trials).unwrap();
    assert!(stats::rates(&seen, &laws::HALFORD_WEIGHTS.map(|w| 3.0 * w), trials).is_err());
}

/// Given the draws before it, each draw falls in the heavier of two classes with a known chance.
#[test]
fn long_runs_without_replacement_keep_the_odds_of_what_remains() {
    let ctx = Ctx::new(10);
    for (len, k) in [(40_000, 600), (2_000, 480), (2_000, 600), (700, 700)] {
        let weight =
            |index: usize| if index.is_multiple_of(len / 350) { len as f64 / 50.0 } else { 1.0 };
        let tree = Tree::new(&Vec::from_iter((0..len).map(weight)));
        // The excess of heavy draws is a martingale. So it is not, at odds that are 10% off.
        let (mut excess, mut variance) = ([0.0; 2], [0.0; 2]);
        for _ in 0..300 {
            let mut mass = [0.0; 2];
            (0..len).for_each(|index| mass[usize::from(weight(index) > 1.0)] += weight(index));
            let drawn = tree.sample(&ctx, k, SPS_WITHOUT_REPLACEMENT);
            assert_eq!(BTreeSet::from_iter(&drawn).len(), k);
            for weight in drawn.iter().map(|&index| weight(index as usize)) {
                for (law, bias) in [1.0, 1.1].into_iter().enumerate() {
                    let chance = bias * mass[1] / (mass[0] + bias * mass[1]);
                    excess[law] += f64::from(weight > 1.0) - chance;
                    variance[law] += chance * (1.0 - chance);
                }
                mass[usize::from(weight > 1.0)] -= weight;
            }
        }
        let holds = |law: usize| excess[law].abs() < 6.5 * variance[law].sqrt();
        assert!(holds(0) && !holds(1), "{k} of {len}: {excess:?}, {variance:?}");
    }
}

#[test]
fn weights_far_apart_are_drawn_in_order() {
    let weights = Vec::from_iter((0..40).map(|step| libm::exp2(1000.0 - 52.0 * f64::from(step))));
    let drawn = spread(&weights, 1001).sample(&Ctx::new(11), 50, SPS_WITHOUT_REPLACEMENT);
    assert_eq!(drawn, Vec::from_iter((0..40).map(|step| step * 1001)));
}

#[test]
fn take_draws_what_sample_would_and_zeroes_it() {
    for k in [0, 1, 2, 30, 900, usize::MAX] {
        let mut weights = ragged(&Ctx::new(12), 5000);
        let tree = Tree::new(&weights);
        let drawn = tree.sample(&Ctx::new(13), k, SPS_WITHOUT_REPLACEMENT);
        assert_eq!(drawn.len(), k.min(weights.iter().filter(|&&weight| weight > 0.0).count()));
        assert_eq!(tree.take(&Ctx::new(13), k), drawn);
        drawn.iter().for_each(|&index| weights[index as usize] = 0.0);
        tree.assert_as_new(&weights);
        assert_eq!(tree.total() == 0.0, k == usize::MAX);
    }
}

#[test]
fn threads_share_a_tree() {
    let tree = Tree::new(&ragged(&Ctx::new(14), 3000));
    let address = tree.0.expose_provenance();
    let work = move |seed| {
        let tree =
            std::mem::ManuallyDrop::new(Tree(std::ptr::with_exposed_provenance_mut(address)));
        let ctx = Ctx::new(seed);
        Vec::from_iter((0..200).map(|_| tree.sample(&ctx, 90, SPS_WITHOUT_REPLACEMENT)))
    };
    let threads = [1, 2, 3].map(|seed| std::thread::spawn(move || work(seed)));
    assert_eq!(threads.map(|thread| thread.join().unwrap()), [1, 2, 3].map(work));
}
