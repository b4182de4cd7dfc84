//! Numbers that are not negative, with twice the exponent range of a double: room for a key such as
//! 1 / 5e-324, and for any sum of weights, at full precision.

use std::ops::{Add, Div, Mul};

use crate::simd::pow2;

/// A double whose sign bit has become a twelfth bit of exponent, so that the bits are in the order
/// of the values. Results saturate at `ZERO` and `MAX`. Saved reservoirs hold these bits.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Wide(pub u64);

const BIAS: i32 = 2047;
const FRACTION: u64 = (1 << 52) - 1;

impl Wide {
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self::pow2(0);
    pub const MAX: Self = Self(u64::MAX);

    pub const fn pow2(exponent: i32) -> Self {
        Self(((BIAS + exponent) as u64) << 52)
    }

    /// The magnitude of a finite number.
    #[inline]
    pub fn of(x: f64) -> Self {
        match x.abs().to_bits() {
            0 => Self::ZERO,
            subnormal @ ..=FRACTION => Self::scaled(subnormal as f64, -1074),
            normal => Self(normal + (((BIAS - 1023) as u64) << 52)),
        }
    }

    #[inline]
    pub fn count(count: usize) -> Self {
        Self::of(count as f64)
    }

    /// `normal` 2^`shift`.
    #[inline]
    fn scaled(normal: f64, shift: i32) -> Self {
        match (normal.to_bits() >> 52) as i32 - 1023 + shift + BIAS {
            field @ 1..4096 => Self((field as u64) << 52 | normal.to_bits() & FRACTION),
            ..1 => Self::ZERO,
            _ => Self::MAX,
        }
    }

    /// In [1, 2).
    #[inline]
    fn mantissa(self) -> f64 {
        f64::from_bits(self.0 & FRACTION | 1f64.to_bits())
    }

    #[inline]
    fn exponent(self) -> i32 {
        (self.0 >> 52) as i32 - BIAS
    }

    /// The same number, if it is a normal double.
    #[cfg_attr(optimised, inline(always))]
    pub fn normal(self) -> Option<f64> {
        let bits = self.0.wrapping_sub(((BIAS - 1023) as u64) << 52);
        (FRACTION + 1..f64::INFINITY.to_bits()).contains(&bits).then(|| f64::from_bits(bits))
    }

    /// The nearest double, which may be zero or infinite.
    #[inline]
    pub fn get(self) -> f64 {
        self.normal().unwrap_or_else(|| libm::scalbn(self.mantissa(), self.exponent()))
    }

    /// The quotient as a double.
    #[inline]
    pub fn over(self, divisor: Self) -> f64 {
        (self / divisor).get()
    }
}

impl Add for Wide {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let (low, high) = (self.min(other), self.max(other));
        let gap = high.exponent() - low.exponent();
        if low == Self::ZERO || gap > 64 {
            return high;
        }
        Self::scaled(high.mantissa() + low.mantissa() * pow2(-gap), high.exponent())
    }
}

impl Mul for Wide {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        if self.min(other) == Self::ZERO {
            return Self::ZERO;
        }
        Self::scaled(self.mantissa() * other.mantissa(), self.exponent() + other.exponent())
    }
}

impl Div for Wide {
    type Output = Self;

    /// Zero over anything is zero.
    #[inline]
    fn div(self, divisor: Self) -> Self {
        if self == Self::ZERO {
            return Self::ZERO;
        }
        Self::scaled(self.mantissa() / divisor.mantissa(), self.exponent() - divisor.exponent())
    }
}
