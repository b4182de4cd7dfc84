//! Weights of listed logits, with the very bits that a softmax view of their row gives them.

use fearless_simd::{f64x8, prelude::*};

use crate::error::Result;
use crate::random::Rng;
use crate::scheme::top_k::{BlockMaxima, just_below};
use crate::simd::sum::capped_sum;
use crate::simd::{Isa, LANES, dispatch, splat};
use crate::sums::prefix;
use crate::weights::element::{Dtype, Float};
use crate::weights::transform::{Exponential, Map, Units};
use crate::weights::{Sign, Weights};

/// A row at one temperature. Its largest logit weighs `LIFT`.
#[derive(Clone, Copy)]
pub struct Softmax<'a> {
    pub row: &'a BlockMaxima<'a>,
    pub temperature: f64,
}

impl Softmax<'_> {
    /// Writes the weights of some logits, and then zeros up to a whole line.
    pub fn weigh(self, logits: &[f64], out: &mut [f64]) {
        let units = Units::softmax(self.temperature, self.row.max);
        match self.row.vector.numbers.dtype() == Dtype::F64 {
            true => weigh_as::<f64>(&units, logits, out),
            false => weigh_as::<f32>(&units, logits, out),
        }
    }

    pub fn weight(self, logit: f64) -> f64 {
        self.mass_of(&[logit], &mut [0.0; LANES])
    }

    /// `weigh`, and the sum of the weights.
    pub fn mass_of(self, logits: &[f64], out: &mut [f64]) -> f64 {
        self.weigh(logits, out);
        capped_sum(&out[..logits.len()], f64::MAX)
    }

    /// The mass of the whole row.
    pub fn total(self) -> Result<f64> {
        Ok(Weights::summed(&self.row.vector.softmax(self.temperature)?, Sign::Any, None)?.total())
    }

    /// The cutoff that a logit is above if it weighs at least e^-`depth` of the largest.
    pub fn cutoff(self, depth: f64) -> f64 {
        let (max, gap) = (self.row.max, self.temperature * depth);
        if gap == f64::INFINITY {
            return just_below(2.0 * (0.5 * max - 0.5 * self.temperature * depth));
        }
        // Where doubles lie far apart, the difference may have been rounded to one that is too low.
        let least = max - gap;
        if max - least > gap { least } else { just_below(least) }
    }
}

fn weigh_as<E: Float>(units: &Units, logits: &[f64], out: &mut [f64]) {
    const AT_ONCE: usize = 4;
    let (map, (lines, few)) = (Exponential::<E>::new(units), logits.as_chunks::<LANES>());
    let (runs, rest) = lines.as_chunks::<AT_ONCE>();
    let out = out.as_chunks_mut::<LANES>().0;
    dispatch!(simd => {
        for (run, out) in runs.iter().zip(out.as_chunks_mut::<AT_ONCE>().0) {
            let mut logits = [splat(simd, 0.0); AT_ONCE];
            for (logits, line) in logits.iter_mut().zip(run) {
                *logits = f64x8::load_array_ref(simd, line);
            }
            for (weights, out) in map.apply(logits).into_iter().zip(out) {
                weights.store_array(out);
            }
        }
        for (line, out) in rest.iter().zip(&mut out[runs.len() * AT_ONCE..]) {
            map.apply([f64x8::load_array_ref(simd, line)])[0].store_array(out);
        }
        if !few.is_empty() {
            let logits = Exponential::<f64>::load_few(simd, few);
            map.apply([logits])[0].store_array(&mut out[lines.len()]);
        }
    })
}

/// Cumulative weights. They never fall, and a zero weight repeats the one before.
pub struct Cumulative<'a>(&'a [f64]);

impl<'a> Cumulative<'a> {
    /// From the first `len` weights that `Softmax::weigh` wrote, of which some is positive.
    pub fn new(weights: &'a mut [f64], len: usize) -> Self {
        let weights = &mut weights[..len.next_multiple_of(LANES)];
        dispatch!(simd => {
            let mut before = 0.0;
            for line in weights.as_chunks_mut().0 {
                let sums = simd.scan(f64x8::load_array_ref(simd, line));
                (sums + before).store_array(line);
                before += sums[LANES - 1];
            }
        });
        Self(&weights[..len])
    }

    /// A place, in proportion to its weight.
    pub fn draw(&self, rng: &mut Rng) -> usize {
        let total = self.0[self.0.len() - 1];
        prefix::find(self.0, prefix::lesser(rng.uniform() * total, prefix::last_mass(total)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::math::LIFT;
    use crate::simd::{Line, at_each_level, flat};
    use crate::weights::Vector;

    #[test]
    fn listed_logits_weigh_what_a_view_of_them_does_and_sum_as_a_loop_does() {
        let mut rng = Rng::new(1, 0);
        at_each_level(|| {
            for len in 1..=80usize {
                let floats = Vec::from_iter((0..len).map(|_| -9.0 * rng.uniform() as f32));
                let logits = Vec::from_iter(floats.iter().map(|&x| f64::from(x)));
                let max = logits.iter().copied().fold(f64::MIN, f64::max);
                let check = |vector: Vector, weigh: fn(&Units, &[f64], &mut [f64])| {
                    let mut due = vec![Line::ZERO; len.div_ceil(LANES)];
                    let vector = vector.softmax(0.7).unwrap();
                    Weights::summed(&vector, Sign::Any, None).unwrap().weigh(0, &mut due);
                    let (mut seen, mut sum) = (vec![f64::NAN; flat(&due).len()], 0.0);
                    weigh(&Units::softmax(0.7, max), &logits, &mut seen);
                    assert_eq!(seen, flat(&due));
                    for (end, logit) in Cumulative::new(&mut seen, len).0.iter().zip(&logits) {
                        sum += LIFT * ((logit - max) / 0.7).exp();
                        assert!((end / sum - 1.0).abs() < 3e-9);
                    }
                };
                check(Vector::from(&logits), weigh_as::<f64>);
                check(Vector::from(&floats), weigh_as::<f32>);
            }
        });
    }
}
