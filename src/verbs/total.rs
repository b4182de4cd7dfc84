//! One budget for all the rows: the verb on one vector, whose draws are then dealt out to their rows.
//!
//! `pool` makes that vector.

use super::csr::{Indices, Output, RowDraws, check_narrow};
use super::pool::PoolScratch;
use super::vector::too_large;
use super::{Plan, Task, VerbScratch};
use crate::error::Result;
use crate::random::Rng;
use crate::system::memory::slots;
use crate::weights::{Fit, Integers, Layout, Matrix};

#[derive(Default)]
pub struct TotalScratch {
    pool: PoolScratch,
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
        let VerbScratch { worker, total: TotalScratch { pool, draws, grouping }, .. } = scratch;
        let (matrix, mut count) = (&self.matrix, 0);
        let gain = self.pool(pool, plan.threads, &mut |all, threads| {
            let (draws, plan) =
                (slots(draws, self.fillable(all, self.slots))?, Plan { threads, ..plan });
            count = match out.values {
                None => worker.sample(all, plan, rng, draws)?,
                Some(_) => worker.estimate(all, plan, rng, draws)?,
            };
            Ok(())
        })?;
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
                return Err(matrix.in_row(error, position));
            }
        }
        Ok(())
    }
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
