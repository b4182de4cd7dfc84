//! From a block to its item. The sums within a block are not stored, so a mass that lands there
//! weighs the block again: it takes one step among the sums of its lines, and one within a line.

use fearless_simd::prelude::*;

use super::{BlockSums, Descents, Drawn, node};
use crate::simd::tile::{clear, line_sums_without};
use crate::simd::{Isa, LANES, Line, TILE, Tile, dispatch, flat, set_bits};

/// In place of an item, for a mass that landed past the weights of its block.
pub const MISS: i64 = -1;

/// Room for the children of the node that each mass has reached.
pub type Children = [Tile; LANES];

/// Descents, with room for some to land.
#[derive(Default)]
pub struct Probes {
    pub descents: Descents,
    children: Children,
}

impl Probes {
    /// Each step is a long chain of latencies, which a batch overlaps. A larger one has more lines on
    /// their way from memory than a processor keeps track of.
    pub const BATCH: usize = 32;

    /// The batch, once it has descended to its blocks.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn landing(&mut self) -> Landing<'_> {
        let len = self.descents.found().len();
        let (nodes, rests) = self.descents.first_tile();
        Landing { len, nodes, rests, children: &mut self.children }
    }
}

/// Masses on their way from their blocks to their items. Whole lines of them go, so those past `len`
/// may hold anything.
pub struct Landing<'a> {
    pub len: usize,
    /// Blocks, then lines, then items.
    pub nodes: &'a mut [u64; TILE],
    /// What is left of each mass within its node.
    pub rests: &'a mut [f64; TILE],
    pub children: &'a mut Children,
}

impl<'a> Landing<'a> {
    fn found(self) -> &'a [i64] {
        bytemuck::cast_slice(&self.nodes[..self.len])
    }

    /// One step down. Returns the bits of the masses that are then not within their child.
    fn step(&mut self) -> u64 {
        dispatch!(simd => self.step_with(simd))
    }

    #[cfg_attr(optimised, inline(always))]
    fn step_with<S: Isa>(&mut self, simd: S) -> u64 {
        let (len, mut misses) = (self.len.min(TILE), 0);
        let (nodes, rests, children) =
            (&mut *self.nodes, &mut *self.rests, self.children.as_flattened());
        for first in (0..len.div_ceil(S::WIDTH)).map(|group| group * S::WIDTH) {
            let (lines, rests) = (&children[first..][..S::WIDTH], &mut rests[first..][..S::WIDTH]);
            let nodes = &mut nodes[first..][..S::WIDTH];
            let weights = node::step_lanewise(simd, simd.columns(|at| &lines[at].0), nodes, rests);
            misses |= weights.simd_le(S::f64s::from_slice(simd, rests)).to_bitmask() << first;
        }
        misses & u64::MAX.unbounded_shr((TILE - len) as u32)
    }
}

impl BlockSums<'_> {
    /// Takes a batch from its blocks to its items, passing over those in `gone`. Returns the bits of
    /// the masses that lie past the weights of their block.
    fn land(&self, batch: &mut Landing, gone: Option<&Drawn>) -> u64 {
        let (weights, len) = (self.weights(), batch.len);
        let (nodes, lines) = (&mut batch.nodes[..len], batch.children.as_flattened_mut());
        nodes.iter().for_each(|&block| self.prefetch(block as usize));
        let gone_from = |tile: u64| gone.map_or(0, |gone| gone.bits(tile as usize));
        // Sums the lines of each tile. Few have lost items, and a mask of those spares a branch for each.
        let sum_lines = |tiles: &[u64], lines: &mut [Line]| {
            weights.sum_lines(tiles, lines);
            let mut thinned = 0;
            for (at, &tile) in tiles.iter().enumerate().filter(|_| gone.is_some()) {
                thinned |= u64::from(gone_from(tile) != 0) << at;
            }
            for at in set_bits(thinned) {
                let mut left = Tile::default();
                weights.weigh(tiles[at] as usize * TILE, &mut left);
                line_sums_without(&mut left, gone_from(tiles[at]), &mut lines[at]);
            }
            thinned
        };
        // In a block of two tiles, some masses go on to the second.
        let tiles = self.tiles_of(0).len();
        nodes.iter_mut().for_each(|node| *node *= tiles as u64);
        let mut thinned = sum_lines(nodes, lines);
        let mut later = 0;
        for (at, sums) in lines[..len].iter().enumerate().filter(|_| tiles == 2) {
            later |= u64::from(batch.rests[at] >= node::sum(sums)) << at;
        }
        for at in set_bits(later) {
            (nodes[at], batch.rests[at]) = (nodes[at] + 1, batch.rests[at] - node::sum(&lines[at]));
            thinned = thinned & !(1 << at) | sum_lines(&nodes[at..=at], &mut lines[at..=at]) << at;
        }
        batch.step();
        let (nodes, lines) = (&batch.nodes[..len], batch.children.as_flattened_mut());
        weights.weigh_lines(nodes, lines);
        for at in set_bits(thinned) {
            let bits = gone_from(nodes[at] / LANES as u64) >> (nodes[at] as usize % LANES * LANES);
            dispatch!(simd => clear(simd, &mut lines[at..=at], bits));
        }
        batch.step()
    }

    /// The item at each of the fractions that a batch was started with, or `MISS`. That is the excess
    /// of an upper bound, or rounding, or an item in `gone` that the sums still count: those are
    /// thought to lie at the end of their block.
    #[inline]
    pub fn try_find<'p>(&self, probes: &'p mut Probes, gone: Option<&Drawn>) -> &'p [i64] {
        self.tree().view().find_fractions(&mut probes.descents);
        let mut batch = probes.landing();
        set_bits(self.land(&mut batch, gone)).for_each(|miss| batch.nodes[miss] = MISS as u64);
        batch.found()
    }

    /// Takes a batch from its blocks, whose sums are exact, to items of positive weight.
    pub fn land_surely<'p>(&self, mut batch: Landing<'p>) -> &'p [i64] {
        for miss in set_bits(self.land(&mut batch, None)) {
            let item = &mut batch.nodes[miss];
            let tiles = self.tiles_of(self.block_of(*item as usize));
            let (start, lines) = (tiles.start * TILE, &mut [Line::ZERO; 16][..tiles.len() * LANES]);
            self.weights().weigh(start, lines);
            let place = node::nearest_positive(flat(lines), *item as usize - start);
            *item = (start + place.expect("a mass has a source")) as u64;
        }
        batch.found()
    }
}
