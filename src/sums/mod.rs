//! A tree of sums with eight children to a node, so that a step down reads one cache line.
//!
//! Every number above the leaves is recomputed from the eight below it, in one fixed order, and is
//! never adjusted by a difference. So a tree is a function of its leaves, whatever its history.
//!
//! A `Tree` stores its weights as the leaves. A one-shot call borrows the caller's, and its leaves
//! are the sums of their blocks (`BlockSums`).

mod ascending;
mod blocks;
mod descent;
mod drawn;
mod landing;
pub mod node;
mod overlay;
pub mod prefix;

use fearless_simd::prelude::*;

pub use blocks::{BlockScratch, BlockSums, Detail};
pub use descent::{Descents, View};
pub use drawn::Drawn;
pub use landing::{Children, Landing, MISS, Probes};
pub use overlay::Overlay;

use crate::crossovers::{CACHED_LINES, MANY_CHANGES};
use crate::error::Result;
use crate::simd::tile::load;
use crate::simd::{Isa, LANES, Line, dispatch, flat, flat_mut, prefetch_far, splat};
use crate::system::memory;

/// The bits of an index that choose a child.
const LANE_BITS: u32 = LANES.ilog2();

#[derive(Default)]
pub struct SumTree {
    /// The leaves, padded with zeros; then the sum of each line of those; and so on up to the root,
    /// the first level that has one line. No zero is negative.
    levels: Vec<Vec<Line>>,
    /// How many levels are in use. The others only keep their memory.
    depth: usize,
    total: f64,
}

/// How many lines each level has, from the leaves to the root.
fn widths(leaves: usize) -> impl Iterator<Item = usize> {
    let above = |&width: &usize| (width > 1).then(|| width.div_ceil(LANES));
    std::iter::successors(Some(leaves.div_ceil(LANES).max(1)), above)
}

impl SumTree {
    /// Takes the shape for so many leaves, of which the new ones are zero. The sums are wrong until
    /// `rebuild`. It changes nothing if it fails, and shrinking cannot.
    #[inline]
    pub fn reshape(&mut self, leaves: usize) -> Result<()> {
        if self.depth > 0 && self.levels[0].len() == leaves.div_ceil(LANES) {
            return Ok(());
        }
        let depth = widths(leaves).count();
        let levels = memory::slots(&mut self.levels, depth)?;
        for (level, width) in levels.iter_mut().zip(widths(leaves)) {
            // Growing by half keeps a run of small steps linear. Unused room is never touched.
            if width > level.capacity() {
                memory::reserve(level, width.max(level.capacity() * 3 / 2))?;
            }
        }
        for (level, width) in self.levels.iter_mut().zip(widths(leaves).chain([0; 24])) {
            level.resize(width, Line::ZERO);
        }
        self.depth = depth;
        Ok(())
    }

    /// Goes from `old` leaves to `new`, keeps the sums right, and gives back memory that is far too
    /// large.
    pub fn resize(&mut self, old: usize, new: usize) -> Result<()> {
        self.reshape(new)?;
        self.levels.truncate(self.depth);
        for (level, used) in self.levels.iter_mut().zip([new].into_iter().chain(widths(new))) {
            flat_mut(level)[used..].fill(0.0);
            if level.len() < level.capacity() / 4
                && let Ok(smaller) = memory::copied(level)
            {
                *level = smaller;
            }
        }
        // Only the ancestors of the last leaf that stays are new, or have lost children.
        let last = old.min(new).saturating_sub(1);
        self.set(last, flat(self.leaves())[last]);
        Ok(())
    }

    pub fn try_clone(&self) -> Result<Self> {
        let mut levels = Vec::new();
        for (copy, level) in memory::slots(&mut levels, self.depth)?.iter_mut().zip(&self.levels) {
            *copy = memory::copied(level)?;
        }
        Ok(Self { levels, ..*self })
    }

    #[cfg_attr(optimised, inline(always))]
    fn levels(&self) -> &[Vec<Line>] {
        &self.levels[..self.depth]
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn total(&self) -> f64 {
        self.total
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn leaves(&self) -> &[Line] {
        &self.levels[0]
    }

    /// The lines of leaves that it has memory for.
    pub fn capacity(&self) -> usize {
        self.levels[0].capacity()
    }

    /// To be followed by `rebuild` or `update`.
    #[cfg_attr(optimised, inline(always))]
    pub fn leaves_mut(&mut self) -> &mut [Line] {
        &mut self.levels[0]
    }

    /// Changes one leaf, and the path above it.
    #[cfg_attr(optimised, inline(always))]
    pub fn set(&mut self, mut node: usize, mut sum: f64) {
        for level in &mut self.levels[..self.depth] {
            (sum, node) =
                (node::replace(&mut level[node / LANES], node % LANES, sum), node / LANES);
        }
        self.total = sum;
    }

    /// Gives `sum_level` each level in turn, with the one above to bring up to date.
    #[cfg_attr(optimised, inline(always))]
    fn ascend(&mut self, mut sum_level: impl FnMut(&[Line], &mut [Line])) {
        let [below, above @ ..] = &mut self.levels[..self.depth] else { return };
        let mut below = &below[..];
        for level in above {
            sum_level(below, level);
            below = level;
        }
        self.total = node::sum_anew(&below[0]);
    }

    pub fn rebuild(&mut self) {
        self.ascend(sum_all);
    }

    /// Follows changes of the leaves `item >> shift`. It goes level by level, so that the items' steps
    /// overlap, and near the root they share their nodes.
    #[cfg_attr(optimised, inline(always))]
    pub fn update(&mut self, items: &[i64], mut shift: u32) {
        self.ascend(
            #[cfg_attr(optimised, inline(always))]
            |below, level| {
                shift += LANE_BITS;
                match (items.len() < MANY_CHANGES, items.len() < below.len()) {
                    (true, true) => sum_each(below, flat_mut(level), items, shift),
                    (true, false) => {
                        let pairs = flat_mut(level).iter_mut().zip(below);
                        pairs.for_each(|(sum, line)| *sum = node::sum_anew(line));
                    }
                    (false, true) => sum_eights(below, flat_mut(level), items, shift),
                    (false, false) => sum_all(below, level),
                }
            },
        );
    }

    /// Asks for the sums above these leaves, at the levels that are too large for the cache.
    #[inline]
    pub fn prefetch_ancestors(&self, leaves: &[i64]) {
        let large = self.levels().iter().skip(1).take_while(|level| level.len() > CACHED_LINES / 2);
        for (height, level) in (1..).zip(large) {
            for &leaf in leaves {
                prefetch_far(flat(level), leaf as usize >> (height * LANE_BITS));
            }
        }
    }
}

/// Sums the lines `item >> shift`.
#[cfg_attr(optimised, inline(always))]
fn sum_each(lines: &[Line], sums: &mut [f64], items: &[i64], shift: u32) {
    let sums = &mut sums[..lines.len()];
    for node in items.iter().map(|&item| item as usize >> shift) {
        sums[node] = node::sum_anew(&lines[node]);
    }
}

/// `sum_each`, eight items at a time.
fn sum_eights(lines: &[Line], sums: &mut [f64], items: &[i64], shift: u32) {
    let (eights, last) = items.as_chunks::<LANES>();
    dispatch!(simd => {
        let (lines, sums) = (lines, &mut sums[..lines.len()]);
        for eight in eights {
            let (nodes, mut rows) = (eight.map(|item| item as usize >> shift), [splat(simd, 0.0); _]);
            for (row, node) in rows.iter_mut().zip(nodes) {
                *row = lines[node].load(simd);
            }
            for (node, sum) in nodes.into_iter().zip(simd.row_sums(rows).to_array()) {
                sums[node] = sum;
            }
        }
    });
    sum_each(lines, sums, last, shift);
}

/// Sums every line, and pads `sums` with zeros.
fn sum_all(lines: &[Line], sums: &mut [Line]) {
    let (eights, few) = lines.as_chunks();
    if !eights.is_empty() {
        dispatch!(simd => for (sums, eight) in sums.iter_mut().zip(eights) {
            sums.store(simd.row_sums(load(simd, eight)));
        });
    }
    if let Some(last) = sums.get_mut(eights.len()) {
        *last = Line::ZERO;
        last.0.iter_mut().zip(few).for_each(|(sum, line)| *sum = node::sum(line));
    }
}

#[cfg(test)]
impl SumTree {
    fn of(leaves: &[f64]) -> Self {
        let mut tree = Self::default();
        tree.reshape(leaves.len()).unwrap();
        flat_mut(tree.leaves_mut())[..leaves.len()].copy_from_slice(leaves);
        tree.rebuild();
        tree
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;

    #[test]
    fn every_way_to_sum_gives_the_bits_of_single_changes() {
        let mut rng = Rng::new(1, 0);
        crate::simd::at_each_level(|| {
            for changes in [3, MANY_CHANGES + 3, 900] {
                let [mut single, mut batched] = [(); 2].map(|()| SumTree::of(&[0.1; 5001]));
                let items = Vec::from_iter((0..changes).map(|_| rng.below(5001) as i64));
                for &item in &items {
                    single.set(item as usize, rng.uniform());
                }
                batched.leaves_mut().copy_from_slice(single.leaves());
                batched.update(&items, 0);
                for other in [batched, SumTree::of(&flat(single.leaves())[..5001])] {
                    assert_eq!(flat(&other.levels.concat()), flat(&single.levels.concat()));
                    assert_eq!(other.total, single.total);
                }
            }
        });
    }
}
