//! The ways to draw k indices, and to reweight what they drew. Each has a file, which opens with its
//! law. This one only routes, and has no wildcard arm, so the compiler lists what a new scheme needs.

pub mod min_variance;
pub mod ones;
pub mod short;
pub mod short_rows;
pub mod stratified;
pub mod systematic;
pub mod tiny;
pub mod top_k;
pub mod uniform;
mod with_replacement;
pub mod without_replacement;

use crate::crossovers::sorts_draws;
use crate::error::Result;
use crate::random::Rng;
use crate::simd::TILE;
use crate::simd::sort::Sorter;
use crate::sums::{BlockSums, Detail, Drawn, Probes};
use crate::system::memory::{self, slots};
use crate::weights::Weights;

/// How k indices are drawn, and what value sparsifying stores for each.
///
/// The variants describe themselves in these terms: n is the length of the input v, a\[j\] is
/// |v\[j\]|, S is the sum of a, and c\[j\] is the number of times that j was drawn. A stored value has
/// the sign of v\[j\].
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum Scheme {
    /// Independent indices, each equally likely whatever its weight. Stores c\[j\] n a\[j\] / k.
    Uniform,
    /// Independent indices, j with probability a\[j\] / S. Stores c\[j\] S / k.
    WithReplacement,
    /// Distinct indices in draw order, each in proportion to the weights that remain. The chance that
    /// j is among them is *not* proportional to a\[j\]. Stores Des Raj's estimator.
    WithoutReplacement,
    /// One independent draw from each of k equal slices of the cumulative weight, so ascending, with
    /// repeats. Stores c\[j\] S / k.
    Stratified,
    /// Distinct indices, ascending, j with probability min(1, a\[j\] / t), where t makes these sum to
    /// k. Stores max(a\[j\], t), which has the least squared error of any unbiased k-sparse estimate.
    MinVariance,
    /// With one uniform u, the items at the masses (i + u) S / k, so ascending, with repeats. Each
    /// count is the floor or the ceiling of k a\[j\] / S. Stores c\[j\] S / k.
    Systematic,
    /// The k largest positive weights, largest first, with ties to the lower index. It uses no random
    /// number. Stores v\[j\], rounded to the nearest, so it is the one scheme that is *biased*.
    TopK,
}

/// Memory that the schemes reuse.
#[derive(Default)]
pub struct SchemeScratch {
    pub sorter: Sorter,
    pub drawn: Drawn,
    pub top_k: top_k::TopKScratch,
    pub probes: Option<Box<Probes>>,
    short: short::ShortScratch,
    arrivals: Vec<without_replacement::Arrival>,
    min_variance: min_variance::MinVarianceScratch,
}

impl Scheme {
    /// The most indices that k draws from `len` items can give: the slots that sampling needs.
    #[inline]
    pub fn slots(self, k: usize, len: usize) -> usize {
        match self {
            Self::WithoutReplacement | Self::MinVariance | Self::TopK => k.min(len),
            Self::Uniform | Self::WithReplacement | Self::Stratified | Self::Systematic => {
                k * usize::from(len > 0)
            }
        }
    }

    /// Whether it takes anything from the generator.
    #[inline]
    pub(crate) fn is_random(self) -> bool {
        self != Self::TopK
    }

    pub(crate) fn ascends(self) -> bool {
        match self {
            Self::Stratified | Self::Systematic | Self::MinVariance => true,
            Self::Uniform | Self::WithReplacement | Self::WithoutReplacement | Self::TopK => false,
        }
    }

    /// What `sample` needs to know of the blocks, for k draws from `len` items.
    #[inline]
    pub(crate) fn sampling_detail(self, k: usize, len: usize) -> Detail {
        match self {
            // A block has at most two tiles.
            Self::WithReplacement if sorts_draws(k, len / (2 * TILE)) => Detail::Sum,
            Self::Uniform | Self::WithReplacement | Self::WithoutReplacement => Detail::UpperBound,
            Self::Stratified | Self::Systematic | Self::MinVariance | Self::TopK => {
                self.sparsifying_detail()
            }
        }
    }

    #[inline]
    pub(crate) fn sparsifying_detail(self) -> Detail {
        match self {
            Self::MinVariance => Detail::SumAndMax,
            Self::TopK => unreachable!("top-k needs no sums"),
            Self::Uniform
            | Self::WithReplacement
            | Self::WithoutReplacement
            | Self::Stratified
            | Self::Systematic => Detail::Sum,
        }
    }

    /// Fills `out`, which has `slots` of them, as far as it can, and returns how far that is.
    #[inline]
    pub(crate) fn sample(
        self,
        mut sums: BlockSums,
        rng: &mut Rng,
        scratch: &mut SchemeScratch,
        out: &mut [i64],
    ) -> Result<usize> {
        let k = out.len();
        if self != Self::Uniform && (k == 0 || sums.total() == 0.0) {
            return Ok(0);
        }
        match self {
            Self::Uniform => uniform::sample(sums.weights().len(), rng, out),
            Self::WithReplacement => {
                with_replacement::sample(&sums, rng, memory::kept(&mut scratch.probes)?, out);
            }
            Self::Stratified => {
                stratified::fractions(rng, as_fractions(out));
                sums.find_in_slices(memory::kept(&mut scratch.probes)?, None, out);
            }
            Self::Systematic => {
                let shared = systematic::fractions(rng, as_fractions(out));
                sums.find_in_slices(memory::kept(&mut scratch.probes)?, Some(shared), out);
            }
            Self::WithoutReplacement => {
                return without_replacement::sample(&mut sums, rng, scratch, out);
            }
            Self::TopK => unreachable!("top-k needs no sums"),
            Self::MinVariance => match sums.count_nonzeros(k) {
                count if count <= k => {
                    sums.list_nonzeros(out);
                    return Ok(count);
                }
                _ => min_variance::draw(sums, rng, &mut scratch.min_variance, out, &mut [])?,
            },
        }
        Ok(k)
    }

    /// Writes an estimate with at most as many entries as `indices` has slots, ascending, and returns
    /// how many it has. Its `values` may be zero, or infinite where they overflow.
    #[inline]
    pub(crate) fn sparsify(
        self,
        mut sums: BlockSums,
        rng: &mut Rng,
        scratch: &mut SchemeScratch,
        indices: &mut [i64],
        values: &mut Vec<f64>,
    ) -> Result<usize> {
        let k = indices.len();
        if k == 0 {
            return Ok(0);
        }
        let nonzeros = sums.count_nonzeros(k);
        let values = slots(values, k.min(nonzeros))?;
        if nonzeros <= k {
            sums.list_nonzeros(indices);
            sums.weights().entries(&indices[..nonzeros], values);
            return Ok(nonzeros);
        }
        match self {
            Self::Uniform => {
                return uniform::sparsify(
                    sums.weights(),
                    rng,
                    &mut scratch.sorter,
                    indices,
                    values,
                );
            }
            Self::WithReplacement => {
                let probes = memory::kept(&mut scratch.probes)?;
                with_replacement::sample_ascending(&sums, rng, probes, indices);
            }
            Self::Stratified => {
                stratified::fractions(rng, as_fractions(indices));
                sums.find_in_slices(memory::kept(&mut scratch.probes)?, None, indices);
            }
            Self::Systematic => {
                let shared = systematic::fractions(rng, as_fractions(indices));
                sums.find_in_slices(memory::kept(&mut scratch.probes)?, Some(shared), indices);
            }
            Self::WithoutReplacement => {
                return without_replacement::sparsify(&mut sums, rng, scratch, indices, values);
            }
            Self::TopK => unreachable!("top-k needs no sums"),
            Self::MinVariance => {
                min_variance::draw(sums, rng, &mut scratch.min_variance, indices, values)?;
                return Ok(k);
            }
        }
        let weights = sums.weights();
        let share = |draws: f64| weights.unweigh(weights.total() * (draws / k as f64));
        let once = share(1.0);
        Ok(merge_repeats(weights, indices, values, |entry, draws| {
            if draws == 1.0 { once } else { share(draws) }.copysign(entry)
        }))
    }
}

/// Slots for indices, to hold first the fractions of the total at which their items lie.
#[cfg_attr(optimised, inline(always))]
pub fn as_fractions(slots: &mut [i64]) -> &mut [f64] {
    bytemuck::cast_slice_mut(slots)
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
