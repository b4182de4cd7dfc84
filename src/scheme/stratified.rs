//! One independent draw from each of k equal slices of the cumulative weight: draw i is the item at
//! the fraction (i + u\[i\]) / k of the total.

use fearless_simd::{f64x8, prelude::*};

use crate::random::Rng;
use crate::simd::sfc64::fill_uniform;
use crate::simd::{LANES, dispatch, lane_numbers};

#[inline]
pub fn fractions(rng: &mut Rng, out: &mut [f64]) {
    fill_uniform(rng, out);
    into_slices(out);
}

/// Moves number i, which is below 1, into slice i. Rounding may take the last to 1.
#[inline]
pub fn into_slices(numbers: &mut [f64]) {
    let (width, (lines, few)) = (1.0 / numbers.len() as f64, numbers.as_chunks_mut());
    let first = (lines.len() * LANES) as i64;
    (first..).zip(few).for_each(|(slice, u)| *u = (slice as f64 + *u) * width);
    if first > 0 {
        dispatch!(simd => {
            let mut slices = lane_numbers(simd);
            for line in lines {
                ((slices + f64x8::load_array_ref(simd, line)) * width).store_array(line);
                slices += LANES as f64;
            }
        });
    }
}
