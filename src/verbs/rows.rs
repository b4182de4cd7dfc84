//! The verbs on each row of a matrix by itself.
//!
//! Runs of rows go to threads, each with the most slots that its rows could fill, and the results
//! are closed up afterwards. Every row has its own generator, so the cut makes no difference.

use super::csr::{Indices, Output, RowDraws, check_narrow};
use super::{Plan, Task, VerbScratch, Worker};
use crate::crossovers::SHORT_ROW;
use crate::error::Result;
use crate::random::{Family, Rng};
use crate::scheme::Scheme;
use crate::scheme::short_rows::{Request, ShortRows};
use crate::simd::LANES;
use crate::system::memory::{kept, slots};
use crate::system::threads::{share, worth};
use crate::weights::{Fit, Panel};

/// What starting a row, or making a draw, costs in numbers read.
const OVERHEAD: usize = 200;

/// What one thread needs to draw from rows.
#[derive(Default)]
pub struct RowScratch {
    worker: Worker,
    pub(super) panel: Panel,
    short: Option<Box<ShortRows>>,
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
        let rng = if self.scheme.is_random() { rng } else { &mut rng.clone() };
        let (rows, family) = (self.rows(), rng.family());
        let keys = [rng.word(), rng.word(), rng.word()];
        let reading = self.numbers.saturating_mul(self.matrix.values.cost());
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
            let RowScratch { worker, panel, short, wide } = scratch;
            Run { task: self, plan, family: &family, keys, worker, wide, out, filled: 0 }
                .draw(panel, short, first, ends)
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
    /// For the generators of short rows.
    keys: [u64; 3],
    worker: &'a mut Worker,
    wide: &'a mut Vec<i64>,
    out: Output<'a>,
    /// The slots used so far.
    filled: usize,
}

impl Run<'_> {
    /// Writes where each row ends, counting from the start of the run.
    fn draw(
        &mut self,
        panel: &mut Panel,
        short: &mut Option<Box<ShortRows>>,
        mut position: usize,
        mut ends: Indices,
    ) -> Result<()> {
        let (task, matrix) = (self.task, &self.task.matrix);
        // Of ones, least variance makes all subsets equally likely, which pivotal sampling does not.
        let has_lanes = !matrix.values.numbers.are_ones() || task.scheme != Scheme::MinVariance;
        panel.forget();
        while ends.len() > 0 {
            let (k, mut lens, mut count) = (task.draws_for(position), [0; LANES], 0);
            let request = Request::new(task.scheme, k, task.sign, self.keys).filter(|_| has_lanes);
            while request.is_some() && count < LANES.min(ends.len()) {
                let len = matrix.span(position + count).len();
                if len > SHORT_ROW || task.draws_for(position + count) != k {
                    break;
                }
                (lens[count], count) = (len, count + 1);
            }
            let mut ends = ends.split_off_front(count.max(1));
            match request {
                Some(request) if count > 0 => {
                    self.draw_short(panel, kept(short)?, &request, position, lens, &mut ends)?;
                }
                _ => {
                    self.draw_row(panel, position)?;
                    ends.set(0, self.filled);
                }
            }
            position += ends.len();
        }
        Ok(())
    }

    /// As many short rows as there are `ends`, from number `first` on.
    #[cfg_attr(optimised, inline(always))]
    fn draw_short(
        &mut self,
        panel: &mut Panel,
        short: &mut ShortRows,
        request: &Request,
        first: usize,
        lens: [usize; LANES],
        ends: &mut Indices,
    ) -> Result<()> {
        let (matrix, positions) = (&self.task.matrix, first..first + ends.len());
        let span = matrix.span(first).start..matrix.span(positions.end - 1).end;
        let is_one_run = matrix.are_adjacent() && matrix.has_columns_in_range(span.clone());
        *short.lens_mut() = lens;
        if is_one_run {
            short.read_run(&matrix.values.numbers.slice(span));
        } else {
            for (lane, position) in positions.clone().enumerate() {
                matrix.prefetch_after(position);
                short.read_row(lane, &panel.row(matrix, position)?.numbers);
            }
        }
        let declined = short.draw(request, matrix.values.transform(), first);
        if declined == 0 && self.out.values.is_none() {
            return self.put_short_samples(short, first, is_one_run, ends);
        }
        for (lane, position) in positions.enumerate() {
            if declined >> lane & 1 == 1 {
                self.draw_row(panel, position)?;
            } else {
                if !is_one_run {
                    matrix.check_columns(position)?;
                }
                let most = self.task.slots_for(position, lens[lane]);
                self.put_row(position, most, |worker, has_values, _, places| {
                    let values =
                        if has_values { slots(&mut worker.values, most)? } else { &mut [] };
                    Ok(short.list(lane, places, values))
                })?;
            }
            ends.set(lane, self.filled);
        }
        Ok(())
    }

    /// `put_row` for all the rows that `short` has sampled, with only the work that they need.
    #[cfg_attr(optimised, inline(always))]
    fn put_short_samples(
        &mut self,
        short: &ShortRows,
        first: usize,
        has_checked_columns: bool,
        ends: &mut Indices,
    ) -> Result<()> {
        let Self { task, worker, wide, out, filled, .. } = self;
        let (matrix, start, mut counts) = (&task.matrix, *filled, [0; LANES]);
        let are_places = matrix.columns().is_none() && out.entries.is_none();
        if let (true, Indices::Wide(columns), Indices::Wide(ends)) =
            (are_places, &mut out.columns, &mut *ends)
        {
            *filled = short.list_all(columns, start, ends);
            return Ok(());
        }
        let is_narrow = matches!(out.columns, Indices::Narrow(_));
        let indices = match &mut out.columns {
            Indices::Wide(columns) => &mut columns[start..],
            Indices::Narrow(_) => slots(wide, LANES * SHORT_ROW)?,
        };
        // The draws up to the end of each row.
        let counts = &mut counts[..ends.len()];
        *filled += short.list_all(indices, 0, counts);
        let rows = (first..).zip(counts.iter().scan(0, |before, &count| {
            Some(std::mem::replace(before, count as usize)..count as usize)
        }));
        if !are_places {
            for (position, row) in rows {
                if !has_checked_columns {
                    matrix.check_columns(position)?;
                }
                let entries = out.entries.as_mut().map(|all| &mut all[start..][row.clone()]);
                let indices = &mut indices[row];
                RowDraws { position, indices, entries, estimates: None }
                    .turn_into_columns(task, &mut worker.scheme.sorter)?;
                if is_narrow {
                    check_narrow(indices, matrix.row(position))?;
                }
            }
        }
        if is_narrow {
            out.columns.write(start, &wide[..*filled - start]);
        }
        counts.iter_mut().for_each(|count| *count += start as i64);
        ends.write(0, counts);
        Ok(())
    }

    fn draw_row(&mut self, panel: &mut Panel, position: usize) -> Result<()> {
        let (task, matrix, plan) = (self.task, &self.task.matrix, self.plan);
        matrix.prefetch_after(position);
        if !matrix.values.numbers.are_ones() {
            matrix.check_columns(position)?;
        }
        let numbers = &panel.row(matrix, position)?;
        let most = task.slots_for(position, numbers.len());
        let most = match self.out.columns {
            Indices::Wide(_) => most,
            Indices::Narrow(_) => task.fillable(numbers, most),
        };
        self.put_row(position, most, |worker, has_values, rng, places| {
            match has_values {
                false => worker.sample(numbers, plan, rng, places),
                true => worker.estimate(numbers, plan, rng, places),
            }
            .map_err(|error| matrix.locate(error, position, numbers, task.sign))
        })
    }

    /// Appends a row's results. `draw` is told whether to leave values in the worker, writes up to `most`
    /// places, and counts them.
    #[cfg_attr(optimised, inline(always))]
    fn put_row(
        &mut self,
        position: usize,
        most: usize,
        draw: impl FnOnce(&mut Worker, bool, &mut Rng, &mut [i64]) -> Result<usize>,
    ) -> Result<()> {
        let Self { task, worker, wide, out, .. } = self;
        let (matrix, rng, start) = (&task.matrix, &mut self.family.member(position), self.filled);
        let is_narrow = matches!(out.columns, Indices::Narrow(_));
        let indices = match &mut out.columns {
            Indices::Wide(columns) => &mut columns[start..][..most],
            Indices::Narrow(_) => slots(wide, most)?,
        };
        let end = start + draw(worker, out.values.is_some(), rng, indices)?;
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
        draws.turn_into_columns(task, &mut worker.scheme.sorter)?;
        let fit = match &mut out.values {
            None => Fit::All,
            Some(values) => worker
                .round(indices, &mut values.tail(start), task.scheme, rng)
                .map_err(|error| matrix.in_row(error, position))?,
        };
        if is_narrow {
            check_narrow(&wide[..end - start], matrix.row(position))?;
            out.columns.write(start, &wide[..end - start]);
        }
        self.filled = if fit == Fit::All { end } else { out.drop_zeros(start..end, start) };
        Ok(())
    }
}
