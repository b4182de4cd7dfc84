//! Ties go to the lower token, which in a CSR row is the lower column. So a row whose columns are
//! not sorted is ranked from a copy in which they are.

use bytemuck::cast_slice_mut;

use crate::error::Result;
use crate::simd::sort::Sorter;
use crate::system::memory::slots;
use crate::weights::{Matrix, Vector};

#[derive(Default)]
pub struct ColumnOrder {
    sorter: Sorter,
    columns: Vec<i64>,
    places: Vec<i64>,
    numbers: Vec<f64>,
}

impl ColumnOrder {
    /// The numbers of the row at `position` by column, and the place in the row that each came from.
    /// `None` if they are in that order already. The columns are checked.
    pub fn arrange(
        &mut self,
        matrix: &Matrix,
        position: usize,
        row: &Vector,
    ) -> Result<Option<(Vector<'_>, &[i64])>> {
        let (Some(all), span) = (matrix.columns(), matrix.span(position)) else { return Ok(None) };
        let stored = span.map(|entry| all.get(entry));
        if stored.clone().is_sorted() {
            return Ok(None);
        }
        let (columns, places) =
            (slots(&mut self.columns, row.len())?, slots(&mut self.places, row.len())?);
        for ((column, place), item) in columns.iter_mut().zip(&mut *places).zip(stored.zip(0..)) {
            (*column, *place) = item;
        }
        self.sorter.sort_entries(columns, cast_slice_mut(places))?;
        let numbers = slots(&mut self.numbers, row.len())?;
        row.numbers.gather(places, numbers);
        Ok(Some((row.widened(numbers), places)))
    }
}
