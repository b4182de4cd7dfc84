//! Fallible allocation. Every allocation in the library goes through this file.

use std::alloc::{Layout, alloc};

use crate::error::{Result, fail};

/// Makes room for `len` items in all, and no more.
#[inline]
pub fn reserve<T>(vec: &mut Vec<T>, len: usize) -> Result<()> {
    if len <= vec.capacity() { Ok(()) } else { grow(vec, len) }
}

#[cold]
fn grow<T>(vec: &mut Vec<T>, len: usize) -> Result<()> {
    if vec.try_reserve_exact(len - vec.len()).is_err() {
        return fail!(Memory, "out of memory: no room for {len} items of {} bytes", size_of::<T>());
    }
    prefer_huge_pages(vec.as_mut_ptr().cast(), vec.capacity() * size_of::<T>());
    Ok(())
}

/// `len` copies of `value`.
pub fn filled<T: Clone>(value: T, len: usize) -> Result<Vec<T>> {
    let mut vec = Vec::new();
    reserve(&mut vec, len)?;
    vec.resize(len, value);
    Ok(vec)
}

pub fn copied<T: Copy>(items: &[T]) -> Result<Vec<T>> {
    let mut vec = Vec::new();
    reserve(&mut vec, items.len())?;
    vec.extend_from_slice(items);
    Ok(vec)
}

/// The first `len` slots of reusable memory, which hold whatever the last user left there.
#[inline]
pub fn slots<T: Default>(vec: &mut Vec<T>, len: usize) -> Result<&mut [T]> {
    if vec.len() < len {
        reserve(vec, len)?;
        vec.resize_with(len, T::default);
    }
    Ok(&mut vec[..len])
}

/// Appends in amortised constant time.
pub fn push<T>(vec: &mut Vec<T>, item: T) -> Result<()> {
    if vec.len() == vec.capacity() {
        grow(vec, vec.len().saturating_mul(2).max(8))?;
    }
    vec.push(item);
    Ok(())
}

/// Reusable memory that is too large to lie in a context that never needs it.
#[inline]
pub fn kept<T: Default>(slot: &mut Option<Box<T>>) -> Result<&mut T> {
    match slot {
        Some(kept) => Ok(kept),
        None => crate::error::out_of_line(|| Ok(&mut **slot.insert(boxed(T::default())?))),
    }
}

pub fn boxed<T>(value: T) -> Result<Box<T>> {
    const { assert!(size_of::<T>() > 0) };
    // SAFETY: the layout has a size.
    let place = unsafe { alloc(Layout::new::<T>()) }.cast::<T>();
    if place.is_null() {
        return fail!(Memory, "out of memory: no room for a handle");
    }
    // SAFETY: `place` comes from the global allocator with the layout of `T`, as `Box` requires.
    unsafe {
        place.write(value);
        Ok(Box::from_raw(place))
    }
}

/// Random access to a large table otherwise misses the TLB at nearly every step.
#[cfg(target_os = "linux")]
fn prefer_huge_pages(start: *mut u8, bytes: usize) {
    const HUGE_PAGE: usize = 2 << 20;
    let skip = start.align_offset(HUGE_PAGE);
    let whole = bytes.saturating_sub(skip) / HUGE_PAGE * HUGE_PAGE;
    if whole > 0 {
        // SAFETY: the range lies within our allocation, and the advice changes no contents.
        unsafe { libc::madvise(start.add(skip).cast(), whole, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages(_start: *mut u8, _bytes: usize) {}
