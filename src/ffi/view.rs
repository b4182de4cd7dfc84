//! Views of vectors and output buffers, and their checks.

use std::ffi::c_void;
use std::slice;

use super::claims::Claims;
use crate::error::{Result, fail};
use crate::weights::element::Dtype;
use crate::weights::{Buffer, Numbers, Vector};

/// An element type: SPS_F64, SPS_F32, SPS_F16 or SPS_BF16.
pub type sps_dtype = u32;
/// double.
pub const SPS_F64: sps_dtype = 1;
/// float.
pub const SPS_F32: sps_dtype = 2;
/// IEEE 754 half precision, held in a uint16_t.
pub const SPS_F16: sps_dtype = 3;
/// bfloat16, held in a uint16_t.
pub const SPS_BF16: sps_dtype = 4;

/// How a view's numbers are read: SPS_PLAIN or SPS_SOFTMAX.
pub type sps_transform = u32;
/// As they are.
pub const SPS_PLAIN: sps_transform = 0;
/// As logits; see sps_softmax.
pub const SPS_SOFTMAX: sps_transform = 1;

/// Your numbers, to be read. Make one with sps_f64, sps_f32, sps_f16 or sps_bf16. A view owns
/// nothing, and is checked by the call that gets it.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct sps_vector {
    /// The first element.
    pub data: *const c_void,
    /// The number of elements.
    pub len: usize,
    /// Their type.
    pub dtype: sps_dtype,
    /// How they are read.
    pub transform: sps_transform,
    /// Used only under SPS_SOFTMAX.
    pub temperature: f64,
}

/// Your memory, to be written. Make one with sps_f64_out, sps_f32_out, sps_f16_out or sps_bf16_out.
/// Its type need not be the input's. Values are rounded to nearest into f32, and stochastically into
/// f16 and bf16, which keeps the estimate unbiased. One too large for the type is SPS_ERR_OVERFLOW.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct sps_buffer {
    /// The first slot.
    pub data: *mut c_void,
    /// The number of slots.
    pub len: usize,
    /// Their type.
    pub dtype: sps_dtype,
}

fn plain<T>(data: *const T, len: usize, dtype: sps_dtype) -> sps_vector {
    sps_vector { data: data.cast(), len, dtype, transform: SPS_PLAIN, temperature: 1.0 }
}

/// A view of `len` doubles.
#[unsafe(no_mangle)]
pub extern "C" fn sps_f64(data: *const f64, len: usize) -> sps_vector {
    plain(data, len, SPS_F64)
}

/// A view of `len` floats.
#[unsafe(no_mangle)]
pub extern "C" fn sps_f32(data: *const f32, len: usize) -> sps_vector {
    plain(data, len, SPS_F32)
}

/// A view of `len` IEEE halves.
#[unsafe(no_mangle)]
pub extern "C" fn sps_f16(data: *const u16, len: usize) -> sps_vector {
    plain(data, len, SPS_F16)
}

/// A view of `len` bfloat16 numbers.
#[unsafe(no_mangle)]
pub extern "C" fn sps_bf16(data: *const u16, len: usize) -> sps_vector {
    plain(data, len, SPS_BF16)
}

/// Room for `len` doubles.
#[unsafe(no_mangle)]
pub extern "C" fn sps_f64_out(data: *mut f64, len: usize) -> sps_buffer {
    sps_buffer { data: data.cast(), len, dtype: SPS_F64 }
}

/// Room for `len` floats.
#[unsafe(no_mangle)]
pub extern "C" fn sps_f32_out(data: *mut f32, len: usize) -> sps_buffer {
    sps_buffer { data: data.cast(), len, dtype: SPS_F32 }
}

/// Room for `len` IEEE halves.
#[unsafe(no_mangle)]
pub extern "C" fn sps_f16_out(data: *mut u16, len: usize) -> sps_buffer {
    sps_buffer { data: data.cast(), len, dtype: SPS_F16 }
}

/// Room for `len` bfloat16 numbers.
#[unsafe(no_mangle)]
pub extern "C" fn sps_bf16_out(data: *mut u16, len: usize) -> sps_buffer {
    sps_buffer { data: data.cast(), len, dtype: SPS_BF16 }
}

/// Reads `logits` as softmax(logits / temperature), row by row in a matrix, without making a copy.
/// -inf is a zero weight, and NaN and +inf are SPS_ERR_VALUE. The temperature must be finite and
/// positive, or the call that gets the view returns SPS_ERR_ARGUMENT. Every finite logit is a
/// positive weight, however far below the rest: schemes that draw distinct indices reach it, at the
/// right odds. Calls that see only part of a population (sps_tree_set_many, sps_reservoir_push)
/// refuse this view.
#[unsafe(no_mangle)]
pub extern "C" fn sps_softmax(logits: sps_vector, temperature: f64) -> sps_vector {
    sps_vector { transform: SPS_SOFTMAX, temperature, ..logits }
}

#[inline(always)]
fn dtype_of(dtype: sps_dtype, name: &str) -> Result<Dtype> {
    match dtype {
        SPS_F64 => Ok(Dtype::F64),
        SPS_F32 => Ok(Dtype::F32),
        SPS_F16 => Ok(Dtype::F16),
        SPS_BF16 => Ok(Dtype::BF16),
        unknown => fail!(Argument, "{name} has the unknown dtype {unknown}"),
    }
}

impl Claims {
    #[inline(always)]
    pub(super) unsafe fn vector<'a>(
        &mut self,
        view: sps_vector,
        name: &'static str,
    ) -> Result<Vector<'a>> {
        let dtype = dtype_of(view.dtype, name)?;
        let size = dtype.size();
        let data = self.claim(view.data.cast(), view.len, (size, size), false, name)?;
        let vector =
            Vector::plain(unsafe { Numbers::from_raw_parts(data, view.len, dtype) }).named(name);
        match view.transform {
            SPS_PLAIN => Ok(vector),
            SPS_SOFTMAX => vector.softmax(view.temperature),
            unknown => fail!(Argument, "{name} has the unknown transform {unknown}"),
        }
    }

    #[inline(always)]
    pub(super) unsafe fn buffer<'a>(
        &mut self,
        view: sps_buffer,
        name: &'static str,
    ) -> Result<Buffer<'a>> {
        let Some(float) = dtype_of(view.dtype, name)?.float() else {
            return fail!(Argument, "{name} must be of a floating-point type");
        };
        let size = float.dtype().size();
        let data = self.claim(view.data.cast(), view.len, (size, size), true, name)?;
        Ok(Buffer::new(unsafe { slice::from_raw_parts_mut(data, view.len * size) }, float))
    }
}
