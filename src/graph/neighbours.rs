//! Whether a row has an edge of positive weight to a node, in O(1) expected time and mostly one cache
//! line: a hash set for each row, with linear probing.
//!
//! The sets lie end to end in the order of the rows, with three cells for every two slots of the
//! graph. So a row's slots also say where its set is.

use std::ops::Range;

use fearless_simd::{prelude::*, u32x16};

use crate::error::Result;
use crate::random::mix;
use crate::simd::isa::baseline;
use crate::simd::prefetch;
use crate::system::memory;

/// No node has this number.
const VACANT: u32 = u32::MAX;
/// Cells that are compared at once.
const WINDOW: usize = 16;

#[derive(Default)]
pub struct Neighbours(Vec<u32>);

fn cells_before(slot: usize) -> usize {
    slot + slot / 2
}

/// The cells of a row, and the one among them where the search for `node` starts.
#[cfg_attr(optimised, inline(always))]
fn locate(slots: Range<usize>, node: u32) -> (Range<usize>, usize) {
    let (start, end) = (cells_before(slots.start), cells_before(slots.end));
    let home = (u128::from(mix(node.into())) * (end - start) as u128) >> 64;
    (start..end, home as usize)
}

/// The cell that holds `node`, or else the first vacant one. Only a row of one edge can be full.
#[cfg_attr(optimised, inline(always))]
fn probe(cells: &[u32], home: usize, node: u32) -> Option<usize> {
    let ends_search = |&cell: &u32| cell == node || cell == VACANT;
    match cells[home..].iter().position(ends_search) {
        Some(distance) => Some(home + distance),
        None => cells[..home].iter().position(ends_search),
    }
}

impl Neighbours {
    /// Room for the rows of a graph with so many slots.
    pub fn with_capacity(slots: usize) -> Result<Self> {
        let mut cells = Vec::new();
        memory::reserve(&mut cells, cells_before(slots))?;
        Ok(Self(cells))
    }

    /// Appends the set of the next row, which has no more nodes than slots.
    pub fn push_row(&mut self, slots: Range<usize>, nodes: impl Iterator<Item = u32>) {
        self.0.resize(cells_before(slots.end), VACANT);
        for node in nodes {
            let (cells, home) = locate(slots.clone(), node);
            let cells = &mut self.0[cells];
            cells[probe(cells, home, node).expect("a row has a cell for each slot")] = node;
        }
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn prefetch(&self, slots: Range<usize>, node: u32) {
        let (cells, home) = locate(slots, node);
        let start = cells.start + window_start(cells.len(), home);
        prefetch(&self.0, start);
        prefetch(&self.0, start + cells.len().min(WINDOW) - 1);
    }

    /// For a row that has slots. A probe would end after a number of cells that cannot be predicted,
    /// so this first compares a whole window of them, which nearly always settles the matter.
    #[cfg_attr(optimised, inline(always))]
    pub fn contains(&self, slots: Range<usize>, node: u32) -> bool {
        let (cells, home) = locate(slots, node);
        let start = window_start(cells.len(), home);
        if let Some(window) = self.0[cells.start + start..].first_chunk::<WINDOW>() {
            let window = u32x16::load_array_ref(baseline::TOKEN, window);
            let inside = (1 << cells.len().min(WINDOW)) - 1;
            let found = window.simd_eq(node).to_bitmask() & inside != 0;
            let vacant_from_home = window.simd_eq(VACANT).to_bitmask() >> (home - start) != 0;
            if found | vacant_from_home | (cells.len() <= WINDOW) {
                return found;
            }
        }
        let cells = &self.0[cells];
        probe(cells, home, node).is_some_and(|cell| cells[cell] == node)
    }
}

/// Where a window starts that holds `home` and as much after it as a row of `len` cells has.
#[cfg_attr(optimised, inline(always))]
fn window_start(len: usize, home: usize) -> usize {
    home.min(len.saturating_sub(WINDOW))
}
