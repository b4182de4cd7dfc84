//! The tree.

use super::context::sps_context;
use super::guard::{NO_CONTEXT, free, guard, guard_draws, guard_new, guard_save, peek};
use super::one_shot::{scheme_of, sps_scheme};
use super::status::sps_status;
use super::view::sps_vector;
use crate::Tree;

/// Weights that change between draws, held as doubles in a sum tree. A draw or a change costs
/// O(log n), and far less for each item of a batch.
///
/// It does not drift: after any history it answers bit for bit as a tree newly built from its
/// weights. A change that would take the total past DBL_MAX is refused with SPS_ERR_OVERFLOW. An
/// index outside [0, length) is SPS_ERR_INDEX, and a NaN, infinite or negative weight SPS_ERR_VALUE.
///
/// It takes 9.2 bytes an item at a million items and about 10 at a thousand, and half a byte more
/// once sps_tree_extremes was called. Growing reserves up to half as much again, untouched until it
/// is used; shrinking to a quarter gives memory back.
pub struct sps_tree(Tree);

/// Builds a tree from a copy of `weights`, in O(n). They may be none, or all zero. From an
/// sps_softmax view it takes the probabilities, of which those too small for a double are zero.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_new(weights: sps_vector, out: *mut *mut sps_tree) -> sps_status {
    unsafe { guard_new(out, |claims| Tree::new(claims.vector(weights, "weights")?).map(sps_tree)) }
}

/// Makes an independent copy, in O(n).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_clone(
    tree: *const sps_tree,
    out: *mut *mut sps_tree,
) -> sps_status {
    unsafe { guard_new(out, |claims| claims.read_one(tree, "tree")?.0.try_clone().map(sps_tree)) }
}

/// Frees a tree.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_free(tree: *mut sps_tree) {
    unsafe { free(tree) }
}

/// The number of items, those of weight zero included; 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_len(tree: *const sps_tree) -> usize {
    unsafe { peek(tree) }.map_or(0, |tree| tree.0.len())
}

/// The sum of the weights, in O(1); 0 for NULL. It is exactly 0 when they all are.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_total(tree: *const sps_tree) -> f64 {
    unsafe { peek(tree) }.map_or(0.0, |tree| tree.0.total())
}

/// Drops the items from `len` on, or appends items of weight zero. Amortised O(log n), plus O(1)
/// for each item that comes or goes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_resize(tree: *mut sps_tree, len: usize) -> sps_status {
    guard(NO_CONTEXT, |claims| unsafe { claims.write_one(tree, "tree") }?.0.resize(len))
}

/// Appends an item, whose index is the length before the call. Amortised O(log n).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_push(tree: *mut sps_tree, weight: f64) -> sps_status {
    guard(NO_CONTEXT, |claims| unsafe { claims.write_one(tree, "tree") }?.0.push(weight))
}

/// Reads one weight, in O(1).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_get(
    tree: *const sps_tree,
    index: i64,
    weight: *mut f64,
) -> sps_status {
    guard(
        NO_CONTEXT,
        #[cfg_attr(optimised, inline(always))]
        |claims| unsafe {
            let tree = &claims.read_one(tree, "tree")?.0;
            let weight = claims.write_one(weight, "weight")?;
            tree.get(index).map(|found| *weight = found)
        },
    )
}

/// Replaces one weight. Zero deletes the item: it keeps its index, and is not drawn.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_set(tree: *mut sps_tree, index: i64, weight: f64) -> sps_status {
    guard(
        NO_CONTEXT,
        #[cfg_attr(optimised, inline(always))]
        |claims| unsafe { claims.write_one(tree, "tree") }?.0.set(index, weight),
    )
}

/// Adds `delta` to one weight. A result below zero, by however little, is SPS_ERR_VALUE: delete an
/// item with sps_tree_set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_add(tree: *mut sps_tree, index: i64, delta: f64) -> sps_status {
    guard(
        NO_CONTEXT,
        #[cfg_attr(optimised, inline(always))]
        |claims| unsafe { claims.write_one(tree, "tree") }?.0.add(index, delta),
    )
}

/// Reads the weights of `len` indices into the `len` slots of `weights`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_get_many(
    tree: *const sps_tree,
    indices: *const i64,
    len: usize,
    weights: *mut f64,
) -> sps_status {
    guard(NO_CONTEXT, |claims| unsafe {
        let tree = &claims.read_one(tree, "tree")?.0;
        tree.get_many(claims.read(indices, len, "indices")?, claims.write(weights, len, "weights")?)
    })
}

/// Gives item `indices[i]` the i-th of `weights`, for `weights.len` indices: all of them or, on
/// failure, none. The last of a repeated index wins, and only the final total has to fit. Refuses
/// an sps_softmax view.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_set_many(
    tree: *mut sps_tree,
    indices: *const i64,
    weights: sps_vector,
) -> sps_status {
    guard(
        NO_CONTEXT,
        #[cfg_attr(optimised, inline(always))]
        |claims| unsafe {
            let tree = &mut claims.write_one(tree, "tree")?.0;
            let weights = claims.vector(weights, "weights")?;
            tree.set_many(claims.read(indices, weights.len(), "indices")?, weights)
        },
    )
}

/// The sum of the weights before index `end`, which may be the length. However it rounds, it never
/// falls as `end` grows, a zero weight leaves it as it is, and it ends at sps_tree_total.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_prefix_sum(
    tree: *const sps_tree,
    end: usize,
    sum: *mut f64,
) -> sps_status {
    guard(NO_CONTEXT, |claims| unsafe {
        let (tree, sum) = (&claims.read_one(tree, "tree")?.0, claims.write_one(sum, "sum")?);
        tree.prefix_sum(end).map(|found| *sum = found)
    })
}

/// The first index whose cumulative weight, exactly as sps_tree_prefix_sum gives it for index + 1,
/// exceeds `mass`; the last positive index if `mass` is the total. Never an item of weight zero.
/// SPS_ERR_INDEX for a mass outside [0, total], SPS_ERR_VALUE for NaN, and SPS_ERR_EMPTY if the mass
/// and the total are 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_find(
    tree: *const sps_tree,
    mass: f64,
    index: *mut i64,
) -> sps_status {
    guard(
        NO_CONTEXT,
        #[cfg_attr(optimised, inline(always))]
        |claims| unsafe {
            let (tree, index) =
                (&claims.read_one(tree, "tree")?.0, claims.write_one(index, "index")?);
            tree.find(mass).map(|found| *index = found)
        },
    )
}

/// sps_tree_find for each of `len` masses, into the `len` slots of `indices`, at the speed of a batch of
/// draws. It is the way to draw with your own generator. Errors name the first bad mass.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_find_many(
    tree: *const sps_tree,
    masses: *const f64,
    len: usize,
    indices: *mut i64,
) -> sps_status {
    guard(NO_CONTEXT, |claims| unsafe {
        let tree = &claims.read_one(tree, "tree")?.0;
        tree.find_many(claims.read(masses, len, "masses")?, claims.write(indices, len, "indices")?)
    })
}

/// The smallest positive weight and the largest, as importance weights need them. Either pointer
/// may be NULL. SPS_ERR_EMPTY if no weight is positive. The first call takes O(n) to build an index,
/// which is why the tree is not const; changes then keep that current in O(log n), and a call takes
/// amortised O(1). A tree that is never asked pays nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_extremes(
    tree: *mut sps_tree,
    min_positive: *mut f64,
    max: *mut f64,
) -> sps_status {
    guard(NO_CONTEXT, |claims| unsafe {
        let tree = &mut claims.write_one(tree, "tree")?.0;
        let min_positive = claims.write_optional(min_positive, 1, "min_positive")?;
        let max = claims.write_optional(max, 1, "max")?;
        let (least, greatest) = tree.extremes()?;
        min_positive.unwrap_or_default().fill(least);
        max.unwrap_or_default().fill(greatest);
        Ok(())
    })
}

/// Draws one index in proportion to its weight. SPS_ERR_EMPTY if no weight is positive. In a run of
/// draws from one tree, every 32nd call works ahead for the others, which changes no result.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_draw(
    ctx: *mut sps_context,
    tree: *const sps_tree,
    index: *mut i64,
) -> sps_status {
    guard(
        ctx,
        #[cfg_attr(optimised, inline(always))]
        |claims| unsafe {
            let ctx = claims.context(ctx)?;
            let tree = &claims.read_one(tree, "tree")?.0;
            let index = claims.write_one(index, "index")?;
            tree.draw(ctx).map(|drawn| *index = drawn)
        },
    )
}

/// Draws under a scheme, with the law and the slots of sps_sample, and leaves the tree as it is.
/// O(k log n) however skewed the weights, but SPS_MIN_VARIANCE reads them all. `indices` has k
/// slots; min(k, length) are enough under SPS_WITHOUT_REPLACEMENT and SPS_MIN_VARIANCE. `count` may
/// be NULL, and then fewer than k is SPS_ERR_EMPTY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_sample(
    ctx: *mut sps_context,
    tree: *const sps_tree,
    k: usize,
    scheme: sps_scheme,
    indices: *mut i64,
    count: *mut usize,
) -> sps_status {
    unsafe {
        guard_draws(ctx, count, k, |claims, quota| {
            let (ctx, scheme) = (claims.context(ctx)?, scheme_of(scheme)?);
            let tree = &claims.read_one(tree, "tree")?.0;
            let indices = claims.write(indices, scheme.slots(k, tree.len()), "indices")?;
            ctx.attempt(|ctx| quota.check(tree.sample(ctx, k, scheme, indices)?))
        })
    }
}

/// Draws as sps_tree_sample does under SPS_WITHOUT_REPLACEMENT, and sets the weights of what it drew
/// to zero. `indices` has min(k, length) slots. With `count` NULL, fewer than k is SPS_ERR_EMPTY and
/// nothing is taken.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_take(
    ctx: *mut sps_context,
    tree: *mut sps_tree,
    k: usize,
    indices: *mut i64,
    count: *mut usize,
) -> sps_status {
    unsafe {
        guard_draws(ctx, count, k, |claims, quota| {
            let ctx = claims.context(ctx)?;
            let tree = &mut claims.write_one(tree, "tree")?.0;
            let indices = claims.write(indices, k.min(tree.len()), "indices")?;
            tree.take_if(ctx, k, indices, |drawn| quota.check(drawn))
        })
    }
}

/// Writes the tree to `bytes`, which has room for `capacity`, and the number written to `size`: 36,
/// and 8 for each item. With `bytes` NULL it only gives the size. SPS_ERR_CAPACITY if there is too
/// little room, and `size` then says how much is needed. Every platform and every later release can
/// load the bytes; docs/formats.md describes them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_save(
    tree: *const sps_tree,
    bytes: *mut u8,
    capacity: usize,
    size: *mut usize,
) -> sps_status {
    unsafe { guard_save(bytes, capacity, size, |claims| Ok(&claims.read_one(tree, "tree")?.0)) }
}

/// Makes a tree that answers bit for bit as the saved one did, from exactly the `size` bytes that
/// sps_tree_save wrote. SPS_ERR_FORMAT if they are cut, damaged, something else, or in a newer
/// format. It allocates no more than their size justifies.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_tree_load(
    bytes: *const u8,
    size: usize,
    out: *mut *mut sps_tree,
) -> sps_status {
    unsafe { guard_new(out, |claims| Tree::load(claims.read(bytes, size, "bytes")?).map(sps_tree)) }
}
