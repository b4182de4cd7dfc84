//! The entries of a dense matrix, in any layout, as one lazy vector in row order.
//!
//! The entries of a column-major row lie a cache line or more apart. To read a few, that is the best that
//! can be done. To read most, it is far quicker to transpose a `Panel` of rows. Readers do not say which
//! they are about to do, so they read in place until that has cost as much as the panel would have,
//! which is never more than twice the better choice. If a panel paid, the next is transposed at once.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::element::Dtype;
use super::lazy::Source;
use super::{Matrix, Panel};
use crate::error::Result;
use crate::simd::{Line, TILE};

/// What it costs to read an entry in place, in entries of a panel.
const IN_PLACE_COST: usize = 8;
/// Rows shorter than this stay in the first cache from one to the next, and need no panel.
const LONG_ROW: usize = 64;

/// The panel, and what readers have lately asked for. A *band* is the rows that make one panel.
#[derive(Default)]
pub struct Bands {
    pub panel: Panel,
    held: Option<Visits>,
    /// The last that was read in place.
    other: Option<Visits>,
}

#[derive(Clone, Copy)]
struct Visits {
    band: usize,
    entries: usize,
}

impl Bands {
    /// Counts a read of `len` entries, and says whether it should be from a panel. One costs as much
    /// as `price` entries read in place.
    fn pays(&mut self, band: usize, len: usize, price: usize) -> bool {
        let mut visits = Visits { band, entries: len };
        let pays = match (self.held, self.other) {
            (Some(held), _) if held.band == band => {
                visits.entries = held.entries.saturating_add(len);
                true
            }
            (Some(held), _) if held.band + 1 == band && held.entries >= price => true,
            (_, Some(other)) if other.band == band => {
                visits.entries += other.entries;
                visits.entries >= price
            }
            _ => len >= price,
        };
        *(if pays { &mut self.held } else { &mut self.other }) = Some(visits);
        pays
    }
}

pub struct RowOrder<'a> {
    matrix: Matrix<'a>,
    /// The rows in a band, or 1 if there are no panels.
    height: usize,
    bands: &'a Mutex<Bands>,
}

impl<'a> RowOrder<'a> {
    /// The matrix is dense, and its rows have been checked.
    pub fn new(matrix: &Matrix<'a>, bands: &'a mut Mutex<Bands>) -> Result<Self> {
        let own = bands.get_mut().unwrap_or_else(PoisonError::into_inner);
        (own.held, own.other) = (None, None);
        let height = if matrix.cols < LONG_ROW { 1 } else { Panel::height(matrix) };
        if height > 1 {
            own.panel.prepare(matrix)?;
        }
        Ok(Self { matrix: *matrix, height, bands })
    }

    /// How many of the `allowed` to use. They would only take a panel from each other.
    pub fn threads(&self, allowed: usize) -> usize {
        if self.height == 1 { allowed } else { 1 }
    }

    fn copy<T: Pod>(&self, range: Range<usize>, stage: &mut [Line]) {
        let (matrix, stride) = (&self.matrix, self.matrix.stride());
        let all: &[T] = cast_slice(matrix.values.numbers.bytes());
        let mut rest = &mut cast_slice_mut(stage)[..range.len()];
        let (mut position, mut place) = (range.start / matrix.cols, range.start % matrix.cols);
        while !rest.is_empty() {
            let out;
            (out, rest) = rest.split_at_mut(rest.len().min(matrix.cols - place));
            let from = &all[matrix.span(position).start + place * stride..];
            if stride == 1 {
                out.copy_from_slice(&from[..out.len()]);
            } else if self.height == 1 || !self.copy_from_panel(position, place, out) {
                out.iter_mut().zip(0..).for_each(|(out, step)| *out = from[step * stride]);
            }
            (position, place) = (position + 1, 0);
        }
    }

    /// Returns whether that paid, and so was done.
    fn copy_from_panel<T: Pod>(&self, position: usize, place: usize, out: &mut [T]) -> bool {
        let (matrix, band) = (&self.matrix, position / self.height);
        let mut bands = self.bands.lock().unwrap_or_else(PoisonError::into_inner);
        if !bands.pays(band, out.len(), self.height * matrix.cols / IN_PLACE_COST) {
            return false;
        }
        let row = bands.panel.prepared_row(matrix, band * self.height, position);
        out.copy_from_slice(&cast_slice(row.bytes())[place..][..out.len()]);
        true
    }
}

impl Source for RowOrder<'_> {
    fn dtype(&self) -> Dtype {
        self.matrix.values.numbers.dtype()
    }

    fn make(&self, range: Range<usize>, stage: &mut [Line]) {
        match self.dtype().size() {
            1 => self.copy::<u8>(range, stage),
            2 => self.copy::<u16>(range, stage),
            4 => self.copy::<u32>(range, stage),
            8 => self.copy::<u64>(range, stage),
            size => unreachable!("no stored type has {size} bytes"),
        }
    }

    fn gather(&self, indices: &[i64], out: &mut [f64]) {
        let (matrix, mut entries) = (&self.matrix, [0; TILE]);
        for (indices, out) in indices.chunks(TILE).zip(out.chunks_mut(TILE)) {
            for (entry, &index) in entries.iter_mut().zip(indices) {
                let (position, place) =
                    (index as usize / matrix.cols, index as usize % matrix.cols);
                *entry = (matrix.span(position).start + place * matrix.stride()) as i64;
            }
            matrix.values.numbers.gather(&entries[..indices.len()], out);
        }
    }

    fn max(&self) -> Option<f64> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of these reads of a tile, each in some band, are made in place at a price of ten.
    fn in_place(reads: impl Iterator<Item = usize>) -> usize {
        let mut bands = Bands::default();
        reads.filter(|&band| !bands.pays(band, TILE, 10 * TILE)).count()
    }

    #[test]
    fn only_a_dense_pass_gets_panels_and_it_learns_so_once() {
        assert_eq!(in_place((0..1000).map(|read| read / 80)), 9);
        assert_eq!(in_place((0..1000).map(|read| read / 9)), 1000);
        assert_eq!(in_place((0..1000).map(|read| read % 7)), 1000);
    }
}
