//! The verbs on each row of a matrix.
//!
//! Runs of rows go to threads, each with the most slots that its rows could fill, and the results
//! are closed up afterwards. Every row has its own generator, so the cut makes no difference.

use std::ops::Range;

use super::{Plan, VerbScratch, Worker};
use crate::error::{Error, ErrorKind, Result, fail};
use crate::random::{Family, Rng};
use crate::scheme::Scheme;
use crate::system::memory::slots;
use crate::system::threads::{share, worth};
use crate::weights::{Buffer, Integers, Matrix, Panel, Sign, Vector};

/// What starting a row, or making a draw, costs in numbers read.
const OVERHEAD: usize = 200;

pub struct Output<'a> {
    pub indices: &'a mut [i64],
    /// If sparsifying.
    pub values: Option<Buffer<'a>>,
}

impl Output<'_> {
    fn split_off_front(&mut self, len: usize) -> Self {
        let indices = self.indices.split_off_mut(..len).unwrap_or_default();
        Self { indices, values: self.values.as_mut().map(|values| values.split_off_front(len)) }
    }
}

pub struct Task<'a> {
    matrix: Matrix<'a>,
    k: usize,
    scheme: Scheme,
    sign: Sign,
    /// What the output needs.
    pub slots: usize,
    /// In numbers read.
    work: usize,
}

impl<'a> Task<'a> {
    pub fn sample(matrix: Matrix<'a>, k: usize, scheme: Scheme) -> Result<Self> {
        Self { matrix, k, scheme, sign: Sign::NonNegative, slots: 0, work: 0 }.measured()
    }

    pub fn sparsify(matrix: Matrix<'a>, k: usize, scheme: Scheme) -> Result<Self> {
        Self { matrix, k, scheme, sign: Sign::Any, slots: 0, work: 0 }.measured()
    }

    fn measured(mut self) -> Result<Self> {
        let mut numbers = 0usize;
        if let Some(tally) = self.tally(0..self.matrix.len()) {
            (numbers, self.slots) = tally;
        } else {
            for position in 0..self.matrix.len() {
                let len = self.matrix.checked_len(position)?;
                self.slots = self.slots.saturating_add(self.slots_for(len));
                numbers = numbers.saturating_add(len);
            }
        }
        let overhead = self.slots.saturating_add(self.matrix.len()).saturating_mul(OVERHEAD);
        self.work = numbers.saturating_mul(self.matrix.values.cost()).saturating_add(overhead);
        Ok(self)
    }

    #[inline(always)]
    fn slots_for(&self, len: usize) -> usize {
        if self.sign == Sign::Any { self.k.min(len) } else { self.scheme.slots(self.k, len) }
    }

    /// The numbers and the slots of some rows, if there is a quick way to count them.
    fn tally(&self, positions: Range<usize>) -> Option<(usize, usize)> {
        // A row has either a slot for each of its first k numbers, or k slots for its first.
        let each = self.slots_for(1);
        let (numbers, first) = self.matrix.tally(positions, if each == 1 { self.k } else { 1 })?;
        Some((numbers, first.saturating_mul(each)))
    }

    fn slots_in(&self, positions: Range<usize>) -> usize {
        if positions.len() == self.matrix.len() {
            return self.slots;
        } else if let Some((_, slots)) = self.tally(positions.clone()) {
            return slots;
        }
        positions.map(|position| self.slots_for(self.matrix.span(position).len())).sum()
    }

    pub fn rows(&self) -> usize {
        self.matrix.len()
    }

    pub fn run(
        &self,
        rng: &mut Rng,
        allowed: usize,
        scratch: &mut VerbScratch,
        offsets: &mut [i64],
        mut out: Output,
    ) -> Result<()> {
        let rows = self.matrix.len();
        let family = if self.scheme.is_random() { rng.family() } else { rng.clone().family() };
        let threads = worth(allowed, self.work).min(rows.max(1));
        let plan = Plan { scheme: self.scheme, threads: if rows == 1 { allowed } else { 1 } };
        let height = match threads {
            1 => rows.max(1),
            _ => rows.div_ceil(16 * threads).next_multiple_of(Panel::height(&self.matrix)),
        };
        offsets[0] = 0;
        let values = out.values.as_mut().map(|values| values.tail(0));
        let mut rest = Output { indices: out.indices, values };
        let runs = offsets[1..].chunks_mut(height).zip((0..).step_by(height));
        let runs = runs.map(|(ends, first)| {
            (first, rest.split_off_front(self.slots_in(first..first + ends.len())), ends)
        });
        let workers = slots(&mut scratch.workers, threads)?;
        share(workers, runs, |(worker, panel), (first, out, ends)| {
            let mut run = Run { task: self, plan, family: &family, worker, out };
            run.draw(panel, first, ends)
        })?;
        if height < rows {
            self.close_up(height, &mut offsets[1..], out);
        }
        Ok(())
    }

    /// Moves each run's results down to the end of those before.
    fn close_up(&self, height: usize, ends: &mut [i64], mut out: Output) {
        let (mut from, mut to) = (0, 0);
        for (ends, first) in ends.chunks_mut(height).zip((0..).step_by(height)) {
            let filled = from..from + ends[ends.len() - 1] as usize;
            if from != to {
                out.indices.copy_within(filled.clone(), to);
                out.values.iter_mut().for_each(|values| values.copy_within(filled.clone(), to));
            }
            ends.iter_mut().for_each(|end| *end += to as i64);
            (from, to) = (from + self.slots_in(first..first + ends.len()), to + filled.len());
        }
    }

    /// Says where in the matrix a row's error lies.
    #[cold]
    fn place(&self, error: Error, position: usize, numbers: &Vector) -> Result<usize> {
        let row = self.matrix.row(position);
        match (error.kind(), numbers.first_fault(self.sign)) {
            (ErrorKind::Value, Some((place, fault))) => {
                let stored = self.matrix.span(position).start + place;
                let column = self.matrix.columns().map_or(place as i64, |all| all.get(stored));
                fail!(Value, "row {row}, column {column} is {fault}")
            }
            (kind, _) => Err(Error::new(kind, format_args!("row {row}: {error}"))),
        }
    }
}

/// Consecutive rows on one thread.
struct Run<'a> {
    task: &'a Task<'a>,
    plan: Plan,
    family: &'a Family,
    worker: &'a mut Worker,
    out: Output<'a>,
}

impl Run<'_> {
    /// Writes where each row ends, counting from the start of the run.
    fn draw(&mut self, panel: &mut Panel, first: usize, ends: &mut [i64]) -> Result<()> {
        let (matrix, mut filled) = (&self.task.matrix, 0);
        panel.forget();
        for (position, end) in (first..).zip(ends) {
            matrix.prefetch_after(position);
            matrix.check_columns(position)?;
            let numbers = panel.row(matrix, position)?;
            let mut rng = self.family.member(position);
            filled += match self.draw_row(&numbers, position, filled, &mut rng) {
                Ok(count) => count,
                Err(error) => self.task.place(error, position, &numbers)?,
            };
            *end = filled as i64;
        }
        Ok(())
    }

    #[inline(always)]
    fn draw_row(
        &mut self,
        numbers: &Vector,
        position: usize,
        filled: usize,
        rng: &mut Rng,
    ) -> Result<usize> {
        let Self { task, plan, worker, out: Output { indices, values }, .. } = self;
        let indices = &mut indices[filled..][..task.slots_for(numbers.len())];
        let count = match values {
            None => worker.sample(numbers, *plan, rng, indices)?,
            Some(_) => worker.estimate(numbers, *plan, rng, indices)?,
        };
        let indices = &mut indices[..count];
        if let Some(columns) = task.matrix.columns() {
            to_columns(indices, columns, task.matrix.span(position).start);
            if values.is_some() {
                // Whatever was drawn this time, so that the next call allocates nothing.
                worker.scheme.sorter.room(worker.values.len())?;
                if !indices.is_sorted() {
                    worker.scheme.sorter.sort_entries(indices, &mut worker.values[..count])?;
                }
            } else if plan.scheme.ascends() && !indices.is_sorted() {
                indices.sort_unstable();
            }
        }
        match values {
            None => Ok(count),
            Some(values) => worker.store(indices, &mut values.tail(filled), plan.scheme, rng),
        }
    }
}

#[inline(always)]
fn to_columns(places: &mut [i64], columns: Integers, start: usize) {
    places.iter_mut().for_each(|place| *place = columns.get(start + *place as usize));
}
