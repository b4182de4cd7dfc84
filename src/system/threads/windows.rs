//! Win32 threads.

use std::arch::asm;
use std::ffi::c_void;
use std::ptr::{null, null_mut};

use super::STACK_BYTES;

type Handle = *mut c_void;
const INFINITE: u32 = u32::MAX;

#[link(name = "kernel32")]
unsafe extern "system" {
    fn CreateThread(
        security: *const c_void,
        committed_stack: usize,
        start: extern "system" fn(*mut c_void) -> u32,
        argument: *mut c_void,
        flags: u32,
        id: *mut u32,
    ) -> Handle;
    fn WaitForSingleObject(object: Handle, milliseconds: u32) -> u32;
    fn CloseHandle(object: Handle) -> i32;
    safe fn GetCurrentProcess() -> Handle;
    fn GetProcessAffinityMask(process: Handle, allowed: &mut usize, all: &mut usize) -> i32;
}

/// Runs `here`, and at the same time `there`, which must not panic, if a thread can be started.
pub fn alongside(there: &mut (dyn FnMut() + Send), here: &mut dyn FnMut()) {
    type Task<'a> = (FloatMode, &'a mut (dyn FnMut() + Send));

    extern "system" fn start(task: *mut c_void) -> u32 {
        // SAFETY: this is the address of `task`, which nothing else touches until the join.
        let (mode, there) = unsafe { &mut *task.cast::<Task>() };
        mode.adopt();
        there();
        0
    }

    let mut task: Task = (FloatMode::current(), there);
    // The stack is committed now, when lack of memory is an error, and not page by page, when it
    // would end the process.
    // SAFETY: `_thread` is dropped before `task`, even by a panic.
    let handle =
        unsafe { CreateThread(null(), STACK_BYTES, start, (&raw mut task).cast(), 0, null_mut()) };
    let _thread = (!handle.is_null()).then(|| JoinOnDrop(handle));
    here();
}

/// A thread of ours that has not been joined.
struct JoinOnDrop(Handle);

impl Drop for JoinOnDrop {
    fn drop(&mut self) {
        // SAFETY: the handle is open, and ours alone.
        unsafe {
            WaitForSingleObject(self.0, INFINITE);
            CloseHandle(self.0);
        }
    }
}

/// The control register that holds flush-to-zero. A POSIX thread inherits it, and a Win32 thread
/// does not. The threads of one call must agree on which weights are zero.
struct FloatMode(usize);

impl FloatMode {
    fn current() -> Self {
        let mut bits = 0;
        // SAFETY: it only writes `bits`.
        unsafe {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            asm!("stmxcsr [{}]", in(reg) &raw mut bits, options(nostack));
            #[cfg(any(target_arch = "aarch64", target_arch = "arm64ec"))]
            asm!("mrs {}, fpcr", inout(reg) bits, options(nostack));
        }
        Self(bits)
    }

    fn adopt(&self) {
        // SAFETY: the calling thread runs the same code in this very mode.
        unsafe {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            asm!("ldmxcsr [{}]", in(reg) &raw const self.0, options(nostack));
            #[cfg(any(target_arch = "aarch64", target_arch = "arm64ec"))]
            asm!("msr fpcr, {}", in(reg) self.0, options(nostack));
        }
    }
}

/// The cores that the process may run on, within its processor group.
pub fn cores() -> usize {
    let (mut allowed, mut all) = (0, 0);
    // SAFETY: the handle stands for this process.
    unsafe { GetProcessAffinityMask(GetCurrentProcess(), &mut allowed, &mut all) };
    match allowed.count_ones() {
        // The process spans groups. On Windows this allocates nothing.
        0 => std::thread::available_parallelism().map_or(1, usize::from),
        count => count as usize,
    }
}
