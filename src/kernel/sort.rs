//! A bucket sort for keys that are spread smoothly, as random keys and indices are.

use std::ops::AddAssign;

use bytemuck::cast_slice_mut;
use fearless_simd::{i64x8, mask64x8, prelude::*, u64x8};

use super::{Isa, LANES, TILE, dispatch, prefetch, prefetch_far, prefetch_onward, set_bits};
use crate::error::Result;
use crate::system::memory::slots;

/// Runs up to this long are left to insertion.
const SHORT: usize = 24;
/// Runs up to this long stay in the cache, and get more buckets than words.
const CACHED: usize = 1 << 14;
/// Longer runs are scattered to no more places than the cache can hold at once.
const SCATTERED: usize = 1 << 11;
/// And to no more than leave each this long on average.
const SCATTERED_LEN: usize = 512;
/// So many words of a long run show the range of nearly all.
const PILOT: usize = 512;
/// Words that are counted or moved together, with their loads first: the processor may hold up a load
/// until it knows where the stores before it go.
const GROUP: usize = 4;

#[derive(Default)]
pub struct Sorter {
    words: Vec<u64>,
    sorted: Vec<u64>,
    tally: Tally,
}

/// Shared by all the levels of a sort.
#[derive(Default)]
struct Tally {
    /// For each word.
    buckets: Vec<u16>,
    /// For each bucket of a long run, or for each four of one in the cache.
    counts: Vec<u64>,
}

impl Sorter {
    /// Room for `len` words, which keeps those that are there.
    pub fn room(&mut self, len: usize) -> Result<&mut [u64]> {
        slots(&mut self.sorted, len)?;
        slots(&mut self.tally.buckets, len)?;
        slots(&mut self.tally.counts, len.min(CACHED) / 2)?;
        slots(&mut self.words, len)
    }

    /// The first `len` words of the room, ascending.
    pub fn sort(&mut self, len: usize) -> &mut [u64] {
        let (from, to) = (&mut self.words[..len], &mut self.sorted[..len]);
        if len > CACHED {
            let pilot = range_of(from.iter().step_by(len / PILOT));
            sort_far(from, pilot, to, &mut self.tally);
        } else {
            sort(from, to, &mut self.tally);
        }
        to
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

/// The least word and the greatest.
type Range = (u64, u64);

#[inline(always)]
fn range_of<'a>(words: impl Iterator<Item = &'a u64>) -> Range {
    words.fold((u64::MAX, 0), |(low, high), &word| (low.min(word), high.max(word)))
}

/// Leaves rubbish in `from`. Each level divides the range by more than thirty, so there are at most
/// fourteen.
fn sort(from: &mut [u64], to: &mut [u64], tally: &mut Tally) {
    let (low, high) =
        if from.len() > SHORT { dispatch!(_simd => range_of(from.iter())) } else { (0, 0) };
    if low == high {
        to.copy_from_slice(from);
        (1..to.len()).for_each(|place| sink(to, place));
    } else if from.len() <= CACHED {
        sort_near(from, (low, high), to, tally);
    } else {
        sort_far(from, (low, high), to, tally);
    }
}

/// Words outside the range go with its ends.
fn sort_far(from: &mut [u64], (low, high): Range, to: &mut [u64], tally: &mut Tally) {
    let most = (from.len() / SCATTERED_LEN).clamp(64, SCATTERED) as u64;
    let shift = ((high - low) / most + 1).next_power_of_two().ilog2();
    let last = (high - low) >> shift;
    let bucket = move |word: u64| (word.saturating_sub(low) >> shift).min(last);
    let (buckets, counts) = (&mut tally.buckets[..from.len()], &mut tally.counts[..=last as usize]);
    counts.fill(0);
    for (buckets, words) in buckets.chunks_mut(4 * TILE).zip(from.chunks(4 * TILE)) {
        label(words, buckets, move |word| bucket(word) as u16);
        words.as_chunks::<LANES>().0.iter().for_each(prefetch_onward);
        count(buckets, counts);
    }
    let mut start = 0;
    for count in counts.iter_mut() {
        (*count, start) = (start, start + *count);
    }
    scatter::<_, true>(from, buckets, counts, to);

    // The tally will be used again, so the end of each bucket waits at its start in `from`.
    let bounds = [0].iter().chain(&*counts).zip(&*counts);
    bounds.filter(|(start, end)| start < end).for_each(|(&start, &end)| from[start as usize] = end);
    let mut start = 0;
    while let Some(end) = from.get(start).map(|&end| end as usize) {
        (end..2 * end - start).step_by(LANES).for_each(|next| prefetch_far(to, next));
        let (this, words, spare) =
            (bucket(to[start]), &mut to[start..end], &mut from[..end - start]);
        if (1..last).contains(&this) && (SHORT..CACHED).contains(&words.len()) {
            let first = low + (this << shift);
            sort_near(words, (first, first + (1 << shift)), spare, tally);
        } else {
            sort(words, spare, tally);
        }
        words.copy_from_slice(spare);
        start = end;
    }
}

/// The range holds every word, and is more than a point.
fn sort_near(from: &mut [u64], (low, high): Range, to: &mut [u64], tally: &mut Tally) {
    let len = from.len();
    let (buckets, fours) = (&mut tally.buckets[..len], &mut tally.counts[..len * 3 / 8]);
    let shift = (high - low).leading_zeros();
    let scale = (((4 * fours.len() as u64) << 32) / (((high - low) << shift >> 32) + 1)) as u32;
    let bucket = move |word: u64| ((((word - low) << shift >> 32) * u64::from(scale)) >> 32) as u16;
    label(from, buckets, bucket);
    fours.fill(0);
    let counts: &mut [u16] = cast_slice_mut(fours);
    count(buckets, counts);
    let longest = dispatch!(_simd => counts.iter().fold(0, |longest, &count| count.max(longest)));
    // A product with this has, in each quarter, the sum of that and the quarters before it.
    const ONES: u64 = 0x0001_0001_0001_0001;
    let mut start = 0;
    for four in fours.iter_mut() {
        let sum = four.wrapping_mul(ONES) >> 48;
        (*four, start) = (((*four << 16) + start).wrapping_mul(ONES), start + sum);
    }
    scatter::<u16, false>(from, buckets, cast_slice_mut(fours), to);

    // Long buckets are found again by reading.
    let mut start = 0;
    while usize::from(longest) > SHORT && start + SHORT < len {
        let this = bucket(to[start]);
        if this == bucket(to[start + SHORT]) {
            let end = start + to[start..].partition_point(|&word| bucket(word) == this);
            sort(&mut to[start..end], &mut from[..end - start], tally);
            to[start..end].copy_from_slice(&from[..end - start]);
            start = end;
        } else {
            start += 1;
        }
    }
    dispatch!(simd => {
        swap_neighbours(simd, to);
        mend(simd, to);
    });
}

fn label(words: &[u64], buckets: &mut [u16], bucket: impl Fn(u64) -> u16 + Copy) {
    dispatch!(_simd => {
        #[expect(clippy::redundant_locals, reason = "a copy stays in registers")]
        let bucket = bucket;
        buckets.iter_mut().zip(words).for_each(|(slot, &word)| *slot = bucket(word));
    });
}

#[inline(always)]
fn count<C: AddAssign + From<u8>>(buckets: &[u16], counts: &mut [C]) {
    let (groups, last) = buckets.as_chunks::<GROUP>();
    let mut add = |bucket: u16| counts[usize::from(bucket)] += C::from(1);
    groups.iter().for_each(|&group| group.into_iter().for_each(&mut add));
    last.iter().copied().for_each(add);
}

/// Moves each word to the next place of its bucket.
#[inline(never)]
fn scatter<C: AddAssign + From<u8> + Into<u64> + Copy, const FAR: bool>(
    from: &[u64],
    buckets: &[u16],
    places: &mut [C],
    to: &mut [u64],
) {
    let ((groups, last), (words, few)) = (buckets.as_chunks::<GROUP>(), from.as_chunks::<GROUP>());
    let mut claim = |bucket: u16| {
        let next = &mut places[usize::from(bucket)];
        let place = (*next).into() as usize;
        *next += C::from(1);
        place
    };
    for (&words, &group) in words.iter().zip(groups) {
        for (place, word) in group.map(&mut claim).into_iter().zip(words) {
            to[place] = word;
            if FAR {
                prefetch(to, place + LANES);
            }
        }
    }
    few.iter().zip(last).for_each(|(&word, &bucket)| to[claim(bucket)] = word);
}

/// Sorts nearly every bucket of up to four words, without a branch.
#[inline(always)]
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
#[inline(always)]
fn mend<S: Isa>(simd: S, words: &mut [u64]) {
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
#[inline(always)]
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
        // A pilot misses the rare words of the last two.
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
