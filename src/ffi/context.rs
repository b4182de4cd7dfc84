//! The context: a generator, reusable memory and a thread count.

use std::cell::Cell;
use std::ffi::c_char;
use std::ptr::null_mut;

use super::claims::Claims;
use super::guard::{free, guard, guard_new, peek};
use super::status::sps_status;
use crate::error::MESSAGE_BYTES;
use crate::{Context, Result};

/// A PCG64DXSM generator, scratch memory that calls reuse, and a thread count. It serves one thread
/// at a time, and may move between threads. The scratch memory grows to what the largest call
/// needed, and is released by sps_context_free.
pub struct sps_context {
    inner: Context,
    pub(super) last_error: Cell<[u8; MESSAGE_BYTES]>,
}

impl Claims {
    #[cfg_attr(optimised, inline(always))]
    pub(super) unsafe fn context<'a>(&mut self, ctx: *mut sps_context) -> Result<&'a mut Context> {
        Ok(&mut unsafe { self.write_one(ctx, "ctx") }?.inner)
    }
}

fn create(new: impl FnOnce() -> Result<Context>) -> *mut sps_context {
    let (mut ctx, last_error) = (null_mut(), Cell::new([0; MESSAGE_BYTES]));
    unsafe { guard_new(&mut ctx, |_| Ok(sps_context { inner: new()?, last_error })) };
    ctx
}

/// A new context, or NULL if memory ran out. The streams of one seed are independent: give each
/// thread, process or shard its own.
#[unsafe(no_mangle)]
pub extern "C" fn sps_context_new(seed: u64, stream: u64) -> *mut sps_context {
    create(|| Ok(Context::new(seed, stream)))
}

/// A new context seeded by the operating system, or NULL if memory or entropy could not be had.
#[unsafe(no_mangle)]
pub extern "C" fn sps_context_from_entropy() -> *mut sps_context {
    create(Context::from_entropy)
}

/// Frees a context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_context_free(ctx: *mut sps_context) {
    unsafe { free(ctx) }
}

/// Sets the generator as sps_context_new(seed, stream) would have it, in a few nanoseconds. The scratch
/// memory and the thread count stay. With a key and a counter for its arguments, a result depends on
/// those alone, and not on which context or thread made it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_context_seed(
    ctx: *mut sps_context,
    seed: u64,
    stream: u64,
) -> sps_status {
    guard(ctx, |claims| {
        unsafe { claims.context(ctx) }?.seed(seed, stream);
        Ok(())
    })
}

/// The message of the latest failed call that was given this context, or "" if there has been none or
/// `ctx` is NULL. It is for hosts whose calls hop between threads, as in Go and Node, and so cannot
/// use sps_last_error. It lies in the context, until the next such failure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_context_last_error(ctx: *const sps_context) -> *const c_char {
    unsafe { peek(ctx) }.map_or(c"".as_ptr(), |ctx| ctx.last_error.as_ptr().cast_const().cast())
}

/// Lets calls use up to `threads` threads, the caller's included: 1 by default, 0 for every core that
/// the affinity mask and a container's CPU quota allow, never more than 256. They share out rows,
/// groups and walks; and where one long vector is sampled or sparsified, the pass that checks and
/// sums it and its draws under SPS_MIN_VARIANCE. They end with the call, small jobs start none, and
/// a call carries on without any that cannot be started. Results and errors do not depend on the
/// number.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_context_set_threads(
    ctx: *mut sps_context,
    threads: usize,
) -> sps_status {
    guard(ctx, |claims| {
        unsafe { claims.context(ctx) }?.set_threads(threads);
        Ok(())
    })
}

/// cbindgen:ptrs-as-arrays=[[state; 4]]
/// Writes the generator's state to four slots, as NumPy's PCG64DXSM has it: state high, state low,
/// inc high, inc low.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_context_get_state(
    ctx: *const sps_context,
    state: *mut u64,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let words = claims.read_one(ctx, "ctx")?.inner.state();
        claims.write(state, 4, "state")?.copy_from_slice(&words);
        Ok(())
    })
}

/// cbindgen:ptrs-as-arrays=[[state; 4]]
/// Sets the generator to the four words that sps_context_get_state or NumPy gave. The increment,
/// and so `state[3]`, must be odd.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_context_set_state(
    ctx: *mut sps_context,
    state: *const u64,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        claims.context(ctx)?.set_state(*claims.read_one(state.cast::<[u64; 4]>(), "state")?)
    })
}

/// Fills `out` with `len` uniform numbers in [0, 1): those that NumPy's Generator.random gives from
/// the same state.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_context_uniform(
    ctx: *mut sps_context,
    out: *mut f64,
    len: usize,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        claims.context(ctx)?.uniform(claims.write(out, len, "out")?);
        Ok(())
    })
}
