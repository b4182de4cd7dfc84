//! A view of the caller's numbers: their shape is checked, and their values are not yet.

use std::hint::black_box;
use std::ops::Range;

use super::element::{Dtype, Element, FloatType};
use super::{MOST_ONES, MOST_ONES_TEXT, Numbers, One};
use crate::error::{Result, fail};
use crate::simd::tile::unequal;
use crate::simd::{Tile, pow2};

/// Whether negative numbers are an error, or count by their magnitude.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sign {
    NonNegative,
    Any,
}

/// How a stored number x becomes a weight.
#[derive(Clone, Copy)]
pub enum Transform {
    /// |x|.
    Plain,
    /// e^(x / temperature), over the sum of them all.
    Softmax { logits: FloatType, temperature: f64 },
}

impl Transform {
    #[cfg_attr(optimised, inline(always))]
    pub fn softmax(dtype: Dtype, temperature: f64) -> Result<Self> {
        Ok(Self::Softmax { logits: type_of_logits(dtype, temperature)?, temperature })
    }
}

#[inline]
fn type_of_logits(dtype: Dtype, temperature: f64) -> Result<FloatType> {
    let Some(logits) = dtype.float() else {
        return fail!(Argument, "logits must be of a floating-point type");
    };
    if !(temperature > 0.0 && temperature.is_finite()) {
        return fail!(
            Argument,
            "the temperature is {temperature:?}, but must be finite and positive"
        );
    }
    // The compiler may have made that a test of bits, which flush-to-zero does not touch.
    if temperature < pow2(-1000) && black_box(black_box(temperature) * black_box(1.0)) == 0.0 {
        return fail!(Argument, "the temperature is subnormal, which this thread takes for 0");
    }
    Ok(logits)
}

/// Numbers to read. Calls take anything that converts into one, such as `&[f64]` or `&Vec<f32>`.
#[derive(Clone, Copy)]
pub struct Vector<'a> {
    pub(crate) numbers: Numbers<'a>,
    transform: Transform,
    /// What error messages call it.
    pub(crate) name: &'static str,
}

impl<'a> Vector<'a> {
    /// The transform was made for numbers of this type.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn new(numbers: Numbers<'a>, transform: Transform) -> Self {
        Self { numbers, transform, name: "weights" }
    }

    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn plain(numbers: Numbers<'a>) -> Self {
        Self::new(numbers, Transform::Plain)
    }

    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn of<E: Element>(numbers: &'a [E::Stored]) -> Self {
        Self::plain(Numbers::new::<E>(numbers))
    }

    /// `len` weights of 1, which take no memory. Drawing k of them takes O(k) time. Fails if they are
    /// more than 2^53, or than `isize::MAX`.
    #[inline]
    pub fn ones(len: usize) -> Result<Self> {
        if len > MOST_ONES {
            return fail!(Argument, "{len} ones are more than {MOST_ONES_TEXT}");
        }
        Ok(Self::of::<One>(&[(); MOST_ONES][..len]))
    }

    /// Reads the numbers as softmax(numbers / temperature), row by row in a matrix, without a copy.
    /// -inf is a zero weight. Every finite logit is a positive one, however far below the rest.
    ///
    /// Fails unless the numbers are floats, and the temperature is finite and positive.
    #[inline]
    pub fn softmax(self, temperature: f64) -> Result<Self> {
        Ok(Self { transform: Transform::softmax(self.numbers.dtype(), temperature)?, ..self })
    }

    /// How many numbers there are.
    #[cfg_attr(optimised, inline(always))]
    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn named(self, name: &'static str) -> Self {
        Self { name, ..self }
    }

    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn transform(&self) -> Transform {
        self.transform
    }

    /// The stored number that stands for a zero weight.
    #[inline]
    pub(crate) fn zero(&self) -> f64 {
        match self.transform {
            Transform::Plain => 0.0,
            Transform::Softmax { .. } => f64::NEG_INFINITY,
        }
    }

    /// What weighing a number costs, in plain reads.
    #[inline]
    pub(crate) fn cost(&self) -> usize {
        match self.transform {
            Transform::Plain => 1,
            Transform::Softmax { .. } => 4,
        }
    }

    /// Other numbers of the same type, read in the same way.
    #[inline]
    pub(crate) fn over<'b>(&self, numbers: Numbers<'b>) -> Vector<'b> {
        debug_assert_eq!(numbers.stored_type(), self.numbers.stored_type());
        Vector { numbers, transform: self.transform, name: self.name }
    }

    /// Doubles, as logits at a temperature of 1.
    pub(crate) fn of_logs(numbers: Numbers<'a>) -> Self {
        debug_assert_eq!(numbers.stored_type(), Dtype::F64);
        Self::new(numbers, Transform::Softmax { logits: FloatType::F64, temperature: 1.0 })
    }

    /// Some of these numbers as doubles, read in the same way.
    #[inline]
    pub(crate) fn widened<'b>(&self, numbers: &'b [f64]) -> Vector<'b> {
        let transform = match self.transform {
            Transform::Plain => Transform::Plain,
            Transform::Softmax { temperature, .. } => {
                Transform::Softmax { logits: FloatType::F64, temperature }
            }
        };
        Vector { numbers: Numbers::new::<f64>(numbers), transform, name: self.name }
    }

    #[inline]
    pub(crate) fn slice(&self, range: Range<usize>) -> Self {
        self.over(self.numbers.slice(range))
    }

    /// Reads a tile as it is stored, and returns the bits of the items whose weight is not zero.
    #[inline]
    pub(crate) fn read_nonzeros(&self, number: usize, out: &mut Tile) -> u64 {
        self.numbers.read_tile(number, out) & unequal(out, self.zero())
    }

    /// The first number that is not allowed, and what is wrong with it.
    #[cold]
    pub(crate) fn first_fault(&self, sign: Sign) -> Option<(usize, &'static str)> {
        let sign = match self.transform {
            Transform::Plain => sign,
            Transform::Softmax { .. } => Sign::Any,
        };
        let mut first = None;
        self.numbers.each_run(|start, run| {
            let mut nonzeros = (start..).zip(run).filter(|&(_, &x)| x != self.zero());
            first = first.or_else(|| nonzeros.find_map(|(at, &x)| Some((at, fault(x, sign)?))));
        });
        first
    }

    /// Names the first number that is not allowed. Slow: call it once a fast pass has seen a sign
    /// of trouble.
    #[cold]
    pub(crate) fn check(&self, sign: Sign) -> Result<()> {
        match self.first_fault(sign) {
            Some((index, fault)) => fail!(Value, "{}[{index}] is {fault}", self.name),
            None => Ok(()),
        }
    }

    /// For calls that see only part of a population, and so cannot normalise it.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn refuse_softmax(&self) -> Result<()> {
        let name = self.name;
        match self.transform {
            Transform::Plain => Ok(()),
            Transform::Softmax { .. } => fail!(
                Argument,
                "{name} is a softmax view, but this call sees only part of the population"
            ),
        }
    }
}

/// What is wrong with a plain number, if anything.
#[inline]
pub fn fault(x: f64, sign: Sign) -> Option<&'static str> {
    if (0.0..=f64::MAX).contains(&x) {
        None
    } else if x.is_nan() {
        Some("NaN")
    } else if x.is_infinite() {
        Some("infinite")
    } else if x < 0.0 && sign == Sign::NonNegative {
        Some("negative")
    } else {
        None
    }
}
