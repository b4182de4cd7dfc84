//! The verbs on one vector.

use super::VerbScratch;
use super::csr::{Indices, Output};
use crate::error::{Error, ErrorKind, Result};
use crate::random::Rng;
use crate::scheme::{Scheme, SchemeScratch, ones, short, tiny, top_k};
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
    #[cfg_attr(optimised, inline(always))]
    pub fn sample(
        &mut self,
        weights: &Vector,
        plan: Plan,
        rng: &mut Rng,
        indices: &mut [i64],
    ) -> Result<usize> {
        if tiny::sample(weights, plan.scheme, rng, indices) {
            return Ok(indices.len());
        }
        let short =
            short::sample(weights, Sign::NonNegative, plan.scheme, rng, &mut self.scheme, indices)?;
        // With a copy of the view, and no tail call, a short draw keeps both view and result in registers.
        Ok(match short {
            Some(count) => count,
            None => self.sample_any(*weights, plan, rng, indices)?,
        })
    }

    #[inline(never)]
    fn sample_any(
        &mut self,
        weights: Vector,
        Plan { scheme, threads }: Plan,
        rng: &mut Rng,
        indices: &mut [i64],
    ) -> Result<usize> {
        let weights = &weights;
        if weights.numbers.are_ones() {
            return ones::sample(weights.len(), scheme, rng, &mut self.scheme, indices);
        } else if scheme == Scheme::TopK {
            let SchemeScratch { top_k, sorter, .. } = &mut self.scheme;
            return top_k::sample(weights, threads, top_k, sorter, indices);
        }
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
        self.store(&mut indices[..count], values, plan.scheme, rng)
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
            let Self { scheme: scratch, values, .. } = self;
            return ones::sparsify(vector, scheme, rng, scratch, indices, values);
        } else if scheme == Scheme::TopK {
            let (k, scratch) = (indices.len(), &mut self.scheme.top_k);
            let kept = top_k::sparsify(vector, k, threads, scratch, &mut self.values)?;
            indices[..kept.len()].copy_from_slice(kept);
            return Ok(kept.len());
        }
        let detail = scheme.sparsifying_detail();
        let sums = BlockSums::build(vector, Sign::Any, detail, threads, &mut self.blocks)?;
        scheme.sparsify(sums, rng, &mut self.scheme, indices, &mut self.values)
    }

    /// Rounds our `values`, which are those of `indices`, into `out`. Fails if one is too large.
    #[inline]
    pub(super) fn round(
        &self,
        indices: &[i64],
        out: &mut Buffer,
        scheme: Scheme,
        rng: &mut Rng,
    ) -> Result<Fit> {
        let values = &self.values[..indices.len()];
        match if scheme.is_random() { out.write(values, rng) } else { out.write_nearest(values) } {
            Fit::Overflow(place) => Err(too_large(values[place], indices[place], out)),
            fit @ (Fit::All | Fit::Small) => Ok(fit),
        }
    }

    /// `round`, which then drops the entries that have become zero, and counts the others.
    #[inline]
    fn store(
        &self,
        indices: &mut [i64],
        out: &mut Buffer,
        scheme: Scheme,
        rng: &mut Rng,
    ) -> Result<usize> {
        let len = indices.len();
        if self.round(indices, out, scheme, rng)? == Fit::All {
            return Ok(len);
        }
        let (columns, values) = (Indices::Wide(indices), Some(out.tail(0)));
        Ok(Output { columns, entries: None, values }.drop_zeros(0..len, 0))
    }
}

#[cold]
pub(super) fn too_large(value: f64, index: i64, out: &Buffer) -> Error {
    let name = out.type_name();
    let words =
        format_args!("the largest value, {value:e} for index {index}, is too large for {name}");
    Error::new(ErrorKind::Overflow, words)
}

impl VerbScratch {
    pub fn sparsify_in_place(
        &mut self,
        mut buffer: Buffer,
        k: usize,
        Plan { scheme, threads }: Plan,
        rng: &mut Rng,
    ) -> Result<()> {
        let worker = &mut self.worker;
        let vector = Vector::plain(Numbers::of_bytes(buffer.bytes, buffer.float.dtype()));
        let vector = vector.named("vector");
        let count = if scheme == Scheme::TopK {
            let scratch = &mut worker.scheme.top_k;
            let kept = top_k::sparsify(&vector, k, threads, scratch, &mut worker.values)?;
            slots(&mut self.indices, kept.len())?.copy_from_slice(kept);
            slots(&mut self.stored, kept.len())?.len()
        } else {
            let detail = scheme.sparsifying_detail();
            let sums = BlockSums::build(&vector, Sign::Any, detail, threads, &mut worker.blocks)?;
            let k = slots(&mut self.stored, k.min(sums.count_nonzeros(k)))?.len();
            let indices = slots(&mut self.indices, k)?;
            scheme.sparsify(sums, rng, &mut worker.scheme, indices, &mut worker.values)?
        };
        let indices = &mut self.indices[..count];
        let mut values = Buffer::new(bytemuck::cast_slice_mut(&mut self.stored), buffer.float);
        let count = worker.store(indices, &mut values, scheme, rng)?;
        // Nothing can fail from here on.
        spread(worth(threads, buffer.len()), buffer.bytes.chunks_mut(1 << 20), |part| part.fill(0));
        buffer.scatter(&indices[..count], &values);
        Ok(())
    }
}
