//! The calls that draw from each row of a matrix.

use super::context::sps_context;
use super::guard::guard;
use super::matrix::sps_matrix;
use super::one_shot::{scheme_of, sps_scheme};
use super::status::sps_status;
use super::view::sps_buffer;
use crate::Budget;

/// sps_sample for each row, independently. The draws of the i-th row are those from
/// indices[offsets[i]] up to indices[offsets[i + 1]], and may be fewer than k.
///
/// `offsets` needs one slot more than there are rows, or selected rows. `indices` needs k slots for
/// each row; min(k, row length) are enough under SPS_WITHOUT_REPLACEMENT and SPS_MIN_VARIANCE.
///
/// Errors name the row: SPS_ERR_VALUE; SPS_ERR_INDEX for a selected row, a CSR offset or a column
/// out of range, and for offsets that fall.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_sample_rows(
    ctx: *mut sps_context,
    weights: sps_matrix,
    k: usize,
    scheme: sps_scheme,
    offsets: *mut i64,
    indices: *mut i64,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let (ctx, scheme) = (claims.context(ctx)?, scheme_of(scheme)?);
        let matrix = claims.matrix(weights, "weights")?;
        let offsets = claims.write(offsets, matrix.len().saturating_add(1), "offsets")?;
        let indices =
            claims.write(indices, matrix.sample_slots(Budget::PerRow(k), scheme)?, "indices")?;
        ctx.sample_rows(matrix, k, scheme, offsets, indices)
    })
}

/// sps_sparsify for each row, independently. `offsets`, `indices` and `values` become a CSR matrix
/// whose expectation is `matrix`.
///
/// `offsets` needs one slot more than there are rows, or selected rows. `indices` and `values` need
/// min(k, row length) slots for each row.
///
/// Errors: as sps_sample_rows; SPS_ERR_CAPACITY if `values` is too short; SPS_ERR_OVERFLOW.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_sparsify_rows(
    ctx: *mut sps_context,
    matrix: sps_matrix,
    k: usize,
    scheme: sps_scheme,
    offsets: *mut i64,
    indices: *mut i64,
    values: sps_buffer,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let (ctx, scheme) = (claims.context(ctx)?, scheme_of(scheme)?);
        let matrix = claims.matrix(matrix, "matrix")?;
        let offsets = claims.write(offsets, matrix.len().saturating_add(1), "offsets")?;
        let indices =
            claims.write(indices, matrix.sparsify_slots(Budget::PerRow(k))?, "indices")?;
        ctx.sparsify_rows(matrix, k, scheme, offsets, indices, claims.buffer(values, "values")?)
    })
}
