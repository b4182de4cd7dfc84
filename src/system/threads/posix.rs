//! POSIX threads.

use std::mem::zeroed;
use std::ptr::null_mut;

use super::STACK_BYTES;
use crate::system::cancellation::postponed;

/// Runs `here`, and at the same time `there`, which must not panic, if a thread can be started.
pub fn alongside(mut there: &mut (dyn FnMut() + Send), here: &mut dyn FnMut()) {
    extern "C" fn start(there: *mut libc::c_void) -> *mut libc::c_void {
        // SAFETY: this is the address of `there`, which nothing else touches until the join.
        unsafe { (*there.cast::<&mut (dyn FnMut() + Send)>())() };
        null_mut()
    }

    // SAFETY: the C structures are valid as zeros. `_thread` is dropped before `there`, even by a panic.
    let _thread = unsafe {
        let (mut attributes, mut stack) = (zeroed(), 0);
        if libc::pthread_attr_init(&mut attributes) != 0 {
            return here();
        }
        // A larger default stays: glibc takes the host's thread-local storage out of the stack.
        libc::pthread_attr_getstacksize(&attributes, &mut stack);
        libc::pthread_attr_setstacksize(&mut attributes, stack.max(STACK_BYTES));

        // The new thread inherits a full mask, so the host's signals stay on the host's threads.
        let (mut all, mut before, mut thread) = (zeroed(), zeroed(), zeroed());
        libc::sigfillset(&mut all);
        for fault in [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL] {
            libc::sigdelset(&mut all, fault);
        }
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, &mut before);
        let status = libc::pthread_create(&mut thread, &attributes, start, (&raw mut there).cast());
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, null_mut());
        libc::pthread_attr_destroy(&mut attributes);
        (status == 0).then(|| JoinOnDrop(thread))
    };
    here();
}

/// A thread of ours that has not been joined.
struct JoinOnDrop(libc::pthread_t);

impl Drop for JoinOnDrop {
    fn drop(&mut self) {
        // Under musl, trying is a cancellation point too.
        postponed(|| {
            // It is about to finish its last job, and waking from a sleep would take longer than that.
            #[cfg(all(target_os = "linux", any(target_env = "gnu", target_env = "musl")))]
            for _ in 0..2048 {
                // SAFETY: nothing else joins it.
                if unsafe { libc::pthread_tryjoin_np(self.0, null_mut()) } == 0 {
                    return;
                }
                std::hint::spin_loop();
            }
            // SAFETY: as above.
            unsafe { libc::pthread_join(self.0, null_mut()) };
        });
    }
}

/// The cores that this thread may run on, or as many as the process's CPU quota keeps busy.
#[cfg(target_os = "linux")]
pub fn cores() -> usize {
    // SAFETY: an all-zero set is valid, and its true size is passed.
    let allowed = unsafe {
        let mut set: libc::cpu_set_t = zeroed();
        match libc::sched_getaffinity(0, size_of_val(&set), &mut set) {
            0 => libc::CPU_COUNT(&set).max(1) as usize,
            // The machine has more cores than a set holds.
            _ => postponed(|| libc::sysconf(libc::_SC_NPROCESSORS_ONLN)).max(1) as usize,
        }
    };
    allowed.min(crate::system::quota::cores())
}
