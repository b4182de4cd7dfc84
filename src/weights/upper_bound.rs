//! Upper bounds on sums of softmax weights, at an eighth of the cost of the sums. Draws that reject
//! the excess need no more, and follow the same law.

use fearless_simd::{f32x8, i32x8, prelude::*};

use super::element::Float;
use super::transform::Units;
use crate::simd::math::LIFT;
use crate::simd::sum::pairwise;
use crate::simd::{Isa, LANES, Line, TILE, pow2, splat};

/// No weight's bound is below 2^-126 of the largest. Under this total, those may be most of it.
pub const LEAST_BOUNDED_TOTAL: f64 = LIFT * pow2(-64);

/// At these rates, floats have the range for the exponents.
const RATES: std::ops::Range<f64> = pow2(-40)..pow2(41);
/// One octave, in the bits of a float.
const OCTAVE: f32 = (1 << 23) as f32;
/// The bits of 1, and five times what the roundings of an exponent and of the sums can take.
const TOP: i32 = 1f32.to_bits() as i32 + 1024;

/// Fills as many lines as the numbers have whole blocks for, and returns how many that is. A number
/// weighs 2^((x - shift) rate), and the shift is the largest. A sum is less than 7% too high, but for
/// the least bounds.
#[cfg_attr(optimised, inline(always))]
pub fn bound_blocks<S: Isa, E: Float>(
    simd: S,
    numbers: &[E::Stored],
    tiles: usize,
    &Units { shift, rate, .. }: &Units,
    out: &mut [Line],
) -> usize {
    if !RATES.contains(&rate) {
        return 0;
    }
    let (shift, rate) = (shift as f32, rate as f32 * OCTAVE);
    let eights = numbers.as_chunks::<TILE>().0.chunks_exact(LANES * tiles);
    let (done, mut columns) = (eights.len().min(out.len()), [splat(simd, 0.0); LANES]);
    for (line, eight) in out.iter_mut().zip(eights) {
        for (column, block) in columns.iter_mut().zip(eight.chunks_exact(tiles)) {
            let mut sum = f32x8::splat(simd, 0.0);
            for tile in block {
                let mut rows = [sum; LANES];
                for (row, numbers) in rows.iter_mut().zip(tile.as_chunks().0) {
                    let exponent =
                        ((E::load_floats(simd, numbers) - shift) * rate).max(-126.0 * OCTAVE);
                    // As bits, that is the chord from one power of two to the next, above the curve.
                    *row = (exponent.to_int::<i32x8<S>>() + TOP).bitcast();
                }
                sum += pairwise(rows);
            }
            *column = simd.load_f32(&sum.to_array());
        }
        line.store(simd.row_sums(columns) * LIFT);
    }
    done
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::weights::{BlockPass, Sign, Vector, Weights};

    #[test]
    fn a_bound_is_never_too_low_and_seldom_far_too_high() {
        let mut rng = Rng::new(4, 0);
        for round in 0..20_000 {
            let temperature = (1.0 + rng.uniform()) * pow2(round % 80 - 40);
            let (peak, depth) = (rng.uniform() * 100.0 - 50.0, rng.below(140) as f64);
            // The chord touches the curve at whole octaves, where only the margin is left.
            let mut logits: [f32; LANES * TILE] = std::array::from_fn(|_| {
                let octaves = depth + rng.uniform() * [0.0, 1e-5, 3.0][round as usize % 3];
                ((peak - octaves * std::f64::consts::LN_2) * temperature) as f32
            });
            logits[0] = (peak * temperature) as f32;
            let vector = Vector::from(&logits).softmax(temperature).unwrap();
            let weights = Weights::summed(&vector, Sign::Any, None).unwrap();
            let [sums, bounds] = [false, true].map(|may_overestimate| {
                let mut lines = [Line::ZERO];
                let pass = BlockPass::new(&mut lines, Sign::Any);
                weights.sum_blocks(0, BlockPass { may_overestimate, ..pass });
                lines[0].0
            });
            for (sum, bound) in sums.into_iter().zip(bounds) {
                assert!(sum < bound && bound < 1.07 * sum + LIFT * pow2(-119), "{sum:e} {bound:e}");
            }
        }
    }
}
