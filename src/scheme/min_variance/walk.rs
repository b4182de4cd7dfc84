//! Pivotal sampling along some blocks of a census. A block that weighs no more than the threshold is
//! one item, and is read only if it wins.

use std::ops::Range;

use fearless_simd::{mask64x8, prelude::*};

use super::heavy::Heavy;
use super::pivotal::Chain;
use super::rough::Gauge;
use super::{Threshold, at_least};
use crate::kernel::tile::{load, split};
use crate::kernel::{Isa, LANES, TILE, Tile, flat, prefetch_onward, set_bits, with_isa};
use crate::random::Rng;
use crate::scheme::census::{Census, Weights};
use crate::scheme::search::Probes;

/// Runs of heavy blocks that are on their way from memory.
const AHEAD: usize = 6;

/// What one thread needs for 64 blocks at a time.
#[derive(Default)]
pub struct Gear {
    probes: Probes,
    tiles: Heavy,
}

/// Ranges of blocks start at a multiple of `TILE`.
pub struct Walk<'a> {
    pub census: &'a Census<'a>,
    /// The census's, as they were before the search for the threshold could move its lens.
    pub weights: Weights<'a>,
    pub threshold: Threshold,
}

impl Walk<'_> {
    /// Writes ascending indices, and values unless there is no slot for them. Returns whether the
    /// draws filled the slots exactly, which rounding can prevent. `share` is as in `Chain::new`.
    pub fn draw<S: Isa>(
        &self,
        simd: S,
        (blocks, share): (Range<usize>, (f64, bool)),
        rng: &mut Rng,
        Gear { probes, tiles }: &mut Gear,
        (indices, values): (&mut [i64], &mut [f64]),
    ) -> bool {
        let (census, threshold) = (self.census, self.threshold.weight);
        with_isa!(simd, {
            let mut chain = Chain::new(simd, threshold, share, rng);
            let (mut sums, mut count) = (Tile::default(), 0);
            for first in blocks.step_by(TILE) {
                match &census.level(0)[first / LANES..] {
                    [line] => sums[0] = *line,
                    lines => sums.copy_from_slice(&lines[..LANES]),
                }
                let (heavy, won) = match split(simd, &sums, threshold) {
                    _ if census.blocks == 1 => (1, 0),
                    (u64::MAX, _) => (u64::MAX, 0),
                    (heavy, light) => (heavy, chain.pass(simd, light)),
                };
                let (masses, nodes) = probes.start(won.count_ones() as usize);
                for ((mass, node), place) in masses.iter_mut().zip(nodes).zip(set_bits(won)) {
                    (*mass, *node) = (rng.uniform() * flat(&sums)[place], (first + place) as u64);
                }
                if won != 0 {
                    census.settle(simd, probes);
                }
                let len = match heavy {
                    0 => 0,
                    _ => self.pass_heavy(simd, &mut chain, (first, heavy), tiles),
                };
                let start = count;
                match tiles.list(simd, len, probes.nodes(), &mut indices[start..]) {
                    Some(more) => count += more,
                    None => return false,
                }
                // While their numbers are still in the cache.
                if let Some(values) = values.get_mut(start..count) {
                    self.reweight(&indices[start..count], values);
                }
            }
            count == indices.len()
        })
    }

    /// Moves the chain past the tiles of the `heavy` blocks from `first`. Returns how many they are.
    #[inline(never)]
    fn pass_heavy<S: Isa>(
        &self,
        simd: S,
        chain: &mut Chain<S>,
        (first, heavy): (usize, u64),
        tiles: &mut Heavy,
    ) -> usize {
        let (census, vector) = (self.census, &self.census.weights.vector);
        with_isa!(simd, {
            let (gauge, narrow) = (Gauge::new(self.threshold.weight), simd.in_series());
            // The last item ends a stratum, so there is no point in hurrying through its tile.
            let last = vector.tiles() - 1;
            let singles = vector.singles().get(first..last).filter(|_| gauge.takes_singles());
            let singles = singles.unwrap_or_default();
            let (sums, capped) = (&census.block_sums()[first..], self.may_be_capped(simd, first));
            let (mut tile, mut len) = (Tile::default(), 0);
            let mut ahead = set_bits(heavy & !(heavy << 1));
            ahead.by_ref().take(AHEAD).for_each(|place| census.prefetch(first + place));
            for place in set_bits(heavy) {
                if let Some(place) = ahead.next() {
                    census.prefetch(first + place);
                }
                if let Some(numbers) = singles.get(place).filter(|_| capped >> place & 1 == 0) {
                    prefetch_onward(numbers);
                    let (chances, number) =
                        (gauge.of_singles(narrow, numbers, sums[place]), first + place);
                    tiles.set(len, number, chain.hurry(simd, chances, (vector, number)));
                    len += 1;
                    continue;
                }
                for number in census.tiles_of(first + place) {
                    vector.weigh(number * TILE, &mut tile);
                    let turns = match number < last {
                        true => {
                            chain.hurry(simd, gauge.of_weights(narrow, &tile), (vector, number))
                        }
                        false => chain.turns(simd, load(simd, &tile)),
                    };
                    tiles.set(len, number, turns);
                    len += 1;
                }
            }
            tiles.follow(simd, chain, len);
            len
        })
    }

    /// The bits of the 64 blocks from `first` that may have a weight above the threshold.
    #[inline(always)]
    fn may_be_capped<S: Isa>(&self, simd: S, first: usize) -> u64 {
        let mut above = [mask64x8::splat(simd, false); LANES];
        for (line, above) in (first / LANES..self.census.level(0).len()).zip(&mut above) {
            *above = self.census.may_exceed(simd, line, self.threshold.weight);
        }
        simd.bits_of(above)
    }

    #[inline(always)]
    fn reweight(&self, indices: &[i64], values: &mut [f64]) {
        self.weights.entries(indices, values);
        let least = self.threshold.value;
        for value in values {
            *value = at_least(*value, least);
        }
    }
}
