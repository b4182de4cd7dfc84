//! One row of logits under one rule.
//!
//! Each cut keeps a prefix of the ranking, so none needs a sort. Min-p is a cutoff on the logits,
//! which renormalising does not move. Top-k is a selection by count, and top-p one by mass. They work
//! on a shortlist, which the maxima of the blocks keep short.

mod draw;

use super::Decoding;
use super::softmax::Softmax;
use crate::error::Result;
use crate::scheme::top_k::{BlockMaxima, Cut, PADDING, Shortlist, just_below};
use crate::simd::math::LIFT;
use crate::simd::sort::Sorter;
use crate::simd::{TILE, pow2};
use crate::system::memory::{reserve, slots};

/// A mass that falls short of `top_p` by this share counts as reaching it.
const TOP_P_TOLERANCE: f64 = 1e-6;
/// Tokens that weigh under e^-64 of the largest are not listed for a draw. Four billion of them
/// together are less than 2^-60 of the mass, which neither a sum nor a random number resolves. So a
/// large finite mask costs what -inf does.
const NEGLIGIBLE_DEPTH: f64 = 64.0;
/// Listing so many blocks whole takes about as long as a draw by rejection.
const FEW_BLOCKS: usize = 32;
const SHORT_LIST: usize = FEW_BLOCKS * TILE;
/// Rows up to this long reserve what their worst case would need, so that what they allocate does not
/// depend on their logits or their rule.
const RESERVED_LEN: usize = 1 << 20;

#[derive(Default)]
pub struct RowScratch {
    list: Shortlist,
    weights: Vec<f64>,
}

/// Which tokens survive. They are all on the list, among others, but for `unlisted_ties`.
#[derive(Clone, Copy)]
struct Survivors {
    /// Tells them from all the other tokens of the row. `None` if the list is just the top k.
    cut: Option<Cut>,
    /// The last of them, which all tie with the cut.
    unlisted_ties: usize,
}

pub struct Row<'a> {
    maxima: &'a BlockMaxima<'a>,
    rule: Decoding,
    list: &'a mut Shortlist,
    weights: &'a mut Vec<f64>,
}

impl Survivors {
    fn unlisted_mass(self, softmax: Softmax) -> f64 {
        let cut = self.cut.filter(|_| self.unlisted_ties > 0);
        cut.map_or(0.0, |cut| softmax.weight(cut.key) * self.unlisted_ties as f64)
    }
}

impl<'a> Row<'a> {
    /// Some logit is not masked, and the rule is checked.
    pub fn new(
        maxima: &'a BlockMaxima,
        rule: Decoding,
        scratch: &'a mut RowScratch,
    ) -> Result<Self> {
        let (RowScratch { list, weights }, len) = (scratch, maxima.vector.len());
        list.reserve(len.min(RESERVED_LEN))?;
        reserve(weights, len.min(RESERVED_LEN) + PADDING)?;
        Ok(Self { maxima, rule: rule.simplified(len), list, weights })
    }

    fn at(&self, temperature: f64) -> Softmax<'a> {
        Softmax { row: self.maxima, temperature }
    }

    fn negligible_cutoff(&self) -> f64 {
        self.at(self.rule.temperature.max(self.rule.cut_temperature())).cutoff(NEGLIGIBLE_DEPTH)
    }

    fn min_p_cutoff(&self) -> f64 {
        if self.rule.min_p == 0.0 {
            return f64::NEG_INFINITY;
        }
        // A few ulps let in a token that meets min-p exactly, however the logarithms were rounded.
        let depth = -libm::log(self.rule.min_p) * (1.0 + pow2(-48));
        self.at(self.rule.cut_temperature()).cutoff(depth)
    }

    /// The share of the mass that top-p must reach.
    fn top_p_share(&self) -> f64 {
        self.rule.top_p * (1.0 - TOP_P_TOLERANCE)
    }

    /// Weighs the list, and returns its mass.
    fn weigh_list(&mut self, temperature: f64) -> Result<f64> {
        let (softmax, logits) = (self.at(temperature), self.list.keys());
        Ok(softmax.mass_of(logits, slots(self.weights, logits.len() + PADDING)?))
    }

    /// Finds the survivors among the tokens above `floor`. More than `most_ties` that top-k keeps for
    /// their tie are counted instead of listed, since a flat row has a whole vocabulary of them.
    fn find_survivors(&mut self, floor: f64, most_ties: usize) -> Result<Survivors> {
        let (Decoding { top_k, top_p, .. }, maxima) = (self.rule, self.maxima);
        let min_p_cutoff = self.min_p_cutoff().max(floor);
        // Only top-p needs to know of the tokens that min-p will drop.
        let cutoff = if top_p < 1.0 && !self.rule.min_p_first { floor } else { min_p_cutoff };
        let (softmax, mut total) = (self.at(self.rule.cut_temperature()), None);
        let share = self.top_p_share();
        let mut found = Survivors { cut: Some(Cut::above(cutoff)), unlisted_ties: 0 };
        if top_k > 0 {
            self.list.list_largest(maxima, top_k, cutoff)?;
            found = self.add_ties(most_ties)?;
        } else if top_p < 1.0 && cutoff == floor && maxima.count_above(floor) > FEW_BLOCKS {
            let below_nucleus = self.below_nucleus(share, *total.insert(softmax.total()?))?;
            self.list.list_above(maxima, below_nucleus.max(min_p_cutoff))?;
        } else {
            self.list.list_above(maxima, cutoff)?;
        }
        if top_p == 1.0 {
            return Ok(found);
        }
        let mass = self.weigh_list(softmax.temperature)? + found.unlisted_mass(softmax);
        let cut = self.list.cut_at_mass(self.weights, share * total.unwrap_or(mass));
        let cut = if cut.key > min_p_cutoff { cut } else { Cut::above(min_p_cutoff) };
        let unlisted_ties = match found.cut {
            Some(all) if all.key == cut.key => {
                found.unlisted_ties.saturating_sub(all.ties.saturating_sub(cut.ties))
            }
            _ => 0,
        };
        Ok(Survivors { cut: Some(cut), unlisted_ties })
    }

    /// Adds to the top k those that tie with the last, if the rule keeps them.
    fn add_ties(&mut self, most_listed: usize) -> Result<Survivors> {
        let logits = self.list.keys();
        if !self.rule.keep_ties || logits.len() < self.rule.top_k {
            return Ok(Survivors { cut: None, unlisted_ties: 0 });
        }
        let key = self.list.least_key();
        let ties = self.maxima.count_equal(key, usize::MAX).0;
        let mut unlisted_ties = ties - logits.iter().filter(|&&logit| logit == key).count();
        if (1..=most_listed).contains(&unlisted_ties) {
            self.list.list_above(self.maxima, just_below(key))?;
            unlisted_ties = 0;
        }
        Ok(Survivors { cut: Some(Cut { key, ties }), unlisted_ties })
    }

    /// A cutoff above which lies at least this `share` of the row's `total` mass.
    fn below_nucleus(&mut self, share: f64, total: f64) -> Result<f64> {
        let softmax = self.at(self.rule.cut_temperature());
        // The maxima are tokens, and in a peaked row they alone have that much.
        self.list.list_maxima(self.maxima)?;
        if self.weigh_list(softmax.temperature)? >= share * total {
            return Ok(just_below(self.list.cut_at_mass(self.weights, share * total).key));
        }
        // The tokens that weigh under an n-th of the rest cannot have more than the rest together.
        let light = (1.0 - share) * (total / LIFT) / self.maxima.vector.len() as f64;
        Ok(softmax.cutoff(-libm::log(light)))
    }

    /// Leaves only the survivors listed, weighs them for the draw, and returns their mass.
    fn weigh_survivors(&mut self, survivors: Survivors) -> Result<f64> {
        if let Some(cut) = survivors.cut {
            self.list.keep(cut);
        }
        let softmax = self.at(self.rule.temperature);
        Ok(self.weigh_list(softmax.temperature)? + survivors.unlisted_mass(softmax))
    }

    /// Writes the likeliest survivors, as many as fit, and returns how many there are in all.
    pub fn candidates(
        mut self,
        sorter: &mut Sorter,
        tokens: &mut [i64],
        probabilities: Option<&mut [f64]>,
    ) -> Result<usize> {
        // Nothing negligible survives top-p. Without that, it is a candidate like any other.
        let floor =
            if self.rule.top_p < 1.0 { self.negligible_cutoff() } else { f64::NEG_INFINITY };
        let survivors = self.find_survivors(floor, usize::MAX)?;
        let (mass, count) = (self.weigh_survivors(survivors)?, self.list.keys().len());
        sorter.room(tokens.len().min(self.maxima.vector.len()))?;
        let tokens = tokens.split_at_mut(count.min(tokens.len())).0;
        self.list.keep_largest(tokens.len());
        self.list.write_ranked(sorter, tokens)?;
        if let Some(probabilities) = probabilities {
            let probabilities = &mut probabilities[..tokens.len()];
            self.maxima.vector.numbers.gather(tokens, probabilities);
            self.at(self.rule.temperature).weigh(probabilities, self.weights);
            probabilities
                .iter_mut()
                .zip(&*self.weights)
                .for_each(|(out, weight)| *out = weight / mass);
        }
        Ok(count)
    }
}
