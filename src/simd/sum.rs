//! Sums whose order, and so whose bits, are fixed.

use std::ops::{Add, Sub};

use fearless_simd::{f64x8, prelude::*};

use super::{Isa, LANES, dispatch, splat};

/// Of eight numbers or vectors, pair by pair: the last of `Isa::scan`, and a lane of `row_sums`.
#[cfg_attr(optimised, inline(always))]
pub fn pairwise<T: Add<Output = T>>([a, b, c, d, e, f, g, h]: [T; LANES]) -> T {
    ((a + b) + (c + d)) + ((e + f) + (g + h))
}

#[cfg_attr(optimised, inline(always))]
pub fn lane_sum<S: Isa>(x: f64x8<S>) -> f64 {
    x.simd.scan(x).to_array()[LANES - 1]
}

/// A long sum of numbers or vectors that carries its rounding errors along (Knuth's two-sum).
#[derive(Clone, Copy, Default)]
pub struct CompensatedSum<T> {
    sum: T,
    error: T,
}

impl<T: Copy + Add<Output = T> + Sub<Output = T>> CompensatedSum<T> {
    #[cfg_attr(optimised, inline(always))]
    pub fn new(zero: T) -> Self {
        Self { sum: zero, error: zero }
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn add(&mut self, term: T) {
        let sum = self.sum + term;
        let added = sum - self.sum;
        self.error = self.error + ((self.sum - (sum - added)) + (term - added));
        self.sum = sum;
    }

    /// Not finite if the sum overflowed.
    #[cfg_attr(optimised, inline(always))]
    pub fn get(&self) -> T {
        self.sum + self.error
    }
}

/// The compensated sum of the numbers, each cut to `cap`, which is positive.
pub fn capped_sum(numbers: &[f64], cap: f64) -> f64 {
    let (lines, few) = numbers.as_chunks();
    dispatch!(simd => {
        let mut sum = CompensatedSum::new(splat(simd, 0.0));
        for line in lines {
            sum.add(f64x8::load_array_ref(simd, line).min(cap));
        }
        sum.add(simd.load_few_f64(few).min(cap));
        lane_sum(sum.get())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_capped_sum_keeps_what_a_running_sum_would_lose() {
        let numbers = [vec![5.0], vec![1e-17; 100_002]].concat();
        crate::simd::at_each_level(|| assert_eq!(capped_sum(&numbers, 1.0), 1.0 + 100_002e-17));
    }
}
