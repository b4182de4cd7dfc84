//! One pushed vector, checked and summed in blocks of 64. A reservoir takes items out of it in
//! rounds, and reads again only the blocks whose sums call for it.

use fearless_simd::prelude::*;

use super::wide::Wide;
use crate::error::{Result, out_of_line};
use crate::random::Rng;
use crate::simd::tile::line_sums_without;
use crate::simd::{Isa, LANES, Line, TILE, Tile, dispatch, flat};
use crate::sums::{BlockScratch, BlockSums, Children, Detail, Landing, prefix};
use crate::system::memory;
use crate::weights::{Sign, Vector};

#[derive(Default)]
pub struct ChunkScratch {
    blocks: BlockScratch,
    taken: Vec<u64>,
}

/// Weights and sums are magnitudes in the chunk's own unit, and leave out the items taken.
pub struct Chunk<'a> {
    sums: BlockSums<'a>,
    first_id: i64,
    /// One bit for each item.
    taken: &'a mut [u64],
}

impl<'a> Chunk<'a> {
    pub fn new(
        vector: &Vector<'a>,
        first_id: i64,
        sign: Sign,
        threads: usize,
        own: &'a mut ChunkScratch,
    ) -> Result<Self> {
        let sums = BlockSums::build(vector, sign, Detail::TileSum, threads, &mut own.blocks)?;
        let taken = memory::slots(&mut own.taken, sums.blocks())?;
        taken.fill(0);
        Ok(Self { sums, first_id, taken })
    }

    pub fn len(&self) -> usize {
        self.sums.weights().len()
    }

    /// How many items could be let in, or some number above `limit`.
    pub fn count_nonzeros(&self, limit: usize) -> usize {
        self.sums.count_nonzeros(limit)
    }

    /// The sum of the weights, as of the last `resum`. It is zero only if they all are.
    #[inline]
    pub fn total(&self) -> f64 {
        self.sums.total()
    }

    /// The sum of each block, as of the last `resum`.
    #[inline]
    pub fn sums(&self) -> &[f64] {
        self.sums.sums()
    }

    /// What a weight of 1 stands for.
    pub fn unit(&self) -> Wide {
        Wide::ONE / Wide::of(self.sums.weights().scale())
    }

    /// The id of the item at `index`, and its number as the caller stored it.
    #[inline]
    pub fn item(&self, index: usize) -> (i64, f64) {
        (self.first_id + index as i64, self.sums.weights().vector().numbers.get(index))
    }

    #[inline]
    pub fn take(&mut self, index: usize) -> (i64, f64) {
        self.taken[index / TILE] |= 1 << (index % TILE);
        self.item(index)
    }

    /// Whether nothing has been taken from a block.
    #[inline]
    pub fn is_whole(&self, block: usize) -> bool {
        self.taken[block] == 0
    }

    /// An item from each of up to 64 whole blocks, in proportion to its weight. Their steps overlap.
    pub fn draw_from(&self, blocks: &[u64], rng: &mut Rng, mut visit: impl FnMut((i64, f64))) {
        let (nodes, rests) = (&mut [0; TILE], &mut [0.0; TILE]);
        for ((node, rest), &block) in nodes.iter_mut().zip(&mut *rests).zip(blocks) {
            (*node, *rest) = (block, rng.uniform() * self.sums()[block as usize]);
        }
        let batch = Landing { len: blocks.len(), nodes, rests, children: &mut Children::default() };
        self.sums.land_surely(batch).iter().for_each(|&index| visit(self.item(index as usize)));
    }

    #[inline]
    pub fn open(&self, block: usize, out: &mut Block) {
        self.sums.weights().weigh(block * TILE, &mut out.weights);
        line_sums_without(&mut out.weights, self.taken[block], &mut out.line_sums);
    }

    /// Brings the sums up to date with what was taken. Weights that were too small for the scale of
    /// those come back.
    pub fn resum(&mut self) {
        loop {
            let (mut firsts, mut len) = ([0; TILE], 0);
            for block in (0..self.taken.len()).filter(|&block| self.taken[block] != 0) {
                if self.sums.sums()[block] != 0.0 {
                    (firsts[len], len) = ((block * TILE) as i64, len + 1);
                }
                if len == TILE {
                    self.sums.remove(&firsts, |tile| self.taken[tile]);
                    len = 0;
                }
            }
            self.sums.remove(&firsts[..len], |tile| self.taken[tile]);
            let weights = self.sums.weights();
            let may_be_more = self.total() > 0.0 || weights.can_underflow();
            match weights.rescaled(self.total()).filter(|_| may_be_more) {
                Some(rescaled) => self.sums.rebuild(rescaled),
                None => return,
            }
        }
    }
}

/// The weights of one block.
#[derive(Default)]
pub struct Block {
    pub weights: Tile,
    pub line_sums: Line,
}

impl Block {
    /// The place that lies this `fraction` of the way through its weight.
    pub fn locate(&self, fraction: f64) -> usize {
        dispatch!(simd => {
            let (row, rest) = step(simd, &self.line_sums, |sum| fraction * sum);
            row * LANES + step(simd, &self.weights[row], |_| rest).0
        })
    }

    /// The same within one of its lines.
    pub fn locate_in_line(&self, row: usize, fraction: f64) -> usize {
        dispatch!(simd => step(simd, &self.weights[row], |sum| fraction * sum).0)
    }
}

/// The positive weight that holds `mass(their sum)`, however that is rounded; and the part within it.
#[cfg_attr(optimised, inline(always))]
fn step<S: Isa>(simd: S, weights: &Line, mass: impl Fn(f64) -> f64) -> (usize, f64) {
    let ends = simd.scan(weights.load(simd));
    let (sum, bounds) = (ends[LANES - 1], [Line::ZERO, Line(ends.to_array())]);
    let (mass, starts) = (mass(sum), &flat(&bounds)[LANES - 1..]);
    let lane = match prefix::passed(ends, mass) {
        LANES.. => out_of_line(|| starts[1..].iter().filter(|&&end| end < sum).count()),
        lane => lane,
    };
    (lane, mass - starts[lane])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{at_each_level, flat_mut};

    /// A fraction of 1 belongs to the last positive weight.
    fn linear_search(weights: &[f64], fraction: f64) -> usize {
        let mass = fraction * weights.iter().sum::<f64>();
        let holds = |&place: &usize| mass < weights[..=place].iter().sum();
        (0..weights.len()).find(holds).or(weights.iter().rposition(|&x| x > 0.0)).unwrap()
    }

    #[test]
    fn a_fraction_lies_where_a_linear_search_finds_it() {
        let (mut rng, mut block) = (Rng::new(1, 0), Block::default());
        at_each_level(|| {
            for one_in in [1, 2, 5, 20] {
                let weights = flat_mut(&mut block.weights);
                weights
                    .fill_with(|| if rng.below(one_in) == 0 { rng.below(5) as f64 } else { 0.0 });
                weights[3 * LANES + 1] = 1.0;
                block.line_sums = Line(block.weights.map(|line| line.0.iter().sum()));
                for fraction in (0..=128).map(|step| f64::from(step) / 128.0) {
                    assert_eq!(
                        block.locate(fraction),
                        linear_search(flat(&block.weights), fraction)
                    );
                    let due = linear_search(&block.weights[3].0, fraction);
                    assert_eq!(block.locate_in_line(3, fraction), due);
                }
            }
        });
    }
}
