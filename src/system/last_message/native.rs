//! In the thread-local storage of the platform.

use std::cell::Cell;
use std::ffi::c_char;

use crate::error::MESSAGE_BYTES;

thread_local! {
    // Plain bytes: a destructor would have to outlive `dlclose`.
    static TEXT: Cell<[u8; MESSAGE_BYTES]> = const { Cell::new([0; MESSAGE_BYTES]) };
}

pub fn set(text: [u8; MESSAGE_BYTES]) {
    TEXT.set(text);
}

pub fn get() -> *const c_char {
    TEXT.with(|text| text.as_ptr().cast_const().cast())
}
