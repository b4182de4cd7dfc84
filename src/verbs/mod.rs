//! Sampling and sparsifying: a view and a scheme in, the caller's arrays out.

pub mod rows;
mod vector;

pub use vector::{sample, sparsify, sparsify_in_place};

use crate::error::{Result, fail};
use crate::input::{Buffer, Panel, Sign, Vector};
use crate::kernel::Isa;
use crate::kernel::write::Fit;
use crate::random::Rng;
use crate::scheme::census::{Census, Pyramid};
use crate::scheme::{Plan, Tools, short};
use crate::system::memory::slots;

#[derive(Default)]
pub struct Scratch {
    pub worker: Worker,
    /// For rows: one for each thread.
    crew: Vec<(Worker, Panel)>,
    /// A result, before it replaces its input.
    indices: Vec<i64>,
    stored: Vec<u64>,
}

/// What one thread needs to draw from one vector.
#[derive(Default)]
pub struct Worker {
    pub pyramid: Pyramid,
    pub tools: Tools,
    /// What `estimate` found, before it is rounded to the caller's type.
    values: Vec<f64>,
}

impl Worker {
    #[inline(always)]
    fn sample<S: Isa>(
        &mut self,
        simd: S,
        weights: &Vector,
        plan: Plan,
        rng: &mut Rng,
        indices: &mut [i64],
    ) -> Result<usize> {
        match short::sample(simd, (weights, Sign::NonNegative), plan.scheme, rng, indices) {
            Some(count) => Ok(count),
            None => self.sample_by_census(simd, weights, plan, rng, indices),
        }
    }

    #[inline(never)]
    fn sample_by_census<S: Isa>(
        &mut self,
        simd: S,
        weights: &Vector,
        plan: Plan,
        rng: &mut Rng,
        indices: &mut [i64],
    ) -> Result<usize> {
        let (pyramid, sign) = (&mut self.pyramid, Sign::NonNegative);
        let mut census = Census::new(*weights, sign, plan, pyramid);
        census.rough = plan.scheme.takes_rough_sums(&census, indices.len());
        census.take(simd)?;
        plan.scheme.sample(simd, &mut census, rng, &mut self.tools, indices)
    }

    /// Sparsifies into `indices` and our own `values`.
    #[inline(never)]
    fn estimate<S: Isa>(
        &mut self,
        simd: S,
        vector: &Vector,
        plan: Plan,
        rng: &mut Rng,
        indices: &mut [i64],
    ) -> Result<usize> {
        let mut census = Census::new(*vector, Sign::Any, plan, &mut self.pyramid);
        census.take(simd)?;
        let values = slots(&mut self.values, indices.len())?;
        plan.scheme.sparsify(simd, &mut census, rng, &mut self.tools, (indices, values))
    }

    /// Rounds our `values` into `out`, drops the entries that become zero, and counts the others.
    #[inline]
    fn store(&self, indices: &mut [i64], out: &mut Buffer, rng: &mut Rng) -> Result<usize> {
        match out.write(0, &self.values[..indices.len()], rng) {
            Fit::All => Ok(indices.len()),
            Fit::Small => {
                let mut count = 0;
                for place in 0..indices.len() {
                    if !out.is_zero(place) {
                        indices[count] = indices[place];
                        out.copy_within(place..place + 1, count);
                        count += 1;
                    }
                }
                Ok(count)
            }
            Fit::Overflow(place) => {
                let (index, name) = (indices[place], out.dtype.name());
                fail!(Overflow, "the value for index {index} is too large for {name}")
            }
        }
    }
}
