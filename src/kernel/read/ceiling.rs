//! Upper bounds on sums of softmax weights, at an eighth of the cost of the sums. Draws that reject
//! the excess need no more, and follow the same law.

use fearless_simd::{f32x8, i32x8, prelude::*};

use crate::kernel::element::Element;
use crate::kernel::math::LIFT;
use crate::kernel::{Isa, LANES, Line, TILE, pow2, splat};

/// Between these temperatures, floats have the range for the exponents.
pub const TEMPERATURES: std::ops::Range<f64> = pow2(-40)..pow2(40);
/// No weight's ceiling is below 2^-126 of the largest. Under this total, those may be most of it.
pub const LEAST_TOTAL: f64 = LIFT * pow2(-64);

/// One octave, in the bits of a float.
const OCTAVE: f32 = (1 << 23) as f32;
/// The bits of 1, and five times what the roundings of an exponent and of the sums can take.
const TOP: i32 = 1f32.to_bits() as i32 + 1024;

/// Fills as many lines as the numbers have whole blocks for, and returns how many that is. The shift
/// is the largest number. A sum is less than 7% too high, but for the least ceilings.
#[inline(always)]
pub(super) fn bound_blocks<S: Isa, E: Element>(
    simd: S,
    (numbers, tiles): (&[E::Stored], usize),
    (shift, rate): (f64, f64),
    out: &mut [Line],
) -> usize {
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
                let [a, b, c, d, e, f, g, h] = rows;
                sum += ((a + b) + (c + d)) + ((e + f) + (g + h));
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
    use crate::input::Vector;
    use crate::kernel::element::Dtype;
    use crate::kernel::read::Sums;
    use crate::random::Rng;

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
            let bytes = bytemuck::cast_slice(&logits);
            let mut vector = Vector::new(bytes, Dtype::F32, Some(temperature), "logits");
            vector.lens.shift = vector.peak();
            let [sums, bounds] = [false, true].map(|rough| {
                let mut lines = [Line::ZERO];
                vector.sum_blocks(0, 1, Sums { rough, ..(&mut lines[..]).into() });
                lines[0].0
            });
            for (sum, bound) in sums.into_iter().zip(bounds) {
                assert!(sum < bound && bound < 1.07 * sum + LIFT * pow2(-119), "{sum:e} {bound:e}");
            }
        }
    }
}
