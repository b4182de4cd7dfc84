//! One budget for all the rows: the verb on one vector, whose draws are then dealt out to their rows.
//!
//! Rows that lie end to end are that vector as they are. Others are copied into one, which gives every
//! layout the same result. So are the rows of a softmax view, as the logarithms of their probabilities:
//! the softmax of all those is the probabilities over the number of rows, and none underflows.

use bytemuck::{cast_slice, cast_slice_mut};

use super::csr::{Indices, Output, RowDraws, check_narrow};
use super::vector::too_large;
use super::{Plan, Task, VerbScratch};
use crate::error::{Error, ErrorKind, Result, fail};
use crate::random::Rng;
use crate::simd::math::LIFT;
use crate::system::memory::slots;
use crate::weights::element::FloatType;
use crate::weights::{
    Fit, Integers, Layout, MOST_ONES, MOST_ONES_TEXT, Matrix, Numbers, Panel, Sign, Transform,
    Vector, Weights,
};

#[derive(Default)]
pub struct TotalScratch {
    panel: Panel,
    /// The numbers of all the rows, if they had to be copied.
    pooled: Vec<u64>,
    /// Indices into all the numbers.
    draws: Vec<i64>,
    grouping: Grouping,
}

impl Task<'_> {
    pub(super) fn in_total(
        &self,
        rng: &mut Rng,
        plan: Plan,
        scratch: &mut VerbScratch,
        mut offsets: Indices,
        mut out: Output,
    ) -> Result<()> {
        let VerbScratch { worker, total: TotalScratch { panel, pooled, draws, grouping }, .. } =
            scratch;
        let matrix = &self.matrix;
        let (all, gain) = self.pool(panel, pooled)?;
        let draws = slots(draws, self.fillable(&all, self.slots))?;
        let count = match out.values {
            None => worker.sample(&all, plan, rng, draws),
            Some(_) => worker.estimate(&all, plan, rng, draws),
        };
        let count = count.map_err(|error| self.locate(error, panel))?;
        let draws = match self.ascends() || self.rows() < 2 {
            true => &mut draws[..count],
            false => grouping.by_row(matrix, &draws[..count], &mut offsets)?,
        };
        if matrix.columns().is_some() && out.values.is_some() {
            // Whatever was drawn this time, so that the next call allocates nothing.
            worker.scheme.sorter.room(worker.values.len())?;
        } else if matrix.columns().is_some() && out.entries.is_some() && self.ascends() {
            worker.scheme.sorter.room(count)?;
        }
        let estimates = if out.values.is_some() { &mut worker.values[..count] } else { &mut [] };
        let is_narrow = matches!(out.columns, Indices::Narrow(_));

        // The indices of a row are from `first` up to `first + len`, and its draws start at `start`.
        let (mut first, mut start) = (0, 0);
        for position in 0..self.rows() {
            let (len, mut end) = (matrix.span(position).len() as i64, start);
            for stride in [16, 1] {
                while draws.get(end + stride - 1).is_some_and(|&draw| draw < first + len) {
                    end += stride;
                }
            }
            if end > start {
                draws[start..end].iter_mut().for_each(|draw| *draw -= first);
                let row = RowDraws {
                    position,
                    indices: &mut draws[start..end],
                    entries: out.entries.as_mut().map(|entries| &mut entries[start..end]),
                    estimates: estimates.get_mut(start..end),
                };
                row.turn_into_columns(self, &mut worker.scheme.sorter)?;
                if is_narrow {
                    check_narrow(&draws[start..end], matrix.row(position))?;
                }
            }
            offsets.set(position + 1, end);
            (first, start) = (first + len, end);
        }

        out.columns.write(0, draws);
        let Some(values) = &mut out.values else { return Ok(()) };
        if gain != 1.0 {
            estimates.iter_mut().for_each(|estimate| *estimate *= gain);
        }
        let is_random = self.scheme.is_random();
        match if is_random { values.write(estimates, rng) } else { values.write_nearest(estimates) }
        {
            Fit::All => {}
            Fit::Small => {
                let (mut start, mut kept) = (0, 0);
                for row_end in 1..=self.rows() {
                    let end = offsets.get(row_end);
                    (start, kept) = (end, out.drop_zeros(start..end, kept));
                    offsets.set(row_end, kept);
                }
            }
            Fit::Overflow(slot) => {
                let position = (1..self.rows()).take_while(|&row| offsets.get(row) <= slot).count();
                let error = too_large(estimates[slot], draws[slot], values);
                return Err(matrix.locate(error, position, &all, self.sign));
            }
        }
        Ok(())
    }

    /// Checks the columns. Returns all the rows as one vector, and what to multiply its entries by.
    fn pool<'a>(
        &'a self,
        panel: &mut Panel,
        pooled: &'a mut Vec<u64>,
    ) -> Result<(Vector<'a>, f64)> {
        let (matrix, values) = (&self.matrix, &self.matrix.values);
        if self.numbers > MOST_ONES {
            return fail!(Argument, "the rows have more than {MOST_ONES_TEXT} entries in total");
        } else if values.numbers.are_ones() {
            return Ok((Vector::ones(self.numbers)?, 1.0));
        }
        matrix.check_all_columns()?;
        panel.forget();
        // The softmax of the only row is that of the vector, whose numbers can stay as they are.
        let transform = if self.rows() == 1 { Transform::Plain } else { values.transform() };
        match (transform, matrix.contiguous_span()) {
            (Transform::Plain, Some(span)) => Ok((values.slice(span), 1.0)),
            (Transform::Plain, None) => {
                let (dtype, size) = (values.numbers.dtype(), size_of::<u64>());
                let len = self.numbers.saturating_mul(dtype.size());
                let bytes = &mut cast_slice_mut(slots(pooled, len.div_ceil(size))?)[..len];
                let mut filled = 0;
                for position in 0..self.rows() {
                    matrix.prefetch_after(position);
                    let row = panel.row(matrix, position)?.numbers.bytes();
                    bytes[filled..][..row.len()].copy_from_slice(row);
                    filled += row.len();
                }
                Ok((values.over(Numbers::of_bytes(bytes, dtype)), 1.0))
            }
            (Transform::Softmax { logits, temperature }, _) => {
                let (all, mut filled, mut live) = (slots(pooled, self.numbers)?, 0, 0.0);
                for position in 0..self.rows() {
                    let row = panel.row(matrix, position)?;
                    let out = cast_slice_mut(&mut all[filled..][..row.len()]);
                    let is_live = log_softmax(&row, logits, temperature, out)
                        .map_err(|error| matrix.locate(error, position, &row, self.sign))?;
                    (filled, live) = (filled + row.len(), live + f64::from(is_live));
                }
                Ok((Vector::of::<f64>(cast_slice(all)).softmax(1.0)?, live))
            }
        }
    }

    /// Says which row and column a bad number is in.
    #[cold]
    fn locate(&self, error: Error, panel: &mut Panel) -> Error {
        panel.forget();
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

/// Writes the logarithms of a row's probabilities, finite wherever its logits are, and returns whether
/// any is.
fn log_softmax(row: &Vector, logits: FloatType, temperature: f64, out: &mut [f64]) -> Result<bool> {
    let total = Weights::summed(row, Sign::Any, None)?.total();
    let (max, log_total) = (row.numbers.max(logits), libm::log(total / LIFT));
    row.numbers.each_run(|start, run| {
        for (out, &x) in out[start..].iter_mut().zip(run) {
            let below = match x - max {
                gap if gap.is_finite() => gap / temperature,
                _ => x / temperature - max / temperature,
            };
            *out = if x.is_finite() { (below - log_total).max(f64::MIN) } else { x };
        }
    });
    Ok(total > 0.0)
}

/// A stable counting sort of draws by their rows.
#[derive(Default)]
struct Grouping {
    /// The row of each draw.
    rows: Vec<usize>,
    grouped: Vec<i64>,
    /// Offsets for selected rows.
    offsets: Vec<i64>,
    /// The row of every 2^n-th index.
    guide: Vec<usize>,
}

impl Grouping {
    /// `counts` has a slot more than there are rows. The first is zero, and stays so.
    fn by_row(
        &mut self,
        matrix: &Matrix,
        draws: &[i64],
        counts: &mut Indices,
    ) -> Result<&mut [i64]> {
        self.find_rows(matrix, draws)?;
        let (rows, grouped) = (&self.rows[..draws.len()], slots(&mut self.grouped, draws.len())?);
        let mut counts = counts.tail(1);
        (0..counts.len()).for_each(|row| counts.set(row, 0));
        rows.iter().for_each(|&row| counts.set(row, counts.get(row) + 1));
        let mut start = 0;
        for row in 0..counts.len() {
            let count = counts.get(row);
            counts.set(row, start);
            start += count;
        }
        for (&row, &draw) in rows.iter().zip(draws) {
            let slot = counts.get(row);
            grouped[slot] = draw;
            counts.set(row, slot + 1);
        }
        Ok(grouped)
    }

    fn find_rows(&mut self, matrix: &Matrix, draws: &[i64]) -> Result<()> {
        let (rows, found) = (matrix.len(), slots(&mut self.rows, draws.len())?);
        let found = found.iter_mut().zip(draws);
        let offsets = match (matrix.layout, matrix.selected) {
            (Layout::Dense { .. }, _) => {
                found.for_each(|(row, &draw)| *row = draw as usize / matrix.cols);
                return Ok(());
            }
            (Layout::Csr { offsets, .. }, None) => offsets,
            (Layout::Csr { .. }, Some(_)) => {
                let offsets = slots(&mut self.offsets, rows + 1)?;
                for position in 0..rows {
                    offsets[position + 1] = offsets[position] + matrix.span(position).len() as i64;
                }
                Integers::Wide(offsets)
            }
        };
        // With a guide about as long as the draws or the rows, whichever are fewer, a search is short.
        let base = offsets.get(0);
        let len = (offsets.get(rows) - base) as usize;
        let shift = (len / rows.min(draws.len()).max(1)).next_power_of_two().ilog2();
        let guide = slots(&mut self.guide, (len >> shift) + 2)?;
        let mut row = 0;
        for (step, slot) in guide.iter_mut().enumerate() {
            while row + 1 < rows && offsets.get(row + 1) - base <= (step << shift) as i64 {
                row += 1;
            }
            *slot = row;
        }
        for (row, &draw) in found {
            let step = draw as usize >> shift;
            let (least, most) = (guide[step], guide[step + 1]);
            *row = least + offsets.count_up_to(least + 1..most + 1, base + draw);
        }
        Ok(())
    }
}
