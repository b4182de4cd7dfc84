//! From stored numbers to weights.

use std::f64::consts::LOG2_E;
use std::hint::black_box;
use std::marker::PhantomData;

use fearless_simd::{f64x8, prelude::*};

use crate::kernel::element::Element;
use crate::kernel::math::{lifted_exp, lifted_exp2};
use crate::kernel::{Isa, LANES, TILE, lane_numbers, pow2, splat};

/// How a stored number x becomes a weight: `|x| scale`, or for a softmax
/// `lifted_exp((x - shift) scale rate boost)`.
#[derive(Clone, Copy)]
pub struct Lens {
    /// A power of two. It applies to f64 alone: sums of narrower types never leave the range.
    pub scale: f64,
    pub shift: f64,
    rate: f64,
    boost: f64,
}

impl Lens {
    pub const PLAIN: Self = Self { scale: 1.0, shift: 0.0, rate: 1.0, boost: 1.0 };

    /// The three factors multiply to 1 / temperature, and each stays in range when that does not.
    pub fn softmax(temperature: f64) -> Self {
        let (scale, boost) = match temperature {
            hot if hot > pow2(500) => (0.5, pow2(-600)),
            cold if cold < pow2(-500) => (1.0, pow2(600)),
            _ => (1.0, 1.0),
        };
        Self { scale, shift: 0.0, rate: 1.0 / (temperature * boost * scale), boost }
    }
}

pub(super) trait Map: Copy {
    fn apply<S: Isa>(self, x: f64x8<S>) -> f64x8<S>;

    /// The shift and the rate, if this is `lifted_exp2`.
    #[inline(always)]
    fn as_exp2(self) -> Option<(f64, f64)> {
        None
    }

    /// The same for the `len` numbers in a short last line, with zeros after them.
    #[inline(always)]
    fn apply_to_few<S: Isa>(self, x: f64x8<S>, _len: usize) -> f64x8<S> {
        self.apply(x)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Stored;

impl Map for Stored {
    #[inline(always)]
    fn apply<S: Isa>(self, x: f64x8<S>) -> f64x8<S> {
        x
    }
}

#[derive(Clone, Copy)]
pub(super) struct Weight<E, const SOFTMAX: bool> {
    lens: Lens,
    /// Every bit but the sign, hidden from the compiler. It would move an `abs` ahead of the widening,
    /// which is a fifth slower from a register than from memory.
    unsigned: u64,
    element: PhantomData<E>,
}

impl<E: Element, const SOFTMAX: bool> Weight<E, SOFTMAX> {
    const OF_FLOATS: bool = !SOFTMAX && size_of::<E::Stored>() == size_of::<f32>();

    #[inline(always)]
    pub(super) fn new(&(mut lens): &Lens) -> Self {
        if SOFTMAX && E::WIDE {
            lens.shift *= lens.scale;
        } else if SOFTMAX {
            // Beyond these rates, the weights of narrow logits are all equal or all apart.
            lens.rate = (lens.rate * lens.scale * lens.boost).clamp(pow2(-600), pow2(600)) * LOG2_E;
        }
        let unsigned = if Self::OF_FLOATS { black_box(u64::MAX >> 1) } else { 0 };
        Self { lens, unsigned, element: PhantomData }
    }
}

impl<E: Element, const SOFTMAX: bool> Map for Weight<E, SOFTMAX> {
    #[inline(always)]
    fn apply<S: Isa>(self, x: f64x8<S>) -> f64x8<S> {
        let Lens { scale, shift, rate, boost } = self.lens;
        match (SOFTMAX, E::WIDE) {
            _ if Self::OF_FLOATS => f64x8::from_bits(x.to_bits() & self.unsigned),
            (false, false) => x.abs(),
            (false, true) => x.abs() * scale,
            (true, false) => lifted_exp2([x], (shift, rate))[0],
            (true, true) => lifted_exp((x * scale - shift) * rate * boost),
        }
    }

    #[inline(always)]
    fn as_exp2(self) -> Option<(f64, f64)> {
        (SOFTMAX && !E::WIDE).then_some((self.lens.shift, self.lens.rate))
    }

    #[inline(always)]
    fn apply_to_few<S: Isa>(self, x: f64x8<S>, len: usize) -> f64x8<S> {
        self.apply(if SOFTMAX { pad_with(x, len, f64::NEG_INFINITY) } else { x })
    }
}

/// Gives `visit` the number of each line of a tile, and the line before and after the map.
#[inline(always)]
pub(super) fn each_line<S: Isa, E: Element>(
    simd: S,
    tile: &[E::Stored; TILE],
    map: impl Map,
    mut visit: impl FnMut(usize, f64x8<S>, f64x8<S>),
) {
    let (lines, mut mapped) = (tile.as_chunks().0, [splat(simd, 0.0); LANES]);
    if let Some(exponent) = map.as_exp2() {
        for (x, line) in mapped.iter_mut().zip(lines) {
            *x = E::load(simd, line);
        }
        mapped = lifted_exp2(mapped, exponent);
    }
    for (row, line) in lines.iter().enumerate() {
        let x = E::load(simd, line);
        visit(row, x, if map.as_exp2().is_some() { mapped[row] } else { map.apply(x) });
    }
}

#[inline(always)]
fn pad_with<S: Isa>(x: f64x8<S>, len: usize, padding: f64) -> f64x8<S> {
    lane_numbers(x.simd).simd_lt(len as f64).select(x, splat(x.simd, padding))
}
