//! Threads that end with the call that started them, so that `fork` and `dlclose` stay safe.
//!
//! `std::thread::scope` would abort when memory runs out, and would register a thread-local
//! destructor on the host's thread. Plain POSIX threads do neither. Elsewhere the calling thread
//! does all the work.

use std::sync::{Mutex, PoisonError};

use crate::crossovers::WORK_PER_THREAD;
use crate::error::{Error, Result};

pub const MAX_THREADS: usize = 256;

/// How many of the `allowed` threads pay for themselves, on work worth reading `work` numbers.
pub fn worth(allowed: usize, work: usize) -> usize {
    allowed.min(work / WORK_PER_THREAD).max(1)
}

/// Hands the jobs, in order, to one thread for each worker, the calling thread among them. The
/// error is that of the earliest job that fails, as it would be on one thread.
pub fn share<W: Send, J>(
    workers: &mut [W],
    mut jobs: impl Iterator<Item = J> + Send,
    work: impl Fn(&mut W, J) -> Result<()> + Sync,
) -> Result<()> {
    if let [alone] = workers {
        return jobs.try_for_each(|job| work(alone, job));
    }
    let queue = Mutex::new((jobs.enumerate(), None::<(usize, Error)>));
    let lock = || queue.lock().unwrap_or_else(PoisonError::into_inner);
    fan_out(workers, &|worker| {
        loop {
            let next = match &mut *lock() {
                (jobs, None) => jobs.next(),
                (_, Some(_)) => None,
            };
            let Some((number, job)) = next else { return };
            if let Err(error) = work(worker, job) {
                let failure = &mut lock().1;
                if failure.as_ref().is_none_or(|(earliest, _)| number < *earliest) {
                    *failure = Some((number, error));
                }
            }
        }
    });
    lock().1.take().map_or(Ok(()), |(_, error)| Err(error))
}

/// `share` for jobs that cannot fail, and need no memory of their own.
pub fn spread<J>(threads: usize, jobs: impl Iterator<Item = J> + Send, work: impl Fn(J) + Sync) {
    let outcome = share(&mut [(); MAX_THREADS][..threads], jobs, |(), job| {
        work(job);
        Ok(())
    });
    debug_assert!(outcome.is_ok());
}

/// Any one call of `drain` finishes all the jobs that are left.
fn fan_out<W: Send>(workers: &mut [W], drain: &(dyn Fn(&mut W) + Sync)) {
    if let [worker] = workers {
        return drain(worker);
    }
    let (near, far) = workers.split_at_mut(workers.len() / 2);
    alongside(&mut || fan_out(far, drain), &mut || fan_out(near, drain));
}

/// Runs `here`, and at the same time `there` if a thread can be started. A panic in either reaches
/// the caller once both have ended.
#[cfg(unix)]
fn alongside(there: &mut (dyn FnMut() + Send), here: &mut dyn FnMut()) {
    use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
    use std::{mem::zeroed, ptr::null_mut};

    extern "C" fn start(work: *mut libc::c_void) -> *mut libc::c_void {
        // SAFETY: this is the address of `work` below, which nothing else touches until the join.
        unsafe { (*work.cast::<&mut (dyn FnMut() + Send)>())() };
        null_mut()
    }

    let mut panic = None;
    let mut work: &mut (dyn FnMut() + Send) =
        &mut || panic = catch_unwind(AssertUnwindSafe(&mut *there)).err();
    // SAFETY: the C structures are valid as zeros. `thread` is dropped before `work`, even by a panic.
    let thread = unsafe {
        // The new thread inherits a full mask, so the host's signals stay on the host's threads.
        let (mut all, mut before, mut thread) = (zeroed(), zeroed(), zeroed());
        libc::sigfillset(&mut all);
        for fault in [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL] {
            libc::sigdelset(&mut all, fault);
        }
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, &mut before);
        let status = libc::pthread_create(&mut thread, null_mut(), start, (&raw mut work).cast());
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, null_mut());
        (status == 0).then(|| JoinOnDrop(thread))
    };
    here();
    drop(thread);
    if let Some(payload) = panic {
        resume_unwind(payload);
    }
}

/// A thread of ours that has not been joined.
#[cfg(unix)]
struct JoinOnDrop(libc::pthread_t);

#[cfg(unix)]
impl Drop for JoinOnDrop {
    fn drop(&mut self) {
        // It is about to finish its last job, and waking from a sleep would take longer than that.
        #[cfg(all(target_os = "linux", any(target_env = "gnu", target_env = "musl")))]
        for _ in 0..2048 {
            // SAFETY: nothing else joins it.
            if unsafe { libc::pthread_tryjoin_np(self.0, std::ptr::null_mut()) } == 0 {
                return;
            }
            std::hint::spin_loop();
        }
        super::cancellation::postponed(|| {
            // SAFETY: as above.
            unsafe { libc::pthread_join(self.0, std::ptr::null_mut()) }
        });
    }
}

#[cfg(not(unix))]
fn alongside(_there: &mut (dyn FnMut() + Send), here: &mut dyn FnMut()) {
    here();
}

/// The cores that this thread may run on, or as many as the process's CPU quota keeps busy.
#[cfg(target_os = "linux")]
pub fn cores() -> usize {
    // SAFETY: an all-zero set is valid, and its true size is passed.
    let allowed =
        unsafe {
            let mut set: libc::cpu_set_t = std::mem::zeroed();
            match libc::sched_getaffinity(0, size_of_val(&set), &mut set) {
                0 => libc::CPU_COUNT(&set).max(1) as usize,
                // The machine has more cores than a set holds.
                _ => super::cancellation::postponed(|| libc::sysconf(libc::_SC_NPROCESSORS_ONLN))
                    .max(1) as usize,
            }
        };
    allowed.min(super::quota::cores())
}

#[cfg(not(target_os = "linux"))]
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

#[cfg(all(test, unix))]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

    use super::*;

    #[test]
    fn a_thread_is_joined_though_its_caller_unwinds() {
        let mut has_ended = false;
        let mut slowly = || {
            std::thread::sleep(std::time::Duration::from_millis(200));
            has_ended = true;
        };
        let both = || alongside(&mut slowly, &mut || resume_unwind(Box::new(())));
        assert!(catch_unwind(AssertUnwindSafe(both)).is_err() && has_ended);
    }
}
