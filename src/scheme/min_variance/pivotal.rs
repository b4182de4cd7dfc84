//! Pivotal sampling (Deville and Tillé 1998), 64 items at a time and without branches.
//!
//! It takes the form of Chromy's sequential method (1979), which has the same law (Chauvet 2019).
//! The probabilities lie end to end, each unit of their sum is a stratum, and the only memory is
//! whether the present stratum has had its draw. Any order of duels keeps indices from being
//! positively correlated, so a tile goes column by column, which is cheapest. The order is part of
//! the law, which releases keep.

use fearless_simd::{f64x8, prelude::*, u64x8};

use super::rough::{self, Chances, Heads};
use crate::input::Vector;
use crate::kernel::noise::Noise;
use crate::kernel::tile::load;
use crate::kernel::{Isa, LANES, TILE, Tile, pow2, with_isa};
use crate::random::Rng;

const FRACTION: u64 = (1 << 52) - 1;
const ONE: u64 = 1f64.to_bits();
const TWO: u64 = 2f64.to_bits();

/// What happens at each item of a tile, a bit for each.
///
/// Within a stratum that waits, an item is drawn if it flips, at odds of (end - start) / (1 - start).
/// One that crosses into the next is the last hope of a stratum that waits; after one that is served,
/// it serves the next if it flips, at odds of end / start.
#[derive(Clone, Copy, PartialEq, Debug)]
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
}

impl<S: Isa> Chain<S> {
    /// For items whose chances sum to a whole number and `fraction`, and that get one draw more than
    /// the whole number if `extra`. The rest of the population is then an item that came before.
    #[inline(always)]
    pub fn new(simd: S, threshold: f64, (fraction, extra): (f64, bool), rng: &mut Rng) -> Self {
        let position = (2.0 - fraction).to_bits() & FRACTION;
        let (noise, served) = (Noise::new(simd, rng), position > 0 && !extra);
        Self { noise, rate: 1.0 / threshold, position, served }
    }

    /// The bits of the items drawn. Those above the threshold are certain.
    #[inline(always)]
    pub fn pass(&mut self, simd: S, weights: [f64x8<S>; LANES]) -> u64 {
        let mut uniforms = weights;
        for uniform in &mut uniforms {
            *uniform = self.noise.uniforms();
        }
        let turns;
        (turns, self.position) = exact(simd, (self.position, self.rate), weights, uniforms);
        self.follow(turns)
    }

    /// `pass` for a tile of a vector, several times faster unless a stratum ends with an item.
    #[inline(always)]
    pub fn hurry(
        &mut self,
        simd: S,
        chances: Chances<S>,
        (vector, number): (&Vector, usize),
        rng: &mut Rng,
    ) -> u64 {
        let heads = [self.noise.words().bitcast(), self.noise.words().bitcast()];
        let turns;
        (turns, self.position) = match rough::turns(simd, self.position, &chances, heads) {
            Some(turns) => {
                let length = (chances.capped_weight * self.rate * pow2(52)) as i64;
                (turns, self.position.wrapping_add_signed(length))
            }
            None => settle(simd, (self.position, self.rate), (vector, number), heads, rng),
        };
        self.follow(turns)
    }

    /// The bits of the items drawn. Some items set `served`, some keep it, and the others clear it.
    /// This is a carry chain: down the columns by doubling, and across them by addition.
    #[inline(always)]
    fn follow(&mut self, Turns { crosses, flips }: Turns) -> u64 {
        let (mut sets, mut clears) = (flips & !crosses, crosses & !flips);
        for shift in [8, 16, 32] {
            sets |= !clears & sets << shift;
            clears |= clears << shift;
        }
        let (column_sets, either) = (sets >> 56, (sets | !clears) >> 56);
        let carries = (column_sets + either + u64::from(self.served)) ^ column_sets ^ either;
        self.served = carries >> LANES == 1;
        let after = sets | !clears & ((carries & 0xff) * 0x0101_0101_0101_0101);
        let before = after << LANES | carries & 0xff;
        before ^ after ^ crosses
    }
}

/// `exact`, with random numbers that begin with `heads`.
#[cold]
#[inline(never)]
fn settle<S: Isa>(
    simd: S,
    place: (u64, f64),
    (vector, number): (&Vector, usize),
    [upper, lower]: Heads<S>,
    rng: &mut Rng,
) -> (Turns, u64) {
    let mut tile = Tile::default();
    vector.weigh(number * TILE, &mut tile);
    with_isa!(simd, {
        let (weights, mut noise) = (load(simd, &tile), Noise::new(simd, rng));
        let heads: [[u16; LANES]; LANES] = bytemuck::cast([upper.to_array(), lower.to_array()]);
        let mut uniforms = weights;
        for (uniform, heads) in uniforms.iter_mut().zip(&heads) {
            let heads = u64x8::from_fn(simd, |lane| heads[lane].into());
            *uniform = noise.uniforms_after(heads);
        }
        exact(simd, place, weights, uniforms)
    })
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

    let (mut crosses, mut flips) = ([0; LANES], [0; LANES]);
    for (row, &chance) in chances.iter().enumerate() {
        let reach = start + chance;
        let end = reach & FRACTION | ONE;
        let origin = f64x8::from_bits(end - reach + TWO);
        let point = (f64x8::from_bits(start) - origin) * uniforms[row];
        crosses[row] = origin.simd_lt(1.5).to_bitmask() as u8;
        flips[row] = point.simd_lt(f64x8::from_bits(end) - origin).to_bitmask() as u8;
        start = end;
    }
    let turns = Turns { crosses: u64::from_le_bytes(crosses), flips: u64::from_le_bytes(flips) };
    (turns, position.wrapping_add(ends.to_array()[LANES - 1]))
}
