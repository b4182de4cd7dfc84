//! Memory and threads from the operating system. The standard library aborts the process when it
//! cannot get either; these wrappers report it, or do without.

#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub mod cancellation;
pub mod entropy;
pub mod last_message;
pub mod memory;
#[cfg(target_os = "linux")]
mod quota;
pub mod threads;
#[cfg(all(windows, target_env = "gnu", target_arch = "x86_64", not(target_abi = "llvm")))]
mod tls_indices;
