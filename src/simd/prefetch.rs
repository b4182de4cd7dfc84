//! Asking for memory before it is needed. Any address is harmless.

use super::Line;

/// Starts loading the cache line of `items[index]`.
#[cfg_attr(optimised, inline(always))]
pub fn prefetch<T>(items: &[T], index: usize) {
    prefetch_address(items.as_ptr().wrapping_add(index));
}

#[cfg_attr(optimised, inline(always))]
pub fn prefetch_address<T>(address: *const T) {
    into_cache::<1, T>(address);
}

/// For a pass that has reached `items`: starts loading as many bytes, some way further on.
#[cfg_attr(optimised, inline(always))]
pub fn prefetch_onward<T>(items: &T) {
    const LEAD: usize = 3072;
    for offset in (0..size_of::<T>()).step_by(size_of::<Line>()) {
        prefetch_address(std::ptr::from_ref(items).cast::<u8>().wrapping_add(LEAD + offset));
    }
}

/// `prefetch` for hundreds of lines at once. They go only as far as the second cache, which can wait
/// for more of them than the first.
#[cfg_attr(optimised, inline(always))]
pub fn prefetch_far<T>(items: &[T], index: usize) {
    into_cache::<2, T>(items.as_ptr().wrapping_add(index));
}

#[cfg_attr(optimised, inline(always))]
#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), expect(unused_variables))]
fn into_cache<const CACHE: u8, T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and SSE is part of x86-64.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1, _mm_prefetch};
        match CACHE {
            1 => _mm_prefetch(address.cast(), _MM_HINT_T0),
            _ => _mm_prefetch(address.cast(), _MM_HINT_T1),
        }
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults.
    unsafe {
        std::arch::asm!("prfm pldl{}keep, [{}]", const CACHE, in(reg) address, options(nostack, readonly, preserves_flags));
    }
}
