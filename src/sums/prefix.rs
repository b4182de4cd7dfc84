//! The search in a short run of weights whose prefix sums are all at hand.

use std::hint::select_unpredictable;

use fearless_simd::{f64x8, i64x8, prelude::*};

use crate::simd::{Isa, Line};

/// The first item whose prefix sum exceeds `mass`, which is not negative, and is below the last.
///
/// A binary search with no branch, so that many overlap. It compares bits, which are in the order of
/// the numbers and load sooner.
#[cfg_attr(optimised, inline(always))]
pub fn find(ends: &[f64], mass: f64) -> usize {
    debug_assert!(mass.is_sign_positive() && ends.last().is_some_and(|&last| mass < last));
    let (ends, mass): (&[u64], _) = (bytemuck::cast_slice(ends), mass.to_bits());
    let (mut first, mut len) = (0, ends.len());
    while len > 1 {
        let half = len / 2;
        // SAFETY: `first + len` never passes the length, and `half` is from 1 to `len`.
        let is_later = unsafe { *ends.get_unchecked(first + half - 1) } <= mass;
        (first, len) = (select_unpredictable(is_later, first + half, first), len - half);
    }
    first
}

/// `find` for a lone mass, which would wait for each step of the search. This counts the sums that it
/// has passed, all at once. The last sum also pads its line.
#[cfg_attr(optimised, inline(always))]
pub fn find_alone<S: Isa>(simd: S, ends: &[Line], mass: f64) -> usize {
    let mut counts = i64x8::splat(simd, 0);
    for line in ends {
        // A true mask is -1.
        counts -= line.load(simd).simd_le(mass).to_vector();
    }
    counts.to_array().into_iter().sum::<i64>() as usize
}

/// How many of some ascending sums are at most `mass`.
#[cfg_attr(optimised, inline(always))]
pub fn passed<S: Isa>(ends: f64x8<S>, mass: f64) -> usize {
    // Not `count_ones`, which the baseline has no instruction for.
    ends.simd_le(mass).to_bitmask().trailing_ones() as usize
}

/// The largest mass that `find` takes, of a positive total.
#[cfg_attr(optimised, inline(always))]
pub fn last_mass(total: f64) -> f64 {
    f64::from_bits(total.to_bits() - 1)
}

/// The mass at a fraction of the total, held as the bits of a double. A fraction that rounding took to 1
/// gives the last mass.
#[cfg_attr(optimised, inline(always))]
pub fn mass_at(fraction: i64, total: f64) -> f64 {
    lesser(f64::from_bits(fraction as u64) * total, last_mass(total))
}

/// The lesser of two numbers that are not NaN, in one instruction.
#[cfg_attr(optimised, inline(always))]
pub fn lesser(x: f64, y: f64) -> f64 {
    if x < y { x } else { y }
}
