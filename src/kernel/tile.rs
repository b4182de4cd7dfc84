//! Masks, sums and searches over 64 weights.

use std::sync::atomic::{Ordering, compiler_fence};

use fearless_simd::{f64x8, mask64x8, prelude::*};

use super::{Isa, LANES, Line, Tile, flat, set_bits, splat};

/// One bit for each number that passes `test`.
#[inline(always)]
pub fn bits_where<S: Isa>(simd: S, tile: &[Line], test: impl Fn(f64x8<S>) -> mask64x8<S>) -> u64 {
    let mut masks = [mask64x8::splat(simd, false); LANES];
    for (mask, line) in masks.iter_mut().zip(tile) {
        *mask = test(line.load(simd));
    }
    simd.bits_of(masks)
}

/// Zeroes the weights whose bits are set.
#[inline(always)]
pub fn clear<S: Isa>(simd: S, tile: &mut [Line], bits: u64) {
    for (row, line) in tile.iter_mut().enumerate() {
        let gone = mask64x8::from_bitmask(simd, bits >> (LANES * row) & 0xff);
        // Selecting the weight itself would compile to a masked store, which is slow on AMD.
        line.store(line.load(simd).min(gone.select(splat(simd, 0.0), splat(simd, f64::INFINITY))));
    }
}

/// The bits of the numbers above `bar`, and the tile with those zeroed.
#[inline(always)]
pub fn split<S: Isa>(simd: S, tile: &Tile, bar: f64) -> (u64, [f64x8<S>; LANES]) {
    let (mut above, mut rest) = ([mask64x8::splat(simd, false); LANES], load(simd, tile));
    for (above, x) in above.iter_mut().zip(&mut rest) {
        *above = x.simd_gt(bar);
        *x = above.select(splat(simd, 0.0), *x);
    }
    (simd.bits_of(above), rest)
}

#[inline(always)]
pub fn load<S: Isa>(simd: S, tile: &Tile) -> [f64x8<S>; LANES] {
    let mut rows = [splat(simd, 0.0); LANES];
    for (row, line) in rows.iter_mut().zip(tile) {
        *row = line.load(simd);
    }
    rows
}

#[inline(always)]
pub fn column_sums<S: Isa>([a, b, c, d, e, f, g, h]: [f64x8<S>; LANES]) -> f64x8<S> {
    ((a + b) + (c + d)) + ((e + f) + (g + h))
}

/// The sum of the lanes, in the order of `Isa::scan`.
#[inline(always)]
pub fn lane_sum<S: Isa>(x: f64x8<S>) -> f64 {
    x.simd.scan(x).to_array()[LANES - 1]
}

/// A long sum of numbers that are not negative, with the rounding errors carried along.
pub struct Total<S: Isa> {
    sum: f64x8<S>,
    error: f64x8<S>,
}

impl<S: Isa> Total<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { sum: splat(simd, 0.0), error: splat(simd, 0.0) }
    }

    #[inline(always)]
    pub fn add(&mut self, x: f64x8<S>) {
        let sum = self.sum + x;
        self.error += self.sum.min(x) - (sum - self.sum.max(x));
        self.sum = sum;
    }

    #[inline(always)]
    pub fn add_one(&mut self, x: f64) {
        self.add(splat(self.sum.simd, x / LANES as f64));
    }

    /// Not finite if the sum overflowed.
    #[inline(always)]
    pub fn get(&self) -> f64 {
        lane_sum(self.sum + self.error)
    }
}

/// Writes `item(place)` for each set bit to the front of `out`, and returns how many they are.
/// It may write `item(TILE)` to a few more slots, to spare the branch that would be mispredicted.
#[inline(always)]
pub fn collect<T, const AT_ONCE: usize>(
    mut bits: u64,
    out: &mut [T],
    item: impl Fn(usize) -> T,
) -> usize {
    let (count, mut done) = (bits.count_ones() as usize, 0);
    while let Some(slots) = out[done..].first_chunk_mut::<AT_ONCE>() {
        for slot in slots {
            *slot = item(bits.trailing_zeros() as usize);
            bits &= bits.wrapping_sub(1);
            // Or the compiler would gather the items into vectors, which takes longer.
            compiler_fence(Ordering::SeqCst);
        }
        done += AT_ONCE;
        if done >= count {
            return count;
        }
    }
    out[done..].iter_mut().zip(set_bits(bits)).for_each(|(slot, place)| *slot = item(place));
    count
}

/// The cumulative weights of eight items, after a zero for where the first one starts.
pub struct Steps([Line; 2]);

impl Steps {
    #[inline(always)]
    pub fn new<S: Isa>(weights: f64x8<S>) -> Self {
        Self([Line::ZERO, Line(weights.simd.scan(weights).to_array())])
    }

    #[inline(always)]
    pub fn total(&self) -> f64 {
        self.0[1].0[LANES - 1]
    }

    /// The item that covers `mass`, and the part of the mass that lies within it. A mass that
    /// rounding has carried past the total gets the last positive weight, never a zero.
    #[inline(always)]
    pub fn find<S: Isa>(&self, simd: S, mass: f64) -> (usize, f64) {
        let ends = self.0[1].load(simd);
        let mut index = simd.rank(ends, mass);
        if index >= LANES {
            index = last_rise(self.0[1]) % LANES;
        }
        (index, mass - flat(&self.0)[LANES - 1 + index])
    }
}

#[cold]
fn last_rise(Line(ends): Line) -> usize {
    ends.iter().filter(|&&end| end < ends[LANES - 1]).count()
}

/// Inverts the cumulative weights of a tile.
pub struct Ladder<'a> {
    tile: &'a Tile,
    rows: Steps,
}

impl<'a> Ladder<'a> {
    #[inline(always)]
    pub fn new<S: Isa>(simd: S, tile: &'a Tile) -> Self {
        Self { tile, rows: Steps::new(simd.row_sums(load(simd, tile))) }
    }

    #[inline(always)]
    pub fn total(&self) -> f64 {
        self.rows.total()
    }

    #[inline(always)]
    pub fn find<S: Isa>(&self, simd: S, mass: f64) -> usize {
        let (row, mass) = self.rows.find(simd, mass);
        row * LANES + Steps::new(self.tile[row].load(simd)).find(simd, mass).0
    }
}
