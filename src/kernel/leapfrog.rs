//! The context's own stream of fractions, eight at a time: each lane takes every eighth state.

use fearless_simd::{f64x8, prelude::*, u64x8};

use super::{Isa, LANES, dispatch, pow2};
use crate::random::Rng;

/// Of PCG64DXSM.
const MULTIPLIER: u64 = 0xda94_2042_e4dd_58b5;
const LOW: u64 = u32::MAX as u64;

/// Fills `out` as so many calls of `Rng::uniform` would.
pub fn uniforms<'a>(rng: &mut Rng, out: &'a mut [f64]) -> &'a mut [f64] {
    dispatch!(simd => fill(simd, rng, out));
    out
}

#[inline(always)]
fn fill<S: Isa>(simd: S, rng: &mut Rng, mut out: &mut [f64]) {
    if S::MULTIPLIES_WORDS && out.len() >= 2 * LANES {
        let lines;
        (lines, out) = out.as_chunks_mut();
        *rng = leap(simd, rng, lines);
    }
    // A copy stays in registers.
    let mut own = rng.clone();
    out.fill_with(|| own.uniform());
    *rng = own;
}

/// Returns the generator as it is afterwards.
#[inline(always)]
fn leap<S: Isa>(simd: S, rng: &Rng, out: &mut [[f64; LANES]]) -> Rng {
    let [high, low, increment @ ..] = rng.to_words();
    let step = |state: u128| {
        state.wrapping_mul(MULTIPLIER.into()).wrapping_add(join(increment[0], increment[1]))
    };
    let (mut highs, mut lows, first) = ([0; LANES], [0; LANES], join(high, low));
    let mut state = first;
    for lane in 0..LANES {
        (highs[lane], lows[lane], state) = ((state >> 64) as u64, state as u64, step(state));
    }
    // Eight steps are one, with this multiplier and this increment.
    let times = const { (MULTIPLIER as u128).wrapping_pow(LANES as u32) };
    let plus = state.wrapping_sub(first.wrapping_mul(times));
    let (mut high, mut low) = (u64x8::load_array(simd, highs), u64x8::load_array(simd, lows));
    for line in out {
        let word = (high ^ high >> 32) * MULTIPLIER;
        let word = (word ^ word >> 48) * (low | 1);
        ((word >> 11).cast_signed().to_float::<f64x8<S>>() * pow2(-53)).store_array(line);
        let (carry, next) = wide_product(low, times as u64, plus as u64);
        high = high * times as u64 + low * (times >> 64) as u64 + carry + (plus >> 64) as u64;
        low = next;
    }
    Rng::from_words([high[0], low[0], increment[0], increment[1]])
}

#[inline(always)]
fn join(high: u64, low: u64) -> u128 {
    u128::from(high) << 64 | u128::from(low)
}

/// The high and the low word of `x * times + plus`, by long multiplication.
#[inline(always)]
fn wide_product<S: Isa>(x: u64x8<S>, times: u64, plus: u64) -> (u64x8<S>, u64x8<S>) {
    let first = (x & LOW) * (times & LOW) + (plus & LOW);
    let second = (x >> 32) * (times & LOW) + (plus >> 32) + (first >> 32);
    let third = (x & LOW) * (times >> 32) + (second & LOW);
    ((x >> 32) * (times >> 32) + (second >> 32) + (third >> 32), third << 32 | first & LOW)
}
