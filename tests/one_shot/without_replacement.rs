//! Draws without replacement, by rejection, by a race, and among faint weights.

use super::*;

fn draw(ctx: &Ctx, weights: sps_vector, k: usize) -> Vec<i64> {
    sample(ctx, weights, k, SPS_WITHOUT_REPLACEMENT)
}

#[test]
fn pairs_come_in_draw_order() {
    let pairs = [[0, 1], [0, 2], [1, 0], [1, 2], [2, 0], [2, 1]].map(Vec::from);
    let law = pairs.into_iter().zip([3.0, 6.0, 4.0, 12.0, 10.0, 15.0].map(f64::recip)).collect();
    let ctx = Ctx::new(1);
    stats::outcomes(&law, 200_000, || draw(&ctx, f64s(&[3.0, 2.0, 1.0]), 2)).unwrap();
    stats::outcomes(&law, 200_000, || draw(&ctx, f64s(&[3.0, 2.0, 1.06]), 2)).unwrap_err();
}

#[test]
fn ordered_tuples_follow_the_exact_law_on_every_path() {
    let weights = [5.0, 1.0, 0.0, 12.0, 2.0, 0.5];
    let law = laws::ordered_tuples(&weights, 4);
    // Two lines; four; one tile; blocks, with neighbours and without; two levels; a race; a race
    // after a pilot.
    for (step, k) in [(1, 4), (5, 4), (9, 4), (20, 4), (70, 4), (200, 4), (15, 40), (50, 40)] {
        for dtype in [SPS_F64, SPS_BF16] {
            let (ctx, spread) = (Ctx::new(2), Array::new(dtype, &spaced(&weights, step, 1e-20)));
            let first_four = || unspaced(&draw(&ctx, spread.view(), k)[..4], step);
            stats::outcomes(&law, 20_000, first_four).unwrap();
        }
    }
}

#[test]
fn every_item_of_a_short_vector_is_drawn_once() {
    for (len, dtype) in (1..=130).flat_map(|len| DTYPES.map(|dtype| (len, dtype))) {
        let ones = Array::new(dtype, &vec![1.0; len]);
        for view in [ones.view(), sps_softmax(ones.view(), 1.0)] {
            let mut drawn = draw(&Ctx::new(len as u64), view, len);
            drawn.sort_unstable();
            assert_eq!(drawn, Vec::from_iter(0..len as i64));
        }
    }
}

#[test]
fn halfords_table_is_reproduced() {
    let exact = laws::inclusion_without_replacement(&laws::HALFORD_WEIGHTS, 3);
    for (exact, published) in exact.iter().zip(laws::HALFORD_PERCENT) {
        assert!((100.0 * exact - published).abs() <= 0.005);
    }
    let ctx = Ctx::new(3);
    let counts = tally(10, 500_000, || draw(&ctx, f64s(&laws::HALFORD_WEIGHTS), 3));
    stats::rates(&counts, &exact, 500_000).unwrap();
}

#[test]
fn inclusion_is_not_proportional_to_weight() {
    let ctx = Ctx::new(4);
    let counts = tally(3, 100_000, || draw(&ctx, f64s(&[7.0, 2.0, 1.0]), 2));
    stats::rates(&counts, &[0.952778, 0.688889, 0.358333], 100_000).unwrap();
}

/// For each of k draws from `heavy` items that weigh `ratio` and `light` ones that weigh 1, the
/// chance that it is heavy.
fn chances_of_heavy(heavy: usize, light: usize, ratio: f64, k: usize) -> Vec<f64> {
    let mut by_heavy_drawn = vec![1.0];
    let next_draw = |drawn: usize| {
        let (mut next, mut chance) = (vec![0.0; drawn + 2], 0.0);
        for (taken, &here) in by_heavy_drawn.iter().enumerate().filter(|state| *state.1 > 0.0) {
            let mass = (heavy - taken) as f64 * ratio;
            let odds = mass / (mass + (light + taken - drawn) as f64);
            (next[taken + 1], chance) = (next[taken + 1] + here * odds, chance + here * odds);
            next[taken] += here * (1.0 - odds);
        }
        by_heavy_drawn = next;
        chance
    };
    (0..k).map(next_draw).collect()
}

#[test]
fn every_place_in_a_long_sample_has_its_exact_law() {
    // Rejection, in one tile and in blocks with the sums refreshed; races with and without pilots.
    let cases = [(60, 20, 9.0), (4000, 90, 400.0), (2000, 200, 20.0), (100, 100, 3.0)];
    for (len, k, ratio) in
        cases.into_iter().chain([(300, 250, 5.0), (2000, 260, 20.0), (5000, 340, 1.5)])
    {
        let weights = spaced(&vec![ratio; len / 20], 20, 1.0);
        let (ctx, trials) = (Ctx::new(5), 6000);
        let (mut heavy_at, mut counts) = (vec![0; k], vec![0; len]);
        for _ in 0..trials {
            let mut seen = vec![false; len];
            for (place, index) in draw(&ctx, f64s(&weights), k).into_iter().enumerate() {
                assert!(!std::mem::replace(&mut seen[index as usize], true));
                heavy_at[place] += u64::from(index % 20 == 19);
                counts[index as usize] += 1;
            }
        }
        let chances = chances_of_heavy(len / 20, len - len / 20, ratio, k);
        stats::rates(&heavy_at, &chances, trials).unwrap();
        let heavy = chances.iter().sum::<f64>();
        let light = (k as f64 - heavy) / (len - len / 20) as f64;
        let inclusion = spaced(&vec![(heavy * 20.0 / len as f64).min(1.0); len / 20], 20, light);
        if k < len {
            stats::rates(&counts, &inclusion, trials).unwrap();
        }
    }
}

#[test]
fn a_removed_weight_leaves_no_residue() {
    for step in [1, 100] {
        let weights = [1.0, 1e-17, 1e-17, 1e-17, 0.0];
        let mut law = laws::ordered_tuples(&weights, 3);
        law.retain(|tuple, _| tuple[0] == 0);
        let (ctx, spread) = (Ctx::new(6), spaced(&weights, step, 0.0));
        stats::outcomes(&law, 20_000, || unspaced(&draw(&ctx, f64s(&spread), 3), step)).unwrap();
    }
}

#[test]
fn small_weights_keep_their_odds() {
    let ctx = Ctx::new(7);
    let counts = tally(2, 50_000, || draw(&ctx, f64s(&[9e-6, 1e-6]), 1));
    stats::frequencies(&counts, &[9.0, 1.0]).unwrap();
}

#[test]
fn asking_for_more_gives_each_positive_weight_once() {
    for scheme in [SPS_WITHOUT_REPLACEMENT, SPS_MIN_VARIANCE] {
        for (step, k) in [(1, 4), (90, 4), (90, 100), (90, usize::MAX)] {
            let weights = spaced(&[0.1, 0.2, 0.7, 0.0, -0.0], step, 0.0);
            let mut drawn = unspaced(&sample(&Ctx::new(8), f64s(&weights), k, scheme), step);
            drawn.sort();
            assert_eq!(drawn, [0, 1, 2]);
        }
    }
}
