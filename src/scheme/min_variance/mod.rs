//! Least variance: item j is drawn with probability min(1, weight\[j\] / t), where the threshold t makes
//! these sum to k, and is then worth max(weight\[j\], t).
//!
//! `threshold` finds t, and pivotal sampling draws. That comes in two forms with the same law: `walk`
//! goes along one long vector, and `lanewise` takes eight short ones at once.

mod chain;
mod dense;
pub mod lanewise;
mod quantized;
mod threshold;
mod walk;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use chain::{Chain, Share};
use threshold::Design;
pub use threshold::threshold_of;
use walk::WalkScratch;

use crate::error::{Result, fail};
use crate::random::Rng;
use crate::simd::{TILE, Tile, flat_mut};
use crate::sums::BlockSums;
use crate::system::memory::slots;
use crate::system::threads::{share, worth};

/// Blocks in a segment: the part of a long walk that one thread takes.
const SEGMENT: usize = 2048;
/// What a draw costs, in numbers read.
const DRAW_COST: usize = 200;

#[derive(Default)]
pub struct MinVarianceScratch {
    pool: Vec<Tile>,
    segments: Vec<Segment>,
    top_k: super::top_k::TopKScratch,
    /// One for each thread.
    walks: Vec<WalkScratch>,
}

#[derive(Clone, Copy, Default)]
struct Segment {
    /// How many of its weights went into the pool.
    pooled: usize,
    /// The sum of the others.
    rest: f64,
    /// The sum of its inclusion probabilities.
    expected: f64,
    /// Whether it gets the whole number of draws above that, not the one below.
    has_extra: bool,
}

impl Segment {
    fn share(&self) -> Share {
        let fraction = self.expected - (self.expected as usize) as f64;
        Share { fraction, has_extra: self.has_extra }
    }

    fn draws(&self) -> usize {
        self.expected as usize + usize::from(self.has_extra)
    }
}

/// Fills `indices`, and `values` unless that is empty. There are more nonzeros than slots, and at
/// least one slot.
pub fn draw(
    sums: BlockSums,
    rng: &mut Rng,
    scratch: &mut MinVarianceScratch,
    indices: &mut [i64],
    values: &mut [f64],
) -> Result<()> {
    let design = Design::new(sums, indices.len(), scratch)?;
    // The probabilities sum to k only up to rounding, so about one walk in 2^52 / n ends with a draw
    // too many or too few. Walking again changes the law by no more than that.
    for _ in 0..64 {
        let is_full = match design.sums.blocks() {
            blocks @ ..=SEGMENT => {
                let own = &mut slots(&mut scratch.walks, 1)?[0];
                design.walk(0..blocks, Chain::new(Share::WHOLE, rng), rng, own, indices, values)
            }
            _ => draw_in_segments(&design, rng, scratch, indices, values)?,
        };
        if is_full {
            return Ok(());
        }
    }
    fail!(Internal, "a bug in sparsample: the inclusion probabilities do not sum to k")
}

/// The segments first duel for the draws that their fractions add up to. Each then knows its slots,
/// and has a generator of its own, so threads can take them in any order.
fn draw_in_segments(
    design: &Design,
    rng: &mut Rng,
    scratch: &mut MinVarianceScratch,
    mut indices: &mut [i64],
    mut values: &mut [f64],
) -> Result<bool> {
    let blocks = design.sums.blocks();
    let threads = worth(design.sums.threads(), indices.len().saturating_mul(DRAW_COST));
    let segments = &mut scratch.segments[..blocks.div_ceil(SEGMENT)];
    let mut chain = Chain::new(Share::WHOLE, rng);
    for segments in segments.chunks_mut(TILE) {
        let mut tile = Tile::default();
        let fractions = segments.iter().map(|segment| segment.share().fraction);
        flat_mut(&mut tile).iter_mut().zip(fractions).for_each(|(slot, part)| *slot = part);
        let won = chain.pass_light(&tile, 1.0).won;
        segments
            .iter_mut()
            .zip(0..)
            .for_each(|(segment, at)| segment.has_extra = won >> at & 1 == 1);
    }
    if segments.iter().map(Segment::draws).sum::<usize>() != indices.len() {
        return Ok(false);
    }
    let jobs = segments.iter().enumerate().map(|(number, segment)| {
        let indices = indices.split_off_mut(..segment.draws()).unwrap_or_default();
        (number, segment, indices, values.split_off_mut(..segment.draws()).unwrap_or_default())
    });
    let (family, is_full) = (rng.family(), AtomicBool::new(true));
    share(slots(&mut scratch.walks, threads)?, jobs, |own, (number, segment, indices, values)| {
        let (first, rng) = (number * SEGMENT, &mut family.member(number));
        let (blocks, chain) =
            (first..blocks.min(first + SEGMENT), Chain::new(segment.share(), rng));
        is_full.fetch_and(design.walk(blocks, chain, rng, own, indices, values), Relaxed);
        Ok(())
    })?;
    Ok(is_full.into_inner())
}

/// The value that a drawn entry gets: its size raised to the threshold, with its own sign.
#[cfg_attr(optimised, inline(always))]
pub fn at_least(entry: f64, threshold: f64) -> f64 {
    if entry.abs() > threshold { entry.abs() } else { threshold }.copysign(entry)
}
