//! Single draws at the price of a batch.
//!
//! A lone descent waits for one cache line after another. But the generator's next numbers are
//! known, so a caller who keeps drawing from one tree has the next descents made together, in
//! advance. If the tree has not changed since, they are the answers. If it has, the true descent
//! ends nearby and finds its lines in the cache. Either way a draw is the same function of the tree
//! and its random number as without a forecast.

use super::{Stamp, Tree, TreeScratch};
use crate::crossovers::CACHED_LINES;
use crate::error::Result;
use crate::random::Rng;
use crate::simd::{LANES, prefetch_far};

const DEPTH: usize = 32;
/// A caller may use a few random numbers between draws, as for a waiting time.
const REACH: usize = 3;
/// Draws to make alone after a forecast went to waste, so that the waste is a few percent.
const REST: u32 = 512;

pub struct Forecast {
    stamp: Stamp,
    fractions: [f64; DEPTH],
    items: [i64; DEPTH],
    next: usize,
    rest: u32,
}

impl Default for Forecast {
    fn default() -> Self {
        Self {
            stamp: Stamp::NONE,
            fractions: [0.0; DEPTH],
            items: [0; DEPTH],
            next: DEPTH,
            rest: DEPTH as u32,
        }
    }
}

impl Tree {
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn draw_one(&self, rng: &mut Rng, scratch: &mut TreeScratch) -> Result<i64> {
        self.require_mass()?;
        let (fraction, forecast) = (rng.uniform(), &mut scratch.forecast);
        let next = forecast.next;
        if forecast.fractions.get(next) == Some(&fraction) && forecast.stamp == self.stamp {
            forecast.next += 1;
            return Ok(forecast.items[next]);
        }
        Ok(self.draw_unforeseen(fraction, rng, scratch))
    }

    #[inline(never)]
    fn draw_unforeseen(&self, fraction: f64, rng: &Rng, scratch: &mut TreeScratch) -> i64 {
        let forecast = &mut scratch.forecast;
        if forecast.rest > 0 {
            forecast.rest -= 1;
        } else {
            let is_large = self.sums.leaves().len() >= 4 * CACHED_LINES;
            match (forecast.next..DEPTH).take(REACH).find(|&at| forecast.fractions[at] == fraction)
            {
                Some(at) if forecast.stamp == self.stamp => {
                    forecast.next = at + 1;
                    return forecast.items[at];
                }
                Some(at) if forecast.stamp.tree == self.stamp.tree && is_large => {
                    forecast.next = at + 1
                }
                None if forecast.next + REACH > DEPTH => {
                    return self.forecast(fraction, rng.clone(), scratch);
                }
                _ => (forecast.next, forecast.rest) = (DEPTH, REST),
            }
        }
        let view = self.sums.view();
        view.find(view.share(fraction)) as i64
    }

    #[inline(never)]
    fn forecast(&self, fraction: f64, mut rng: Rng, scratch: &mut TreeScratch) -> i64 {
        let TreeScratch { forecast, descents, .. } = scratch;
        forecast.fractions[0] = fraction;
        forecast.fractions[1..].fill_with(|| rng.uniform());
        descents.start(DEPTH).copy_from_slice(&forecast.fractions);
        self.sums.view().find_fractions(descents);
        forecast.items.copy_from_slice(descents.found());
        if forecast.stamp != self.stamp {
            // Changes move a descent a little, and the next ones are likely to be to these items.
            for line in forecast.items.map(|item| item as usize / LANES) {
                prefetch_far(self.sums.leaves(), line.wrapping_sub(1));
                prefetch_far(self.sums.leaves(), line + 1);
            }
        }
        (forecast.stamp, forecast.next) = (self.stamp, 1);
        forecast.items[0]
    }
}
