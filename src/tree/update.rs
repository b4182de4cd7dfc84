//! Changes of weight and of length. One that is refused leaves every bit as it was.

use super::{Tree, overflow};
use crate::crossovers::FEW_CHANGES;
use crate::error::{Result, fail};
use crate::simd::{LANES, flat, flat_mut, pow2};
use crate::system::memory;
use crate::weights::{Numbers, Sign, Vector, fault};

/// No batch of weights below this takes a total below `ROOMY` past the largest double.
const MODEST: f64 = pow2(900);
const ROOMY: f64 = pow2(1000);

impl Tree {
    /// Replaces one weight. Zero deletes the item: it keeps its index, and is not drawn.
    #[cfg_attr(optimised, inline(always))]
    pub fn set(&mut self, index: i64, weight: f64) -> Result<()> {
        let index = self.item(index)?;
        if let Some(fault) = fault(weight, Sign::NonNegative) {
            return fail!(Value, "the weight for item {index} is {fault}");
        }
        self.change(index, weight.abs())
    }

    /// Adds `delta` to one weight. A result below zero, by however little, is refused.
    #[cfg_attr(optimised, inline(always))]
    pub fn add(&mut self, index: i64, delta: f64) -> Result<()> {
        let weight = self.get(index)? + delta;
        if let Some(fault) = fault(delta, Sign::Any) {
            return fail!(Value, "the delta for item {index} is {fault}");
        }
        if weight < 0.0 {
            return fail!(Value, "adding {delta:?} would make item {index} negative");
        }
        self.change(index as usize, weight.abs())
    }

    #[cfg_attr(optimised, inline(always))]
    fn change(&mut self, index: usize, weight: f64) -> Result<()> {
        let old = self.store(index, weight);
        if self.total() > f64::MAX {
            crate::error::out_of_line(|| self.store(index, old));
            return overflow();
        }
        Ok(())
    }

    /// Writes a weight, recomputes the path above it, and returns the weight that was there.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn store(&mut self, index: usize, weight: f64) -> f64 {
        let old = flat(self.sums.leaves())[index];
        self.stamp.changes += 1;
        self.sums.set(index, weight);
        if let Some(extremes) = &mut self.extremes {
            extremes.note(self.sums.leaves(), index, old);
        }
        old
    }

    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn change_many(&mut self, indices: &[i64], weights: &Vector) -> Result<()> {
        debug_assert_eq!(indices.len(), weights.len());
        weights.refuse_softmax()?;
        // The bits of a weight are negative if it is, or above those of `MODEST` if it is not modest.
        let mut signs = indices.iter().fold(0, |all, &index| all | self.range_sign(index));
        let weight_sign = |bits: i64| bits | (MODEST.to_bits() as i64).wrapping_sub(bits);
        weights.numbers.each_run(
            #[cfg_attr(optimised, inline(always))]
            |_, run| run.iter().for_each(|weight| signs |= weight_sign(weight.to_bits() as i64)),
        );
        if signs < 0 || self.total() > ROOMY {
            return self.change_many_warily(indices, weights);
        }
        self.store_many(indices, &weights.numbers);
        Ok(())
    }

    /// Names a fault, or keeps the old weights in case the new total overflows.
    #[cold]
    fn change_many_warily(&mut self, indices: &[i64], weights: &Vector) -> Result<()> {
        self.check_indices(indices)?;
        weights.check(Sign::NonNegative)?;
        let mut old = memory::filled(0.0, indices.len())?;
        self.get_many(indices, &mut old)?;
        let mut store = |numbers: &Numbers| {
            self.store_many(indices, numbers);
            self.total() <= f64::MAX
        };
        if store(&weights.numbers) {
            return Ok(());
        }
        store(&Numbers::new::<f64>(&old));
        overflow()
    }

    #[cfg_attr(optimised, inline(always))]
    fn store_many(&mut self, indices: &[i64], weights: &Numbers) {
        if indices.len() <= FEW_CHANGES {
            return weights.each_run(
                #[cfg_attr(optimised, inline(always))]
                |_, run| {
                    for (&index, weight) in indices.iter().zip(run) {
                        self.store(index as usize, weight.abs());
                    }
                },
            );
        }
        self.sums.prefetch_ancestors(indices);
        weights.each_run(
            #[cfg_attr(optimised, inline(always))]
            |start, run| {
                self.write_leaves(indices[start..].iter().zip(run.iter().map(|x| x.abs())))
            },
        );
        self.sums.update(indices, 0);
    }

    pub(super) fn zero_many(&mut self, indices: &[i64]) {
        self.write_leaves(indices.iter().map(|index| (index, 0.0)));
        self.sums.update(indices, 0);
    }

    /// Leaves the sums to be updated.
    #[cfg_attr(optimised, inline(always))]
    fn write_leaves<'a>(&mut self, changes: impl Iterator<Item = (&'a i64, f64)>) {
        self.stamp.changes += 1;
        let leaves = self.sums.leaves_mut();
        let Some(extremes) = &mut self.extremes else {
            return changes.for_each(|(&index, weight)| flat_mut(leaves)[index as usize] = weight);
        };
        for (&index, weight) in changes {
            let old = std::mem::replace(&mut flat_mut(leaves)[index as usize], weight);
            extremes.note(leaves, index as usize, old);
        }
    }

    /// Drops the items from `len` on, or appends items of weight zero. Shrinking cannot fail.
    pub fn resize(&mut self, len: usize) -> Result<()> {
        self.sums.resize(self.len, len)?;
        let (removed, leaves) = (len..self.len, self.sums.leaves());
        self.extremes = self.extremes.take().and_then(|old| old.resized(leaves, removed));
        (self.len, self.stamp.changes) = (len, self.stamp.changes + 1);
        Ok(())
    }

    /// Appends an item, whose index is the length before the call. Amortised O(log n).
    pub fn push(&mut self, weight: f64) -> Result<()> {
        let index = self.len;
        if index.is_multiple_of(LANES) {
            self.resize(index + 1)?;
        } else {
            self.len += 1;
        }
        self.set(index as i64, weight).or_else(|error| self.resize(index).and(Err(error)))
    }
}
