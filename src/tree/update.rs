//! Changes of weight. One that is refused leaves every bit as it was.

use fearless_simd::{f64x8, prelude::*, u64x8};

use super::{CACHED, LANE_BITS, Tier, Tree, masses_of, overflow, summarise};
use crate::error::{Result, fail};
use crate::input::{Sign, Vector, fault};
use crate::kernel::read::Sums;
use crate::kernel::{Isa, LANES, Line, TILE, Tile, dispatch, flat, flat_mut, prefetch_far};
use crate::system::memory;

static ONLY_LANE: [[u64; LANES]; LANES] = {
    let (mut masks, mut lane) = ([[0; LANES]; LANES], 0);
    while lane < LANES {
        masks[lane][lane] = u64::MAX;
        lane += 1;
    }
    masks
};

/// The mass of a node if one child had a new one: the last sum of a scan, bit for bit, but only three
/// of its additions wait for `mass`.
#[inline(always)]
fn mass_with(sums: &Line, lane: usize, mass: f64) -> f64 {
    let sums = flat(std::slice::from_ref(sums));
    let [a, b] = sums.as_chunks().0[(lane / 2) ^ 1];
    let [c, d, e, f] = sums.as_chunks().0[(lane / 4) ^ 1];
    ((mass + sums[lane ^ 1]) + (a + b)) + ((c + d) + (e + f))
}

/// Gives one child of a node a new mass, and returns the node's.
#[inline(always)]
fn replace<S: Isa>(
    simd: S,
    (sums, starts): (&mut Line, Option<&mut Line>),
    lane: usize,
    mass: f64,
) -> f64 {
    let total = mass_with(sums, lane, mass);
    let Some(starts) = starts else {
        sums.0[lane] = mass;
        return total;
    };
    // In registers, as a line loaded just after one of its numbers was stored has to wait. And by
    // bits, as a `select` would compile to a masked store, which is slow on AMD.
    let chosen = u64x8::load_array_ref(simd, &ONLY_LANE[lane]);
    let changed = f64x8::from_bits(sums.load(simd).to_bits() & !chosen | chosen & mass.to_bits());
    sums.store(changed);
    starts.store(simd.starts(changed).0);
    total
}

impl Tree {
    #[inline(always)]
    pub fn set(&mut self, index: i64, weight: f64) -> Result<()> {
        let index = self.item(index)?;
        if let Some(fault) = fault(weight, Sign::NonNegative) {
            return fail!(Value, "the weight for item {index} is {fault}");
        }
        self.change(index, weight.abs())
    }

    #[inline(always)]
    pub fn add(&mut self, index: i64, delta: f64) -> Result<()> {
        let weight = self.get(index)? + delta;
        if let Some(fault) = fault(delta, Sign::Any) {
            return fail!(Value, "the delta for item {index} is {fault}");
        }
        if weight < 0.0 {
            return fail!(Value, "adding {delta:?} would make item {index} negative");
        }
        self.change(index as usize, weight.abs())
    }

    #[inline(always)]
    fn change(&mut self, index: usize, weight: f64) -> Result<()> {
        let old = self.store(index, weight);
        if self.total > f64::MAX {
            self.store(index, old);
            return overflow();
        }
        Ok(())
    }

    /// Writes a weight, recomputes the path above it, and returns the weight that was there.
    #[inline(always)]
    pub(super) fn store(&mut self, index: usize, weight: f64) -> f64 {
        let old = flat(&self.leaves)[index];
        self.stamp.changes += 1;
        let tree = &mut *self;
        dispatch!(in series, simd => {
            let mut node = index / LANES;
            let mut mass = replace(simd, (&mut tree.leaves[node], None), index % LANES, weight);
            let below = tree.below_fork();
            let (tiers, fork) = tree.tiers.split_at_mut(below);
            for Tier { sums, starts } in tiers {
                let lane;
                (node, lane) = (node / LANES, node % LANES);
                mass = replace(simd, (&mut sums[node], starts.get_mut(node)), lane, mass);
            }
            if let [root] = fork {
                let Line(sums) = &mut root.sums[0];
                (sums[node % 2], mass) = (mass, mass + sums[1 - node % 2]);
            }
            tree.total = mass;
        });
        if let Some(extremes) = &mut self.extremes {
            extremes.note(&self.leaves, index, old);
        }
        old
    }

    pub fn set_many(&mut self, indices: &[i64], weights: Vector) -> Result<()> {
        weights.refuse_softmax()?;
        self.check_indices(indices)?;
        let mut added = [Line::ZERO];
        let sums = Sums { signs: true, ..(&mut added[..]).into() };
        let negative = weights.sum_blocks(0, weights.tiles().max(1), sums);
        let surely_fits = self.total + added[0].0[0] < f64::MAX / 2.0;
        let mut old = Vec::new();
        if negative || !surely_fits {
            weights.check(Sign::NonNegative)?;
            old = memory::filled(0.0, indices.len())?;
            self.get_many(indices, &mut old)?;
        }
        self.store_many(indices, weights);
        if self.total > f64::MAX {
            self.store_many(indices, Vector::of_f64(&old));
            return overflow();
        }
        Ok(())
    }

    /// Items past the end of `weights` become zero.
    pub(super) fn store_many(&mut self, indices: &[i64], weights: Vector) {
        self.stamp.changes += 1;
        let mut tile = Tile::default();
        for (number, chunk) in indices.chunks(TILE).enumerate() {
            self.prepare_to_change(chunk);
            weights.weigh(number * TILE, &mut tile);
            let changes = chunk.iter().map(|&index| index as usize).zip(flat(&tile));
            if let Some(extremes) = &mut self.extremes {
                for (index, &weight) in changes {
                    let old = std::mem::replace(&mut flat_mut(&mut self.leaves)[index], weight);
                    extremes.note(&self.leaves, index, old);
                }
            } else {
                let leaves = flat_mut(&mut self.leaves);
                changes.for_each(|(index, &weight)| leaves[index] = weight);
            }
        }
        // Level by level, so that the items' steps overlap. Near the root they share their nodes.
        let mut height = 0;
        while height < self.tiers.len() && self.sums(height).len() > indices.len() {
            self.refresh(height, indices);
            height += 1;
        }
        self.rebuild_from(height);
    }

    /// Asks for the sums above these items, at the levels that are too large for the cache.
    pub(super) fn prepare_to_change(&self, indices: &[i64]) {
        for (height, tier) in (1..).zip(&self.tiers) {
            let sums = flat(&tier.sums);
            if sums.len() < CACHED / LANES {
                break;
            }
            indices
                .iter()
                .for_each(|&index| prefetch_far(sums, index as usize >> (height * LANE_BITS)));
        }
    }

    /// Recomputes the starts and the mass of the nodes at `height` that hold these items.
    fn refresh(&mut self, height: usize, indices: &[i64]) {
        let (lower, upper) = self.tiers.split_at_mut(height);
        let masses = flat_mut(&mut upper[0].sums);
        let (sums, starts) = match lower.last_mut() {
            Some(Tier { sums, starts }) => (&sums[..], &mut starts[..]),
            None => (&self.leaves[..], &mut [][..]),
        };
        let shift = (height + 1) * LANE_BITS;
        dispatch!(simd => {
            let (eights, last) = if starts.is_empty() { indices.as_chunks() } else { (&[][..], indices) };
            for indices in eights {
                let nodes = indices.map(|index| index as usize >> shift);
                for (node, mass) in nodes.into_iter().zip(masses_of(simd, sums, nodes)) {
                    masses[node] = mass;
                }
            }
            for &index in last {
                let node = index as usize >> shift;
                masses[node] = summarise(simd, sums, starts, node);
            }
        });
    }
}
