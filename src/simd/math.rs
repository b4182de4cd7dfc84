//! Vector `exp` and `ln` from plain arithmetic. The platform's differ in their last bits, and
//! would change which index a seed draws.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

use fearless_simd::{f64x8, prelude::*};

use super::{Isa, pow2, splat};

/// ln 2 in two parts. The first ends in 21 zero bits, so its product with an exponent is exact.
const LN_2_HIGH: f64 = f64::from_bits(0x3fe6_2e42_fee0_0000);
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// `lifted_exp(0)`. Lifting moves the underflow of a softmax weight far below that of its
/// probability, and leaves room to sum 2^64 weights.
pub const LIFT: f64 = pow2(900);

const INVERSE_FACTORIALS: [f64; 14] = {
    let (mut terms, mut factorial, mut degree) = ([1.0; 14], 1.0, 1);
    while degree < terms.len() {
        factorial *= degree as f64;
        terms[degree] = 1.0 / factorial;
        degree += 1;
    }
    terms
};

/// Added to a number, this rounds it to an integer, and leaves in the low bits the exponent field of
/// `LIFT` times 2 to that power.
const ROUNDER: f64 = 1.5 * pow2(52) + (LIFT.to_bits() >> 52) as f64;

/// `LIFT` e^x to 2 ulps: zero below -1330, and constant above 41.
#[cfg_attr(optimised, inline(always))]
pub fn lifted_exp<S: Isa>(x: f64x8<S>) -> f64x8<S> {
    let in_range = x.simd_gt(-1330.0);
    let x = x.max(-1330.0).min(41.0);
    let rounded = x * LOG2_E + ROUNDER;
    let exponent = rounded - ROUNDER;
    let rest = (x - exponent * LN_2_HIGH) - exponent * LN_2_LOW;
    let mut series = splat(x.simd, INVERSE_FACTORIALS[13]);
    for &term in INVERSE_FACTORIALS[..13].iter().rev() {
        series = series * rest + term;
    }
    in_range.select(series * f64x8::from_bits(rounded.to_bits() << 52), splat(x.simd, 0.0))
}

/// `LIFT` 2^((x - shift) rate) to 2e-9, for narrow types: zero from -1923 down, and constant above 59.
/// Several lines go faster than one, as they take each stage together.
#[cfg_attr(optimised, inline(always))]
pub fn lifted_exp2<S: Isa, const N: usize>(
    mut lines: [f64x8<S>; N],
    shift: f64x8<S>,
    rate: f64,
) -> [f64x8<S>; N] {
    /// The least largest relative error between -1/2 and 1/2, with the constant term held at 1.
    const TERMS: [f64; 6] = [
        0.693147202855,
        0.240226479136,
        0.055503324711,
        0.0096184373578,
        0.00133988744225,
        0.000153533618948,
    ];
    let mut powers = lines;
    for (line, power) in lines.iter_mut().zip(&mut powers) {
        let x = ((*line - shift) * rate).max(-1923.0).min(59.0);
        let rounded = x + ROUNDER;
        (*line, *power) = (x - (rounded - ROUNDER), f64x8::from_bits(rounded.to_bits() << 52));
    }
    for (line, &power) in lines.iter_mut().zip(&powers) {
        // By pairs of terms, which halves the chain of latencies.
        let ([a, b, c, d, e, f], rest, square) = (TERMS, *line, *line * *line);
        let series =
            (rest * a + 1.0) + square * ((rest * c + b) + square * ((rest * e + d) + square * f));
        *line = series * power;
    }
    lines
}

/// ln x for positive normal x, to 2 ulps.
#[cfg_attr(optimised, inline(always))]
pub fn ln<S: Isa>(x: f64x8<S>) -> f64x8<S> {
    const ONE: u64 = 1f64.to_bits();
    // x = 2^exponent mantissa, with the mantissa within a factor of sqrt 2 of 1.
    let biased = (x.to_bits() + (ONE - FRAC_1_SQRT_2.to_bits())) >> 52;
    let mantissa = f64x8::from_bits(x.to_bits() + ONE - (biased << 52));
    let exponent = f64x8::from_bits(biased | pow2(52).to_bits()) - (pow2(52) + 1023.0);
    // ln mantissa = 2 atanh ratio, whose first term is excess (1 - ratio). The excess is exact, so
    // only a small correction to it is rounded.
    let excess = mantissa - 1.0;
    let ratio = excess / (mantissa + 1.0);
    let square = ratio * ratio;
    let mut series = splat(x.simd, 2.0 / 19.0);
    for odd in [17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0] {
        series = series * square + 2.0 / odd;
    }
    let correction = ratio * (excess - square * series) - exponent * LN_2_LOW;
    exponent * LN_2_HIGH + (excess - correction)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::{at_each_level, dispatch};

    /// The most that `error` finds at a million points, of which it gets eight at a time.
    fn worst(point: fn(f64) -> f64, error: impl Fn([f64; 8]) -> [f64; 8]) -> f64 {
        let (mut rng, mut worst) = (Rng::new(1, 0), 0f64);
        at_each_level(|| {
            for _ in 0..125_000 {
                let errors = error(std::array::from_fn(|_| point(rng.uniform())));
                assert!(errors.iter().all(|error| error.is_finite()));
                worst = errors.into_iter().fold(worst, f64::max);
            }
        });
        worst
    }

    fn ulps(seen: f64, due: f64) -> f64 {
        seen.to_bits().abs_diff(due.to_bits()) as f64
    }

    #[test]
    fn exp_is_within_two_ulps_of_libm() {
        let error = |x: [f64; 8]| {
            let seen = dispatch!(simd => lifted_exp(f64x8::load_array(simd, x)).to_array());
            std::array::from_fn(|at| ulps(seen[at], libm::exp(x[at]) * LIFT))
        };
        assert!(worst(|u| 41.0 - 749.0 * u, error) <= 2.0);
        // Below the range of a double, where the square of e^(x / 2) is itself off by up to three.
        let error = |x: [f64; 8]| {
            let seen = dispatch!(simd => lifted_exp(f64x8::load_array(simd, x)).to_array());
            let root = x.map(|x| libm::exp(x / 2.0) * LIFT.sqrt());
            std::array::from_fn(|at| ulps(seen[at], root[at] * root[at]))
        };
        assert!(worst(|u| -708.0 - 622.0 * u, error) <= 5.0);
    }

    #[test]
    fn the_short_exp_is_within_two_billionths() {
        let error = |x: [f64; 8]| {
            let seen = dispatch!(simd => {
                lifted_exp2([f64x8::load_array(simd, x)], splat(simd, 0.0), 1.0)[0].to_array()
            });
            std::array::from_fn(|at| (seen[at] / libm::exp2(x[at] + 900.0) - 1.0).abs())
        };
        assert!(worst(|u| 59.0 - 1980.0 * u, error) <= 2e-9);
    }

    #[test]
    fn ln_is_within_two_ulps_of_libm() {
        let error = |x: [f64; 8]| {
            let seen = dispatch!(simd => ln(f64x8::load_array(simd, x)).to_array());
            std::array::from_fn(|at| ulps(seen[at], libm::log(x[at])))
        };
        let points: [fn(f64) -> f64; 3] =
            [|u| libm::exp2(2045.0 * u - 1022.0), |u| 0.5 + 1.5 * u, |u| 1.0 - u.powi(20) / 2.0];
        points.into_iter().for_each(|point| assert!(worst(point, error) <= 2.0));
    }
}
