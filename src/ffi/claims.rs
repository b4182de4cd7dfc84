//! Turns the pointers of one call into slices, refusing those that are NULL, misaligned,
//! impossibly long, or written while something else refers to the same memory.

use std::ptr::NonNull;
use std::slice;

use crate::error::{Error, ErrorKind, Result};

/// No address space, or on 32 bits no slice, is larger. So a longer array is a mistake, such as a
/// negative length.
const MAX_BYTES: usize = if usize::BITS == 64 { (1u64 << 56) as usize } else { usize::MAX / 2 };
/// The most that the shortest calls make, and how many more any call does.
const FIRST_CLAIMS: usize = 4;
const MORE_CLAIMS: usize = 6;

/// The size and the alignment of a number of `size` bytes. 32-bit x86 aligns those of eight to four.
#[cfg_attr(optimised, inline(always))]
pub(super) fn layout_of_number(size: usize) -> (usize, usize) {
    (size, if align_of::<u64>() == 8 { size } else { size.min(align_of::<u64>()) })
}

#[derive(Clone, Copy)]
struct Claim {
    start: usize,
    bytes: usize,
    writes: bool,
    name: &'static str,
}

impl Claim {
    #[cfg_attr(optimised, inline(always))]
    fn clashes(self, other: Self) -> bool {
        (self.writes || other.writes)
            && self.bytes > 0
            && other.bytes > 0
            // Our last byte is in theirs, or too little beyond for our first to be past it.
            && (self.start + self.bytes - 1).wrapping_sub(other.start) < other.bytes + self.bytes - 1
    }
}

type MoreClaims = [Claim; MORE_CLAIMS];

/// By value: lending a part of the list would keep all of it in memory.
#[inline(never)]
fn add(mut claims: MoreClaims, place: usize, claim: Claim) -> Result<MoreClaims> {
    if let Some(other) = claims.iter().find(|&&other| claim.clashes(other)) {
        return Err(overlap(claim.name, other.name));
    }
    claims[place] = claim;
    Ok(claims)
}

pub(super) struct Claims {
    len: usize,
    /// All that touches these is inlined, so that they dissolve into a few comparisons.
    first: [Claim; FIRST_CLAIMS],
    more: MoreClaims,
    /// Whether something overlapped the first claim.
    pub(super) first_is_shared: bool,
}

impl Claims {
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn new() -> Self {
        const NONE: Claim = Claim { start: 0, bytes: 0, writes: false, name: "" };
        Self { len: 0, first: [NONE, NONE, NONE, NONE], more: [NONE; _], first_is_shared: false }
    }

    /// Checks `len` items of `size` bytes. An empty array gets an address that is safe to slice.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn claim(
        &mut self,
        data: *const u8,
        len: usize,
        (size, align): (usize, usize),
        writes: bool,
        name: &'static str,
    ) -> Result<*mut u8> {
        let (start, bytes) = (data.addr(), len.wrapping_mul(size));
        let null_or_wraps = start.wrapping_sub(1) >= !bytes;
        // Over the size, rounded up to a power of two.
        let most = MAX_BYTES >> (2 * size - 1).ilog2();
        if len > 0 && (len > most || null_or_wraps || start & (align - 1) != 0) {
            return Err(refuse(start, len, align, name));
        }
        let claim = Claim { start, bytes, writes, name };
        // Written out: a loop, or a slot chosen at run time, would keep the list in memory.
        self.pass::<0>(claim)?;
        self.pass::<1>(claim)?;
        self.pass::<2>(claim)?;
        self.pass::<3>(claim)?;
        if let Some(place) = self.len.checked_sub(FIRST_CLAIMS) {
            self.more = add(self.more, place, claim)?;
        }
        self.len += 1;
        Ok(if len == 0 { NonNull::<u128>::dangling().as_ptr().cast() } else { data.cast_mut() })
    }

    /// Checks the claim against the one in a slot, or puts it there if that is the next free one.
    #[cfg_attr(optimised, inline(always))]
    fn pass<const SLOT: usize>(&mut self, claim: Claim) -> Result<()> {
        let other = self.first[SLOT];
        if SLOT == self.len {
            self.first[SLOT] = claim;
        } else if SLOT < self.len && claim.clashes(other) {
            self.first_is_shared = SLOT == 0;
            return Err(overlap(claim.name, other.name));
        }
        Ok(())
    }

    #[cfg_attr(optimised, inline(always))]
    pub(super) unsafe fn read<'a, T>(
        &mut self,
        data: *const T,
        len: usize,
        name: &'static str,
    ) -> Result<&'a [T]> {
        let data = self.claim(data.cast(), len, (size_of::<T>(), align_of::<T>()), false, name)?;
        Ok(unsafe { slice::from_raw_parts(data.cast(), len) })
    }

    #[cfg_attr(optimised, inline(always))]
    pub(super) unsafe fn write<'a, T>(
        &mut self,
        data: *mut T,
        len: usize,
        name: &'static str,
    ) -> Result<&'a mut [T]> {
        let data = self.claim(data.cast(), len, (size_of::<T>(), align_of::<T>()), true, name)?;
        Ok(unsafe { slice::from_raw_parts_mut(data.cast(), len) })
    }

    #[cfg_attr(optimised, inline(always))]
    pub(super) unsafe fn read_one<'a, T>(
        &mut self,
        data: *const T,
        name: &'static str,
    ) -> Result<&'a T> {
        Ok(&unsafe { self.read(data, 1, name) }?[0])
    }

    #[cfg_attr(optimised, inline(always))]
    pub(super) unsafe fn write_one<'a, T>(
        &mut self,
        data: *mut T,
        name: &'static str,
    ) -> Result<&'a mut T> {
        Ok(&mut unsafe { self.write(data, 1, name) }?[0])
    }

    /// An output that the caller may decline with NULL.
    #[cfg_attr(optimised, inline(always))]
    pub(super) unsafe fn write_optional<'a, T>(
        &mut self,
        data: *mut T,
        len: usize,
        name: &'static str,
    ) -> Result<Option<&'a mut [T]>> {
        let slots = unsafe { self.write(data, if data.is_null() { 0 } else { len }, name) }?;
        Ok((!data.is_null()).then_some(slots))
    }
}

#[cold]
#[inline(never)]
fn refuse(start: usize, len: usize, align: usize, name: &str) -> Error {
    if start == 0 {
        Error::new(ErrorKind::Argument, format_args!("{name} is NULL"))
    } else if !start.is_multiple_of(align) {
        Error::new(ErrorKind::Argument, format_args!("{name} is not aligned to {align} bytes"))
    } else {
        Error::new(
            ErrorKind::Argument,
            format_args!("{name} would need {len} elements, more than memory can hold"),
        )
    }
}

#[cold]
#[inline(never)]
fn overlap(name: &str, other: &str) -> Error {
    Error::new(ErrorKind::Argument, format_args!("{name} overlaps {other}"))
}
