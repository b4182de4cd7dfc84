//! A sum tree with eight children to a node, so that a step down reads one cache line.
//!
//! Every number above the leaves is recomputed from the eight below it, in one fixed order, and is
//! never adjusted by a difference. So a tree is a function of its weights, whatever its history.

mod cumulative;
mod descent;
mod draw;
mod extremes;
mod forecast;
mod overlay;
mod resize;
mod update;

use std::sync::atomic::{AtomicU64, Ordering};

use fearless_simd::prelude::*;

pub use draw::Scratch;
use extremes::Extremes;

use crate::error::{Result, fail};
use crate::input::{Sign, Vector, fault};
use crate::kernel::tile::load;
use crate::kernel::{Isa, LANES, Line, dispatch, flat, flat_mut, splat};
use crate::saved::{Reader, Saved, Writer};
use crate::system::memory;

/// The bits of an index that choose a child.
const LANE_BITS: usize = LANES.ilog2() as usize;

/// A tree of fewer items stays in the cache.
const CACHED: usize = 1 << 16;

/// A tier of more lines keeps no starts: adding them up takes less time than fetching them.
const NARROW: usize = 256;

/// The nodes at one height above the leaves. Node i has the lines 8i to 8i + 7 below as children.
#[derive(Default)]
struct Tier {
    /// The mass of each child.
    sums: Vec<Line>,
    /// The mass of the children before each, which spares a draw their sums. Of all nodes or none.
    starts: Vec<Line>,
}

/// Equal stamps mean equal weights. An address would not do: a new tree may get a freed one's.
#[derive(Clone, Copy, PartialEq)]
struct Stamp {
    tree: u64,
    changes: u64,
}

impl Stamp {
    const NONE: Self = Self { tree: 0, changes: 0 };

    fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        Self { tree: NEXT.fetch_add(1, Ordering::Relaxed), changes: 0 }
    }
}

pub struct Tree {
    stamp: Stamp,
    len: usize,
    total: f64,
    /// The weights and then zeros, in at least one line. No zero is negative.
    leaves: Vec<Line>,
    /// From the leaves' parents up to the root, the first level that has one line.
    tiers: Vec<Tier>,
    /// Kept from the first time that they are asked for.
    extremes: Option<Extremes>,
}

/// By its bits, which flush-to-zero cannot change.
#[inline(always)]
fn is_positive(mass: f64) -> bool {
    mass.to_bits() != 0
}

fn overflow<T>() -> Result<T> {
    fail!(Overflow, "the total weight would exceed the largest double")
}

impl Tree {
    pub fn new(weights: Vector) -> Result<Self> {
        let mut tree = Self::zeros(weights.len())?;
        weights.read_population(&mut tree.leaves)?;
        tree.rebuild_from(0);
        if tree.total.is_finite() { Ok(tree) } else { overflow() }
    }

    fn zeros(len: usize) -> Result<Self> {
        let mut tree = Self {
            stamp: Stamp::new(),
            len: 0,
            total: 0.0,
            leaves: Vec::new(),
            tiers: Vec::new(),
            extremes: None,
        };
        tree.resize(len)?;
        Ok(tree)
    }

    pub fn try_clone(&self) -> Result<Self> {
        let mut tiers = Vec::new();
        memory::reserve(&mut tiers, self.tiers.len())?;
        for Tier { sums, starts } in &self.tiers {
            tiers.push(Tier { sums: memory::copied(sums)?, starts: memory::copied(starts)? });
        }
        let leaves = memory::copied(&self.leaves)?;
        Ok(Self { stamp: Stamp::new(), leaves, tiers, extremes: None, ..*self })
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn total(&self) -> f64 {
        self.total
    }

    #[inline]
    fn weights(&self) -> &[f64] {
        &flat(&self.leaves)[..self.len]
    }

    /// The masses of the children of each node at a height; at 0, the weights.
    #[inline(always)]
    fn sums(&self, height: usize) -> &[Line] {
        if height == 0 { &self.leaves } else { &self.tiers[height - 1].sums }
    }

    /// How many tiers there are, less the root if it is a fork: if it has only two children. A lone
    /// draw or change takes that step in far less time than one of eight ways, and without starts.
    #[inline(always)]
    fn below_fork(&self) -> usize {
        let below = self.tiers.len().saturating_sub(1);
        if (self.leaves.len() - 1) >> (below * LANE_BITS) == 1 { below } else { self.tiers.len() }
    }

    /// The lines that a descent reads at a height.
    #[inline(always)]
    fn signposts(&self, height: usize) -> &[Line] {
        match self.tiers.get(height.wrapping_sub(1)) {
            Some(Tier { starts, .. }) if !starts.is_empty() => starts,
            _ => self.sums(height),
        }
    }

    #[inline(always)]
    fn item(&self, index: i64) -> Result<usize> {
        let len = self.len;
        if index as u64 >= len as u64 {
            return fail!(Index, "index is {index}, but the tree has {len} items");
        }
        Ok(index as usize)
    }

    fn check_indices(&self, indices: &[i64]) -> Result<()> {
        let len = self.len;
        // An index is negative, or its distance to the last is. With no branch, this is vectorised.
        let signs = |index: &i64| index | (len as i64 - 1).wrapping_sub(*index);
        if indices.iter().fold(0, |all, index| all | signs(index)) >= 0 {
            return Ok(());
        }
        let at = indices.iter().take_while(|index| signs(index) >= 0).count();
        fail!(Index, "indices[{at}] is {}, but the tree has {len} items", indices[at])
    }

    #[inline(always)]
    pub fn get(&self, index: i64) -> Result<f64> {
        Ok(flat(&self.leaves)[self.item(index)?])
    }

    pub fn get_many(&self, indices: &[i64], weights: &mut [f64]) -> Result<()> {
        self.check_indices(indices)?;
        Vector::of_f64(self.weights()).gather(indices, weights);
        Ok(())
    }

    /// Recomputes all that depends on the sums at `height`.
    fn rebuild_from(&mut self, height: usize) {
        let (lower, upper) = self.tiers.split_at_mut(height);
        let (mut below, mut starts) = match lower.last_mut() {
            Some(Tier { sums, starts }) => (&sums[..], &mut starts[..]),
            None => (&self.leaves[..], &mut [][..]),
        };
        self.total = dispatch!(simd => {
            for tier in upper {
                summarise_all(simd, below, starts, flat_mut(&mut tier.sums));
                (below, starts) = (&tier.sums, &mut tier.starts);
            }
            let mut total = [0.0];
            summarise_all(simd, below, starts, &mut total);
            total[0]
        });
    }
}

/// Returns the mass of a node, and recomputes its starts if it has any.
#[inline(always)]
fn summarise<S: Isa>(simd: S, sums: &[Line], starts: &mut [Line], node: usize) -> f64 {
    let (before, mass) = simd.starts(sums[node].load(simd));
    if let Some(starts) = starts.get_mut(node) {
        starts.store(before);
    }
    mass
}

#[inline(always)]
fn masses_of<S: Isa>(simd: S, sums: &[Line], nodes: [usize; LANES]) -> [f64; LANES] {
    let mut lines = [splat(simd, 0.0); LANES];
    for (line, node) in lines.iter_mut().zip(nodes) {
        *line = sums[node].load(simd);
    }
    simd.row_sums(lines).to_array()
}

#[inline(always)]
fn summarise_all<S: Isa>(simd: S, sums: &[Line], starts: &mut [Line], masses: &mut [f64]) {
    let eights = if starts.is_empty() { sums.as_chunks().0 } else { &[] };
    for (masses, lines) in masses.as_chunks_mut().0.iter_mut().zip(eights) {
        simd.row_sums(load(simd, lines)).store_array(masses);
    }
    for (node, mass) in masses[..sums.len()].iter_mut().enumerate().skip(eights.len() * LANES) {
        *mass = summarise(simd, sums, starts, node);
    }
}

impl Saved for Tree {
    const KIND: [u8; 4] = *b"TREE";
    const NAME: &str = "tree";
    const VERSION: u32 = 1;

    fn payload_bytes(&self) -> usize {
        size_of::<u64>() + size_of_val(self.weights())
    }

    fn write(&self, payload: &mut Writer) {
        payload.u64(self.len as u64);
        self.weights().iter().for_each(|&weight| payload.f64(weight));
    }

    fn read(payload: &mut Reader, _version: u32) -> Result<Self> {
        let mut tree = Self::zeros(payload.count(size_of::<f64>())?)?;
        for (index, leaf) in flat_mut(&mut tree.leaves)[..tree.len].iter_mut().enumerate() {
            let weight = payload.f64()?;
            if let Some(fault) = fault(weight, Sign::NonNegative) {
                return fail!(Format, "weight {index} of the saved tree is {fault}");
            }
            *leaf = weight.abs();
        }
        tree.rebuild_from(0);
        if !tree.total.is_finite() {
            return fail!(Format, "the total weight of the saved tree overflows");
        }
        Ok(tree)
    }
}
