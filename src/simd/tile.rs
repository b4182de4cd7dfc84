//! Masks and sums over 64 numbers.

use std::sync::atomic::{Ordering, compiler_fence};

use fearless_simd::{f64x8, mask64x8, prelude::*};

use super::{Isa, LANES, Line, Tile, dispatch, set_bits, splat};

/// A bit for each number that is above `cutoff`.
pub fn above(tile: &Tile, cutoff: f64) -> u64 {
    dispatch!(simd => split(simd, tile, cutoff).0)
}

/// A bit for each number that is not `other`.
pub fn unequal(tile: &Tile, other: f64) -> u64 {
    dispatch!(simd => {
        let mut masks = [mask64x8::splat(simd, false); LANES];
        for (mask, line) in masks.iter_mut().zip(tile) {
            *mask = line.load(simd).simd_ne(other);
        }
        simd.bits_of(masks)
    })
}

/// Zeroes the weights whose bits are set, and writes the sum of each line.
pub fn line_sums_without(tile: &mut Tile, bits: u64, sums: &mut Line) {
    dispatch!(simd => {
            if bits != 0 {
     clear(simd, tile, bits);
    }
            sums.store(simd.row_sums(load(simd, tile)));
        })
}

/// Zeroes the weights whose bits are set.
#[cfg_attr(optimised, inline(always))]
pub fn clear<S: Isa>(simd: S, tile: &mut [Line], bits: u64) {
    for (row, line) in tile.iter_mut().enumerate() {
        let gone = mask64x8::from_bitmask(simd, bits >> (LANES * row) & 0xff);
        // Selecting the weight itself would compile to a masked store, which is slow on AMD.
        line.store(line.load(simd).min(gone.select(splat(simd, 0.0), splat(simd, f64::INFINITY))));
    }
}

/// The bits of the numbers above `cutoff`, and the tile with those zeroed.
#[cfg_attr(optimised, inline(always))]
pub fn split<S: Isa>(simd: S, tile: &Tile, cutoff: f64) -> (u64, [f64x8<S>; LANES]) {
    let (mut above, mut rest) = ([mask64x8::splat(simd, false); LANES], load(simd, tile));
    for (above, x) in above.iter_mut().zip(&mut rest) {
        *above = x.simd_gt(cutoff);
        *x = above.select(splat(simd, 0.0), *x);
    }
    (simd.bits_of(above), rest)
}

#[cfg_attr(optimised, inline(always))]
pub fn load<S: Isa>(simd: S, tile: &Tile) -> [f64x8<S>; LANES] {
    let mut rows = [splat(simd, 0.0); LANES];
    for (row, line) in rows.iter_mut().zip(tile) {
        *row = line.load(simd);
    }
    rows
}

/// Writes `item(place)` for each set bit to the front of `out`, and returns how many they are.
/// It may write `item(TILE)` to a few more slots, to spare the branch that would be mispredicted.
#[cfg_attr(optimised, inline(always))]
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::sum::pairwise;
    use crate::simd::{TILE, at_each_level, flat, flat_mut};

    #[test]
    fn masks_and_sums_are_those_of_a_scalar_loop() {
        let (mut rng, mut tile) = (Rng::new(1, 0), Tile::default());
        at_each_level(|| {
            flat_mut(&mut tile).fill_with(|| (rng.uniform() - 0.3).max(0.0));
            let (mut due, gone) = (tile, rng.word());
            let bits = |test: fn(f64) -> bool| {
                (0..TILE).fold(0, |bits, at| bits | u64::from(test(flat(&tile)[at])) << at)
            };
            assert_eq!(above(&tile, 0.3), bits(|x| x > 0.3));
            assert_eq!(unequal(&tile, 0.0), bits(|x| x != 0.0));
            set_bits(gone).for_each(|at| flat_mut(&mut due)[at] = 0.0);
            let mut sums = Line::ZERO;
            line_sums_without(&mut tile, gone, &mut sums);
            assert_eq!(sums.0, due.map(|line| pairwise(line.0)));
        });
    }
}
