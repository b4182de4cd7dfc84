//! Growing and shrinking, to the very shape that a new tree of that length has.

use super::{NARROW, Tier, Tree};
use crate::error::Result;
use crate::kernel::{Isa, LANES, Line, dispatch, flat_mut};
use crate::system::memory;

/// How many lines each level of a tree has, from the leaves to the root.
fn widths(len: usize) -> impl Iterator<Item = usize> {
    let above = |&width: &usize| (width > 1).then(|| width.div_ceil(LANES));
    std::iter::successors(Some(len.div_ceil(LANES).max(1)), above)
}

/// Growing by half keeps a run of small steps linear. Room that is not used is never touched.
fn make_room(lines: &mut Vec<Line>, width: usize) -> Result<()> {
    let room = lines.capacity();
    if width <= room { Ok(()) } else { memory::reserve(lines, width.max(room + room / 2)) }
}

/// Keeps `used` numbers, in `width` lines for which there is room.
fn fit(lines: &mut Vec<Line>, width: usize, used: usize) {
    lines.resize(width, Line::ZERO);
    flat_mut(lines)[used..].fill(0.0);
    if width < lines.capacity() / 4
        && let Ok(smaller) = memory::copied(lines)
    {
        *lines = smaller;
    }
}

impl Tier {
    /// A narrow tier does without starts if there is no memory for them. Only its speed differs.
    fn fit_starts(&mut self, is_fork: bool) {
        let Self { sums, starts } = self;
        let (width, known) = (sums.len(), starts.len());
        if is_fork || width > NARROW || make_room(starts, width).is_err() {
            *starts = Vec::new();
            return;
        }
        fit(starts, width, width * LANES);
        dispatch!(simd => for (starts, sums) in starts.iter_mut().zip(&*sums).skip(known) {
            starts.store(simd.starts(sums.load(simd)).0);
        });
    }
}

impl Tree {
    /// Shrinking cannot fail.
    pub fn resize(&mut self, len: usize) -> Result<()> {
        let (old_len, old_height) = (self.len, self.tiers.len());
        self.reserve(len).inspect_err(|_| self.tiers.truncate(old_height))?;
        self.tiers.truncate(widths(len).count() - 1);
        fit(&mut self.leaves, len.div_ceil(LANES).max(1), len);
        for (tier, children) in self.tiers.iter_mut().zip(widths(len)) {
            let width = children.div_ceil(LANES);
            fit(&mut tier.sums, width, children);
            tier.fit_starts(children == 2);
        }
        self.len = len;
        self.extremes =
            self.extremes.take().and_then(|old| old.resized(&self.leaves, len..old_len));
        // Only the ancestors of the last item that stays are new, or have lost children.
        let last = len.min(old_len).saturating_sub(1);
        let weight = flat_mut(&mut self.leaves)[last];
        self.store(last, weight);
        Ok(())
    }

    fn reserve(&mut self, len: usize) -> Result<()> {
        memory::reserve(&mut self.tiers, widths(len).count() - 1)?;
        for (height, width) in widths(len).enumerate() {
            if height == 0 {
                make_room(&mut self.leaves, width)?;
                continue;
            }
            if self.tiers.len() < height {
                self.tiers.push(Tier::default());
            }
            make_room(&mut self.tiers[height - 1].sums, width)?;
        }
        Ok(())
    }

    pub fn push(&mut self, weight: f64) -> Result<()> {
        let index = self.len;
        if index.is_multiple_of(LANES) {
            self.resize(index + 1)?;
        } else {
            self.len += 1;
        }
        self.set(index as i64, weight).or_else(|error| self.resize(index).and(Err(error)))
    }
}
