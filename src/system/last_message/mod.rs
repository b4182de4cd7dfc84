//! A message for each thread. `set` replaces it with a text that holds a NUL, and `get` gives it, or "".

#[cfg_attr(all(target_os = "linux", target_env = "gnu"), path = "glibc.rs")]
#[cfg_attr(all(windows, target_env = "gnu"), path = "mingw.rs")]
#[cfg_attr(not(all(any(target_os = "linux", windows), target_env = "gnu")), path = "native.rs")]
mod place;

pub use place::{get, set};

/// What a thread without a message reads, once some thread's could not be kept.
#[cfg(all(any(target_os = "linux", windows), target_env = "gnu"))]
const LOST: &std::ffi::CStr = c"out of memory: no room for the message";
