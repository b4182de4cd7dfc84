//! A message for each thread. `set` replaces it with a text that holds a NUL, and `get` gives it, or "".

#[cfg(all(any(target_os = "linux", windows), target_env = "gnu"))]
#[path = "fallible.rs"]
mod storage;
#[cfg(not(all(any(target_os = "linux", windows), target_env = "gnu")))]
#[path = "native.rs"]
mod storage;

pub use storage::{get, set};
