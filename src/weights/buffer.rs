//! The caller's memory for values, of any floating-point type, written from doubles.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

use super::element::{Element, Float, FloatType, for_float};
use crate::error::{Result, require_slots};
use crate::random::Rng;
use crate::simd::round::{Half, WIDTH, to_float, to_halves, to_nearest_halves};
use crate::simd::{TILE, dispatch};

/// Slots for values. Calls take anything that converts into one, such as `&mut [f32]`. Their type
/// need not be the input's. Values are rounded to the nearest `f32`, and stochastically into halves,
/// which keeps an estimate unbiased.
pub struct Buffer<'a> {
    pub(crate) bytes: &'a mut [u8],
    pub(crate) float: FloatType,
}

/// How values went into a buffer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    /// Every value is finite and not zero in the output type.
    All,
    /// Every value is finite; some may have become zero.
    Small,
    /// Some are too large, and the one at this position is the largest.
    Overflow(usize),
}

impl<'a> Buffer<'a> {
    /// `bytes` are whole, aligned elements.
    #[inline]
    pub(crate) fn new(bytes: &'a mut [u8], float: FloatType) -> Self {
        Self { bytes, float }
    }

    /// The bytes in so many slots.
    #[inline]
    fn size(&self, slots: usize) -> usize {
        slots * self.float.dtype().size()
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        for_float!(self.float, E => self.bytes.len() / size_of::<<E as Element>::Stored>())
    }

    /// The name of its type.
    pub(crate) fn type_name(&self) -> &'static str {
        for_float!(self.float, E => E::NAME)
    }

    /// The slots from `start` on.
    #[inline]
    pub(crate) fn tail(&mut self, start: usize) -> Buffer<'_> {
        let start = self.size(start);
        Buffer::new(&mut self.bytes[start..], self.float)
    }

    /// Only the first `needed` slots.
    #[inline]
    pub(crate) fn first_slots(mut self, needed: usize, name: &str) -> Result<Self> {
        require_slots(self.len(), needed, name).map(|()| self.split_off_front(needed))
    }

    /// Cuts off the first `len` slots and returns them.
    pub(crate) fn split_off_front(&mut self, len: usize) -> Self {
        let len = self.size(len);
        Self::new(self.bytes.split_off_mut(..len).expect("there are so many"), self.float)
    }

    /// Fills the first slots. Rounding into halves draws from `rng`.
    pub(crate) fn write(&mut self, values: &[f64], rng: &mut Rng) -> Fit {
        self.write_rounded(values, Some(rng))
    }

    /// Fills the first slots with the nearest numbers.
    pub(crate) fn write_nearest(&mut self, values: &[f64]) -> Fit {
        self.write_rounded(values, None)
    }

    fn write_rounded(&mut self, values: &[f64], rng: Option<&mut Rng>) -> Fit {
        let size = self.size(values.len());
        let out = &mut self.bytes[..size];
        match self.float {
            FloatType::F64 => out.copy_from_slice(cast_slice(values)),
            FloatType::F32 => dispatch!(_simd => {
                cast_slice_mut(out).iter_mut().zip(values).for_each(|(out, &x)| *out = x as f32)
            }),
            FloatType::F16 => write_halves(Half::F16, values, rng, cast_slice_mut(out)),
            FloatType::BF16 => write_halves(Half::BF16, values, rng, cast_slice_mut(out)),
        }
        // Magnitudes are ordered as their bits are, so a difference of those has the answer in its sign.
        let size = |x: &f64| x.abs().to_bits() as i64;
        let (least, most) = for_float!(self.float, E => (size(&E::MIN_NORMAL), size(&E::LARGEST)));
        let (small, large) = dispatch!(_simd => {
            values.iter().map(size).fold((0, 0), |all, x| (all.0 | (x - least), all.1 | (most - x)))
        });
        if large < 0 {
            Fit::Overflow((0..values.len()).rev().max_by_key(|&at| size(&values[at])).unwrap_or(0))
        } else if small < 0 {
            Fit::Small
        } else {
            Fit::All
        }
    }

    /// Copies the first values of `from`, which is of the same type, to `indices`.
    pub(crate) fn scatter(&mut self, indices: &[i64], from: &Buffer) {
        debug_assert_eq!(self.float, from.float);
        for_float!(self.float, E => {
            let to: &mut [<E as Element>::Stored] = cast_slice_mut(self.bytes);
            for (&index, &value) in indices.iter().zip(cast_slice(from.bytes)) {
                to[index as usize] = value;
            }
        });
    }

    /// Whether the slot holds a zero of either sign.
    pub(crate) fn is_zero(&self, index: usize) -> bool {
        const { assert!(cfg!(target_endian = "little")) };
        let element = &self.bytes[self.size(index)..self.size(index + 1)];
        matches!(element, [low @ .., 0 | 0x80] if low.iter().all(|&byte| byte == 0))
    }

    pub(crate) fn copy_within(&mut self, from: Range<usize>, to: usize) {
        let (from, to) = (self.size(from.start)..self.size(from.end), self.size(to));
        self.bytes.copy_within(from, to);
    }
}

/// One random word serves both steps of a value's rounding.
fn write_halves(half: Half, values: &[f64], rng: Option<&mut Rng>, out: &mut [u16]) {
    let Some(rng) = rng else { return to_nearest_halves(half, values, out) };
    let (mut floats, mut bits, mut halves) = ([0.0; TILE], [0; TILE], [0; TILE]);
    for (values, out) in values.chunks(TILE).zip(out.chunks_mut(TILE)) {
        for ((float, bits), &value) in floats.iter_mut().zip(&mut bits).zip(values) {
            let word = rng.word();
            (*float, *bits) = (to_float(value, word), (word >> 32) as u32);
        }
        to_halves(half, &floats[..values.len().next_multiple_of(WIDTH)], &bits, &mut halves);
        out.copy_from_slice(&halves[..values.len()]);
    }
}
