//! A bucket sort for keys that are spread smoothly, as random keys and indices are. It is two to
//! three times as fast as `sort_unstable`, whose result it has.
//!
//! A counting sort puts the words into buckets of equal ranges, and then each bucket is sorted.
//!
//! 1. A run that fits the cache gets more buckets than words, so nearly all are in order already.
//! 2. Four rounds of compare-and-swap between neighbours, which have no branch, leave few that are
//!    not, and insertion is started only at those.
//! 3. A longer run is first split into as many buckets as the cache can have open at once.

use std::ops::AddAssign;

use bytemuck::cast_slice_mut;
use fearless_simd::{i64x8, mask64x8, prelude::*, u64x8};

use super::{Isa, LANES, TILE, dispatch, prefetch, set_bits};
use crate::error::Result;
use crate::system::memory::slots;

/// Runs up to this long are left to insertion.
const SHORT: usize = 24;
/// Runs up to this long stay in the cache.
const CACHED: usize = 1 << 14;
/// The most buckets for a longer run, and their least mean length.
const SCATTERED: usize = 1 << 11;
const SCATTERED_LEN: usize = 512;

#[derive(Default)]
pub struct Sorter {
    words: Vec<u64>,
    sorted: Vec<u64>,
    buckets: Buckets,
}

/// Shared by all the levels of a sort.
#[derive(Default)]
struct Buckets {
    /// The bucket of each word.
    labels: Vec<u16>,
    /// One for each bucket of a long run, or for each four of one in the cache.
    counts: Vec<u64>,
}

impl Sorter {
    /// Room for `len` words, which keeps those that are there.
    pub fn room(&mut self, len: usize) -> Result<&mut [u64]> {
        slots(&mut self.sorted, len)?;
        slots(&mut self.buckets.labels, len)?;
        slots(&mut self.buckets.counts, len.min(CACHED) / 2)?;
        slots(&mut self.words, len)
    }

    /// The first `len` words of the room, ascending.
    pub fn sort(&mut self, len: usize) -> &mut [u64] {
        sort(&mut self.words[..len], &mut self.sorted[..len], &mut self.buckets);
        &mut self.sorted[..len]
    }

    /// Sorts the entries of a sparse vector by index. Equal indices keep their order.
    pub fn sort_entries(&mut self, indices: &mut [i64], values: &mut [f64]) -> Result<()> {
        let [indices, values]: [&mut [u64]; 2] = [cast_slice_mut(indices), cast_slice_mut(values)];
        let (len, all) = (indices.len(), indices.iter().fold(0, |all, index| all | index));
        self.room(len)?;
        let place_bits = len.next_power_of_two().ilog2();
        // A word is an index and its place. Indices too long for that take a pass for each part.
        for shift in (0..u64::BITS - all.leading_zeros()).step_by(64 - place_bits as usize) {
            for ((word, index), place) in self.words.iter_mut().zip(&*indices).zip(0..) {
                *word = index >> shift << place_bits | place;
            }
            self.sort(len);
            for part in [&mut *indices, &mut *values] {
                self.words[..len].copy_from_slice(part);
                for (slot, word) in part.iter_mut().zip(&self.sorted) {
                    *slot = self.words[(word % (1 << place_bits)) as usize];
                }
            }
        }
        Ok(())
    }
}

/// Leaves rubbish in `from`. Each level divides the range by more than thirty, so there are at most
/// fourteen.
fn sort(from: &mut [u64], to: &mut [u64], buckets: &mut Buckets) {
    let (mut low, mut high) = (0, 0);
    if from.len() > SHORT {
        (low, high) = dispatch!(_simd => {
            from.iter().fold((u64::MAX, 0), |(low, high), &word| (low.min(word), high.max(word)))
        });
    }
    if low == high {
        to.copy_from_slice(from);
        return (1..to.len()).for_each(|place| sink(to, place));
    }
    let is_cached = from.len() <= CACHED;
    let count = match is_cached {
        true => from.len() * 3 / 8 * 4,
        false => (from.len() / SCATTERED_LEN).clamp(64, SCATTERED),
    };
    let shift = (high - low).leading_zeros();
    let scale = (((count as u64) << 32) / (((high - low) << shift >> 32) + 1)) as u32;
    let bucket = move |word: u64| ((((word - low) << shift >> 32) * u64::from(scale)) >> 32) as u16;
    let labels = &mut buckets.labels[..from.len()];
    dispatch!(_simd => {
        #[expect(clippy::redundant_locals, reason = "a copy stays in registers")]
        let bucket = bucket;
        labels.iter_mut().zip(&*from).for_each(|(label, &word)| *label = bucket(word));
    });
    let longest = match is_cached {
        true => scatter::<u16>(from, labels, &mut cast_slice_mut(&mut buckets.counts)[..count], to),
        false => scatter::<u64>(from, labels, &mut buckets.counts[..count], to),
    };

    // The counts will be used again, so long buckets are found by reading.
    let mut start = 0;
    while longest > SHORT && start + SHORT < to.len() {
        let this = bucket(to[start]);
        if this == bucket(to[start + SHORT]) {
            let len = to[start..].iter().step_by(TILE).take_while(|&&word| bucket(word) == this);
            let most = to.len().min(start + len.count() * TILE);
            let end = start + to[start..most].partition_point(|&word| bucket(word) == this);
            sort(&mut to[start..end], &mut from[..end - start], buckets);
            to[start..end].copy_from_slice(&from[..end - start]);
            start = end;
        } else {
            start += 1;
        }
    }
    dispatch!(simd => {
        if is_cached {
            swap_neighbours(simd, to);
        }
        insert_misplaced(simd, to);
    });
}

/// A counting sort by label. Returns the length of the longest bucket.
#[inline(never)]
fn scatter<C>(from: &[u64], labels: &[u16], counts: &mut [C], to: &mut [u64]) -> usize
where
    C: AddAssign + From<u8> + Into<u64> + Ord + bytemuck::Pod,
{
    let (zero, one) = (C::from(0), C::from(1));
    counts.fill(zero);
    labels.iter().for_each(|&label| counts[usize::from(label)] += one);
    let longest = dispatch!(_simd => counts.iter().fold(zero, |most, &count| count.max(most)));
    if size_of::<C>() == size_of::<u16>() {
        start_narrow_buckets(cast_slice_mut(counts));
    } else {
        counts.iter_mut().fold(zero, |mut end, count| {
            end += std::mem::replace(count, end);
            end
        });
    }
    let mut claim = |label: u16| {
        let next = &mut counts[usize::from(label)];
        let place = (*next).into() as usize;
        *next += one;
        place
    };
    // Places are claimed in groups, so that no count is read behind a store to an unknown address.
    let ((groups, last), (words, few)) = (labels.as_chunks::<4>(), from.as_chunks::<4>());
    for (&words, &group) in words.iter().zip(groups) {
        for (place, word) in group.map(&mut claim).into_iter().zip(words) {
            to[place] = word;
            // Only runs beyond the cache have wide counts.
            if size_of::<C>() > size_of::<u16>() {
                prefetch(to, place + LANES);
            }
        }
    }
    few.iter().zip(last).for_each(|(&word, &label)| to[claim(label)] = word);
    longest.into() as usize
}

/// Turns counts into the sums of those before them, four at a time: a product adds each quarter of a
/// word to the higher ones.
fn start_narrow_buckets(counts: &mut [[u16; 4]]) {
    const ONES: u64 = 0x0001_0001_0001_0001;
    let mut end = 0;
    for four in counts {
        let ends = bytemuck::cast::<_, u64>(*four).wrapping_mul(ONES);
        *four = bytemuck::cast((ends << 16) + end * ONES);
        end += ends >> 48;
    }
}

/// Sorts nearly every bucket of up to four words, without a branch.
#[cfg_attr(optimised, inline(always))]
fn swap_neighbours<S: Isa>(simd: S, words: &mut [u64]) {
    let seconds = i64x8::from_fn(simd, |lane| lane as i64 % 2).simd_eq(1);
    for round in 0..4 {
        for line in cast_slice_mut(&mut words[round % 2..]).as_chunks_mut().0 {
            let own = i64x8::load_array_ref(simd, line);
            let other = own.slide_within_blocks::<1>(own);
            (own.simd_gt(other) ^ seconds).select(other, own).store_array(line);
        }
    }
}

/// Insertion sort, for words of which few are out of order.
#[cfg_attr(optimised, inline(always))]
fn insert_misplaced<S: Isa>(simd: S, words: &mut [u64]) {
    let mut next = 1;
    while let Some(window) = words[next - 1..].first_chunk::<{ TILE + 1 }>() {
        let mut falls = [mask64x8::splat(simd, false); LANES];
        for (falls, at) in falls.iter_mut().zip((0..).step_by(LANES)) {
            let before = u64x8::from_slice(simd, &window[at..][..LANES]);
            *falls = before.simd_gt(u64x8::from_slice(simd, &window[at + 1..][..LANES]));
        }
        for mut place in set_bits(simd.bits_of(falls)).map(|bit| next + bit) {
            while words.get(place).is_some_and(|&word| word < words[place - 1]) {
                sink(words, place);
                place += 1;
            }
        }
        next += TILE;
    }
    (next..words.len()).for_each(|place| sink(words, place));
}

/// Moves a word back past those that are greater.
#[cfg_attr(optimised, inline(always))]
fn sink(words: &mut [u64], mut place: usize) {
    let word = words[place];
    while place > 0 && words[place - 1] > word {
        words.swap(place - 1, place);
        place -= 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;

    #[test]
    fn it_agrees_with_the_standard_stable_sort() {
        let (mut rng, mut sorter) = (Rng::new(1, 0), Sorter::default());
        // The last two have rare words far from the rest.
        let shapes: [fn(u64) -> u64; 7] = [
            |w| w,
            |w| w % 7,
            |w| w % 1000,
            |w| w >> (w % 64),
            |_| 5,
            |w| if w % 9999 == 0 { w } else { 1 << 62 },
            |w| if w % 9999 == 0 { w } else { (1 << 62) + (w >> 40) },
        ];
        for shape in shapes {
            for len in
                [0, 1, 2, 3, 4, SHORT, SHORT + 1, TILE + 1, 1000, CACHED, CACHED + 1, 5 * CACHED]
            {
                let mut due = Vec::from_iter((0..len).map(|at| (shape(rng.word()), at as f64)));
                let (mut keys, mut values): (Vec<_>, Vec<_>) =
                    due.iter().map(|&(key, value)| (key as i64, value)).unzip();
                sorter.room(len).unwrap().copy_from_slice(bytemuck::cast_slice(&keys));
                due.sort_by_key(|item| item.0);
                assert!(sorter.sort(len).iter().eq(due.iter().map(|item| &item.0)));
                sorter.sort_entries(&mut keys, &mut values).unwrap();
                assert!(keys.iter().map(|&key| key as u64).zip(values).eq(due));
            }
        }
    }
}
