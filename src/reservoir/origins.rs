//! Which generator states a reservoir's shards began from, so that a merge can refuse two shards
//! that drew the same random numbers.

use super::make_room;
use crate::error::{Result, fail};
use crate::random::Rng;
use crate::saved::{Reader, Writer};
use crate::system::memory;

/// Past this many shards, those with the least marks are remembered: a random sample, and the same
/// one in every reservoir.
const MAX_MARKS: usize = 4096;

#[derive(Default)]
pub struct Origins {
    /// Ascending. A shard's mark is the first word that it drew.
    marks: Vec<u64>,
    /// Whether this reservoir has been pushed to, and not only merged into.
    begun: bool,
}

impl Origins {
    /// Drawing the mark moves the generator on, so shards filled in turn from one context differ
    /// even when they draw nothing else.
    #[cfg_attr(optimised, inline(always))]
    pub fn begin(&mut self, rng: &mut Rng) -> Result<()> {
        if self.begun { Ok(()) } else { self.draw_mark(rng) }
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn has_begun(&self) -> bool {
        self.begun
    }

    #[cold]
    fn draw_mark(&mut self, rng: &mut Rng) -> Result<()> {
        make_room(&mut self.marks, 1, MAX_MARKS + 1)?;
        let mark = rng.word();
        if let Err(place) = self.marks.binary_search(&mark) {
            self.marks.insert(place, mark);
            self.marks.truncate(MAX_MARKS);
        }
        self.begun = true;
        Ok(())
    }

    pub fn join(&mut self, other: &Self) -> Result<()> {
        if other.marks.iter().any(|mark| self.marks.binary_search(mark).is_ok()) {
            return fail!(
                Argument,
                "both reservoirs hold a shard that began from the same generator state, so they \
                 are correlated: give each shard its own stream, and merge it once"
            );
        }
        let mut ours = self.marks.len();
        make_room(&mut self.marks, other.marks.len(), 2 * MAX_MARKS)?;
        self.marks.extend_from_slice(&other.marks);
        for (below, &mark) in other.marks.iter().enumerate().rev() {
            let place = self.marks[..ours].partition_point(|&our| our < mark);
            self.marks.copy_within(place..ours, place + below + 1);
            self.marks[place + below] = mark;
            ours = place;
        }
        self.marks.truncate(MAX_MARKS);
        Ok(())
    }

    /// Tells this set of shards from one that shares none with it.
    pub fn name(&self) -> u64 {
        self.marks.iter().fold(0, |name, mark| name ^ mark)
    }

    pub fn saved_bytes(&self) -> usize {
        12 + 8 * self.marks.len()
    }

    pub fn write(&self, payload: &mut Writer) {
        payload.u32(self.begun.into());
        payload.u64(self.marks.len() as u64);
        self.marks.iter().for_each(|&mark| payload.u64(mark));
    }

    pub fn read(payload: &mut Reader) -> Result<Self> {
        let begun = payload.u32()?;
        let mut marks = memory::filled(0, payload.count(8)?)?;
        for mark in &mut marks {
            *mark = payload.u64()?;
        }
        if begun > 1 || marks.len() > MAX_MARKS || !marks.is_sorted_by(|a, b| a < b) {
            return fail!(Format, "the saved reservoir has an impossible list of shards");
        }
        Ok(Self { marks, begun: begun == 1 })
    }
}
