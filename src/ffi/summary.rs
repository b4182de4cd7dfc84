//! The total and the effective size of some weights.

use super::context::sps_context;
use super::guard::guard;
use super::matrix::sps_matrix;
use super::status::sps_status;
use super::view::sps_vector;

/// Gives ln of the sum of the weights, and their effective sample size (sum w)^2 / sum w^2, at any
/// scale: a particle filter's likelihood increment, and its cue to resample. Of a softmax view the first
/// is logsumexp(x / temperature), which is infinite if a double cannot hold it. No positive weight
/// gives -inf and 0. Either output may be NULL. It leaves the generator alone.
///
/// Errors: SPS_ERR_VALUE. Cost: two reads of the weights.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_summary(
    ctx: *mut sps_context,
    weights: sps_vector,
    log_total: *mut f64,
    effective_size: *mut f64,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let (ctx, weights) = (claims.context(ctx)?, claims.vector(weights, "weights")?);
        let log_total = claims.write_optional(log_total, 1, "log_total")?;
        let effective_size = claims.write_optional(effective_size, 1, "effective_size")?;
        let summary = ctx.summary(weights)?;
        log_total.unwrap_or_default().fill(summary.log_total);
        effective_size.unwrap_or_default().fill(summary.effective_size);
        Ok(())
    })
}

/// sps_summary for each row. An output that is not NULL has a slot for each row, or selected row.
/// Errors: as sps_sample_rows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_summary_rows(
    ctx: *mut sps_context,
    weights: sps_matrix,
    log_totals: *mut f64,
    effective_sizes: *mut f64,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let (ctx, matrix) = (claims.context(ctx)?, claims.matrix(weights, "weights")?);
        let log_totals = claims.write_optional(log_totals, matrix.len(), "log_totals")?;
        let sizes = claims.write_optional(effective_sizes, matrix.len(), "effective_sizes")?;
        ctx.summary_rows(matrix, log_totals, sizes)
    })
}
