//! The items of a race that may arrive in time, which wait to be timed together.

use std::sync::atomic::{Ordering, compiler_fence};

use bytemuck::cast_slice_mut;
use fearless_simd::{f64x8, mask64x8, prelude::*, u64x8};

use crate::simd::math::ln;
use crate::simd::sfc64::Sfc64x8;
use crate::simd::{Isa, LANES, Line, TILE, Tile, flat, flat_mut, pow2, prefetch};

/// So many are worth timing.
pub const ENOUGH: usize = 256;
/// From so many candidates in a tile, timing all of it costs less than picking them out.
const CROWD: u32 = 40;

/// Draws a uniform number u for each weight w, and returns bits for at least those whose time
/// -ln(u) / w is before the deadline. -ln u is at least 1 - u, so that takes no logarithm.
#[cfg_attr(optimised, inline(always))]
pub fn may_arrive<S: Isa>(
    simd: S,
    weights: &Tile,
    deadline: f64,
    source: &mut Sfc64x8,
    uniforms: &mut Tile,
) -> u64 {
    // The slack covers the roundings here, and those of the time itself.
    let (generous, almost_one) = (deadline * (1.0 + pow2(-40)), 1.0 - pow2(-52));
    let mut masks = [mask64x8::splat(simd, false); LANES];
    for ((mask, line), weight) in masks.iter_mut().zip(uniforms).zip(weights) {
        let uniform = source.uniforms(simd);
        line.store(uniform);
        *mask = (uniform + weight.load(simd) * generous).simd_ge(almost_one);
    }
    simd.bits_of(masks)
}

type Column = [Line; (ENOUGH + TILE) / LANES];

pub struct Candidates {
    pub len: usize,
    uniforms: Column,
    weights: Column,
    /// As bits.
    indices: Column,
}

impl Candidates {
    #[cfg_attr(optimised, inline(always))]
    pub fn new() -> Self {
        let empty = [Line::ZERO; _];
        Self { len: 0, uniforms: empty, weights: empty, indices: empty }
    }

    /// Adds at least those items of the tile at `start` whose bits are set. There are not yet enough.
    #[cfg_attr(optimised, inline(always))]
    pub fn enter(&mut self, start: usize, mut bits: u64, uniforms: &Tile, weights: &Tile) {
        let (slots, count) = (self.len..self.len + TILE, bits.count_ones());
        let to_uniforms = &mut flat_mut(&mut self.uniforms)[slots.clone()];
        let to_weights = &mut flat_mut(&mut self.weights)[slots.clone()];
        let indices: &mut [u64] = &mut cast_slice_mut(&mut self.indices)[slots];
        if count >= CROWD {
            to_uniforms.copy_from_slice(flat(uniforms));
            to_weights.copy_from_slice(flat(weights));
            indices.iter_mut().zip(start as u64..).for_each(|(slot, index)| *slot = index);
            self.len += TILE;
            return;
        }
        self.len += count as usize;
        // As in `tile::collect`: past the last bit, so that the branch is taken less often.
        for first in (0..TILE).step_by(LANES) {
            for at in first..first + LANES {
                let place = bits.trailing_zeros() as usize % TILE;
                (to_uniforms[at], to_weights[at]) = (flat(uniforms)[place], flat(weights)[place]);
                (indices[at], bits) = ((start + place) as u64, bits & bits.wrapping_sub(1));
                compiler_fence(Ordering::SeqCst);
            }
            if bits == 0 {
                break;
            }
        }
    }

    /// Times them all, and forgets them. Writes the arrivals before the deadline, and returns how many they are.
    #[cfg_attr(optimised, inline(always))]
    pub fn time<S: Isa>(
        &mut self,
        simd: S,
        deadline: f64,
        index_mask: u64,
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::{at_each_level, dispatch};

    #[test]
    fn all_who_arrive_in_time_are_passed_and_few_others() {
        let mut rng = Rng::new(1, 0);
        let (mut weights, mut uniforms) = (Tile::default(), Tile::default());
        at_each_level(|| {
            for deadline in [0.0, 0.01, 0.1, 1.0, 10.0].repeat(10) {
                flat_mut(&mut weights).fill_with(|| rng.below(4) as f64 * rng.uniform());
                let source = &mut Sfc64x8::new(&mut rng);
                let bits =
                    dispatch!(simd => may_arrive(simd, &weights, deadline, source, &mut uniforms));
                for (place, (weight, u)) in flat(&weights).iter().zip(flat(&uniforms)).enumerate() {
                    match bits >> place & 1 {
                        0 => assert!(-u.ln() / weight >= deadline),
                        _ => assert!(1.0 - u <= weight * deadline + 1e-9),
                    }
                }
            }
        });
    }
}
