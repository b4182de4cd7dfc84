//! Pivotal sampling (Deville and Tillé 1998), 64 items at a time and without branches.
//!
//! It takes the form of Chromy's sequential method (1979), which has the same law (Chauvet 2019).
//! The probabilities lie end to end, each unit of their sum is a stratum, and the only memory is
//! whether the present stratum has had its draw. Any order of duels keeps indices from being
//! positively correlated, so a tile goes column by column, which is cheapest. The order is part of
//! the law, which releases keep.

use fearless_simd::{f64x8, mask64x8, prelude::*, u64x8};

use super::rough::{self, Chances, Heads, head_of};
use crate::input::Vector;
use crate::kernel::noise::Noise;
use crate::kernel::tile::load;
use crate::kernel::{Isa, LANES, TILE, Tile, with_isa};
use crate::random::Rng;

const FRACTION: u64 = (1 << 52) - 1;
const ONE: u64 = 1f64.to_bits();
const TWO: u64 = 2f64.to_bits();
const HEAD_BITS: u64 = 0x7fff_7fff_7fff_7fff;
/// Tiles whose heads are drawn at once, while the generator is in registers.
const STOCK: usize = 8;

/// What happens at each item of a tile, a bit for each.
///
/// Within a stratum that waits, an item is drawn if it flips, at odds of (end - start) / (1 - start).
/// One that crosses into the next is the last hope of a stratum that waits; after one that is served,
/// it serves the next if it flips, at odds of end / start.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub struct Turns {
    pub crosses: u64,
    pub flips: u64,
}

pub struct Chain<S: Isa> {
    noise: Noise<S>,
    /// The inverse of the threshold.
    rate: f64,
    /// How far into its stratum the next item starts, in units of 2^-52. Integers add exactly in
    /// any order, so neighbours always agree on where a stratum ends. Higher bits mean nothing.
    position: u64,
    /// Whether this stratum has had its draw.
    served: bool,
    heads: [Heads; STOCK],
    /// How many of the first heads are unused.
    spare: usize,
}

impl<S: Isa> Chain<S> {
    /// For items whose chances sum to a whole number and `fraction`, and that get one draw more than
    /// the whole number if `extra`. The rest of the population is then an item that came before.
    #[inline(always)]
    pub fn new(simd: S, threshold: f64, (fraction, extra): (f64, bool), rng: &mut Rng) -> Self {
        let position = (2.0 - fraction).to_bits() & FRACTION;
        let (noise, served) = (Noise::new(simd, rng), position > 0 && !extra);
        Self { noise, rate: 1.0 / threshold, position, served, heads: Default::default(), spare: 0 }
    }

    /// The bits of the items drawn. Those above the threshold are certain.
    #[inline(always)]
    pub fn pass(&mut self, simd: S, weights: [f64x8<S>; LANES]) -> u64 {
        let Turns { crosses, flips } = self.turns(simd, weights);
        let (crosses, flips) = ([crosses, 0, 0, 0, 0, 0, 0, 0], [flips, 0, 0, 0, 0, 0, 0, 0]);
        self.follow(u64x8::load_array(simd, crosses), u64x8::load_array(simd, flips))[0]
    }

    /// Moves past a tile. Its turns are to be followed in order.
    #[inline(always)]
    pub fn turns(&mut self, simd: S, weights: [f64x8<S>; LANES]) -> Turns {
        let mut uniforms = weights;
        for uniform in &mut uniforms {
            *uniform = self.noise.uniforms();
        }
        let turns;
        (turns, self.position) = exact(simd, (self.position, self.rate), weights, uniforms);
        turns
    }

    /// `turns` for a tile of a vector, several times faster unless a stratum ends with an item.
    #[inline(always)]
    pub fn hurry(
        &mut self,
        simd: S,
        chances: Chances<S::InSeries>,
        (vector, number): (&Vector, usize),
    ) -> Turns {
        if self.spare == 0 {
            self.draw_heads();
        }
        self.spare -= 1;
        let heads = &self.heads[self.spare % STOCK];
        let Some(turns) = rough::turns(simd.in_series(), self.position, &chances, heads) else {
            return self.settle(simd, (vector, number));
        };
        self.position = self.position.wrapping_add_signed(chances.length(self.rate));
        turns
    }

    #[inline(always)]
    fn draw_heads(&mut self) {
        for line in self.heads.as_flattened_mut() {
            line.store(f64x8::from_bits(self.noise.words() & HEAD_BITS));
        }
        self.spare = STOCK;
    }

    /// `turns`, with random numbers that begin with the heads that `hurry` took.
    #[cold]
    #[inline(never)]
    fn settle(&mut self, simd: S, (vector, number): (&Vector, usize)) -> Turns {
        let mut tile = Tile::default();
        vector.weigh(number * TILE, &mut tile);
        with_isa!(simd, {
            let (weights, heads) = (load(simd, &tile), &self.heads[self.spare]);
            let mut uniforms = weights;
            for (row, uniform) in uniforms.iter_mut().enumerate() {
                let heads =
                    u64x8::from_fn(simd, |column| head_of(heads, row, column) as u16 as u64);
                *uniform = self.noise.uniforms_after(heads);
            }
            let turns;
            (turns, self.position) = exact(simd, (self.position, self.rate), weights, uniforms);
            turns
        })
    }

    /// The bits of the items drawn, from the turns of eight tiles. Some items set `served`, some keep
    /// it, and the others clear it. This is a carry chain: down the columns by doubling, and across
    /// them by addition.
    #[inline(always)]
    pub fn follow(&mut self, crosses: u64x8<S>, flips: u64x8<S>) -> u64x8<S> {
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
#[inline(always)]
fn last_rows<S: Isa>(tiles: u64x8<S>) -> u64 {
    u64::from_le_bytes(tiles.to_array().map(|bits| (bits >> 56) as u8))
}

/// The turns of a tile, and the position after it.
#[inline(always)]
pub fn exact<S: Isa>(
    simd: S,
    (position, rate): (u64, f64),
    weights: [f64x8<S>; LANES],
    uniforms: [f64x8<S>; LANES],
) -> (Turns, u64) {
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
    let mut start = (ends - columns + position) & FRACTION | ONE;

    let [mut crosses, mut flips] = [[mask64x8::splat(simd, false); LANES]; 2];
    for (row, &chance) in chances.iter().enumerate() {
        let reach = start + chance;
        let end = reach & FRACTION | ONE;
        let origin = f64x8::from_bits(end - reach + TWO);
        let point = (f64x8::from_bits(start) - origin) * uniforms[row];
        crosses[row] = origin.simd_lt(1.5);
        flips[row] = point.simd_lt(f64x8::from_bits(end) - origin);
        start = end;
    }
    let turns = Turns { crosses: simd.bits_of(crosses), flips: simd.bits_of(flips) };
    (turns, position.wrapping_add(ends.to_array()[LANES - 1]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::dispatch;

    /// The rule of `Turns`, one item after another.
    fn one_by_one(served: &mut bool, Turns { crosses, flips }: Turns) -> u64 {
        let mut drawn = 0;
        for place in (0..TILE).map(|turn| turn % LANES * LANES + turn / LANES) {
            let (crosses, flips) = (crosses >> place & 1 == 1, flips >> place & 1 == 1);
            let wins = if crosses { !*served || flips } else { !*served && flips };
            *served = if crosses { *served && flips } else { *served || flips };
            drawn |= u64::from(wins) << place;
        }
        drawn
    }

    #[test]
    fn a_chain_follows_eight_tiles_as_it_would_item_by_item() {
        let mut rng = Rng::new(2, 0);
        dispatch!(simd => {
            let (mut chain, mut served) = (Chain::new(simd, 1.0, (0.0, false), &mut rng), false);
            for round in 0..20_000 {
                // The fewer the turns, the further a carry goes.
                let mut bits = |_| (0..round % 11).fold(u64::MAX, |bits, _| bits & rng.word());
                let [crosses, flips] = [u64x8::from_fn(simd, &mut bits), u64x8::from_fn(simd, bits)];
                for (tile, drawn) in chain.follow(crosses, flips).to_array().into_iter().enumerate() {
                    let turns = Turns { crosses: crosses[tile], flips: flips[tile] };
                    assert_eq!(drawn, one_by_one(&mut served, turns));
                }
            }
        });
    }
}
