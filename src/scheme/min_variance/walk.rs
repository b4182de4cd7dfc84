//! Pivotal sampling along some blocks of a census. A block that weighs no more than the threshold is
//! one item, and is read only if it wins.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::Threshold;
use super::pivotal::Chain;
use super::rough::Gauge;
use crate::kernel::tile::{load, split};
use crate::kernel::{Isa, LANES, TILE, Tile, flat, prefetch_onward, set_bits, with_isa};
use crate::random::Rng;
use crate::scheme::census::{Census, Weights};
use crate::scheme::search::Probes;

/// Runs of heavy blocks that are on their way from memory.
const AHEAD: usize = 6;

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
        probes: &mut Probes,
        (indices, values): (&mut [i64], &mut [f64]),
    ) -> bool {
        let (census, threshold) = (self.census, self.threshold.weight);
        let vector = &census.weights.vector;
        with_isa!(simd, {
            let gauge = Gauge::new(threshold);
            // The last item ends a stratum, so there is no point in hurrying through its tile.
            let last = vector.tiles() - 1;
            let singles = vector.singles().get(..last).filter(|_| gauge.takes_singles());
            let singles = singles.unwrap_or_default();
            let mut chain = Chain::new(simd, threshold, share, rng);
            let (mut sums, mut tile, mut count) = (Tile::default(), Tile::default(), 0);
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

                let capped = if heavy == 0 { 0 } else { self.may_be_capped(simd, first) };
                let (start, mut winners) = (count, probes.nodes().iter());
                let mut ahead = set_bits(heavy & !(heavy << 1));
                ahead.by_ref().take(AHEAD).for_each(|place| census.prefetch(first + place));
                for place in set_bits(heavy | won) {
                    if won >> place & 1 == 1 {
                        let (Some(slot), Some(winner)) = (indices.get_mut(count), winners.next())
                        else {
                            return false;
                        };
                        (*slot, count) = (*winner as i64, count + 1);
                        continue;
                    }
                    if let Some(place) = ahead.next() {
                        census.prefetch(first + place);
                    }
                    for number in census.tiles_of(first + place) {
                        let bits = 'drawn: {
                            let chances = match singles.get(number) {
                                Some(numbers) if capped >> place & 1 == 0 => {
                                    prefetch_onward(numbers);
                                    gauge.of_singles(simd, numbers, flat(&sums)[place])
                                }
                                _ => {
                                    vector.weigh(number * TILE, &mut tile);
                                    if number >= last {
                                        break 'drawn chain.pass(simd, load(simd, &tile));
                                    }
                                    gauge.of_weights(simd, &tile)
                                }
                            };
                            chain.hurry(simd, chances, (vector, number), rng)
                        };
                        count += simd.places(bits, number * TILE, &mut indices[count..]);
                        if count > indices.len() {
                            return false;
                        }
                    }
                }
                // While their numbers are still in the cache.
                if let Some(values) = values.get_mut(start..count) {
                    self.reweight(&indices[start..count], values);
                }
            }
            count == indices.len()
        })
    }

    /// The bits of the 64 blocks from `first` that may have a weight above the threshold.
    #[inline(always)]
    fn may_be_capped<S: Isa>(&self, simd: S, first: usize) -> u64 {
        let mut bits = 0;
        for line in 0..self.census.level(0).len().min(LANES) {
            let above = self.census.may_exceed(simd, first / LANES + line, self.threshold.weight);
            bits |= above.to_bitmask() << (line * LANES);
        }
        bits
    }

    #[inline(always)]
    fn reweight(&self, indices: &[i64], values: &mut [f64]) {
        self.weights.entries(indices, values);
        let least = self.threshold.value;
        for value in values {
            *value = if value.abs() > least { value.abs() } else { least }.copysign(*value);
        }
    }
}
