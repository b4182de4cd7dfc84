//! The door that every fallible export goes through: no panic passes it, nothing is printed, and a
//! failure leaves its message and its zeroed result.

use std::cell::Cell;
use std::ffi::c_char;
use std::panic::{self, AssertUnwindSafe, PanicHookInfo};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use super::claims::Claims;
use super::status::{SPS_OK, sps_status, status_of};
use crate::error::{Error, MESSAGE_BYTES, Result, fail, panicked};
use crate::saved::{self, Saved};
use crate::system::{memory, threads};

struct ThreadState {
    inside: Cell<bool>,
    message: Cell<[u8; MESSAGE_BYTES]>,
}

thread_local! {
    // Plain bytes: a destructor would have to outlive `dlclose`.
    static THREAD: ThreadState =
        const { ThreadState { inside: Cell::new(false), message: Cell::new([0; MESSAGE_BYTES]) } };
}

pub(super) fn last_message() -> *const c_char {
    THREAD.with(|thread| thread.message.as_ptr().cast_const().cast())
}

static SILENCED: AtomicBool = AtomicBool::new(false);

/// Keeps our panics off the host's stderr. A Rust host that shares our standard library still sees
/// its own. Nothing here allocates: neither hook has a size.
#[cold]
fn silence_panics() {
    type Hook = Box<dyn Fn(&PanicHookInfo) + Send + Sync>;
    static PREVIOUS: OnceLock<Hook> = OnceLock::new();
    if std::thread::panicking() || SILENCED.swap(true, Ordering::Relaxed) {
        return;
    }
    PREVIOUS.get_or_init(panic::take_hook);
    panic::set_hook(Box::new(|info| {
        let ours = THREAD.with(|thread| thread.inside.get()) || threads::any_running();
        if let Some(previous) = PREVIOUS.get().filter(|_| !ours) {
            previous(info);
        }
    }));
}

#[cold]
fn report(error: &Error) -> sps_status {
    THREAD.with(|thread| thread.message.set(error.c_text()));
    status_of(error.kind)
}

/// Runs the body of an export. Mark `work` `#[inline(always)]` where the call is hot.
#[inline(always)]
pub(super) fn guard(work: impl FnOnce(&mut Claims) -> Result<()>) -> sps_status {
    silently(
        #[inline(always)]
        || guard_aloud(work),
    )
}

/// `guard` without the silence, which is a tenth of the shortest calls. Whatever in `work` could
/// panic must run `silently`.
#[inline(always)]
pub(super) fn guard_aloud(work: impl FnOnce(&mut Claims) -> Result<()>) -> sps_status {
    // Only a status comes out of the closure: a whole `Result` would be copied on every call.
    let outcome = panic::catch_unwind(AssertUnwindSafe(
        #[inline(always)]
        || match &work(&mut Claims::new()) {
            Ok(()) => SPS_OK,
            Err(error) => report(error),
        },
    ));
    outcome.unwrap_or_else(|payload| report(&panicked(payload)))
}

/// A panic in `work` prints nothing.
#[inline(always)]
pub(super) fn silently<T>(work: impl FnOnce() -> T) -> T {
    struct Inside<'a>(&'a Cell<bool>);
    impl Drop for Inside<'_> {
        #[inline(always)]
        fn drop(&mut self) {
            self.0.set(false);
        }
    }

    if !SILENCED.load(Ordering::Relaxed) {
        silence_panics();
    }
    // One look-up of the thread's storage, which lives as long as this call does.
    let inside = Inside(unsafe { &*THREAD.with(|thread| &raw const thread.inside) });
    inside.0.set(true);
    work()
}

/// `guard` for a call that leaves a result in `out`: what `work` returns, or `failed`. With
/// `optional`, `out` may be NULL.
#[inline(always)]
unsafe fn guard_result<T>(
    (out, name, optional): (*mut T, &'static str, bool),
    failed: T,
    work: impl FnOnce(&mut Claims) -> Result<T>,
) -> sps_status {
    let (mut result, mut writable) = (failed, false);
    let status = guard(
        #[inline(always)]
        |claims| {
            let len = usize::from(!(optional && out.is_null()));
            claims.claim(out.cast(), len, (size_of::<T>(), align_of::<T>()), true, name)?;
            writable = len > 0;
            let outcome = work(claims);
            // Writing a result that lies within an input would change that input.
            writable &= !claims.first_is_shared;
            result = outcome?;
            Ok(())
        },
    );
    if writable {
        unsafe { out.write(result) };
    }
    status
}

/// For a call that must report a count or a size in `out`; 0 if it fails.
#[inline(always)]
pub(super) unsafe fn guard_count(
    out: *mut usize,
    name: &'static str,
    work: impl FnOnce(&mut Claims) -> Result<usize>,
) -> sps_status {
    unsafe { guard_result((out, name, false), 0, work) }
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
    #[inline(always)]
    pub(super) fn check(self, drawn: usize) -> Result<usize> {
        let k = self.k;
        if self.binding && drawn < k {
            return fail!(Empty, "only {drawn} of {k} can be drawn; pass count to accept fewer");
        }
        Ok(drawn)
    }
}

/// For a call that draws up to `k` indices and reports how many in `count`, which may be NULL.
#[inline(always)]
pub(super) unsafe fn guard_draws(
    count: *mut usize,
    k: usize,
    work: impl FnOnce(&mut Claims, Quota) -> Result<usize>,
) -> sps_status {
    let quota = Quota { k, binding: count.is_null() };
    unsafe {
        guard_result(
            (count, "count", true),
            0,
            #[inline(always)]
            |claims| work(claims, quota),
        )
    }
}

/// For a call that creates a handle in `out`; NULL if it fails.
#[inline(always)]
pub(super) unsafe fn guard_new<T>(
    out: *mut *mut T,
    work: impl FnOnce(&mut Claims) -> Result<T>,
) -> sps_status {
    let create = |claims: &mut Claims| Ok(Box::into_raw(memory::boxed(work(claims)?)?));
    unsafe { guard_result((out, "out", false), std::ptr::null_mut(), create) }
}

/// For a call that saves the handle that `find` claims. `size` gets the bytes needed, also when
/// `capacity` is less; 0 after any other failure.
pub(super) unsafe fn guard_save<'a, T: Saved + 'a>(
    (bytes, capacity): (*mut u8, usize),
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
    let status = unsafe { guard_count(size, "size", measure) };
    written.map_or_else(|error| report(&error), |()| status)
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
