//! The ends of the range of weights, logits and random numbers.

use super::*;

const MAX: f64 = f64::MAX;
const TINY: f64 = 5e-324;
const NEVER: f64 = f64::NEG_INFINITY;
const DISTINCT: [sps_scheme; 2] = [SPS_WITHOUT_REPLACEMENT, SPS_MIN_VARIANCE];

#[test]
fn extreme_random_numbers_never_pick_a_zero() {
    for (word, step) in [0, u64::MAX].into_iter().flat_map(|w| [1, 30, 500].map(|s| (w, s))) {
        for (scheme, k) in SCHEMES[1..].iter().flat_map(|s| [1, 2, 40].map(|k| (*s, k))) {
            let weights = spaced(&[0.0, 0.1, 0.1, 0.1, 0.0], step, 0.0);
            let drawn = sample(&Ctx::about_to_give(word), f64s(&weights), k, scheme);
            assert!(drawn.len() >= k.min(3));
            assert!(drawn.iter().all(|&index| weights[index as usize] > 0.0), "{drawn:?}");
        }
    }
}

#[test]
fn a_sum_that_overflows_or_underflows_keeps_the_odds() {
    let ctx = Ctx::new(1);
    for weights in [[MAX, MAX], [MAX, MAX / 3.0], [TINY, 2.0 * TINY]] {
        for scheme in &SCHEMES[1..] {
            let counts = tally(2, 20_000, || sample(&ctx, f64s(&weights), 1, *scheme));
            stats::frequencies(&counts, &[1.0, weights[1] / weights[0]]).unwrap();
        }
    }
}

/// Checks the draws after two giants, which come first, against three items weighing 1, 2 and 4.
fn check_the_small_after_the_giants(numbers: [f64; 5], filler: f64, temperature: Option<f64>) {
    let ctx = Ctx::new(2);
    // One tile; blocks; a race.
    for (step, k) in [(1, 5), (100, 5), (10, 40)] {
        let spread = spaced(&numbers, step, filler);
        let view = temperature.map_or(f64s(&spread), |t| sps_softmax(f64s(&spread), t));
        let after_giants = |k, scheme| {
            let drawn = unspaced(&sample(&ctx, view, k, scheme), step);
            assert_eq!(drawn[0] + drawn[1], 1);
            Vec::from_iter(drawn[2..].iter().map(|index| index - 2))
        };
        let law = laws::ordered_tuples(&[1.0, 2.0, 4.0], 3);
        stats::outcomes(&law, 4000, || after_giants(k, SPS_WITHOUT_REPLACEMENT)).unwrap();
        let counts = tally(3, 4000, || after_giants(3, SPS_MIN_VARIANCE));
        stats::frequencies(&counts, &[1.0, 2.0, 4.0]).unwrap();
    }
}

#[test]
fn the_smallest_weights_are_reached_after_the_largest() {
    for (giant, small) in [(MAX, TINY), (1.0, TINY), (MAX, 1e-250), (1.0, 1e-241), (1.0, 1e-271)] {
        let numbers = [giant, giant, small, 2.0 * small, 4.0 * small];
        check_the_small_after_the_giants(numbers, 0.0, None);
    }
}

#[test]
fn logits_thousands_apart_keep_their_odds() {
    for (gap, t) in [(1200.0, 1.0), (1330.0, 1.0), (1e5, 1.0), (1e4, 1e-300), (2000.0, 1e300)] {
        let logits = [0.0, 0.0, -gap, 2f64.ln() - gap, 4f64.ln() - gap].map(|x| x * t);
        check_the_small_after_the_giants(logits, NEVER, Some(t));
    }
}

#[test]
fn values_far_below_the_largest_are_still_right() {
    let vector = [0.6 * MAX, -0.6 * MAX, 3.0 * TINY, 3.0 * TINY, 3.0 * TINY];
    let values = |scheme| Vec::from_iter(sparsify(&Ctx::new(3), f64s(&vector), 3, scheme));
    let least = values(SPS_MIN_VARIANCE);
    assert_eq!((least[0].1, least[1].1, least[2].1), (vector[0], vector[1], 9.0 * TINY));
    let raj = values(SPS_WITHOUT_REPLACEMENT);
    assert_close(raj[0].1 / MAX - raj[1].1 / MAX, 0.8 + 0.4, 1e-15);
    assert_eq!(raj[2].1, 3.0 * TINY);
}

#[test]
fn a_vector_of_any_norm_scales_its_estimate() {
    for (scheme, exponent) in SCHEMES.into_iter().flat_map(|s| [-1000, 1012].map(|e| (s, e))) {
        let (vector, scale) = ([1.0, -2.0, 1.5].repeat(2000), 2f64.powi(exponent));
        let scaled = Vec::from_iter(vector.iter().map(|x| x * scale));
        let due = sparsify(&Ctx::new(4), f64s(&vector), 100, scheme);
        let due = Vec::from_iter(due.iter().map(|&(index, value)| (index, value * scale)));
        assert_eq!(sparsify(&Ctx::new(4), f64s(&scaled), 100, scheme), due);
    }
}

#[test]
fn a_softmax_does_not_underflow() {
    let ctx = Ctx::new(5);
    for dtype in [SPS_F64, SPS_F32, SPS_F16] {
        let logits = Array::new(dtype, &[-2000.0, -2001.0, NEVER]);
        for scheme in &SCHEMES[1..] {
            let counts =
                tally(3, 20_000, || sample(&ctx, sps_softmax(logits.view(), 1.0), 1, *scheme));
            stats::frequencies(&counts, &[0.7311, 0.2689, 0.0]).unwrap();
        }
    }
}

#[test]
fn probabilities_are_as_precise_as_their_logits() {
    let logits = Vec::from_iter(Ctx::new(6).uniforms(1000).iter().map(|u| 60.0 * u - 30.0));
    for (dtype, tolerance) in [(SPS_F64, 1e-13), (SPS_F32, 1e-7), (SPS_BF16, 1e-7)] {
        let array = Array::new(dtype, &logits);
        let all = sparsify(&Ctx::new(6), sps_softmax(array.view(), 0.7), 1000, SPS_MIN_VARIANCE);
        assert_eq!(all.len(), 1000);
        for ((_, seen), due) in all.into_iter().zip(softmax(&array.numbers(), 0.7)) {
            assert_close(seen, due, tolerance);
        }
    }
}

#[test]
fn a_softmax_finds_its_peak_among_logits_of_either_sign() {
    for (dtype, peak) in
        DTYPES.into_iter().flat_map(|d| [-4096.0, -0.0, 0.0, 4096.0].map(|p| (d, p)))
    {
        for place in [0, 41, 98] {
            let mut logits = [peak - 2048.0, -16384.0, f64::NEG_INFINITY].repeat(33);
            logits[place] = peak;
            let array = Array::new(dtype, &logits);
            let kept = sparsify(&Ctx::new(7), sps_softmax(array.view(), 1.0), 1, SPS_MIN_VARIANCE);
            assert_eq!(kept, [(place as i64, 1.0)]);
        }
    }
}

#[test]
fn a_cold_softmax_is_a_sort() {
    let logits = Vec::from_iter((0..3000).map(|j| (j * 7 % 3000) as f32));
    for (k, temperature) in [(5, 1e-3), (100, 1e-30), (1000, TINY), (3000, 1e-3)] {
        let view = sps_softmax(f32s(&logits), temperature);
        let [in_order, mut as_set] = DISTINCT.map(|scheme| {
            let drawn = sample(&Ctx::new(7), view, k, scheme);
            Vec::from_iter(drawn.iter().map(|&index| 2999 - logits[index as usize] as usize))
        });
        as_set.sort();
        assert!(in_order.into_iter().eq(0..k) && as_set.into_iter().eq(0..k));
    }
}

#[test]
fn equal_logits_far_below_the_rest_are_equally_likely() {
    let ctx = Ctx::new(8);
    let mut logits = vec![f32::MIN; 300];
    logits[0] = 1.0;
    for scheme in DISTINCT {
        let counts = tally(300, 3000, || sample(&ctx, sps_softmax(f32s(&logits), 1.0), 11, scheme));
        assert_eq!(counts[0], 3000);
        stats::rates(&counts[1..], &[10.0 / 299.0; 299], 3000).unwrap();
    }
}

#[test]
fn the_far_tail_of_a_vocabulary_is_reached_at_its_rate() {
    let mut logits = vec![-19.0f32; 260_000];
    logits[100_000] = 0.0;
    let view = sps_softmax(f32s(&logits), 1.0);
    let mut counts = [0; 14];
    for index in sample(&Ctx::new(9), view, 3_000_000, SPS_WITH_REPLACEMENT) {
        counts[if index == 100_000 { 13 } else { index as usize / 20_000 }] += 1;
    }
    let mut weights = [20_000.0 * (-19f64).exp(); 14];
    weights[13] = 1.0;
    stats::frequencies(&counts, &weights).unwrap();
}

/// The threshold is then within rounding of those k weights, on either side.
#[test]
fn k_equal_weights_are_all_drawn_when_the_others_are_negligible() {
    let ctx = Ctx::new(3);
    for (k, others) in [1, 3, 4, 10, 70, 299].into_iter().flat_map(|k| [(k, 1), (k, 1400)]) {
        for (tenths, faint) in (1..60).flat_map(|tenths| [(tenths, 1e-30), (tenths, TINY)]) {
            let weights = [vec![f64::from(tenths) / 10.0; k], vec![faint; others]].concat();
            let drawn = sample(&ctx, f64s(&weights), k, SPS_MIN_VARIANCE);
            assert_eq!(drawn, Vec::from_iter(0..k as i64));
        }
    }
}

#[test]
fn whole_blocks_of_negative_zeros_weigh_nothing() {
    let cases = DTYPES.into_iter().flat_map(|dtype| SCHEMES.map(|scheme| (dtype, scheme)));
    for ((dtype, scheme), k) in cases.flat_map(|case| [(case, 2), (case, 900)]) {
        let [plus, minus] = [0.0, -0.0].map(|zero| {
            let weights = Array::new(dtype, &spaced(&[1.0, zero, 3.0, 2.0, zero], 1500, zero));
            sample(&Ctx::new(1), weights.view(), k, scheme)
        });
        assert_eq!(plus, minus);
    }
}
