//! Reservoirs: samples from streams, and their merging.

use super::context::sps_context;
use super::guard::{NO_CONTEXT, free, guard, guard_draws, guard_new, guard_save, peek};
use super::one_shot::{scheme_of, sps_scheme};
use super::status::sps_status;
use super::view::sps_vector;
use crate::Reservoir;

/// A sample of up to k items from a stream of any length, in O(k) memory. What its scheme
/// promises below holds over all that it has seen, however that was cut into pushes, offers and
/// shards, and in whichever order the shards were merged. An item is an id of your choice, not negative, and a
/// weight. Ids are not compared: one that comes twice is two items, and may be held twice.
///
/// Any number of threads may get, save or merge from one reservoir at once.
pub struct sps_reservoir(Reservoir);

/// Makes an empty reservoir in *out. Its memory grows with what it holds, so k may be SIZE_MAX.
/// The scheme is one of two:
///
/// SPS_WITHOUT_REPLACEMENT (Efraimidis-Spirakis) holds what k draws without replacement would give.
/// The chance that an item is held is NOT proportional to its weight.
///
/// SPS_MIN_VARIANCE (VarOpt) takes signed values, and holds each with probability
/// min(1, |value| / t), no two positively correlated. It is a sparsification of the stream.
/// Which items are held TOGETHER depends on how the stream was cut, and a pair may have the chance 0,
/// so variance estimates that divide by the chances of pairs do not apply.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_reservoir_new(
    k: usize,
    scheme: sps_scheme,
    out: *mut *mut sps_reservoir,
) -> sps_status {
    unsafe { guard_new(out, |_| Reservoir::new(k, scheme_of(scheme)?).map(sps_reservoir)) }
}

/// Frees a reservoir.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_reservoir_free(reservoir: *mut sps_reservoir) {
    unsafe { free(reservoir) }
}

/// The number of items held, which is the number of slots that sps_reservoir_get needs: k, or the
/// number of nonzero weights seen if that is less. 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_reservoir_len(reservoir: *const sps_reservoir) -> usize {
    unsafe { peek(reservoir) }.map_or(0, |reservoir| reservoir.0.len())
}

/// Streams a chunk past the reservoir: weights[i] has the id first_id + i. It costs one read of the
/// chunk, and O(log k) amortised for each item let in. The longer the chunks, the faster. The
/// context keeps 17 bytes for each 64 items of the longest chunk.
///
/// SPS_ERR_VALUE for a NaN, an infinity, or a negative weight under SPS_WITHOUT_REPLACEMENT.
/// SPS_ERR_INDEX for an id below 0 or above INT64_MAX. A softmax view is SPS_ERR_ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_reservoir_push(
    ctx: *mut sps_context,
    reservoir: *mut sps_reservoir,
    first_id: i64,
    weights: sps_vector,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let ctx = claims.context(ctx)?;
        let reservoir = &mut claims.write_one(reservoir, "reservoir")?.0;
        reservoir.push(ctx, first_id, claims.vector(weights, "weights")?)
    })
}

/// Pushes `len` items of weight 1, with ids from first_id on, without visiting those that it skips:
/// n items cost O(k log(n / k)) steps in all. SPS_ERR_INDEX as for sps_reservoir_push.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_reservoir_push_unweighted(
    ctx: *mut sps_context,
    reservoir: *mut sps_reservoir,
    first_id: i64,
    len: usize,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let ctx = claims.context(ctx)?;
        claims.write_one(reservoir, "reservoir")?.0.push_unweighted(ctx, first_id, len)
    })
}

/// Pushes one item, in O(log k) amortised. *dropped is the id that left the sample to make room,
/// or `id` itself if it was not let in, or -1 if it was let in and nothing left. So you can keep a
/// payload for each item in k + 1 slots. `dropped` may be NULL. Errors as for sps_reservoir_push.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_reservoir_offer(
    ctx: *mut sps_context,
    reservoir: *mut sps_reservoir,
    id: i64,
    weight: f64,
    dropped: *mut i64,
) -> sps_status {
    guard(
        ctx,
        #[cfg_attr(optimised, inline(always))]
        |claims| unsafe {
            let ctx = claims.context(ctx)?;
            let reservoir = &mut claims.write_one(reservoir, "reservoir")?.0;
            let dropped = claims.write_optional(dropped, 1, "dropped")?;
            let left_out = reservoir.offer(ctx, id, weight)?;
            if let Some([dropped]) = dropped {
                *dropped = left_out.unwrap_or(-1);
            }
            Ok(())
        },
    )
}

/// Makes `into` a sample of both streams, in O(k log k). `from` stays as it is, and either can be
/// pushed to afterwards.
///
/// SPS_ERR_ARGUMENT if they differ in k or scheme, or if each holds a shard that began from the same
/// generator state: give each shard its own stream in sps_context_new, or fill them in turn from one
/// context. That also refuses a shard that is merged twice. A reservoir remembers its shards through
/// merges, saving and loading, in 8 bytes each. Of more than 4096 it remembers a random 4096, and so
/// may miss a single repeat. It cannot see generators that differed at the start and met later.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_reservoir_merge(
    ctx: *mut sps_context,
    into: *mut sps_reservoir,
    from: *const sps_reservoir,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let ctx = claims.context(ctx)?;
        claims.write_one(into, "into")?.0.merge(ctx, &claims.read_one(from, "from")?.0)
    })
}

/// Writes the sample as it stands, in O(k log k). `ids` and `values` have sps_reservoir_len slots;
/// `values` may be NULL. Under SPS_WITHOUT_REPLACEMENT the ids are in draw order, and the values are
/// their weights. Under SPS_MIN_VARIANCE the ids ascend, and the values, max(|value|, t) with the
/// item's sign, are an unbiased estimate of the stream.
///
/// SPS_ERR_EMPTY if fewer than k are held and `count` is NULL. SPS_ERR_OVERFLOW if t is above
/// DBL_MAX and `values` is not NULL; the ids are still a right sample.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_reservoir_get(
    reservoir: *const sps_reservoir,
    ids: *mut i64,
    values: *mut f64,
    count: *mut usize,
) -> sps_status {
    unsafe {
        let k = peek(reservoir).map_or(0, |reservoir| reservoir.0.k());
        guard_draws(NO_CONTEXT, count, k, |claims, quota| {
            let reservoir = &claims.read_one(reservoir, "reservoir")?.0;
            let len = reservoir.len();
            let ids = claims.write(ids, len, "ids")?;
            let values = claims.write_optional(values, len, "values")?;
            quota.check(len)?;
            reservoir.get(ids, values)
        })
    }
}

/// Writes the reservoir to `bytes`, and their number to *size. With bytes == NULL it only gives the
/// size, which is at most 80 + 24 sps_reservoir_len + 8 for each shard (4096 at most). Every later
/// release can load them, on any machine. SPS_ERR_CAPACITY if `capacity` is too small; *size then
/// says what is needed.
///
/// The generator is not saved. To resume, restore it with sps_context_set_state or take a new
/// stream: starting the old stream over would repeat its random numbers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_reservoir_save(
    reservoir: *const sps_reservoir,
    bytes: *mut u8,
    capacity: usize,
    size: *mut usize,
) -> sps_status {
    unsafe {
        guard_save(bytes, capacity, size, |claims| Ok(&claims.read_one(reservoir, "reservoir")?.0))
    }
}

/// Makes in *out a reservoir that carries on exactly as the saved one would have. SPS_ERR_FORMAT
/// unless the `size` bytes are just what sps_reservoir_save wrote, in this release or an earlier one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_reservoir_load(
    bytes: *const u8,
    size: usize,
    out: *mut *mut sps_reservoir,
) -> sps_status {
    unsafe {
        guard_new(out, |claims| {
            Reservoir::load(claims.read(bytes, size, "bytes")?).map(sps_reservoir)
        })
    }
}
