//! The schemes, on a tree.

use super::descent::{Whole, descend_all};
use super::forecast::Forecast;
use super::overlay::{self, Patch};
use super::{Tree, is_positive};
use crate::context::Context;
use crate::error::{Result, fail};
use crate::input::Vector;
use crate::kernel::leapfrog::uniforms;
use crate::random::GOLDEN;
use crate::scheme::{Scheme, race_from};
use crate::system::memory;
use crate::verbs;

/// Descents that go down together: enough to wait out main memory, and their lines fit the cache.
const BATCH: usize = 256;

/// From so many distinct draws on, reading every leaf is faster.
fn dense_from(len: usize) -> usize {
    (len / 4).min(1500 + len / 12)
}

/// More deletions cost as much as a race of all the leaves, and may take as much memory as they do.
/// For fewer draws than make a race, the one-shot call would be no faster than the tree.
fn most_deleted(len: usize, k: usize) -> usize {
    let most = if k < race_from(len) { k } else { len / 48 };
    // The number of a patch has 32 bits.
    most.min(1 << 26)
}

#[derive(Default)]
pub struct Scratch {
    pub forecast: Forecast,
    fractions: Vec<f64>,
    places: Vec<usize>,
    items: Vec<i64>,
    drawn: Vec<u64>,
    patches: Vec<Patch>,
    order: Vec<i64>,
}

/// A set of indices, in a hash table that is at most a quarter full.
struct Drawn<'a>(&'a mut [u64]);

impl<'a> Drawn<'a> {
    const FREE: u64 = u64::MAX;

    fn new(memory: &'a mut Vec<u64>, most: usize) -> Result<Self> {
        let slots = memory::slots(memory, (4 * most).next_power_of_two())?;
        slots.fill(Self::FREE);
        Ok(Self(slots))
    }

    /// Whether the index is new.
    #[inline(always)]
    fn insert(&mut self, index: u64) -> bool {
        let mut at = (index.wrapping_mul(GOLDEN) >> (self.0.len() - 1).leading_zeros()) as usize;
        loop {
            let slot = &mut self.0[at & (self.0.len() - 1)];
            if *slot == Self::FREE || *slot == index {
                return std::mem::replace(slot, index) == Self::FREE;
            }
            at = at.wrapping_add(1);
        }
    }
}

impl Tree {
    #[inline(always)]
    pub(super) fn require_mass(&self) -> Result<()> {
        if is_positive(self.total) {
            Ok(())
        } else {
            fail!(Empty, "the tree has no positive weight")
        }
    }

    /// `indices` has the slots that the scheme can fill. Returns how many it did.
    pub fn sample(
        &self,
        ctx: &mut Context,
        k: usize,
        scheme: Scheme,
        indices: &mut [i64],
    ) -> Result<usize> {
        if indices.is_empty() || (scheme != Scheme::Uniform && !is_positive(self.total)) {
            return Ok(0);
        }
        match scheme {
            Scheme::Uniform => indices.fill_with(|| ctx.rng.below(self.len as u64) as i64),
            Scheme::WithReplacement | Scheme::Stratified => {
                let fractions = memory::slots(&mut ctx.scratch.tree.fractions, BATCH)?;
                for (number, batch) in indices.chunks_mut(BATCH).enumerate() {
                    let fractions = uniforms(&mut ctx.rng, &mut fractions[..batch.len()]);
                    if scheme == Scheme::Stratified {
                        let (first, width) = ((number * BATCH) as f64, 1.0 / k as f64);
                        for (at, fraction) in fractions.iter_mut().enumerate() {
                            *fraction = (first + f64::from(at as i32) + *fraction) * width;
                        }
                    }
                    descend_all((self, Whole, self.total), fractions, &mut [(); BATCH], batch);
                }
            }
            Scheme::WithoutReplacement if indices.len() < dense_from(self.len) => {
                return self.distinct(ctx, indices);
            }
            Scheme::WithoutReplacement | Scheme::MinVariance => {
                return verbs::sample(ctx, &Vector::of_f64(self.weights()), k, scheme, indices);
            }
        }
        Ok(k)
    }

    /// Draws without replacement, and zeroes what it drew if `accept` lets it.
    pub fn take(
        &mut self,
        ctx: &mut Context,
        indices: &mut [i64],
        accept: impl FnOnce(usize) -> Result<usize>,
    ) -> Result<usize> {
        let count =
            accept(self.sample(ctx, indices.len(), Scheme::WithoutReplacement, indices)?)?;
        match indices[..count] {
            [] => {}
            [index] => _ = self.store(index as usize, 0.0),
            ref taken => self.store_many(taken, Vector::of_f64(&[])),
        }
        Ok(count)
    }

    /// Draws with replacement and skips repeats, which leaves each new item in proportion to the
    /// weights that remain. Whenever repeats have cost about as much as it would, the new items are
    /// deleted from an overlay and cannot repeat again. A batch is at most twice as long as the gain
    /// since the last deletion, so there are O(k) descents in all.
    fn distinct(&self, ctx: &mut Context, indices: &mut [i64]) -> Result<usize> {
        let Scratch { fractions, places, items, drawn, patches, .. } = &mut ctx.scratch.tree;
        let (fractions, places) = (memory::slots(fractions, BATCH)?, memory::slots(places, BATCH)?);
        let (items, k) = (memory::slots(items, BATCH)?, indices.len());
        let mut drawn = Drawn::new(drawn, k)?;
        patches.clear();
        let (mut count, mut deleted, mut repeats) = (0, 0, 0);
        let (mut total, mut stride) = (self.total, 32);
        while is_positive(total) {
            let batch = &mut items[..stride.min(k - count + repeats)];
            let fractions = uniforms(&mut ctx.rng, &mut fractions[..batch.len()]);
            if patches.is_empty() {
                descend_all((self, Whole, total), fractions, &mut [(); BATCH], batch);
            } else {
                descend_all((self, &patches[..], total), fractions, places, batch);
            }
            for &item in &*batch {
                if drawn.insert(item as u64) {
                    (indices[count], count) = (item, count + 1);
                    if count == k {
                        return Ok(k);
                    }
                } else {
                    repeats += 1;
                }
            }
            stride = (2 * (count - deleted)).min(BATCH);
            if repeats >= count - deleted {
                if count > most_deleted(self.len, k) {
                    return self.finish_from_leaves(ctx, indices, count);
                }
                for batch in indices[deleted..count].chunks(BATCH) {
                    total = overlay::delete(self, patches, batch, places)?;
                }
                (deleted, repeats) = (count, 0);
            }
        }
        Ok(count)
    }

    /// Carries on after `count` draws. In a new sample of the whole, the other items come in the
    /// order that they would have come in without those.
    fn finish_from_leaves(
        &self,
        ctx: &mut Context,
        indices: &mut [i64],
        count: usize,
    ) -> Result<usize> {
        let (k, mut order) = (indices.len(), std::mem::take(&mut ctx.scratch.tree.order));
        let (weights, scheme) = (Vector::of_f64(self.weights()), Scheme::WithoutReplacement);
        let len = verbs::sample(ctx, &weights, k, scheme, memory::slots(&mut order, k)?)?;
        let (done, rest) = indices.split_at_mut(count);
        let mut drawn = Drawn::new(&mut ctx.scratch.tree.drawn, k)?;
        done.iter().for_each(|&index| _ = drawn.insert(index as u64));
        let others = order[..len].iter().filter(|&&index| drawn.insert(index as u64));
        let more = rest.iter_mut().zip(others).map(|(slot, &index)| *slot = index).count();
        ctx.scratch.tree.order = order;
        Ok(count + more)
    }
}
