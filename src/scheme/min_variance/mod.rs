//! Least variance: items above a threshold are certain, and the others share the remaining draws in
//! proportion to their weights.

mod heavy;
mod pivotal;
mod rough;
mod threshold;
mod walk;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pivotal::Chain;
pub use threshold::{Threshold, threshold};
pub use walk::Gear;
use walk::Walk;

use super::Tools;
use super::census::Census;
use crate::error::{Result, fail};
use crate::kernel::tile::load;
use crate::kernel::{Isa, TILE, Tile, flat_mut, with_isa};
use crate::random::Rng;
use crate::system::memory::slots;
use crate::system::threads::{share, worth};

/// Blocks in a leg of a long walk.
const LEG: usize = 2048;
/// What a draw costs, in numbers read.
const DRAW_COST: usize = 200;
/// Of a whole population, as `Chain::new` takes it.
const WHOLE: (f64, bool) = (0.0, false);

#[derive(Clone, Copy, Default)]
pub struct Leg {
    /// How many of its weights went into the pool, and the sum of the others.
    pooled: (usize, f64),
    /// The sum of its inclusion probabilities.
    expected: f64,
    /// Whether it gets the whole number of draws above that, not the one below.
    extra: bool,
}

impl Leg {
    fn fraction(self) -> f64 {
        self.expected - (self.expected as usize) as f64
    }

    fn draws(self) -> usize {
        self.expected as usize + usize::from(self.extra)
    }
}

/// Fills `indices`, and `values` unless that is empty. There are more nonzeros than slots, and at
/// least one slot.
pub fn draw<S: Isa>(
    simd: S,
    census: &mut Census,
    rng: &mut Rng,
    tools: &mut Tools,
    indices: &mut [i64],
    values: &mut [f64],
) -> Result<usize> {
    let (k, weights) = (indices.len(), census.weights);
    let threshold = threshold(simd, census, k, tools)?;
    let walk = Walk { census, weights, threshold };
    // The probabilities sum to k only up to rounding, so about one walk in 2^52 / n ends with a draw
    // too many or too few. Walking again changes the law by no more than that.
    for _ in 0..64 {
        let out = (&mut *indices, &mut *values);
        let is_full = match census.blocks {
            blocks @ ..=LEG => {
                walk.draw(simd, (0..blocks, WHOLE), rng, &mut slots(&mut tools.gear, 1)?[0], out)
            }
            _ => draw_in_legs(simd, &walk, rng, tools, out)?,
        };
        if is_full {
            return Ok(k);
        }
    }
    fail!(Internal, "a bug in sparsample: the inclusion probabilities do not sum to k")
}

/// The legs first duel for the draws that their fractions add up to. Each then knows its slots, and
/// has a generator of its own, so threads can take them in any order.
fn draw_in_legs<S: Isa>(
    simd: S,
    walk: &Walk,
    rng: &mut Rng,
    tools: &mut Tools,
    (mut indices, mut values): (&mut [i64], &mut [f64]),
) -> Result<bool> {
    let blocks = walk.census.blocks;
    let threads = worth(walk.census.plan.threads, indices.len().saturating_mul(DRAW_COST));
    let blocks_of = |number: usize| number * LEG..blocks.min((number + 1) * LEG);
    let legs = &mut tools.legs[..blocks.div_ceil(LEG)];
    with_isa!(simd, {
        let mut chain = Chain::new(simd, 1.0, WHOLE, rng);
        for legs in legs.chunks_mut(TILE) {
            let mut tile = Tile::default();
            flat_mut(&mut tile)
                .iter_mut()
                .zip(&*legs)
                .for_each(|(slot, leg)| *slot = leg.fraction());
            let won = chain.pass(simd, load(simd, &tile));
            legs.iter_mut().zip(0..).for_each(|(leg, place)| leg.extra = won >> place & 1 == 1);
        }
    });
    if legs.iter().map(|leg| leg.draws()).sum::<usize>() != indices.len() {
        return Ok(false);
    }
    let jobs = legs.iter().enumerate().map(|(number, leg)| {
        let indices = indices.split_off_mut(..leg.draws()).unwrap_or_default();
        let values = values.split_off_mut(..leg.draws()).unwrap_or_default();
        (number, (leg.fraction(), leg.extra), (indices, values))
    });
    let (family, is_full) = (rng.family(), AtomicBool::new(true));
    share(slots(&mut tools.gear, threads)?, jobs, |gear, (number, share, out)| {
        let (leg, rng) = ((blocks_of(number), share), &mut family.member(number));
        is_full.fetch_and(walk.draw(simd, leg, rng, gear, out), Relaxed);
        Ok(())
    })?;
    Ok(is_full.into_inner())
}

/// The value that a drawn entry gets: its size raised to the threshold, with its own sign.
#[inline(always)]
pub fn at_least(entry: f64, threshold: f64) -> f64 {
    if entry.abs() > threshold { entry.abs() } else { threshold }.copysign(entry)
}
