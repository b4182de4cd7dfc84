//! Random numbers eight at a time, where PCG's wide multiplication would take longer than the use
//! made of them: xoshiro256 (Blackman and Vigna 2021) in each lane, seeded anew from the context's
//! generator.

use fearless_simd::{f64x8, prelude::*, u64x8};

use super::math::ln;
use super::{Isa, LANES, Line, dispatch, pow2};
use crate::random::{GOLDEN, MIXERS, Rng};

pub struct Noise<S: Isa>([u64x8<S>; 4]);

impl<S: Isa> Noise<S> {
    #[inline(always)]
    pub fn new(simd: S, rng: &mut Rng) -> Self {
        let steps = u64x8::load_array(simd, std::array::from_fn(|l| GOLDEN.wrapping_mul(l as u64)));
        let mut state = [steps; 4];
        for part in &mut state {
            // `random::mix`, in each lane.
            let word = *part + rng.word();
            let word = (word ^ word >> 30) * MIXERS[0];
            let word = (word ^ word >> 27) * MIXERS[1];
            *part = word ^ word >> 31;
        }
        Self(state)
    }

    /// xoshiro256+, whose lowest bits are weak.
    #[inline(always)]
    fn step(&mut self) -> u64x8<S> {
        let [a, b, c, d] = self.0;
        let (word, c, d) = (a + d, c ^ a, d ^ b);
        self.0 = [a ^ d, b ^ c, c ^ (b << 17), d << 45 | d >> 19];
        word
    }

    /// xoshiro256++, whose bits are all good.
    #[inline(always)]
    pub fn words(&mut self) -> u64x8<S> {
        let (first, sum) = (self.0[0], self.step());
        (sum << 23 | sum >> 41) + first
    }

    /// Uniform on (0, 1), from 52 bits each.
    #[inline(always)]
    pub fn uniforms(&mut self) -> f64x8<S> {
        fractions(self.step() >> 12)
    }

    /// `uniforms` whose first 16 bits are given.
    #[inline(always)]
    pub fn uniforms_after(&mut self, heads: u64x8<S>) -> f64x8<S> {
        fractions(heads << 36 | self.step() >> 28)
    }

    /// Exponential with mean 1: between 2^-53 and 37.
    #[inline(always)]
    pub fn exponentials(&mut self) -> f64x8<S> {
        -ln(self.uniforms())
    }
}

/// The middles of the 2^52 equal parts of (0, 1) that have these numbers.
#[inline(always)]
fn fractions<S: Isa>(parts: u64x8<S>) -> f64x8<S> {
    f64x8::from_bits(parts | 1f64.to_bits()) - (1.0 - pow2(-53))
}

/// `Noise` that lasts from one dispatch to the next, and gives raw bits.
pub struct Words([[u64; LANES]; 4]);

impl Words {
    pub fn new(rng: &mut Rng) -> Self {
        dispatch!(simd => Self::keep(&Noise::new(simd, rng)))
    }

    #[inline(always)]
    fn keep<S: Isa>(Noise([a, b, c, d]): &Noise<S>) -> Self {
        Self([a.to_array(), b.to_array(), c.to_array(), d.to_array()])
    }

    /// Fills the lines with bits, not with numbers.
    pub fn fill(&mut self, out: &mut [Line]) {
        dispatch!(simd => self.fill_with(simd, out));
    }

    #[inline(always)]
    pub fn fill_with<S: Isa>(&mut self, simd: S, out: &mut [Line]) {
        let mut noise = Noise([u64x8::splat(simd, 0); 4]);
        for (part, kept) in noise.0.iter_mut().zip(self.0) {
            *part = u64x8::load_array(simd, kept);
        }
        for line in out {
            line.store(f64x8::from_bits(noise.words()));
        }
        *self = Self::keep(&noise);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_lane_gives_the_published_stream() {
        let mut out = [Line::ZERO; 4];
        let mut words = Words([1, 2, 3, 4].map(|word| [word; LANES]));
        out.chunks_mut(2).for_each(|part| words.fill(part));
        let expected = [41_943_041, 58_720_359, 3_588_806_011_781_223, 3_591_011_842_654_386];
        assert_eq!(out.map(|line| line.0.map(f64::to_bits)), expected.map(|word| [word; LANES]));
    }
}
