//! Views of vectors and output buffers, and their checks.

use std::ffi::c_void;
use std::slice;

use super::claims::Claims;
use crate::error::{Result, fail};
use crate::weights::element::Dtype;
use crate::weights::{Buffer, Numbers, Vector};

/// An element type. Any can be read; only SPS_F64, SPS_F32, SPS_F16 and SPS_BF16 can be written, or
/// hold logits.
pub type sps_dtype = u32;
/// double.
pub const SPS_F64: sps_dtype = 1;
/// float.
pub const SPS_F32: sps_dtype = 2;
/// IEEE 754 half precision, held in a uint16_t.
pub const SPS_F16: sps_dtype = 3;
/// bfloat16, held in a uint16_t.
pub const SPS_BF16: sps_dtype = 4;
/// int32_t.
pub const SPS_I32: sps_dtype = 5;
/// uint32_t.
pub const SPS_U32: sps_dtype = 6;
/// int64_t.
pub const SPS_I64: sps_dtype = 7;
/// uint64_t.
pub const SPS_U64: sps_dtype = 8;
/// uint8_t.
pub const SPS_U8: sps_dtype = 9;
/// No memory: every number is 1, and `data` is ignored.
pub const SPS_ONES: sps_dtype = 10;

/// How a view's numbers are read: SPS_PLAIN or SPS_SOFTMAX.
pub type sps_transform = u32;
/// As they are.
pub const SPS_PLAIN: sps_transform = 0;
/// As logits; see sps_softmax.
pub const SPS_SOFTMAX: sps_transform = 1;

/// Your numbers, to be read. Make one with sps_f64, sps_f32, sps_f16, sps_bf16, an integer
/// view such as sps_i32, or sps_ones. A view owns nothing, and is checked by the call that gets it.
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

/// A view of `len` int32_t. Integers of every type are read in place, wherever a plain view is. Each
/// counts as the nearest double, so no sum of them wraps. They cannot be logits.
#[unsafe(no_mangle)]
pub extern "C" fn sps_i32(data: *const i32, len: usize) -> sps_vector {
    plain(data, len, SPS_I32)
}

/// A view of `len` uint32_t.
#[unsafe(no_mangle)]
pub extern "C" fn sps_u32(data: *const u32, len: usize) -> sps_vector {
    plain(data, len, SPS_U32)
}

/// A view of `len` int64_t.
#[unsafe(no_mangle)]
pub extern "C" fn sps_i64(data: *const i64, len: usize) -> sps_vector {
    plain(data, len, SPS_I64)
}

/// A view of `len` uint64_t.
#[unsafe(no_mangle)]
pub extern "C" fn sps_u64(data: *const u64, len: usize) -> sps_vector {
    plain(data, len, SPS_U64)
}

/// A view of `len` bytes, such as counts or a Boolean mask. Where a call keeps a twentieth of the size of
/// other weights, it keeps a tenth of these.
#[unsafe(no_mangle)]
pub extern "C" fn sps_u8(data: *const u8, len: usize) -> sps_vector {
    plain(data, len, SPS_U8)
}

/// `len` weights of 1, at most 2^53, for which nothing is read. It serves wherever a plain view does.
/// Sampling or sparsifying k of them, or of a row of them, takes O(k) time and memory under every
/// scheme. So as the values of a CSR matrix, an unweighted graph, it may leave unchecked the columns
/// that are not drawn.
/// SPS_MIN_VARIANCE makes every set of k equally likely. The indices that a seed gives are not those
/// that it gives for an array of ones.
#[unsafe(no_mangle)]
pub extern "C" fn sps_ones(len: usize) -> sps_vector {
    plain(std::ptr::null::<c_void>(), len, SPS_ONES)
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
        SPS_I32 => Ok(Dtype::I32),
        SPS_U32 => Ok(Dtype::U32),
        SPS_I64 => Ok(Dtype::I64),
        SPS_U64 => Ok(Dtype::U64),
        SPS_U8 => Ok(Dtype::U8),
        SPS_ONES => Ok(Dtype::Ones),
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
        // Ones make an empty claim, so that every view takes one place in the list.
        let (stored, size) = if size == 0 { (0, 1) } else { (view.len, size) };
        let data = self.claim(view.data.cast(), stored, (size, size), false, name)?;
        if dtype == Dtype::Ones {
            Vector::ones(view.len)?;
        }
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
