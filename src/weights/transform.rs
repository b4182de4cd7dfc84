//! From stored numbers to weights, eight at a time. A kernel is compiled for each `Map`.

use std::f64::consts::LOG2_E;
use std::hint::black_box;
use std::marker::PhantomData;

use fearless_simd::{f64x8, prelude::*};

use super::element::{Dtype, Element, Float};
use super::upper_bound::bound_blocks;
use crate::simd::math::{lifted_exp, lifted_exp2};
use crate::simd::{Isa, LANES, Line, TILE, lane_numbers, pow2, splat};

/// A plain number x weighs `|x| scale`, and a logit `lifted_exp((x - shift) scale rate boost)`.
#[derive(Clone, Copy)]
pub struct Units {
    /// A power of two. It is 1 for plain numbers unless their type is wide.
    pub(super) scale: f64,
    pub(super) shift: f64,
    pub(super) rate: f64,
    pub(super) boost: f64,
}

impl Units {
    pub const PLAIN: Self = Self { scale: 1.0, shift: 0.0, rate: 1.0, boost: 1.0 };

    /// The three factors multiply to 1 / temperature, and each stays in range when that does not.
    pub fn softmax(temperature: f64, shift: f64) -> Self {
        let (scale, boost) = match temperature {
            hot if hot > pow2(500) => (0.5, pow2(-600)),
            cold if cold < pow2(-500) => (1.0, pow2(600)),
            _ => (1.0, 1.0),
        };
        Self { scale, shift, rate: 1.0 / (temperature * boost * scale), boost }
    }
}

pub trait Map: Copy {
    type Element: Element;
    /// Whether a negative number can be a fault.
    const HAS_SIGN: bool;

    fn new(units: &Units) -> Self;

    /// Several lines may go faster than one.
    fn apply<S: Isa, const N: usize>(self, lines: [f64x8<S>; N]) -> [f64x8<S>; N];

    /// The stored number that weighs nothing.
    #[cfg_attr(optimised, inline(always))]
    fn nothing() -> Stored<Self> {
        Default::default()
    }

    /// Fewer than eight stored numbers, and then `nothing`.
    #[cfg_attr(optimised, inline(always))]
    fn load_few<S: Isa>(simd: S, few: &[Stored<Self>]) -> f64x8<S> {
        Self::Element::load_few(simd, few)
    }

    /// Fills the first lines of `out` with upper bounds on the sums of blocks, if those cost less than
    /// the sums, and returns how many lines that is.
    #[cfg_attr(optimised, inline(always))]
    fn bound_blocks<S: Isa>(
        self,
        _: S,
        _: &[Stored<Self>],
        _tiles: usize,
        _: &mut [Line],
    ) -> usize {
        0
    }
}

pub type Stored<M> = <<M as Map>::Element as Element>::Stored;

/// The map of a plain view.
#[derive(Clone, Copy)]
pub struct Magnitude<E> {
    scale: f64,
    /// Every bit but the sign, hidden from the compiler. It would move an `abs` ahead of the widening
    /// of floats, which is a fifth slower from a register than from memory.
    unsigned: u64,
    element: PhantomData<E>,
}

impl<E: Element> Map for Magnitude<E> {
    type Element = E;
    const HAS_SIGN: bool = true;

    #[cfg_attr(optimised, inline(always))]
    fn new(units: &Units) -> Self {
        let unsigned =
            if E::DTYPE == Dtype::F32 { black_box(u64::MAX >> 1) } else { u64::MAX >> 1 };
        Self { scale: units.scale, unsigned, element: PhantomData }
    }

    #[cfg_attr(optimised, inline(always))]
    fn apply<S: Isa, const N: usize>(self, mut lines: [f64x8<S>; N]) -> [f64x8<S>; N] {
        for x in &mut lines {
            *x = f64x8::from_bits(x.to_bits() & self.unsigned);
            if E::WIDE {
                *x *= self.scale;
            }
        }
        lines
    }
}

/// Plain numbers as they are, which is right if they are unscaled and prove not to be negative.
#[derive(Clone, Copy)]
pub struct Identity<E>(PhantomData<E>);

impl<E: Element> Map for Identity<E> {
    type Element = E;
    const HAS_SIGN: bool = true;

    #[cfg_attr(optimised, inline(always))]
    fn new(units: &Units) -> Self {
        debug_assert_eq!(units.scale, 1.0);
        Self(PhantomData)
    }

    #[cfg_attr(optimised, inline(always))]
    fn apply<S: Isa, const N: usize>(self, lines: [f64x8<S>; N]) -> [f64x8<S>; N] {
        lines
    }
}

/// The map of a softmax view.
#[derive(Clone, Copy)]
pub struct Exponential<E>(Units, PhantomData<E>);

impl<E: Float> Exponential<E> {
    /// `apply`, with a shift of its own for each lane.
    #[cfg_attr(optimised, inline(always))]
    pub fn shifted<S: Isa, const N: usize>(
        self,
        mut lines: [f64x8<S>; N],
        shift: f64x8<S>,
    ) -> [f64x8<S>; N] {
        let Units { scale, rate, boost, .. } = self.0;
        if !E::WIDE {
            return lifted_exp2(lines, shift, rate);
        }
        for x in &mut lines {
            *x = lifted_exp((*x * scale - shift * scale) * rate * boost);
        }
        lines
    }
}

impl<E: Float> Map for Exponential<E> {
    type Element = E;
    const HAS_SIGN: bool = false;

    #[cfg_attr(optimised, inline(always))]
    fn new(&(mut units): &Units) -> Self {
        if !E::WIDE {
            // Beyond these rates, the weights of narrow logits are all equal or all apart.
            let rate = units.rate * units.scale * units.boost;
            units.rate = rate.clamp(pow2(-600), pow2(600)) * LOG2_E;
        }
        Self(units, PhantomData)
    }

    #[cfg_attr(optimised, inline(always))]
    fn apply<S: Isa, const N: usize>(self, lines: [f64x8<S>; N]) -> [f64x8<S>; N] {
        self.shifted(lines, splat(lines[0].simd, self.0.shift))
    }

    #[cfg_attr(optimised, inline(always))]
    fn nothing() -> E::Stored {
        E::MINUS_INFINITY
    }

    #[cfg_attr(optimised, inline(always))]
    fn load_few<S: Isa>(simd: S, few: &[E::Stored]) -> f64x8<S> {
        let is_real = lane_numbers(simd).simd_lt(few.len() as f64);
        is_real.select(E::load_few(simd, few), splat(simd, f64::NEG_INFINITY))
    }

    #[cfg_attr(optimised, inline(always))]
    fn bound_blocks<S: Isa>(
        self,
        simd: S,
        numbers: &[E::Stored],
        tiles: usize,
        out: &mut [Line],
    ) -> usize {
        if E::WIDE { 0 } else { bound_blocks::<S, E>(simd, numbers, tiles, &self.0, out) }
    }
}

/// The lines of a tile as they are stored.
#[cfg_attr(optimised, inline(always))]
pub fn load_tile<S: Isa, E: Element>(simd: S, tile: &[E::Stored; TILE]) -> [f64x8<S>; LANES] {
    let mut lines = [splat(simd, 0.0); LANES];
    for (x, line) in lines.iter_mut().zip(tile.as_chunks().0) {
        *x = E::load(simd, line);
    }
    lines
}

/// The last numbers of a vector as a whole tile, so that a kernel needs no second form for them.
pub fn padded_tile<M: Map>(few: &[Stored<M>]) -> [Stored<M>; TILE] {
    let mut tile = [M::nothing(); TILE];
    tile[..few.len()].copy_from_slice(few);
    tile
}
