//! The chain through blocks that weigh more than the threshold, where every item takes its turn. The
//! way from a tile to its indices is longer than a processor looks ahead, so each step is a loop of
//! its own, in which several tiles overlap.

use fearless_simd::{f64x8, mask64x8, prelude::*, u64x8};

use super::Design;
use super::chain::{Chain, Transitions, exact_transitions};
use super::quantized::{Chances, Quantizer, RandomPrefix, prefix_of, transitions};
use crate::simd::tile::load;
use crate::simd::{Isa, LANES, TILE, Tile, dispatch, prefetch_onward, set_bits};

/// Runs of heavy blocks that are on their way from memory.
const AHEAD: usize = 6;
/// Tiles whose random prefixes are drawn at once, while the generator is in registers.
const STOCK: usize = 8;

/// A word for each tile of 64 blocks.
type Words = [[u64; LANES]; 2 * TILE / LANES];

#[derive(Default)]
pub struct DenseTiles {
    len: usize,
    /// The first index of each tile.
    firsts: Words,
    crosses: Words,
    /// The flips, until they have been followed; then the bits of the items drawn.
    bits: Words,
    prefixes: [RandomPrefix; STOCK],
    /// How many of the first prefixes are unused.
    spare: usize,
}

impl DenseTiles {
    /// Before a walk, so that it uses no other's random numbers.
    pub fn reset(&mut self) {
        self.spare = 0;
    }

    /// Moves the chain past the `heavy` ones of the 64 blocks from `first`, and keeps what it draws.
    pub(super) fn pass(&mut self, design: &Design, chain: &mut Chain, first: usize, heavy: u64) {
        self.len = 0;
        if heavy != 0 {
            dispatch!(simd => {
                self.find_transitions(simd, design, chain, first, heavy);
                self.follow(simd, chain);
            });
        }
    }

    #[cfg_attr(optimised, inline(always))]
    fn find_transitions<S: Isa>(
        &mut self,
        simd: S,
        design: &Design,
        chain: &mut Chain,
        first: usize,
        heavy: u64,
    ) {
        let (sums, weights, rate) = (&design.sums, design.sums.weights(), 1.0 / design.threshold);
        let (quantizer, narrow) = (Quantizer::new(design.threshold), simd.low_latency());
        // The last item ends a stratum, so quantizing would never settle its tile.
        let (numbers, block_sums) = (weights.vector().numbers, &sums.sums()[first..]);
        let last = numbers.tiles() - 1;
        let floats = if weights.are_floats() && quantizer.takes_floats() { last } else { 0 };
        let mut may_be_certain = [mask64x8::splat(simd, false); LANES];
        for (line, mask) in (first / LANES..sums.lines().len()).zip(&mut may_be_certain) {
            *mask = sums.maxima(simd, line).simd_gt(design.threshold);
        }
        let (may_be_certain, mut tile) = (simd.bits_of(may_be_certain), Tile::default());
        let mut ahead = set_bits(heavy & !(heavy << 1));
        ahead.by_ref().take(AHEAD).for_each(|place| sums.prefetch(first + place));
        let mut len = 0;
        for place in set_bits(heavy) {
            if let Some(place) = ahead.next() {
                sums.prefetch(first + place);
            }
            if first + place < floats && may_be_certain >> place & 1 == 0 {
                let numbers = numbers.float_tile(first + place, &mut tile);
                prefetch_onward(numbers);
                let chances = quantizer.of_floats(narrow, numbers, block_sums[place]);
                let found = self.advance(simd, design, chain, first + place, chances, rate);
                self.set(&mut len, first + place, found);
                continue;
            }
            for number in sums.tiles_of(first + place) {
                weights.weigh(number * TILE, &mut tile);
                let found = if number < last {
                    self.advance(
                        simd,
                        design,
                        chain,
                        number,
                        quantizer.of_weights(narrow, &tile),
                        rate,
                    )
                } else {
                    chain.advance(simd, load(simd, &tile), rate)
                };
                self.set(&mut len, number, found);
            }
        }
        self.len = len;
    }

    /// `Chain::advance` for the tile with this number, in 16 bits if they settle it.
    #[cfg_attr(optimised, inline(always))]
    fn advance<S: Isa>(
        &mut self,
        simd: S,
        design: &Design,
        chain: &mut Chain,
        number: usize,
        chances: Chances<S::LowLatency>,
        rate: f64,
    ) -> Transitions {
        if self.spare == 0 {
            // A copy stays in registers. A short vector needs fewer, and none for its last tile.
            let mut source = chain.source.clone();
            self.spare = STOCK.min(design.sums.weights().vector().numbers.tiles() - 1);
            for line in self.prefixes[..self.spare].as_flattened_mut() {
                line.store(f64x8::from_bits(source.words(simd) & 0x7fff_7fff_7fff_7fff));
            }
            chain.source = source;
        }
        self.spare -= 1;
        let prefix = &self.prefixes[self.spare % STOCK];
        let Some(found) = transitions(simd.low_latency(), chain.position, &chances, prefix) else {
            return advance_exactly(design, chain, number, prefix);
        };
        chain.position = chain.position.wrapping_add_signed(chances.length(rate));
        found
    }

    #[cfg_attr(optimised, inline(always))]
    fn set(&mut self, slot: &mut usize, number: usize, found: Transitions) {
        self.firsts.as_flattened_mut()[*slot] = (number * TILE) as u64;
        self.crosses.as_flattened_mut()[*slot] = found.crosses;
        self.bits.as_flattened_mut()[*slot] = found.flips;
        *slot += 1;
    }

    #[cfg_attr(optimised, inline(always))]
    fn follow<S: Isa>(&mut self, simd: S, chain: &mut Chain) {
        let (slots, none) = (u64x8::from_fn(simd, |lane| lane as u64), u64x8::splat(simd, 0));
        let lines = self.crosses.iter().zip(&mut self.bits);
        for ((crosses, bits), start) in lines.zip((0..self.len).step_by(LANES)) {
            let filled = slots.cast_signed().simd_lt((self.len - start) as i64);
            let crosses = filled.select(u64x8::load_array_ref(simd, crosses), none);
            let flips = filled.select(u64x8::load_array_ref(simd, bits), none);
            chain.follow(crosses, flips).store_array(bits);
        }
    }

    /// Merges the draws with ascending `others`, from other tiles. Returns how many they are, or `None`
    /// if they do not fit.
    pub fn list(&self, others: &[i64], out: &mut [i64]) -> Option<usize> {
        let tiles = self.firsts.as_flattened()[..self.len].iter().zip(self.bits.as_flattened());
        dispatch!(simd => {
            let (mut others, mut count) = (others, 0);
            for (&first, &bits) in tiles {
                while let [other, rest @ ..] = others
                    && *other < first as i64
                {
                    (*out.get_mut(count)?, others, count) = (*other, rest, count + 1);
                }
                count += simd.places(bits, first as usize, out.get_mut(count..)?);
            }
            out.get_mut(count..count + others.len())?.copy_from_slice(others);
            Some(count + others.len())
        })
    }
}

/// `Chain::advance`, with uniform numbers that begin with the bits that were already looked at.
#[cold]
fn advance_exactly(
    design: &Design,
    chain: &mut Chain,
    number: usize,
    prefix: &RandomPrefix,
) -> Transitions {
    let mut tile = Tile::default();
    design.sums.weights().weigh(number * TILE, &mut tile);
    dispatch!(simd => {
        let (weights, rate) = (load(simd, &tile), 1.0 / design.threshold);
        let mut uniforms = weights;
        for (row, uniform) in uniforms.iter_mut().enumerate() {
            let first = u64x8::from_fn(simd, |column| prefix_of(prefix, row, column) as u64);
            *uniform = chain.source.uniforms_after(first);
        }
        exact_transitions(simd, &mut chain.position, weights, rate, uniforms)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::at_each_level;

    #[test]
    fn the_list_is_the_set_bits_and_the_others_sorted_together() {
        let mut rng = Rng::new(1, 0);
        at_each_level(|| {
            let (mut tiles, mut len) = (DenseTiles::default(), 0);
            let (mut others, mut due) = (Vec::new(), Vec::new());
            for number in 0..TILE {
                // From all of a tile's items to none.
                let flips = (0..number % 9).fold(u64::MAX, |bits, _| bits & rng.word());
                let items = set_bits(flips).map(|place| (number * TILE + place) as i64);
                match number % 4 {
                    0 | 3 => others.extend(items),
                    _ => {
                        tiles.set(&mut len, number, Transitions { crosses: 0, flips });
                        due.extend(items);
                    }
                }
            }
            tiles.len = len;
            due.extend(&others);
            due.sort_unstable();
            let mut seen = vec![0; due.len()];
            assert_eq!(tiles.list(&others, &mut seen), Some(due.len()));
            assert_eq!(seen, due);
        });
    }
}
