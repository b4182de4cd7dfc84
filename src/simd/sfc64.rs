//! Random numbers in bulk, where PCG's wide multiplication would take longer than the use made of
//! them: Chris Doty-Humphrey's SFC64 in each of eight lanes, seeded anew from the context's
//! generator. All its bits are good, and it takes no multiplication.

use fearless_simd::{f64x8, prelude::*, u64x8};

use super::math::ln;
use super::{Isa, LANES, Line, dispatch, pow2};
use crate::crossovers::BULK_RANDOM;
use crate::random::{GOLDEN, MIXERS, Rng};

/// A kernel that draws in a loop should work on a clone, which stays in registers.
#[derive(Clone)]
pub struct Sfc64x8 {
    /// The last part counts the steps, so that no cycle is shorter than 2^64.
    state: [[u64; LANES]; 4],
}

impl Sfc64x8 {
    pub fn new(rng: &mut Rng) -> Self {
        dispatch!(simd => Self::seeded(simd, rng))
    }

    /// `new`, within a kernel.
    #[cfg_attr(optimised, inline(always))]
    pub fn seeded<S: Isa>(simd: S, rng: &mut Rng) -> Self {
        Self::members(simd, [rng.word(), rng.word(), rng.word()], 0)
    }

    /// Eight of the generators that `keys` stand for, from number `first` on. Each gives the same words
    /// in whichever lane it runs.
    #[cfg_attr(optimised, inline(always))]
    pub fn members<S: Isa>(simd: S, keys: [u64; 3], first: usize) -> Self {
        let steps = u64x8::load_array(simd, std::array::from_fn(|l| GOLDEN.wrapping_mul(l as u64)));
        let mut state = [[0; LANES]; 4];
        for (part, key) in state.iter_mut().zip(keys) {
            // `random::mix`, in each lane. Such a state needs no steps to warm up.
            let word = steps + key.wrapping_add(GOLDEN.wrapping_mul(first as u64));
            let word = (word ^ word >> 30) * MIXERS[0];
            let word = (word ^ word >> 27) * MIXERS[1];
            (word ^ word >> 31).store_array(part);
        }
        Self { state }
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn words<S: Isa>(&mut self, simd: S) -> u64x8<S> {
        let [a, b, c, steps] = &self.state;
        let (a, b) = (u64x8::load_array_ref(simd, a), u64x8::load_array_ref(simd, b));
        let (c, steps) = (u64x8::load_array_ref(simd, c), u64x8::load_array_ref(simd, steps) + 1);
        let word = a + b + steps;
        let (a, b, c) = (b ^ b >> 11, c + (c << 3), (c << 24 | c >> 40) + word);
        self.state = [a.to_array(), b.to_array(), c.to_array(), steps.to_array()];
        #[cfg(test)]
        let word = u64x8::load_array(simd, word.to_array().map(extreme::bend));
        word
    }

    /// Uniform on (0, 1), from 52 bits each.
    #[cfg_attr(optimised, inline(always))]
    pub fn uniforms<S: Isa>(&mut self, simd: S) -> f64x8<S> {
        midpoints(self.words(simd) >> 12)
    }

    /// `uniforms` whose first 15 bits are given.
    #[cfg_attr(optimised, inline(always))]
    pub fn uniforms_after<S: Isa>(&mut self, prefixes: u64x8<S>) -> f64x8<S> {
        midpoints(prefixes << 37 | self.words(prefixes.simd) >> 27)
    }

    /// Exponential with mean 1: between 2^-53 and 37.
    #[cfg_attr(optimised, inline(always))]
    pub fn exponentials<S: Isa>(&mut self, simd: S) -> f64x8<S> {
        -ln(self.uniforms(simd))
    }

    /// Fills the lines with bits, not with numbers.
    pub fn fill(&mut self, out: &mut [Line]) {
        dispatch!(simd => self.fill_with(simd, out));
    }

    /// `fill`, within a kernel.
    #[cfg_attr(optimised, inline(always))]
    pub fn fill_with<S: Isa>(&mut self, simd: S, out: &mut [Line]) {
        let mut own = self.clone();
        for line in out {
            line.store(f64x8::from_bits(own.words(simd)));
        }
        *self = own;
    }
}

/// The middles of the 2^52 equal parts of (0, 1) that have these numbers.
#[cfg_attr(optimised, inline(always))]
fn midpoints<S: Isa>(parts: u64x8<S>) -> f64x8<S> {
    f64x8::from_bits(parts | 1f64.to_bits()) - (1.0 - pow2(-53))
}

/// Fills `out` with numbers that are uniform on [0, 1): a few from `rng` itself, many from SFC64.
#[inline]
pub fn fill_uniform(rng: &mut Rng, out: &mut [f64]) {
    if out.len() < BULK_RANDOM { out.fill_with(|| rng.uniform()) } else { fill_in_bulk(rng, out) }
}

fn fill_in_bulk(rng: &mut Rng, out: &mut [f64]) {
    let (lines, few) = out.as_chunks_mut();
    dispatch!(simd => {
        let mut source = Sfc64x8::seeded(simd, rng);
        for line in lines {
            source.uniforms(simd).store_array(line);
        }
    });
    few.fill_with(|| rng.uniform());
}

/// No seed makes SFC64 give its extreme words where a test wants them, so tests bend its output.
#[cfg(test)]
pub mod extreme {
    use std::cell::Cell;

    thread_local! {
        static IS_ON: Cell<bool> = const { Cell::new(false) };
        static BENT: Cell<u64> = const { Cell::new(0) };
    }

    pub(super) fn bend(word: u64) -> u64 {
        if !IS_ON.get() || word & 2 == 0 {
            return word;
        }
        BENT.set(BENT.get() + 1);
        (word & 1).wrapping_neg()
    }

    /// Runs `work` with half of all words 0 or `u64::MAX`, and returns how many those were.
    pub fn during(work: impl FnOnce()) -> u64 {
        IS_ON.set(true);
        work();
        IS_ON.set(false);
        BENT.replace(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_lane_gives_the_stream_of_numpys_sfc64() {
        crate::simd::at_each_level(|| {
            let mut out = [Line::ZERO; 6];
            let mut source = Sfc64x8 { state: [1, 2, 3, 0].map(|word| [word; LANES]) };
            out.chunks_mut(2).for_each(|part| source.fill(part));
            let due = [4, 31, 452984898, 7599825428373823, 17736643746504302, 225466548354018446];
            assert_eq!(out.map(|line| line.0.map(f64::to_bits)), due.map(|word| [word; LANES]));
        });
    }
}
