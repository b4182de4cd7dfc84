//! A tree over weights that stay in the caller's memory. Its leaves are the sums of their blocks, so
//! that after one pass a draw reads only the block that it lands in.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fearless_simd::f64x8;

use super::{SumTree, node};
use crate::crossovers::CACHED_LINES;
use crate::error::Result;
use crate::simd::tile::line_sums_without;
use crate::simd::{Isa, LANES, Line, TILE, Tile, flat, flat_mut, set_bits};
use crate::system::memory::slots;
use crate::system::threads::{spread, worth};
use crate::weights::{BlockPass, LEAST_BOUNDED_TOTAL, Maxima, SHARE, Sign, Vector, Weights};

/// What the pass finds out about each block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// The sum, or if that is quicker an upper bound on it: enough for draws that can be rejected.
    UpperBound,
    Sum,
    /// The sum, and a close bound on the largest weight.
    SumAndMax,
    /// The sum, with blocks of one tile whatever the type.
    TileSum,
}

#[derive(Default)]
pub struct BlockScratch {
    tree: SumTree,
    maxima: Vec<Maxima>,
    /// How many of those are in use.
    maxima_len: usize,
    /// log2 of the tiles in a block.
    tile_bits: u32,
    blocks: usize,
    threads: usize,
    may_overestimate: bool,
}

pub struct BlockSums<'a> {
    weights: Weights<'a>,
    own: &'a mut BlockScratch,
}

impl<'a> BlockSums<'a> {
    /// Checks the vector, and sums it on up to `threads` threads.
    #[inline]
    pub fn build(
        vector: &Vector<'a>,
        sign: Sign,
        detail: Detail,
        threads: usize,
        own: &'a mut BlockScratch,
    ) -> Result<Self> {
        // Longer blocks of short numbers keep the sums below a twentieth of the input's size. The
        // blocks of halves are part of the joint law of least variance.
        let is_short = vector.numbers.stored_type().size() <= 2 && detail != Detail::TileSum;
        own.tile_bits = u32::from(is_short);
        own.blocks = vector.len().div_ceil(TILE << own.tile_bits);
        own.threads = worth(threads, vector.len().saturating_mul(vector.cost()));
        own.may_overestimate = detail == Detail::UpperBound;
        own.tree.reshape(own.blocks)?;
        own.maxima_len = if detail == Detail::SumAndMax { own.tree.leaves().len() } else { 0 };
        slots(&mut own.maxima, own.maxima_len)?;
        let weights = Weights::new(vector, sign, own.threads, |weights| own.sum(weights, sign))?;
        Ok(Self { weights, own })
    }

    /// Starts again with the same numbers in other units, and exact sums.
    pub fn rebuild(&mut self, weights: Weights<'a>) {
        debug_assert_eq!(weights.len(), self.weights.len());
        (self.weights, self.own.may_overestimate) = (weights, false);
        self.own.sum(&weights, Sign::Any);
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn weights(&self) -> &Weights<'a> {
        &self.weights
    }

    #[cfg_attr(optimised, inline(always))]
    pub(super) fn tree(&self) -> &SumTree {
        &self.own.tree
    }

    /// Of the weights that have not been removed.
    #[cfg_attr(optimised, inline(always))]
    pub fn total(&self) -> f64 {
        self.own.tree.total()
    }

    /// Whether so little is left that upper bounds may be nearly all excess.
    pub fn has_loose_bounds(&self) -> bool {
        self.own.has_loose_bounds(&self.weights)
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn blocks(&self) -> usize {
        self.own.blocks
    }

    /// The threads that a pass over these weights is worth.
    pub fn threads(&self) -> usize {
        self.own.threads
    }

    /// The sum of each block, padded with zeros.
    #[cfg_attr(optimised, inline(always))]
    pub fn lines(&self) -> &[Line] {
        self.own.tree.leaves()
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn sums(&self) -> &[f64] {
        &flat(self.lines())[..self.own.blocks]
    }

    /// Under `Detail::SumAndMax`, for each block of a line, a close bound on its largest weight.
    #[cfg_attr(optimised, inline(always))]
    pub fn maxima<S: Isa>(&self, simd: S, line: usize) -> f64x8<S> {
        debug_assert!(line < self.own.maxima_len);
        self.own.maxima[line].bounds(self.lines()[line].load(simd))
    }

    /// The numbers of the tiles in a block. The last may lie past the end, and read as zeros.
    #[cfg_attr(optimised, inline(always))]
    pub fn tiles_of(&self, block: usize) -> Range<usize> {
        block << self.own.tile_bits..(block + 1) << self.own.tile_bits
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn block_of(&self, index: usize) -> usize {
        (index / TILE) >> self.own.tile_bits
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn prefetch(&self, block: usize) {
        let (numbers, tiles) = (&self.weights.vector().numbers, self.tiles_of(block));
        if self.own.blocks > CACHED_LINES / 4 {
            numbers.prefetch(tiles.start * TILE, tiles.len() * TILE);
        }
    }

    /// Takes `items` out of the sums. `gone` gives, for a tile, the bits of all that are out of it.
    /// Blocks are summed anew: subtracting would lose the small weights that stood beside a large one.
    pub fn remove(&mut self, items: &[i64], gone: impl Fn(usize) -> u64) {
        const DUE: f64 = -1.0;
        let (shift, mut tile) = (TILE.ilog2() + self.own.tile_bits, Tile::default());
        let blocks = || items.iter().map(|&item| item as usize >> shift);
        blocks().for_each(|block| flat_mut(self.own.tree.leaves_mut())[block] = DUE);
        for block in blocks() {
            if self.sums()[block] == DUE {
                let (mut sum, mut lines) = (0.0, Line::ZERO);
                for number in self.tiles_of(block) {
                    self.weights.weigh(number * TILE, &mut tile);
                    line_sums_without(&mut tile, gone(number), &mut lines);
                    sum += node::sum(&lines);
                }
                flat_mut(self.own.tree.leaves_mut())[block] = sum;
            }
        }
        self.own.tree.update(items, shift);
    }

    /// How many entries are not zero, or some number above `limit`. None has been removed.
    pub fn count_nonzeros(&self, limit: usize) -> usize {
        let mut count = 0;
        self.each_nonzero_tile(|_, bits| {
            count += bits.count_ones() as usize;
            count <= limit
        });
        count
    }

    /// Writes the indices of the entries that are not zero. `out` has a slot for each.
    pub fn list_nonzeros(&self, out: &mut [i64]) {
        let mut slots = out.iter_mut();
        self.each_nonzero_tile(|start, bits| {
            set_bits(bits).zip(&mut slots).for_each(|(bit, slot)| *slot = (start + bit) as i64);
            true
        });
    }

    /// Gives `visit` the first index and the nonzero bits of each tile, until it says no.
    fn each_nonzero_tile(&self, mut visit: impl FnMut(usize, u64) -> bool) {
        let (vector, mut tile) = (self.weights.vector(), Tile::default());
        let can_underflow = self.weights.can_underflow();
        for (block, &sum) in self.sums().iter().enumerate() {
            for number in self.tiles_of(block).filter(|_| sum > 0.0 || can_underflow) {
                if !visit(number * TILE, vector.read_nonzeros(number, &mut tile)) {
                    return;
                }
            }
        }
    }
}

impl BlockScratch {
    fn has_loose_bounds(&self, weights: &Weights) -> bool {
        self.may_overestimate
            && weights.has_upper_bounds()
            && self.tree.total() < LEAST_BOUNDED_TOTAL
    }

    /// The pass that `Weights::new` asks for.
    fn sum(&mut self, weights: &Weights, sign: Sign) -> f64 {
        let (tiles, may_overestimate) = (1 << self.tile_bits, self.may_overestimate);
        let (sums, mut maxima) = (self.tree.leaves_mut(), &mut self.maxima[..self.maxima_len]);
        let has_fault = if self.threads == 1 {
            weights.sum_blocks(0, BlockPass { tiles, sums, maxima, sign, may_overestimate })
        } else {
            let has_fault = AtomicBool::new(false);
            let passes = sums.chunks_mut(SHARE / (LANES * tiles * TILE)).map(|sums| {
                let maxima = maxima.split_off_mut(..sums.len()).unwrap_or_default();
                BlockPass { tiles, sums, maxima, sign, may_overestimate }
            });
            spread(self.threads, passes.enumerate(), |(number, pass)| {
                has_fault.fetch_or(weights.sum_blocks(number * SHARE, pass), Relaxed);
            });
            has_fault.into_inner()
        };
        self.tree.rebuild();
        if self.has_loose_bounds(weights) {
            // Every logit is masked.
            self.may_overestimate = false;
            return self.sum(weights, sign);
        }
        if has_fault { f64::NAN } else { self.tree.total() }
    }
}
