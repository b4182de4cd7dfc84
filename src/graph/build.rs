//! Copies a matrix into a graph, a row at a time, in time linear in its rows and values.

use super::neighbours::Neighbours;
use super::{Graph, Shape, Slot, Walkable};
use crate::alias::Builder;
use crate::error::{Result, fail};
use crate::simd::sum::capped_sum;
use crate::simd::{LANES, Line, flat_mut, pow2};
use crate::system::memory::{reserve, slots};
use crate::weights::{Layout, Matrix, Panel, Sign};

/// The most nodes that 32 bits can number, with one number to spare.
const MOST_NODES: u64 = u32::MAX as u64;

impl Graph {
    pub(crate) fn build(matrix: &Matrix) -> Result<Self> {
        let mut graph = Self::with_room_for(matrix)?;
        let (mut panel, mut builder) = (Panel::default(), Builder::new());
        let mut lines: Vec<Line> = Vec::new();
        for position in 0..matrix.len() {
            matrix.prefetch_after(position);
            matrix.check_columns(position)?;
            let span = matrix.span(position);
            let lines = slots(&mut lines, span.len().div_ceil(LANES))?;
            let row = panel.row(matrix, position)?;
            row.copy_entries(lines)
                .map_err(|error| matrix.locate(error, position, &row, Sign::NonNegative))?;
            let columns = matrix.columns();
            let column = |place| columns.map_or(place as i64, |all| all.get(span.start + place));
            graph.push_row(&mut builder, lines, span.len(), column);
            graph.origins.push(span.start);
            graph.firsts.push(graph.slots.len());
        }
        Ok(graph)
    }

    /// A graph of no rows, to which those of the matrix can be added without allocating.
    fn with_room_for(matrix: &Matrix) -> Result<Self> {
        let (rows, cols) = (matrix.len(), matrix.cols);
        let (mut edges, mut longest) = (0usize, 0);
        for position in 0..rows {
            let len = matrix.checked_len(position)?;
            (edges, longest) = (edges.saturating_add(len), len.max(longest));
        }
        let is_ragged = matches!(matrix.layout, Layout::Csr { columns: None, .. }) && edges > 0;
        let shape = if is_ragged {
            Shape::Ragged
        } else if rows != cols {
            Shape::Oblong { cols }
        } else if rows as u64 > MOST_NODES {
            return fail!(Overflow, "a square graph has at most {MOST_NODES} rows, not {rows}");
        } else {
            let weights = with_capacity(edges)?;
            Shape::Square(Walkable { weights, neighbours: Neighbours::with_capacity(edges)? })
        };
        let is_wide = if is_ragged { longest } else { cols } as u64 > MOST_NODES;
        let mut firsts = with_capacity(rows.saturating_add(1))?;
        firsts.push(0);
        Ok(Self {
            firsts,
            slots: with_capacity(edges)?,
            origins: with_capacity(rows)?,
            stride: matrix.stride(),
            wide_columns: with_capacity(if is_wide { edges } else { 0 })?,
            shape,
        })
    }

    /// Appends the slots of a row whose `len` checked weights are in `lines`, and spoils those.
    fn push_row(
        &mut self,
        builder: &mut Builder,
        lines: &mut [Line],
        len: usize,
        column: impl Fn(usize) -> i64,
    ) {
        let weights = &mut flat_mut(lines)[..len];
        let max = weights.iter().fold(0.0, |max, &weight| if weight > max { weight } else { max });
        if max == 0.0 {
            return;
        }
        let scale = safe_scale(max);
        if let Shape::Square(Walkable { weights: scaled, neighbours }) = &mut self.shape {
            let positive = (0..len).filter(|&place| weights[place] > 0.0);
            let first = self.slots.len();
            neighbours.push_row(first..first + len, positive.map(|place| column(place) as u32));
            scaled.extend(weights.iter().map(|weight| weight * scale));
        }
        if self.wide_columns.capacity() > 0 {
            self.wide_columns.extend((0..len).map(&column));
        }
        weights.iter_mut().for_each(|weight| *weight *= scale);
        let total = capped_sum(weights, f64::MAX);
        let buckets = builder.build(lines, len, total);
        self.slots.extend(buckets.iter().enumerate().map(|(place, &bucket)| Slot {
            bucket,
            own_column: column(place) as u32,
            other_column: column(bucket.other(len)) as u32,
        }));
    }
}

/// The power of two that leaves room above `max` for the sum of any row, and as much as it can below: a
/// p or q of 1e300 makes a weight matter that is 1e300 times less than the rest.
fn safe_scale(max: f64) -> f64 {
    let exponent = (max.to_bits() >> 52) as i32 - 1023;
    pow2((960 - exponent).min(1023))
}

fn with_capacity<T>(len: usize) -> Result<Vec<T>> {
    let mut vec = Vec::new();
    reserve(&mut vec, len)?;
    Ok(vec)
}
