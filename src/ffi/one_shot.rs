//! The schemes, and the calls that draw from one vector.

use super::context::sps_context;
use super::guard::{guard, guard_count, guard_draws};
use super::status::sps_status;
use super::view::{sps_buffer, sps_vector};
use crate::Scheme;
use crate::error::{Result, fail};

/// How k indices are drawn, and what value sps_sparsify stores for each. The constants describe
/// themselves in these terms: n is the length of the input v, a[j] = |v[j]|, S is the sum of a, and
/// c[j] is the number of times that j was drawn. A stored value has the sign of v[j].
pub type sps_scheme = u32;

/// k independent indices, each equally likely whatever its weight. The weights are still checked.
/// Stores c[j] n a[j] / k. A baseline for comparison: its variance is very high.
pub const SPS_UNIFORM: sps_scheme = 1;
/// k independent indices, j with probability a[j] / S. Stores c[j] S / k.
pub const SPS_WITH_REPLACEMENT: sps_scheme = 2;
/// k distinct indices in draw order, each in proportion to the weights that remain, as
/// numpy.random.choice(replace=False) draws them. The chance that j is among them is NOT
/// proportional to a[j]; for that, use SPS_MIN_VARIANCE. Stores (g + (k - i) a[j]) / k for the i-th
/// draw, i = 1..k, where g is the mass that remained before it (Des Raj's estimator).
pub const SPS_WITHOUT_REPLACEMENT: sps_scheme = 3;
/// One independent draw from each of k equal slices of the cumulative weight, so ascending, with
/// repeats. For prioritized replay and particle filters. Stores c[j] S / k.
pub const SPS_STRATIFIED: sps_scheme = 4;
/// k distinct indices, ascending. j is among them with probability min(1, a[j] / t), where t makes
/// these sum to k: in proportion to its weight as far as can be, unlike SPS_WITHOUT_REPLACEMENT. No
/// two indices are positively correlated. Stores max(a[j], t), which has the least squared error of
/// any unbiased k-sparse estimate. If in doubt, sparsify with this.
pub const SPS_MIN_VARIANCE: sps_scheme = 5;
/// With ONE uniform u, the items at the masses (i + u) S / k, i = 0..k-1, so ascending, with repeats.
/// c[j] is the floor or the ceiling of k a[j] / S, to within rounding. It is the usual resampling of a
/// particle filter. Its draws are not independent, and may be positively correlated. Stores c[j] S / k.
pub const SPS_SYSTEMATIC: sps_scheme = 6;
/// The k largest positive weights, largest first; of a softmax view, the largest logits. Ties go to the
/// lower index, and in a CSR matrix to the entry that is stored first. It uses no random number, and
/// leaves the generator alone. Stores v[j] itself, rounded to nearest into any narrower type. So it is
/// BIASED: the one scheme whose expectation is not the input. It needs the slots of SPS_MIN_VARIANCE,
/// and like it reads all the weights of a tree. Reservoirs refuse it.
pub const SPS_TOP_K: sps_scheme = 7;

#[cfg_attr(optimised, inline(always))]
pub(super) fn scheme_of(scheme: sps_scheme) -> Result<Scheme> {
    match scheme {
        SPS_UNIFORM => Ok(Scheme::Uniform),
        SPS_WITH_REPLACEMENT => Ok(Scheme::WithReplacement),
        SPS_WITHOUT_REPLACEMENT => Ok(Scheme::WithoutReplacement),
        SPS_STRATIFIED => Ok(Scheme::Stratified),
        SPS_MIN_VARIANCE => Ok(Scheme::MinVariance),
        SPS_SYSTEMATIC => Ok(Scheme::Systematic),
        SPS_TOP_K => Ok(Scheme::TopK),
        unknown => fail!(Argument, "{unknown} is not a scheme"),
    }
}

/// Draws k indices into `indices`, and sets `*count`, which may be NULL, to the number drawn.
///
/// `indices` needs k slots; min(k, n) are enough under SPS_WITHOUT_REPLACEMENT and
/// SPS_MIN_VARIANCE, where k = SIZE_MAX draws every positive weight.
///
/// Cost: one read of the weights, and O(k log n). For k much below n, the context keeps O(k) memory
/// and at most a twentieth of the weights' size.
///
/// Errors: SPS_ERR_VALUE; SPS_ERR_EMPTY if fewer than k were drawn and `count` is NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_sample(
    ctx: *mut sps_context,
    weights: sps_vector,
    k: usize,
    scheme: sps_scheme,
    indices: *mut i64,
    count: *mut usize,
) -> sps_status {
    unsafe {
        guard_draws(
            ctx,
            count,
            k,
            #[cfg_attr(optimised, inline(always))]
            |claims, quota| {
                let (ctx, scheme) = (claims.context(ctx)?, scheme_of(scheme)?);
                let weights = claims.vector(weights, "weights")?;
                let indices = claims.write(indices, scheme.slots(k, weights.len()), "indices")?;
                ctx.attempt(
                    #[cfg_attr(optimised, inline(always))]
                    |ctx| quota.check(ctx.sample(weights, k, scheme, indices)?),
                )
            },
        )
    }
}

/// Writes a sparse vector whose expectation is `vector`, which may be signed and of any norm: its
/// `*count` indices, ascending and distinct, and their values, none of them zero. Only SPS_TOP_K is
/// biased.
///
/// It has at most k entries, and exactly k under SPS_WITHOUT_REPLACEMENT and SPS_MIN_VARIANCE unless
/// a value rounds to zero in the output type. A vector with at most k nonzeros comes back as it is,
/// under every scheme. `indices` and `values` need min(k, n) slots. `count` must not be NULL.
///
/// Cost: as sps_sample, with a second look at the stretches that hold large entries.
///
/// Errors: SPS_ERR_VALUE; SPS_ERR_CAPACITY if `values` is too short; SPS_ERR_OVERFLOW.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_sparsify(
    ctx: *mut sps_context,
    vector: sps_vector,
    k: usize,
    scheme: sps_scheme,
    indices: *mut i64,
    values: sps_buffer,
    count: *mut usize,
) -> sps_status {
    unsafe {
        guard_count(ctx, count, "count", |claims| {
            let (ctx, scheme) = (claims.context(ctx)?, scheme_of(scheme)?);
            let vector = claims.vector(vector, "vector")?;
            let values = claims.buffer(values, "values")?;
            let indices = claims.write(indices, k.min(vector.len()), "indices")?;
            ctx.sparsify(vector, k, scheme, indices, values)
        })
    }
}

/// Replaces `vector` with what sps_sparsify would make of it, and zeros elsewhere. A call that fails
/// leaves it whole.
///
/// Errors: SPS_ERR_VALUE; SPS_ERR_OVERFLOW.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_sparsify_in_place(
    ctx: *mut sps_context,
    vector: sps_buffer,
    k: usize,
    scheme: sps_scheme,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let (ctx, scheme) = (claims.context(ctx)?, scheme_of(scheme)?);
        ctx.sparsify_in_place(claims.buffer(vector, "vector")?, k, scheme)
    })
}
