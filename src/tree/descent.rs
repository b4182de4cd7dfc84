//! From a fraction of the total down to its item, alone or in batches.

use fearless_simd::{f64x2, prelude::*};

use super::{LANE_BITS, Tier, Tree, is_positive};
use crate::kernel::abreast::{self, Columns, width};
use crate::kernel::{Isa, LANES, Line, dispatch, flat, pow2, prefetch_far, set_bits};

/// How many descents later a node's line is fetched. Any sooner, the fetch would wait for the step
/// that finds the node, and hold up those behind it.
const LAG: usize = 16;

/// What a descent sees in place of a tree's own lines.
pub(super) trait Cover: Copy {
    /// Where in the cover a descent is.
    type Place: Copy;
    const ROOT: Self::Place;

    fn child(self, place: Self::Place, lane: usize) -> Self::Place;
    fn sums<'a>(&'a self, place: Self::Place, own: &'a Line) -> &'a Line;
    fn starts<'a>(&'a self, place: Self::Place, own: &'a Line) -> &'a Line;
}

/// The tree as it is.
#[derive(Clone, Copy)]
pub(super) struct Whole;

impl Cover for Whole {
    type Place = ();
    const ROOT: () = ();

    #[inline(always)]
    fn child(self, (): (), _: usize) {}

    #[inline(always)]
    fn sums<'a>(&'a self, (): (), own: &'a Line) -> &'a Line {
        own
    }

    #[inline(always)]
    fn starts<'a>(&'a self, (): (), own: &'a Line) -> &'a Line {
        own
    }
}

/// Below this total, a product with it may be subnormal.
const TINY: f64 = pow2(-960);

/// `fraction * total`, rounded down. To the nearest would favour later items where the weights are
/// only a few times the smallest double, which every sum is a multiple of.
#[cold]
fn tiny_share(fraction: f64, total: f64) -> f64 {
    let exact = fraction * (total * pow2(200));
    let nearest = exact * pow2(-200);
    if nearest * pow2(200) > exact { nearest.next_down() } else { nearest }
}

#[inline(always)]
fn share(fraction: f64, total: f64) -> f64 {
    if total < TINY { tiny_share(fraction, total) } else { fraction * total }
}

/// Rounding can carry a descent past the last line of a level. It finds zeros there.
#[inline(always)]
fn line(lines: &[Line], node: usize) -> &Line {
    #[cold]
    fn beyond() -> &'static Line {
        &Line::ZERO
    }
    if node < lines.len() { &lines[node] } else { beyond() }
}

/// The child that holds `mass`, and what is left of that within the child.
#[inline(always)]
fn step<S: Isa>(simd: S, starts: &Line, mass: f64) -> (usize, f64) {
    // The first start is zero, so the rank is at least 1.
    let lane = simd.rank(starts.load(simd), mass).wrapping_sub(1);
    // Indexed as an array, the line would first be copied to the stack.
    (lane, mass - flat(std::slice::from_ref(starts))[lane])
}

/// `step` from a node, by its starts if the tier keeps them and else by its sums.
#[inline(always)]
fn step_from<S: Isa, C: Cover>(
    simd: S,
    (tier, cover): (&Tier, C),
    (node, place): (usize, C::Place),
    mass: f64,
) -> (usize, f64) {
    if let Some(starts) = tier.starts.get(node) {
        return step(simd, cover.starts(place, starts), mass);
    }
    let sums = cover.sums(place, line(&tier.sums, node));
    step(simd, &Line(simd.starts(sums.load(simd)).0.to_array()), mass)
}

/// The item that holds `mass` in a line of leaves.
#[inline(always)]
fn land<S: Isa, C: Cover>(
    simd: S,
    (tree, cover): (&Tree, C),
    (node, weights): (usize, &Line),
    mass: f64,
) -> i64 {
    let (starts, total) = simd.starts(weights.load(simd));
    let item = (node * LANES + simd.rank(starts, mass)).wrapping_sub(1);
    (if mass < total { item } else { settle(tree, cover, item) }) as i64
}

/// The last positive item up to `limit`, where rounding has carried a descent past the mass of a
/// node. The total is positive.
#[cold]
#[inline(never)]
pub(super) fn settle<C: Cover>(tree: &Tree, cover: C, mut limit: usize) -> usize {
    let (mut node, mut place) = (0, C::ROOT);
    for height in (0..=tree.tiers.len()).rev() {
        let sums = cover.sums(place, &tree.sums(height)[node]).0;
        let wanted = (limit >> (height * LANE_BITS)) % LANES;
        // Only denormals-are-zero can stop a descent before the first positive child.
        let mut lanes = (0..=wanted).rev().chain(wanted..LANES);
        let lane = lanes.find(|&lane| is_positive(sums[lane])).expect("a mass has a source");
        if lane != wanted {
            limit = usize::MAX;
        }
        (node, place) = (node * LANES + lane, cover.child(place, lane));
    }
    node
}

/// The item at a fraction of the total. The total is positive, and the fraction less than 1.
#[inline(always)]
pub(super) fn descend(tree: &Tree, fraction: f64) -> i64 {
    dispatch!(in series, simd => {
        let (mut node, mut mass) = (0, share(fraction, tree.total));
        let (tiers, fork) = tree.tiers.split_at(tree.below_fork());
        if let [root] = fork {
            // In a vector, or the choice would be a branch.
            let first = f64x2::splat(simd, root.sums[0].0[0]);
            node = usize::from(first[0] <= mass);
            mass -= first.simd_le(mass).select(first, f64x2::splat(simd, 0.0))[0];
        }
        for tier in tiers.iter().rev() {
            let (lane, rest) = step_from(simd, (tier, Whole), (node, ()), mass);
            (node, mass) = (node * LANES + lane, rest);
        }
        land(simd, (tree, Whole), (node, line(&tree.leaves, node)), mass)
    })
}

/// A descent for each of `items`, which uses up one of `fractions` and one of `places`. They go down
/// together, so that each one's next line arrives while the others take their step.
pub(super) fn descend_all<C: Cover>(
    (tree, cover, total): (&Tree, C, f64),
    fractions: &mut [f64],
    places: &mut [C::Place],
    items: &mut [i64],
) {
    dispatch!(simd => descend_all_with(simd, (tree, cover, total), fractions, places, items));
}

/// Until the last step, `nodes` holds nodes and not items.
#[inline(always)]
fn descend_all_with<S: Isa, C: Cover>(
    simd: S,
    (tree, cover, total): (&Tree, C, f64),
    masses: &mut [f64],
    places: &mut [C::Place],
    nodes: &mut [i64],
) {
    let (len, nodes) = (nodes.len(), bytemuck::cast_slice_mut::<_, u64>(nodes));
    let (masses, places) = (&mut masses[..len], &mut places[..len]);
    masses.iter_mut().for_each(|mass| *mass = share(*mass, total));
    nodes.fill(0);
    places.fill(C::ROOT);
    for height in (1..=tree.tiers.len()).rev() {
        step_all(simd, (tree, cover), height, (nodes, masses, places));
    }
    land_all(simd, (tree, cover), (nodes, masses, places));
}

/// The node of each descent, the mass left to it, and its place in the cover.
type Descents<'a, C> = (&'a mut [u64], &'a mut [f64], &'a mut [<C as Cover>::Place]);

/// As many at a time as go abreast, and those that are left over.
#[inline(always)]
fn in_groups<'a, S: Isa, C: Cover>(
    (nodes, masses, places): Descents<'a, C>,
) -> (impl Iterator<Item = Descents<'a, C>>, Descents<'a, C>) {
    let (width, whole) = (width::<S>(), nodes.len() / width::<S>() * width::<S>());
    let (nodes, last_nodes) = nodes.split_at_mut(whole);
    let (masses, last_masses) = masses.split_at_mut(whole);
    let (places, last_places) = places.split_at_mut(whole);
    let groups = nodes.chunks_exact_mut(width).zip(masses.chunks_exact_mut(width));
    let groups = groups.zip(places.chunks_exact_mut(width));
    (
        groups.map(|((nodes, masses), places)| (nodes, masses, places)),
        (last_nodes, last_masses, last_places),
    )
}

#[inline(always)]
fn step_all<S: Isa, C: Cover>(
    simd: S,
    (tree, cover): (&Tree, C),
    height: usize,
    (nodes, masses, places): Descents<C>,
) {
    let (tier, below) = (&tree.tiers[height - 1], tree.signposts(height - 1));
    let (sums, starts) = (&tier.sums[..], &tier.starts[..]);
    let (groups, (last_nodes, last_masses, last_places)) =
        in_groups::<S, C>((nodes, masses, places));
    if let [root] = sums {
        let root = Line(simd.starts(cover.sums(C::ROOT, root).load(simd)).0.to_array());
        let columns = simd.columns(|_| &root);
        for group in groups {
            step_abreast(simd, cover, columns, group);
        }
    } else if starts.is_empty() {
        let fetch = |nodes: &[u64]| nodes.iter().for_each(|&at| prefetch_far(below, at as usize));
        let mut waiting = [0; LAG];
        for (number, (nodes, masses, places)) in groups.enumerate() {
            let due = &mut waiting[number * width::<S>() % LAG..][..width::<S>()];
            fetch(due);
            let columns = starts_of_sums(simd, cover, sums, (nodes, places)).0;
            step_abreast(simd, cover, columns, (nodes, masses, places));
            due.copy_from_slice(nodes);
        }
        fetch(&waiting);
    } else {
        // A tier with starts is narrow, so the level below it stays in a near cache.
        for (nodes, masses, places) in groups {
            let columns = simd.columns(
                #[inline(always)]
                |at| cover.starts(places[at], line(starts, nodes[at] as usize)),
            );
            step_abreast(simd, cover, columns, (nodes, masses, places));
        }
    }
    for ((node, mass), place) in last_nodes.iter_mut().zip(last_masses).zip(last_places) {
        let (lane, rest) = step_from(simd, (tier, cover), (*node as usize, *place), *mass);
        (*node, *mass, *place) =
            (*node * LANES as u64 + lane as u64, rest, cover.child(*place, lane));
        prefetch_far(below, *node as usize);
    }
}

#[inline(always)]
fn land_all<S: Isa, C: Cover>(
    simd: S,
    (tree, cover): (&Tree, C),
    (nodes, masses, places): Descents<C>,
) {
    let leaves = &tree.leaves[..];
    let (groups, (last_nodes, last_masses, last_places)) =
        in_groups::<S, C>((nodes, masses, places));
    for (nodes, masses, places) in groups {
        let (starts, totals) = starts_of_sums(simd, cover, leaves, (nodes, places));
        let masses = S::f64s::from_slice(simd, masses);
        abreast::find(simd, starts, nodes, masses);
        for past in set_bits(totals.simd_le(masses).to_bitmask()) {
            nodes[past] = settle(tree, cover, nodes[past] as usize) as u64;
        }
    }
    for ((node, &mass), &place) in last_nodes.iter_mut().zip(&*last_masses).zip(&*last_places) {
        let weights = cover.sums(place, line(leaves, *node as usize));
        *node = land(simd, (tree, cover), (*node as usize, weights), mass) as u64;
    }
}

/// The starts of a group's nodes, and their masses.
#[inline(always)]
fn starts_of_sums<S: Isa, C: Cover>(
    simd: S,
    cover: C,
    sums: &[Line],
    (nodes, places): (&[u64], &[C::Place]),
) -> (Columns<S>, S::f64s) {
    abreast::starts(
        simd,
        simd.columns(
            #[inline(always)]
            |at| cover.sums(places[at], line(sums, nodes[at] as usize)),
        ),
    )
}

#[inline(always)]
fn step_abreast<S: Isa, C: Cover>(
    simd: S,
    cover: C,
    starts: Columns<S>,
    (nodes, masses, places): Descents<C>,
) {
    let mass = S::f64s::from_slice(simd, masses);
    (mass - abreast::find(simd, starts, nodes, mass)).store_slice(masses);
    for (place, &node) in places.iter_mut().zip(&*nodes) {
        *place = cover.child(*place, node as usize % LANES);
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;
    use crate::input::Vector;
    use crate::kernel::TILE;
    use crate::random::Rng;
    use crate::tree::NARROW;

    #[test]
    fn a_batch_descends_as_single_draws_do_where_rounding_decides() {
        let mut rng = Rng::new(3, 0);
        for len in [1, 8, 9, 17, 65, 513, 700, 1025, NARROW * TILE + 1].repeat(200) {
            let weight = |_| rng.uniform() * [0.0, 0.0, 1e-17, 1.0][rng.below(4) as usize];
            let mut weights = Vec::from_iter((0..len).map(weight));
            weights[0] = 0.1;
            let Ok(tree) = Tree::new(Vector::of_f64(&weights)) else { panic!("no tree") };
            // The ends of some items, and the end of all.
            let fractions: [f64; 35] = from_fn(|at| {
                let end = if at % 4 == 0 { len } else { rng.below(len as u64) as usize };
                let most = if at % 8 == 0 { 1.0 } else { 1f64.next_down() };
                (weights[..end].iter().sum::<f64>() / tree.total).min(most)
            });
            let mut items = [0; 35];
            descend_all((&tree, Whole, tree.total), &mut { fractions }, &mut [(); 35], &mut items);
            for (item, fraction) in items.into_iter().zip(fractions).filter(|pair| pair.1 < 1.0) {
                assert_eq!(item, descend(&tree, fraction));
            }
            assert!(items.iter().all(|&item| weights[item as usize] > 0.0));
        }
    }
}
