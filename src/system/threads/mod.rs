//! Threads that end with the call that started them, so that `fork` and `dlclose` stay safe.
//!
//! `std::thread::scope` would abort when memory runs out, and would register a thread-local
//! destructor on the host's thread. Plain POSIX and Win32 threads do neither. Elsewhere the calling
//! thread does all the work.

#[cfg_attr(unix, path = "posix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
#[cfg(any(unix, windows))]
mod native;

use std::sync::{Mutex, PoisonError};

use crate::crossovers::WORK_PER_THREAD;
use crate::error::{Error, Result};

pub const MAX_THREADS: usize = 256;

/// The least stack for a thread of ours. The 128 KiB that musl gives are too few for an unoptimised
/// build, and on Windows the default is whatever the host was linked with.
#[cfg(any(unix, windows))]
const STACK_BYTES: usize = 512 << 10;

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
#[cfg(any(unix, windows))]
fn alongside(there: &mut (dyn FnMut() + Send), here: &mut dyn FnMut()) {
    use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

    let mut panic = None;
    native::alongside(&mut || panic = catch_unwind(AssertUnwindSafe(&mut *there)).err(), here);
    if let Some(payload) = panic {
        resume_unwind(payload);
    }
}

#[cfg(not(any(unix, windows)))]
fn alongside(_there: &mut (dyn FnMut() + Send), here: &mut dyn FnMut()) {
    here();
}

#[cfg(any(target_os = "linux", windows))]
pub use native::cores;

#[cfg(not(any(target_os = "linux", windows)))]
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

#[cfg(all(test, any(unix, windows)))]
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
