//! An alias table (Walker 1977, Vose 1991): n buckets of equal probability, each shared by its own
//! item and at most one other.
//!
//! The weights are first rounded to integers that fill the buckets exactly. From there on nothing
//! is rounded, so no leftover can reach an item of weight zero.

mod build;

use std::hint::select_unpredictable;

pub use build::Builder;

use crate::error::{Result, fail};
use crate::random::Rng;
use crate::simd::sfc64::Sfc64x8;
use crate::simd::{LANES, Line, dispatch, prefetch_far};
use crate::system::memory;
use crate::weights::{Sign, Vector, Weights};

/// All the buckets hold between 2^61 and 2^62 units of mass.
const MASS_BITS: u32 = 62;
/// Marks a slot that no longer holds its item's mass, but its finished bucket.
const FINISHED: u64 = 1 << 63;
/// Draws whose buckets are fetched together.
const BATCH: usize = 128;
/// A table of more items leaves the cache.
const CACHED: usize = 1 << 16;

/// `FINISHED`, then the units of the bucket that are its own item's, then in the bits of
/// `index_mask` the item that has the rest.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Bucket(u64);

// SAFETY: a bucket is a `u64`.
unsafe impl bytemuck::Zeroable for Bucket {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Bucket {}

impl Bucket {
    /// The item that shares it, in a table of `len` items.
    #[cfg_attr(optimised, inline(always))]
    pub fn other(self, len: usize) -> usize {
        (self.0 & index_mask(len)) as usize
    }
}

/// The fewest low bits that can number `len` items, of which there is at least one.
#[cfg_attr(optimised, inline(always))]
fn index_mask(len: usize) -> u64 {
    (1 << (2 * len - 1).ilog2()) - 1
}

/// Where a random word lands in a table: its product with the length is a bucket, and then how far
/// into it.
#[derive(Clone, Copy, Default)]
pub struct Dart {
    /// The bucket, and so the item that owns it.
    pub own: usize,
    /// As a fraction of 2^64.
    depth: u64,
}

impl Dart {
    #[cfg_attr(optimised, inline(always))]
    pub fn new(word: u64, len: usize) -> Self {
        let product = u128::from(word) * len as u128;
        Self { own: (product >> 64) as usize, depth: product as u64 }
    }

    /// Whether it lies in the part of its bucket that belongs to the owner.
    #[cfg_attr(optimised, inline(always))]
    pub fn hits_own(self, bucket: Bucket, len: usize) -> bool {
        (self.depth >> (u64::BITS - MASS_BITS) | FINISHED | index_mask(len)) < bucket.0
    }

    /// The item that it has hit.
    #[cfg_attr(optimised, inline(always))]
    pub fn item(self, bucket: Bucket, len: usize) -> usize {
        select_unpredictable(self.hits_own(bucket, len), self.own, bucket.other(len))
    }
}

/// Draws with replacement from weights that never change, in O(1) a draw. It takes 8 bytes an item.
/// Any number of threads may draw from one table, each with its own context.
pub struct Alias {
    /// A `Bucket` for each item.
    slots: Vec<Line>,
    len: usize,
}

impl Alias {
    pub(crate) fn build(weights: &Vector) -> Result<Self> {
        let len = weights.len();
        let mut slots = memory::filled(Line::ZERO, len.div_ceil(LANES))?;
        let total = Weights::summed(weights, Sign::NonNegative, Some(&mut slots))?.total();
        if total == 0.0 {
            return fail!(Empty, "an alias table needs a positive weight");
        }
        Builder::new().build(&mut slots, len, total);
        Ok(Self { slots, len })
    }

    #[cfg_attr(optimised, inline(always))]
    fn buckets(&self) -> &[Bucket] {
        &bytemuck::cast_slice(&self.slots)[..self.len]
    }

    /// The item that a random word stands for.
    #[cfg_attr(optimised, inline(always))]
    fn decode(&self, word: u64) -> i64 {
        let dart = Dart::new(word, self.len);
        dart.item(self.buckets()[dart.own], self.len) as i64
    }

    /// `decode` for a batch, in stages that vectorise. `len` is the table's. The owners of the buckets
    /// are not kept in `items`, where choosing would be a masked store, which is slow on AMD.
    #[cfg_attr(optimised, inline(always))]
    fn decode_all(
        &self,
        len: u32,
        [words, owners, found]: &mut [[u64; BATCH]; 3],
        items: &mut [i64],
    ) {
        let buckets = self.buckets();
        for (word, own) in words.iter_mut().zip(&mut *owners) {
            let low = (*word & 0xffff_ffff) * u64::from(len);
            let high = (*word >> 32) * u64::from(len) + (low >> 32);
            (*own, *word) = (high >> 32, high << 32 | low & 0xffff_ffff);
        }
        if self.len > CACHED {
            owners.iter().for_each(|&own| prefetch_far(buckets, own as usize));
        }
        for (found, owners) in found.as_chunks_mut::<4>().0.iter_mut().zip(owners.as_chunks().0) {
            *found = owners.map(|own| buckets[own as usize].0);
        }
        for (((item, &own), &depth), &bucket) in
            items.iter_mut().zip(&*owners).zip(&*words).zip(&*found)
        {
            *item = Dart { own: own as usize, depth }.item(Bucket(bucket), len as usize) as i64;
        }
    }

    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn draw_one(&self, rng: &mut Rng) -> i64 {
        self.decode(rng.word())
    }

    pub(crate) fn draw_many(&self, rng: &mut Rng, indices: &mut [i64]) {
        let (Ok(len), true) = (u32::try_from(self.len), indices.len() >= BATCH / 2) else {
            return indices.fill_with(|| self.draw_one(rng));
        };
        let (mut source, mut stages) = (Sfc64x8::new(rng), [[Line::ZERO; BATCH / LANES]; 3]);
        dispatch!(simd => for batch in indices.chunks_mut(BATCH) {
            source.fill_with(simd, &mut stages[0]);
            self.decode_all(len, bytemuck::cast_mut(&mut stages), batch);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::pow2;

    /// The share of all the units that each item has, in its own bucket and in others.
    fn implied(table: &Alias) -> Vec<f64> {
        let index_bits = index_mask(table.len).count_ones();
        let capacity = 1u64 << (MASS_BITS - index_bits);
        let mut units = vec![0u64; table.len];
        for (item, &Bucket(bucket)) in table.buckets().iter().enumerate() {
            assert!(bucket >= FINISHED, "bucket {item} was never made");
            let own = (bucket - FINISHED) >> index_bits;
            units[item] += own;
            units[(bucket % (1 << index_bits)) as usize] += capacity - own;
        }
        units.iter().map(|&units| units as f64 / (capacity * table.len as u64) as f64).collect()
    }

    fn check(weights: &[f64]) {
        let table = Alias::build(&Vector::from(weights)).unwrap();
        let largest = weights.iter().copied().fold(0.0, f64::max);
        // A compensated sum, so that the reference is better than what it judges.
        let (sum, lost) = weights.iter().fold((0.0, 0.0), |(sum, lost), weight| {
            let term = weight / largest - lost;
            (sum + term, (sum + term) - sum - term)
        });
        for (item, (&weight, chance)) in weights.iter().zip(implied(&table)).enumerate() {
            let due = weight / largest / (sum - lost);
            let slack = if weight == 0.0 { 0.0 } else { due * 1e-14 + pow2(-59) };
            assert!((chance - due).abs() <= slack, "{item} of {}: {chance} {due}", weights.len());
        }
    }

    #[test]
    fn a_table_implies_the_probabilities_of_its_weights() {
        let mut rng = Rng::new(1, 0);
        let shapes: [fn(f64, f64, f64) -> f64; 9] = [
            |_, _, _| 0.1,
            |_, _, random| random,
            |item, _, _| item + 1.0,
            |item, len, _| len - item,
            |item, _, _| 1.0 / (item + 1.0),
            |item, _, _| libm::exp2(-item),
            |item, len, _| if item == len - 1.0 { 1e9 } else { 1.0 },
            |item, _, random| if item == 0.0 || random > 4.6 { random } else { 0.0 },
            |item, _, _| if item == 1.0 { 0.0 } else { 1.0 / 3.0 },
        ];
        for len in (1..70).chain([127, 128, 129, 257, 1000, 4096, 100_003]) {
            for shape in shapes {
                let weight = |item| shape(item as f64, len as f64, rng.exponential());
                check(&Vec::from_iter((0..len).map(weight)));
            }
        }
    }

    #[test]
    fn the_scale_of_the_weights_does_not_matter() {
        for unit in [f64::from_bits(1), f64::MIN_POSITIVE, 1e-200, 1e200, f64::MAX / 8.0] {
            check(&[7.0, 0.0, 3.0, 1.0, 8.0, 8.0, 0.0].map(|weight| weight * unit));
        }
        check(&[f64::MAX, f64::from_bits(1), f64::MAX]);
    }

    #[test]
    fn a_bucket_gives_its_own_item_exactly_the_words_below_its_threshold() {
        let table = Alias::build(&Vector::from(&[1.0, 3.0])).unwrap();
        let words = [0, (1 << 62) - 1, 1 << 62, (1 << 63) - 1, 1 << 63, u64::MAX];
        assert_eq!(words.map(|word| table.decode(word)), [0, 0, 1, 1, 1, 1]);
    }

    #[test]
    fn a_batch_decodes_as_single_words_do() {
        let mut rng = Rng::new(2, 0);
        let weights = Vec::from_iter((0..100_003).map(|_| rng.exponential()));
        let table = Alias::build(&Vector::from(&weights)).unwrap();
        let (mut words, mut items) = ([0; BATCH].map(|_| rng.word()), [0; BATCH]);
        (words[0], words[1]) = (0, u64::MAX);
        let due = words.map(|word| table.decode(word));
        table.decode_all(100_003, &mut [words; 3], &mut items);
        assert_eq!(items, due);
    }
}
