//! The verbs on each row of a matrix by itself.
//!
//! Runs of rows go to threads, each with the most slots that its rows could fill, and the results
//! are closed up afterwards. Every row has its own generator, so the cut makes no difference.

use super::csr::{Indices, Output, RowDraws};
use super::{Plan, Task, VerbScratch, Worker};
use crate::error::Result;
use crate::random::{Family, Rng};
use crate::system::memory::slots;
use crate::system::threads::{share, worth};
use crate::weights::{Fit, Panel, Vector};

/// What starting a row, or making a draw, costs in numbers read.
const OVERHEAD: usize = 200;

/// What one thread needs to draw from rows.
#[derive(Default)]
pub struct RowScratch {
    worker: Worker,
    panel: Panel,
    /// The draws from a row, if the caller's slots are too narrow for them.
    wide: Vec<i64>,
}

impl Task<'_> {
    pub(super) fn by_rows(
        &self,
        rng: &mut Rng,
        allowed: Plan,
        scratch: &mut VerbScratch,
        mut offsets: Indices,
        mut out: Output,
    ) -> Result<()> {
        let (rows, family, values) = (self.rows(), rng.family(), &self.matrix.values);
        let reading = self.numbers.saturating_mul(values.cost() / values.len().max(1));
        let overhead = self.slots.saturating_add(rows).saturating_mul(OVERHEAD);
        let threads = worth(allowed.threads, reading.saturating_add(overhead)).min(rows.max(1));
        let plan = if rows == 1 { allowed } else { Plan { threads: 1, ..allowed } };
        let height = match threads {
            1 => rows.max(1),
            _ => rows.div_ceil(16 * threads).next_multiple_of(Panel::height(&self.matrix)),
        };
        let runs = (0..rows).step_by(height).map(|first| first..rows.min(first + height));
        let (mut ends, mut rest) = (offsets.tail(1), out.reborrow());
        let jobs = runs.clone().map(|run| {
            (run.start, ends.split_off_front(run.len()), rest.split_off_front(self.slots_in(run)))
        });
        share(slots(&mut scratch.rows, threads)?, jobs, |scratch, (first, ends, out)| {
            let RowScratch { worker, panel, wide } = scratch;
            Run { task: self, plan, family: &family, worker, wide, out }.draw(panel, first, ends)
        })?;
        // Move each run's results down to the end of those before.
        let (mut from, mut to) = (0, 0);
        for run in runs.filter(|_| height < rows) {
            let filled = offsets.get(run.end);
            if from != to {
                out.copy_within(from..from + filled, to);
            }
            (run.start + 1..=run.end).for_each(|end| offsets.set(end, offsets.get(end) + to));
            (from, to) = (from + self.slots_in(run), to + filled);
        }
        Ok(())
    }
}

/// Consecutive rows on one thread.
struct Run<'a> {
    task: &'a Task<'a>,
    plan: Plan,
    family: &'a Family,
    worker: &'a mut Worker,
    wide: &'a mut Vec<i64>,
    out: Output<'a>,
}

impl Run<'_> {
    /// Writes where each row ends, counting from the start of the run.
    fn draw(&mut self, panel: &mut Panel, first: usize, mut ends: Indices) -> Result<()> {
        let (matrix, mut filled) = (&self.task.matrix, 0);
        panel.forget();
        for position in first..first + ends.len() {
            matrix.prefetch_after(position);
            if !matrix.values.numbers.are_ones() {
                matrix.check_columns(position)?;
            }
            filled = self.draw_row(&panel.row(matrix, position)?, position, filled)?;
            ends.set(position - first, filled);
        }
        Ok(())
    }

    /// Puts the row's results from the slot `start` on, and returns where they end.
    #[inline(always)]
    fn draw_row(&mut self, numbers: &Vector, position: usize, start: usize) -> Result<usize> {
        let Self { task, plan, worker, wide, out, .. } = self;
        let (matrix, rng) = (&task.matrix, &mut self.family.member(position));
        let locate = |error| matrix.locate(error, position, numbers, task.sign);
        let (most, is_narrow) =
            (task.slots_for(position, numbers.len()), matches!(out.columns, Indices::Narrow(_)));
        let indices = match &mut out.columns {
            Indices::Wide(columns) => &mut columns[start..][..most],
            Indices::Narrow(_) => slots(wide, task.fillable(numbers, most))?,
        };
        let count = match out.values {
            None => worker.sample(numbers, *plan, rng, indices),
            Some(_) => worker.estimate(numbers, *plan, rng, indices),
        };
        let end = start + count.map_err(locate)?;
        let indices = &mut indices[..end - start];
        if matrix.columns().is_some() && out.values.is_some() {
            // Whatever was drawn this time, so that the next call allocates nothing.
            worker.scheme.sorter.room(worker.values.len())?;
        }
        let draws = RowDraws {
            position,
            indices,
            entries: out.entries.as_mut().map(|entries| &mut entries[start..end]),
            estimates: out.values.is_some().then(|| &mut worker.values[..end - start]),
        };
        draws.turn_into_columns(matrix, task.ascends(), &mut worker.scheme.sorter)?;
        let fit = match &mut out.values {
            None => Fit::All,
            Some(values) => worker.round(indices, &mut values.tail(start), rng).map_err(locate)?,
        };
        if is_narrow {
            out.columns.write(start, &wide[..end - start], matrix.row(position))?;
        }
        Ok(if fit == Fit::All { end } else { out.drop_zeros(start..end, start) })
    }
}
