//! Stochastic rounding: to one of the two nearest numbers of a narrower type, at the odds that keep
//! the mean. Every half is a float, so rounding a double to a float in this way and then to a half
//! has the law of rounding it to a half at once.

use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};
use half::{bf16, f16};

use super::{Isa, dispatch};

/// The numbers that `to_halves` takes at a time.
pub const WIDTH: usize = 16;

/// The bits of a double that a float lacks.
const LOST: u64 = (1 << 29) - 1;

/// The 16-bit floats.
#[derive(Clone, Copy)]
pub enum Half {
    F16,
    BF16,
}

/// Uses the low 29 of the random `bits`. Added below the last place of a float, they carry into it
/// at just the right odds. Beneath the normal floats, this rounds to the nearest.
#[inline]
pub fn to_float(value: f64, bits: u64) -> f32 {
    f64::from_bits(value.to_bits().wrapping_add(bits & LOST) & !LOST) as f32
}

/// Rounds whole lines of `WIDTH` values, each with its own `bits`. Returns whether all fit.
pub fn to_halves(half: Half, values: &[f32], bits: &[u32], out: &mut [u16]) -> bool {
    debug_assert!(values.len().is_multiple_of(WIDTH) && bits.len().min(out.len()) >= values.len());
    let lines = values.as_chunks().0.iter().zip(bits.as_chunks().0).zip(out.as_chunks_mut().0);
    let largest = dispatch!(simd => {
        let mut largest = f32x16::splat(simd, 0.0);
        for ((line, bits), out) in lines {
            let (x, bits) = (f32x16::load_array_ref(simd, line), u32x16::load_array_ref(simd, bits));
            largest = largest.max(x.abs());
            let (low, high) = match half {
                Half::F16 => to_f16(x, bits),
                // A bf16 is the top of a float, so the trick of `to_float` serves.
                Half::BF16 => (x.to_bits() + (bits >> 16)) >> 16,
            }
            .split();
            low.narrow(high).store_array(out);
        }
        largest.reduce_max()
    });
    match half {
        Half::F16 => largest <= f16::MAX.to_f32_const(),
        Half::BF16 => largest <= bf16::MAX.to_f32_const(),
    }
}

/// Rounds to the nearest, and ties to even. On the way through a float, the last bit records whether
/// any were lost, so that a number just past a tie is not taken for one.
pub fn to_nearest_halves(half: Half, values: &[f64], out: &mut [u16]) {
    let float =
        |x: f64| f64::from_bits((x.to_bits() | ((x.to_bits() & LOST) + LOST)) & !LOST) as f32;
    let pairs = out.iter_mut().zip(values);
    dispatch!(_simd => match half {
        Half::F16 => pairs.for_each(|(out, &x)| *out = f16::from_f32_const(float(x)).to_bits()),
        Half::BF16 => pairs.for_each(|(out, &x)| *out = bf16::from_f32_const(float(x)).to_bits()),
    })
}

/// Measures each number in the ulps of f16 at its size, and rounds that count.
#[cfg_attr(optimised, inline(always))]
fn to_f16<S: Isa>(x: f32x16<S>, bits: u32x16<S>) -> u32x16<S> {
    const MIN_NORMAL: f32 = f16::MIN_POSITIVE.to_f32_const();
    const FRACTION_BITS: u32 = f16::MANTISSA_DIGITS - 1;
    let exponent = x.abs().max(MIN_NORMAL).to_bits() >> 23;
    let per_ulp = (u32x16::splat(x.simd, 254 + FRACTION_BITS) - exponent) << 23;
    let ulps = x.abs() * f32x16::from_bits(per_ulp);
    let whole: i32x16<S> = ulps.to_int();
    let odds: i32x16<S> = ((ulps - whole.to_float::<f32x16<S>>()) * (1u32 << 31) as f32).to_int();
    let rounded = (bits >> 1).cast_signed().simd_lt(odds).select(whole + 1, whole);
    // The leading one of a normal number carries into the exponent field.
    let field = (exponent - (MIN_NORMAL.to_bits() >> 23)) << FRACTION_BITS;
    ((x.to_bits() >> 16) & 0x8000) | (field + rounded.cast_unsigned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_between_two_halves_goes_up_for_its_share_of_the_random_bits() {
        let widen = |half, bits| match half {
            Half::F16 => f16::from_bits(bits).to_f32(),
            Half::BF16 => bf16::from_bits(bits).to_f32(),
        };
        let bits: [u32; WIDTH] = std::array::from_fn(|part| (part as u32) << 28 | 1 << 27);
        crate::simd::at_each_level(|| {
            for half in [Half::F16, Half::BF16] {
                for (below, sixteenths) in (0..0x7bff).step_by(7).zip((0..WIDTH).cycle()) {
                    let (low, high) = (widen(half, below), widen(half, below + 1));
                    let value = -(low + (high - low) * (sixteenths as f32 / 16.0));
                    let mut out = [0; WIDTH];
                    assert!(to_halves(half, &[value; WIDTH], &bits, &mut out));
                    let count = |of: u16| out.iter().filter(|&&bits| bits == of | 0x8000).count();
                    assert_eq!((count(below), count(below + 1)), (WIDTH - sixteenths, sixteenths));
                }
            }
        });
    }
}
