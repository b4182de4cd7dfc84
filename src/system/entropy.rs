//! Seeds from the operating system.

/// Bare WebAssembly has none.
#[cfg(all(target_family = "wasm", target_os = "unknown"))]
pub fn fill(_bytes: &mut [u8]) -> bool {
    false
}

/// Fills `bytes`, and says whether it could.
#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub fn fill(bytes: &mut [u8]) -> bool {
    use rand::TryRng;
    use rand::rngs::SysRng;

    use super::cancellation::postponed;

    #[cfg(target_os = "linux")]
    if from_system_call(bytes) {
        return true;
    }
    // On Linux this reads /dev/urandom, if the kernel is older than 3.17 or a sandbox bars the call.
    postponed(|| SysRng.try_fill_bytes(bytes)).is_ok()
}

/// `SysRng` looks for glibc's `getrandom` with `dlsym`. That fails in a static program and before
/// glibc 2.25, and it then needs a free descriptor and a /dev, which a host may not have.
#[cfg(target_os = "linux")]
fn from_system_call(mut rest: &mut [u8]) -> bool {
    use std::io::{Error, ErrorKind};

    while !rest.is_empty() {
        // SAFETY: the kernel writes at most `rest.len()` bytes to `rest`.
        match unsafe { libc::syscall(libc::SYS_getrandom, rest.as_mut_ptr(), rest.len(), 0usize) } {
            written @ 1.. => rest = &mut rest[written as usize..],
            // Early in a boot the call waits, and a signal may interrupt it.
            -1 if Error::last_os_error().kind() == ErrorKind::Interrupted => {}
            _ => return false,
        }
    }
    true
}
