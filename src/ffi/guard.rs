//! The door that every fallible export goes through: no panic passes it, and a failure leaves its
//! message and its zeroed result. A call that succeeds touches no thread-local storage.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};

use super::claims::Claims;
use super::context::sps_context;
use super::status::{SPS_OK, record, sps_status};
use crate::error::{Error, ErrorKind, Result, fail};
use crate::saved::{self, Saved};
use crate::system::memory;

/// In place of the context, for a call that takes none.
pub(super) const NO_CONTEXT: *const sps_context = std::ptr::null();

#[cold]
fn report(ctx: *const sps_context, error: &Error) -> sps_status {
    if let Some(ctx) = unsafe { peek(ctx) } {
        ctx.last_error.set(error.c_text());
    }
    record(error)
}

/// A panic can only be a bug of ours.
#[cold]
fn panicked(payload: Box<dyn Any + Send>) -> Error {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("a panic");
    Error::new(ErrorKind::Internal, format_args!("a bug in sparsample: {text}"))
}

/// Runs the body of an export that was given `ctx`. Have `work` inlined where the call is hot.
#[cfg_attr(optimised, inline(always))]
pub(super) fn guard(
    ctx: *const sps_context,
    work: impl FnOnce(&mut Claims) -> Result<()>,
) -> sps_status {
    // Only a status comes out of the closure: a whole `Result` would be copied on every call.
    let outcome = panic::catch_unwind(AssertUnwindSafe(
        #[cfg_attr(optimised, inline(always))]
        || match &work(&mut Claims::new()) {
            Ok(()) => SPS_OK,
            Err(error) => report(ctx, error),
        },
    ));
    outcome.unwrap_or_else(|payload| report(ctx, &panicked(payload)))
}

/// Where a call leaves its one result.
struct Slot<T> {
    place: *mut T,
    name: &'static str,
    may_be_null: bool,
}

/// `guard` for a call that leaves a result in `out`: what `work` returns, or `failed`.
#[cfg_attr(optimised, inline(always))]
unsafe fn guard_result<T>(
    ctx: *const sps_context,
    out: Slot<T>,
    failed: T,
    work: impl FnOnce(&mut Claims) -> Result<T>,
) -> sps_status {
    let (mut result, mut writable) = (failed, false);
    let status = guard(
        ctx,
        #[cfg_attr(optimised, inline(always))]
        |claims| {
            let len = usize::from(!(out.may_be_null && out.place.is_null()));
            claims.claim(
                out.place.cast(),
                len,
                (size_of::<T>(), align_of::<T>()),
                true,
                out.name,
            )?;
            writable = len > 0;
            let outcome = work(claims);
            // Writing a result that lies within an input would change that input.
            writable &= !claims.first_is_shared;
            result = outcome?;
            Ok(())
        },
    );
    if writable {
        unsafe { out.place.write(result) };
    }
    status
}

/// For a call that must report a count or a size in `out`; 0 if it fails.
#[cfg_attr(optimised, inline(always))]
pub(super) unsafe fn guard_count(
    ctx: *const sps_context,
    out: *mut usize,
    name: &'static str,
    work: impl FnOnce(&mut Claims) -> Result<usize>,
) -> sps_status {
    unsafe { guard_result(ctx, Slot { place: out, name, may_be_null: false }, 0, work) }
}

/// The k of a call whose `count` may be NULL.
#[derive(Clone, Copy)]
pub(super) struct Quota {
    k: usize,
    binding: bool,
}

impl Quota {
    /// Fails if fewer than k were drawn and the caller has no way to learn it. Call it before
    /// anything is changed for good.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn check(self, drawn: usize) -> Result<usize> {
        let k = self.k;
        if self.binding && drawn < k {
            return fail!(Empty, "only {drawn} of {k} can be drawn; pass count to accept fewer");
        }
        Ok(drawn)
    }
}

/// For a call that draws up to `k` indices and reports how many in `count`, which may be NULL.
#[cfg_attr(optimised, inline(always))]
pub(super) unsafe fn guard_draws(
    ctx: *const sps_context,
    count: *mut usize,
    k: usize,
    work: impl FnOnce(&mut Claims, Quota) -> Result<usize>,
) -> sps_status {
    let quota = Quota { k, binding: count.is_null() };
    unsafe {
        guard_result(
            ctx,
            Slot { place: count, name: "count", may_be_null: true },
            0,
            #[cfg_attr(optimised, inline(always))]
            |claims| work(claims, quota),
        )
    }
}

/// The hook belongs to a copy of Rust's standard library, so this is only for a build that has its own.
#[cfg(feature = "silent-panics")]
fn silence_panics() {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
    static IS_SET: AtomicBool = AtomicBool::new(false);
    if !IS_SET.swap(true, Relaxed) {
        // A closure with no size is not allocated.
        panic::set_hook(Box::new(|_| {}));
    }
}

/// For a call that creates a handle in `out`; NULL if it fails.
#[cfg_attr(optimised, inline(always))]
pub(super) unsafe fn guard_new<T>(
    out: *mut *mut T,
    work: impl FnOnce(&mut Claims) -> Result<T>,
) -> sps_status {
    // Every other call needs a handle, so this comes before any that could panic.
    #[cfg(feature = "silent-panics")]
    silence_panics();
    let create = |claims: &mut Claims| Ok(Box::into_raw(memory::boxed(work(claims)?)?));
    unsafe {
        guard_result(
            NO_CONTEXT,
            Slot { place: out, name: "out", may_be_null: false },
            std::ptr::null_mut(),
            create,
        )
    }
}

/// For a call that saves the handle that `find` claims. `size` gets the bytes needed, also when
/// `capacity` is less; 0 after any other failure.
pub(super) unsafe fn guard_save<'a, T: Saved + 'a>(
    bytes: *mut u8,
    capacity: usize,
    size: *mut usize,
    find: impl FnOnce(&mut Claims) -> Result<&'a T>,
) -> sps_status {
    let mut written = Ok(());
    let measure = |claims: &mut Claims| {
        let handle = find(claims)?;
        if let Some(bytes) = unsafe { claims.write_optional(bytes, capacity, "bytes") }? {
            written = saved::save(handle, bytes);
        }
        Ok(saved::size(handle))
    };
    let status = unsafe { guard_count(NO_CONTEXT, size, "size", measure) };
    written.map_or_else(|error| record(&error), |()| status)
}

/// A handle for a call that cannot report an error.
pub(super) unsafe fn peek<'a, T>(handle: *const T) -> Option<&'a T> {
    if handle.is_aligned() { unsafe { handle.as_ref() } } else { None }
}

pub(super) unsafe fn free<T>(handle: *mut T) {
    if unsafe { peek(handle) }.is_some() {
        drop(unsafe { Box::from_raw(handle) });
    }
}
