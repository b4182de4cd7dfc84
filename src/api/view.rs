//! Views and buffers from slices.

use half::{bf16, f16};

use crate::weights::element::FloatType;
use crate::weights::{Buffer, Vector};

/// Conversions from slices, arrays and vectors of each type.
macro_rules! views_of {
    ($($type:ty),+) => {$(
        impl<'a> From<&'a [$type]> for Vector<'a> {
            #[inline]
            fn from(numbers: &'a [$type]) -> Self {
                Self::of::<$type>(numbers)
            }
        }

        impl<'a, const N: usize> From<&'a [$type; N]> for Vector<'a> {
            fn from(numbers: &'a [$type; N]) -> Self {
                numbers[..].into()
            }
        }

        impl<'a> From<&'a Vec<$type>> for Vector<'a> {
            fn from(numbers: &'a Vec<$type>) -> Self {
                numbers[..].into()
            }
        }
    )+};
}

macro_rules! buffers_of {
    ($($type:ty: $float:ident),+) => {$(
        impl<'a> From<&'a mut [$type]> for Buffer<'a> {
            #[inline]
            fn from(slots: &'a mut [$type]) -> Self {
                Self::new(bytemuck::cast_slice_mut(slots), FloatType::$float)
            }
        }

        impl<'a, const N: usize> From<&'a mut [$type; N]> for Buffer<'a> {
            fn from(slots: &'a mut [$type; N]) -> Self {
                (&mut slots[..]).into()
            }
        }

        impl<'a> From<&'a mut Vec<$type>> for Buffer<'a> {
            fn from(slots: &'a mut Vec<$type>) -> Self {
                (&mut slots[..]).into()
            }
        }
    )+};
}

views_of!(f64, f32, i32, u32, i64, u64, u8);
buffers_of!(f64: F64, f32: F32);

impl<'a> Vector<'a> {
    /// The bits of IEEE halves.
    pub fn f16(bits: &'a [u16]) -> Self {
        Self::of::<f16>(bits)
    }

    /// The bits of bfloat16 numbers.
    pub fn bf16(bits: &'a [u16]) -> Self {
        Self::of::<bf16>(bits)
    }
}

impl<'a> Buffer<'a> {
    /// Room for the bits of IEEE halves.
    pub fn f16(bits: &'a mut [u16]) -> Self {
        Self::new(bytemuck::cast_slice_mut(bits), FloatType::F16)
    }

    /// Room for the bits of bfloat16 numbers.
    pub fn bf16(bits: &'a mut [u16]) -> Self {
        Self::new(bytemuck::cast_slice_mut(bits), FloatType::BF16)
    }
}
