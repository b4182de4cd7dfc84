//! Single draws at the price of a batch.
//!
//! A lone descent waits for one cache line after another. But the generator's next numbers are
//! known, so a caller who keeps drawing from one tree has the next descents made together, in
//! advance. If the tree has not changed since, they are the answers. If it has, the true descent
//! ends nearby and finds its lines in the cache. Either way a draw is the same function of the tree
//! and its random number as without a forecast.

use super::descent::{Whole, descend, descend_all};
use super::{CACHED, Stamp, Tree};
use crate::error::Result;
use crate::kernel::leapfrog::uniforms;
use crate::kernel::{LANES, prefetch_far};
use crate::random::Rng;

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
    /// The draw, if it was made in advance. This cannot panic.
    #[inline(always)]
    pub fn foreseen(&self, rng: &mut Rng, forecast: &mut Forecast) -> Option<i64> {
        let (at, mut after) = (forecast.next, rng.clone());
        if *forecast.fractions.get(at)? != after.uniform() || forecast.stamp != self.stamp {
            return None;
        }
        (*rng, forecast.next) = (after, at + 1);
        Some(forecast.items[at])
    }

    #[inline(always)]
    pub fn draw(&self, rng: &mut Rng, forecast: &mut Forecast) -> Result<i64> {
        self.require_mass()?;
        let fraction = rng.uniform();
        if forecast.rest > 0 {
            forecast.rest -= 1;
            Ok(descend(self, fraction))
        } else {
            Ok(forecast.follow(self, fraction, rng))
        }
    }
}

impl Forecast {
    #[inline(never)]
    fn follow(&mut self, tree: &Tree, fraction: f64, rng: &Rng) -> i64 {
        let found = (self.next..DEPTH).take(REACH).find(|&at| self.fractions[at] == fraction);
        match found {
            Some(at) if self.stamp == tree.stamp => {
                self.next = at + 1;
                return self.items[at];
            }
            Some(at) if self.stamp.tree == tree.stamp.tree && tree.len >= CACHED => {
                self.next = at + 1
            }
            None if self.next + REACH > DEPTH => return self.renew(tree, fraction, rng.clone()),
            _ => (self.next, self.rest) = (DEPTH, REST),
        }
        descend(tree, fraction)
    }

    #[inline(never)]
    fn renew(&mut self, tree: &Tree, fraction: f64, mut rng: Rng) -> i64 {
        self.fractions[0] = fraction;
        uniforms(&mut rng, &mut self.fractions[1..]);
        descend_all(
            (tree, Whole, tree.total),
            &mut { self.fractions },
            &mut [(); DEPTH],
            &mut self.items,
        );
        if self.stamp != tree.stamp {
            // Changes move a descent a little, and the next ones are likely to be to these items.
            for line in self.items.map(|item| item as usize / LANES) {
                prefetch_far(&tree.leaves, line.wrapping_sub(1));
                prefetch_far(&tree.leaves, line + 1);
            }
            tree.prepare_to_change(&self.items);
        }
        (self.stamp, self.next) = (tree.stamp, 1);
        self.items[0]
    }
}
