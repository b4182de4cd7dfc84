//! The set of items drawn so far, in O(k) memory: a hash table from tiles to their bits.

use crate::error::Result;
use crate::random::GOLDEN;
use crate::simd::TILE;
use crate::system::memory::slots;

/// Empty while it has no bits.
#[derive(Clone, Copy, Default)]
struct Entry {
    tile: usize,
    bits: u64,
}

#[derive(Default)]
pub struct Drawn {
    entries: Vec<Entry>,
    /// The entries in use.
    size: usize,
    /// Whether there is an entry for every tile, so that none has to be looked for.
    is_direct: bool,
}

impl Drawn {
    /// Holds just `indices`, with room for `most` items of the `len` in all.
    pub fn reset(&mut self, len: usize, most: usize, indices: &[i64]) -> Result<()> {
        // The last block of halves may have a tile past the end.
        let (all, hashed) = (len.div_ceil(TILE) + 1, most.saturating_mul(3).saturating_add(2));
        (self.size, self.is_direct) = (all.min(hashed), all <= hashed);
        slots(&mut self.entries, self.size)?.fill(Entry::default());
        indices.iter().for_each(|&index| _ = self.insert(index as usize));
        Ok(())
    }

    #[cfg_attr(optimised, inline(always))]
    fn place(&self, tile: usize) -> usize {
        if self.is_direct {
            return tile;
        }
        let hash = (tile as u64).wrapping_mul(GOLDEN);
        let mut place = ((u128::from(hash) * self.size as u128) >> u64::BITS) as usize;
        while (self.entries[place].bits != 0) & (self.entries[place].tile != tile) {
            place = if place + 1 < self.size { place + 1 } else { 0 };
        }
        place
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn bits(&self, tile: usize) -> u64 {
        self.entries[self.place(tile)].bits
    }

    /// Whether the index is new.
    #[cfg_attr(optimised, inline(always))]
    pub fn insert(&mut self, index: usize) -> bool {
        let (tile, bit, place) = (index / TILE, 1 << (index % TILE), self.place(index / TILE));
        let bits = self.entries[place].bits;
        self.entries[place] = Entry { tile, bits: bits | bit };
        bits & bit == 0
    }
}
