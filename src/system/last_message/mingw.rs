//! Under MinGW, Rust emulates thread-local storage. It ends the process when it gets no memory or no
//! index, and `FreeLibrary` gives no index back. So the message hangs from a fibre-local index, which
//! unlike a thread-local one has a destructor, and any step may fail.

use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use super::Text;
use crate::error::MESSAGE_BYTES;

#[link(name = "kernel32")]
unsafe extern "system" {
    fn FlsAlloc(destructor: unsafe extern "system" fn(*mut Text)) -> u32;
    fn FlsFree(index: u32) -> i32;
    safe fn FlsGetValue(index: u32) -> *mut Text;
    fn FlsSetValue(index: u32, value: *mut Text) -> i32;
    safe fn LocalAlloc(flags: u32, bytes: usize) -> *mut Text;
    fn LocalFree(block: *mut Text) -> *mut c_void;
}

/// Its values come from `LocalAlloc`.
static INDEX: AtomicU32 = AtomicU32::new(NO_INDEX);
const NO_INDEX: u32 = u32::MAX;

pub fn own() -> Option<*mut Text> {
    let index = INDEX.load(Acquire);
    let value = if index == NO_INDEX { null_mut() } else { FlsGetValue(index) };
    (!value.is_null()).then_some(value)
}

pub fn make() -> Option<*mut Text> {
    let index = index()?;
    let block = LocalAlloc(0, MESSAGE_BYTES);
    // SAFETY: the index is ours, and the block goes either to it or back.
    unsafe {
        if !block.is_null() && FlsSetValue(index, block) != 0 {
            return Some(block);
        }
        release_block(block);
    }
    None
}

unsafe extern "system" fn release_block(block: *mut Text) {
    // SAFETY: it is NULL, or from `make`.
    unsafe { LocalFree(block) };
}

/// Made at the first failure.
fn index() -> Option<u32> {
    let mut index = INDEX.load(Acquire);
    if index == NO_INDEX {
        // SAFETY: the destructor suits the values, and an index that loses the race has none.
        unsafe {
            index = Some(FlsAlloc(release_block)).filter(|&index| index != NO_INDEX)?;
            if let Err(first) = INDEX.compare_exchange(NO_INDEX, index, AcqRel, Acquire) {
                FlsFree(index);
                index = first;
            }
        }
    }
    Some(index)
}

/// Frees the index and every thread's message, so that no destructor outlives our code. The loader
/// calls this at `FreeLibrary`, and at the end of the process once its other threads are gone.
extern "system" fn release_index(_module: *mut c_void, reason: u32, _reserved: *mut c_void) {
    const DLL_PROCESS_DETACH: u32 = 0;
    if reason == DLL_PROCESS_DETACH {
        let index = INDEX.swap(NO_INDEX, AcqRel);
        if index != NO_INDEX {
            // SAFETY: the index is ours.
            unsafe { FlsFree(index) };
        }
    }
}

// The C runtime lists the sections from `.CRT$XLA` to `.CRT$XLZ` as the module's TLS callbacks.
#[used]
#[unsafe(link_section = ".CRT$XLY")]
static AT_UNLOAD: extern "system" fn(*mut c_void, u32, *mut c_void) = release_index;
