//! Pivotal sampling along some blocks, 64 at a time.
//!
//! A block that weighs no more than the threshold can get at most one draw. If its items duel among
//! themselves first, the survivor is chosen by weight and carries the block's whole chance. So the
//! block duels as one item, and is read only if it wins.

use std::ops::Range;

use super::chain::{Chain, LightPass};
use super::dense::DenseTiles;
use super::{Design, at_least};
use crate::random::Rng;
use crate::simd::{LANES, TILE, Tile, flat, set_bits};
use crate::sums::{Children, Landing};

/// What one thread needs.
#[derive(Default)]
pub struct WalkScratch {
    children: Children,
    dense: DenseTiles,
}

impl Design<'_> {
    /// Writes ascending indices, and values unless there is no slot for them. Returns whether the
    /// draws filled the slots exactly, which rounding can prevent.
    pub(super) fn walk(
        &self,
        blocks: Range<usize>,
        mut chain: Chain,
        rng: &mut Rng,
        WalkScratch { children, dense }: &mut WalkScratch,
        indices: &mut [i64],
        values: &mut [f64],
    ) -> bool {
        debug_assert!(blocks.start.is_multiple_of(TILE));
        let (mut last, mut count) = (Tile::default(), 0);
        let (nodes, rests) = (&mut [0; TILE], &mut [0.0; TILE]);
        dense.reset();
        for first in blocks.step_by(TILE) {
            let lines = &self.sums.lines()[first / LANES..];
            let sums = lines.first_chunk().unwrap_or_else(|| {
                last[..lines.len()].copy_from_slice(lines);
                &last
            });
            let LightPass { heavy, won } = match self.sums.blocks() {
                1 => LightPass { heavy: 1, won: 0 },
                _ => chain.pass_light(sums, self.threshold),
            };
            for ((block, mass), place) in nodes.iter_mut().zip(&mut *rests).zip(set_bits(won)) {
                (*block, *mass) = ((first + place) as u64, rng.uniform() * flat(sums)[place]);
            }
            let batch = Landing { len: won.count_ones() as usize, nodes, rests, children };
            let light = if won == 0 { &[] } else { self.sums.land_surely(batch) };
            dense.pass(self, &mut chain, first, heavy);
            let Some(more) = dense.list(light, &mut indices[count..]) else { return false };
            // While their numbers are still in the cache.
            if let Some(values) = values.get_mut(count..count + more) {
                self.entries.entries(&indices[count..count + more], values);
                let least = self.least_value;
                values.iter_mut().for_each(|value| *value = at_least(*value, least));
            }
            count += more;
        }
        count == indices.len()
    }
}
