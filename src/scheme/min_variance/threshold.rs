//! The threshold t at which min(1, weight / t) sums to k.
//!
//! ```text
//! t = total / k
//! repeat: c = how many weights exceed t;  t = (the sum of the others) / (k - c)
//! until c stays the same
//! ```
//!
//! That is Newton's method on the concave sum(min(weight, t)) - k t, from above. So every t is an upper
//! bound, each step makes more items certain, and the step that makes none is exact.
//!
//! 1. Only weights above t matter one by one. Those above a guessed cutoff go into a pool, from the few
//!    blocks whose maxima say that they could hide one, and the rest count by their sum. If t comes out
//!    no lower than the cutoff, none of the rest was certain, and t is right. If not, t is still an
//!    upper bound, and the search starts again from a lower cutoff.
//! 2. At most k items are certain, so a pool that overflows keeps only its k largest, and the least of
//!    those is a cutoff that cannot be too high.
//! 3. Weights that span hundreds of octaves would take as many steps, so after a few steep ones the
//!    search bisects the exponent.
//! 4. If t is so far below the total that weights near it underflow, the weights are rebased on the
//!    k-th largest, which is at most t and at least t / n.

use fearless_simd::{f64x8, i64x8, prelude::*};

use super::{MinVarianceScratch, SEGMENT, Segment};
use crate::error::Result;
use crate::scheme::top_k::kth_largest;
use crate::simd::sum::{CompensatedSum, capped_sum, lane_sum, pairwise};
use crate::simd::tile::{collect, split};
use crate::simd::{Isa, LANES, Line, TILE, Tile, dispatch, flat, pow2, set_bits, splat};
use crate::sums::BlockSums;
use crate::system::memory::slots;
use crate::weights::{Transform, UNDERFLOW_RISK, Weights};

/// How many lines of block sums ahead the pool's weights are fetched.
const AHEAD: usize = 4;

/// A sampling design: weights, and the threshold that gives their inclusion probabilities.
pub(super) struct Design<'a> {
    /// In the units of the threshold, in which the largest weights may be infinite.
    pub sums: BlockSums<'a>,
    pub threshold: f64,
    /// The same numbers, in units that give their entries.
    pub entries: Weights<'a>,
    /// The threshold in the caller's units.
    pub least_value: f64,
}

impl<'a> Design<'a> {
    /// There are more than k nonzeros, and k is positive. If there are several segments, each learns
    /// its expected draws.
    pub fn new(mut sums: BlockSums<'a>, k: usize, own: &mut MinVarianceScratch) -> Result<Self> {
        let entries = *sums.weights();
        let pool = slots(&mut own.pool, entries.len().min(2 * k) / TILE + 2)?;
        let segments = slots(&mut own.segments, sums.blocks().div_ceil(SEGMENT))?;
        let mut search = Search { k, pool: pool.as_flattened_mut(), segments };
        let mut bound = entries.total() / k as f64;
        // The last round sets its own cutoff, so it always succeeds.
        for share in [first_cutoff(&sums, k, bound) / bound, 0.25, 1.0 / 64.0, 0.0] {
            let (threshold, is_exact) = search.round(&sums, share * bound, bound);
            if threshold < UNDERFLOW_RISK {
                break;
            } else if is_exact {
                return Ok(Self {
                    sums,
                    threshold,
                    entries,
                    least_value: entries.unweigh(threshold),
                });
            }
            bound = threshold;
        }
        let kth = kth_largest(entries.vector(), k, &mut own.top_k)?;
        let (rebased, weight) = entries.rebased(kth);
        sums.rebuild(rebased);
        let (threshold, _) = search.round(&sums, 0.0, weight * pow2(57));
        let least_value = match entries.vector().transform() {
            Transform::Plain => rebased.unweigh(threshold),
            // Such probabilities are far below the smallest double.
            Transform::Softmax { .. } => 0.0,
        };
        Ok(Self { sums, threshold, entries, least_value })
    }
}

/// The threshold of some weights, of which the k-th largest is 1.
pub fn threshold_of(weights: &[f64], k: usize) -> f64 {
    newton(weights, 0.0, k, 1.0, weights.len() as f64)
}

/// A guess from below at the threshold.
fn first_cutoff(sums: &BlockSums, k: usize, bound: f64) -> f64 {
    if sums.blocks() <= LANES || 2 * k > sums.blocks() {
        return bound * 0.8 * (1.0 - k as f64 / sums.weights().len() as f64);
    }
    // Joining items can only lower the threshold, so that of the block sums is a sure cutoff.
    0.999 * newton(sums.sums(), 0.0, k, 0.0, bound)
}

struct Search<'a> {
    k: usize,
    pool: &'a mut [Line],
    segments: &'a mut [Segment],
}

struct Pooled {
    len: usize,
    /// The sum of the weights left out, none of which is above `cutoff`.
    rest: f64,
    cutoff: f64,
    /// Whether the pool overflowed, and the cutoff rose to the k-th largest weight so far.
    is_trimmed: bool,
}

impl Search<'_> {
    /// The threshold if no weight up to `cutoff` were certain, and whether it is the true one. If not,
    /// it is an upper bound, as `bound` must be.
    fn round(&mut self, sums: &BlockSums, cutoff: f64, bound: f64) -> (f64, bool) {
        let Pooled { len, rest, cutoff, is_trimmed } = self.fill_pool(sums, cutoff);
        // The k-th largest weight is a lower bound, which rounding must not cross.
        let floor = if is_trimmed { cutoff } else { 0.0 };
        let threshold = newton(&flat(self.pool)[..len], rest, self.k, floor, bound);
        let is_exact = is_trimmed || threshold >= cutoff;
        if is_exact && self.segments.len() > 1 {
            if is_trimmed {
                self.fill_pool(sums, threshold);
            }
            let mut pool = flat(self.pool);
            for segment in self.segments.iter_mut() {
                let own = pool.split_off(..segment.pooled).unwrap_or_default();
                segment.expected = (segment.rest + capped_sum(own, threshold)) / threshold;
            }
        }
        (threshold, is_exact)
    }

    /// Puts the weights above `cutoff` in the pool. Unless it is trimmed, they are in the order of the segments.
    fn fill_pool(&mut self, sums: &BlockSums, cutoff: f64) -> Pooled {
        let mut pooled = Pooled { len: 0, rest: 0.0, cutoff, is_trimmed: false };
        let (mut all, lines) = (CompensatedSum::new(0.0), sums.lines().len());
        for (segment, first) in self.segments.iter_mut().zip((0..).step_by(SEGMENT / LANES)) {
            let (start, lines) = (pooled.len, first..lines.min(first + SEGMENT / LANES));
            let pool = bytemuck::cast_slice_mut(self.pool);
            segment.rest = pool_blocks(sums, lines, self.k, pool, &mut pooled);
            segment.pooled = pooled.len.saturating_sub(start);
            all.add(segment.rest);
        }
        Pooled { rest: all.get(), ..pooled }
    }
}

/// Adds to the pool from the blocks in some lines of sums, and returns the sum of what it left out.
fn pool_blocks(
    sums: &BlockSums,
    lines: std::ops::Range<usize>,
    k: usize,
    pool: &mut [f64],
    pooled: &mut Pooled,
) -> f64 {
    dispatch!(simd => {
        let (mut tile, mut rest) = (Tile::default(), CompensatedSum::new(splat(simd, 0.0)));
        let (pool, mut len, mut cutoff) = (pool, pooled.len, pooled.cutoff);
        for line in lines {
            if line + AHEAD < sums.lines().len() {
                let ahead = sums.maxima(simd, line + AHEAD).simd_gt(cutoff).to_bitmask();
                set_bits(ahead).for_each(|lane| sums.prefetch((line + AHEAD) * LANES + lane));
            }
            let may_exceed = sums.maxima(simd, line).simd_gt(cutoff);
            let mut small = may_exceed.select(splat(simd, 0.0), sums.lines()[line].load(simd));
            for lane in set_bits(may_exceed.to_bitmask()) {
                for number in sums.tiles_of(line * LANES + lane) {
                    if len + TILE > pool.len() {
                        small += trim(&mut pool[..len], k) / LANES as f64;
                        (len, cutoff, pooled.is_trimmed) = (k, pool[k - 1], true);
                    }
                    sums.weights().weigh(number * TILE, &mut tile);
                    let (above, below) = split(simd, &tile, cutoff);
                    small += pairwise(below);
                    len += collect::<_, 2>(above, &mut pool[len..], |at| flat(&tile)[at % TILE]);
                }
            }
            rest.add(small);
        }
        (pooled.len, pooled.cutoff) = (len, cutoff);
        lane_sum(rest.get())
    })
}

/// Moves the k largest to the front, the least of them last, and returns the sum of the others.
#[cold]
fn trim(pool: &mut [f64], k: usize) -> f64 {
    pool.select_nth_unstable_by(k - 1, |a, b| b.total_cmp(a));
    capped_sum(&pool[k..], f64::INFINITY)
}

/// The threshold of some weights, and of others that sum to `rest` and are never certain. It lies
/// from `floor` to `bound`.
fn newton(weights: &[f64], rest: f64, k: usize, floor: f64, bound: f64) -> f64 {
    let (mut high, mut low) = (bound, floor.max(f64::MIN_POSITIVE));
    let (mut certain_before, mut steep_steps) = (None, 0);
    loop {
        let bisects = steep_steps >= 3 && high > low * pow2(16);
        let trial =
            if bisects { f64::from_bits(low.to_bits().midpoint(high.to_bits())) } else { high };
        let (certain, small) = count_and_sum(weights, trial);
        let next = (rest + small) / k.saturating_sub(certain) as f64;
        if bisects && (certain >= k || next > trial) {
            low = trial;
        } else if !bisects && (certain >= k || certain_before == Some(certain)) {
            return high;
        } else {
            steep_steps = if next < trial / 16.0 { steep_steps + 1 } else { 0 };
            (high, certain_before) = (next.min(trial).max(floor), Some(certain));
        }
    }
}

/// How many weights exceed `cutoff`, and the sum of the others.
fn count_and_sum(weights: &[f64], cutoff: f64) -> (usize, f64) {
    dispatch!(simd => {
        let (mut counts, zero) = (i64x8::splat(simd, 0), splat(simd, 0.0));
        let mut sum = CompensatedSum::new(zero);
        for part in weights.chunks(4 * TILE) {
            let ((lines, few), mut small) = (part.as_chunks(), zero);
            for number in 0..part.len().div_ceil(LANES) {
                let x = match lines.get(number) {
                    Some(line) => f64x8::load_array_ref(simd, line),
                    None => simd.load_few_f64(few),
                };
                let above = x.simd_gt(cutoff);
                // A true mask is -1.
                (counts, small) = (counts - above.to_vector(), small + above.select(zero, x));
            }
            sum.add(small);
        }
        (counts.reduce_sum() as usize, lane_sum(sum.get()))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::sums::{BlockScratch, Detail};
    use crate::weights::{Sign, Vector};

    fn by_sorting(mut weights: Vec<f64>, k: usize) -> f64 {
        weights.sort_by(|a, b| b.total_cmp(a));
        let threshold =
            |certain| weights[certain..].iter().rev().sum::<f64>() / (k - certain) as f64;
        threshold((0..k).find(|&certain| weights[certain] <= threshold(certain)).unwrap())
    }

    #[test]
    fn the_search_finds_the_threshold_that_sorting_does() {
        let (mut rng, mut blocks, mut own) =
            (Rng::new(4, 0), BlockScratch::default(), Default::default());
        // A first guess that holds; one that is too high; a pool that overflows; bisection.
        let shapes: [fn(usize, f64) -> f64; 4] = [
            |_, random| random,
            |_, random| random.powi(12),
            |at, _| if at % 100 == 0 { 1e9 } else { at as f64 },
            |at, _| libm::exp2(-0.2 * at as f64),
        ];
        crate::simd::at_each_level(|| {
            for (shape, k) in shapes.into_iter().flat_map(|shape| [3, 20, 700].map(|k| (shape, k)))
            {
                let weights = Vec::from_iter((0..3001).map(|at| shape(at, rng.exponential())));
                let (vector, detail) = (Vector::from(&weights), Detail::SumAndMax);
                let sums = BlockSums::build(&vector, Sign::Any, detail, 1, &mut blocks).unwrap();
                let seen = Design::new(sums, k, &mut own).unwrap().threshold;
                assert!((seen / by_sorting(weights, k) - 1.0).abs() < 1e-13);
            }
        });
    }
}
