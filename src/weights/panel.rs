//! Rows as vectors. Those whose entries lie apart are copied a few at a time, so that a
//! column-major matrix is read by whole cache lines.

use std::ops::Range;

use bytemuck::Pod;

use super::{Layout, Matrix, Numbers, Vector};
use crate::error::Result;
use crate::simd::{Line, prefetch};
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
                Ok(matrix.values.over(self.copied_row(matrix, col_stride, position)?))
            }
            Layout::Dense { .. } | Layout::Csr { .. } => {
                Ok(matrix.values.slice(matrix.span(position)))
            }
        }
    }

    fn copied_row(
        &mut self,
        matrix: &Matrix,
        stride: usize,
        position: usize,
    ) -> Result<Numbers<'_>> {
        let dtype = matrix.values.numbers.dtype();
        let row_bytes = matrix.cols.saturating_mul(dtype.size());
        // An odd number of lines apart, rows do not crowd into one set of the cache.
        let pitch = row_bytes.div_ceil(LINE_BYTES) | 1;
        if !self.held.contains(&position) {
            let height = Self::height(matrix);
            let lines = slots(&mut self.lines, height * pitch)?;
            self.held = position..matrix.len().min(position + height);
            let mut starts = [0; Self::TALLEST];
            for (start, position) in starts.iter_mut().zip(self.held.clone()) {
                *start = matrix.span(position).start;
            }
            let copy = match dtype.size() {
                1 => copy::<u8>,
                2 => copy::<u16>,
                4 => copy::<u32>,
                8 => copy::<u64>,
                size => unreachable!("no stored type has {size} bytes"),
            };
            let from = matrix.values.numbers.bytes();
            copy(from, &starts[..self.held.len()], (matrix.cols, stride), lines, pitch);
        }
        let lines = &self.lines[(position - self.held.start) * pitch..][..pitch];
        Ok(Numbers::of_bytes(&bytemuck::cast_slice(lines)[..row_bytes], dtype))
    }
}

fn copy<T: Pod>(
    from: &[u8],
    starts: &[usize],
    (cols, stride): (usize, usize),
    to: &mut [Line],
    pitch: usize,
) {
    /// Columns copied for all the rows before moving on. More could evict each other.
    const WIDTH: usize = 8;
    let from: &[T] = bytemuck::cast_slice(from);
    let (to, pitch): (&mut [T], _) =
        (bytemuck::cast_slice_mut(to), pitch * LINE_BYTES / size_of::<T>());
    let (whole, last_start) =
        (cols / WIDTH * WIDTH, starts.iter().fold(0, |last, &start| start.max(last)));
    for first in (0..whole).step_by(WIDTH) {
        for ahead in first + 2 * WIDTH..first + 3 * WIDTH {
            prefetch(from, last_start.wrapping_add(ahead.wrapping_mul(stride)));
        }
        let columns: [&[T]; WIDTH] =
            std::array::from_fn(|column| &from[(first + column) * stride..][..last_start + 1]);
        for (row, &start) in starts.iter().enumerate() {
            to[row * pitch + first..][..WIDTH]
                .copy_from_slice(&columns.map(|column| column[start]));
        }
    }
    for column in whole..cols {
        for (row, &start) in starts.iter().enumerate() {
            to[row * pitch + column] = from[start + column * stride];
        }
    }
}
