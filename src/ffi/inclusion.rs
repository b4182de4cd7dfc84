//! Exact inclusion probabilities.

use super::context::sps_context;
use super::guard::guard;
use super::one_shot::{scheme_of, sps_scheme};
use super::status::sps_status;
use super::view::sps_vector;

/// Writes to weights.len slots each index's probability of being drawn at least once by sps_sample
/// with the same arguments: what a Horvitz-Thompson estimate divides by. It draws nothing, and
/// leaves the generator alone. Weights that are all zero have probability 0 (SPS_UNIFORM aside).
///
/// Under SPS_WITHOUT_REPLACEMENT the probabilities are NOT proportional to the weights: 2 of
/// (7, 2, 1) gives (0.953, 0.689, 0.358), where SPS_MIN_VARIANCE gives (1, 2/3, 1/3). They come from
/// a numerical integral, with a relative error below 1e-9 for any probability above 1e-300. That
/// takes O(n) time whatever k is, plus some milliseconds that depend on how widely the weights are
/// spread, and at most 2 MB of the context's memory. More than 2^32 weights are refused at once with
/// SPS_ERR_ARGUMENT.
///
/// The other schemes have closed forms, and cost a few passes over the weights.
/// SPS_ERR_VALUE for a NaN, an infinity or a negative weight.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_inclusion(
    ctx: *mut sps_context,
    weights: sps_vector,
    k: usize,
    scheme: sps_scheme,
    probabilities: *mut f64,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let ctx = claims.context(ctx)?;
        let weights = claims.vector(weights, "weights")?;
        let out = claims.write(probabilities, weights.len(), "probabilities")?;
        ctx.inclusion(weights, k, scheme_of(scheme)?, out)
    })
}
