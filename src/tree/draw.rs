//! The schemes, on a tree.

use super::Tree;
use super::forecast::Forecast;
use crate::crossovers::{FEW_DESCENTS, most_tree_deletions, tree_reads_all_from};
use crate::error::{Result, first_slots};
use crate::random::Rng;
use crate::scheme::without_replacement::rejection::{self, Urn};
use crate::scheme::{Scheme, as_fractions, stratified, systematic, uniform};
use crate::simd::sfc64::fill_uniform;
use crate::sums::node::is_positive;
use crate::sums::{Descents, Drawn, Overlay, SumTree};
use crate::system::memory;
use crate::verbs::{Plan, Worker};
use crate::weights::Vector;

#[derive(Default)]
pub struct TreeScratch {
    pub(super) forecast: Forecast,
    pub(super) descents: Descents,
    overlay: Overlay,
    drawn: Drawn,
    order: Vec<i64>,
}

/// A tree that is left as it is. It stops when nothing is left, or deleting more would not pay.
struct TreeUrn<'a> {
    sums: &'a SumTree,
    overlay: &'a mut Overlay,
    descents: &'a mut Descents,
    most_deletions: usize,
}

impl Urn for TreeUrn<'_> {
    const BATCH: usize = Descents::MOST;

    fn draw(&mut self, len: usize, rng: &mut Rng, _: &Drawn) -> &[i64] {
        fill_uniform(rng, self.descents.start(len));
        self.overlay.view(self.sums).find_fractions(self.descents);
        self.descents.found()
    }

    fn remove(&mut self, all: &[i64], from: usize, _: &Drawn) -> Result<bool> {
        if all.len() > self.most_deletions {
            return Ok(false);
        }
        self.overlay.delete(self.sums, &all[from..])?;
        Ok(is_positive(self.overlay.view(self.sums).total()))
    }
}

impl Tree {
    /// `out` has the slots that the scheme can fill. Returns how many it did. `worker` serves when
    /// every leaf is read.
    pub(crate) fn draw_many(
        &self,
        plan: Plan,
        rng: &mut Rng,
        scratch: &mut TreeScratch,
        worker: &mut Worker,
        out: &mut [i64],
    ) -> Result<usize> {
        if out.is_empty() || (plan.scheme != Scheme::Uniform && !is_positive(self.total())) {
            return Ok(0);
        }
        match plan.scheme {
            Scheme::Uniform => uniform::sample(self.len, rng, out),
            Scheme::WithReplacement if out.len() <= FEW_DESCENTS => {
                // The same draws, with the gain of a forecast.
                for slot in &mut *out {
                    *slot = self.draw_one(rng, scratch)?;
                }
            }
            Scheme::WithReplacement => {
                fill_uniform(rng, as_fractions(out));
                self.find_fractions(&mut scratch.descents, out);
            }
            Scheme::Stratified => {
                stratified::fractions(rng, as_fractions(out));
                self.find_fractions(&mut scratch.descents, out);
            }
            Scheme::Systematic => {
                systematic::fractions(rng, as_fractions(out));
                self.find_fractions(&mut scratch.descents, out);
            }
            Scheme::WithoutReplacement if out.len() < tree_reads_all_from(self.len) => {
                return self.draw_distinct(plan, rng, scratch, worker, out);
            }
            Scheme::WithoutReplacement | Scheme::MinVariance | Scheme::TopK => {
                return worker.sample(&Vector::of::<f64>(self.weights()), plan, rng, out);
            }
        }
        Ok(out.len())
    }

    /// Replaces fractions of the total, held as the bits of doubles, with their items.
    fn find_fractions(&self, descents: &mut Descents, slots: &mut [i64]) {
        let view = self.sums.view();
        if slots.len() <= FEW_DESCENTS {
            let find = |slot: i64| view.find(view.share(f64::from_bits(slot as u64)));
            return slots.iter_mut().for_each(|slot| *slot = find(*slot) as i64);
        }
        for slots in slots.chunks_mut(Descents::MOST) {
            descents.start(slots.len()).copy_from_slice(as_fractions(slots));
            view.find_fractions(descents);
            slots.copy_from_slice(descents.found());
        }
    }

    /// `find` for each mass, at the speed of a batch of draws.
    pub fn find_many(&self, masses: &[f64], indices: &mut [i64]) -> Result<()> {
        let (indices, total) = (first_slots(indices, masses.len(), "indices")?, self.total());
        if !masses.iter().fold(true, |all, &mass| all & (mass >= 0.0) & (mass < total)) {
            for (at, &mass) in masses.iter().enumerate() {
                self.check_mass(mass, format_args!("masses[{at}]"))?;
            }
        }
        let view = self.sums.view();
        // With no context to keep them, descents must be cleared first, and so pay off later.
        if masses.len() <= 2 * FEW_DESCENTS {
            indices.iter_mut().zip(masses).for_each(|(slot, &mass)| *slot = view.find(mass) as i64);
            return Ok(());
        }
        let mut descents = Descents::default();
        for (slots, masses) in indices.chunks_mut(Descents::MOST).zip(masses.chunks(Descents::MOST))
        {
            descents.start(masses.len()).copy_from_slice(masses);
            view.find_masses(&mut descents);
            slots.copy_from_slice(descents.found());
        }
        Ok(())
    }

    fn draw_distinct(
        &self,
        plan: Plan,
        rng: &mut Rng,
        TreeScratch { descents, overlay, drawn, order, .. }: &mut TreeScratch,
        worker: &mut Worker,
        out: &mut [i64],
    ) -> Result<usize> {
        let k = out.len();
        let most_deletions = most_tree_deletions(self.len, k).min(Overlay::MOST);
        overlay.clear();
        let mut urn = TreeUrn { sums: &self.sums, overlay, descents, most_deletions };
        let count = rejection::sample(&mut urn, self.len, rng, drawn, out)?;
        if count == k || count <= most_deletions {
            return Ok(count);
        }
        // In a new sample of the whole, the other items come in the order that they would have come in
        // without those drawn so far.
        let (order, (done, rest)) = (memory::slots(order, k)?, out.split_at_mut(count));
        let len = worker.sample(&Vector::of::<f64>(self.weights()), plan, rng, order)?;
        drawn.reset(self.len, k, done)?;
        let others = order[..len].iter().filter(|&&index| drawn.insert(index as usize));
        Ok(count + rest.iter_mut().zip(others).map(|(slot, &index)| *slot = index).count())
    }

    /// Zeroes items that are known to be in range.
    pub(crate) fn delete(&mut self, indices: &[i64]) {
        match *indices {
            [] => {}
            [index] => _ = self.store(index as usize, 0.0),
            _ => self.zero_many(indices),
        }
    }
}
