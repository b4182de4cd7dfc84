//! Random numbers eight at a time, where PCG's wide multiplication would take longer than the use
//! made of them: Chris Doty-Humphrey's SFC64 in each lane, seeded anew from the context's generator.
//! All its bits are good, and it takes no multiplication.

use fearless_simd::{f64x8, prelude::*, u64x8};

use super::math::ln;
use super::{Isa, LANES, Line, dispatch, pow2};
use crate::random::{GOLDEN, MIXERS, Rng};

pub struct Noise<S: Isa> {
    state: [u64x8<S>; 3],
    /// Counts the steps, so that no cycle is shorter than 2^64.
    counter: u64x8<S>,
}

impl<S: Isa> Noise<S> {
    #[inline(always)]
    pub fn new(simd: S, rng: &mut Rng) -> Self {
        let steps = u64x8::load_array(simd, std::array::from_fn(|l| GOLDEN.wrapping_mul(l as u64)));
        let mut state = [steps; 3];
        for part in &mut state {
            // `random::mix`, in each lane. Such a state needs no steps to warm up.
            let word = *part + rng.word();
            let word = (word ^ word >> 30) * MIXERS[0];
            let word = (word ^ word >> 27) * MIXERS[1];
            *part = word ^ word >> 31;
        }
        Self { state, counter: u64x8::splat(simd, 0) }
    }

    #[inline(always)]
    pub fn words(&mut self) -> u64x8<S> {
        self.counter += 1;
        let [a, b, c] = self.state;
        let word = a + b + self.counter;
        self.state = [b ^ b >> 11, c + (c << 3), (c << 24 | c >> 40) + word];
        word
    }

    /// Uniform on (0, 1), from 52 bits each.
    #[inline(always)]
    pub fn uniforms(&mut self) -> f64x8<S> {
        fractions(self.words() >> 12)
    }

    /// `uniforms` whose first 15 bits are given.
    #[inline(always)]
    pub fn uniforms_after(&mut self, heads: u64x8<S>) -> f64x8<S> {
        fractions(heads << 37 | self.words() >> 27)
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
pub struct Words {
    state: [[u64; LANES]; 3],
    counter: u64,
}

impl Words {
    pub fn new(rng: &mut Rng) -> Self {
        dispatch!(simd => Self::keep(&Noise::new(simd, rng)))
    }

    #[inline(always)]
    fn keep<S: Isa>(Noise { state: [a, b, c], counter }: &Noise<S>) -> Self {
        Self { state: [a.to_array(), b.to_array(), c.to_array()], counter: counter[0] }
    }

    /// Fills the lines with bits, not with numbers.
    pub fn fill(&mut self, out: &mut [Line]) {
        dispatch!(simd => self.fill_with(simd, out));
    }

    #[inline(always)]
    pub fn fill_with<S: Isa>(&mut self, simd: S, out: &mut [Line]) {
        let counter = u64x8::splat(simd, self.counter);
        let mut noise = Noise { state: [counter; 3], counter };
        for (part, kept) in noise.state.iter_mut().zip(self.state) {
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
    fn every_lane_gives_the_stream_of_numpys_sfc64() {
        let mut out = [Line::ZERO; 6];
        let mut words = Words { state: [1, 2, 3].map(|word| [word; LANES]), counter: 0 };
        out.chunks_mut(2).for_each(|part| words.fill(part));
        let expected =
            [4, 31, 452984898, 7599825428373823, 17736643746504302, 225466548354018446_u64];
        assert_eq!(out.map(|line| line.0.map(f64::to_bits)), expected.map(|word| [word; LANES]));
    }
}
