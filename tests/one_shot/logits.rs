//! Few draws from many narrow logits, which go by upper bounds on their sums.

use super::*;

const NARROW: [sps_dtype; 3] = [SPS_F32, SPS_F16, SPS_BF16];
/// Each logit gets a block of its own, and the last one lies past the bounded blocks.
const STEP: usize = 450;

#[test]
fn the_excess_of_a_bound_is_not_drawn() {
    let ctx = Ctx::new(1);
    for (dtype, temperature) in NARROW.into_iter().zip([1e-9, 0.7, 1e9]) {
        // Whole octaves have no excess, and those between them the most.
        let logits = [0.0, -0.5, -1.0, -1.5, -0.5].map(|x| x * 2f64.ln() * temperature);
        let weights = softmax(&Array::new(dtype, &logits).numbers(), temperature);
        let array = Array::new(dtype, &spaced(&logits, STEP, f64::NEG_INFINITY));
        let view = sps_softmax(array.view(), temperature);
        let draw = |k, scheme| unspaced(&sample(&ctx, view, k, scheme), STEP);
        let counts = tally(5, 10_000, || draw(20, SPS_WITH_REPLACEMENT));
        stats::frequencies(&counts, &weights).unwrap();
        let law = laws::ordered_tuples(&weights, 3);
        stats::outcomes(&law, 100_000, || draw(3, SPS_WITHOUT_REPLACEMENT)).unwrap();
    }
}

#[test]
fn draws_go_on_below_the_least_bound() {
    let ctx = Ctx::new(2);
    for gap in [30.0, 44.0, 80.0, 90.0, 1000.0, 2000.0] {
        let logits = [-gap, 0.0, -gap - 1.0, 0.0, -gap - 2.0];
        let array = Array::new(SPS_F16, &spaced(&logits, STEP, f64::NEG_INFINITY));
        let law = laws::ordered_tuples(&softmax(&[0.0, -1.0, -2.0], 1.0), 3);
        stats::outcomes(&law, 4000, || {
            let drawn = sample(&ctx, sps_softmax(array.view(), 1.0), 9, SPS_WITHOUT_REPLACEMENT);
            let drawn = unspaced(&drawn, STEP);
            assert_eq!(drawn[0] * drawn[1], 3);
            Vec::from_iter(drawn[2..].iter().map(|index| index / 2))
        })
        .unwrap();
    }
}

#[test]
fn logits_that_are_all_masked_give_no_draw() {
    for (dtype, scheme) in NARROW.into_iter().flat_map(|d| SCHEMES[1..].iter().map(move |s| (d, s)))
    {
        let array = Array::new(dtype, &[f64::NEG_INFINITY; 3000]);
        assert!(sample(&Ctx::new(3), sps_softmax(array.view(), 1.0), 2, *scheme).is_empty());
    }
}
