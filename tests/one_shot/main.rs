//! sps_sample, sps_sparsify and their forms for rows.

#![allow(clippy::undocumented_unsafe_blocks)]

mod estimates;
mod extremes;
mod least_variance;
mod logits;
mod matrices;
mod refusals;
mod replacement;
mod short_rows;
mod short_vectors;
mod slices;
mod summary;
#[path = "../support/mod.rs"]
mod support;
mod threads;
mod without_replacement;

use sparsample::*;
use support::*;

/// The schemes whose first draw is the item at a uniform fraction of the total, if it is the only one.
const INVERTING: [sps_scheme; 4] =
    [SPS_WITH_REPLACEMENT, SPS_WITHOUT_REPLACEMENT, SPS_STRATIFIED, SPS_SYSTEMATIC];

fn sample(ctx: &Ctx, weights: sps_vector, k: usize, scheme: sps_scheme) -> Vec<i64> {
    let distinct = [SPS_WITHOUT_REPLACEMENT, SPS_MIN_VARIANCE].contains(&scheme);
    let (mut indices, mut count) = (vec![-1; if distinct { k.min(weights.len) } else { k }], 9);
    ok(unsafe { sps_sample(ctx.0, weights, k, scheme, indices.as_mut_ptr(), &mut count) });
    indices.truncate(count);
    indices
}

type Entries = Vec<(i64, f64)>;

fn sparsify(ctx: &Ctx, vector: sps_vector, k: usize, scheme: sps_scheme) -> Entries {
    sparsify_into(ctx, vector, k, scheme, SPS_F64)
}

/// Also checks what holds for every result: ascending, distinct, and no zeros.
fn sparsify_into(
    ctx: &Ctx,
    vector: sps_vector,
    k: usize,
    scheme: sps_scheme,
    dtype: sps_dtype,
) -> Entries {
    let slots = k.min(vector.len);
    let (mut indices, mut values, mut count) = (vec![-1; slots], Array::zeros(dtype, slots), 9);
    let out = indices.as_mut_ptr();
    ok(unsafe { sps_sparsify(ctx.0, vector, k, scheme, out, values.out(), &mut count) });
    let entries = Vec::from_iter((0..count).map(|place| (indices[place], values.get(place))));
    assert!(entries.is_sorted_by(|a, b| a.0 < b.0), "{entries:?}");
    assert!(entries.iter().all(|entry| entry.1 != 0.0 && entry.1.is_finite()), "{entries:?}");
    entries
}

/// How often each index comes up in `trials` results of `draw`.
fn tally(len: usize, trials: u64, mut draw: impl FnMut() -> Vec<i64>) -> Vec<u64> {
    let mut counts = vec![0; len];
    (0..trials).flat_map(|_| draw()).for_each(|index| counts[index as usize] += 1);
    counts
}

/// `numbers` at every `step`-th place, with `filler` between them.
fn spaced(numbers: &[f64], step: usize, filler: f64) -> Vec<f64> {
    let mut all = vec![filler; numbers.len() * step];
    all.iter_mut().skip(step - 1).step_by(step).zip(numbers).for_each(|(slot, &x)| *slot = x);
    all
}

/// Turns indices into `spaced` numbers back into indices of the numbers.
fn unspaced(indices: &[i64], step: usize) -> Vec<i64> {
    let step = step as i64;
    assert!(indices.iter().all(|index| index % step == step - 1), "{indices:?}");
    indices.iter().map(|index| index / step).collect()
}

fn softmax(logits: &[f64], temperature: f64) -> Vec<f64> {
    let peak = logits.iter().copied().fold(f64::MIN, f64::max);
    let weights = Vec::from_iter(logits.iter().map(|x| ((x - peak) / temperature).exp()));
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

/// Heavy-tailed and signed, with a zero in every seventh place.
fn gradient(len: usize) -> Vec<f64> {
    let sizes = Ctx::new(len as u64).exponentials(len).into_iter().enumerate();
    sizes.map(|(j, x)| [1.0, -1.0, -1.0, 0.0, 1.0, -1.0, 1.0][j % 7] * (0.1 + x * x)).collect()
}

fn magnitudes(vector: &[f64]) -> Vec<f64> {
    vector.iter().map(|x| x.abs()).collect()
}

#[track_caller]
fn assert_close(seen: f64, due: f64, tolerance: f64) {
    assert!((seen - due).abs() <= tolerance * due.abs(), "{seen:e} is not {due:e}");
}
