//! The least positive and the greatest weight: a binary tree over tiles of leaves, which is built
//! when first asked for and then kept current.

use std::ops::Range;

use super::Tree;
use crate::error::{Result, fail};
use crate::simd::{LANES, Line, TILE, dispatch, flat};
use crate::system::memory;

/// Weights are ordered as their bits are. One less than its bits puts a zero above all the others.
#[derive(Clone, Copy, PartialEq)]
struct Span {
    least_less_one: u64,
    greatest: u64,
}

impl Span {
    const EMPTY: Self = Self::of(0.0);

    #[cfg_attr(optimised, inline(always))]
    const fn of(weight: f64) -> Self {
        Self { least_less_one: weight.to_bits().wrapping_sub(1), greatest: weight.to_bits() }
    }

    #[cfg_attr(optimised, inline(always))]
    fn join(self, other: Self) -> Self {
        Self {
            least_less_one: self.least_less_one.min(other.least_less_one),
            greatest: self.greatest.max(other.greatest),
        }
    }

    fn of_tile(leaves: &[Line], tile: usize) -> Self {
        let weights = flat(leaves.chunks(LANES).nth(tile).unwrap_or_default());
        dispatch!(_simd => {
            let mut span = Self::EMPTY;
            for &weight in weights {
                span = span.join(Self::of(weight));
            }
            span
        })
    }
}

/// Span 1 is the root, span i joins 2i and 2i + 1, and the second half are the tiles'.
pub struct Extremes(Vec<Span>);

impl Extremes {
    /// With tiles for all the room that `leaves` has, so that growth rebuilds them rarely.
    fn new(leaves: &[Line], room: usize) -> Result<Self> {
        let tiles = room.div_ceil(LANES);
        let mut spans = memory::filled(Span::EMPTY, 2 * tiles)?;
        for at in (1..2 * tiles).rev() {
            spans[at] = match at.checked_sub(tiles) {
                Some(tile) => Span::of_tile(leaves, tile),
                None => spans[2 * at].join(spans[2 * at + 1]),
            };
        }
        Ok(Self(spans))
    }

    fn tiles(&self) -> usize {
        self.0.len() / 2
    }

    /// Follows the change of one weight from `old`.
    pub fn note(&mut self, leaves: &[Line], index: usize, old: f64) {
        let tile = index / TILE;
        let (span, lost) = (self.0[self.tiles() + tile], Span::of(old));
        if lost.least_less_one == span.least_less_one || lost.greatest == span.greatest {
            self.put(tile, Span::of_tile(leaves, tile));
        } else {
            self.put(tile, span.join(Span::of(flat(leaves)[index])));
        }
    }

    fn put(&mut self, tile: usize, mut span: Span) {
        let mut at = self.tiles() + tile;
        while at > 0 && self.0[at] != span {
            self.0[at] = span;
            (at, span) = (at / 2, span.join(self.0[at ^ 1]));
        }
    }

    /// Follows a change of length, unless building anew is needed or cheaper.
    pub fn resized(mut self, leaves: &[Line], removed: Range<usize>) -> Option<Self> {
        let needed = leaves.len().div_ceil(LANES);
        if needed > self.tiles() || needed < self.tiles() / 8 {
            return None;
        }
        for tile in removed.start / TILE..removed.end.div_ceil(TILE) {
            self.put(tile, Span::of_tile(leaves, tile));
        }
        Some(self)
    }
}

impl Tree {
    /// The least positive weight and the greatest. The first call takes O(n) to build an index, which
    /// changes then keep current.
    pub fn extremes(&mut self) -> Result<(f64, f64)> {
        let extremes = match &self.extremes {
            Some(extremes) => extremes,
            None => self.extremes.insert(Extremes::new(self.sums.leaves(), self.sums.capacity())?),
        };
        match extremes.0[1] {
            Span::EMPTY => fail!(Empty, "the tree has no positive weight"),
            span => Ok((f64::from_bits(span.least_less_one + 1), f64::from_bits(span.greatest))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::{at_each_level, flat_mut};

    #[test]
    fn the_root_holds_what_a_scan_finds_after_each_change() {
        let mut rng = Rng::new(1, 0);
        at_each_level(|| {
            for lines in [1, LANES, 2 * LANES + 3] {
                let mut leaves = vec![Line::ZERO; lines];
                let mut extremes = Extremes::new(&leaves, lines + LANES).unwrap();
                for _ in 0..1000 {
                    let index = rng.below((lines * LANES) as u64) as usize;
                    let weight = rng.below(2) as f64 * rng.exponential();
                    let old = std::mem::replace(&mut flat_mut(&mut leaves)[index], weight);
                    extremes.note(&leaves, index, old);
                    let positive = || flat(&leaves).iter().copied().filter(|&weight| weight > 0.0);
                    let due =
                        [f64::min, f64::max].map(|pick| positive().reduce(pick).unwrap_or(0.0));
                    let Span { least_less_one, greatest } = extremes.0[1];
                    assert_eq!([least_less_one.wrapping_add(1), greatest].map(f64::from_bits), due);
                }
            }
        });
    }
}
