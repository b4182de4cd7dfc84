//! Pivotal sampling (Deville and Tillé 1998) in the sequential form of Chromy (1979), which has the
//! same law (Chauvet 2019). The chances lie end to end, and each unit of their sum is a stratum that
//! gets one draw. The only memory is whether the present stratum has had it:
//!
//! ```text
//! for each item, with a uniform u:
//!     start, end = where it starts and ends, each within its own stratum
//!     crosses = it reaches the next stratum
//!     if crosses: flips = u < end / start
//!                 drawn = !served || flips; served = served && flips
//!     else:       flips = u < (end - start) / (1 - start)
//!                 drawn = !served && flips; served = served || flips
//! ```
//!
//! These odds keep the chance of `served` equal to the position within the stratum, and so give each
//! item its own chance. Here that loop takes 64 items at a time, with no branch:
//!
//! 1. Positions are integers, which add exactly in any order, so they are a prefix sum, and neighbours
//!    always agree on where a stratum ends.
//! 2. `crosses` and `flips` do not depend on `served`, so they are found for a whole tile at once.
//! 3. Each item then sets `served`, clears it or keeps it, as a digit of a sum does to its carry. So
//!    `follow` resolves 512 items with a few shifts and one addition.
//! 4. Any order of duels keeps indices from being positively correlated, so a tile goes column by
//!    column, which needs the fewest shuffles. The order is part of the joint law: releases keep it.

use fearless_simd::{f64x8, mask64x8, prelude::*, u64x8};

use crate::random::Rng;
use crate::simd::sfc64::Sfc64x8;
use crate::simd::sum::pairwise;
use crate::simd::tile::split;
use crate::simd::{Isa, LANES, Tile, dispatch};

const FRACTION: u64 = (1 << 52) - 1;
const ONE: u64 = 1f64.to_bits();
const TWO: u64 = 2f64.to_bits();

/// What happens at each item of a tile, a bit for each.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub struct Transitions {
    pub crosses: u64,
    pub flips: u64,
}

/// A part of a population, whose chances sum to a whole number and `fraction`.
#[derive(Clone, Copy)]
pub struct Share {
    pub fraction: f64,
    /// Whether it gets one draw more than the whole number.
    pub has_extra: bool,
}

impl Share {
    pub const WHOLE: Self = Self { fraction: 0.0, has_extra: false };
}

pub struct Chain {
    pub source: Sfc64x8,
    /// How far into its stratum the next item starts, in units of 2^-52. Higher bits mean nothing.
    pub position: u64,
    /// Whether this stratum has had its draw.
    served: bool,
}

/// The outcome of `Chain::pass_light`, a bit for each item.
pub struct LightPass {
    /// Above the threshold, and so left out.
    pub heavy: u64,
    pub won: u64,
}

impl Chain {
    /// The rest of the population counts as one item that came before.
    pub fn new(Share { fraction, has_extra }: Share, rng: &mut Rng) -> Self {
        let position = (2.0 - fraction).to_bits() & FRACTION;
        Self { source: Sfc64x8::new(rng), position, served: position > 0 && !has_extra }
    }

    /// Draws among those weights of a tile that are not above the threshold.
    pub fn pass_light(&mut self, weights: &Tile, threshold: f64) -> LightPass {
        dispatch!(simd => {
            let (heavy, light) = split(simd, weights, threshold);
            if pairwise(light).simd_eq(0.0).all_true() {
                return LightPass { heavy, won: 0 };
            }
            let Transitions { crosses, flips } = self.advance(simd, light, 1.0 / threshold);
            let (crosses, flips) = ([crosses, 0, 0, 0, 0, 0, 0, 0], [flips, 0, 0, 0, 0, 0, 0, 0]);
            let won = self.follow(u64x8::load_array(simd, crosses), u64x8::load_array(simd, flips));
            LightPass { heavy, won: won[0] }
        })
    }

    /// Moves past a tile whose chances are min(1, weight rate). Transitions are to be followed in order.
    #[cfg_attr(optimised, inline(always))]
    pub fn advance<S: Isa>(
        &mut self,
        simd: S,
        weights: [f64x8<S>; LANES],
        rate: f64,
    ) -> Transitions {
        let mut uniforms = weights;
        for uniform in &mut uniforms {
            *uniform = self.source.uniforms(simd);
        }
        exact_transitions(simd, &mut self.position, weights, rate, uniforms)
    }

    /// The bits of the items drawn, from the transitions of eight tiles. The carry goes down the
    /// columns by doubling, and across them by addition.
    #[cfg_attr(optimised, inline(always))]
    pub fn follow<S: Isa>(&mut self, crosses: u64x8<S>, flips: u64x8<S>) -> u64x8<S> {
        let (mut sets, mut clears) = (flips & !crosses, crosses & !flips);
        for shift in [8, 16, 32] {
            sets |= !clears & sets << shift;
            clears |= clears << shift;
        }
        let (column_sets, either) = (last_rows(sets), last_rows(sets | !clears));
        let sum = u128::from(column_sets) + u128::from(either) + u128::from(self.served);
        self.served = sum >> 64 == 1;
        let carries = (sum as u64 ^ column_sets ^ either).to_le_bytes();
        let carries = u64x8::load_array(sets.simd, carries.map(|row| u64::from_le_bytes([row; 8])));
        let after = sets | !clears & carries;
        let before = after << LANES as u32 | carries >> 56;
        before ^ after ^ crosses
    }
}

/// The last row of each tile, a byte each.
#[cfg_attr(optimised, inline(always))]
fn last_rows<S: Isa>(tiles: u64x8<S>) -> u64 {
    u64::from_le_bytes(tiles.to_array().map(|bits| (bits >> 56) as u8))
}

/// Moves `position` past a tile.
#[cfg_attr(optimised, inline(always))]
pub fn exact_transitions<S: Isa>(
    simd: S,
    position: &mut u64,
    weights: [f64x8<S>; LANES],
    rate: f64,
    uniforms: [f64x8<S>; LANES],
) -> Transitions {
    let mut columns = u64x8::splat(simd, 0);
    let mut chances = [columns; LANES];
    for (chance, &weight) in chances.iter_mut().zip(&weights) {
        // Adding one leaves the chance in the low bits.
        *chance = (weight * rate + 1.0).min(2.0).to_bits() - ONE;
        columns += *chance;
    }
    let mut ends = columns + columns.shift_elements_right::<1>(0);
    ends += ends.shift_elements_right::<2>(0);
    ends += ends.shift_elements_right::<4>(0);
    // From here on, a place in a stratum is a double from 1 to 2.
    let mut start = (ends - columns + *position) & FRACTION | ONE;
    *position = position.wrapping_add(ends[LANES - 1]);

    let [mut crosses, mut flips] = [[mask64x8::splat(simd, false); LANES]; 2];
    for (row, &chance) in chances.iter().enumerate() {
        let reach = start + chance;
        let end = reach & FRACTION | ONE;
        // One that crosses measures from the start of a stratum, and the others from its end. Both
        // rules are then (start - origin) u < end - origin, the second with u for 1 - u.
        let origin = f64x8::from_bits(end - reach + TWO);
        let point = (f64x8::from_bits(start) - origin) * uniforms[row];
        crosses[row] = origin.simd_lt(1.5);
        flips[row] = point.simd_lt(f64x8::from_bits(end) - origin);
        start = end;
    }
    Transitions { crosses: simd.bits_of(crosses), flips: simd.bits_of(flips) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::tile::load;
    use crate::simd::{Line, TILE, at_each_level, flat, flat_mut};

    /// The loop at the top of this file.
    fn one_by_one(start: &mut f64, served: &mut bool, chances: &Tile, uniforms: &Tile) -> u64 {
        let mut drawn = 0;
        for place in (0..TILE).map(|turn| turn % LANES * LANES + turn / LANES) {
            let (reach, u) = (*start + flat(chances)[place], flat(uniforms)[place]);
            let (crosses, end) = (reach >= 1.0, reach % 1.0);
            let flips =
                if crosses { u < end / *start } else { 1.0 - u < (end - *start) / (1.0 - *start) };
            drawn |=
                u64::from(if crosses { !*served || flips } else { !*served && flips }) << place;
            (*start, *served) = (end, if crosses { *served && flips } else { *served || flips });
        }
        drawn
    }

    #[test]
    fn a_chain_draws_from_eight_tiles_what_the_scalar_loop_does() {
        let mut rng = Rng::new(2, 0);
        at_each_level(|| {
            let (mut chain, mut start, mut served) =
                (Chain::new(Share::WHOLE, &mut rng), 0.0, false);
            for round in 0..2000 {
                let (mut crosses, mut flips, mut due) = ([0; LANES], [0; LANES], [0; LANES]);
                for tile in 0..LANES {
                    // The smaller the chances, the further a carry goes.
                    let (mut chances, most) = (Tile::default(), 1 << (20 - round % 11));
                    flat_mut(&mut chances).fill_with(|| rng.below(most + 1) as f64 / 1048576.0);
                    dispatch!(simd => {
                        let mut twin = chain.source.clone();
                        let uniforms = chances.map(|_| Line(twin.uniforms(simd).to_array()));
                        due[tile] = one_by_one(&mut start, &mut served, &chances, &uniforms);
                        let seen = chain.advance(simd, load(simd, &chances), 1.0);
                        (crosses[tile], flips[tile]) = (seen.crosses, seen.flips);
                    });
                }
                let seen = dispatch!(simd => {
                    let [crosses, flips] = [crosses, flips].map(|bits| u64x8::load_array(simd, bits));
                    chain.follow(crosses, flips).to_array()
                });
                assert_eq!(seen, due);
            }
        });
    }
}
