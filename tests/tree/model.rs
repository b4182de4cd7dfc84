//! The tree against a plain vector of its weights.

use super::*;

fn naive_extremes(weights: &[f64]) -> Option<(f64, f64)> {
    let positive = || weights.iter().copied().filter(|&weight| weight > 0.0);
    positive().reduce(f64::min).zip(positive().reduce(f64::max))
}

/// Changes the tree and its model alike, in one of all the ways there are.
fn change(ctx: &Ctx, tree: &mut Tree, model: &mut Vec<f64>, scale: usize) {
    let below = |bound: usize| (ctx.uniforms(1)[0] * bound as f64) as usize;
    let (weight, len) = (ragged(ctx, 1)[0], model.len());
    match below(12) {
        0..3 if len > 0 => {
            let index = below(len);
            ok(tree.set(index, weight));
            model[index] = weight;
        }
        3 if len > 0 => {
            let index = below(len);
            let delta = weight - model[index] / 2.0;
            ok(unsafe { sps_tree_add(tree.0, index as i64, delta) });
            model[index] += delta;
        }
        4 | 5 if len > 0 => {
            let weights = ragged(ctx, below(2 * len) >> below(10));
            let indices = Vec::from_iter(weights.iter().map(|_| below(len) as i64));
            ok(tree.set_many(&indices, &weights));
            indices.iter().zip(weights).for_each(|(&index, new)| model[index as usize] = new);
        }
        6 => {
            for index in tree.take(ctx, below(len + 2) >> below(10)) {
                assert!(std::mem::take(&mut model[index as usize]) > 0.0);
            }
        }
        7 => {
            let len = [below(2 * scale), len.saturating_sub(below(70)), len + below(9)][below(3)];
            ok(unsafe { sps_tree_resize(tree.0, len) });
            model.resize(len, 0.0);
        }
        8 if below(4) == 0 => *tree = tree.clone(),
        9 if below(4) == 0 => *tree = Tree::load(&tree.save()),
        _ => {
            for weight in ragged(ctx, below(20)) {
                ok(unsafe { sps_tree_push(tree.0, weight) });
                model.push(weight);
            }
        }
    }
}

#[test]
fn after_any_history_a_tree_is_as_new() {
    for (seed, scale) in (0..).zip([0, 3, 8, 40, 64, 300, 512, 4096].repeat(3)) {
        let ctx = Ctx::new(seed);
        let mut model = ragged(&ctx, scale);
        let mut tree = Tree::new(&model);
        for step in 0..300 {
            change(&ctx, &mut tree, &mut model, scale);
            tree.assert_as_new(&model);
            // Asked at every step, now and then, or never.
            if [true, step % 17 == 0, false][seed as usize / 8] {
                assert_eq!(tree.extremes(), naive_extremes(&model));
            }
        }
    }
}

/// Above 16,384 items, the nodes over the leaves keep no prefix sums.
#[test]
fn a_tree_is_as_new_on_either_side_of_the_length_that_changes_its_nodes() {
    let ctx = Ctx::new(24);
    let mut model = ragged(&ctx, 16_380);
    let mut tree = Tree::new(&model);
    for len in [16_385, 16_384, 140_000, 16_000, 17_000, 131_072, 100, 16_383].repeat(2) {
        ok(unsafe { sps_tree_resize(tree.0, len) });
        model.resize(len, 0.0);
        for _ in 0..6 {
            tree.assert_as_new(&model);
            change(&ctx, &mut tree, &mut model, len);
        }
    }
}

#[test]
fn extremes_follow_the_removal_of_each_extreme() {
    let mut model = Ctx::new(1).exponentials(700);
    let tree = Tree::new(&model);
    while let Some((least, greatest)) = naive_extremes(&model) {
        assert_eq!(tree.extremes(), Some((least, greatest)));
        for extreme in [least, greatest] {
            let index = model.iter().position(|&weight| weight == extreme).unwrap();
            ok(tree.set(index, 0.0));
            model[index] = 0.0;
        }
    }
    assert_eq!((tree.extremes(), tree.total()), (None, 0.0));
}

#[test]
fn either_extreme_may_be_declined() {
    let tree = Tree::new(&[0.0, 3.0, 5e-324]);
    assert_eq!(output(|least| unsafe { sps_tree_extremes(tree.0, least, null_mut()) }), 5e-324);
    assert_eq!(output(|greatest| unsafe { sps_tree_extremes(tree.0, null_mut(), greatest) }), 3.0);
}

#[test]
fn find_undoes_prefix_sum_exactly() {
    let ctx = Ctx::new(2);
    for weights in LENGTHS.repeat(4).into_iter().map(|len| ragged(&ctx, len)) {
        let (tree, mut naive) = (Tree::new(&weights), 0.0);
        for (index, &weight) in weights.iter().enumerate() {
            let (start, end) = (tree.prefix_sum(index), tree.prefix_sum(index + 1));
            naive += weight;
            assert!((end - naive).abs() <= naive * 1e-13, "{end} is not {naive}");
            assert!(start == end || (start < end && weight > 0.0));
            if start < end {
                assert_eq!([tree.find(start), tree.find(end.next_down())], [index; 2]);
            }
        }
        assert_eq!(tree.prefix_sum(weights.len()), tree.total());
        if let Some(last) = weights.iter().rposition(|&weight| weight > 0.0) {
            assert_eq!(tree.find(tree.total()), last);
        }
    }
}

#[test]
fn find_many_is_a_loop_of_find() {
    let ctx = Ctx::new(3);
    let random = LENGTHS.into_iter().chain([140_000]).map(|len| ragged(&ctx, len));
    let extreme = [5e-324, f64::MAX / 400.0].map(|unit| [0.0, unit, 2.0 * unit, 0.0].repeat(100));
    for mut weights in random.chain(extreme) {
        if weights.iter().all(|&weight| weight == 0.0) {
            weights[0] = 1.0;
        }
        let tree = Tree::new(&weights);
        // The ends of items, and the masses just below them, are where rounding shows.
        let mut masses = vec![tree.total(), 0.0, -0.0];
        for u in ctx.uniforms(700) {
            let end = tree.prefix_sum((u * (tree.len() + 1) as f64) as usize);
            masses.extend([end, end.next_down().max(0.0), u * tree.total()]);
        }
        for (start, len) in (0..20).chain([63, 64, 65, 2100]).flat_map(|len| [(0, len), (3, len)]) {
            let masses = &masses[start..][..len];
            let due = Vec::from_iter(masses.iter().map(|&mass| tree.find(mass) as i64));
            assert_eq!(tree.try_find_many(masses), (SPS_OK, due));
        }
    }
}

#[test]
fn a_few_changes_at_once_are_a_loop_of_set() {
    let ctx = Ctx::new(4);
    for len in LENGTHS {
        let mut model = ragged(&ctx, len);
        let (mut batched, single) = (Tree::new(&model), Tree::new(&model));
        // Indices that are all the same, in one line, in one node, and anywhere.
        for (changes, reach) in (1..=5).flat_map(|changes| [1, 3, 60, len].map(|r| (changes, r))) {
            for (round, dtype) in [SPS_F64, SPS_F32, SPS_BF16, SPS_F64].into_iter().enumerate() {
                let first = (ctx.uniforms(1)[0] * len as f64) as usize;
                let index = |u: &f64| ((first + (u * reach as f64) as usize) % len) as i64;
                let indices = Vec::from_iter(ctx.uniforms(changes).iter().map(index));
                let weights = Array::new(dtype, &ragged(&ctx, changes));
                ok(unsafe { sps_tree_set_many(batched.0, indices.as_ptr(), weights.view()) });
                for (&index, weight) in indices.iter().zip(weights.numbers()) {
                    ok(single.set(index as usize, weight));
                    model[index as usize] = weight;
                }
                assert_eq!(batched.total().to_bits(), single.total().to_bits());
                batched.assert_as_new(&model);
                // A tree follows its extremes once it is asked for them, and a clone does not.
                match round {
                    0 => {}
                    1 | 2 => assert_eq!(batched.extremes(), naive_extremes(&model)),
                    _ => batched = batched.clone(),
                }
            }
        }
    }
}

#[test]
fn a_huge_weight_leaves_no_residue() {
    let tree = Tree::new(&[1.0, 1.0]);
    ok(tree.set(0, 1e20));
    ok(tree.set(0, 1.0));
    assert_eq!(tree.total(), 2.0);
}

#[test]
fn rounding_does_not_walk_into_a_zero() {
    let tree = Tree::new(&[0.0, 0.3, 0.7, 0.0]);
    assert_eq!([0.0, tree.total().next_down(), tree.total()].map(|m| tree.find(m)), [1, 2, 2]);
}

#[test]
fn a_length_that_is_no_power_of_two_keeps_its_order() {
    let tree = Tree::new(&[1.0; 3]);
    assert_eq!([0.5, 1.5, 2.5].map(|mass| tree.find(mass)), [0, 1, 2]);
}

#[test]
fn negative_zero_is_zero() {
    let tree = Tree::new(&[-0.0, 1.0, 1.0, 1.0]);
    ok(tree.set(2, -0.0));
    ok(tree.set_many(&[3], &[-0.0]));
    ok(unsafe { sps_tree_push(tree.0, -0.0) });
    assert_eq!(tree.save(), Tree::new(&[0.0, 1.0, 0.0, 0.0, 0.0]).save());
}

#[test]
fn every_element_type_gives_the_same_tree() {
    let weights = Vec::from_iter((0..150).map(|index| f64::from(index % 13) / 4.0));
    for array in DTYPES.map(|dtype| Array::new(dtype, &weights)) {
        let tree = Tree::of(array.view());
        tree.assert_as_new(&weights);
        let backwards = Vec::from_iter((0..150).rev());
        ok(unsafe { sps_tree_set_many(tree.0, backwards.as_ptr(), array.view()) });
        tree.assert_as_new(&Vec::from_iter(weights.iter().rev().copied()));
        assert_eq!(output(|weight| unsafe { sps_tree_get(tree.0, 148, weight) }), 0.25);
    }
}

#[test]
fn logits_become_their_probabilities() {
    let logits = [-4000.0, -4002.0, f64::NEG_INFINITY];
    let first = 1.0 / (1.0 + libm::exp(-1.0));
    for view in [f64s(&logits), f32s(&[-4000.0, -4002.0, f32::NEG_INFINITY])] {
        let weights = Tree::of(sps_softmax(view, 2.0)).weights();
        assert!((weights[0] - first).abs() < 1e-9 && (weights[1] - (1.0 - first)).abs() < 1e-9);
        assert_eq!(weights[2], 0.0);
    }
    Tree::of(sps_softmax(f64s(&logits[2..]), 1.0)).assert_as_new(&[0.0]);
}
