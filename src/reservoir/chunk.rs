//! One pushed vector, checked and summed in blocks of 64. A reservoir takes items out of it in
//! rounds, and reads again only the blocks whose sums call for it.

use fearless_simd::prelude::*;

use super::wide::Wide;
use crate::error::Result;
use crate::input::{Sign, Vector};
use crate::kernel::read::Sums;
use crate::kernel::sum::pairwise_sum;
use crate::kernel::tile::{Ladder, Steps, load, split};
use crate::kernel::{Isa, LANES, Line, TILE, Tile, dispatch, flat, flat_mut, pow2, set_bits};
use crate::scheme::census::sum_blocks_on_threads;
use crate::system::{memory, threads};

/// Weights are scaled by this or its inverse when their total is further than that from 1.
const RESCALE: f64 = pow2(600);

/// Memory of the context's that a chunk borrows.
#[derive(Default)]
pub struct Blocks {
    sums: Vec<Line>,
    taken: Vec<u64>,
}

/// Weights and sums are magnitudes in the chunk's own unit, and leave out the items taken.
pub struct Chunk<'a> {
    vector: Vector<'a>,
    first_id: i64,
    sums: &'a mut [Line],
    /// One bit for each item.
    taken: &'a mut [u64],
    /// The sum of the weights, as of the last `resum`. It is zero only if they all are.
    pub total: f64,
}

impl<'a> Chunk<'a> {
    pub fn new(
        vector: Vector<'a>,
        first_id: i64,
        sign: Sign,
        threads: usize,
        blocks: &'a mut Blocks,
    ) -> Result<Self> {
        let sums = memory::slots(&mut blocks.sums, vector.tiles().div_ceil(LANES))?;
        let taken = memory::slots(&mut blocks.taken, vector.tiles())?;
        taken.fill(0);
        let threads = threads::worth(threads, vector.len());
        let out = Sums { signs: sign == Sign::NonNegative, ..sums.into() };
        if sum_blocks_on_threads(&vector, 1, threads, out)? {
            vector.check(sign)?;
        }
        let total = pairwise_sum(sums, 1.0);
        let mut chunk = Self { vector, first_id, sums, taken, total };
        chunk.keep_in_range();
        if !chunk.total.is_finite() {
            vector.check(sign)?;
        }
        Ok(chunk)
    }

    pub fn len(&self) -> usize {
        self.vector.len()
    }

    /// The sum of each block, as of the last `resum`.
    #[inline]
    pub fn sums(&self) -> &[f64] {
        &flat(self.sums)[..self.taken.len()]
    }

    /// What a weight of 1 stands for.
    pub fn unit(&self) -> Wide {
        Wide::ONE / Wide::of(self.vector.lens.scale)
    }

    /// The id of the item at `index`, and its number as the caller stored it.
    #[inline]
    pub fn item(&self, index: usize) -> (i64, f64) {
        let mut number = [0.0];
        self.vector.gather(&[index as i64], &mut number);
        (self.first_id + index as i64, number[0])
    }

    #[inline]
    pub fn take(&mut self, index: usize) -> (i64, f64) {
        self.taken[index / TILE] |= 1 << (index % TILE);
        self.item(index)
    }

    #[inline]
    pub fn weigh(&self, block: usize, tile: &mut Tile) {
        self.vector.weigh(block * TILE, tile);
        set_bits(self.taken[block]).for_each(|place| flat_mut(tile)[place] = 0.0);
    }

    /// Brings the sums up to date with what was taken. Subtracting would lose the small weights
    /// that stood beside a large one.
    pub fn resum(&mut self) {
        self.sum_again();
        self.keep_in_range();
    }

    fn sum_again(&mut self) {
        let mut tile = Tile::default();
        for block in 0..self.taken.len() {
            if self.taken[block] != 0 && flat(self.sums)[block] != 0.0 {
                self.weigh(block, &mut tile);
                flat_mut(self.sums)[block] = pairwise_sum(&tile, 1.0);
            }
        }
        self.total = pairwise_sum(self.sums, 1.0);
    }

    /// Scaling down flushes the least weights to zero. They have no chance beside such a total, and
    /// come back when it has been taken.
    fn keep_in_range(&mut self) {
        loop {
            let scale = &mut self.vector.lens.scale;
            if self.total > RESCALE && *scale == 1.0 {
                *scale /= RESCALE;
            } else if self.total < 1.0 / RESCALE && (self.total > 0.0 || *scale < 1.0) {
                *scale *= RESCALE;
            } else {
                return;
            }
            self.vector.sum_blocks(0, 1, self.sums.into());
            self.sum_again();
        }
    }
}

/// The sum of each line of a tile.
#[inline]
pub fn line_sums(tile: &Tile) -> [f64; LANES] {
    dispatch!(simd => simd.row_sums(load(simd, tile)).to_array())
}

/// The place that lies this `fraction` of the way through the weight of a tile.
#[inline]
pub fn locate(tile: &Tile, fraction: f64) -> usize {
    dispatch!(simd => {
        let ladder = Ladder::new(simd, tile);
        ladder.find(simd, fraction * ladder.total())
    })
}

#[inline]
pub fn locate_in_line(line: &Line, fraction: f64) -> usize {
    dispatch!(simd => {
        let steps = Steps::new(line.load(simd));
        steps.find(simd, fraction * steps.total()).0
    })
}

/// The places in a tile whose weights exceed `cutoff`, ascending.
#[inline]
pub fn above(tile: &Tile, cutoff: f64) -> impl Iterator<Item = usize> + use<> {
    set_bits(dispatch!(simd => split(simd, tile, cutoff).0))
}
