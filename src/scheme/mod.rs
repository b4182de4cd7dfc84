//! The five ways to draw k indices from a census, and to reweight what they drew.

pub mod census;
mod leaders;
pub mod min_variance;
mod search;
pub mod short;
mod stratified;
mod uniform;
mod with_replacement;
mod without_replacement;

pub use without_replacement::race_from;

use census::{Census, Weights};
use search::Probes;

use crate::error::Result;
use crate::kernel::sort::Sorter;
use crate::kernel::{Isa, Tile};
use crate::random::Rng;
use crate::system::memory::slots;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Scheme {
    Uniform,
    WithReplacement,
    WithoutReplacement,
    Stratified,
    MinVariance,
}

/// How to draw.
#[derive(Clone, Copy)]
pub struct Plan {
    pub scheme: Scheme,
    /// For the passes over one vector.
    pub threads: usize,
}

/// Memory that the schemes reuse.
#[derive(Default)]
pub struct Tools {
    pub sorter: Sorter,
    drawn: without_replacement::Drawn,
    pool: Vec<Tile>,
    leaders: Vec<leaders::Leader>,
    legs: Vec<min_variance::Leg>,
    /// One for each thread.
    gear: Vec<min_variance::Gear>,
    /// At most one.
    probes: Vec<Probes>,
}

impl Tools {
    #[inline]
    fn probes(&mut self) -> Result<&mut Probes> {
        Ok(&mut slots(&mut self.probes, 1)?[0])
    }
}

impl Scheme {
    /// The most indices that k draws from `len` items can give.
    #[inline]
    pub fn slots(self, k: usize, len: usize) -> usize {
        match self {
            Self::WithoutReplacement | Self::MinVariance => k.min(len),
            _ if len == 0 => 0,
            _ => k,
        }
    }

    pub fn ascends(self) -> bool {
        matches!(self, Self::Stratified | Self::MinVariance)
    }

    /// Whether `sample` can make k draws from sums that are too high.
    #[inline(always)]
    pub fn takes_rough_sums(self, census: &Census, k: usize) -> bool {
        match self {
            Self::Uniform | Self::WithoutReplacement => true,
            Self::WithReplacement => with_replacement::are_few(census, k),
            Self::Stratified | Self::MinVariance => false,
        }
    }

    /// Fills `out`, which has `slots` of them, as far as it can, and returns how far that is.
    #[inline(always)]
    pub fn sample<S: Isa>(
        self,
        simd: S,
        census: &mut Census,
        rng: &mut Rng,
        tools: &mut Tools,
        out: &mut [i64],
    ) -> Result<usize> {
        match self {
            Self::Uniform => uniform::sample(census.weights.vector.len(), rng, out),
            _ if out.is_empty() || census.weights.total == 0.0 => return Ok(0),
            Self::WithReplacement => {
                with_replacement::sample(simd, census, rng, tools.probes()?, out)
            }
            Self::Stratified => stratified::sample(simd, census, rng, tools.probes()?, out),
            Self::WithoutReplacement => {
                return without_replacement::sample(simd, census, rng, tools, out);
            }
            Self::MinVariance => match census.few_nonzeros(simd, out.len(), out) {
                Some(count) => return Ok(count),
                None => return min_variance::draw(simd, census, rng, tools, out, &mut []),
            },
        }
        Ok(out.len())
    }

    /// Writes an unbiased estimate with at most as many entries as there are slots, ascending, and
    /// returns how many it has. Values may be zero, or infinite where they overflow.
    #[inline(always)]
    pub fn sparsify<S: Isa>(
        self,
        simd: S,
        census: &mut Census,
        rng: &mut Rng,
        tools: &mut Tools,
        (indices, values): (&mut [i64], &mut [f64]),
    ) -> Result<usize> {
        let (k, weights) = (indices.len(), census.weights);
        if k == 0 {
            return Ok(0);
        }
        if let Some(count) = census.few_nonzeros(simd, k, indices) {
            weights.entries(&indices[..count], &mut values[..count]);
            return Ok(count);
        }
        match self {
            Self::Uniform => return uniform::sparsify(&weights, rng, tools, indices, values),
            Self::WithReplacement => {
                with_replacement::sample_ascending(simd, census, rng, tools.probes()?, indices)
            }
            Self::Stratified => stratified::sample(simd, census, rng, tools.probes()?, indices),
            Self::WithoutReplacement => {
                return without_replacement::sparsify(simd, census, rng, tools, indices, values);
            }
            Self::MinVariance => {
                return min_variance::draw(simd, census, rng, tools, indices, values);
            }
        }
        let share = |draws: f64| weights.unweigh(weights.total * (draws / k as f64));
        let once = share(1.0);
        Ok(merge_repeats(&weights, indices, values, |entry, draws| {
            if draws == 1.0 { once } else { share(draws) }.copysign(entry)
        }))
    }
}

/// Turns ascending draws into distinct entries, each with `value(entry, times drawn)`.
fn merge_repeats(
    weights: &Weights,
    indices: &mut [i64],
    values: &mut [f64],
    value: impl Fn(f64, f64) -> f64,
) -> usize {
    weights.entries(indices, values);
    let (mut count, mut draws) = (0, 0.0);
    for draw in 0..indices.len() {
        draws += 1.0;
        if indices.get(draw + 1) != Some(&indices[draw]) {
            (indices[count], values[count]) = (indices[draw], value(values[draw], draws));
            (count, draws) = (count + 1, 0.0);
        }
    }
    count
}
