//! The context: a generator, reusable memory and a thread count.

use std::ptr::null_mut;

use super::guard::{free, guard, guard_new};
use super::status::sps_status;
use crate::context::Context;
use crate::error::{Result, fail};
use crate::kernel::leapfrog::uniforms;
use crate::random::Rng;
use crate::system::threads::{MAX_THREADS, cores};

/// A PCG64DXSM generator, scratch memory that calls reuse, and a thread count. It serves one thread
/// at a time, and may move between threads. The scratch memory grows to what the largest call
/// needed, and is released by sps_context_free.
pub struct sps_context(pub(super) Context);

fn create(rng: impl FnOnce() -> Result<Rng>) -> *mut sps_context {
    let mut ctx = null_mut();
    unsafe { guard_new(&mut ctx, |_| Ok(sps_context(Context::new(rng()?)))) };
    ctx
}

/// A new context, or NULL if memory ran out. The streams of one seed are independent: give each
/// thread, process or shard its own.
#[unsafe(no_mangle)]
pub extern "C" fn sps_context_new(seed: u64, stream: u64) -> *mut sps_context {
    create(|| Ok(Rng::new(seed, stream)))
}

/// A new context seeded by the operating system, or NULL if memory or entropy could not be had.
#[unsafe(no_mangle)]
pub extern "C" fn sps_context_from_entropy() -> *mut sps_context {
    create(Rng::from_entropy)
}

/// Frees a context.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_context_free(ctx: *mut sps_context) {
    unsafe { free(ctx) }
}

/// Lets calls use up to `threads` threads, the caller's included: 1 by default, 0 for every core,
/// never more than 256. They share out rows, groups, the passes that check and sum one long
/// vector, and its draws under SPS_MIN_VARIANCE. They end with the call, small jobs start none, and
/// a call carries on without any that cannot be started. Results and errors do not depend on the
/// number.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_context_set_threads(
    ctx: *mut sps_context,
    threads: usize,
) -> sps_status {
    guard(|claims| {
        let ctx = unsafe { claims.write_one(ctx, "ctx") }?;
        ctx.0.threads = if threads == 0 { cores() } else { threads }.min(MAX_THREADS);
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
    guard(|claims| unsafe {
        let words = claims.read_one(ctx, "ctx")?.0.rng.to_words();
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
    guard(|claims| unsafe {
        let ctx = claims.write_one(ctx, "ctx")?;
        let words = *claims.read_one(state.cast::<[u64; 4]>(), "state")?;
        if words[3].is_multiple_of(2) {
            return fail!(Argument, "state[3] is even, but a PCG increment is odd");
        }
        ctx.0.rng = Rng::from_words(words);
        Ok(())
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
    guard(|claims| unsafe {
        let rng = &mut claims.write_one(ctx, "ctx")?.0.rng;
        uniforms(rng, claims.write(out, len, "out")?);
        Ok(())
    })
}
