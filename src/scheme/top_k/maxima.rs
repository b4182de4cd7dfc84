//! The one pass that a selection makes over all the numbers. It checks them, and keeps the largest
//! key of each block.
//!
//! ```text
//! for block in blocks: maxima[block] = max(key(x) for x in block)
//! ```
//!
//! 1. The numbers are checked in bulk. A NaN spoils their sum, an infinity shows in a maximum, and
//!    a negative number in their minimum. Only then does `Vector::check` look at each.
//! 2. The largest magnitude is the greater of the maximum and minus the minimum.
//! 3. Floats and halves are compared as floats, and integers as integers. Only maxima are widened.

use std::sync::atomic::{AtomicBool, Ordering};

use fearless_simd::{f32x8, prelude::*};
use half::{bf16, f16};

use crate::error::Result;
use crate::simd::sum::pairwise;
use crate::simd::{Isa, LANES, Line, TILE, Tile, dispatch, flat, flat_mut, prefetch_onward};
use crate::simd::{splat, tile};
use crate::system::memory::slots;
use crate::system::threads::{spread, worth};
use crate::weights::element::{Dtype, Element, Float};
use crate::weights::transform::load_tile;
use crate::weights::{SHARE, Sign, Transform, Vector};

/// Whole tiles, of at least 256 bytes. The maxima then take a thirty-second of the vector at most.
#[cfg_attr(optimised, inline(always))]
fn block_len(dtype: Dtype) -> usize {
    match dtype.size() {
        1 => 4 * TILE,
        2 => 2 * TILE,
        _ => TILE,
    }
}

/// A checked vector, and the largest key in each of its blocks.
pub struct BlockMaxima<'a> {
    pub vector: Vector<'a>,
    /// The numbers in a block: whole tiles.
    pub block_len: usize,
    /// Padded with `Vector::zero`.
    pub tiles: &'a [Tile],
    /// The largest key, or `Vector::zero` if there is none.
    pub max: f64,
}

impl<'a> BlockMaxima<'a> {
    pub fn new(
        vector: &Vector<'a>,
        sign: Sign,
        threads: usize,
        room: &'a mut Vec<Tile>,
    ) -> Result<Self> {
        let (len, zero) = (vector.len(), vector.zero());
        let block_len = block_len(vector.numbers.stored_type());
        let tiles = slots(room, len.div_ceil(block_len * TILE).max(1))?;
        tiles[tiles.len() - 1] = [Line([zero; LANES]); LANES];
        let (lines, is_suspect) = (tiles.as_flattened_mut(), AtomicBool::new(false));
        let lines = &mut lines[..len.div_ceil(block_len * LANES)];
        let shares = lines.chunks_mut(SHARE / block_len / LANES).zip((0..).step_by(SHARE));
        spread(worth(threads, len), shares, |(out, start)| {
            vector.numbers.each_slice(start..len.min(start + SHARE), |first, numbers| {
                let out = &mut out[first / (block_len * LANES)..]
                    [..numbers.len().div_ceil(block_len * LANES)];
                let least = find_maxima(&vector.over(numbers), block_len, out);
                if least.is_nan() || least < 0.0 && sign == Sign::NonNegative {
                    is_suspect.store(true, Ordering::Relaxed);
                }
            });
        });
        let max = dispatch!(simd => {
            let mut max = splat(simd, zero);
            for line in &*lines {
                max = max.max(line.load(simd));
            }
            max.reduce_max()
        });
        if is_suspect.into_inner() || max == f64::INFINITY {
            vector.check(sign)?;
        }
        // Which of two zeros is the maximum depends on the instruction set.
        Ok(Self { vector: *vector, block_len, tiles, max: max + 0.0 })
    }

    /// One for each block.
    pub fn all(&self) -> &'a [f64] {
        &flat(self.tiles.as_flattened())[..self.vector.len().div_ceil(self.block_len)]
    }

    /// How many blocks hold a key above `cutoff`.
    pub fn count_above(&self, cutoff: f64) -> usize {
        dispatch!(_simd => self.all().iter().filter(|&&max| max > cutoff).count())
    }

    /// Counts the numbers that equal `number`, up to `limit`. Also returns the index after the last
    /// that it counted, or 0.
    pub fn count_equal(&self, number: f64, limit: usize) -> (usize, usize) {
        let (mut count, mut end, mut tile) = (0, 0, Tile::default());
        let tiles_in_block = self.block_len / TILE;
        let blocks = (0..).zip(self.all()).filter(|&(_, &max)| max >= number);
        for at in blocks.flat_map(|(block, _)| block * tiles_in_block..(block + 1) * tiles_in_block)
        {
            if count == limit {
                break;
            }
            let bits = self.vector.numbers.read_tile(at, &mut tile) & !tile::unequal(&tile, number);
            let bits = lowest_bits(bits, limit - count);
            if let Some(last) = bits.checked_ilog2() {
                (count, end) = (count + bits.count_ones() as usize, at * TILE + last as usize + 1);
            }
        }
        (count, end)
    }
}

/// The lowest of the set bits, up to `most` of them.
#[cfg_attr(optimised, inline(always))]
pub fn lowest_bits(mut bits: u64, most: usize) -> u64 {
    while bits.count_ones() as usize > most {
        bits ^= 1 << bits.ilog2();
    }
    bits
}

/// Whether a key is the magnitude of its number, rather than the number.
pub fn keys_are_magnitudes(vector: &Vector) -> bool {
    match vector.transform() {
        Transform::Plain => true,
        Transform::Softmax { .. } => false,
    }
}

/// What the checks need to know of the numbers so far, in each lane.
struct Checks<V> {
    /// Of plain numbers, and 0.
    least: V,
    sum: V,
}

impl<V: Copy> Checks<V> {
    /// The largest key in each lane of a tile.
    #[cfg_attr(optimised, inline(always))]
    fn take<S: Isa>(&mut self, lines: [V; LANES], magnitudes: bool) -> V
    where
        V: SimdFloat<S>,
    {
        let [a, b, c, d, e, f, g, h] = lines;
        let max = (a.max(b).max(c.max(d))).max(e.max(f).max(g.max(h)));
        self.sum += pairwise(lines);
        if !magnitudes {
            return max;
        }
        let min = (a.min(b).min(c.min(d))).min(e.min(f).min(g.min(h)));
        self.least = self.least.min(min);
        max.max(-min)
    }

    /// The least number, or NaN.
    #[cfg_attr(optimised, inline(always))]
    fn verdict<S: Isa>(&self) -> f64
    where
        V: SimdFloat<S, Element: Into<f64>>,
    {
        if self.sum.is_nan().any_true() { f64::NAN } else { self.least.reduce_min().into() }
    }
}

/// Fills `out`. Returns NaN if a number may be NaN, and otherwise less than 0 if a plain one is.
fn find_maxima(vector: &Vector, block_len: usize, out: &mut [Line]) -> f64 {
    let whole = vector.len() / (block_len * LANES);
    let (done, least) = match vector.numbers.dtype() {
        Dtype::F32 => (whole, in_floats::<f32>(vector, out)),
        Dtype::F16 => (whole, in_floats::<f16>(vector, out)),
        Dtype::BF16 => (whole, in_floats::<bf16>(vector, out)),
        Dtype::U8 => (whole, in_integers::<u8>(vector, &mut out[..whole])),
        Dtype::I32 => (whole, in_integers::<i32>(vector, &mut out[..whole])),
        Dtype::U32 => (whole, in_integers::<u32>(vector, &mut out[..whole])),
        Dtype::I64 => (whole, in_integers::<i64>(vector, &mut out[..whole])),
        Dtype::U64 => (whole, in_integers::<u64>(vector, &mut out[..whole])),
        Dtype::F64 | Dtype::Ones | Dtype::Lazy => (0, 0.0),
    };
    let rest = vector.slice(done * block_len * LANES..vector.len());
    least + in_doubles(&rest, block_len, &mut out[done..])
}

/// Takes as many whole lines of blocks as there are.
fn in_floats<E: Float>(vector: &Vector, out: &mut [Line]) -> f64 {
    let (magnitudes, zero) = (keys_are_magnitudes(vector), vector.zero() as f32);
    let tiles = vector.numbers.typed::<E>().as_chunks::<TILE>().0;
    dispatch!(simd => {
        let mut checks = Checks { least: f32x8::splat(simd, 0.0), sum: f32x8::splat(simd, 0.0) };
        let tiles_in_block = block_len(E::DTYPE) / TILE;
        for (blocks, out) in tiles.chunks_exact(LANES * tiles_in_block).zip(out) {
            let mut rows = [splat(simd, 0.0); LANES];
            for (row, block) in rows.iter_mut().zip(blocks.chunks_exact(tiles_in_block)) {
                let mut max = f32x8::splat(simd, zero);
                for tile in block {
                    prefetch_onward(tile);
                    let mut lines = [max; LANES];
                    for (line, stored) in lines.iter_mut().zip(tile.as_chunks().0) {
                        *line = E::load_floats(simd, stored);
                    }
                    max = max.max(checks.take(lines, magnitudes));
                }
                *row = simd.load_f32(&max.to_array());
            }
            out.store(simd.row_maxima(rows));
        }
        checks.verdict()
    })
}

/// Fills `out` from whole blocks.
fn in_integers<E: Element<Stored: Ord>>(vector: &Vector, out: &mut [Line]) -> f64 {
    let (numbers, zero) = (vector.numbers.typed::<E>(), E::Stored::default());
    dispatch!(_simd => {
        let mut least = zero;
        for (out, block) in flat_mut(out).iter_mut().zip(numbers.chunks_exact(block_len(E::DTYPE))) {
            block.as_chunks::<TILE>().0.iter().for_each(prefetch_onward);
            let (min, max) = block.iter().fold((zero, zero), |(min, max), &x| (min.min(x), max.max(x)));
            (*out, least) = (E::to_double(max).max(-E::to_double(min)), least.min(min));
        }
        E::to_double(least)
    })
}

/// Takes any type and any length.
fn in_doubles(vector: &Vector, block_len: usize, out: &mut [Line]) -> f64 {
    let (magnitudes, zero, len) = (keys_are_magnitudes(vector), vector.zero(), vector.len());
    let is_f64 = vector.numbers.dtype() == Dtype::F64;
    let doubles = if is_f64 { vector.numbers.typed::<f64>().as_chunks::<TILE>().0 } else { &[] };
    dispatch!(simd => {
        let mut checks = Checks { least: splat(simd, 0.0), sum: splat(simd, 0.0) };
        let (mut tile, mut start) = (Tile::default(), 0);
        for out in out {
            let mut rows = [splat(simd, zero); LANES];
            for row in &mut rows {
                let end = len.min(start + block_len);
                while start < end {
                    let lines = if let Some(stored) = doubles.get(start / TILE) {
                        prefetch_onward(stored);
                        load_tile::<_, f64>(simd, stored)
                    } else {
                        vector.numbers.read(start, &mut tile);
                        flat_mut(&mut tile)[TILE.min(end - start)..].fill(zero);
                        tile::load(simd, &tile)
                    };
                    *row = row.max(checks.take(lines, magnitudes));
                    start += TILE;
                }
            }
            out.store(simd.row_maxima(rows));
        }
        checks.verdict()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::at_each_level;

    fn agrees_with_a_scalar_loop(plain: Vector) {
        for vector in [Ok(plain), plain.softmax(1.0)].into_iter().flatten() {
            let key = |at| match vector.numbers.get(at) {
                x if keys_are_magnitudes(&vector) => x.abs(),
                x => x,
            };
            let mut room = Vec::new();
            let maxima = BlockMaxima::new(&vector, Sign::Any, 1, &mut room).unwrap();
            let keys = Vec::from_iter((0..vector.len()).map(key));
            let max = |keys: &[f64]| keys.iter().copied().fold(vector.zero(), f64::max);
            assert_eq!(maxima.all(), Vec::from_iter(keys.chunks(maxima.block_len).map(max)));
            assert_eq!(maxima.max, max(&keys));
        }
    }

    #[test]
    fn the_maxima_are_those_of_a_scalar_loop() {
        let mut rng = Rng::new(1, 0);
        at_each_level(|| {
            for len in [0, 1, 64, 511, 512, 1025, SHARE + 700] {
                let doubles = Vec::from_iter((0..len).map(|_| rng.uniform() - 0.99));
                let floats = Vec::from_iter(doubles.iter().map(|&x| x as f32));
                let halves = Vec::from_iter(floats.iter().map(|&x| f16::from_f32(x).to_bits()));
                let integers = Vec::from_iter(doubles.iter().map(|x| (x * 1e9) as i32));
                agrees_with_a_scalar_loop(Vector::of::<i32>(&integers));
                agrees_with_a_scalar_loop(Vector::of::<u8>(bytemuck::cast_slice(&integers)));
                agrees_with_a_scalar_loop(Vector::of::<u64>(bytemuck::cast_slice(&doubles)));
                agrees_with_a_scalar_loop(Vector::of::<f64>(&doubles));
                agrees_with_a_scalar_loop(Vector::of::<f32>(&floats));
                agrees_with_a_scalar_loop(Vector::of::<f16>(&halves));
                agrees_with_a_scalar_loop(Vector::of::<bf16>(&halves));
            }
        });
    }
}
