//! The verbs on one vector.

use super::Context;
use crate::error::{Result, first_slots};
use crate::groups::{self, Chunk, Packing, Pattern};
use crate::inclusion::inclusion;
use crate::scheme::Scheme;
use crate::verbs::summary::{self, Summary};
use crate::weights::{Buffer, Matrix, Vector};

impl Context {
    /// Draws k indices, or as many as can be drawn, and returns how many that is. `indices` needs
    /// [`Scheme::slots`].
    ///
    /// ```
    /// use sparsample::{Context, Scheme, Vector};
    ///
    /// let (mut ctx, mut indices) = (Context::new(42, 0), [0; 3]);
    /// let logits = Vector::from(&[2.5f32, f32::NEG_INFINITY, -900.0]).softmax(0.8)?;
    /// let count = ctx.sample(logits, 3, Scheme::WithoutReplacement, &mut indices)?;
    /// assert_eq!(indices[..count], [0, 2]);
    /// # Ok::<(), sparsample::Error>(())
    /// ```
    #[cfg_attr(optimised, inline(always))]
    pub fn sample<'a>(
        &mut self,
        weights: impl Into<Vector<'a>>,
        k: usize,
        scheme: Scheme,
        indices: &mut [i64],
    ) -> Result<usize> {
        let (weights, plan) = (weights.into(), self.plan(scheme));
        let indices = first_slots(indices, scheme.slots(k, weights.len()), "indices")?;
        self.attempt(
            #[cfg_attr(optimised, inline(always))]
            |ctx| ctx.scratch.verbs.worker.sample(&weights, plan, &mut ctx.rng, indices),
        )
    }

    /// Writes a sparse vector of at most k entries whose expectation is `vector`, which may be signed,
    /// and returns how many it has. The indices ascend, and no value is zero. Both outputs need
    /// min(k, n) slots.
    pub fn sparsify<'a>(
        &mut self,
        vector: impl Into<Vector<'a>>,
        k: usize,
        scheme: Scheme,
        indices: &mut [i64],
        values: impl Into<Buffer<'a>>,
    ) -> Result<usize> {
        let (vector, plan) = (vector.into().named("vector"), self.plan(scheme));
        let indices = first_slots(indices, k.min(vector.len()), "indices")?;
        let values = &mut values.into().first_slots(indices.len(), "values")?;
        self.attempt(|ctx| {
            ctx.scratch.verbs.worker.sparsify(&vector, plan, &mut ctx.rng, indices, values)
        })
    }

    /// Replaces `vector` with what `sparsify` would make of it, and zeros elsewhere.
    pub fn sparsify_in_place<'a>(
        &mut self,
        vector: impl Into<Buffer<'a>>,
        k: usize,
        scheme: Scheme,
    ) -> Result<()> {
        let (vector, plan) = (vector.into(), self.plan(scheme));
        self.attempt(|ctx| ctx.scratch.verbs.sparsify_in_place(vector, k, plan, &mut ctx.rng))
    }

    /// Writes each index's probability of being drawn at least once by `sample`. It draws nothing.
    ///
    /// ```
    /// use sparsample::{Context, Scheme};
    ///
    /// let mut chances = [0.0; 3];
    /// Context::new(0, 0).inclusion(&[6.0, 1.0, 1.0], 2, Scheme::MinVariance, &mut chances)?;
    /// assert_eq!(chances, [1.0, 0.5, 0.5]);
    /// # Ok::<(), sparsample::Error>(())
    /// ```
    pub fn inclusion<'a>(
        &mut self,
        weights: impl Into<Vector<'a>>,
        k: usize,
        scheme: Scheme,
        probabilities: &mut [f64],
    ) -> Result<()> {
        let weights = weights.into();
        let out = first_slots(probabilities, weights.len(), "probabilities")?;
        inclusion(&weights, k, scheme, &mut self.scratch.inclusion, out)
    }

    /// The logarithm of the total weight, and the effective sample size, at any scale. It draws nothing.
    ///
    /// ```
    /// use sparsample::{Context, Vector};
    ///
    /// let log_weights = Vector::from(&[-5000.0, -5000.0]).softmax(1.0)?;
    /// let summary = Context::new(0, 0).summary(log_weights)?;
    /// assert_eq!((summary.log_total, summary.effective_size), (2f64.ln() - 5000.0, 2.0));
    /// # Ok::<(), sparsample::Error>(())
    /// ```
    pub fn summary<'a>(&mut self, weights: impl Into<Vector<'a>>) -> Result<Summary> {
        summary::of(&weights.into())
    }

    /// `summary` for each row, into whichever outputs are given.
    pub fn summary_rows(
        &mut self,
        weights: Matrix,
        log_totals: Option<&mut [f64]>,
        effective_sizes: Option<&mut [f64]>,
    ) -> Result<()> {
        let rows = weights.len();
        let logs = log_totals.map(|out| first_slots(out, rows, "log_totals")).transpose()?;
        let sizes =
            effective_sizes.map(|out| first_slots(out, rows, "effective_sizes")).transpose()?;
        let (logs, sizes) = (logs.unwrap_or_default(), sizes.unwrap_or_default());
        summary::of_rows(&weights, self.threads, &mut self.scratch.verbs, logs, sizes)
    }

    /// Unbiased N:M sparsity: keeps `keep` of every `group` consecutive numbers, as
    /// [`Scheme::MinVariance`] would. `group` is from 1 to 256, and divides the length.
    ///
    /// Each group fills `keep` slots of both outputs, with ascending positions within the group. One
    /// with fewer nonzeros is padded with zero values.
    pub fn sparsify_groups<'a>(
        &mut self,
        vector: impl Into<Vector<'a>>,
        keep: usize,
        group: usize,
        positions: &mut [u8],
        values: impl Into<Buffer<'a>>,
    ) -> Result<()> {
        self.in_groups(
            vector.into(),
            Pattern::new(keep, group)?,
            Packing::Bytes,
            positions,
            values.into(),
        )
    }

    /// `sparsify_groups` for 2 of 4. A group's positions are the nibble `first | second << 2`, and the
    /// earlier group is in the low half of its byte, so `metadata` needs a byte for each 8 numbers.
    pub fn sparsify_2_4<'a>(
        &mut self,
        vector: impl Into<Vector<'a>>,
        metadata: &mut [u8],
        values: impl Into<Buffer<'a>>,
    ) -> Result<()> {
        self.in_groups(vector.into(), Pattern::TWO_FOUR, Packing::Nibbles, metadata, values.into())
    }

    fn in_groups(
        &mut self,
        vector: Vector,
        pattern: Pattern,
        packing: Packing,
        positions: &mut [u8],
        values: Buffer,
    ) -> Result<()> {
        let vector = vector.named("vector");
        let out = Chunk::for_all_of(&vector, pattern, packing, positions, values)?;
        self.attempt(|ctx| {
            groups::sparsify(&vector, out, &mut ctx.rng, ctx.threads, &mut ctx.scratch.groups)
        })
    }
}
