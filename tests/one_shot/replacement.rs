//! The schemes that can repeat an index.

use std::collections::BTreeMap;

use super::*;

#[test]
fn independent_draws_follow_the_weights_on_every_path() {
    // One tile; descents; a sweep and a shuffle.
    for (len, k) in [(10, 3), (64, 500), (700, 5), (9000, 100), (700, 40), (9000, 3000)] {
        for dtype in [SPS_F64, SPS_BF16] {
            let (ctx, weights) = (Ctx::new(1), Array::new(dtype, &magnitudes(&gradient(len))));
            let draw = || sample(&ctx, weights.view(), k, SPS_WITH_REPLACEMENT);
            let counts = tally(len, 300_000 / k as u64, draw);
            stats::frequencies(&counts, &weights.numbers()).unwrap();
        }
    }
}

#[test]
fn a_law_that_is_three_percent_off_is_caught() {
    let (ctx, weights) = (Ctx::new(2), [1.0, 2.0, 3.0]);
    let counts = tally(3, 1, || sample(&ctx, f64s(&weights), 600_000, SPS_WITH_REPLACEMENT));
    stats::frequencies(&counts, &weights).unwrap();
    stats::frequencies(&counts, &[1.03, 2.0, 3.0]).unwrap_err();
}

#[test]
fn shuffled_draws_are_independent_of_their_places_and_of_each_other() {
    let (ctx, weights) = (Ctx::new(3), spaced(&[1.0, 2.0, 5.0], 50, 0.0));
    let chance = |code: i64, place: u32| [1.0, 2.0, 5.0][(code / 3i64.pow(place) % 3) as usize];
    let law = BTreeMap::from_iter((0..27).map(|c| (c, chance(c, 0) * chance(c, 1) * chance(c, 2))));
    stats::outcomes(&law, 40_000, || {
        let draws = unspaced(&sample(&ctx, f64s(&weights), 35, SPS_WITH_REPLACEMENT), 50);
        draws[0] + 3 * draws[1] + 9 * draws[34]
    })
    .unwrap();
}

#[test]
fn uniform_draws_ignore_the_weights() {
    let ctx = Ctx::new(4);
    for weights in [[0.0, 5.0, 1e9], [0.0; 3]] {
        let counts = tally(3, 1, || sample(&ctx, f64s(&weights), 90_000, SPS_UNIFORM));
        stats::frequencies(&counts, &[1.0; 3]).unwrap();
    }
}

#[test]
fn each_stratum_draws_from_its_own_slice() {
    // One tile; descents; a sweep.
    for (len, k) in [(20, 4), (3000, 3), (300, 7)] {
        for dtype in [SPS_F32, SPS_F16] {
            let (ctx, weights) = (Ctx::new(5), Array::new(dtype, &magnitudes(&gradient(len))));
            let mut counts = vec![vec![0; len]; k];
            for _ in 0..20_000 {
                let draws = sample(&ctx, weights.view(), k, SPS_STRATIFIED);
                assert!(draws.is_sorted());
                counts.iter_mut().zip(draws).for_each(|(row, index)| row[index as usize] += 1);
            }
            let width = weights.numbers().iter().sum::<f64>() / k as f64;
            for (slice, counts) in counts.iter().enumerate() {
                let within = |mass: f64| (mass - slice as f64 * width).clamp(0.0, width);
                let overlaps = weights.numbers().into_iter().scan(0.0, |end, weight| {
                    let start = std::mem::replace(end, *end + weight);
                    Some(within(*end) - within(start))
                });
                stats::frequencies(counts, &Vec::from_iter(overlaps)).unwrap();
            }
        }
    }
}

#[test]
fn strata_are_independent() {
    let law = BTreeMap::from([[0, 2], [0, 3], [1, 2], [1, 3]].map(|pair| (pair.to_vec(), 1.0)));
    let ctx = Ctx::new(6);
    stats::outcomes(&law, 20_000, || sample(&ctx, f64s(&[1.0; 4]), 2, SPS_STRATIFIED)).unwrap();
}

#[test]
fn weights_need_not_sum_to_one() {
    let ctx = Ctx::new(7);
    for weights in [[0.2, 0.3, 0.5], [2.0, 3.0, 5.0]] {
        let counts = tally(3, 1, || sample(&ctx, f32s(&weights), 200_000, SPS_WITH_REPLACEMENT));
        stats::frequencies(&counts, &[2.0, 3.0, 5.0]).unwrap();
    }
}

#[test]
fn twenty_million_floats_each_keep_their_rate() {
    // A sum in single precision stops growing at 2^24, and 24 random bits skip items.
    let (ctx, weights) = (Ctx::new(8), vec![1f32; 20 << 20]);
    for scheme in &SCHEMES[1..] {
        let mut counts = [0; 100];
        for index in sample(&ctx, f32s(&weights), 50_000, *scheme) {
            counts[(index >> 20) as usize * 5 + index as usize % 5] += 1;
        }
        stats::frequencies(&counts, &[1.0; 100]).unwrap();
    }
}

#[test]
fn a_tail_of_one_part_in_ten_million_is_reached_where_it_lies() {
    let mut weights = vec![1e-12f32; 100_001];
    weights[0] = 1.0;
    for item in [1, 777, 100_000] {
        let mass = |items: f64| 1.0 + items * f64::from(weights[1]);
        let fraction = mass(item as f64 - 0.5) / mass(100_000.0);
        let word = ((fraction * 2f64.powi(53)) as u64) << 11 | 1;
        for scheme in INVERTING {
            assert_eq!(sample(&Ctx::about_to_give(word), f32s(&weights), 1, scheme), [item]);
        }
    }
}
