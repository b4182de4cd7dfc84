//! Deletions from a tree that must not change: copies of the paths that they touch.

use super::descent::Cover;
use super::update::replace;
use super::{LANE_BITS, Tree};
use crate::error::Result;
use crate::kernel::{LANES, Line, dispatch};
use crate::system::memory;

/// The patch of every node that is as the tree has it. Its children are `NONE` too.
const NONE: usize = 0;

#[derive(Clone, Copy, Default)]
pub(super) struct Patch {
    sums: Line,
    starts: Line,
    children: [usize; LANES],
}

impl Cover for &[Patch] {
    type Place = usize;
    const ROOT: usize = 1;

    #[inline(always)]
    fn child(self, patch: usize, lane: usize) -> usize {
        self[patch].children[lane]
    }

    #[inline(always)]
    fn sums<'a>(&'a self, patch: usize, own: &'a Line) -> &'a Line {
        std::hint::select_unpredictable(patch == NONE, own, &self[patch].sums)
    }

    #[inline(always)]
    fn starts<'a>(&'a self, patch: usize, own: &'a Line) -> &'a Line {
        std::hint::select_unpredictable(patch == NONE, own, &self[patch].starts)
    }
}

/// Zeroes an item in `patches`, which begin empty, and returns the total that remains.
pub(super) fn delete(tree: &Tree, patches: &mut Vec<Patch>, index: usize) -> Result<f64> {
    let top = tree.tiers.len();
    let lane = |height: usize| (index >> (height * LANE_BITS)) % LANES;
    let copy = |height: usize| Patch {
        sums: tree.sums(height)[index >> (height * LANE_BITS) >> LANE_BITS],
        ..Patch::default()
    };
    if patches.is_empty() {
        memory::push(patches, Patch::default())?;
        memory::push(patches, copy(top))?;
    }
    let mut path = [<&[Patch]>::ROOT; usize::BITS as usize / LANE_BITS];
    for height in (0..top).rev() {
        let (parent, lane) = (path[height + 1], lane(height + 1));
        if patches[parent].children[lane] == NONE {
            memory::push(patches, copy(height))?;
            patches[parent].children[lane] = patches.len() - 1;
        }
        path[height] = patches[parent].children[lane];
    }
    Ok(dispatch!(simd => {
        let mut mass = 0.0;
        for (height, &patch) in path[..=top].iter().enumerate() {
            let Patch { sums, starts, .. } = &mut patches[patch];
            mass = replace(simd, (sums, Some(starts)), lane(height), mass);
        }
        mass
    }))
}
