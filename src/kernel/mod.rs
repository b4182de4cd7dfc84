//! The SIMD loops that everything else is built on.
//!
//! Each is written once, over eight doubles wherever lanes mix, and adds in one fixed order with no
//! fused multiply-add. That is why every level gives the same bits.

pub mod abreast;
pub mod element;
pub mod isa;
pub mod leapfrog;
pub mod level;
pub mod math;
pub mod noise;
pub mod read;
pub mod sort;
pub mod sum;
pub mod tile;
pub mod write;

use fearless_simd::{f64x8, prelude::*};

pub use isa::Isa;
pub(crate) use level::{dispatch, for_level, with_isa};

pub const LANES: usize = 8;
/// Numbers in a tile: one for each bit of a `u64` mask.
pub const TILE: usize = LANES * LANES;

/// Eight doubles: one cache line, and one logical vector.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub struct Line(pub [f64; LANES]);

pub type Tile = [Line; LANES];

// SAFETY: a line is eight doubles with no padding, and any bits make a double.
unsafe impl bytemuck::Zeroable for Line {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Line {}

impl Line {
    pub const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub fn load<S: Isa>(&self, simd: S) -> f64x8<S> {
        f64x8::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn store<S: Isa>(&mut self, vector: f64x8<S>) {
        vector.store_array(&mut self.0);
    }
}

#[inline(always)]
pub fn flat(lines: &[Line]) -> &[f64] {
    bytemuck::cast_slice(lines)
}

#[inline(always)]
pub fn flat_mut(lines: &mut [Line]) -> &mut [f64] {
    bytemuck::cast_slice_mut(lines)
}

#[inline(always)]
pub fn splat<S: Isa>(simd: S, value: f64) -> f64x8<S> {
    f64x8::splat(simd, value)
}

/// 0, 1, ... 7.
#[inline(always)]
pub fn lane_numbers<S: Isa>(simd: S) -> f64x8<S> {
    f64x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0])
}

/// 2^`exponent`, for a normal result.
pub const fn pow2(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

/// The positions of the set bits, ascending.
#[inline(always)]
pub fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        bit
    })
}

/// Starts loading the cache line of `items[index]`. Any index is harmless.
#[inline(always)]
pub fn prefetch<T>(items: &[T], index: usize) {
    prefetch_into::<1, T>(items.as_ptr().wrapping_add(index));
}

/// For a pass that has reached `items`: starts loading as many bytes, some way further on.
#[inline(always)]
pub fn prefetch_onward<T>(items: &T) {
    prefetch_ahead(items, 3072);
}

/// Starts loading as many bytes as `items` has, `lead` bytes further on.
#[inline(always)]
pub fn prefetch_ahead<T>(items: &T, lead: usize) {
    for offset in (0..size_of::<T>()).step_by(size_of::<Line>()) {
        prefetch_into::<1, u8>(std::ptr::from_ref(items).cast::<u8>().wrapping_add(lead + offset));
    }
}

/// `prefetch` for hundreds of lines at once. They go only as far as the second cache, which can wait
/// for more of them than the first.
#[inline(always)]
pub fn prefetch_far<T>(items: &[T], index: usize) {
    prefetch_into::<2, T>(items.as_ptr().wrapping_add(index));
}

/// Into the first or the second cache. Any address is harmless.
#[inline(always)]
pub fn prefetch_into<const CACHE: u8, T>(address: *const T) {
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
