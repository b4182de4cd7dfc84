//! The calls that spend a budget on a matrix, and write CSR.

use std::ffi::c_void;
use std::ptr::{null, null_mut};

use bytemuck::cast_slice_mut;

use super::claims::{Claims, layout_of_number};
use super::context::sps_context;
use super::guard::guard;
use super::matrix::sps_matrix;
use super::one_shot::{scheme_of, sps_scheme};
use super::status::sps_status;
use super::view::sps_buffer;
use crate::error::{Result, fail};
use crate::{Budget, CsrOut, Matrix};

const PER_ROW: u32 = 1;
const BY_ROW: u32 = 2;
const IN_TOTAL: u32 = 3;

/// How many draws the rows of a matrix get. Make one with sps_per_row, sps_by_row or sps_in_total.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct sps_budget {
    /// The number for each row, or in total.
    pub k: usize,
    /// By row: the numbers.
    pub each: *const i64,
    /// By row: how many they are.
    pub each_len: usize,
    /// 1 per row, 2 by row, 3 in total.
    pub kind: u32,
}

/// Your memory for the pattern of a CSR matrix. Make one with sps_csr32_out or sps_csr64_out. The
/// results of the i-th row are in the slots from offsets[i] up to offsets[i + 1].
#[repr(C)]
#[derive(Clone, Copy)]
pub struct sps_csr_out {
    /// One slot more than there are rows, or selected rows.
    pub offsets: *mut c_void,
    /// The column of each result.
    pub columns: *mut c_void,
    /// NULL, as it is made. Set it to get each result's position in the matrix's `values`, which is
    /// its edge number.
    pub entries: *mut i64,
    /// The slots of `columns`, and of `entries`.
    pub capacity: usize,
    /// 32 or 64: the width of `offsets` and `columns`.
    pub index_bits: u32,
}

/// k draws from each row, independently.
#[unsafe(no_mangle)]
pub extern "C" fn sps_per_row(k: usize) -> sps_budget {
    sps_budget { k, each: null(), each_len: 0, kind: PER_ROW }
}

/// k[i] draws from the i-th row, or selected row, independently. The call that gets it returns
/// SPS_ERR_ARGUMENT unless `len` is the number of those rows and no k[i] is negative.
#[unsafe(no_mangle)]
pub extern "C" fn sps_by_row(k: *const i64, len: usize) -> sps_budget {
    sps_budget { k: 0, each: k, each_len: len, kind: BY_ROW }
}

/// k draws in all, with the law of one vector that holds the entries row after row: at most 2^53. The
/// draws are then grouped by row, and keep their order within each. Of a softmax view, the entries
/// are each row's own probabilities.
///
/// The values are read in place, unless they are a selection of CSR rows, which is copied. The context
/// keeps what it would for the vector, and O(k) more; for that selection, also 8 bytes a row; and for a
/// softmax view 24 bytes a row, and what it would for doubles. A column-major matrix is read in row
/// order, which is several times slower, and on one thread: its transpose gives CSC at full speed.
#[unsafe(no_mangle)]
pub extern "C" fn sps_in_total(k: usize) -> sps_budget {
    sps_budget { k, each: null(), each_len: 0, kind: IN_TOTAL }
}

fn csr_out<T>(offsets: *mut T, columns: *mut T, capacity: usize) -> sps_csr_out {
    let (offsets, columns, index_bits) =
        (offsets.cast(), columns.cast(), 8 * size_of::<T>() as u32);
    sps_csr_out { offsets, columns, entries: null_mut(), capacity, index_bits }
}

/// Room for 32-bit offsets, and `capacity` columns. A call returns SPS_ERR_OVERFLOW if it needs more
/// than INT32_MAX slots, or draws a column above INT32_MAX.
#[unsafe(no_mangle)]
pub extern "C" fn sps_csr32_out(
    offsets: *mut i32,
    columns: *mut i32,
    capacity: usize,
) -> sps_csr_out {
    csr_out(offsets, columns, capacity)
}

/// Room for 64-bit offsets, and `capacity` columns.
#[unsafe(no_mangle)]
pub extern "C" fn sps_csr64_out(
    offsets: *mut i64,
    columns: *mut i64,
    capacity: usize,
) -> sps_csr_out {
    csr_out(offsets, columns, capacity)
}

/// Draws from a matrix under a budget. With sps_per_row it gives what sps_sample_rows does. Neither the
/// width of `out` nor asking for its entries changes what is drawn.
///
/// `out` needs the slots that sps_sample would for each row that is not empty, or under sps_in_total
/// for the one vector: k, or no more than the length under schemes that draw distinct indices.
///
/// Errors: as sps_sample_rows; SPS_ERR_CAPACITY, with the slots needed in the message;
/// SPS_ERR_OVERFLOW.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_sample_matrix(
    ctx: *mut sps_context,
    weights: sps_matrix,
    budget: sps_budget,
    scheme: sps_scheme,
    out: sps_csr_out,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let (ctx, scheme) = (claims.context(ctx)?, scheme_of(scheme)?);
        let matrix = claims.matrix(weights, "weights")?;
        ctx.sample_matrix(matrix, claims.budget(budget)?, scheme, claims.csr_out(out, &matrix)?)
    })
}

/// Makes `out` and `values` a CSR matrix whose expectation is `matrix`, with ascending columns and no
/// zeros. With sps_per_row it gives what sps_sparsify_rows does; a vector, as a matrix of one row, can
/// so get 32-bit indices. Under sps_in_total, SPS_MIN_VARIANCE has the least expected squared
/// Frobenius error of any unbiased estimate with k entries.
///
/// `out` and `values` need min(k, row length) slots for each row, or under sps_in_total the lesser of k
/// and the number of entries.
///
/// Errors: as sps_sample_matrix.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_sparsify_matrix(
    ctx: *mut sps_context,
    matrix: sps_matrix,
    budget: sps_budget,
    scheme: sps_scheme,
    out: sps_csr_out,
    values: sps_buffer,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let (ctx, scheme) = (claims.context(ctx)?, scheme_of(scheme)?);
        let matrix = claims.matrix(matrix, "matrix")?;
        let (budget, out) = (claims.budget(budget)?, claims.csr_out(out, &matrix)?);
        ctx.sparsify_matrix(matrix, budget, scheme, out, claims.buffer(values, "values")?)
    })
}

impl Claims {
    #[inline(never)]
    unsafe fn budget<'a>(&mut self, view: sps_budget) -> Result<Budget<'a>> {
        match view.kind {
            PER_ROW => Ok(Budget::PerRow(view.k)),
            BY_ROW => Ok(Budget::ByRow(unsafe { self.read(view.each, view.each_len, "budget") }?)),
            IN_TOTAL => Ok(Budget::InTotal(view.k)),
            unknown => fail!(Argument, "the budget has the unknown kind {unknown}"),
        }
    }

    #[inline(never)]
    unsafe fn csr_out<'a>(&mut self, view: sps_csr_out, matrix: &Matrix) -> Result<CsrOut<'a>> {
        let size = match view.index_bits {
            bits @ (32 | 64) => bits as usize / 8,
            bits => return fail!(Argument, "out.index_bits is {bits}, but must be 32 or 64"),
        };
        let mut bytes = |data: *mut c_void, len: usize, name| -> Result<&'a mut [u8]> {
            let data = self.claim(data.cast(), len, layout_of_number(size), true, name)?;
            Ok(unsafe { std::slice::from_raw_parts_mut(data, len * size) })
        };
        let offsets = bytes(view.offsets, matrix.len().saturating_add(1), "offsets")?;
        let columns = bytes(view.columns, view.capacity, "columns")?;
        let out = match size {
            4 => CsrOut::csr32(cast_slice_mut(offsets), cast_slice_mut(columns)),
            _ => CsrOut::csr64(cast_slice_mut(offsets), cast_slice_mut(columns)),
        };
        Ok(match unsafe { self.write_optional(view.entries, view.capacity, "entries") }? {
            Some(entries) => out.with_entries(entries),
            None => out,
        })
    }
}
