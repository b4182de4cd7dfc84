//! The element types, and how eight of each become eight doubles and back.

use bytemuck::Pod;
use fearless_simd::{f32x8, f64x8, prelude::*, u16x8, u64x8};

use super::isa::padded;
use super::{Isa, LANES, pow2, splat};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dtype {
    F64,
    F32,
    F16,
    BF16,
}

/// `for_dtype!(dtype, E => expression)`, with `E` the `Element` of that type.
macro_rules! for_dtype {
    ($dtype:expr, $element:ident => $body:expr) => {
        for_dtype!(@ $dtype, $element, $body, F64 f64, F32 f32, F16 half::f16, BF16 half::bf16)
    };
    (@ $dtype:expr, $element:ident, $body:expr, $($name:ident $type:ty),+) => {
        match $dtype {
            $($crate::kernel::element::Dtype::$name => {
                type $element = $type;
                $body
            })+
        }
    };
}
pub(crate) use for_dtype;

impl Dtype {
    /// Bytes in an element.
    #[inline]
    pub fn size(self) -> usize {
        for_dtype!(self, E => size_of::<<E as Element>::Stored>())
    }

    pub fn name(self) -> &'static str {
        for_dtype!(self, E => E::NAME)
    }
}

pub trait Element: Copy + 'static {
    type Stored: Pod + Default;
    /// The integers of its size.
    type Signed: Pod + Ord;
    type Unsigned: Pod + Ord;
    const NAME: &str;
    /// Whether sums of these can leave the range of a double, and need all its precision.
    const WIDE: bool = false;
    /// Whether `narrow` uses its uniform numbers.
    const STOCHASTIC: bool = false;
    /// The largest magnitude that `narrow` keeps finite.
    const MAX: f64;
    /// Magnitudes from here up never narrow to zero.
    const MIN_NORMAL: f64;

    fn widen(stored: Self::Stored) -> f64;

    /// Exact, unless the type is wide.
    fn load_floats<S: Isa>(simd: S, stored: &[Self::Stored; LANES]) -> f32x8<S>;

    #[inline(always)]
    fn load<S: Isa>(simd: S, stored: &[Self::Stored; LANES]) -> f64x8<S> {
        simd.load_f32(&Self::load_floats(simd, stored).to_array())
    }

    /// Fewer than eight, padded with zeros.
    #[inline(always)]
    fn load_few<S: Isa>(simd: S, few: &[Self::Stored]) -> f64x8<S> {
        Self::load(simd, &padded(few))
    }

    fn narrow<S: Isa>(values: f64x8<S>, uniforms: f64x8<S>) -> [Self::Stored; LANES];
}

impl Element for f64 {
    type Stored = f64;
    type Signed = i64;
    type Unsigned = u64;
    const NAME: &str = "f64";
    const WIDE: bool = true;
    const MAX: f64 = f64::MAX;
    const MIN_NORMAL: f64 = f64::MIN_POSITIVE;

    #[inline(always)]
    fn widen(stored: f64) -> f64 {
        stored
    }

    #[inline(always)]
    fn load_floats<S: Isa>(simd: S, stored: &[f64; LANES]) -> f32x8<S> {
        f32x8::load_array(simd, stored.map(|x| x as f32))
    }

    #[inline(always)]
    fn load<S: Isa>(simd: S, stored: &[f64; LANES]) -> f64x8<S> {
        f64x8::load_array_ref(simd, stored)
    }

    #[inline(always)]
    fn load_few<S: Isa>(simd: S, few: &[f64]) -> f64x8<S> {
        simd.load_few_f64(few)
    }

    #[inline(always)]
    fn narrow<S: Isa>(values: f64x8<S>, _: f64x8<S>) -> [f64; LANES] {
        values.to_array()
    }
}

impl Element for f32 {
    type Stored = f32;
    type Signed = i32;
    type Unsigned = u32;
    const NAME: &str = "f32";
    // Just short of half an ulp above the largest float.
    const MAX: f64 = (f32::MAX as f64 + pow2(103)).next_down();
    const MIN_NORMAL: f64 = f32::MIN_POSITIVE as f64;

    #[inline(always)]
    fn widen(stored: f32) -> f64 {
        f64::from(stored)
    }

    #[inline(always)]
    fn load_floats<S: Isa>(simd: S, stored: &[f32; LANES]) -> f32x8<S> {
        f32x8::load_array_ref(simd, stored)
    }

    #[inline(always)]
    fn load_few<S: Isa>(simd: S, few: &[f32]) -> f64x8<S> {
        simd.load_few_f32(few)
    }

    #[inline(always)]
    fn narrow<S: Isa>(values: f64x8<S>, _: f64x8<S>) -> [f32; LANES] {
        let (low, high) = values.split();
        low.narrow(high).to_array()
    }
}

impl Element for half::f16 {
    type Stored = u16;
    type Signed = i16;
    type Unsigned = u16;
    const NAME: &str = "f16";
    const STOCHASTIC: bool = true;
    const MAX: f64 = half::f16::MAX.to_f64_const();
    const MIN_NORMAL: f64 = half::f16::MIN_POSITIVE.to_f64_const();

    #[inline(always)]
    fn widen(stored: u16) -> f64 {
        half::f16::from_bits(stored).to_f64_const()
    }

    #[inline(always)]
    fn load_floats<S: Isa>(simd: S, stored: &[u16; LANES]) -> f32x8<S> {
        simd.load_f16(stored)
    }

    #[inline(always)]
    fn narrow<S: Isa>(values: f64x8<S>, uniforms: f64x8<S>) -> [u16; LANES] {
        round_to_half(values, uniforms, Self::MANTISSA_DIGITS - 1, Self::MIN_NORMAL)
    }
}

impl Element for half::bf16 {
    type Stored = u16;
    type Signed = i16;
    type Unsigned = u16;
    const NAME: &str = "bf16";
    const STOCHASTIC: bool = true;
    const MAX: f64 = half::bf16::MAX.to_f64_const();
    const MIN_NORMAL: f64 = half::bf16::MIN_POSITIVE.to_f64_const();

    #[inline(always)]
    fn widen(stored: u16) -> f64 {
        f64::from(f32::from_bits(u32::from(stored) << 16))
    }

    #[inline(always)]
    fn load_floats<S: Isa>(simd: S, stored: &[u16; LANES]) -> f32x8<S> {
        let (low, high) = u16x8::load_array_ref(simd, stored).widen();
        (low.combine(high) << 16).bitcast()
    }

    #[inline(always)]
    fn narrow<S: Isa>(values: f64x8<S>, uniforms: f64x8<S>) -> [u16; LANES] {
        round_to_half(values, uniforms, Self::MANTISSA_DIGITS - 1, Self::MIN_NORMAL)
    }
}

/// Rounds to one of the two nearest 16-bit floats, at the odds that keep the mean.
#[inline(always)]
fn round_to_half<S: Isa>(
    values: f64x8<S>,
    uniforms: f64x8<S>,
    fraction_bits: u32,
    min_normal: f64,
) -> [u16; LANES] {
    let simd = values.simd;
    let magnitude = values.abs();
    let exponent = magnitude.max(min_normal).to_bits() >> 52;
    let per_ulp = (u64x8::splat(simd, 2046 + u64::from(fraction_bits)) - exponent) << 52;
    let ulps = magnitude * f64x8::from_bits(per_ulp);
    // Adding 2^52 rounds to a whole number, and leaves it in the low bits.
    let nearest = ulps + pow2(52);
    let excess = ulps - (nearest - pow2(52));
    let step = splat(simd, 1.0).copysign(excess);
    let rounded = uniforms.simd_lt(excess.abs()).select(nearest + step, nearest);
    // The leading one of a normal number carries into the exponent field.
    let field = (exponent - (min_normal.to_bits() >> 52)) << fraction_bits;
    let bits = ((values.to_bits() >> 48) & 0x8000) | (field + (rounded.to_bits() & 0xffff));
    let (low, high) = bits.split();
    let (low, high) = low.narrow(high).split();
    low.narrow(high).to_array()
}
