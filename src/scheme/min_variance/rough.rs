//! The turns of a tile from 16 bits of each number, 16 items at once. That settles all but a few
//! tiles in a hundred, and a bound on the error says which.

use fearless_simd::{f32x8, i8x32, i16x16, i32x4, i32x8, prelude::*, u8x32};

use super::pivotal::Turns;
use crate::kernel::tile::{lane_sum, load};
use crate::kernel::{Isa, LANES, Line, TILE, Tile, pow2};

/// The first 15 bits of each item's random number, in the lanes that `head_of` names.
pub type Heads = [Line; 2];

/// The head of an item.
#[inline(always)]
pub fn head_of(heads: &Heads, row: usize, column: usize) -> i16 {
    bytemuck::cast_ref::<_, [[i16; 16]; 4]>(heads)[row / 4 * 2 + row % 2]
        [column / 4 * 8 + (row & 2) * 2 + column % 4]
}

/// In units of 2^-15. A place is too low by less than 1 from its lost bits, and 0.76 from the chances
/// before it. A point is off by up to 1.5 more, from its random number and its product.
const DOUBT: u8 = 3;

pub struct Chances<S: Isa> {
    /// In units of 2^-31. None is too high, or too low by more than 6 parts in 2^24 and a unit.
    rows: [i32x8<S>; LANES],
    /// Their exact sum, times the threshold.
    capped_weight: f64,
}

impl<S: Isa> Chances<S> {
    /// Their sum, in the units of a position. `rate` is the inverse of the threshold.
    #[inline(always)]
    pub fn length(&self, rate: f64) -> i64 {
        (self.capped_weight * rate * pow2(52)) as i64
    }
}

/// Turns weights into chances. Both ways give the same bits.
#[derive(Clone, Copy)]
pub struct Gauge {
    threshold: f64,
    /// The power of two that brings the threshold near 1.
    scale: f64,
    /// For scaled weights.
    rate: f32,
}

impl Gauge {
    #[inline(always)]
    pub fn new(threshold: f64) -> Self {
        let scale = 1.0 / f64::from_bits(threshold.to_bits() & f64::INFINITY.to_bits());
        // Low enough to make up for three roundings.
        let rate = ((pow2(31) - 3.0 * pow2(7)) / (threshold * scale)) as f32;
        Self { threshold, scale, rate }
    }

    #[inline(always)]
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
        // In the order of the census.
        let [a, b, c, d, e, f, g, h] = weights;
        Chances { rows, capped_weight: lane_sum(a + b + c + d + e + f + g + h) }
    }

    pub fn takes_singles(self) -> bool {
        (pow2(-90)..pow2(90)).contains(&self.scale)
    }

    /// For numbers whose magnitudes add up to `sum`, and are not above the threshold.
    #[inline(always)]
    pub fn of_singles<S: Isa>(self, simd: S, numbers: &[f32; TILE], sum: f64) -> Chances<S> {
        let mut rows = [i32x8::splat(simd, 0); LANES];
        let rate = self.rate * self.scale as f32;
        for (row, numbers) in rows.iter_mut().zip(numbers.as_chunks().0) {
            *row = (f32x8::load_array_ref(simd, numbers).abs() * rate).to_int();
        }
        Chances { rows, capped_weight: sum }
    }
}

/// The turns that exact arithmetic gives, whatever bits follow `heads`, or `None` if it is too close
/// to call. `position` is that of a `Chain`.
#[inline(always)]
pub fn turns<S: Isa>(simd: S, position: u64, chances: &Chances<S>, heads: &Heads) -> Option<Turns> {
    // From the very end of a stratum, certain items could carry the position on without a crossing.
    if (position >> 37) as u16 | 0x8000 >= u16::MAX - u16::from(DOUBT) {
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
    for (half, heads) in bytemuck::cast_ref::<_, [[_; 2]; 2]>(heads).iter().enumerate() {
        let mut pairs = [i16x16::splat(simd, 0); 3];
        for (row, pair) in (4 * half..).zip(&mut pairs) {
            *pair = simd.weave_words(places[row], places[row + 2]);
        }
        let (even_bounds, even_margins) = duel(simd, (pairs[0], pairs[1]), &heads[0]);
        let (odd_bounds, odd_margins) = duel(simd, (pairs[1], pairs[2]), &heads[1]);
        let bounds = simd.weave_shorts(even_bounds, odd_bounds);
        let margins = simd.weave_shorts(even_margins, odd_margins);
        stays |= signs(simd, bounds) << (32 * half);
        flips |= signs(simd, margins) << (32 * half);
        closest = closest.min(bounds.abs().cast_unsigned()).min(margins.abs().cast_unsigned());
    }
    closest.simd_le(DOUBT).all_false().then_some(Turns { crosses: !stays, flips })
}

#[inline(always)]
fn sums_before<S: Isa>(simd: S, lanes: i32x8<S>) -> i32x8<S> {
    let zero = i32x8::splat(simd, 0);
    let mut sums = lanes + zero.slide_within_blocks::<3>(lanes);
    sums += zero.slide_within_blocks::<2>(sums);
    sums - lanes + i32x4::splat(simd, 0).combine(i32x4::splat(simd, sums[3]))
}

/// How far items end past the end of the stratum where they start, and a margin that is negative if
/// they flip. The first item that lost bits put in a wrong stratum has a bound near zero.
#[inline(always)]
fn duel<S: Isa>(
    simd: S,
    (start, end): (i16x16<S>, i16x16<S>),
    heads: &[i16; 16],
) -> (i16x16<S>, i16x16<S>) {
    // An item that stays within its stratum measures from the end of it, backwards.
    let (reach, bound) = (start ^ (!end & i16::MIN), end ^ (!start & i16::MIN));
    (bound, simd.scale_shorts(reach, i16x16::load_array_ref(simd, heads)).saturating_sub(bound))
}

/// The sign bits of four woven rows, in the order of the items.
#[inline(always)]
fn signs<S: Isa>(simd: S, woven: i8x32<S>) -> u64 {
    let [a, b, c, d, e, f, g, h] = woven.bitcast::<i32x8<S>>().to_array();
    i32x8::load_array(simd, [a, e, c, g, b, f, d, h]).bitcast::<i8x32<S>>().simd_lt(0).to_bitmask()
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use fearless_simd::f64x8;

    use super::super::pivotal::exact;
    use super::*;
    use crate::kernel::{dispatch, flat_mut};
    use crate::random::Rng;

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
    #[inline(always)]
    fn check<S: Isa>(simd: S, tile: &Tile, threshold: f64, position: u64, rng: &mut Rng) -> bool {
        let mut heads: [i16; TILE] = from_fn(|_| rng.below(1 << 15) as i16);
        if rng.below(16) == 0 {
            heads[rng.below(TILE as u64) as usize] = [0, i16::MAX][rng.below(2) as usize];
        }
        let (heads, rate) = (bytemuck::cast(heads), 1.0 / threshold);
        let chances = Gauge::new(threshold).of_weights(simd, tile);
        let Some(rough) = turns(simd, position, &chances, &heads) else { return false };
        let after = position.wrapping_add_signed(chances.length(rate));
        for tail in [pow2(-38), 1.0 - pow2(-38)] {
            let mut uniforms = load(simd, tile);
            for (row, uniform) in uniforms.iter_mut().enumerate() {
                let heads = f64x8::from_fn(simd, |column| head_of(&heads, row, column).into());
                *uniform = (heads + tail) * pow2(-15);
            }
            let (turns, end) = exact(simd, (position, rate), load(simd, tile), uniforms);
            assert_eq!((rough, after >> 52), (turns, end >> 52));
        }
        true
    }

    #[test]
    fn rough_turns_are_the_exact_ones_and_settle_most_tiles() {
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
