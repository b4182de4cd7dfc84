//! Instruction sets, and the vector arithmetic that knows nothing of weights.
//!
//! A *kernel* is a plain function with `dispatch!` inside. It is written once, over eight doubles
//! wherever lanes mix, and adds in one fixed order with no fused multiply-add. That is why every
//! level gives the same bits. Work whose lanes never mix is *lanewise*, and may go by the width of a
//! register instead.

pub mod isa;
pub mod level;
pub mod math;
mod prefetch;
pub mod round;
pub mod sfc64;
pub mod sort;
pub mod sum;
pub mod tile;

use fearless_simd::{f64x8, prelude::*};

pub use isa::Isa;
#[cfg(test)]
pub use level::at_each_level;
pub(crate) use level::{dispatch, for_level};
pub use prefetch::{prefetch, prefetch_address, prefetch_far, prefetch_onward};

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

    #[cfg_attr(optimised, inline(always))]
    pub fn load<S: Isa>(&self, simd: S) -> f64x8<S> {
        f64x8::load_array_ref(simd, &self.0)
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn store<S: Isa>(&mut self, vector: f64x8<S>) {
        vector.store_array(&mut self.0);
    }
}

#[cfg_attr(optimised, inline(always))]
pub fn flat(lines: &[Line]) -> &[f64] {
    bytemuck::cast_slice(lines)
}

#[cfg_attr(optimised, inline(always))]
pub fn flat_mut(lines: &mut [Line]) -> &mut [f64] {
    bytemuck::cast_slice_mut(lines)
}

#[cfg_attr(optimised, inline(always))]
pub fn splat<S: Isa>(simd: S, value: f64) -> f64x8<S> {
    f64x8::splat(simd, value)
}

/// 0, 1, ... 7.
#[cfg_attr(optimised, inline(always))]
pub fn lane_numbers<S: Isa>(simd: S) -> f64x8<S> {
    f64x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0])
}

/// `x`, computed by itself. On x86-64 the compiler would pair it with a neighbour in one vector, whose
/// shuffles lengthen a chain of latencies.
#[cfg_attr(optimised, inline(always))]
pub fn scalar(x: f64) -> f64 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: there is no instruction in it.
    let x = unsafe {
        let out;
        std::arch::asm!("/* {} */", inout(xmm_reg) x => out, options(pure, nomem, nostack, preserves_flags));
        out
    };
    x
}

/// 2^`exponent`, for a normal result.
pub const fn pow2(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

/// The positions of the set bits, ascending.
#[cfg_attr(optimised, inline(always))]
pub fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        bit
    })
}
