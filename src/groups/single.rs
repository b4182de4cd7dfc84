//! Halves to floats and back, for 2:4 in single precision: twice the lanes of the general reader
//! and writer, and random bits by the vector.

use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};
use half::{bf16, f16};

use crate::input::Vector;
use crate::kernel::element::{Dtype, Element};
use crate::kernel::noise::Words;
use crate::kernel::{Isa, Line, dispatch};

const WIDTH: usize = 16;

/// Fills `out` with the numbers, which are not f64, and then with zeros.
pub fn widen(numbers: &Vector, out: &mut [f32]) {
    let (out, padding) = out.split_at_mut(numbers.len());
    padding.fill(0.0);
    let bytes = numbers.bytes();
    match numbers.dtype() {
        Dtype::F16 => dispatch!(simd => widen_f16(simd, bytemuck::cast_slice(bytes), out)),
        Dtype::BF16 => dispatch!(_simd => {
            for (out, &bits) in out.iter_mut().zip(bytemuck::cast_slice::<_, u16>(bytes)) {
                *out = f32::from_bits(u32::from(bits) << 16);
            }
        }),
        _ => out.copy_from_slice(bytemuck::cast_slice(bytes)),
    }
}

#[inline(always)]
fn widen_f16<S: Isa>(simd: S, halves: &[u16], out: &mut [f32]) {
    let ((lines, few), (out_lines, out_few)) = (halves.as_chunks(), out.as_chunks_mut());
    for (out, line) in out_lines.iter_mut().zip(lines) {
        simd.load_f16(line).store_array(out);
    }
    for (out, &bits) in out_few.iter_mut().zip(few) {
        *out = f16::from_bits(bits).to_f32_const();
    }
}

/// Rounds whole lines of `values` stochastically into f16 or bf16, with as many `spare` lines.
/// Returns whether all fit.
pub fn narrow(
    values: &[f32],
    words: &mut Words,
    spare: &mut [Line],
    dtype: Dtype,
    out: &mut [u16],
) -> bool {
    let bits = &mut spare[..values.len() / WIDTH];
    words.fill(bits);
    let bits = bytemuck::cast_slice(bits);
    match dtype {
        Dtype::F16 => dispatch!(simd => narrow_with::<_, true>(simd, values, bits, out)),
        _ => dispatch!(simd => narrow_with::<_, false>(simd, values, bits, out)),
    }
}

#[inline(always)]
fn narrow_with<S: Isa, const IEEE: bool>(
    simd: S,
    values: &[f32],
    bits: &[[u32; WIDTH]],
    out: &mut [u16],
) -> bool {
    let mut largest = f32x16::splat(simd, 0.0);
    for ((line, bits), out) in values.as_chunks().0.iter().zip(bits).zip(out.as_chunks_mut().0) {
        let (x, bits) = (f32x16::load_array_ref(simd, line), u32x16::load_array_ref(simd, bits));
        largest = largest.max(x.abs());
        // A bf16 is the top of a float, and random bits below it carry at just the right odds.
        let rounded = if IEEE { round_to_f16(x, bits) } else { (x.to_bits() + (bits >> 16)) >> 16 };
        let (low, high) = rounded.split();
        low.narrow(high).store_array(out);
    }
    f64::from(largest.reduce_max())
        <= if IEEE { <f16 as Element>::MAX } else { <bf16 as Element>::MAX }
}

#[inline(always)]
fn round_to_f16<S: Isa>(x: f32x16<S>, bits: u32x16<S>) -> u32x16<S> {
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
