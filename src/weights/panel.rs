//! Rows as vectors. Those whose entries lie apart are copied a few at a time, so that a
//! column-major matrix is read by whole cache lines.

use std::array::from_fn;
use std::ops::Range;

use bytemuck::Pod;
use fearless_simd::{prelude::*, u8x16, u16x8, u32x4, u64x2};

use super::{Layout, Matrix, Numbers, Vector};
use crate::error::Result;
use crate::simd::isa::Baseline;
use crate::simd::{Isa, Line, prefetch};
use crate::system::memory::slots;

const LINE_BYTES: usize = size_of::<Line>();

#[derive(Default)]
pub struct Panel {
    lines: Vec<Line>,
    /// The positions of the rows that are here.
    held: Range<usize>,
}

impl Panel {
    /// The most rows that it holds: a cache line of halves.
    const TALLEST: usize = 32;

    /// How many rows are read together.
    pub fn height(matrix: &Matrix) -> usize {
        match matrix.layout {
            Layout::Dense { col_stride, .. } if col_stride != 1 => (matrix.len() / 32)
                .clamp(1, LINE_BYTES / matrix.values.numbers.dtype().size().max(2)),
            Layout::Dense { .. } | Layout::Csr { .. } => 1,
        }
    }

    /// Call this before reading another matrix.
    pub fn forget(&mut self) {
        self.held = 0..0;
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn row<'a>(&'a mut self, matrix: &Matrix<'a>, position: usize) -> Result<Vector<'a>> {
        match matrix.layout {
            Layout::Dense { .. } if matrix.values.numbers.are_ones() => Vector::ones(matrix.cols),
            Layout::Dense { col_stride, .. } if col_stride != 1 => {
                if !self.held.contains(&position) {
                    self.prepare(matrix)?;
                }
                Ok(matrix.values.over(self.prepared_row(matrix, position, position)))
            }
            Layout::Dense { .. } | Layout::Csr { .. } => {
                Ok(matrix.values.slice(matrix.span(position)))
            }
        }
    }

    /// Forgets its rows, and makes room for those of this matrix.
    pub fn prepare(&mut self, matrix: &Matrix) -> Result<()> {
        self.forget();
        slots(&mut self.lines, Self::height(matrix) * pitch(matrix)).map(drop)
    }

    /// A row whose entries lie apart. If it is not here, the rows from `first` on are copied.
    pub fn prepared_row(&mut self, matrix: &Matrix, first: usize, position: usize) -> Numbers<'_> {
        let (dtype, pitch) = (matrix.values.numbers.dtype(), pitch(matrix));
        if !self.held.contains(&position) {
            self.held = first..matrix.len().min(first + Self::height(matrix));
            let mut starts = [0; Self::TALLEST];
            for (start, position) in starts.iter_mut().zip(self.held.clone()) {
                *start = matrix.span(position).start;
            }
            let copy = match dtype.size() {
                1 => copy::<u8x16<Baseline>>,
                2 => copy::<u16x8<Baseline>>,
                4 => copy::<u32x4<Baseline>>,
                8 => copy::<u64x2<Baseline>>,
                size => unreachable!("no stored type has {size} bytes"),
            };
            let (from, starts) = (matrix.values.numbers.bytes(), &starts[..self.held.len()]);
            copy(from, starts, (matrix.cols, matrix.stride()), &mut self.lines, pitch);
        }
        let lines = &self.lines[(position - self.held.start) * pitch..][..pitch];
        Numbers::of_bytes(&bytemuck::cast_slice(lines)[..matrix.cols * dtype.size()], dtype)
    }
}

/// The lines from one copied row to the next. An odd number apart, rows do not crowd into one set of
/// the cache.
fn pitch(matrix: &Matrix) -> usize {
    matrix.cols.saturating_mul(matrix.values.numbers.dtype().size()).div_ceil(LINE_BYTES) | 1
}

/// Copies the rows that begin at `starts`. Neighbours in memory go as squares of `V`, which every level
/// has.
fn copy<V: SimdBase<Baseline, Element: Pod>>(
    from: &[u8],
    starts: &[usize],
    (cols, stride): (usize, usize),
    to: &mut [Line],
    pitch: usize,
) {
    /// Columns copied for all the rows before moving on. More could evict each other.
    const WIDTH: usize = 16;
    // SAFETY: every processor that runs this has the baseline.
    let simd = unsafe { Baseline::assume() };
    let from: &[V::Element] = bytemuck::cast_slice(from);
    let (to, pitch): (&mut [V::Element], _) =
        (bytemuck::cast_slice_mut(to), pitch * LINE_BYTES / size_of::<V::Element>());
    let (whole, last_start) =
        (cols / WIDTH * WIDTH, starts.iter().fold(0, |last, &start| start.max(last)));
    let are_neighbours = starts.windows(2).all(|pair| pair[0] + 1 == pair[1]);
    let squared = if are_neighbours { starts.len() / V::LEN * V::LEN } else { 0 };
    for first in (0..whole).step_by(WIDTH) {
        // The rows may straddle two cache lines.
        for ahead in (first + WIDTH..first + 2 * WIDTH).map(|column| column.wrapping_mul(stride)) {
            prefetch(from, starts[0].wrapping_add(ahead));
            prefetch(from, last_start.wrapping_add(ahead));
        }
        for left in (first..first + WIDTH).step_by(V::LEN) {
            for top in (0..squared).step_by(V::LEN) {
                let from = &from[left * stride + starts[0] + top..];
                transpose::<V>(simd, from, stride, &mut to[top * pitch + left..], pitch);
            }
        }
        for (row, &start) in starts.iter().enumerate().skip(squared) {
            let (from, to) = (&from[first * stride + start..], &mut to[row * pitch + first..]);
            to[..WIDTH].copy_from_slice(&from_fn::<_, WIDTH, _>(|column| from[column * stride]));
        }
    }
    for column in whole..cols {
        for (row, &start) in starts.iter().enumerate() {
            to[row * pitch + column] = from[start + column * stride];
        }
    }
}

/// One square. A round of interleaving turns the bits of each element's (vector, lane) one to the left,
/// so as many rounds as a lane has bits swap the two.
#[cfg_attr(optimised, inline(always))]
fn transpose<V: SimdBase<Baseline>>(
    simd: Baseline,
    from: &[V::Element],
    stride: usize,
    to: &mut [V::Element],
    pitch: usize,
) {
    let mut square = [V::from_slice(simd, &from[..V::LEN]); 16];
    for (column, vector) in square[..V::LEN].iter_mut().enumerate() {
        *vector = V::from_slice(simd, &from[column * stride..][..V::LEN]);
    }
    for _ in 0..V::LEN.ilog2() {
        let before = square;
        for at in 0..V::LEN / 2 {
            (square[2 * at], square[2 * at + 1]) = before[at].interleave(before[at + V::LEN / 2]);
        }
    }
    for (row, vector) in square[..V::LEN].iter().enumerate() {
        vector.store_slice(&mut to[row * pitch..][..V::LEN]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::weights::element::Dtype;

    #[test]
    fn a_copied_row_holds_what_its_strides_lead_to() {
        let words = Vec::from_iter((0..1 << 17).map(crate::random::mix));
        for dtype in [Dtype::U8, Dtype::BF16, Dtype::I32, Dtype::U64] {
            let values = Vector::plain(Numbers::of_bytes(bytemuck::cast_slice(&words), dtype));
            let stored = |at: usize| &values.numbers.bytes()[at * dtype.size()..][..dtype.size()];
            for (rows, row_stride) in [(1100, 1), (1100, 2), (700, 1), (170, 1), (3, 1)] {
                let (cols, col_stride) = (37, 2201);
                let layout = Layout::Dense { row_stride, col_stride };
                let matrix = Matrix::new(values, (rows, cols), layout).unwrap();
                let mut panel = Panel::default();
                for row in 0..rows {
                    let due = (0..cols).flat_map(|col| stored(row * row_stride + col * col_stride));
                    assert!(panel.row(&matrix, row).unwrap().numbers.bytes().iter().eq(due));
                }
            }
        }
    }
}
