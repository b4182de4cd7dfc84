//! Magnitude pruning.

use super::context::sps_context;
use super::guard::guard;
use super::status::sps_status;
use super::view::{sps_buffer, sps_vector};
use crate::groups::{Packing, Pattern};

/// Magnitude pruning: keeps the `keep` numbers of largest magnitude in every `group` consecutive ones,
/// with ties to the lower position. The arguments and the layout are those of sps_sparsify_groups,
/// and the values those of SPS_TOP_K, so the result is BIASED. It uses no random number.
///
/// Errors: SPS_ERR_VALUE, SPS_ERR_CAPACITY, SPS_ERR_OVERFLOW. Cost: O(length); 50 KiB of scratch
/// memory for each thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_prune_groups(
    ctx: *mut sps_context,
    vector: sps_vector,
    keep: usize,
    group: usize,
    positions: *mut u8,
    values: sps_buffer,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let pattern = Pattern::new(keep, group)?;
        let (ctx, vector) = (claims.context(ctx)?, claims.vector(vector, "vector")?);
        let positions = claims.write(positions, pattern.slots(&vector)?, "positions")?;
        ctx.prune_groups(vector, keep, group, positions, claims.buffer(values, "values")?)
    })
}

/// sps_prune_groups for 2 of 4, with the positions packed as sps_sparsify_2_4 packs them. Both calls
/// take a faster path for this pattern, and the fastest if `values` has the type of `vector`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_prune_2_4(
    ctx: *mut sps_context,
    vector: sps_vector,
    metadata: *mut u8,
    values: sps_buffer,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let (ctx, vector) = (claims.context(ctx)?, claims.vector(vector, "vector")?);
        let bytes = Packing::Nibbles.bytes(Pattern::TWO_FOUR.slots(&vector)?);
        let metadata = claims.write(metadata, bytes, "metadata")?;
        ctx.prune_2_4(vector, metadata, claims.buffer(values, "values")?)
    })
}
