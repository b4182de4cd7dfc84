//! Numbers that lie nowhere as one slice, and are made when they are read: the entries of a matrix
//! in row order, or the logarithms of its rows' probabilities.
//!
//! Every reader *stages* what it needs on its stack, and goes on as for a slice of that type. So a lazy
//! vector gives the very bits that a copy of it would, and no kernel is compiled for it.

use std::ops::Range;

use bytemuck::cast_slice;

use super::element::{Dtype, FloatType};
use super::kernels::Kernels;
use super::{BlockPass, Numbers, Weights};
use crate::simd::{LANES, Line, TILE, Tile};

/// The numbers that a pass stages at a time: whole lines of the largest blocks.
const PIECE: usize = 2048;
/// The most that any other reader does.
const FEW: usize = 4 * TILE;

/// What makes lazy numbers.
pub trait Source: Sync {
    /// The type that they would be stored as.
    fn dtype(&self) -> Dtype;

    /// Stores those in `range` at the front of `stage`, which has room for as many doubles.
    fn make(&self, range: Range<usize>, stage: &mut [Line]);

    /// As `Numbers::gather`.
    fn gather(&self, indices: &[i64], out: &mut [f64]);

    /// As `Numbers::max`, if that is known without a pass.
    fn max(&self) -> Option<f64>;
}

impl<'a> Numbers<'a> {
    /// At most `len` of them from `start` on, which may lie past the end, as a slice. Lazy ones are
    /// made in `stage`, which has room for `len` doubles.
    pub fn staged<'b>(&self, start: usize, len: usize, stage: &'b mut [Line]) -> Numbers<'b>
    where
        'a: 'b,
    {
        let start = start.min(self.len());
        let range = start..start + len.min(self.len() - start);
        let Some(source) = self.source() else { return self.slice(range) };
        let (dtype, len) = (source.dtype(), range.len());
        if len > 0 {
            source.make(range, &mut stage[..len.div_ceil(LANES)]);
        }
        Numbers::of_bytes(&cast_slice(stage)[..len * dtype.size()], dtype)
    }

    /// Gives `visit` those in `range` as slices, each with its distance from the first.
    #[cfg_attr(optimised, inline(always))]
    pub fn each_slice(&self, range: Range<usize>, mut visit: impl FnMut(usize, Numbers)) {
        match self.source() {
            None => visit(0, self.slice(range)),
            Some(_) => self.each_piece(range, &mut visit),
        }
    }

    #[inline(never)]
    fn each_piece(&self, range: Range<usize>, visit: &mut dyn FnMut(usize, Numbers)) {
        let mut stage = [Line::ZERO; PIECE / LANES];
        for start in range.clone().step_by(PIECE) {
            visit(
                start - range.start,
                self.staged(start, PIECE.min(range.end - start), &mut stage),
            );
        }
    }

    /// A whole tile of floats.
    #[cfg_attr(optimised, inline(always))]
    pub fn float_tile<'b>(&self, number: usize, stage: &'b mut Tile) -> &'b [f32; TILE]
    where
        'a: 'b,
    {
        match self.source() {
            None => &self.typed::<f32>().as_chunks().0[number],
            Some(_) => &self.staged(number * TILE, TILE, stage).typed::<f32>().as_chunks().0[0],
        }
    }

    #[inline(never)]
    pub(super) fn read_lazily(&self, start: usize, out: &mut [Line]) {
        let mut stage = [Line::ZERO; 2 * LANES];
        for (out, start) in out.chunks_mut(stage.len()).zip((start..).step_by(2 * TILE)) {
            self.staged(start, out.len() * LANES, &mut stage).read(0, out);
        }
    }

    pub(super) fn max_of_pieces(&self, float: FloatType) -> f64 {
        let mut largest = f64::NEG_INFINITY;
        self.each_piece(0..self.len(), &mut |_, piece| {
            let max = piece.max(float);
            if max > largest || max.is_nan() {
                largest = max;
            }
        });
        largest
    }
}

impl Weights<'_> {
    /// `Numbers::staged`, in the same units.
    fn staged<'b>(&'b self, start: usize, len: usize, stage: &'b mut [Line]) -> Weights<'b> {
        self.over(&self.vector.over(self.vector.numbers.staged(start, len, stage)))
    }
}

pub static KERNELS: Kernels = Kernels {
    weigh: |lazy, start, out| {
        let mut stage = [Line::ZERO; LANES];
        for (out, start) in out.chunks_mut(LANES).zip((start..).step_by(TILE)) {
            lazy.staged(start, out.len() * LANES, &mut stage).weigh(0, out);
        }
    },
    weigh_lines: |lazy, numbers, out| {
        for (&number, out) in numbers.iter().zip(out.chunks_mut(1)) {
            lazy.staged(number as usize * LANES, LANES, &mut [Line::ZERO]).weigh_lines(&[0], out);
        }
    },
    sum_lines: |lazy, numbers, out| {
        let mut stage = [Line::ZERO; LANES];
        for (&number, out) in numbers.iter().zip(out.chunks_mut(1)) {
            lazy.staged(number as usize * TILE, TILE, &mut stage).sum_lines(&[0], out);
        }
    },
    prefix_sums: |lazy, start, sign, out| {
        let mut stage = [Line::ZERO; FEW / LANES];
        lazy.staged(start, out.len() * LANES, &mut stage).prefix_sums(0, sign, out)
    },
    sum_blocks: |lazy, start, BlockPass { tiles, sums, mut maxima, sign, may_overestimate }| {
        let (mut stage, mut has_fault) = ([Line::ZERO; PIECE / LANES], false);
        let pieces = sums.chunks_mut(PIECE / (LANES * tiles * TILE));
        for (sums, start) in pieces.zip((start..).step_by(PIECE)) {
            let maxima = maxima.split_off_mut(..sums.len()).unwrap_or_default();
            let piece = lazy.staged(start, sums.len() * LANES * tiles * TILE, &mut stage);
            has_fault |=
                piece.sum_blocks(0, BlockPass { tiles, sums, maxima, sign, may_overestimate });
        }
        has_fault
    },
};
