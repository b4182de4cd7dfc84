//! Independent draws from the rows that the caller names.

use super::{BATCH, DRAW_COST, Graph, NOWHERE, Pending, optional_chunks};
use crate::error::Result;
use crate::random::Rng;
use crate::system::threads::{spread, worth};

/// Draws that share a generator. Threads take whole jobs, so their number changes nothing.
const JOB: usize = 64 * BATCH;

impl Graph {
    /// Fills `columns`, and `entries` if given, with k draws from each of `rows`.
    pub(crate) fn draw_many(
        &self,
        rng: &mut Rng,
        threads: usize,
        rows: &[i64],
        k: usize,
        columns: &mut [i64],
        entries: Option<&mut [i64]>,
    ) -> Result<()> {
        self.check_rows(rows, "rows")?;
        let family = rng.family();
        let threads = worth(threads, columns.len().saturating_mul(DRAW_COST));
        let jobs = columns.chunks_mut(JOB).zip(optional_chunks(entries, JOB)).enumerate();
        spread(threads, jobs, |(job, (columns, entries))| {
            let mut sources = Sources { rows: &rows[job * JOB / k..], k, done: job * JOB % k };
            let mut rng = family.member(job);
            for out in columns.chunks_mut(BATCH).zip(optional_chunks(entries, BATCH)) {
                self.sample_batch(&mut rng, &mut sources, out);
            }
        });
        Ok(())
    }

    fn sample_batch(
        &self,
        rng: &mut Rng,
        sources: &mut Sources,
        (columns, mut entries): (&mut [i64], Option<&mut [i64]>),
    ) {
        let mut draws = [(0, Pending::default()); BATCH];
        for draw in &mut draws[..columns.len()] {
            if let Some(row) = sources.soon() {
                self.prefetch_row(row, entries.is_some());
            }
            let row = sources.next();
            *draw = (row, self.begin(self.slots_of(row), rng.word()));
        }
        for (number, (column, (row, draw))) in columns.iter_mut().zip(draws).enumerate() {
            let edge = (draw.len > 0).then(|| self.finish(draw));
            *column = edge.map_or(NOWHERE, |edge| {
                self.wide_columns.get(draw.first + edge.place).map_or(edge.column.into(), |&x| x)
            });
            if let Some(entries) = &mut entries {
                entries[number] = edge.map_or(NOWHERE, |edge| self.entry(row, edge));
            }
        }
    }
}

/// Each of the rows, k times.
struct Sources<'a> {
    rows: &'a [i64],
    k: usize,
    /// The draws that the first row has had.
    done: usize,
}

impl Sources<'_> {
    /// A row whose bounds will be in the cache in time if they are asked for now.
    #[cfg_attr(optimised, inline(always))]
    fn soon(&self) -> Option<usize> {
        self.rows.get(32).filter(|_| self.done == 0).map(|&row| row as usize)
    }

    #[cfg_attr(optimised, inline(always))]
    fn next(&mut self) -> usize {
        let row = self.rows[0] as usize;
        self.done += 1;
        if self.done == self.k {
            (self.rows, self.done) = (&self.rows[1..], 0);
        }
        row
    }
}
