//! Deletions from a tree that must not change: copies of the paths that they touch.

use super::{Descents, LANE_BITS, SumTree, View, node};
use crate::error::Result;
use crate::simd::{LANES, Line};
use crate::system::memory;

/// The patch of every node that is as the tree has it. Its children are `NONE` too. It is also the
/// root's parent, so its first sum is the total.
const NONE: u32 = 0;
pub(super) const ROOT: u32 = 1;

#[derive(Clone, Copy, Default)]
pub(super) struct Patch {
    sums: Line,
    pub children: [u32; LANES],
    parent: u32,
    /// Which child of its parent this is.
    lane: u8,
    /// Whether it is among those to be recomputed next.
    is_listed: bool,
}

impl Patch {
    /// The sums of this patch, which has that number, or the tree's `own` if it is none.
    #[cfg_attr(optimised, inline(always))]
    pub fn or<'a>(&'a self, number: u32, own: &'a Line) -> &'a Line {
        std::hint::select_unpredictable(number == NONE, own, &self.sums)
    }
}

#[derive(Default)]
pub struct Overlay(Vec<Patch>);

impl Overlay {
    /// The most leaves that can be deleted, since the number of a patch has 32 bits.
    pub const MOST: usize = 1 << 26;

    pub fn clear(&mut self) {
        self.0.clear();
    }

    #[inline]
    pub fn view<'a>(&'a self, tree: &'a SumTree) -> View<'a> {
        let total = self.0.first().map_or(tree.total, |none| none.sums.0[0]);
        View { levels: tree.levels(), patches: &self.0, total }
    }

    /// Zeroes some leaves. They go level by level, so that their steps overlap.
    pub fn delete(&mut self, tree: &SumTree, leaves: &[i64]) -> Result<()> {
        let (patches, [below @ .., root]) = (&mut self.0, tree.levels()) else { return Ok(()) };
        if patches.is_empty() {
            memory::push(patches, Patch::default())?;
            memory::push(patches, Patch { sums: root[0], ..Patch::default() })?;
        }
        for leaves in leaves.chunks(Descents::MOST) {
            let places = &mut [ROOT; Descents::MOST][..leaves.len()];
            for (height, level) in below.iter().enumerate().rev() {
                for (place, &leaf) in places.iter_mut().zip(leaves) {
                    let node = leaf as usize >> (height as u32 * LANE_BITS) >> LANE_BITS;
                    let (parent, lane) = (*place, node % LANES);
                    if patches[parent as usize].children[lane] == NONE {
                        let new = Patch { sums: level[node], parent, ..Patch::default() };
                        memory::push(patches, Patch { lane: lane as u8, ..new })?;
                        patches[parent as usize].children[lane] = patches.len() as u32 - 1;
                    }
                    *place = patches[parent as usize].children[lane];
                }
            }
            for (&place, &leaf) in places.iter().zip(leaves) {
                patches[place as usize].sums.0[leaf as usize % LANES] = 0.0;
            }
            refresh(patches, places, tree.depth);
        }
        Ok(())
    }
}

/// Sums the patches at `places`, and then each of their ancestors once.
fn refresh(patches: &mut [Patch], mut places: &mut [u32], depth: usize) {
    for _ in 0..depth {
        let mut listed = 0;
        for at in 0..places.len() {
            let patch = &mut patches[places[at] as usize];
            patch.is_listed = false;
            let (sum, place, lane) =
                (node::sum(&patch.sums), patch.parent, usize::from(patch.lane));
            let parent = &mut patches[place as usize];
            (parent.sums.0[lane % LANES], places[listed]) = (sum, place);
            listed += usize::from(!std::mem::replace(&mut parent.is_listed, true));
        }
        places = &mut places[..listed];
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;

    #[test]
    fn a_patched_tree_descends_as_one_built_without_those_leaves() {
        let (mut rng, mut descents) = (Rng::new(4, 0), Descents::default());
        crate::simd::at_each_level(|| {
            for len in [8, 9, 100, 1000, 20_000] {
                let weight = |_| rng.uniform() * [1e-17, 1.0][rng.below(2) as usize];
                let mut weights = Vec::from_iter((0..len).map(weight));
                let (tree, mut overlay) = (SumTree::of(&weights), Overlay::default());
                for count in [1, 2, len / 3, 1, len / 2] {
                    let leaves = Vec::from_iter((0..count).map(|_| 1 + rng.below(len - 1) as i64));
                    overlay.delete(&tree, &leaves).unwrap();
                    leaves.iter().for_each(|&leaf| weights[leaf as usize] = 0.0);
                    let (fresh, patched) = (SumTree::of(&weights), overlay.view(&tree));
                    assert_eq!(patched.total, fresh.total);
                    let mut fractions: [f64; 203] = std::array::from_fn(|_| rng.uniform());
                    (fractions[0], fractions[1]) = (0.0, 1.0);
                    descents.start(203).copy_from_slice(&fractions);
                    patched.find_fractions(&mut descents);
                    let due = fractions.map(|part| fresh.view().find(part * fresh.total) as i64);
                    assert_eq!(descents.found(), due);
                }
            }
        });
    }
}
