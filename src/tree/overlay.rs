//! Deletions from a tree that must not change: copies of the paths that they touch.

use super::descent::Cover;
use super::{LANE_BITS, Tree};
use crate::error::Result;
use crate::kernel::{Isa, LANES, Line, dispatch};
use crate::system::memory;

/// The patch of every node that is as the tree has it. Its children are `NONE` too. It is also the
/// root's parent, so its first sum is the total.
const NONE: u32 = 0;

#[derive(Clone, Copy, Default)]
pub(super) struct Patch {
    sums: Line,
    starts: Line,
    children: [u32; LANES],
    parent: u32,
    /// Which child of its parent this is.
    lane: u8,
    /// Whether it is among those to be recomputed next.
    is_listed: bool,
}

impl Cover for &[Patch] {
    type Place = usize;
    const ROOT: usize = 1;

    #[inline(always)]
    fn child(self, patch: usize, lane: usize) -> usize {
        self[patch].children[lane] as usize
    }

    #[inline(always)]
    fn sums<'a>(&'a self, patch: usize, own: &'a Line) -> &'a Line {
        std::hint::select_unpredictable(patch == NONE as usize, own, &self[patch].sums)
    }

    #[inline(always)]
    fn starts<'a>(&'a self, patch: usize, own: &'a Line) -> &'a Line {
        std::hint::select_unpredictable(patch == NONE as usize, own, &self[patch].starts)
    }
}

/// Zeroes `items` in `patches`, which begin empty, and returns the total that remains. They go level
/// by level, so that their steps overlap, and each uses up one of `places`.
pub(super) fn delete(
    tree: &Tree,
    patches: &mut Vec<Patch>,
    items: &[i64],
    places: &mut [usize],
) -> Result<f64> {
    let (top, places) = (tree.tiers.len(), &mut places[..items.len()]);
    if patches.is_empty() {
        memory::push(patches, Patch::default())?;
        memory::push(patches, Patch { sums: tree.sums(top)[0], ..Patch::default() })?;
    }
    places.fill(<&[Patch]>::ROOT);
    for height in (0..top).rev() {
        let own = tree.sums(height);
        for (place, &item) in places.iter_mut().zip(items) {
            let node = item as usize >> (height * LANE_BITS) >> LANE_BITS;
            let (parent, lane) = (*place as u32, (node % LANES) as u8);
            if patches[*place].children[node % LANES] == NONE {
                memory::push(patches, Patch { sums: own[node], parent, lane, ..Patch::default() })?;
                patches[*place].children[node % LANES] = patches.len() as u32 - 1;
            }
            *place = patches[*place].children[node % LANES] as usize;
        }
    }
    for (&place, &item) in places.iter().zip(items) {
        patches[place].sums.0[item as usize % LANES] = 0.0;
    }
    Ok(refresh(patches, places, top))
}

/// Recomputes the patches at `places`, and each of their `ancestors` once. Returns the total.
fn refresh(patches: &mut [Patch], mut places: &mut [usize], ancestors: usize) -> f64 {
    dispatch!(in series, simd => {
        for _ in 0..=ancestors {
            let mut listed = 0;
            for at in 0..places.len() {
                let patch = &mut patches[places[at]];
                let (starts, mass) = simd.starts(patch.sums.load(simd));
                patch.starts.store(starts);
                patch.is_listed = false;
                let (place, lane) = (patch.parent as usize, usize::from(patch.lane));
                let parent = &mut patches[place];
                (parent.sums.0[lane % LANES], places[listed]) = (mass, place);
                listed += usize::from(!std::mem::replace(&mut parent.is_listed, true));
            }
            places = &mut places[..listed];
        }
        patches[NONE as usize].sums.0[0]
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::Vector;
    use crate::random::Rng;
    use crate::tree::descent::{Whole, descend_all};

    #[test]
    fn a_patched_tree_descends_as_one_built_without_those_items() {
        let mut rng = Rng::new(4, 0);
        for len in [8, 9, 100, 1000, 20_000] {
            let weight = |_| rng.uniform() * [1e-17, 1.0][rng.below(2) as usize];
            let mut weights = Vec::from_iter((0..len).map(weight));
            let (tree, mut patches) = (Tree::new(Vector::of_f64(&weights)).unwrap(), Vec::new());
            for count in [1, 2, len / 3, 1, len / 2] {
                let items = Vec::from_iter((0..count).map(|_| 1 + rng.below(len - 1) as i64));
                let total = delete(&tree, &mut patches, &items, &mut vec![0; items.len()]).unwrap();
                items.iter().for_each(|&item| weights[item as usize] = 0.0);
                let fresh = Tree::new(Vector::of_f64(&weights)).unwrap();
                assert_eq!(total, fresh.total);
                let fractions: [f64; 203] = std::array::from_fn(|_| rng.uniform());
                let (mut seen, mut due) = ([0; 203], [0; 203]);
                let patched = (&tree, &patches[..], total);
                descend_all(patched, &mut { fractions }, &mut [0; 203], &mut seen);
                descend_all((&fresh, Whole, total), &mut { fractions }, &mut [(); 203], &mut due);
                assert_eq!(seen, due);
            }
        }
    }
}
