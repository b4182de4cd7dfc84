//! Numbers of each element type, and the naive model of what a view of them means.

use half::{bf16, f16};
use sparsample::*;

use crate::{Number, Runs, check_sample, is_weight};

/// Numbers stored in one of the element types, in an allocation of just their size.
pub struct Typed {
    pub view: sps_vector,
    /// As they are after rounding.
    pub numbers: Vec<f64>,
    pub reading: Reading,
    _storage: Box<dyn std::any::Any>,
}

impl Typed {
    /// Codes below 4 give the float types. A temperature applies only to those.
    pub fn new(runs: &Runs, code: u8, temperature: Option<Number>) -> Self {
        fn store<T: Copy + 'static>(
            runs: &Runs,
            dtype: sps_dtype,
            round: fn(f64) -> T,
            widen: fn(T) -> f64,
        ) -> Typed {
            let stored: Vec<T> = runs.numbers().into_iter().map(round).collect();
            let view = sps_vector { dtype, ..sps_f64(stored.as_ptr().cast(), stored.len()) };
            let numbers = stored.iter().copied().map(widen).collect();
            Typed { view, numbers, reading: Reading::Plain, _storage: Box::new(stored) }
        }
        let mut typed = match code % 16 {
            4 => store(runs, SPS_I32, |x| x as i32, f64::from),
            5 => store(runs, SPS_U32, |x| x as u32, f64::from),
            6 => store(runs, SPS_I64, |x| x as i64, |x| x as f64),
            7 => store(runs, SPS_U64, |x| x as u64, |x| x as f64),
            8 => store(runs, SPS_U8, |x| x as u8, f64::from),
            9 => store(runs, SPS_ONES, |_| (), |()| 1.0),
            3 | 15 => store(runs, SPS_BF16, bf16::from_f64, f64::from),
            2 | 14 => store(runs, SPS_F16, f16::from_f64, f64::from),
            1 | 13 => store(runs, SPS_F32, |x| x as f32, f64::from),
            _ => store(runs, SPS_F64, |x| x, |x| x),
        };
        let usable = |&t: &f64| is_weight(t) && t > 0.0 && typed.view.dtype <= SPS_BF16;
        if let Some(temperature) = temperature.map(Number::get).filter(usable) {
            typed.view = sps_softmax(typed.view, temperature);
            typed.reading = Reading::Softmax(temperature);
        }
        typed
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    Plain,
    /// At this temperature.
    Softmax(f64),
}

impl Reading {
    pub fn is_softmax(self) -> bool {
        self != Self::Plain
    }

    pub fn is_zero(self, number: f64) -> bool {
        number == if self.is_softmax() { f64::NEG_INFINITY } else { 0.0 }
    }

    pub fn allows(self, number: f64, signed: bool) -> bool {
        let any_sign = signed || self.is_softmax();
        self.is_zero(number) || is_weight(if any_sign { number.abs() } else { number })
    }

    /// For each of some numbers, whether it can be drawn.
    pub fn drawable(self, numbers: &[f64]) -> Vec<bool> {
        numbers.iter().map(|&number| !self.is_zero(number)).collect()
    }

    /// The indices that can be drawn, by falling weight and then by index.
    pub fn ranking(self, numbers: &[f64]) -> Vec<i64> {
        let size = |&at: &i64| {
            let number = numbers[at as usize];
            if self.is_softmax() { number } else { number.abs() }
        };
        let all = 0..numbers.len() as i64;
        let mut ranking = Vec::from_iter(all.filter(|&at| !self.is_zero(numbers[at as usize])));
        ranking.sort_by(|a, b| size(b).partial_cmp(&size(a)).unwrap());
        ranking
    }

    /// The logarithm of each weight over the largest, which holds any ratio.
    pub fn log_ratios(self, numbers: &[f64]) -> Vec<f64> {
        let max = numbers.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let log_ratio = |&number: &f64| match self {
            _ if self.is_zero(number) => f64::NEG_INFINITY,
            Self::Plain => number.ln() - max.ln(),
            Self::Softmax(t) if (number - max).is_finite() => (number - max) / t,
            Self::Softmax(t) => number / t - max / t,
        };
        numbers.iter().map(log_ratio).collect()
    }

    /// Each weight's share of the total. At least one is positive.
    pub fn shares(self, numbers: &[f64]) -> Vec<f64> {
        let ratios = Vec::from_iter(self.log_ratios(numbers).into_iter().map(f64::exp));
        let total: f64 = ratios.iter().sum();
        ratios.iter().map(|ratio| ratio / total).collect()
    }

    /// What holds of every sample of `k` from `numbers`.
    pub fn check_draws(self, numbers: &[f64], k: usize, scheme: sps_scheme, indices: &[i64]) {
        check_sample(&self.drawable(numbers), k, scheme, indices);
        if scheme == SPS_TOP_K {
            assert_eq!(indices, &self.ranking(numbers)[..indices.len()]);
        }
        if scheme == SPS_SYSTEMATIC && !indices.is_empty() {
            let mut misses = Vec::from_iter(self.shares(numbers).iter().map(|p| p * k as f64));
            indices.iter().for_each(|&index| misses[index as usize] -= 1.0);
            assert!(misses.iter().all(|miss| miss.abs() < 1.0 + 1e-5 * k as f64));
        }
    }

    /// What holds of every sparsification of `numbers`.
    pub fn check_estimate(
        self,
        numbers: &[f64],
        k: usize,
        scheme: sps_scheme,
        kept: (&[i64], &[f64]),
    ) {
        let (indices, values) = kept;
        assert!(indices.len() <= k && indices.is_sorted_by(|a, b| a < b));
        assert!(values.iter().all(|value| value.is_finite() && *value != 0.0));
        assert!(indices.iter().all(|&index| !self.is_zero(numbers[index as usize])));
        if self.is_softmax() {
            return;
        }
        let nonzeros = numbers.iter().filter(|&&number| number != 0.0).count();
        for (&index, &value) in indices.iter().zip(values) {
            let number = numbers[index as usize];
            assert!(value.signum() == number.signum() && (nonzeros > k || value == number));
        }
        if nonzeros <= k || scheme == SPS_MIN_VARIANCE {
            assert_eq!(indices.len(), nonzeros.min(k));
        }
        if scheme == SPS_TOP_K {
            let mut largest = self.ranking(numbers);
            largest.truncate(k);
            largest.sort_unstable();
            assert_eq!(indices, largest);
            assert!(indices.iter().zip(values).all(|(&at, &value)| value == numbers[at as usize]));
        }
    }
}
