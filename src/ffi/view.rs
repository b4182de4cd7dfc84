//! Views of vectors and output buffers, and their checks.

use std::ffi::c_void;
use std::slice;

use super::claims::{Claims, layout_of_number};
use crate::error::{Result, fail};
use crate::weights::element::Dtype;
use crate::weights::{Buffer, Numbers, Transform, Vector};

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
/// f16 and bf16, which keeps the estimate unbiased; SPS_TOP_K and pruning always round to nearest. One
/// too large for the type is SPS_ERR_OVERFLOW.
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

/// C compilers copy a returned view 16 or 32 bytes at a time. A load that spans two stores waits until
/// both have retired, which can double the time of a short call. So a view is stored in one piece.
///
/// # Safety
/// `words` are the bytes of `view`, with zeros for its padding and beyond its end.
#[cfg_attr(optimised, inline(always))]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
unsafe fn in_one_store<T>(view: T, words: [u64; 4]) -> T {
    #[cfg(target_arch = "x86_64")]
    if !matches!(crate::simd::level::Level::get(), crate::simd::level::Level::Baseline(_)) {
        #[target_feature(enable = "avx2")]
        unsafe fn store<T>(a: u64, b: u64, c: u64, d: u64) -> T {
            let all: std::arch::x86_64::__m256i = bytemuck::cast([a, b, c, d]);
            let mut all = std::mem::MaybeUninit::new(all);
            unsafe {
                // The compiler cannot see through this, and so cannot take the vector apart again.
                std::arch::asm!("/* {} */", inout(ymm_reg) all, options(nostack, preserves_flags));
                std::mem::transmute_copy(&all)
            }
        }
        return unsafe { store(words[0], words[1], words[2], words[3]) };
    }
    view
}

#[cfg_attr(optimised, inline(always))]
fn view(
    data: *const c_void,
    len: usize,
    dtype: sps_dtype,
    transform: sps_transform,
    temperature: f64,
) -> sps_vector {
    let kinds = u64::from(transform) << 32 | u64::from(dtype);
    let words = [data as u64, len as u64, kinds, temperature.to_bits()];
    unsafe { in_one_store(sps_vector { data, len, dtype, transform, temperature }, words) }
}

fn plain<T>(data: *const T, len: usize, dtype: sps_dtype) -> sps_vector {
    view(data.cast(), len, dtype, SPS_PLAIN, 1.0)
}

fn room<T>(data: *mut T, len: usize, dtype: sps_dtype) -> sps_buffer {
    let words = [data as u64, len as u64, dtype.into(), 0];
    unsafe { in_one_store(sps_buffer { data: data.cast(), len, dtype }, words) }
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

/// `len` weights of 1, for which nothing is read: at most 2^53, or 2^31 - 1 where size_t has 32 bits.
/// It serves wherever a plain view does.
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
    room(data, len, SPS_F64)
}

/// Room for `len` floats.
#[unsafe(no_mangle)]
pub extern "C" fn sps_f32_out(data: *mut f32, len: usize) -> sps_buffer {
    room(data, len, SPS_F32)
}

/// Room for `len` IEEE halves.
#[unsafe(no_mangle)]
pub extern "C" fn sps_f16_out(data: *mut u16, len: usize) -> sps_buffer {
    room(data, len, SPS_F16)
}

/// Room for `len` bfloat16 numbers.
#[unsafe(no_mangle)]
pub extern "C" fn sps_bf16_out(data: *mut u16, len: usize) -> sps_buffer {
    room(data, len, SPS_BF16)
}

/// Reads `logits` as softmax(logits / temperature), row by row in a matrix, without making a copy.
/// -inf is a zero weight, and NaN and +inf are SPS_ERR_VALUE. The temperature must be finite and
/// positive, or the call that gets the view returns SPS_ERR_ARGUMENT. Every finite logit is a
/// positive weight, however far below the rest: schemes that draw distinct indices reach it, at the
/// right odds. Calls that see only part of a population (sps_tree_set_many, sps_reservoir_push)
/// refuse this view.
#[unsafe(no_mangle)]
pub extern "C" fn sps_softmax(logits: sps_vector, temperature: f64) -> sps_vector {
    view(logits.data, logits.len, logits.dtype, SPS_SOFTMAX, temperature)
}

#[cfg_attr(optimised, inline(always))]
fn dtype_of(dtype: sps_dtype, name: &str) -> Result<Dtype> {
    use Dtype::*;
    // From SPS_F64 to SPS_ONES.
    match [F64, F32, F16, BF16, I32, U32, I64, U64, U8, Ones]
        .get(dtype.wrapping_sub(SPS_F64) as usize)
    {
        Some(&known) => Ok(known),
        None => fail!(Argument, "{name} has the unknown dtype {dtype}"),
    }
}

#[cfg_attr(optimised, inline(always))]
fn transform_of(view: sps_vector, dtype: Dtype, name: &str) -> Result<Transform> {
    match view.transform {
        SPS_PLAIN => Ok(Transform::Plain),
        SPS_SOFTMAX => Transform::softmax(dtype, view.temperature),
        unknown => fail!(Argument, "{name} has the unknown transform {unknown}"),
    }
}

impl Claims {
    /// Every error comes through `?`. One written straight into the result would keep that in memory.
    #[cfg_attr(optimised, inline(always))]
    pub(super) unsafe fn vector<'a>(
        &mut self,
        view: sps_vector,
        name: &'static str,
    ) -> Result<Vector<'a>> {
        let dtype = dtype_of(view.dtype, name)?;
        // Ones make an empty claim, so that every view takes one place in the list.
        let (stored, size) = (if dtype == Dtype::Ones { 0 } else { view.len }, dtype.size().max(1));
        let data = self.claim(view.data.cast(), stored, layout_of_number(size), false, name)?;
        if dtype == Dtype::Ones {
            Vector::ones(view.len)?;
        }
        let numbers = unsafe { Numbers::from_raw_parts(data, view.len, dtype) };
        Ok(Vector::new(numbers, transform_of(view, dtype, name)?).named(name))
    }

    #[cfg_attr(optimised, inline(always))]
    pub(super) unsafe fn buffer<'a>(
        &mut self,
        view: sps_buffer,
        name: &'static str,
    ) -> Result<Buffer<'a>> {
        let Some(float) = dtype_of(view.dtype, name)?.float() else {
            return fail!(Argument, "{name} must be of a floating-point type");
        };
        let size = float.dtype().size();
        let data = self.claim(view.data.cast(), view.len, layout_of_number(size), true, name)?;
        Ok(Buffer::new(unsafe { slice::from_raw_parts_mut(data, view.len * size) }, float))
    }
}
