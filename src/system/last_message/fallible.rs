//! Where thread-local storage can end the process, a thread gets a place at its first failure, or does
//! without. `place::own` finds this thread's and allocates nothing; `place::make` tries to give it one.

#[cfg_attr(unix, path = "glibc.rs")]
#[cfg_attr(windows, path = "mingw.rs")]
mod place;

use std::ffi::c_char;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::error::MESSAGE_BYTES;

type Text = [u8; MESSAGE_BYTES];

/// Whether some thread could get no place.
static ANY_LOST: AtomicBool = AtomicBool::new(false);

pub fn set(text: Text) {
    match place::own().or_else(place::make) {
        // SAFETY: the place is this thread's alone.
        Some(place) => unsafe { place.write(text) },
        None => ANY_LOST.store(true, Relaxed),
    }
}

pub fn get() -> *const c_char {
    match place::own() {
        Some(place) => place.cast_const().cast(),
        None if ANY_LOST.load(Relaxed) => c"out of memory: no room for the message".as_ptr(),
        None => c"".as_ptr(),
    }
}
