//! Status codes, the last error and the version.

use std::ffi::c_char;

use crate::error::{Error, ErrorKind};
use crate::simd::level::Level;
use crate::system::last_message;

/// SPS_OK, which is 0, or one of the SPS_ERR_ codes.
pub type sps_status = i32;

/// The call succeeded.
pub const SPS_OK: sps_status = 0;
/// A NULL or misaligned pointer, an unknown enumerator, an impossible size or shape, or an output
/// that overlaps another argument.
pub const SPS_ERR_ARGUMENT: sps_status = 1;
/// A NaN, an infinity or a negative weight.
pub const SPS_ERR_VALUE: sps_status = 2;
/// An index, offset or mass out of range.
pub const SPS_ERR_INDEX: sps_status = 3;
/// Nothing, or too little, to draw from.
pub const SPS_ERR_EMPTY: sps_status = 4;
/// An output buffer is too small.
pub const SPS_ERR_CAPACITY: sps_status = 5;
/// A total or an output value does not fit its type.
pub const SPS_ERR_OVERFLOW: sps_status = 6;
/// Memory ran out.
pub const SPS_ERR_MEMORY: sps_status = 7;
/// Bytes that are not a saved handle of this kind, are damaged, or come from a newer release.
pub const SPS_ERR_FORMAT: sps_status = 8;
/// A bug in the library. Free the handles that the call could change.
pub const SPS_ERR_INTERNAL: sps_status = 9;

/// Keeps the message for this thread, and returns the status.
#[cold]
pub(super) fn record(error: &Error) -> sps_status {
    last_message::set(error.c_text());
    match error.kind() {
        ErrorKind::Argument => SPS_ERR_ARGUMENT,
        ErrorKind::Value => SPS_ERR_VALUE,
        ErrorKind::Index => SPS_ERR_INDEX,
        ErrorKind::Empty => SPS_ERR_EMPTY,
        ErrorKind::Capacity => SPS_ERR_CAPACITY,
        ErrorKind::Overflow => SPS_ERR_OVERFLOW,
        ErrorKind::Memory => SPS_ERR_MEMORY,
        ErrorKind::Format => SPS_ERR_FORMAT,
        ErrorKind::Internal => SPS_ERR_INTERNAL,
    }
}

/// The name of a status, such as "SPS_ERR_VALUE", or "unknown status". A static string.
#[unsafe(no_mangle)]
pub extern "C" fn sps_status_name(status: sps_status) -> *const c_char {
    let name = match status {
        SPS_OK => c"SPS_OK",
        SPS_ERR_ARGUMENT => c"SPS_ERR_ARGUMENT",
        SPS_ERR_VALUE => c"SPS_ERR_VALUE",
        SPS_ERR_INDEX => c"SPS_ERR_INDEX",
        SPS_ERR_EMPTY => c"SPS_ERR_EMPTY",
        SPS_ERR_CAPACITY => c"SPS_ERR_CAPACITY",
        SPS_ERR_OVERFLOW => c"SPS_ERR_OVERFLOW",
        SPS_ERR_MEMORY => c"SPS_ERR_MEMORY",
        SPS_ERR_FORMAT => c"SPS_ERR_FORMAT",
        SPS_ERR_INTERNAL => c"SPS_ERR_INTERNAL",
        _ => c"unknown status",
    };
    name.as_ptr()
}

/// The message of this thread's latest failure, such as "weights[17] is NaN", or "" if there has
/// been none. Never NULL. The thread's next failure overwrites it; a success does not clear it.
#[unsafe(no_mangle)]
pub extern "C" fn sps_last_error() -> *const c_char {
    last_message::get()
}

/// The version of the library that is loaded, as "major.minor.patch". A static string.
#[unsafe(no_mangle)]
pub extern "C" fn sps_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// The instruction set in use: "avx512", "avx2" or "baseline" (SSE2) on x86-64, "baseline" on 32-bit
/// x86, "neon" on AArch64, "simd128" in WebAssembly built with it, and "portable" elsewhere. A static
/// string. SPARSAMPLE_SIMD=avx2 or baseline in the environment lowers it on x86-64; it is read once, at
/// first use. Results do not depend on it.
#[unsafe(no_mangle)]
pub extern "C" fn sps_simd_level() -> *const c_char {
    Level::get().name().as_ptr()
}
