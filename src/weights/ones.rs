//! Implied weights of 1. A slice of them is just a length, and cannot be padded with zeros as other
//! types are. So they have kernels of their own, which only count.

use std::array::from_fn;

use fearless_simd::{f64x8, prelude::*};

use super::element::{Dtype, Element};
use super::kernels::Kernels;
use super::{BlockPass, Weights};
use crate::simd::{Isa, LANES, Line, TILE, lane_numbers, splat};

/// The most ones: up to 2^53, a double holds their sum exactly. On 32 bits they are no longer than an
/// array can be, so that the sum of two lengths never wraps.
pub const MOST_ONES: usize = if usize::BITS == 64 { (1u64 << 53) as usize } else { usize::MAX / 2 };
/// As messages give it.
pub const MOST_ONES_TEXT: &str = if usize::BITS == 64 { "2^53" } else { "2^31 - 1" };

/// The number 1, which takes no memory.
#[derive(Clone, Copy)]
pub struct One;

impl Element for One {
    type Stored = ();
    const DTYPE: Dtype = Dtype::Ones;
    const WIDE: bool = false;

    #[cfg_attr(optimised, inline(always))]
    fn to_double((): ()) -> f64 {
        1.0
    }

    #[cfg_attr(optimised, inline(always))]
    fn load<S: Isa>(simd: S, _: &[(); LANES]) -> f64x8<S> {
        splat(simd, 1.0)
    }

    #[cfg_attr(optimised, inline(always))]
    fn load_few<S: Isa>(simd: S, few: &[()]) -> f64x8<S> {
        lane_numbers(simd).simd_lt(few.len() as f64).select(splat(simd, 1.0), splat(simd, 0.0))
    }
}

pub static KERNELS: Kernels = Kernels {
    weigh: |ones, start, out| {
        for (out, start) in out.iter_mut().zip((start..).step_by(LANES)) {
            *out = counts(ones, start, 1);
        }
    },
    weigh_lines: |ones, numbers, out| {
        for (out, &number) in out.iter_mut().zip(numbers) {
            *out = counts(ones, number as usize * LANES, 1);
        }
    },
    sum_lines: |ones, numbers, out| {
        for (out, &number) in out.iter_mut().zip(numbers) {
            *out = counts(ones, number as usize * TILE, LANES);
        }
    },
    prefix_sums: |ones, start, _, out| {
        let len = ones.len().saturating_sub(start).min(out.len() * LANES);
        for (out, before) in out.iter_mut().zip((0..).step_by(LANES)) {
            out.0 = from_fn(|lane| len.min(before + lane + 1) as f64);
        }
        len as f64
    },
    sum_blocks: |ones, start, BlockPass { tiles, sums, maxima, .. }| {
        for (out, start) in sums.iter_mut().zip((start..).step_by(LANES * tiles * TILE)) {
            *out = counts(ones, start, tiles * TILE);
        }
        // Only least variance asks for maxima, and it draws from ones in `scheme::ones`, with no sums.
        assert!(maxima.is_empty());
        false
    },
};

/// How many ones there are in each of eight consecutive stretches of `size`, from `start` on.
#[cfg_attr(optimised, inline(always))]
fn counts(ones: &Weights, start: usize, size: usize) -> Line {
    if start + LANES * size <= ones.len() {
        return Line([size as f64; LANES]);
    }
    Line(from_fn(|lane| ones.len().saturating_sub(start + lane * size).min(size) as f64))
}
