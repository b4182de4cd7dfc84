//! Distinct draws, each in proportion to the weights that remain, and Des Raj's estimator (1956).
//!
//! A few are made by `rejection`, and many by a `race`. Either stops when the weights that remain
//! are too small for the scale of the others, and `log_keys` carries on from there.

mod candidates;
mod log_keys;
mod race;
pub mod rejection;

pub use log_keys::Arrival;
use rejection::BlockUrn;

use super::{Scheme, SchemeScratch, short};
use crate::crossovers::race_from;
use crate::error::Result;
use crate::random::Rng;
use crate::simd::TILE;
use crate::simd::sum::CompensatedSum;
use crate::sums::BlockSums;
use crate::system::memory;
use crate::weights::{SHRINK, Sign, Weights};

/// `out` is not empty, and the total is positive. It may leave some of its draws removed from `sums`.
pub fn sample(
    sums: &mut BlockSums,
    rng: &mut Rng,
    scratch: &mut SchemeScratch,
    mut out: &mut [i64],
) -> Result<usize> {
    let (len, mut most) = (sums.weights().len(), usize::MAX);
    if out.len() >= race_from(len) {
        // The method and its memory go by what can be drawn, which may be far less than k.
        let (k, nonzeros) = (out.len(), sums.count_nonzeros(2 * out.len()));
        most = if nonzeros <= 2 * k { nonzeros } else { len };
        out = &mut out[..k.min(nonzeros)];
    }
    let (count, left) = if out.len() >= race_from(len) {
        (race::sample(sums.weights(), most, rng, &mut scratch.sorter, out)?, sums.total())
    } else {
        let probes = memory::kept(&mut scratch.probes)?;
        let mut urn = BlockUrn { sums, probes, has_removed: false };
        (rejection::sample(&mut urn, len, rng, &mut scratch.drawn, out)?, sums.total())
    };
    finish(sums.weights(), left, rng, scratch, out, count)
}

/// Fills what is still empty after the first `count` of `out`, and returns the new count. The other
/// items weigh no more than `left`.
pub fn finish(
    weights: &Weights,
    left: f64,
    rng: &mut Rng,
    scratch: &mut SchemeScratch,
    out: &mut [i64],
    count: usize,
) -> Result<usize> {
    if count == out.len() || left == 0.0 && !weights.can_underflow() {
        return Ok(count);
    }
    let (done, rest) = out.split_at_mut(count);
    scratch.drawn.reset(weights.len(), count, done)?;
    Ok(count + log_keys::sample(weights, &scratch.drawn, rng, &mut scratch.arrivals, rest)?)
}

/// The value of draw i = 1..k is (g + (k - i) a) / k, where a is its size and g the mass that remained
/// before it. There are more nonzeros than slots.
pub fn sparsify(
    sums: &mut BlockSums,
    rng: &mut Rng,
    scratch: &mut SchemeScratch,
    indices: &mut [i64],
    values: &mut [f64],
) -> Result<usize> {
    let (vector, scheme) = (sums.weights().vector(), Scheme::WithoutReplacement);
    let k = match short::sample(vector, Sign::Any, scheme, rng, scratch, indices)? {
        Some(k) => k,
        None => sample(sums, rng, scratch, indices)?,
    };
    let (indices, values) = (&mut indices[..k], &mut values[..k]);
    sums.weights().entries(indices, values);
    // Summing from the last draw back never subtracts, so a small remainder keeps its precision.
    let (mut remaining, mut scale) = undrawn(sums, indices, values, scratch)?;
    for (later, value) in (0i64..).zip(values.iter_mut().rev()) {
        let later = later as f64;
        if scale == 1.0 && (remaining + (later + 2.0) * value.abs()).is_infinite() {
            (remaining, scale) = (remaining * SHRINK, SHRINK);
        }
        let size = value.abs() * scale;
        remaining += size;
        *value = ((remaining + later * size) / (k as f64 * scale)).copysign(*value);
    }
    scratch.sorter.sort_entries(indices, values)?;
    Ok(k)
}

/// The mass that was not drawn, in the caller's units times a scale that keeps it finite.
fn undrawn(
    sums: &mut BlockSums,
    indices: &[i64],
    entries: &[f64],
    SchemeScratch { drawn, .. }: &mut SchemeScratch,
) -> Result<(f64, f64)> {
    let (weights, mut taken) = (*sums.weights(), CompensatedSum::new(0.0));
    entries.chunks(TILE).for_each(|part| taken.add(part.iter().map(|x| x.abs()).sum::<f64>()));
    // Whatever was drawn this time, so that the next call allocates nothing.
    drawn.reset(weights.len(), indices.len(), &[])?;
    let total = weights.unweigh(weights.total());
    if total.is_finite() && total - taken.get() > total / 16.0 {
        return Ok((total - taken.get(), 1.0));
    }
    drawn.reset(weights.len(), indices.len(), indices)?;
    sums.remove(indices, |tile| drawn.bits(tile));
    if weights.unweigh(sums.total()).is_infinite() {
        return Ok((sums.total(), SHRINK));
    }
    if let Some(rescaled) = weights.rescaled(sums.total()) {
        sums.rebuild(rescaled);
        sums.remove(indices, |tile| drawn.bits(tile));
    }
    Ok((sums.weights().unweigh(sums.total()), 1.0))
}
