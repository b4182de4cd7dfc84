//! Independent draws that ignore the weights. An entry drawn c times stands for c n / k of itself.

use super::merge_repeats;
use crate::error::Result;
use crate::random::Rng;
use crate::simd::sort::Sorter;
use crate::weights::Weights;

pub fn sample(len: usize, rng: &mut Rng, out: &mut [i64]) {
    out.fill_with(|| rng.below(len as u64) as i64);
}

pub fn sparsify(
    weights: &Weights,
    rng: &mut Rng,
    sorter: &mut Sorter,
    indices: &mut [i64],
    values: &mut [f64],
) -> Result<usize> {
    let (len, k) = (weights.len(), indices.len());
    sample(len, rng, bytemuck::cast_slice_mut(sorter.room(k)?));
    indices.copy_from_slice(bytemuck::cast_slice(sorter.sort(k)));
    let gain = len as f64 / k as f64;
    Ok(merge_repeats(weights, indices, values, |entry, draws| entry * (draws * gain)))
}
