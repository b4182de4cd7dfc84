//! The items whose keys pass a cutoff, in the order of their indices, and the k largest among them.
//!
//! ```text
//! for each item above the cutoff:
//!     list it
//!     if the list is full: keep its k largest, and raise the cutoff to the least of those
//! keep the k largest
//! ```
//!
//! An item that only ties with a raised cutoff comes later than the one that set it, and so loses. A
//! full list has at least 2k items, which makes this O(n) in any order. The rest is about starting
//! from a good cutoff, and none of it changes the result.
//!
//! 1. A block whose maximum does not pass is not read.
//! 2. The maxima are keys of distinct items, so the k-th largest of them is at most the k-th largest
//!    key. If there are far more than k blocks, hardly more than k items reach it.
//! 3. Otherwise the cutoff is guessed from a sample, a little too low (Floyd and Rivest 1975). If it
//!    proves too high, the search is made again without it.
//! 4. Floats are compared where they lie, with a cutoff that passes the same ones.

use bytemuck::cast_slice_mut;
use fearless_simd::{f32x16, f64x8, mask64x8, prelude::*};

use super::maxima::{BlockMaxima, keys_are_magnitudes, lowest_bits};
use super::quickselect::{Cut, cut_at_count, cut_at_mass, line_at, ordered_bits};
use crate::error::Result;
use crate::random::mix;
use crate::simd::sort::Sorter;
use crate::simd::tile::split;
use crate::simd::{Isa, LANES, TILE, Tile, dispatch, flat, set_bits};
use crate::sums::prefix::lesser;
use crate::system::memory::{reserve, slots};
use crate::weights::element::Dtype;

/// What a list may hold beyond 2k, so that a small k does not fill it often.
const SLACK: usize = 512;
/// Slots past the last item, which the kernels may fill with rubbish.
pub const PADDING: usize = LANES;

#[derive(Default)]
pub struct Shortlist {
    keys: Vec<f64>,
    indices: Vec<i64>,
    /// For the copy of the keys that a selection scrambles.
    spare: Vec<f64>,
    len: usize,
}

/// The cutoff that `key` and all greater keys are above, and no others.
pub fn just_below(key: f64) -> f64 {
    // A host may have subnormal numbers count as zero.
    if key.next_down() < key { key.next_down() } else { key - f64::MIN_POSITIVE }
}

impl Shortlist {
    pub fn keys(&self) -> &[f64] {
        &self.keys[..self.len]
    }

    pub fn indices(&self) -> &[i64] {
        &self.indices[..self.len]
    }

    pub fn least_key(&self) -> f64 {
        self.keys().iter().copied().fold(f64::INFINITY, lesser)
    }

    /// Makes sure that no list from a vector of `len` allocates. It touches no memory.
    pub fn reserve(&mut self, len: usize) -> Result<()> {
        let len = len.next_multiple_of(SLACK) + SLACK + PADDING;
        reserve(&mut self.keys, len)?;
        reserve(&mut self.indices, len)?;
        reserve(&mut self.spare, len)
    }

    /// Empties the list, and gives it room for `len` items.
    fn start(&mut self, len: usize) -> Result<()> {
        self.len = 0;
        slots(&mut self.keys, len + PADDING)?;
        slots(&mut self.indices, len + PADDING)?;
        slots(&mut self.spare, len + PADDING).map(drop)
    }

    /// Lists all the items above `cutoff`, which is at least `Vector::zero`.
    pub fn list_above(&mut self, maxima: &BlockMaxima, cutoff: f64) -> Result<()> {
        let room = maxima.count_above(cutoff) * maxima.block_len;
        self.start(room)?;
        let stop = self.extend(maxima, 0, cutoff, room);
        debug_assert!(stop.is_none());
        Ok(())
    }

    /// Lists the k largest of the items above `floor`, which is at least `Vector::zero`.
    pub fn list_largest(&mut self, maxima: &BlockMaxima, k: usize, floor: f64) -> Result<()> {
        let most = maxima.count_above(floor) * maxima.block_len;
        let k = k.min(most);
        let room = (2 * k).min(most) + SLACK;
        self.start(room)?;
        if k > 0 {
            let cutoff = self.first_cutoff(maxima, k, room).max(floor);
            self.stream(maxima, k, cutoff, room);
            if self.len < k && cutoff > floor {
                self.stream(maxima, k, floor, room);
            }
        }
        Ok(())
    }

    /// A cutoff that k items, and not many more, are likely to pass.
    fn first_cutoff(&mut self, maxima: &BlockMaxima, k: usize, room: usize) -> f64 {
        let (all, vector) = (maxima.all(), &maxima.vector);
        let (len, rank) = if 2 * k <= all.len() {
            // Any disjoint sets of items serve as blocks, so those that do not fit are merged.
            let merged = &mut self.spare[..all.len().min(room)];
            merged.copy_from_slice(&all[..merged.len()]);
            for more in all[merged.len()..].chunks(merged.len()) {
                let larger = |a: f64, b: f64| if a > b { a } else { b };
                merged.iter_mut().zip(more).for_each(|(max, &other)| *max = larger(*max, other));
            }
            (merged.len(), k)
        } else {
            // One item from a hashed place in each stretch. Three deviations are added to the number
            // of them that are expected among the k largest.
            let len = (vector.len() / 32).min(room).min(8192);
            let expected = len as f64 * k as f64 / vector.len() as f64;
            let rank = (expected + 3.0 * expected.sqrt()) as usize + 2;
            if rank > len {
                return f64::NEG_INFINITY;
            }
            let stretch = vector.len() / len;
            for (index, number) in self.indices[..len].iter_mut().zip(0..) {
                let place = (u128::from(mix(number as u64)) * stretch as u128) >> 64;
                *index = (number * stretch + place as usize) as i64;
            }
            vector.numbers.gather(&self.indices[..len], &mut self.spare);
            if keys_are_magnitudes(vector) {
                self.spare[..len].iter_mut().for_each(|x| *x = x.abs());
            }
            (len, rank)
        };
        just_below(cut_at_count(&mut self.spare, len, rank).key)
    }

    /// Lists the k largest above `cutoff`. Returns how often the list was full.
    fn stream(&mut self, maxima: &BlockMaxima, k: usize, mut cutoff: f64, room: usize) -> usize {
        let (mut block, mut times_full) = (0, 0);
        self.len = 0;
        while let Some(stop) = self.extend(maxima, block, cutoff, room) {
            cutoff = self.keep_largest(k).unwrap_or(cutoff);
            (block, times_full) = (stop, times_full + 1);
        }
        self.keep_largest(k);
        times_full
    }

    /// Appends the items above `cutoff`, from the block `first` on. Stops at a block that could take
    /// the list past `room`, and returns its number.
    fn extend(
        &mut self,
        maxima: &BlockMaxima,
        first: usize,
        cutoff: f64,
        room: usize,
    ) -> Option<usize> {
        let BlockMaxima { vector, block_len, tiles, .. } = maxima;
        let key_bits = u64::MAX >> u32::from(keys_are_magnitudes(vector));
        let (keys, indices, mut len) = (&mut self.keys[..], &mut self.indices[..], self.len);
        let is_f32 = vector.numbers.dtype() == Dtype::F32;
        let float_tiles = if is_f32 { vector.numbers.typed::<f32>().as_chunks().0 } else { &[] };
        let (float_key_bits, float_cutoff) = ((key_bits >> 32) as u32, float_at_most(cutoff));
        let (mut tile, mut stop) = (Tile::default(), None);
        dispatch!(simd => 'all: for (group, maxima) in tiles.iter().enumerate().skip(first / TILE) {
            let passing = split(simd, maxima, cutoff).0 & u64::MAX << first.saturating_sub(group * TILE);
            for block in set_bits(passing).map(|bit| group * TILE + bit) {
                if len + block_len > room {
                    stop = Some(block);
                    break 'all;
                }
                for number in block * block_len / TILE..(block + 1) * block_len / TILE {
                    let (keys, indices) = (&mut keys[len..], &mut indices[len..]);
                    len += if let Some(floats) = float_tiles.get(number) {
                        let bits = floats_above(simd, floats, float_key_bits, float_cutoff);
                        let key = |at: usize| f32::from_bits(floats[at].to_bits() & float_key_bits);
                        append(|at| key(at).into(), number, bits, keys, indices)
                    } else {
                        let present = vector.numbers.read_tile(number, &mut tile);
                        for line in &mut tile {
                            line.store(f64x8::from_bits(line.load(simd).to_bits() & key_bits));
                        }
                        let bits = split(simd, &tile, cutoff).0 & present;
                        append(|at| flat(&tile)[at], number, bits, keys, indices)
                    };
                }
            }
        });
        self.len = len;
        stop
    }

    /// Drops all but the k largest. If there were more, it returns the least key that is left.
    pub fn keep_largest(&mut self, k: usize) -> Option<f64> {
        if self.len <= k || k == 0 {
            self.len = self.len.min(k);
            return None;
        }
        self.spare[..self.len].copy_from_slice(&self.keys[..self.len]);
        let cut = cut_at_count(&mut self.spare, self.len, k);
        self.keep(cut);
        Some(cut.key)
    }

    /// Makes the list the blocks' maxima, with the blocks' numbers for indices.
    pub fn list_maxima(&mut self, maxima: &BlockMaxima) -> Result<()> {
        let all = maxima.all();
        self.start(all.len())?;
        self.len = all.len();
        self.keys[..self.len].copy_from_slice(all);
        self.indices[..self.len].iter_mut().zip(0..).for_each(|(index, block)| *index = block);
        Ok(())
    }

    /// `quickselect::cut_at_mass` of the list, which is not empty. The `weights` of its items
    /// have `PADDING`, and are scrambled.
    pub fn cut_at_mass(&mut self, weights: &mut [f64], mass: f64) -> Cut {
        self.spare[..self.len].copy_from_slice(&self.keys[..self.len]);
        cut_at_mass(&mut self.spare, weights, self.len, mass)
    }

    /// Drops all that `cut` does not keep.
    pub fn keep(&mut self, Cut { key: last, mut ties }: Cut) {
        let (keys, indices, len) =
            (&mut self.keys[..], cast_slice_mut(&mut self.indices), self.len);
        keys[len..len + PADDING].fill(f64::NAN);
        self.len = dispatch!(simd => {
            let mut kept = 0;
            for start in (0..len).step_by(LANES) {
                let key = line_at(simd, keys, start);
                let mut chosen = key.simd_gt(last);
                if ties > 0 && key.simd_eq(last).any_true() {
                    let tied = lowest_bits(key.simd_eq(last).to_bitmask(), ties);
                    ties -= tied.count_ones() as usize;
                    chosen |= mask64x8::from_bitmask(simd, tied);
                }
                simd.pack(line_at(simd, indices, start), chosen, &mut indices[kept..]);
                kept += simd.pack(key, chosen, &mut keys[kept..]);
            }
            kept
        });
    }

    /// Writes the indices by rank: largest key first, and ties to the lower index. `out` has a slot
    /// for each.
    pub fn write_ranked(&mut self, sorter: &mut Sorter, out: &mut [i64]) -> Result<()> {
        out.copy_from_slice(self.indices());
        // The sort is stable, and quickest on short words: the distance from the largest key, without
        // the low bits that a narrow type leaves empty. The added 1 keeps those of a negative key
        // empty, and makes -0 tie with 0.
        let words: &mut [i64] = cast_slice_mut(&mut self.spare[..self.len]);
        dispatch!(_simd => {
            for (word, key) in words.iter_mut().zip(&self.keys) {
                *word = ordered_bits(*key) + i64::from(key.is_sign_negative());
            }
            let largest = words.iter().copied().max().unwrap_or(0);
            let shift = words.iter().fold(0, |all, word| all | word).trailing_zeros() % 64;
            for word in &mut *words {
                *word = (largest.wrapping_sub(*word) as u64 >> shift) as i64;
            }
        });
        sorter.sort_entries(words, cast_slice_mut(out))
    }
}

/// The cutoff that passes the same floats.
fn float_at_most(cutoff: f64) -> f32 {
    let nearest = cutoff as f32;
    match (f64::from(nearest) > cutoff, nearest.next_down()) {
        (false, _) => nearest,
        (true, below) if below < nearest => below,
        // As in `just_below`.
        (true, _) => -f32::MIN_POSITIVE,
    }
}

/// A bit for each float whose key is above `cutoff`.
#[cfg_attr(optimised, inline(always))]
fn floats_above<S: Isa>(simd: S, floats: &[f32; TILE], key_bits: u32, cutoff: f32) -> u64 {
    let mut bits = 0;
    for (floats, shift) in floats.as_chunks().0.iter().zip((0..).step_by(16)) {
        let keys = f32x16::from_bits(f32x16::load_array_ref(simd, floats).to_bits() & key_bits);
        bits |= keys.simd_gt(cutoff).to_bitmask() << shift;
    }
    bits
}

/// Writes the keys and the indices of a tile's items that have their bit set, and returns how many
/// they are. They go four at a time, so that the usual few need no branch that depends on their number.
#[cfg_attr(optimised, inline(always))]
fn append(
    key_at: impl Fn(usize) -> f64,
    number: usize,
    mut bits: u64,
    keys: &mut [f64],
    indices: &mut [i64],
) -> usize {
    let (count, first) = (bits.count_ones() as usize, (number * TILE) as i64);
    if count == TILE {
        keys[..TILE].iter_mut().zip(0..).for_each(|(key, place)| *key = key_at(place));
        indices[..TILE].iter_mut().zip(0..).for_each(|(index, place)| *index = first + place);
        return count;
    }
    for (keys, indices) in
        keys.as_chunks_mut::<4>().0.iter_mut().zip(indices.as_chunks_mut::<4>().0)
    {
        for (key, index) in keys.iter_mut().zip(indices) {
            let place = bits.trailing_zeros() as usize % TILE;
            (*key, *index) = (key_at(place), first + place as i64);
            bits &= bits.wrapping_sub(1);
        }
        if bits == 0 {
            break;
        }
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::at_each_level;
    use crate::weights::{Sign, Vector};

    /// Checks the result against a sort, and returns how often the list was full after the first
    /// cutoff, or `None` if that was too high.
    fn times_full(keys: &[f64], k: usize) -> Option<usize> {
        let (vector, mut room) = (Vector::of::<f64>(keys), Vec::new());
        let maxima = BlockMaxima::new(&vector, Sign::Any, 1, &mut room).unwrap();
        let (mut list, mut ranked) = (Shortlist::default(), vec![0; k]);
        list.list_largest(&maxima, k, 0.0).unwrap();
        list.write_ranked(&mut Sorter::default(), &mut ranked).unwrap();
        let mut due = Vec::from_iter(0..keys.len() as i64);
        due.sort_by(|&a, &b| keys[b as usize].total_cmp(&keys[a as usize]));
        assert_eq!(ranked, due[..k]);

        let room = 2 * k + SLACK;
        let cutoff = list.first_cutoff(&maxima, k, room).max(0.0);
        let times = list.stream(&maxima, k, cutoff, room);
        (list.len == k).then_some(times)
    }

    #[test]
    fn no_order_and_no_ties_make_the_list_fill_often() {
        let (mut rng, len) = (Rng::new(1, 0), 100_000);
        let random = Vec::from_iter((0..len).map(|_| rng.open_uniform()));
        let shape =
            |key: fn(usize) -> usize| Vec::from_iter((0..len).map(|at| key(at) as f64 + 1.0));
        let others = [shape(|_| 0), shape(|at| at % 3), shape(|at| at), shape(|at| 100_000 - at)];
        at_each_level(|| {
            for k in [1, 40, 700, 5000, 60_000] {
                assert_eq!(times_full(&random, k), Some(0));
                for keys in &others {
                    // At worst, k blocks are listed whole.
                    assert!(
                        times_full(keys, k).unwrap() <= (k * TILE).min(len) / (k + SLACK / 2) + 1
                    );
                }
            }
        });
    }

    #[test]
    fn a_sample_that_meets_only_the_largest_keys_still_gives_the_right_list() {
        let mut keys = vec![1.0; 32 * 100];
        for number in 0..100 {
            keys[32 * number + (mix(number as u64) >> 59) as usize] = 2.0;
        }
        assert_eq!(times_full(&keys, 500), None);
    }
}
