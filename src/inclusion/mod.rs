//! Each index's probability of being drawn at least once. The output array is the workspace: it
//! holds the numbers, then the weights, then their probabilities.

mod bins;
mod integral;
mod math;

use fearless_simd::{f64x8, prelude::*};

use bins::Bins;
use bins::CERTAIN;
use math::{arrived_and_waiting, exp, ln_of_rest};

use crate::error::{Result, fail};
use crate::scheme::Scheme;
use crate::scheme::min_variance::threshold_of;
use crate::scheme::top_k::{self, TopKScratch};
use crate::simd::dispatch;
use crate::simd::isa::padded;
use crate::weights::{Sign, Transform, Vector, Weights};

#[derive(Default)]
pub struct InclusionScratch {
    bins: Bins,
    top_k: TopKScratch,
}

/// The integral's rounding grows with the length, and beyond this could pass 1e-9.
const MAX_LEN_WITHOUT_REPLACEMENT: u64 = 1 << 32;

/// `each!(numbers, x => expression)` replaces the numbers, a vector `x` at a time.
macro_rules! each {
    ($numbers:expr, $x:ident => $body:expr) => {
        dispatch!(simd => {
            let (lines, few) = $numbers.as_chunks_mut();
            let mut last = padded(few);
            for line in lines.iter_mut().chain([&mut last]) {
                let $x = f64x8::load_array_ref(simd, line);
                $body.store_array(line);
            }
            few.copy_from_slice(&last[..few.len()]);
        })
    };
}

/// `out` is as long as `vector`.
pub fn inclusion(
    vector: &Vector,
    k: usize,
    scheme: Scheme,
    scratch: &mut InclusionScratch,
    out: &mut [f64],
) -> Result<()> {
    let (len, draws) = (vector.len(), k as f64);
    if scheme == Scheme::WithoutReplacement && len as u64 > MAX_LEN_WITHOUT_REPLACEMENT {
        return fail!(Argument, "weights has {len} elements, but this scheme's limit is 2^32");
    }
    // As doubles, narrow logits get the exponential of full precision.
    copy(vector, out);
    let weights = Weights::summed(&vector.widened(out), Sign::NonNegative, None)?;
    let weights = weights.over(vector);
    if k == 0 || weights.total() == 0.0 && scheme != Scheme::Uniform {
        out.fill(0.0);
        return Ok(());
    }
    // A chance that a double can hold is never the product of one that it cannot.
    let (total, rate) = (weights.total(), draws / weights.total());
    match scheme {
        Scheme::Uniform => out.fill(-libm::expm1(draws * libm::log1p(-1.0 / len as f64))),
        Scheme::WithReplacement => {
            weights.weigh_in_place(out);
            each!(out, weight => {
                let share = (weight / total).min(1.0);
                let expected = share.simd_lt(1e-100).select(weight * rate, ln_of_rest(share) * -draws);
                arrived_and_waiting(expected).0
            });
        }
        Scheme::Stratified => {
            weights.weigh_in_place(out);
            stratified(rate, out);
        }
        Scheme::Systematic => {
            weights.weigh_in_place(out);
            each!(out, weight => (weight * rate).min(1.0));
        }
        Scheme::WithoutReplacement => {
            if relate_to_kth(vector, k, out) {
                scratch.bins.include(out, k)?;
            }
        }
        Scheme::TopK => top_k::inclusion(vector, k, &mut scratch.top_k, out)?,
        Scheme::MinVariance => {
            if relate_to_kth(vector, k, out) {
                let threshold = threshold_of(out, k);
                each!(out, weight => (weight / threshold).min(1.0));
            }
        }
    }
    Ok(())
}

fn copy(vector: &Vector, out: &mut [f64]) {
    vector.numbers.each_run(|start, run| out[start..][..run.len()].copy_from_slice(run));
}

/// Distinct draws are decided at the scale of the k-th largest weight, however far the others lie. So
/// this turns the stored numbers into weights relative to that, and at most `CERTAIN`. If there are
/// at most k nonzeros, it writes their probabilities instead, and returns false.
fn relate_to_kth(vector: &Vector, k: usize, numbers: &mut [f64]) -> bool {
    let zero = vector.zero();
    if numbers.iter().filter(|&&x| x > zero).count() <= k {
        numbers.iter_mut().for_each(|x| *x = f64::from(*x > zero));
        return false;
    }
    let unit = *numbers.select_nth_unstable_by(k - 1, |a, b| b.total_cmp(a)).1;
    copy(vector, numbers);
    match vector.transform() {
        Transform::Plain => each!(numbers, x => (x.abs() / unit).min(CERTAIN)),
        Transform::Softmax { temperature, .. } => each!(numbers, x => {
            // Halves, since both the difference and its exponential may be out of range.
            let gap = x - unit;
            let half = gap.abs().simd_le(f64::MAX).select(
                gap / temperature * 0.5,
                (x * 0.5 - unit * 0.5) / temperature,
            );
            let root = exp(half);
            (root * root).min(CERTAIN)
        }),
    }
    true
}

/// Each weight covers `rate` times itself in slices, and every slice draws on its own.
fn stratified(rate: f64, weights: &mut [f64]) {
    let mut position = 0.0;
    for weight in weights {
        let width = *weight * rate;
        let first = width.min(1.0 - position);
        let second = (width - first).min(1.0);
        *weight = second + first * (1.0 - second);
        position += width;
        if position >= 1.0 {
            position -= libm::floor(position);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::at_each_level;

    #[test]
    fn each_element_gets_its_scalar_formula() {
        let (mut scratch, k) = (InclusionScratch::default(), 3);
        at_each_level(|| {
            for len in 5..=25 {
                // The last is certain under least variance, and the others share two draws.
                let mut weights = Vec::from_iter((1..len).map(|at| f64::from(at % 4 + 2)));
                let rest: f64 = weights.iter().sum();
                weights.push(rest);
                let logits = Vec::from_iter(weights.iter().map(|weight| 2.0 * weight.ln()));
                let mut check = |scheme, formula: fn(f64) -> f64| {
                    for vector in
                        [Vector::from(&weights), Vector::from(&logits).softmax(2.0).unwrap()]
                    {
                        let mut seen = vec![0.0; weights.len()];
                        inclusion(&vector, k, scheme, &mut scratch, &mut seen).unwrap();
                        for (seen, weight) in seen.into_iter().zip(&weights) {
                            assert!((seen - formula(weight / (2.0 * rest))).abs() < 1e-13);
                        }
                    }
                };
                check(Scheme::WithReplacement, |share| 1.0 - (1.0 - share).powi(3));
                check(Scheme::Systematic, |share| (3.0 * share).min(1.0));
                check(Scheme::MinVariance, |share| (4.0 * share).min(1.0));
            }
        });
    }
}
