//! The verbs on one vector.

use super::VerbScratch;
use crate::error::{Result, fail};
use crate::random::Rng;
use crate::scheme::{Scheme, SchemeScratch, ones, short};
use crate::sums::{BlockScratch, BlockSums};
use crate::system::memory::slots;
use crate::system::threads::{spread, worth};
use crate::weights::{Buffer, Fit, Numbers, Sign, Vector};

/// How to draw.
#[derive(Clone, Copy)]
pub struct Plan {
    pub scheme: Scheme,
    /// The most for the passes over one vector.
    pub threads: usize,
}

/// What one thread needs to draw from one vector.
#[derive(Default)]
pub struct Worker {
    blocks: BlockScratch,
    pub(super) scheme: SchemeScratch,
    /// What `estimate` found, before it is rounded to the caller's type.
    pub(super) values: Vec<f64>,
}

impl Worker {
    /// `indices` has the scheme's slots. Returns how many were drawn.
    #[inline(always)]
    pub fn sample(
        &mut self,
        weights: &Vector,
        plan: Plan,
        rng: &mut Rng,
        indices: &mut [i64],
    ) -> Result<usize> {
        if weights.numbers.are_ones() {
            return ones::sample(weights.len(), plan.scheme, rng, &mut self.scheme, indices);
        }
        match short::sample(
            weights,
            Sign::NonNegative,
            plan.scheme,
            rng,
            &mut self.scheme,
            indices,
        )? {
            Some(count) => Ok(count),
            None => self.sample_by_blocks(weights, plan, rng, indices),
        }
    }

    #[inline(never)]
    fn sample_by_blocks(
        &mut self,
        weights: &Vector,
        Plan { scheme, threads }: Plan,
        rng: &mut Rng,
        indices: &mut [i64],
    ) -> Result<usize> {
        let detail = scheme.sampling_detail(indices.len(), weights.len());
        let sums = BlockSums::build(weights, Sign::NonNegative, detail, threads, &mut self.blocks)?;
        scheme.sample(sums, rng, &mut self.scheme, indices)
    }

    /// Keeps at most as many entries as `indices` and `values` have slots, which is at most the length.
    pub fn sparsify(
        &mut self,
        vector: &Vector,
        plan: Plan,
        rng: &mut Rng,
        indices: &mut [i64],
        values: &mut Buffer,
    ) -> Result<usize> {
        let count = self.estimate(vector, plan, rng, indices)?;
        self.store(&mut indices[..count], values, rng)
    }

    /// Sparsifies into `indices` and our own `values`.
    #[inline(never)]
    pub(super) fn estimate(
        &mut self,
        vector: &Vector,
        Plan { scheme, threads }: Plan,
        rng: &mut Rng,
        indices: &mut [i64],
    ) -> Result<usize> {
        if vector.numbers.are_ones() {
            return ones::sparsify(
                vector,
                scheme,
                rng,
                &mut self.scheme,
                indices,
                &mut self.values,
            );
        }
        let detail = scheme.sparsifying_detail();
        let sums = BlockSums::build(vector, Sign::Any, detail, threads, &mut self.blocks)?;
        scheme.sparsify(sums, rng, &mut self.scheme, indices, &mut self.values)
    }

    /// Rounds our `values` into `out`, drops the entries that become zero, and counts the others.
    #[inline]
    pub(super) fn store(
        &self,
        indices: &mut [i64],
        out: &mut Buffer,
        rng: &mut Rng,
    ) -> Result<usize> {
        match out.write(&self.values[..indices.len()], rng) {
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
                let (value, index, name) = (self.values[place], indices[place], out.type_name());
                fail!(
                    Overflow,
                    "the largest value, {value:e} for index {index}, is too large for {name}"
                )
            }
        }
    }
}

impl VerbScratch {
    pub fn sparsify_in_place(
        &mut self,
        mut buffer: Buffer,
        k: usize,
        Plan { scheme, threads }: Plan,
        rng: &mut Rng,
    ) -> Result<()> {
        let (worker, detail) = (&mut self.worker, scheme.sparsifying_detail());
        let vector = Vector::plain(Numbers::of_bytes(buffer.bytes, buffer.float.dtype()));
        let vector = vector.named("vector");
        let sums = BlockSums::build(&vector, Sign::Any, detail, threads, &mut worker.blocks)?;
        let k = k.min(sums.count_nonzeros(k));
        let (indices, stored) = (slots(&mut self.indices, k)?, slots(&mut self.stored, k)?);
        let mut values = Buffer::new(bytemuck::cast_slice_mut(stored), buffer.float);
        let count = scheme.sparsify(sums, rng, &mut worker.scheme, indices, &mut worker.values)?;
        let count = worker.store(&mut indices[..count], &mut values, rng)?;
        // Nothing can fail from here on.
        spread(worth(threads, buffer.len()), buffer.bytes.chunks_mut(1 << 20), |part| part.fill(0));
        buffer.scatter(&indices[..count], &values);
        Ok(())
    }
}
