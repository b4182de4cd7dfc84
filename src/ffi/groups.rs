//! N:M sparsity.

use super::context::sps_context;
use super::guard::guard;
use super::status::sps_status;
use super::view::{sps_buffer, sps_vector};
use crate::groups::{Packing, Pattern};

/// Unbiased N:M sparsity: keeps `keep` of every `group` consecutive numbers, with the probabilities
/// and values of SPS_MIN_VARIANCE within each group. Groups are independent, and no two positions
/// are positively correlated. `group` is from 1 to 256, `keep` is at most `group`, and the length
/// is a multiple of `group`. A softmax view is normalised over the whole vector.
///
/// `positions` and `values` need length / group * keep slots. Each group fills `keep` of them, with
/// ascending distinct positions within the group. One with at most `keep` nonzeros comes back
/// exactly, padded with zero values.
///
/// Errors: SPS_ERR_VALUE, SPS_ERR_CAPACITY, SPS_ERR_OVERFLOW. Cost: O(length), with up to `keep`
/// passes over a group whose sizes fall steeply; 65 KiB of scratch memory for each thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_sparsify_groups(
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
        ctx.sparsify_groups(vector, keep, group, positions, claims.buffer(values, "values")?)
    })
}

/// sps_sparsify_groups for 2 of 4, with the same draws and the positions packed. Both calls take a
/// faster path for this pattern, in single precision unless the input or the output is f64 or the
/// view is a softmax.
///
/// `values` needs length / 2 slots, and `metadata` (length + 7) / 8 bytes. A group is the nibble
/// `first | second << 2`, and the earlier group is in the low half of its byte: NVIDIA's logical
/// layout for 16-bit values, before any library's interleaving, such as that of PyTorch's CUTLASS
/// tensors. After an odd number of groups, the last half is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_sparsify_2_4(
    ctx: *mut sps_context,
    vector: sps_vector,
    metadata: *mut u8,
    values: sps_buffer,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let (ctx, vector) = (claims.context(ctx)?, claims.vector(vector, "vector")?);
        let bytes = Packing::Nibbles.bytes(Pattern::TWO_FOUR.slots(&vector)?);
        let metadata = claims.write(metadata, bytes, "metadata")?;
        ctx.sparsify_2_4(vector, metadata, claims.buffer(values, "values")?)
    })
}
