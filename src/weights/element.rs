//! The element types, and how their numbers become doubles.

use bytemuck::Pod;
use fearless_simd::{f32x8, f64x8, prelude::*, u16x8};
use half::{bf16, f16};

use crate::simd::isa::padded;
use crate::simd::{Isa, LANES, TILE};

/// The types that can be read. It fills a word, as `FloatType` does: a view with padding is copied in
/// odd pieces, whose loads wait for the stores before them.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(usize)]
pub enum Dtype {
    F64,
    F32,
    F16,
    BF16,
    I32,
    U32,
    I64,
    U64,
    U8,
    Ones,
    /// Made when they are read, by a `Source`, which has one of the other types.
    Lazy,
}

/// The types that can also be written, and can hold logits.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(usize)]
pub enum FloatType {
    F64,
    F32,
    F16,
    BF16,
}

macro_rules! for_each_type {
    ($enum:ident, $value:expr, $element:ident, $body:expr, $($name:ident $type:ty),+ $(; $lazy:expr)?) => {
        match $value {
            $($crate::weights::element::$enum::$name => {
                type $element = $type;
                $body
            })+
            $($crate::weights::element::$enum::Lazy => $lazy,)?
        }
    };
}
pub(crate) use for_each_type;

/// `for_dtype!(dtype, E => expression)`, with `E` the `Element` of that type. Lazy numbers have none, so
/// where they can come, `Lazy => expression` follows.
macro_rules! for_dtype {
    ($dtype:expr, $element:ident => $body:expr) => {
        $crate::weights::element::for_dtype!(
            $dtype, $element => $body, Lazy => unreachable!("lazy numbers are not stored")
        )
    };
    ($dtype:expr, $element:ident => $body:expr, Lazy => $lazy:expr) => {
        $crate::weights::element::for_each_type!(
            Dtype, $dtype, $element, $body, F64 f64, F32 f32, F16 half::f16, BF16 half::bf16,
            I32 i32, U32 u32, I64 i64, U64 u64, U8 u8, Ones $crate::weights::One; $lazy
        )
    };
}
pub(crate) use for_dtype;

/// `for_float!(float_type, E => expression)`, with `E` the `Float` of that type.
macro_rules! for_float {
    ($float:expr, $element:ident => $body:expr) => {
        $crate::weights::element::for_each_type!(
            FloatType, $float, $element, $body, F64 f64, F32 f32, F16 half::f16, BF16 half::bf16
        )
    };
}
pub(crate) use for_float;

impl Dtype {
    /// Bytes in an element: 0 for ones and lazy numbers, which take none.
    #[inline]
    pub fn size(self) -> usize {
        for_dtype!(self, E => size_of::<<E as Element>::Stored>(), Lazy => 0)
    }

    #[inline]
    pub fn float(self) -> Option<FloatType> {
        match self {
            Self::F64 => Some(FloatType::F64),
            Self::F32 => Some(FloatType::F32),
            Self::F16 => Some(FloatType::F16),
            Self::BF16 => Some(FloatType::BF16),
            Self::I32 | Self::U32 | Self::I64 | Self::U64 | Self::U8 => None,
            Self::Ones | Self::Lazy => None,
        }
    }
}

impl FloatType {
    #[inline]
    pub fn dtype(self) -> Dtype {
        for_float!(self, E => E::DTYPE)
    }
}

/// Of the magnitudes in each eighth of a tile.
pub struct TileSums<S: Isa> {
    pub sums: f64x8<S>,
    pub maxima: f64x8<S>,
    /// Negative where a number is.
    pub signs: f64x8<S>,
}

pub trait Element: Copy + 'static {
    type Stored: Pod + Default;
    const DTYPE: Dtype;
    /// Whether sums of these can leave the range of a double.
    const WIDE: bool;
    const INTEGER: bool = false;

    fn to_double(stored: Self::Stored) -> f64;

    /// `to_double`, eight at a time.
    fn load<S: Isa>(simd: S, stored: &[Self::Stored; LANES]) -> f64x8<S>;

    /// Fewer than eight, padded with zeros.
    #[cfg_attr(optimised, inline(always))]
    fn load_few<S: Isa>(simd: S, few: &[Self::Stored]) -> f64x8<S> {
        Self::load(simd, &padded(few))
    }

    /// If that is quicker than adding their doubles, and gives the same total.
    #[cfg_attr(optimised, inline(always))]
    fn sum_tile<S: Isa>(_: S, _: &[Self::Stored; TILE]) -> Option<TileSums<S>> {
        None
    }
}

/// An element with a sign bit, an exponent and a fraction.
pub trait Float: Element {
    /// The integers of its size.
    type Signed: Pod + Ord;
    type Unsigned: Pod + Ord;
    const NAME: &str;
    const MINUS_INFINITY: Self::Stored;
    /// The largest magnitude that is finite once it is rounded to this type.
    const LARGEST: f64;
    /// Magnitudes from here up never round to zero.
    const MIN_NORMAL: f64;

    /// Exact, unless the type is wide.
    fn load_floats<S: Isa>(simd: S, stored: &[Self::Stored; LANES]) -> f32x8<S>;
}

impl Element for f64 {
    type Stored = f64;
    const DTYPE: Dtype = Dtype::F64;
    const WIDE: bool = true;

    #[cfg_attr(optimised, inline(always))]
    fn to_double(stored: f64) -> f64 {
        stored
    }

    #[cfg_attr(optimised, inline(always))]
    fn load<S: Isa>(simd: S, stored: &[f64; LANES]) -> f64x8<S> {
        f64x8::load_array_ref(simd, stored)
    }

    #[cfg_attr(optimised, inline(always))]
    fn load_few<S: Isa>(simd: S, few: &[f64]) -> f64x8<S> {
        simd.load_few_f64(few)
    }
}

impl Float for f64 {
    type Signed = i64;
    type Unsigned = u64;
    const NAME: &str = "f64";
    const MINUS_INFINITY: f64 = f64::NEG_INFINITY;
    const LARGEST: f64 = f64::MAX;
    const MIN_NORMAL: f64 = f64::MIN_POSITIVE;

    #[cfg_attr(optimised, inline(always))]
    fn load_floats<S: Isa>(simd: S, stored: &[f64; LANES]) -> f32x8<S> {
        f32x8::load_array(simd, stored.map(|x| x as f32))
    }
}

impl Element for f32 {
    type Stored = f32;
    const DTYPE: Dtype = Dtype::F32;
    const WIDE: bool = false;

    #[cfg_attr(optimised, inline(always))]
    fn to_double(stored: f32) -> f64 {
        f64::from(stored)
    }

    #[cfg_attr(optimised, inline(always))]
    fn load<S: Isa>(simd: S, stored: &[f32; LANES]) -> f64x8<S> {
        simd.load_f32(stored)
    }

    #[cfg_attr(optimised, inline(always))]
    fn load_few<S: Isa>(simd: S, few: &[f32]) -> f64x8<S> {
        simd.load_few_f32(few)
    }
}

impl Float for f32 {
    type Signed = i32;
    type Unsigned = u32;
    const NAME: &str = "f32";
    const MINUS_INFINITY: f32 = f32::NEG_INFINITY;
    // Just short of half an ulp above the largest float.
    const LARGEST: f64 = (f32::MAX as f64 + crate::simd::pow2(103)).next_down();
    const MIN_NORMAL: f64 = f32::MIN_POSITIVE as f64;

    #[cfg_attr(optimised, inline(always))]
    fn load_floats<S: Isa>(simd: S, stored: &[f32; LANES]) -> f32x8<S> {
        f32x8::load_array_ref(simd, stored)
    }
}

/// A 16-bit float, with the body of its `load_floats`.
macro_rules! half {
    ($type:ident, $dtype:ident, |$simd:ident, $stored:ident| $floats:expr) => {
        impl Element for $type {
            type Stored = u16;
            const DTYPE: Dtype = Dtype::$dtype;
            const WIDE: bool = false;

            #[cfg_attr(optimised, inline(always))]
            fn to_double(stored: u16) -> f64 {
                f64::from(Self::from_bits(stored).to_f32_const())
            }

            #[cfg_attr(optimised, inline(always))]
            fn load<S: Isa>(simd: S, stored: &[u16; LANES]) -> f64x8<S> {
                simd.load_f32(&Self::load_floats(simd, stored).to_array())
            }
        }

        impl Float for $type {
            type Signed = i16;
            type Unsigned = u16;
            const NAME: &str = stringify!($type);
            const MINUS_INFINITY: u16 = $type::NEG_INFINITY.to_bits();
            const LARGEST: f64 = $type::MAX.to_f64_const();
            const MIN_NORMAL: f64 = $type::MIN_POSITIVE.to_f64_const();

            #[cfg_attr(optimised, inline(always))]
            fn load_floats<S: Isa>($simd: S, $stored: &[u16; LANES]) -> f32x8<S> {
                $floats
            }
        }
    };
}

half!(f16, F16, |simd, stored| simd.load_f16(stored));
half!(bf16, BF16, |simd, stored| {
    let (low, high) = u16x8::load_array_ref(simd, stored).widen();
    (low.combine(high) << 16).bitcast()
});
