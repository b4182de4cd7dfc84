//! The transitions of a tile from 16 bits of each number, 16 items at once. That settles all but a few
//! tiles in a hundred. The others are done exactly, with uniform numbers that begin with the same
//! bits, so the law is that of `chain.rs`.
//!
//! # Why a settled tile is right
//!
//! Count in units of 2^-15 of a stratum. A quantized chance is never too high, and is too low by at
//! most 6 parts in 2^24 and 2^-16 of a unit: over 64 items, by less than 0.76. A place then loses its
//! low bits. So a true place lies above the quantized one by some d in \[0, 1.76).
//!
//! *Strata.* The tile starts in the right stratum. Take the first item whose end is put in the wrong
//! one. Its start is right and its chance at most 1, so it seems to stay, with a `bound` from -2 to -1.
//! So if no bound is within `ERROR` of zero, every item is seen to cross just when it does.
//!
//! *Flips.* An item flips if M = (reach + d1) (h + f) / 2^15 - (bound + d2) is negative, where h is the
//! prefix of its uniform number and f in (0, 1) the rest. `duel` takes the margin m = round(reach h /
//! 2^15) - bound. They differ by d1 u - d2, less than 1.76 in size; by reach f / 2^15, at most 1; and by
//! the rounding, at most 0.5. That is less than 3.26, so if |m| is at least `ERROR`, M has its sign.
//!
//! *The end.* The chain moves on by the exact sum of the chances, which is rounded otherwise than the
//! places are, and could carry it over a stratum's end that the last item stopped just short of. An
//! item that ends so near either stayed, and has a bound near zero; or crossed, and so started at
//! least as near. The first of such a run is the start of the tile, which is checked too.

use fearless_simd::{f32x8, i8x32, i16x16, i32x4, i32x8, prelude::*, u8x32};

use super::chain::Transitions;
use crate::simd::sum::lane_sum;
use crate::simd::tile::load;
use crate::simd::{Isa, LANES, Line, TILE, Tile, pow2};

/// The first 15 bits of each item's random number, in the lanes that `prefix_of` names.
pub type RandomPrefix = [Line; 2];

#[cfg_attr(optimised, inline(always))]
pub fn prefix_of(prefix: &RandomPrefix, row: usize, column: usize) -> i16 {
    bytemuck::cast_ref::<_, [[i16; 16]; 4]>(prefix)[row / 4 * 2 + row % 2]
        [column / 4 * 8 + (row & 2) * 2 + column % 4]
}

/// The least whole number above the 3.26 units that a margin can be off by.
const ERROR: u8 = 4;

pub struct Chances<S: Isa> {
    /// In units of 2^-31. None is too high, or too low by more than 6 parts in 2^24 and a unit.
    rows: [i32x8<S>; LANES],
    /// Their exact sum, times the threshold.
    capped_weight: f64,
}

impl<S: Isa> Chances<S> {
    /// Their sum, in the units of a position. `rate` is the inverse of the threshold.
    #[cfg_attr(optimised, inline(always))]
    pub fn length(&self, rate: f64) -> i64 {
        (self.capped_weight * rate * pow2(52)) as i64
    }
}

/// Transitions weights into chances. Both ways give the same bits.
#[derive(Clone, Copy)]
pub struct Quantizer {
    threshold: f64,
    /// The power of two that brings the threshold near 1.
    scale: f64,
    /// For scaled weights.
    rate: f32,
}

impl Quantizer {
    #[cfg_attr(optimised, inline(always))]
    pub fn new(threshold: f64) -> Self {
        let scale = 1.0 / f64::from_bits(threshold.to_bits() & f64::INFINITY.to_bits());
        // Low enough to make up for three roundings.
        let rate = ((pow2(31) - 3.0 * pow2(7)) / (threshold * scale)) as f32;
        Self { threshold, scale, rate }
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn of_weights<S: Isa>(self, simd: S, tile: &Tile) -> Chances<S> {
        let mut weights = load(simd, tile);
        for weight in &mut weights {
            *weight = weight.min(self.threshold);
        }
        let mut rows = [i32x8::splat(simd, 0); LANES];
        for (row, weights) in rows.iter_mut().zip(weights) {
            let (left, right) = (weights * self.scale).split();
            *row = (left.narrow(right) * self.rate).to_int();
        }
        // In the order of the pass that sums the blocks.
        let [a, b, c, d, e, f, g, h] = weights;
        Chances { rows, capped_weight: lane_sum(a + b + c + d + e + f + g + h) }
    }

    pub fn takes_floats(self) -> bool {
        (pow2(-90)..pow2(90)).contains(&self.scale)
    }

    /// For numbers whose magnitudes add up to `sum`, and are not above the threshold.
    #[cfg_attr(optimised, inline(always))]
    pub fn of_floats<S: Isa>(self, simd: S, numbers: &[f32; TILE], sum: f64) -> Chances<S> {
        let mut rows = [i32x8::splat(simd, 0); LANES];
        let rate = self.rate * self.scale as f32;
        for (row, numbers) in rows.iter_mut().zip(numbers.as_chunks().0) {
            *row = (f32x8::load_array_ref(simd, numbers).abs() * rate).to_int();
        }
        Chances { rows, capped_weight: sum }
    }
}

/// The transitions that exact arithmetic gives, whatever bits follow `prefix`, or `None` if it is too close
/// to call. `position` is that of a `Chain`.
#[cfg_attr(optimised, inline(always))]
pub fn transitions<S: Isa>(
    simd: S,
    position: u64,
    chances: &Chances<S>,
    prefix: &RandomPrefix,
) -> Option<Transitions> {
    if (position >> 37) as u16 | 0x8000 > u16::MAX - u16::from(ERROR) {
        return None;
    }
    let mut depths = chances.rows;
    for row in 1..LANES {
        depths[row] += depths[row - 1];
    }
    let tops = sums_before(simd, depths[LANES - 1]) + (position >> 21) as i32;
    // Where each row starts, and the last ends. The sign of a place is the parity of its stratum.
    let mut places = [tops >> 16; LANES + 1];
    for (end, depth) in places[1..].iter_mut().zip(depths) {
        *end = (tops + depth) >> 16;
    }

    let (mut stays, mut flips, mut closest) = (0, 0, u8x32::splat(simd, u8::MAX));
    for (half, prefix) in bytemuck::cast_ref::<_, [[_; 2]; 2]>(prefix).iter().enumerate() {
        let mut pairs = [i16x16::splat(simd, 0); 3];
        for (row, pair) in (4 * half..).zip(&mut pairs) {
            *pair = simd.weave_words(places[row], places[row + 2]);
        }
        let (even_bounds, even_margins) = duel(simd, pairs[0], pairs[1], &prefix[0]);
        let (odd_bounds, odd_margins) = duel(simd, pairs[1], pairs[2], &prefix[1]);
        let bounds = simd.weave_shorts(even_bounds, odd_bounds);
        let margins = simd.weave_shorts(even_margins, odd_margins);
        stays |= signs(simd, bounds) << (32 * half);
        flips |= signs(simd, margins) << (32 * half);
        closest = closest.min(bounds.abs().cast_unsigned()).min(margins.abs().cast_unsigned());
    }
    closest.simd_lt(ERROR).all_false().then_some(Transitions { crosses: !stays, flips })
}

#[cfg_attr(optimised, inline(always))]
fn sums_before<S: Isa>(simd: S, lanes: i32x8<S>) -> i32x8<S> {
    let zero = i32x8::splat(simd, 0);
    let mut sums = lanes + zero.slide_within_blocks::<3>(lanes);
    sums += zero.slide_within_blocks::<2>(sums);
    sums - lanes + i32x4::splat(simd, 0).combine(i32x4::splat(simd, sums[3]))
}

/// The bound, how far items end past the end of the stratum where they start; and a margin that is negative if
/// they flip.
#[cfg_attr(optimised, inline(always))]
fn duel<S: Isa>(
    simd: S,
    start: i16x16<S>,
    end: i16x16<S>,
    prefix: &[i16; 16],
) -> (i16x16<S>, i16x16<S>) {
    // An item that stays within its stratum measures from the end of it, backwards.
    let (reach, bound) = (start ^ (!end & i16::MIN), end ^ (!start & i16::MIN));
    (bound, simd.scale_shorts(reach, i16x16::load_array_ref(simd, prefix)).saturating_sub(bound))
}

/// The sign bits of four woven rows, in the order of the items.
#[cfg_attr(optimised, inline(always))]
fn signs<S: Isa>(simd: S, woven: i8x32<S>) -> u64 {
    let [a, b, c, d, e, f, g, h] = woven.bitcast::<i32x8<S>>().to_array();
    i32x8::load_array(simd, [a, e, c, g, b, f, d, h]).bitcast::<i8x32<S>>().simd_lt(0).to_bitmask()
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use fearless_simd::f64x8;

    use super::super::chain::exact_transitions;
    use super::*;
    use crate::random::Rng;
    use crate::simd::{dispatch, flat_mut};

    const KINDS: usize = 9;

    /// Chances of every size. Those near 1 have the largest errors, and sixteenths end strata. The
    /// last two kinds leave a place within its stratum as it was.
    fn tile_of(kind: usize, threshold: f64, rng: &mut Rng) -> Tile {
        let mut tile = Tile::default();
        flat_mut(&mut tile).fill_with(|| {
            let (u, sixteenths) = (rng.uniform(), rng.below(16) as f64 / 16.0);
            let chances: [f64; KINDS] =
                [u, u / 5.0, u.powi(40), 1.0 - u / 50.0, 3.0 * u, sixteenths, u / 1e6, 0.0, 2.0];
            threshold * chances[kind]
        });
        tile
    }

    /// Whether the tile was settled.
    #[cfg_attr(optimised, inline(always))]
    fn check<S: Isa>(simd: S, tile: &Tile, threshold: f64, position: u64, rng: &mut Rng) -> bool {
        let mut prefix: [i16; TILE] = from_fn(|_| rng.below(1 << 15) as i16);
        if rng.below(16) == 0 {
            prefix[rng.below(TILE as u64) as usize] = [0, i16::MAX][rng.below(2) as usize];
        }
        let (prefix, rate) = (bytemuck::cast(prefix), 1.0 / threshold);
        let chances = Quantizer::new(threshold).of_weights(simd, tile);
        let Some(quick) = transitions(simd, position, &chances, &prefix) else { return false };
        let after = position.wrapping_add_signed(chances.length(rate));
        for tail in [pow2(-38), 1.0 - pow2(-38)] {
            let mut uniforms = load(simd, tile);
            for (row, uniform) in uniforms.iter_mut().enumerate() {
                let prefix = f64x8::from_fn(simd, |column| prefix_of(&prefix, row, column).into());
                *uniform = (prefix + tail) * pow2(-15);
            }
            let mut end = position;
            let exact = exact_transitions(simd, &mut end, load(simd, tile), rate, uniforms);
            assert_eq!((quick, after >> 52), (exact, end >> 52));
        }
        true
    }

    #[test]
    fn quantized_transitions_are_the_exact_ones_and_settle_most_tiles() {
        let (mut rng, rounds) = (Rng::new(1, 0), 60_000);
        for kind in 0..KINDS {
            let mut settled = 0;
            for round in 0..rounds {
                let threshold = (1.0 + rng.uniform()) * pow2(round % 1700 - 800);
                let tile = tile_of(kind, threshold, &mut rng);
                // Also just before and after the start of a stratum.
                let position = match round % 32 {
                    0 => rng.below(1 << 40).wrapping_sub(1 << 39),
                    1 => rng.below(8).wrapping_sub(4),
                    _ => rng.word(),
                };
                settled +=
                    i32::from(dispatch!(simd => check(simd, &tile, threshold, position, &mut rng)));
            }
            assert!(settled > rounds * 3 / 4, "{settled} of kind {kind}");
        }
    }
}
