//! The k largest positive weights, with ties to the lower index. Nothing is random, and a sparse
//! result holds its entries as they are, so it is biased.
//!
//! Items rank by their *key*: the magnitude of a plain number, or a logit. Keys are never scaled or
//! exponentiated, so the ranking is exact at any scale. `maxima` makes the one pass, `shortlist`
//! looks again at the blocks that can hold a winner, and `quickselect` ranks what it finds. Decoding
//! is built on the same three. A `short` vector needs none of them.

mod maxima;
mod quickselect;
mod short;
mod shortlist;

pub use maxima::BlockMaxima;
pub use quickselect::{Cut, cut_at_count};
pub use shortlist::{PADDING, Shortlist, just_below};

use crate::error::Result;
use crate::simd::Tile;
use crate::simd::sort::Sorter;
use crate::system::memory::slots;
use crate::weights::{Sign, Transform, Vector, Weights};

#[derive(Default)]
pub struct TopKScratch {
    maxima: Vec<Tile>,
    list: Shortlist,
    short: Vec<i64>,
}

impl TopKScratch {
    /// Checks the vector, and lists its k largest.
    fn select(
        &mut self,
        vector: &Vector,
        sign: Sign,
        k: usize,
        threads: usize,
    ) -> Result<&mut Shortlist> {
        let maxima = BlockMaxima::new(vector, sign, threads, &mut self.maxima)?;
        self.list.list_largest(&maxima, k, vector.zero())?;
        Ok(&mut self.list)
    }

    /// Checks the vector, and returns the indices of its k largest, ascending.
    fn largest(&mut self, vector: &Vector, sign: Sign, k: usize, threads: usize) -> Result<&[i64]> {
        if vector.len() <= short::SHORT {
            return short::largest(vector, sign, k, slots(&mut self.short, short::SHORT)?);
        }
        Ok(self.select(vector, sign, k, threads)?.indices())
    }
}

/// Fills `out` as far as it can, largest first, and returns how far that is.
pub fn sample(
    vector: &Vector,
    threads: usize,
    scratch: &mut TopKScratch,
    sorter: &mut Sorter,
    out: &mut [i64],
) -> Result<usize> {
    if vector.len() <= short::SHORT {
        return short::ranked(vector, out);
    }
    let list = scratch.select(vector, Sign::NonNegative, out.len(), threads)?;
    let count = list.indices().len();
    list.write_ranked(sorter, &mut out[..count]).map(|()| count)
}

/// The indices of up to k entries, ascending. It writes their `values`.
pub fn sparsify<'a>(
    vector: &Vector,
    k: usize,
    threads: usize,
    scratch: &'a mut TopKScratch,
    values: &mut Vec<f64>,
) -> Result<&'a [i64]> {
    let kept = scratch.largest(vector, Sign::Any, k, threads)?;
    let values = slots(values, kept.len())?;
    match vector.transform() {
        Transform::Plain => vector.numbers.gather(kept, values),
        Transform::Softmax { .. } => {
            Weights::summed(vector, Sign::Any, None)?.entries(kept, values)
        }
    }
    Ok(kept)
}

/// The k-th largest key, of a vector with at least k nonzeros.
pub fn kth_largest(vector: &Vector, k: usize, scratch: &mut TopKScratch) -> Result<f64> {
    Ok(scratch.select(vector, Sign::Any, k, 1)?.least_key())
}

/// 1 for the k largest, and 0 for the others.
pub fn inclusion(
    vector: &Vector,
    k: usize,
    scratch: &mut TopKScratch,
    out: &mut [f64],
) -> Result<()> {
    let kept = scratch.largest(vector, Sign::NonNegative, k, 1)?;
    out.fill(0.0);
    kept.iter().for_each(|&index| out[index as usize] = 1.0);
    Ok(())
}
