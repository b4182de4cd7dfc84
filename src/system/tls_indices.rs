//! Gives back the thread-local indices that Rust's standard library takes under MinGW.
//!
//! It takes one whenever a thread ends or the DLL is freed, and keeps it. A process has 1088, so a
//! host that loaded and freed the DLL that often would be aborted. build.rs has the linker send our
//! DLL's calls of `TlsAlloc` and `TlsFree` here. In any other link this file does nothing.

use std::ffi::c_void;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

static TAKEN: [AtomicBool; 1088] = [const { AtomicBool::new(false) }; 1088];

// The entries of the import table, which the linker does not redirect.
unsafe extern "C" {
    safe static __imp_TlsAlloc: extern "system" fn() -> u32;
    safe static __imp_TlsFree: unsafe extern "system" fn(u32) -> i32;
}

// Under `no_mangle` the DLL would export these names.
std::arch::global_asm!(
    ".globl __wrap_TlsAlloc, __wrap_TlsFree",
    "__wrap_TlsAlloc: jmp {}",
    "__wrap_TlsFree: jmp {}",
    sym take,
    sym give_back,
);

extern "system" fn take() -> u32 {
    let index = __imp_TlsAlloc();
    mark(index, true);
    index
}

unsafe extern "system" fn give_back(index: u32) -> i32 {
    mark(index, false);
    // SAFETY: the caller is done with it.
    unsafe { __imp_TlsFree(index) }
}

fn mark(index: u32, is_taken: bool) {
    if let Some(taken) = TAKEN.get(index as usize) {
        taken.store(is_taken, Relaxed);
    }
}

extern "system" fn give_back_all(_module: *mut c_void, reason: u32, _reserved: *mut c_void) {
    const DLL_PROCESS_DETACH: u32 = 0;
    if reason == DLL_PROCESS_DETACH {
        for (index, _) in (0..).zip(&TAKEN).filter(|(_, taken)| taken.load(Relaxed)) {
            // SAFETY: the standard library's own callback, in `.CRT$XLB`, was its last code to run.
            unsafe { give_back(index) };
        }
    }
}

#[used]
#[unsafe(link_section = ".CRT$XLY")]
static AT_UNLOAD: extern "system" fn(*mut c_void, u32, *mut c_void) = give_back_all;
