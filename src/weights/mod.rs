//! The caller's numbers, and the weights that they stand for.
//!
//! A `Vector` or a `Matrix` is a view whose values nobody has looked at. `Weights::new` checks one,
//! shifts its logits or scales its numbers so that their sum is safe, and gives an immutable
//! `Weights`. The floors above read that in tiles of doubles, and so exist once for all types.

mod block_pass;
mod buffer;
pub mod element;
mod entries;
mod integer;
mod kernels;
mod lazy;
mod log_softmax;
mod matrix;
mod numbers;
mod ones;
mod panel;
mod row_order;
pub mod transform;
mod upper_bound;
mod vector;

use std::ops::Range;
use std::sync::Mutex;

pub use block_pass::{BlockPass, Maxima};
pub use buffer::{Buffer, Fit};
use element::{Dtype, Element, FloatType, for_dtype};
use kernels::Kernels;
pub use lazy::Source;
pub use log_softmax::{LogSoftmax, RowShift};
pub use matrix::{Integers, Layout, Matrix};
pub use numbers::Numbers;
pub use ones::{MOST_ONES, MOST_ONES_TEXT, One};
pub use panel::Panel;
pub use row_order::{Bands, RowOrder};
use transform::Units;
pub use upper_bound::LEAST_BOUNDED_TOTAL;
pub use vector::{Sign, Transform, Vector, fault};

use crate::error::{Result, fail};
use crate::simd::math::LIFT;
use crate::simd::sum::{CompensatedSum, capped_sum, pairwise};
use crate::simd::{LANES, Line, TILE, Tile, flat, pow2};
use crate::system::threads::spread;

/// The totals that need no scaling. They leave room to multiply or divide by any count.
pub const SAFE_TOTALS: Range<f64> = pow2(-400)..pow2(960);
/// A mass below this may be missing weights that underflowed.
pub const UNDERFLOW_RISK: f64 = pow2(-800);
/// Brings any total into range from above.
pub const SHRINK: f64 = pow2(-128);
/// Makes the least double normal.
const GROW: f64 = pow2(600);
/// Lines that are copied, and read again while they are still in the cache.
const RUN: usize = 256;
/// Numbers that a thread takes at a time.
pub const SHARE: usize = 1 << 17;

/// Checked numbers, in units in which their weights have a safe sum.
#[derive(Clone, Copy)]
pub struct Weights<'a> {
    vector: Vector<'a>,
    units: Units,
    kernels: &'static Kernels,
    total: f64,
}

impl<'a> Weights<'a> {
    /// Every caller needs a pass of its own over the weights, and checking rides on that: `sum` makes
    /// the pass, and returns the total, or NaN if it met a negative number that `sign` forbids. It
    /// is run again, in other units, only if the total is out of range.
    #[cfg_attr(optimised, inline(always))]
    pub fn new(
        vector: &Vector<'a>,
        sign: Sign,
        threads: usize,
        mut sum: impl FnMut(&Self) -> f64,
    ) -> Result<Self> {
        let mut units = match vector.transform() {
            Transform::Plain => Units::PLAIN,
            Transform::Softmax { logits, temperature } => {
                Units::softmax(temperature, largest_logit(*vector, logits, threads)?)
            }
        };
        let mut total = sum(&Self::with(*vector, units, 0.0));
        if !SAFE_TOTALS.contains(&total) {
            (units.scale, total) = Self::with(*vector, units, total).recover(sign, &mut sum)?;
        }
        Ok(Self::with(*vector, units, total))
    }

    /// A better scale, and the total at that.
    #[cold]
    fn recover(mut self, sign: Sign, sum: &mut dyn FnMut(&Self) -> f64) -> Result<(f64, f64)> {
        // A zero total is summed again too: the host may be flushing subnormal results to zero.
        if let Some(rescaled) = self.rescaled(self.total) {
            self = Self { total: sum(&rescaled), ..rescaled };
        }
        if !self.total.is_finite() {
            self.vector.check(sign)?;
            return fail!(Internal, "a bug in sparsample: finite weights have no finite sum");
        }
        Ok((self.units.scale, self.total))
    }

    /// `new` for a caller that wants only the total, or the weights too, in `copy`, padded with zeros.
    pub fn summed(vector: &Vector<'a>, sign: Sign, mut copy: Option<&mut [Line]>) -> Result<Self> {
        Self::new(vector, sign, 1, |weights| {
            let (mut total, mut has_negative) = (CompensatedSum::new(0.0), false);
            for start in (0..vector.len()).step_by(RUN * LANES) {
                let mut sums = [Line::ZERO; RUN / TILE];
                let needed = (vector.len() - start).div_ceil(LANES * TILE).min(sums.len());
                let sums = &mut sums[..needed];
                if let Some(copy) = &mut copy {
                    let run = start / LANES..copy.len().min(start / LANES + RUN);
                    weights.weigh(start, &mut copy[run.clone()]);
                    if let Transform::Softmax { .. } = vector.transform() {
                        total.add(capped_sum(flat(&copy[run]), f64::MAX));
                        continue;
                    }
                }
                has_negative |= weights.sum_blocks(start, BlockPass::new(sums, sign));
                sums.iter().for_each(|line| total.add(pairwise(line.0)));
            }
            if has_negative { f64::NAN } else { total.get() }
        })
    }

    /// Doubles of our own that are known to be weights in safe units. Their total is not known.
    #[cfg_attr(optimised, inline(always))]
    pub fn of_safe(weights: &'a [f64]) -> Self {
        Self::with(Vector::of::<f64>(weights), Units::PLAIN, f64::NAN)
    }

    #[cfg_attr(optimised, inline(always))]
    fn with(vector: Vector<'a>, units: Units, total: f64) -> Self {
        Self { vector, units, kernels: Kernels::of(&vector), total }
    }

    /// The same units and total, for a vector that holds the same numbers.
    pub fn over<'b>(&self, vector: &Vector<'b>) -> Weights<'b> {
        Weights::with(*vector, self.units, self.total)
    }

    /// The same numbers at the next scale, if one would bring a sum of `mass` nearer to the safe
    /// totals. Scaling down flushes the least weights to zero, and scaling up brings them back.
    pub fn rescaled(&self, mass: f64) -> Option<Self> {
        let is_wide = for_dtype!(self.vector.numbers.stored_type(), E => E::WIDE);
        let scale = match (self.vector.transform(), self.units.scale) {
            (Transform::Softmax { .. }, _) => return None,
            (Transform::Plain, _) if !is_wide || SAFE_TOTALS.contains(&mass) => return None,
            (Transform::Plain, 1.0) if mass < 1.0 => GROW,
            (Transform::Plain, 1.0) => SHRINK,
            (Transform::Plain, SHRINK) if mass < 1.0 => 1.0,
            (Transform::Plain, _) => return None,
        };
        let total = self.total / self.units.scale * scale;
        Some(Self { units: Units { scale, ..Units::PLAIN }, total, ..*self })
    }

    /// The same numbers, in units fit for those near the stored number `size`, which underflows in
    /// the present ones; and what that weighs. Far larger numbers get weights that are too low or
    /// infinite, and the total is infinite.
    pub fn rebased(&self, size: f64) -> (Self, f64) {
        let (units, weight) = match self.vector.transform() {
            Transform::Plain => (Units { scale: GROW, ..Units::PLAIN }, size * GROW),
            Transform::Softmax { temperature, .. } => (Units::softmax(temperature, size), LIFT),
        };
        (Self { units, total: f64::INFINITY, ..*self }, weight)
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn vector(&self) -> &Vector<'a> {
        &self.vector
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn len(&self) -> usize {
        self.vector.len()
    }

    /// What the pass gave `new`.
    #[cfg_attr(optimised, inline(always))]
    pub fn total(&self) -> f64 {
        self.total
    }

    /// ln of the total in the caller's units: of a softmax view, logsumexp(x / temperature).
    pub fn log_total(&self) -> f64 {
        match self.vector.transform() {
            Transform::Plain if self.unweigh(self.total).is_normal() => {
                libm::log(self.unweigh(self.total))
            }
            Transform::Plain => libm::log(self.total) - libm::log(self.units.scale),
            Transform::Softmax { temperature, .. } => {
                self.units.shift / temperature + libm::log(self.total / LIFT)
            }
        }
    }

    /// What a plain number of 1 weighs.
    pub fn scale(&self) -> f64 {
        self.units.scale
    }

    /// Whether a number that stands for a positive weight may still weigh zero.
    #[inline]
    pub fn can_underflow(&self) -> bool {
        match self.vector.transform() {
            Transform::Plain => self.units.scale < 1.0,
            Transform::Softmax { .. } => true,
        }
    }

    /// Whether a pass that may overestimate can be expected to.
    #[inline]
    pub fn has_upper_bounds(&self) -> bool {
        match self.vector.transform() {
            Transform::Plain => false,
            Transform::Softmax { logits, .. } => logits != FloatType::F64,
        }
    }

    /// A weight in the caller's units: a magnitude, which may overflow, or a probability.
    #[inline]
    pub fn unweigh(&self, weight: f64) -> f64 {
        match self.vector.transform() {
            Transform::Plain => weight / self.units.scale,
            Transform::Softmax { .. } => weight / self.total,
        }
    }

    /// The entries at `indices`, in the caller's units and with their signs.
    pub fn entries(&self, indices: &[i64], out: &mut [f64]) {
        self.vector.numbers.gather(indices, out);
        match self.vector.transform() {
            Transform::Plain => {}
            Transform::Softmax { .. } => {
                self.weigh_in_place(out);
                out.iter_mut().for_each(|weight| *weight /= self.total);
            }
        }
    }

    /// Turns some of the stored numbers, as doubles, into their weights.
    pub fn weigh_in_place(&self, numbers: &mut [f64]) {
        let mut tile = Tile::default();
        for numbers in numbers.chunks_mut(TILE) {
            let lines = &mut tile[..numbers.len().div_ceil(LANES)];
            self.over(&self.vector.widened(numbers)).weigh(0, lines);
            numbers.copy_from_slice(&flat(lines)[..numbers.len()]);
        }
    }

    /// Whether the weights are the magnitudes of floats.
    #[inline]
    pub fn are_floats(&self) -> bool {
        match self.vector.transform() {
            Transform::Plain => self.vector.numbers.stored_type() == Dtype::F32,
            Transform::Softmax { .. } => false,
        }
    }

    /// Fills `out` with the weights from `start` on, and zeros past the end.
    #[cfg_attr(optimised, inline(always))]
    pub fn weigh(&self, start: usize, out: &mut [Line]) {
        (self.kernels.weigh)(self, start, out);
    }

    /// Fills `out` with the weights of the lines that have these numbers.
    #[cfg_attr(optimised, inline(always))]
    pub fn weigh_lines(&self, numbers: &[u64], out: &mut [Line]) {
        (self.kernels.weigh_lines)(self, numbers, out);
    }

    /// Fills `out` with the sums of the lines of the tiles that have these numbers.
    #[cfg_attr(optimised, inline(always))]
    pub fn sum_lines(&self, numbers: &[u64], out: &mut [Line]) {
        (self.kernels.sum_lines)(self, numbers, out);
    }

    /// Fills `out` with the cumulative weights from `start` on. They never fall, and a zero weight
    /// repeats the one before. Returns the last, or NaN for a number that `sign` forbids.
    #[cfg_attr(optimised, inline(always))]
    pub fn prefix_sums(&self, start: usize, sign: Sign, out: &mut [Line]) -> f64 {
        (self.kernels.prefix_sums)(self, start, sign, out)
    }

    /// Makes the pass from element `start` on. Returns whether it met a number that its sign forbids.
    /// A NaN or an infinity shows in the sum of its block.
    #[cfg_attr(optimised, inline(always))]
    pub fn sum_blocks(&self, start: usize, pass: BlockPass) -> bool {
        (self.kernels.sum_blocks)(self, start, pass)
    }
}

/// What to shift the logits by: the largest, or 0 if all are masked.
fn largest_logit(vector: Vector, logits: FloatType, threads: usize) -> Result<f64> {
    let (numbers, largest) = (&vector.numbers, Mutex::new(f64::NEG_INFINITY));
    let largest = if threads == 1 || numbers.source().is_some() {
        numbers.max(logits)
    } else {
        spread(threads, (0..numbers.len()).step_by(SHARE), |start| {
            let max = numbers.slice(start..numbers.len().min(start + SHARE)).max(logits);
            if let Ok(mut largest) = largest.lock()
                && (max > *largest || max.is_nan())
            {
                *largest = max;
            }
        });
        largest.into_inner().unwrap_or(f64::NAN)
    };
    if largest.is_finite() { Ok(largest) } else { vector.check(Sign::Any).map(|()| 0.0) }
}
