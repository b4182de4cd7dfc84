//! The alias table.

use super::context::sps_context;
use super::guard::{free, guard, guard_new};
use super::status::sps_status;
use super::view::sps_vector;
use crate::Alias;

/// Draws with replacement from weights that never change, in O(1) a draw (Walker's alias method).
/// It takes 8 bytes an item, also while it is built, and only memory limits its length.
/// Probabilities are held in steps of at most 2^-61, so an item whose share is below 2^-62 may never
/// be drawn. Any number of threads may draw from one table, each with its own context.
pub struct sps_alias(Alias);

/// Builds a table in O(n) from any view, sps_softmax too. The weights are not needed afterwards.
/// SPS_ERR_VALUE for a bad weight; SPS_ERR_EMPTY if none is positive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_alias_new(
    weights: sps_vector,
    out: *mut *mut sps_alias,
) -> sps_status {
    unsafe {
        guard_new(out, |claims| Alias::new(claims.vector(weights, "weights")?).map(sps_alias))
    }
}

/// Frees a table.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_alias_free(alias: *mut sps_alias) {
    unsafe { free(alias) }
}

/// Draws one index in proportion to its weight.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_alias_draw(
    ctx: *mut sps_context,
    alias: *const sps_alias,
    index: *mut i64,
) -> sps_status {
    guard(
        ctx,
        #[cfg_attr(optimised, inline(always))]
        |claims| unsafe {
            let ctx = claims.context(ctx)?;
            let alias = &claims.read_one(alias, "alias")?.0;
            let index = claims.write_one(index, "index")?;
            *index = alias.draw(ctx);
            Ok(())
        },
    )
}

/// Fills the k slots of `indices` with independent draws, several times faster than k calls of
/// sps_alias_draw. The law is theirs, but not the indices: a long batch takes its random words from
/// SFC64 generators, which it seeds from the context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_alias_sample(
    ctx: *mut sps_context,
    alias: *const sps_alias,
    k: usize,
    indices: *mut i64,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let ctx = claims.context(ctx)?;
        claims.read_one(alias, "alias")?.0.sample(ctx, claims.write(indices, k, "indices")?);
        Ok(())
    })
}
