//! No call is a cancellation point. `pthread_cancel` unwinds the thread that it stops, and glibc
//! ends the process when that is caught, as `catch_unwind` must.

/// Runs `work`, which may reach a cancellation point. A request that is pending, or that comes
/// meanwhile, waits for the host's next one.
#[cfg(any(target_os = "linux", target_vendor = "apple"))]
pub fn postponed<T>(work: impl FnOnce() -> T) -> T {
    use std::ffi::c_int;

    // The crate `libc` has neither of these for Linux.
    const DISABLE: c_int = if cfg!(target_os = "linux") { 1 } else { 0 };
    unsafe extern "C" {
        safe fn pthread_setcancelstate(state: c_int, before: &mut c_int) -> c_int;
    }

    struct Restore(c_int);
    impl Drop for Restore {
        fn drop(&mut self) {
            pthread_setcancelstate(self.0, &mut 0);
        }
    }

    let mut before = Restore(DISABLE);
    pthread_setcancelstate(DISABLE, &mut before.0);
    work()
}

#[cfg(not(any(target_os = "linux", target_vendor = "apple")))]
pub fn postponed<T>(work: impl FnOnce() -> T) -> T {
    work()
}
