//! Each index's probability of being drawn at least once. The output array is the workspace: it
//! holds the numbers, then the weights, then their probabilities.

mod bins;
mod integral;
mod math;

use fearless_simd::{f64x8, prelude::*};

pub use bins::Bins;
use bins::CERTAIN;
use math::{Sum, arrived_and_waiting, exp, ln_of_rest};

use crate::context::Scratch;
use crate::error::{Result, fail};
use crate::input::{Sign, Vector};
use crate::kernel::isa::padded;
use crate::kernel::{TILE, Tile, dispatch, flat};
use crate::scheme::census::Census;
use crate::scheme::min_variance::threshold;
use crate::scheme::{Plan, Scheme};
use crate::verbs::Worker;

/// The integral's rounding grows with the length, and beyond this could pass 1e-9.
const MAX_LEN_WITHOUT_REPLACEMENT: usize = 1 << 32;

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

/// `out` is as long as `weights`.
pub fn inclusion(
    scratch: &mut Scratch,
    weights: Vector,
    k: usize,
    scheme: Scheme,
    out: &mut [f64],
) -> Result<()> {
    let len = weights.len();
    if scheme == Scheme::WithoutReplacement && len > MAX_LEN_WITHOUT_REPLACEMENT {
        return fail!(Argument, "weights has {len} elements, but this scheme's limit is 2^32");
    }
    copy(weights, out);
    let nothing = weights.nothing();
    if !out.iter().fold(true, |fine, x| fine & (nothing..=f64::MAX).contains(x)) {
        weights.check(Sign::NonNegative)?;
    }
    let positive = out.iter().filter(|&&x| x > nothing).count();
    let draws = k as f64;
    match scheme {
        _ if k == 0 => out.fill(0.0),
        Scheme::Uniform => out.fill(-libm::expm1(draws * libm::log1p(-1.0 / len as f64))),
        _ if positive == 0 => out.fill(0.0),
        Scheme::WithReplacement => {
            relate(weights, weights.peak(), out);
            let total = sum(out);
            each!(out, weight => arrived_and_waiting(ln_of_rest(weight / total) * -draws).0);
        }
        Scheme::Stratified => {
            relate(weights, weights.peak(), out);
            stratified(draws / sum(out), out);
        }
        _ if positive <= k => out.iter_mut().for_each(|x| *x = f64::from(*x > nothing)),
        Scheme::WithoutReplacement => {
            // The draws are decided at the scale of the k-th largest, however far the others lie.
            let unit = *out.select_nth_unstable_by(k - 1, |a, b| b.total_cmp(a)).1;
            copy(weights, out);
            relate(weights, unit, out);
            scratch.inclusion.include(out, k)?;
        }
        Scheme::MinVariance => least_variance(weights, k, &mut scratch.verbs.worker, out)?,
    }
    Ok(())
}

fn copy(numbers: Vector, out: &mut [f64]) {
    let mut tile = Tile::default();
    for (block, out) in out.chunks_mut(TILE).enumerate() {
        numbers.read(block * TILE, &mut tile);
        out.copy_from_slice(&flat(&tile)[..out.len()]);
    }
}

/// Turns numbers stored as in `view` into weights, relative to that of `unit` and at most `CERTAIN`.
fn relate(view: Vector, unit: f64, numbers: &mut [f64]) {
    match view.temperature {
        None => each!(numbers, x => (x.abs() / unit).min(CERTAIN)),
        Some(temperature) => each!(numbers, x => {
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
}

fn sum(numbers: &[f64]) -> f64 {
    let mut sum = Sum::default();
    numbers.chunks(16).for_each(|few| sum.add(few.iter().sum()));
    sum.value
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

/// Turns numbers stored as in `view` into min(1, weight / t), with the t that sampling uses.
fn least_variance(
    mut view: Vector,
    k: usize,
    worker: &mut Worker,
    numbers: &mut [f64],
) -> Result<()> {
    let plan = Plan { scheme: Scheme::MinVariance, threads: 1 };
    let (lens, mut threshold) = dispatch!(simd => {
        let mut census = Census::new(view, Sign::NonNegative, plan, &mut worker.pyramid);
        census.take(simd)?;
        let threshold = threshold(simd, &mut census, k, &mut worker.tools)?;
        Result::Ok((census.weights.vector.lens, threshold.weight))
    })?;
    view.lens = lens;
    let mut tile = Tile::default();
    for numbers in numbers.chunks_mut(TILE) {
        view.widened(numbers).weigh(0, &mut tile);
        numbers.copy_from_slice(&flat(&tile)[..numbers.len()]);
    }
    if view.is_softmax() {
        // These exponentials are more precise than those that gave the threshold of narrow logits.
        let (mut rest, certain) =
            (Sum::default(), numbers.iter().filter(|&&w| w > threshold).count());
        numbers.chunks(16).for_each(|few| rest.add(few.iter().filter(|&&w| w <= threshold).sum()));
        if certain < k {
            threshold = rest.value / (k - certain) as f64;
        }
    }
    each!(numbers, weight => (weight / threshold).min(1.0));
    Ok(())
}
