//! Few draws from many: draw with replacement and reject the repeats, which leaves each new item in
//! proportion to the weights that remain.
//!
//! Whenever the repeats have cost about as much as it would, the new items are removed from the sums
//! and cannot repeat again. A batch is at most twice as long as the gain since the last removal, so
//! there are O(k) descents in all, however skewed the weights.

use crate::error::Result;
use crate::random::Rng;
use crate::simd::sfc64::fill_uniform;
use crate::sums::{BlockSums, Drawn, MISS, Probes};
use crate::weights::UNDERFLOW_RISK;

/// Weights to draw from with replacement.
pub trait Urn {
    /// The most draws that it makes at once.
    const BATCH: usize;

    /// Independent draws, of which any may be a `MISS`.
    fn draw(&mut self, len: usize, rng: &mut Rng, drawn: &Drawn) -> &[i64];

    /// Removes `all[from..]`. The others are out already, and `drawn` holds them all. Returns whether
    /// to go on.
    fn remove(&mut self, all: &[i64], from: usize, drawn: &Drawn) -> Result<bool>;
}

/// Fills `out` from an urn of `len` items until that says to stop, and returns how far it got.
pub fn sample<U: Urn>(
    urn: &mut U,
    len: usize,
    rng: &mut Rng,
    drawn: &mut Drawn,
    out: &mut [i64],
) -> Result<usize> {
    let (k, mut room, mut batch) = (out.len(), 0, U::BATCH.min(32));
    let (mut count, mut removed, mut repeats) = (0, 0, 0);
    while count < k {
        // The set grows with the draws, since there may be far fewer to make than k.
        if room < k.min(count + batch) {
            room = k.min(16 * room.max(128));
            drawn.reset(len, room, &out[..count])?;
        }
        for &item in urn.draw(batch.min(k - count + repeats), rng, drawn) {
            if item == MISS || !drawn.insert(item as usize) {
                repeats += 1;
                continue;
            }
            (out[count], count) = (item, count + 1);
            if count == k {
                return Ok(k);
            }
        }
        batch = (2 * (count - removed)).clamp(2, U::BATCH);
        if repeats >= count - removed {
            if !urn.remove(&out[..count], removed, drawn)? {
                break;
            }
            (removed, repeats) = (count, 0);
        }
    }
    Ok(count)
}

/// Stops when the mass that remains may be missing weights that underflowed.
pub struct BlockUrn<'a, 'b> {
    pub sums: &'a mut BlockSums<'b>,
    pub probes: &'a mut Probes,
    pub has_removed: bool,
}

impl Urn for BlockUrn<'_, '_> {
    const BATCH: usize = Probes::BATCH;

    #[inline]
    fn draw(&mut self, len: usize, rng: &mut Rng, drawn: &Drawn) -> &[i64] {
        fill_uniform(rng, self.probes.descents.start(len));
        self.sums.try_find(self.probes, self.has_removed.then_some(drawn))
    }

    fn remove(&mut self, all: &[i64], from: usize, drawn: &Drawn) -> Result<bool> {
        self.has_removed = true;
        self.sums.remove(&all[from..], |tile| drawn.bits(tile));
        if self.sums.has_loose_bounds() {
            self.sums.rebuild(*self.sums.weights());
            self.sums.remove(all, |tile| drawn.bits(tile));
        }
        Ok(self.sums.total() >= UNDERFLOW_RISK)
    }
}
