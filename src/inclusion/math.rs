//! Vector functions that stay accurate near zero, where they are multiplied by large counts.

use fearless_simd::{f64x8, prelude::*};

use crate::simd::math::{LIFT, lifted_exp, ln};
use crate::simd::{Isa, splat};

/// e^x, for x up to 41.
#[cfg_attr(optimised, inline(always))]
pub fn exp<S: Isa>(x: f64x8<S>) -> f64x8<S> {
    lifted_exp(x) * (1.0 / LIFT)
}

/// 1 - e^-x and e^-x, for x >= 0; the second stops falling at e^-100. Kahan's quotient cancels the
/// rounding of the exponential.
#[cfg_attr(optimised, inline(always))]
pub fn arrived_and_waiting<S: Isa>(x: f64x8<S>) -> (f64x8<S>, f64x8<S>) {
    let waiting = exp(-x.min(100.0));
    let plain = -waiting + 1.0;
    let small = waiting.simd_eq(1.0).select(x, plain * x / -ln(waiting));
    (x.simd_lt(0.5).select(small, plain), waiting)
}

/// ln(1 - x), for 0 <= x <= 1, and about -708 at 1.
#[cfg_attr(optimised, inline(always))]
pub fn ln_of_rest<S: Isa>(x: f64x8<S>) -> f64x8<S> {
    let rest = (-x + 1.0).max(f64::MIN_POSITIVE);
    rest.simd_eq(1.0).select(-x, ln(rest) * x / (-rest + 1.0))
}

/// The angle of a point at `radius` from the origin, not far outside the right half plane.
#[cfg_attr(optimised, inline(always))]
pub fn angle<S: Isa>(real: f64x8<S>, imaginary: f64x8<S>, radius: f64x8<S>) -> f64x8<S> {
    // Halved three times, the angle is small enough for Gregory's series.
    let mut tangent = imaginary / (radius + real);
    for _ in 0..2 {
        tangent /= (tangent * tangent + 1.0).sqrt() + 1.0;
    }
    let square = tangent * tangent;
    let mut series = splat(real.simd, 8.0 / 23.0);
    for odd in [21.0, 19.0, 17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        series = -(series * square) + 8.0 / odd;
    }
    series * tangent
}
