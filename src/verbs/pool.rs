//! All the rows of a matrix as one vector, for a total budget.
//!
//! Rows that lie end to end are that vector as they are. Other dense rows are read lazily in row order,
//! which gives every layout the same result, and a softmax view lazily as logarithms. Only a selection
//! of CSR rows is copied, since finding its rows again would cost as much, and a small matrix.

use std::sync::{Mutex, PoisonError};

use bytemuck::cast_slice_mut;

use super::Task;
use crate::error::{Error, ErrorKind, Result, fail};
use crate::system::memory::slots;
use crate::weights::{
    Bands, Layout, LogSoftmax, MOST_ONES, MOST_ONES_TEXT, Numbers, Panel, RowOrder, RowShift,
    Source, Transform, Vector,
};

/// So many numbers are quicker to copy, and take no memory to speak of.
const SMALL: usize = 4096;

#[derive(Default)]
pub struct PoolScratch {
    bands: Mutex<Bands>,
    copied: Vec<u64>,
    shifts: Vec<RowShift>,
}

fn fresh_panel(bands: &mut Mutex<Bands>) -> &mut Panel {
    let panel = &mut bands.get_mut().unwrap_or_else(PoisonError::into_inner).panel;
    panel.forget();
    panel
}

impl Task<'_> {
    /// Checks the columns, and gives `draw` the vector and how many of the threads to use. Returns what to
    /// multiply the vector's entries by.
    pub(super) fn pool(
        &self,
        PoolScratch { bands, copied, shifts }: &mut PoolScratch,
        mut threads: usize,
        draw: &mut dyn FnMut(&Vector, usize) -> Result<()>,
    ) -> Result<f64> {
        let (matrix, values) = (&self.matrix, &self.matrix.values);
        if self.numbers > MOST_ONES {
            return fail!(Argument, "the rows have more than {MOST_ONES_TEXT} entries in total");
        } else if values.numbers.are_ones() {
            return draw(&Vector::ones(self.numbers)?, threads).map(|()| 1.0);
        }
        matrix.check_all_columns()?;
        let temperature = match values.transform() {
            Transform::Plain => None,
            // The softmax of the only row is that of the vector.
            Transform::Softmax { .. } if self.rows() == 1 => None,
            Transform::Softmax { temperature, .. } => {
                RowShift::of_rows(matrix, fresh_panel(bands), shifts)?;
                Some(temperature)
            }
        };

        let (row_order, source): (RowOrder, &dyn Source);
        let numbers = match (matrix.contiguous_span(), matrix.layout) {
            (Some(span), _) => values.numbers.slice(span),
            (None, Layout::Dense { .. }) if self.numbers > SMALL => {
                row_order = RowOrder::new(matrix, bands)?;
                (source, threads) = (&row_order, row_order.threads(threads));
                Numbers::lazy(&source, self.numbers)
            }
            (None, Layout::Dense { .. } | Layout::Csr { .. }) => {
                self.copy_rows(fresh_panel(bands), copied)?
            }
        };
        let outcome = match temperature {
            None => draw(&values.over(numbers), threads).map(|()| 1.0),
            Some(temperature) => {
                let logs = LogSoftmax { logits: numbers, temperature, rows: shifts };
                draw(&Vector::of_logs(Numbers::lazy(&(&logs as _), self.numbers)), threads)
                    .map(|()| logs.live_rows() as f64)
            }
        };
        outcome.map_err(|error| self.locate(error, fresh_panel(bands)))
    }

    fn copy_rows<'a>(&self, panel: &mut Panel, copied: &'a mut Vec<u64>) -> Result<Numbers<'a>> {
        let (matrix, dtype) = (&self.matrix, self.matrix.values.numbers.dtype());
        let len = self.numbers.saturating_mul(dtype.size());
        let bytes = &mut cast_slice_mut(slots(copied, len.div_ceil(size_of::<u64>()))?)[..len];
        let mut filled = 0;
        for position in 0..self.rows() {
            matrix.prefetch_after(position);
            let row = panel.row(matrix, position)?.numbers.bytes();
            bytes[filled..][..row.len()].copy_from_slice(row);
            filled += row.len();
        }
        Ok(Numbers::of_bytes(bytes, dtype))
    }

    /// Says which row and column a bad number is in.
    #[cold]
    fn locate(&self, error: Error, panel: &mut Panel) -> Error {
        for position in (0..self.rows()).filter(|_| error.kind() == ErrorKind::Value) {
            if let Ok(row) = panel.row(&self.matrix, position)
                && row.first_fault(self.sign).is_some()
            {
                return self.matrix.locate(error, position, &row, self.sign);
            }
        }
        error
    }
}
