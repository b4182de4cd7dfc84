//! The contenders of a race that wait to be timed together.

use std::sync::atomic::{Ordering, compiler_fence};

use bytemuck::cast_slice_mut;
use fearless_simd::{f64x8, prelude::*, u64x8};

use crate::kernel::math::ln;
use crate::kernel::{Isa, LANES, Line, TILE, Tile, flat, flat_mut, prefetch};

/// So many make a heat.
pub const HEAT: usize = 256;
/// From so many contenders in a tile, timing all of it costs less than picking them out.
const CROWD: u32 = 40;

type Column = [Line; (HEAT + TILE) / LANES];

pub struct Heat {
    pub len: usize,
    uniforms: Column,
    weights: Column,
    /// As bits.
    indices: Column,
}

impl Heat {
    #[inline(always)]
    pub fn new() -> Self {
        let empty = [Line::ZERO; _];
        Self { len: 0, uniforms: empty, weights: empty, indices: empty }
    }

    /// Adds at least those items of the tile at `start` whose bits are set. The heat is not yet full.
    #[inline(always)]
    pub fn enter(&mut self, (start, mut bits): (usize, u64), uniforms: &Tile, weights: &Tile) {
        let (slots, count) = (self.len..self.len + TILE, bits.count_ones());
        let to_uniforms = &mut flat_mut(&mut self.uniforms)[slots.clone()];
        let to_weights = &mut flat_mut(&mut self.weights)[slots.clone()];
        let indices: &mut [usize] = &mut cast_slice_mut(&mut self.indices)[slots];
        if count >= CROWD {
            to_uniforms.copy_from_slice(flat(uniforms));
            to_weights.copy_from_slice(flat(weights));
            indices.iter_mut().zip(start..).for_each(|(slot, index)| *slot = index);
            self.len += TILE;
            return;
        }
        self.len += count as usize;
        // As in `tile::collect`: past the last bit, so that the branch is taken less often.
        for first in (0..TILE).step_by(LANES) {
            for at in first..first + LANES {
                let place = bits.trailing_zeros() as usize % TILE;
                (to_uniforms[at], to_weights[at]) = (flat(uniforms)[place], flat(weights)[place]);
                (indices[at], bits) = (start + place, bits & bits.wrapping_sub(1));
                compiler_fence(Ordering::SeqCst);
            }
            if bits == 0 {
                break;
            }
        }
    }

    /// Empties the heat. Writes the arrivals before the deadline, and returns how many they are.
    #[inline(always)]
    pub fn finish<S: Isa>(
        &mut self,
        simd: S,
        (deadline, index_mask): (f64, u64),
        out: &mut [u64],
    ) -> usize {
        let len = std::mem::take(&mut self.len);
        let lines = len.div_ceil(LANES);
        // The padding never arrives.
        flat_mut(&mut self.weights[..lines])[len..].fill(0.0);
        flat_mut(&mut self.uniforms[..lines])[len..].fill(0.5);
        // In a loop of their own, more logarithms are under way at once.
        for (at, line) in self.uniforms[..lines].iter_mut().enumerate() {
            prefetch(out, at * LANES);
            line.store(ln(line.load(simd)));
        }
        let (mask, mut arrived) = (u64x8::splat(simd, index_mask), 0);
        for line in 0..lines {
            let times = self.uniforms[line].load(simd) / -self.weights[line].load(simd);
            let words = times.to_bits() & !mask | self.indices[line].load(simd).to_bits();
            let out = cast_slice_mut(&mut out[arrived..]);
            arrived += simd.pack(f64x8::from_bits(words), times.simd_lt(deadline), out);
        }
        arrived
    }
}
