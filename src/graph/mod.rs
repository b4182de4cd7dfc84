//! A weighted graph: an alias table for each row of a matrix, for neighbour sampling and walks.
//!
//! On a large graph every draw waits for memory twice, for the bounds of its row and for its bucket.
//! So draws are made many at a time, in stages: each stage starts the loads that the next one needs.
//!
//! | what | bytes | read by |
//! | --- | --- | --- |
//! | `firsts`, `origins` | 16 a row | every draw; draws that report their edge |
//! | `slots` | 16 an edge | every draw |
//! | `Walkable` | 14 an edge, if square | node2vec |
//! | `wide_columns` | 8 an edge, past 2^32 columns | every draw |

mod build;
mod neighbours;
mod node2vec;
mod sample;
mod walk;

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::alias::{Bucket, Dart};
use crate::error::{Result, fail};
use crate::simd::prefetch;
use neighbours::Neighbours;

pub use node2vec::Bias;
pub use walk::Paths;

/// What stands for a column or an edge where a row has no positive weight.
const NOWHERE: i64 = -1;
/// Draws or walks that advance together.
const BATCH: usize = 128;
/// What a draw costs, in numbers read.
const DRAW_COST: usize = 100;

/// The alias bucket of an edge, with the columns of both edges that share it.
#[derive(Clone, Copy)]
#[repr(align(16))]
struct Slot {
    bucket: Bucket,
    own_column: u32,
    other_column: u32,
}

/// A weighted graph that never changes, for neighbour sampling and random walks: O(1) a draw from any
/// row of the matrix that it copies. Every stored value is an edge from its row to its column.
///
/// It takes 16 bytes a row, and 30 an edge if the matrix is square, otherwise 16. Any number of threads
/// may use one graph, each with its own context.
pub struct Graph {
    /// Where in `slots` each row starts, and where the last ends. A row with no positive weight has
    /// no slots, and any other has one for each value that the matrix stored, zeros included.
    firsts: Vec<usize>,
    slots: Vec<Slot>,
    /// Where in the matrix's values each row started.
    origins: Vec<usize>,
    /// How far apart a row's values lay.
    stride: usize,
    /// The column of each slot's own edge, if there are too many for a `Slot`. Otherwise empty.
    wide_columns: Vec<i64>,
    shape: Shape,
}

enum Shape {
    Square(Walkable),
    Oblong {
        cols: usize,
    },
    /// The matrix had no columns, so those of the graph are positions within rows.
    Ragged,
}

/// What second-order walks need beside the alias tables.
#[derive(Default)]
struct Walkable {
    /// The weight of each slot's own edge, as `build::safe_scale` leaves it.
    weights: Vec<f64>,
    neighbours: Neighbours,
}

/// A draw whose bucket is on its way from memory.
#[derive(Clone, Copy, Default)]
struct Pending {
    dart: Dart,
    /// The first slot of the row, and the number of its slots.
    first: usize,
    len: usize,
}

#[derive(Clone, Copy, Default)]
struct Edge {
    /// Its position within its row.
    place: usize,
    column: u32,
}

impl Graph {
    /// How many rows it has.
    pub fn rows(&self) -> usize {
        self.origins.len()
    }

    #[cfg_attr(optimised, inline(always))]
    fn slots_of(&self, row: usize) -> Range<usize> {
        self.firsts[row]..self.firsts[row + 1]
    }

    /// The stage before `begin`.
    #[cfg_attr(optimised, inline(always))]
    fn prefetch_row(&self, row: usize, with_origin: bool) {
        prefetch(&self.firsts, row);
        prefetch(&self.firsts, row + 1);
        if with_origin {
            prefetch(&self.origins, row);
        }
    }

    /// Starts the draw that a random word stands for, from the slots of a row.
    #[cfg_attr(optimised, inline(always))]
    fn begin(&self, row: Range<usize>, word: u64) -> Pending {
        let (first, len) = (row.start, row.end - row.start);
        let dart = Dart::new(word, len);
        prefetch(&self.slots, first + dart.own);
        Pending { dart, first, len }
    }

    /// Ends a draw from a row that has slots.
    #[cfg_attr(optimised, inline(always))]
    fn finish(&self, Pending { dart, first, len }: Pending) -> Edge {
        let Slot { bucket, own_column, other_column } = self.slots[first + dart.own];
        let column = select_unpredictable(dart.hits_own(bucket, len), own_column, other_column);
        Edge { place: dart.item(bucket, len), column }
    }

    /// The position of an edge in the matrix's values.
    #[cfg_attr(optimised, inline(always))]
    fn entry(&self, row: usize, edge: Edge) -> i64 {
        (self.origins[row] + edge.place * self.stride) as i64
    }

    fn check_rows(&self, rows: &[i64], name: &str) -> Result<()> {
        let len = self.rows();
        match rows.iter().position(|&row| row as u64 >= len as u64) {
            Some(at) => fail!(Index, "{name}[{at}] is row {}, but there are {len} rows", rows[at]),
            None => Ok(()),
        }
    }
}

/// `chunks_mut` of an output that the caller may have declined. It never ends.
fn optional_chunks(
    mut rest: Option<&mut [i64]>,
    len: usize,
) -> impl Iterator<Item = Option<&mut [i64]>> {
    std::iter::repeat_with(move || {
        rest.as_mut().and_then(|rest| rest.split_off_mut(..len.min(rest.len())))
    })
}
