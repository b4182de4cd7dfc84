//! From a mass down to the leaf that holds it.
//!
//! The definition is `find_exactly`: split the span of a node among its children with `node::ends`,
//! enter the child whose span has the mass, and repeat. `prefix_sum` and `sweep` use the same spans,
//! so all three agree to the bit. The other descents give the same leaf, sooner:
//!
//! 1. They subtract what lies before each child. A level costs that, and the definition, at most
//!    eight roundings of 2^-53 of the total each, so after the 19 levels that memory allows they
//!    differ by less than 2^-44 of it. A mass that ends further than `MARGIN` from both ends of its
//!    leaf is therefore in the right one. For the others, the definition decides.
//! 2. A batch goes level by level, one descent in each lane, so that each one's next line arrives
//!    while the others take their step.

use std::hint::select_unpredictable;

use fearless_simd::prelude::*;

use super::overlay::{self, Patch};
use super::{LANE_BITS, SumTree, node};
use crate::crossovers::CACHED_LINES;
use crate::simd::{Isa, LANES, Line, TILE, dispatch, flat, flat_mut, pow2, prefetch_far, set_bits};

/// As a share of the total.
const MARGIN: f64 = pow2(-43);
/// Below this total, a product with it may be subnormal.
const TINY: f64 = pow2(-960);
/// How many descents later a node's line is fetched. Any sooner, the fetch would wait for the step
/// that finds the node, and hold up those behind it.
const LAG: usize = 16;

/// A tree, or what is left of one after an `Overlay`'s deletions. Searches need a positive total.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub(super) levels: &'a [Vec<Line>],
    pub(super) patches: &'a [Patch],
    pub(super) total: f64,
}

/// Masses on their way down. Whole lines of them go, so those past `len` must be harmless.
pub struct Descents {
    len: usize,
    masses: [Line; Self::MOST / LANES],
    /// What is left of each mass within its node.
    rests: [Line; Self::MOST / LANES],
    nodes: [u64; Self::MOST],
    /// The patch of each node, under an overlay.
    patches: [u32; Self::MOST],
}

impl Default for Descents {
    fn default() -> Self {
        let zeros = [Line::ZERO; _];
        Self { len: 0, masses: zeros, rests: zeros, nodes: [0; _], patches: [0; _] }
    }
}

impl Descents {
    /// Enough to wait out main memory, and their lines fit the cache.
    pub const MOST: usize = 256;

    /// Begins a batch, and returns the slots for its masses or fractions.
    #[cfg_attr(optimised, inline(always))]
    pub fn start(&mut self, len: usize) -> &mut [f64] {
        self.len = len;
        self.masses[len.saturating_sub(1) / LANES] = Line::ZERO;
        &mut flat_mut(&mut self.masses)[..len]
    }

    /// The first nodes, and what is left of their masses.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn first_tile(&mut self) -> (&mut [u64; TILE], &mut [f64; TILE]) {
        debug_assert!(self.len <= TILE);
        (&mut self.nodes.as_chunks_mut().0[0], &mut flat_mut(&mut self.rests).as_chunks_mut().0[0])
    }

    /// Where each has got to.
    #[cfg_attr(optimised, inline(always))]
    pub fn found(&self) -> &[i64] {
        bytemuck::cast_slice(&self.nodes[..self.len])
    }
}

impl SumTree {
    #[cfg_attr(optimised, inline(always))]
    pub fn view(&self) -> View<'_> {
        View { levels: self.levels(), patches: &[], total: self.total }
    }

    /// The cumulative weight through a leaf.
    pub fn prefix_sum(&self, leaf: usize) -> f64 {
        let lane = |height, _: &Line, _: &[f64; LANES]| (leaf >> (height * LANE_BITS)) % LANES;
        self.view().narrow(lane).2
    }

    /// Visits, in order, the leaves that hold some ascending masses, all below the total. `next` is
    /// the first mass. `visit` gets a leaf and its span, and returns the first mass past that, or
    /// infinity. The spans come from the tree, where a running sum of the leaves would drift.
    pub fn sweep(&self, mut next: f64, visit: &mut dyn FnMut(usize, f64, f64) -> f64) {
        sweep_node(self.levels(), 0, (0.0, self.total), &mut next, visit);
    }
}

fn sweep_node(
    levels: &[Vec<Line>],
    node: usize,
    (mut start, end): (f64, f64),
    next: &mut f64,
    visit: &mut dyn FnMut(usize, f64, f64) -> f64,
) {
    let [below @ .., level] = levels else { return *next = visit(node, start, end) };
    for (child, end) in (node * LANES..).zip(node::ends(&level[node], start, end)) {
        if *next < end && start < end {
            sweep_node(below, child, (start, end), next, visit);
        }
        start = end;
    }
}

impl View<'_> {
    pub fn total(&self) -> f64 {
        self.total
    }

    /// Goes down to the child that `choose` picks from the height, the children and their ends.
    /// Gives the leaf and its span.
    fn narrow(&self, choose: impl Fn(u32, &Line, &[f64; LANES]) -> usize) -> (usize, f64, f64) {
        let (mut node, mut patch, mut start, mut end) = (0, overlay::ROOT, 0.0, self.total);
        for (height, level) in self.levels.iter().enumerate().rev() {
            let own = self.patches.get(patch as usize);
            let children = own.map_or(&level[node], |own| own.or(patch, &level[node]));
            let ends = node::ends(children, start, end);
            let lane = choose(height as u32, children, &ends);
            (node, patch) = (node * LANES + lane, own.map_or(0, |own| own.children[lane]));
            (start, end) = (if lane == 0 { start } else { ends[lane - 1] }, ends[lane]);
        }
        (node, start, end)
    }

    /// The first leaf whose span ends past `mass`, or the last positive one; and the rest of the mass.
    #[cold]
    fn find_exactly(&self, mass: f64) -> (usize, f64) {
        let (leaf, start, _) = self.narrow(|_, children, ends| {
            let passed = ends.iter().filter(|&&end| end <= mass).count();
            node::nearest_positive(&children.0, passed).expect("a mass has a source")
        });
        (leaf, (mass - start).max(0.0))
    }

    /// The leaf that holds `mass`, which is at most the total.
    #[cfg_attr(optimised, inline(always))]
    pub fn find(&self, mass: f64) -> usize {
        debug_assert!(self.patches.is_empty());
        let (mut levels, mut leaf, mut rest, mut weight) = (self.levels, 0, mass, 0.0);
        // A root of two children takes one comparison, and a sixth less time where the tree is small.
        if let [.., below, root] = levels
            && below.len() == 2
        {
            let first = root[0].0[0];
            leaf = usize::from(first <= mass);
            rest -= f64::from_bits(select_unpredictable(first <= mass, first.to_bits(), 0));
            levels = &levels[..levels.len() - 1];
        }
        for level in levels.iter().rev() {
            let (children, lane) = (line(level, leaf), &mut 0);
            (*lane, rest) = node::step(children, rest);
            (leaf, weight) = (leaf * LANES + *lane, flat(std::slice::from_ref(children))[*lane]);
        }
        let margin = self.total * MARGIN;
        if rest > margin && rest < weight - margin { leaf } else { { *self }.find_exactly(mass).0 }
    }

    /// The mass at a fraction of the total.
    #[cfg_attr(optimised, inline(always))]
    pub fn share(&self, fraction: f64) -> f64 {
        if self.total < TINY { tiny_share(fraction, self.total) } else { fraction * self.total }
    }

    /// `find` for each mass of a batch.
    pub fn find_masses(&self, descents: &mut Descents) {
        self.descend(descents, 1.0);
    }

    /// `find` for each fraction of a batch, none above 1.
    #[inline]
    pub fn find_fractions(&self, descents: &mut Descents) {
        if self.total < TINY {
            flat_mut(&mut descents.masses)[..descents.len]
                .iter_mut()
                .for_each(|x| *x = self.share(*x));
            return self.find_masses(descents);
        }
        self.descend(descents, self.total);
    }

    fn descend(&self, descents: &mut Descents, scale: f64) {
        if self.patches.is_empty() {
            dispatch!(simd => self.descend_lanewise::<_, false>(simd, descents, scale));
        } else {
            dispatch!(simd => self.descend_lanewise::<_, true>(simd, descents, scale));
        }
    }

    #[cfg_attr(optimised, inline(always))]
    fn descend_lanewise<S: Isa, const PATCHED: bool>(
        self,
        simd: S,
        all: &mut Descents,
        scale: f64,
    ) {
        let (len, padded) = (all.len, all.len.next_multiple_of(S::WIDTH).min(Descents::MOST));
        let (masses, rests) = (flat(&all.masses), &mut flat_mut(&mut all.rests)[..padded]);
        let (nodes, patches) = (&mut all.nodes[..padded], &mut all.patches[..padded]);
        let groups = rests.chunks_exact_mut(S::WIDTH).zip(nodes.chunks_exact_mut(S::WIDTH));
        for ((rests, nodes), masses) in groups.zip(masses.chunks_exact(S::WIDTH)) {
            (S::f64s::from_slice(simd, masses) * scale).store_slice(rests);
            nodes.fill(0);
        }
        if PATCHED {
            patches.fill(overlay::ROOT);
        }
        let margin = self.total * MARGIN;
        for (height, level) in self.levels.iter().enumerate().rev() {
            let level = &level[..];
            let below = self.levels.get(height.wrapping_sub(1));
            let far = below.map(|below| &below[..]).filter(|below| below.len() > CACHED_LINES);
            let root = (!PATCHED && level.len() == 1 && height > 0).then(|| &level[0].0);
            if let Some(root) = root {
                let root = simd.columns(|_| root);
                let groups = nodes.chunks_exact_mut(S::WIDTH).zip(rests.chunks_exact_mut(S::WIDTH));
                for (nodes, rests) in groups {
                    node::step_lanewise(simd, root, nodes, rests);
                }
                continue;
            }
            for first in (0..padded / S::WIDTH).map(|group| group * S::WIDTH) {
                if let (Some(below), Some(earlier)) = (far, first.checked_sub(LAG)) {
                    fetch(below, &nodes[earlier..][..S::WIDTH]);
                }
                let (nodes, rests) =
                    (&mut nodes[first..][..S::WIDTH], &mut rests[first..][..S::WIDTH]);
                let patches = &mut patches[first..][..S::WIDTH];
                let children = simd.columns(
                    #[cfg_attr(optimised, inline(always))]
                    |lane| {
                        let (own, patch) = (line(level, nodes[lane] as usize), patches[lane]);
                        &if PATCHED { self.patches[patch as usize].or(patch, own) } else { own }.0
                    },
                );
                if height > 0 {
                    node::step_lanewise(simd, children, nodes, rests);
                    for (patch, &node) in patches.iter_mut().zip(&*nodes).filter(|_| PATCHED) {
                        *patch = self.patches[*patch as usize].children[node as usize % LANES];
                    }
                    continue;
                }
                let weights = node::step_lanewise(simd, children, nodes, rests);
                let rest = S::f64s::from_slice(simd, rests);
                let is_sure = rest.simd_gt(margin) & rest.simd_lt(weights - margin);
                let real = (1 << (len - first).min(S::WIDTH)) - 1;
                for lane in set_bits(!is_sure.to_bitmask() & real) {
                    let (leaf, rest) = self.find_exactly(masses[first + lane] * scale);
                    (nodes[lane], rests[lane]) = (leaf as u64, rest);
                }
            }
            if let Some(below) = far {
                fetch(below, &nodes[padded.saturating_sub(LAG)..]);
            }
        }
    }
}

#[cfg_attr(optimised, inline(always))]
fn fetch(lines: &[Line], nodes: &[u64]) {
    nodes.iter().for_each(|&node| prefetch_far(lines, node as usize));
}

/// Rounding can carry a descent past the last line of a level. It finds zeros there.
#[cfg_attr(optimised, inline(always))]
fn line(lines: &[Line], node: usize) -> &Line {
    #[cold]
    fn beyond() -> &'static Line {
        &Line::ZERO
    }
    if node < lines.len() { &lines[node] } else { beyond() }
}

/// `fraction * total`, rounded down. To the nearest would favour later items where the weights are
/// only a few times the smallest double, which every sum is a multiple of.
#[cold]
fn tiny_share(fraction: f64, total: f64) -> f64 {
    let exact = fraction * (total * pow2(200));
    let nearest = exact * pow2(-200);
    if nearest * pow2(200) > exact { nearest.next_down() } else { nearest }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;

    #[test]
    fn every_search_finds_the_leaf_of_the_definition_where_rounding_decides() {
        let (mut rng, mut descents) = (Rng::new(3, 0), Descents::default());
        crate::simd::at_each_level(|| {
            for (round, len) in
                [1, 8, 9, 17, 65, 513, 700, 20_000].repeat(30).into_iter().enumerate()
            {
                let scale = [1.0, 1e-310, pow2(900)][round % 3];
                let weight = |_| scale * rng.uniform() * [0.0, 1e-17, 1.0][rng.below(3) as usize];
                let weights = Vec::from_iter((1..len).map(weight).chain([scale]));
                let tree = SumTree::of(&weights);
                // At, beside and at the margin from the ends of some leaves, and of all.
                let mut masses = Vec::from_iter((0..75).map(|at| {
                    let end =
                        tree.prefix_sum(if at < 5 { len - 1 } else { rng.below(len as u64) as _ });
                    let near = tree.total * MARGIN * 1.01;
                    [end, end.next_up(), end.next_down(), end + near, end - near][at % 5]
                        .clamp(0.0, tree.total)
                }));
                masses.sort_by(f64::total_cmp);
                descents.start(masses.len()).copy_from_slice(&masses);
                tree.view().find_masses(&mut descents);
                let (mut swept, inner) = (Vec::new(), masses.partition_point(|&x| x < tree.total));
                tree.sweep(
                    if inner > 0 { masses[0] } else { f64::INFINITY },
                    &mut |leaf, _, end| {
                        swept.resize(masses.partition_point(|&mass| mass < end), leaf);
                        masses[..inner].get(swept.len()).copied().unwrap_or(f64::INFINITY)
                    },
                );
                swept.resize(masses.len(), len - 1);
                for ((&mass, &found), swept) in masses.iter().zip(descents.found()).zip(swept) {
                    let due = tree.view().find_exactly(mass).0;
                    assert_eq!([tree.view().find(mass), found as usize, swept], [due; 3]);
                    assert!(weights[due] > 0.0);
                }
            }
        });
    }
}
