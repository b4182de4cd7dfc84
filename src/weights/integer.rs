//! Integers, each of which counts as the nearest double.
//!
//! Converting every integer would take longer than adding it. So the pass over all of them adds a tile
//! as integers, and converts only its eight sums. Those are below 2^53, so they are the very sums that
//! the doubles have, in whatever order they are added.

use bytemuck::{cast, cast_ref};
use fearless_simd::{f64x8, i32x8, prelude::*, u8x16, u8x64, u32x8, u64x2, u64x8};

use super::element::{Dtype, Element, TileSums};
use crate::simd::isa::padded;
use crate::simd::{Isa, LANES, TILE, pow2, splat};

/// An integer type, with the bodies of its `load` and its `sum_tile`.
macro_rules! integer {
    ($type:ty, $dtype:ident, |$simd:ident, $stored:ident| $load:expr, $sum_tile:expr) => {
        impl Element for $type {
            type Stored = Self;
            const DTYPE: Dtype = Dtype::$dtype;
            const WIDE: bool = false;
            const INTEGER: bool = true;

            #[cfg_attr(optimised, inline(always))]
            fn to_double(stored: Self) -> f64 {
                stored as f64
            }

            #[cfg_attr(optimised, inline(always))]
            fn load<S: Isa>($simd: S, $stored: &[Self; LANES]) -> f64x8<S> {
                $load
            }

            #[cfg_attr(optimised, inline(always))]
            fn load_few<S: Isa>(simd: S, few: &[Self]) -> f64x8<S> {
                Self::load(simd, &padded_once(few))
            }

            #[cfg_attr(optimised, inline(always))]
            fn sum_tile<S: Isa>($simd: S, $stored: &[Self; TILE]) -> Option<TileSums<S>> {
                $sum_tile
            }
        }
    };
}

integer! { u8, U8, |simd, x| load_bytes(simd, x), Some(sum_bytes(simd, x)) }
integer! {
    i32, I32,
    |simd, x| less(u32x8::load_array_ref(simd, cast_ref(x)) ^ (1 << 31), pow2(31)),
    Some(sum_32::<S, true>(simd, cast_ref(x)))
}
integer! {
    u32, U32,
    |simd, x| less(u32x8::load_array_ref(simd, x), 0.0),
    Some(sum_32::<S, false>(simd, cast_ref(x)))
}
integer! {
    i64, I64,
    |simd, x| nearest(u64x8::load_array(simd, cast(*x)) ^ (1 << 63), pow2(63)),
    sum_64(simd, cast_ref(x))
}
integer! {
    u64, U64,
    |simd, x| nearest(u64x8::load_array_ref(simd, x), 0.0),
    sum_64(simd, cast_ref(x))
}

/// Inlined in every kernel, this would be most of their code.
#[inline(never)]
fn padded_once<T: Copy + Default>(few: &[T]) -> [T; LANES] {
    padded(few)
}

/// 2^52 + `words`, which are below that, and so are its fraction.
#[cfg_attr(optimised, inline(always))]
fn lifted<S: Isa>(words: u64x8<S>) -> f64x8<S> {
    f64x8::from_bits(words | pow2(52).to_bits())
}

/// `words - offset`. Casts of the eight would be left to the compiler, which in a loop vectorises them
/// across the lines, and scatters the results.
#[cfg_attr(optimised, inline(always))]
fn less<S: Isa>(words: u32x8<S>, offset: f64) -> f64x8<S> {
    let (low, high) = words.widen();
    lifted(low.combine(high)) - (pow2(52) + offset)
}

#[cfg_attr(optimised, inline(always))]
fn load_bytes<S: Isa>(simd: S, bytes: &[u8; LANES]) -> f64x8<S> {
    let bytes: u8x16<S> = u64x2::splat(simd, u64::from_le_bytes(*bytes)).bitcast();
    let (low, high) = bytes.widen().0.widen();
    less(low.combine(high), 0.0)
}

/// The doubles nearest to `words - offset`, where `offset` is 0 or 2^63. Before AVX-512 no instruction
/// converts 64 bits. So each half of a word goes into the fraction of a power of two, and taking the
/// powers away again is exact: only the sum of the halves is rounded.
#[cfg_attr(optimised, inline(always))]
fn nearest<S: Isa>(words: u64x8<S>, offset: f64) -> f64x8<S> {
    let high = f64x8::from_bits((words >> 32) | pow2(84).to_bits());
    (high - (pow2(84) + pow2(52) + offset)) + lifted(words & 0xffff_ffff)
}

/// A lane takes eight consecutive bytes, and folds them in half three times.
#[cfg_attr(optimised, inline(always))]
fn sum_bytes<S: Isa>(simd: S, tile: &[u8; TILE]) -> TileSums<S> {
    const EVEN: u64 = 0x00ff_00ff_00ff_00ff;
    let words: u64x8<S> = u8x64::load_array_ref(simd, tile).bitcast();
    let (mut sums, mut maxima) = ((words & EVEN) + ((words >> 8) & EVEN), words);
    for shift in [16, 32] {
        sums += sums >> shift;
    }
    for shift in [8, 16, 32] {
        maxima =
            maxima.bitcast::<u8x64<S>>().max((maxima >> shift).bitcast::<u8x64<S>>()).bitcast();
    }
    let (sums, maxima) = (lifted(sums & 0xffff) - pow2(52), lifted(maxima & 0xff) - pow2(52));
    TileSums { sums, maxima, signs: splat(simd, 0.0) }
}

/// The sums wrap, but what they lose is in the sums of the high halves, which do not.
#[cfg_attr(optimised, inline(always))]
fn sum_32<S: Isa, const SIGNED: bool>(simd: S, tile: &[[u32; LANES]; LANES]) -> TileSums<S> {
    let [mut wrapped, mut highs, mut maxima, mut signs] = [u32x8::splat(simd, 0); 4];
    for line in tile {
        let mut x = u32x8::load_array_ref(simd, line);
        if SIGNED {
            let signed: i32x8<S> = x.bitcast();
            (signs, x) = (signs | x, signed.max(-signed).bitcast());
        }
        (wrapped, highs, maxima) = (wrapped + x, highs + (x >> 16), maxima.max(x));
    }
    let sums = less(highs, 0.0) * pow2(16) + less(wrapped - (highs << 16), 0.0);
    let signs = if SIGNED { less(signs ^ (1 << 31), pow2(31)) } else { splat(simd, 0.0) };
    TileSums { sums, maxima: less(maxima, 0.0), signs }
}

/// Only for numbers from 0 to below 2^49, as counts are.
#[cfg_attr(optimised, inline(always))]
fn sum_64<S: Isa>(simd: S, tile: &[[u64; LANES]; LANES]) -> Option<TileSums<S>> {
    let ([mut sums, mut bits], zero) = ([u64x8::splat(simd, 0); 2], splat(simd, 0.0));
    let mut maxima = zero;
    for line in tile {
        let x = u64x8::load_array_ref(simd, line);
        (sums, bits, maxima) = (sums + x, bits | x, maxima.max(lifted(x)));
    }
    let (sums, maxima) = (lifted(sums) - pow2(52), maxima - pow2(52));
    (bits >> 49).simd_eq(0).all_true().then_some(TileSums { sums, maxima, signs: zero })
}
