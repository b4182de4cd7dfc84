//! A bucket sort for keys that are spread smoothly, as random keys and indices are.

use bytemuck::cast_slice_mut;
use fearless_simd::{i64x8, prelude::*};

use super::{LANES, dispatch, prefetch, prefetch_far};
use crate::error::Result;
use crate::system::memory::slots;

/// Runs up to this long are left to insertion.
const SHORT: usize = 24;
/// Runs up to this long stay in the cache, and get a bucket for each word.
const CACHED: usize = 1 << 14;
/// Longer runs are scattered to no more places than the cache can hold at once.
const SCATTERED: usize = 1 << 11;
/// And to no more than leave each this long on average.
const SCATTERED_LEN: usize = 256;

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
    /// For each bucket.
    counts: Vec<usize>,
}

impl Sorter {
    /// Room for `len` words, which keeps those that are there.
    pub fn room(&mut self, len: usize) -> Result<&mut [u64]> {
        slots(&mut self.sorted, len)?;
        slots(&mut self.tally.buckets, len)?;
        slots(&mut self.tally.counts, len.min(CACHED))?;
        slots(&mut self.words, len)
    }

    /// The first `len` words of the room, ascending.
    pub fn sort(&mut self, len: usize) -> &mut [u64] {
        sort(&mut self.words[..len], &mut self.sorted[..len], &mut self.tally);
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

/// Leaves rubbish in `from`.
fn sort(from: &mut [u64], to: &mut [u64], tally: &mut Tally) {
    let len = from.len();
    let (low, high) = if len > SHORT { range(from) } else { (0, 0) };
    if low == high {
        to.copy_from_slice(from);
        return insert(to);
    }
    // Each level divides the range by more than twenty, so there are at most fifteen.
    let count = if len <= CACHED { len } else { SCATTERED.min(len / SCATTERED_LEN) };
    let shift = (high - low).leading_zeros();
    let scale = (((count as u64) << 32) / (((high - low) << shift >> 32) + 1)) as u32;
    let bucket = move |word: u64| ((((word - low) << shift >> 32) * u64::from(scale)) >> 32) as u16;
    let buckets = &mut tally.buckets[..len];
    dispatch!(_simd => for (slot, &word) in buckets.iter_mut().zip(&*from) {
        *slot = bucket(word);
    });
    let longest = scatter(from, buckets, &mut tally.counts[..count], to);
    // Long buckets are found again by reading. After a wide scatter, the short ones are taken one by
    // one as well, while they are in the cache.
    let (mut start, ahead) = (0, if len <= CACHED { SHORT } else { 0 });
    while longest > SHORT && start + ahead < len {
        let this = bucket(to[start]);
        if this == bucket(to[start + ahead]) {
            let end = start + run_len(&to[start..], |&word| bucket(word) == this);
            if len > CACHED {
                (end..2 * end - start).step_by(LANES).for_each(|next| prefetch_far(to, next));
            }
            sort(&mut to[start..end], &mut from[..end - start], tally);
            to[start..end].copy_from_slice(&from[..end - start]);
            start = end;
        } else {
            start += 1;
        }
    }
    if len <= CACHED {
        swap_neighbours(to);
        insert(to);
    }
}

/// `partition_point`, without the cache misses of looking far past the answer.
fn run_len(words: &[u64], belongs: impl Fn(&u64) -> bool) -> usize {
    let mut end = SCATTERED_LEN;
    while words.get(end).is_some_and(&belongs) {
        end *= 2;
    }
    words[..end.min(words.len())].partition_point(belongs)
}

fn range(words: &[u64]) -> (u64, u64) {
    dispatch!(_simd => {
        let (mut low, mut high) = (u64::MAX, 0);
        for &word in words {
            (low, high) = (low.min(word), high.max(word));
        }
        (low, high)
    })
}

/// Orders the words by bucket, and returns the length of the longest. They go eight at a time, with
/// their loads first: the processor may hold up a load until it knows where the stores before it go.
fn scatter(from: &[u64], buckets: &[u16], counts: &mut [usize], to: &mut [u64]) -> usize {
    counts.fill(0);
    let ((eights, last), (lines, few)) = (buckets.as_chunks::<LANES>(), from.as_chunks::<LANES>());
    for &eight in eights {
        eight.into_iter().for_each(|bucket| counts[usize::from(bucket)] += 1);
    }
    last.iter().for_each(|&bucket| counts[usize::from(bucket)] += 1);
    let longest = dispatch!(_simd => counts.iter().fold(0, |longest, &count| count.max(longest)));
    let mut start = 0;
    for count in counts.iter_mut() {
        (*count, start) = (start, start + *count);
    }
    let is_far = from.len() > CACHED;
    let mut claim = |bucket: u16| {
        let count = &mut counts[usize::from(bucket)];
        std::mem::replace(count, *count + 1)
    };
    for (&words, &eight) in lines.iter().zip(eights) {
        for (place, word) in eight.map(&mut claim).into_iter().zip(words) {
            to[place] = word;
            if is_far {
                prefetch(to, place + LANES);
            }
        }
    }
    few.iter().zip(last).for_each(|(&word, &bucket)| to[claim(bucket)] = word);
    longest
}

/// Sorts nearly every bucket of up to four words, without a branch.
fn swap_neighbours(words: &mut [u64]) {
    dispatch!(simd => for round in 0..4 {
        let seconds = i64x8::from_fn(simd, |lane| lane as i64 % 2).simd_eq(1);
        for line in cast_slice_mut(&mut words[round % 2..]).as_chunks_mut().0 {
            let own = i64x8::load_array_ref(simd, line);
            let other = own.slide_within_blocks::<1>(own);
            (own.simd_gt(other) ^ seconds).select(other, own).store_array(line);
        }
    });
}

fn insert(words: &mut [u64]) {
    for next in 1..words.len() {
        let (word, mut place) = (words[next], next);
        while place > 0 && words[place - 1] > word {
            words.swap(place - 1, place);
            place -= 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;

    #[test]
    fn it_agrees_with_the_standard_stable_sort() {
        let (mut rng, mut sorter) = (Rng::new(1, 0), Sorter::default());
        let shapes: [fn(u64) -> u64; 4] = [|w| w, |w| w % 7, |w| w >> (w % 64), |_| 5];
        for shape in shapes {
            for len in [0, 1, 2, 3, 4, SHORT, SHORT + 1, 1000, CACHED, CACHED + 1, 5 * CACHED] {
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
