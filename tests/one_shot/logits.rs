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

/// Hosts mask with a large finite number. Such items come last, and are then as likely as each other.
#[test]
fn finite_masks_are_drawn_evenly_once_the_other_logits_are_used_up() {
    let (ctx, open) = (Ctx::new(4), [1.0, 0.0, -0.5]);
    let mut law = std::collections::BTreeMap::new();
    for (tuple, chance) in laws::ordered_tuples(&softmax(&open, 1.0), 3) {
        law.extend((0..4).map(|quarter| ((tuple.clone(), quarter), chance)));
    }
    let masks = [
        (SPS_F64, -1e9),
        (SPS_F32, -1e9),
        (SPS_F32, f32::MIN.into()),
        (SPS_BF16, -1e9),
        (SPS_F16, -65504.0),
    ];
    // Prefix sums; blocks; a race; a vocabulary.
    for (masked, k, trials) in [(20, 4, 4000), (3000, 4, 2000), (400, 90, 2000), (128_256, 4, 100)]
    {
        for (dtype, mask) in masks {
            let places = [0, masked / 2 + 1, masked + 2];
            let mut logits = vec![mask; masked + 3];
            places.iter().zip(open).for_each(|(&place, logit)| logits[place] = logit);
            let array = Array::new(dtype, &logits);
            let view = sps_softmax(array.view(), 1.0);
            let rank = |index: &i64| places.binary_search(&(*index as usize));
            let quarter = |index: i64| 4 * (index as usize - rank(&index).unwrap_err()) / masked;
            stats::outcomes(&law, trials, || {
                let drawn = sample(&ctx, view, k, SPS_WITHOUT_REPLACEMENT);
                assert_eq!(std::collections::BTreeSet::from_iter(&drawn).len(), k);
                (
                    drawn[..3].iter().map(|index| rank(index).unwrap() as i64).collect(),
                    quarter(drawn[3]),
                )
            })
            .unwrap();
            let quarters = tally(4, trials / 2, || {
                let mut drawn = sample(&ctx, view, 4, SPS_MIN_VARIANCE);
                drawn.retain(|index| rank(index).is_err());
                assert_eq!(drawn.len(), 1);
                vec![quarter(drawn[0]) as i64]
            });
            stats::frequencies(&quarters, &[1.0; 4]).unwrap();
            for scheme in [SPS_WITH_REPLACEMENT, SPS_STRATIFIED, SPS_SYSTEMATIC] {
                assert!(sample(&ctx, view, 100, scheme).iter().all(|index| rank(index).is_ok()));
            }
        }
    }
}

#[test]
fn logits_under_an_added_mask_keep_their_odds() {
    let (ctx, below) = (Ctx::new(5), [0.0, -1.0, 0.5]);
    let law = laws::ordered_tuples(&softmax(&below, 1.0), 2);
    // Both types hold these sums exactly.
    for (dtype, mask) in [(SPS_F64, -1e9), (SPS_F32, -1e6)] {
        for step in [1, STEP] {
            let logits = [below[0] + mask, below[1] + mask, below[2] + mask, 0.0];
            let array = Array::new(dtype, &spaced(&logits, step, 2.0 * mask));
            stats::outcomes(&law, 5000, || {
                let drawn =
                    sample(&ctx, sps_softmax(array.view(), 1.0), 3, SPS_WITHOUT_REPLACEMENT);
                let drawn = unspaced(&drawn, step);
                assert_eq!(drawn[0], 3);
                drawn[1..].to_vec()
            })
            .unwrap();
        }
    }
}
