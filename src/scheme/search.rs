//! From masses to the indices that cover them: down the pyramid for a few, along the input for many.

use std::ops::Range;

use super::census::Census;
use crate::kernel::abreast::{self, width};
use crate::kernel::tile::{Ladder, clear, lane_sum, load};
use crate::kernel::{Isa, LANES, Line, TILE, Tile, flat, flat_mut, with_isa};

/// Masses that are worth following side by side. Each step is a long chain of latencies, so a batch
/// takes it together, and the chains and the cache misses overlap.
pub const BATCH: usize = 16;
/// Inputs of more bytes than this are unlikely to be in a near cache.
const NEAR_BYTES: usize = 1 << 18;

/// Up to 64 masses on their way down from the total to an item. They go several at a time, and the
/// slots after the last may hold anything.
#[derive(Default)]
pub struct Probes {
    len: usize,
    /// What is left of each within its node.
    masses: Tile,
    /// Blocks after `descend`, and indices after `land`.
    nodes: [[u64; LANES]; LANES],
    /// The weights of each node's children.
    lines: [Tile; LANES],
}

impl Probes {
    /// Begins a batch, and returns the slots for its masses and its blocks.
    #[inline(always)]
    pub fn start(&mut self, len: usize) -> (&mut [f64], &mut [u64]) {
        self.len = len;
        (&mut flat_mut(&mut self.masses)[..len], &mut self.nodes.as_flattened_mut()[..len])
    }

    #[inline(always)]
    pub fn nodes(&self) -> &[u64] {
        &self.nodes.as_flattened()[..self.len]
    }

    /// After `land`: each index, its weight, and what is left of the mass.
    #[inline(always)]
    pub fn hits(&self) -> impl Iterator<Item = (usize, f64, f64)> {
        let lines = self.nodes().iter().zip(self.lines.as_flattened());
        lines
            .zip(flat(&self.masses))
            .map(|((&index, line), &mass)| (index as usize, line.0[index as usize % LANES], mass))
    }

    #[inline(always)]
    fn parts(&mut self) -> (&mut [f64], &mut [u64], &mut [Line]) {
        let Self { len, masses, nodes, lines } = self;
        (flat_mut(masses), &mut nodes.as_flattened_mut()[..*len], lines.as_flattened_mut())
    }

    /// Down to the children whose weights are in `lines`.
    #[inline(always)]
    fn step<S: Isa>(&mut self, simd: S) {
        let (nodes, masses) = (self.nodes.as_flattened_mut(), flat_mut(&mut self.masses));
        for group in groups::<S>(self.len) {
            let lines = &self.lines.as_flattened()[group.clone()];
            abreast::step(
                simd,
                simd.columns(|at| &lines[at]),
                &mut nodes[group.clone()],
                &mut masses[group],
            );
        }
    }
}

/// The slots of `len` probes, as many at a time as go abreast.
#[inline(always)]
fn groups<S: Isa>(len: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len.min(TILE).div_ceil(width::<S>()))
        .map(|group| group * width::<S>()..(group + 1) * width::<S>())
}

impl Census<'_> {
    /// Takes a batch from the total to its blocks.
    #[inline(always)]
    pub fn descend<S: Isa>(&self, simd: S, Probes { len, masses, nodes, .. }: &mut Probes) {
        let (nodes, masses) = (nodes.as_flattened_mut(), flat_mut(masses));
        let root = &self.level(self.depth() - 1)[0];
        let root = simd.columns(|_| root);
        for group in groups::<S>(*len) {
            let nodes = &mut nodes[group.clone()];
            nodes.fill(0);
            abreast::step(simd, root, nodes, &mut masses[group]);
        }
        for level in (0..self.depth() - 1).rev() {
            let lines = self.level(level);
            for group in groups::<S>(*len) {
                let (nodes, masses) = (&mut nodes[group.clone()], &mut masses[group]);
                abreast::step(simd, simd.columns(|at| &lines[nodes[at] as usize]), nodes, masses);
            }
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, block: usize) {
        let (vector, tiles) = (&self.weights.vector, self.tiles_of(block));
        if vector.bytes().len() > NEAR_BYTES {
            vector.prefetch(tiles.start * TILE, tiles.len() * TILE);
        }
    }

    /// Takes a batch from its blocks to its items, passing over those that `gone` marks in each
    /// tile. A mass past the weights of its block ends up no less than its weight, which may be 0.
    #[inline(always)]
    pub fn land<S: Isa>(&self, simd: S, probes: &mut Probes, gone: Option<impl Fn(usize) -> u64>) {
        let (vector, size) = (&self.weights.vector, self.tiles_of(0).len());
        let (masses, nodes, lines) = probes.parts();
        nodes.iter().for_each(|&block| self.prefetch(block as usize));
        if size == 1 && gone.is_none() {
            vector.sum_lines(nodes, lines);
        } else {
            let mut tile = Tile::default();
            for ((node, mass), sums) in nodes.iter_mut().zip(masses).zip(&mut *lines) {
                let tiles = self.tiles_of(*node as usize);
                for number in tiles.clone() {
                    *node = number as u64;
                    match gone.as_ref().map_or(0, |gone| gone(number)) {
                        0 => vector.sum_lines(&[*node], std::slice::from_mut(sums)),
                        bits => {
                            vector.weigh(number * TILE, &mut tile);
                            clear(simd, &mut tile, bits);
                            sums.store(simd.row_sums(load(simd, &tile)));
                        }
                    }
                    match *mass - lane_sum(sums.load(simd)) {
                        rest if rest >= 0.0 && number + 1 < tiles.end => *mass = rest,
                        _ => break,
                    }
                }
            }
        }
        probes.step(simd);
        let (_, nodes, lines) = probes.parts();
        vector.weigh_lines(nodes, lines);
        if let Some(gone) = gone {
            for (&node, line) in nodes.iter().zip(lines) {
                let (number, row) = (node as usize / LANES, node as usize % LANES);
                clear(simd, std::slice::from_mut(line), gone(number) >> (row * LANES));
            }
        }
        probes.step(simd);
    }

    /// `land`, always on a positive weight.
    pub fn settle<S: Isa>(&self, simd: S, probes: &mut Probes) {
        with_isa!(simd, self.land(simd, probes, None::<fn(usize) -> u64>));
        let (_, nodes, lines) = probes.parts();
        for (node, line) in nodes.iter_mut().zip(lines) {
            if line.0[*node as usize % LANES] == 0.0 {
                *node = self.last_positive(self.block_of(*node as usize)) as u64;
            }
        }
    }

    /// Where a mass belongs that rounding has carried past the end of a block.
    #[cold]
    fn last_positive(&self, block: usize) -> usize {
        let mut tile = Tile::default();
        let last_in = |number: usize| {
            self.weights.vector.weigh(number * TILE, &mut tile);
            Some(number * TILE + flat(&tile).iter().rposition(|&weight| weight > 0.0)?)
        };
        self.tiles_of(block).rev().find_map(last_in).unwrap_or(0)
    }

    /// Whether k masses are so many that one sweep beats k descents.
    fn is_crowded(&self, k: usize) -> bool {
        k > self.blocks / 8
    }

    /// Replaces each mass, held as the bits of a double, with its index. The total is positive.
    fn locate<S: Isa>(&self, simd: S, probes: &mut Probes, slots: &mut [i64]) {
        with_isa!(simd, {
            for slots in slots.chunks_mut(BATCH) {
                probes.start(slots.len()).0.copy_from_slice(as_masses(slots));
                self.descend(simd, probes);
                self.settle(simd, probes);
                slots.copy_from_slice(bytemuck::cast_slice(probes.nodes()));
            }
        })
    }

    /// `locate` for masses that ascend.
    pub fn locate_ascending<S: Isa>(&self, simd: S, probes: &mut Probes, slots: &mut [i64]) {
        if !self.is_crowded(slots.len()) {
            return self.locate(simd, probes, slots);
        }
        with_isa!(simd, {
            let (mut tile, mut start, mut done) = (Tile::default(), 0.0, 0);
            for (block, &sum) in self.block_sums().iter().enumerate() {
                let Some(&next) = slots.get(done) else { return };
                if mass_in(next) >= start + sum {
                    start += sum;
                    continue;
                }
                for number in self.tiles_of(block) {
                    self.weights.vector.weigh(number * TILE, &mut tile);
                    let ladder = Ladder::new(simd, &tile);
                    let end = start + ladder.total();
                    while let Some(slot) = slots.get_mut(done)
                        && mass_in(*slot) < end
                    {
                        let place = ladder.find(simd, mass_in(*slot) - start);
                        (*slot, done) = ((number * TILE + place) as i64, done + 1);
                    }
                    start = end;
                }
            }
            // Rounding left these past the end.
            if done < slots.len() {
                let block = self.block_sums().iter().rposition(|&sum| sum > 0.0).unwrap_or(0);
                slots[done..].fill(self.last_positive(block) as i64);
            }
        })
    }
}

#[inline(always)]
fn mass_in(slot: i64) -> f64 {
    f64::from_bits(slot as u64)
}

/// Slots for indices, to hold their masses first.
#[inline(always)]
pub fn as_masses(slots: &mut [i64]) -> &mut [f64] {
    bytemuck::cast_slice_mut(slots)
}
