//! A draw from the survivors, by the cheapest way that has their law.
//!
//! | survivors | way |
//! | --- | --- |
//! | a short list, or a top k | weigh them all, and search their cumulative weights |
//! | many | rejection, from the maxima of the blocks |
//! | those of a wide top-p | first one trial, which mostly spares finding them |

use super::{FEW_BLOCKS, Row, SHORT_LIST, Survivors};
use crate::error::Result;
use crate::random::Rng;
use crate::scheme::top_k::{BlockMaxima, Cut, PADDING};
use crate::simd::LANES;
use crate::simd::math::LIFT;
use crate::system::memory::slots;
use crate::tokens::softmax::Cumulative;

/// Below this `top_p`, a trial fails too often to pay.
const WIDE_TOP_P: f64 = 0.5;

/// What a draw found out on its way, that a log-probability can start from.
enum Known {
    Nothing,
    Survivors(Survivors),
    Mass(f64),
}

impl Row<'_> {
    /// Draws a token. Whether its log-probability is wanted makes no difference to that.
    pub fn draw(mut self, rng: &mut Rng, log_probability: Option<&mut f64>) -> Result<usize> {
        let (token, known) = self.draw_token(rng)?;
        if let Some(out) = log_probability {
            *out = self.log_probability(self.maxima.vector.numbers.get(token), known)?;
        }
        Ok(token)
    }

    fn draw_token(&mut self, rng: &mut Rng) -> Result<(usize, Known)> {
        let (rule, floor) = (self.rule, self.negligible_cutoff());
        let cutoff = self.min_p_cutoff().max(floor);
        let is_top_p_of_row = !rule.min_p_first || cutoff == floor;
        if rule.top_k == 0 && rule.top_p == 1.0 && self.maxima.count_above(cutoff) > FEW_BLOCKS {
            return Ok((self.draw_by_rejection(Cut::above(cutoff), rng)?, Known::Nothing));
        } else if rule.top_k == 0
            && (WIDE_TOP_P..1.0).contains(&rule.top_p)
            && is_top_p_of_row
            && self.maxima.count_above(floor) > FEW_BLOCKS
        {
            // A trial that ignores top-p has the right law if it survives. So has the draw below,
            // which takes its place if it does not.
            let token = self.draw_by_rejection(Cut::above(cutoff), rng)?;
            if self.survives_top_p(token)? {
                return Ok((token, Known::Nothing));
            }
        }
        let survivors = self.find_survivors(floor, SHORT_LIST)?;
        if let Some(cut) = survivors.cut
            && (self.list.keys().len() > SHORT_LIST || survivors.unlisted_ties > 0)
        {
            return Ok((self.draw_by_rejection(cut, rng)?, Known::Survivors(survivors)));
        }
        let mass = self.weigh_survivors(survivors)?;
        let place = Cumulative::new(self.weights, self.list.keys().len()).draw(rng);
        Ok((self.list.indices()[place] as usize, Known::Mass(mass)))
    }

    fn log_probability(&mut self, logit: f64, known: Known) -> Result<f64> {
        let (rule, softmax) = (self.rule, self.at(self.rule.temperature));
        if rule.raw_log_probability {
            return Ok((logit - self.maxima.max) - libm::log(self.at(1.0).total()? / LIFT) + 0.0);
        }
        let mass = match known {
            Known::Mass(mass) => mass,
            Known::Survivors(survivors) => self.weigh_survivors(survivors)?,
            Known::Nothing if rule.top_p == 1.0 && rule.min_p == 0.0 => softmax.total()?,
            Known::Nothing => {
                let survivors = self.find_survivors(self.negligible_cutoff(), SHORT_LIST)?;
                self.weigh_survivors(survivors)?
            }
        };
        Ok(libm::log(softmax.weight(logit) / mass))
    }

    /// Whether the tokens that rank above this one fall short of top-p's share of the row. If they
    /// fall short of that share of the blocks' maxima alone, the row need not be weighed.
    fn survives_top_p(&mut self, token: usize) -> Result<bool> {
        let (maxima, softmax) = (self.maxima, self.at(self.rule.cut_temperature()));
        let (logit, share) = (maxima.vector.numbers.get(token), self.top_p_share());
        self.list.list_above(maxima, logit)?;
        let (above, weight) = (self.weigh_list(softmax.temperature)?, softmax.weight(logit));
        let survives = |total: f64| {
            let ties = ((share * total - above) / weight).ceil() as usize;
            token < maxima.count_equal(logit, ties).1
        };
        let weights = slots(self.weights, maxima.all().len() + PADDING)?;
        Ok(survives(softmax.mass_of(maxima.all(), weights)) || survives(softmax.total()?))
    }

    /// Draws from the tokens that `cut` keeps, without weighing them all.
    ///
    /// A trial picks a block in proportion to the weight M of its maximum, picks one of its B places
    /// evenly, and accepts a token of weight w with the chance w / M. So a trial yields that token
    /// with a chance in proportion to w. Only blocks whose first maximum survives are picked, and
    /// that is accepted for certain, so a draw takes at most B trials on average on any logits.
    fn draw_by_rejection(&mut self, cut: Cut, rng: &mut Rng) -> Result<usize> {
        let end_of_ties = self.maxima.count_equal(cut.key, cut.ties).1;
        let survives =
            |token, logit| (logit > cut.key) | (logit == cut.key) & (token < end_of_ties);
        let BlockMaxima { vector, block_len, .. } = self.maxima;
        let (softmax, maxima) = (self.at(self.rule.temperature), self.maxima.all());
        let weights = slots(self.weights, maxima.len() + PADDING)?;
        softmax.weigh(maxima, weights);
        for (block, (weight, &max)) in weights.iter_mut().zip(maxima).enumerate() {
            *weight = if survives(block * block_len, max) { *weight } else { 0.0 };
        }
        let blocks = Cumulative::new(weights, maxima.len());
        loop {
            // Eight trials are weighed together: their logits, and the maxima of their blocks.
            let (mut tokens, mut logits) = ([0; LANES], [[f64::NEG_INFINITY; LANES]; 2]);
            for (trial, token) in tokens.iter_mut().enumerate() {
                let block = blocks.draw(rng);
                *token = block * block_len + rng.below(*block_len as u64) as usize;
                if *token < vector.len() {
                    (logits[0][trial], logits[1][trial]) =
                        (vector.numbers.get(*token), maxima[block]);
                }
            }
            let mut weights = [[0.0; LANES]; 2];
            softmax.weigh(logits.as_flattened(), weights.as_flattened_mut());
            for (trial, token) in tokens.into_iter().enumerate() {
                let is_accepted = rng.uniform() * weights[1][trial] < weights[0][trial];
                if is_accepted & survives(token, logits[0][trial]) {
                    return Ok(token);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tokens::Decoding;
    use crate::tokens::row::RowScratch;
    use crate::weights::{Sign, Vector};

    /// How many tokens a draw had room to weigh.
    fn weighed(logits: &[f32], rule: Decoding) -> usize {
        let (vector, mut room) = (Vector::of::<f32>(logits).softmax(1.0).unwrap(), Vec::new());
        let maxima = BlockMaxima::new(&vector, Sign::Any, 1, &mut room).unwrap();
        let mut scratch = RowScratch::default();
        Row::new(&maxima, rule, &mut scratch).unwrap().draw(&mut Rng::new(1, 0), None).unwrap();
        scratch.weights.len() - PADDING
    }

    #[test]
    fn a_finite_mask_is_not_weighed() {
        for mask in [f32::NEG_INFINITY, f32::MIN, -1e9, -100.0] {
            let mut logits = vec![mask; 128_256];
            (logits[7], logits[70_000], logits[128_255]) = (1.0, 2.0, 0.0);
            for (top_k, top_p) in [(0, 1.0), (40, 1.0), (0, 0.9), (100_000, 0.9)] {
                assert_eq!(
                    weighed(&logits, Decoding { top_k, top_p, ..Decoding::HUGGING_FACE }),
                    3
                );
            }
        }
    }

    #[test]
    fn a_flat_row_is_weighed_by_its_blocks_or_its_top_k() {
        let (logits, plain) = (vec![0.0; 64 * 1000], Decoding::default());
        assert_eq!(weighed(&logits, plain), 1000);
        assert_eq!(weighed(&logits, Decoding { min_p: 0.1, ..plain }), 1000);
        assert_eq!(weighed(&logits, Decoding { top_k: 40, top_p: 0.9, ..plain }), 40);
        assert_eq!(weighed(&logits, Decoding { top_k: 40, top_p: 0.9, ..Decoding::VLLM }), 1000);
    }
}
