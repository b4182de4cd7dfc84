//! What the handles do with a context, a view or saved bytes.

use super::Context;
use crate::alias::Alias;
use crate::error::{Result, fail, first_slots};
use crate::reservoir::Reservoir;
use crate::saved;
use crate::scheme::Scheme;
use crate::tree::Tree;
use crate::weights::Vector;

impl Tree {
    /// Copies the weights, which may be none or all zero, in O(n). From a softmax view it takes the
    /// probabilities.
    pub fn new<'a>(weights: impl Into<Vector<'a>>) -> Result<Self> {
        Self::build(&weights.into())
    }

    /// Gives each index its weight: all of them or, on failure, none. The last of a repeated index wins.
    #[cfg_attr(optimised, inline(always))]
    pub fn set_many<'a>(&mut self, indices: &[i64], weights: impl Into<Vector<'a>>) -> Result<()> {
        let (weights, len) = (weights.into(), indices.len());
        if len != weights.len() {
            return fail!(Argument, "there are {len} indices for {} weights", weights.len());
        }
        self.change_many(indices, &weights)
    }

    /// Draws one index in proportion to its weight. Fails if no weight is positive.
    #[cfg_attr(optimised, inline(always))]
    pub fn draw(&self, ctx: &mut Context) -> Result<i64> {
        self.draw_one(&mut ctx.rng, &mut ctx.scratch.tree)
    }

    /// [`Context::sample`] from the tree's weights. O(k log n) however skewed they are, but
    /// [`Scheme::MinVariance`] reads them all.
    #[inline]
    pub fn sample(
        &self,
        ctx: &mut Context,
        k: usize,
        scheme: Scheme,
        indices: &mut [i64],
    ) -> Result<usize> {
        let (plan, indices) =
            (ctx.plan(scheme), first_slots(indices, scheme.slots(k, self.len()), "indices")?);
        ctx.attempt(|Context { rng, scratch, .. }| {
            self.draw_many(plan, rng, &mut scratch.tree, &mut scratch.verbs.worker, indices)
        })
    }

    /// Draws up to k without replacement, sets their weights to zero, and returns how many they are.
    pub fn take(&mut self, ctx: &mut Context, k: usize, indices: &mut [i64]) -> Result<usize> {
        self.take_if(ctx, k, indices, Ok)
    }

    /// `take`, which changes nothing unless `accept` takes the count.
    pub(crate) fn take_if(
        &mut self,
        ctx: &mut Context,
        k: usize,
        indices: &mut [i64],
        accept: impl FnOnce(usize) -> Result<usize>,
    ) -> Result<usize> {
        let count =
            ctx.attempt(|ctx| accept(self.sample(ctx, k, Scheme::WithoutReplacement, indices)?))?;
        self.delete(&indices[..count]);
        Ok(count)
    }
}

impl Alias {
    /// Builds a table in O(n). Fails if no weight is positive.
    pub fn new<'a>(weights: impl Into<Vector<'a>>) -> Result<Self> {
        Self::build(&weights.into())
    }

    /// Draws one index in proportion to its weight.
    #[cfg_attr(optimised, inline(always))]
    pub fn draw(&self, ctx: &mut Context) -> i64 {
        self.draw_one(&mut ctx.rng)
    }

    /// Fills `indices` with independent draws, several times faster than `draw` would.
    pub fn sample(&self, ctx: &mut Context, indices: &mut [i64]) {
        self.draw_many(&mut ctx.rng, indices);
    }
}

impl Reservoir {
    /// Streams a chunk past: weight i has the id `first_id + i`. The longer the chunks, the faster.
    ///
    /// ```
    /// use sparsample::{Context, Reservoir, Scheme};
    ///
    /// let (mut ctx, mut reservoir) = (Context::new(42, 0), Reservoir::new(2, Scheme::MinVariance)?);
    /// reservoir.push(&mut ctx, 0, &[9.0, 0.5])?;
    /// reservoir.push(&mut ctx, 2, &[0.25, 0.25])?;
    /// let (mut ids, mut values) = ([0; 2], [0.0; 2]);
    /// reservoir.get(&mut ids, Some(&mut values))?;
    /// assert_eq!((ids[0], values), (0, [9.0, 1.0]));
    /// # Ok::<(), sparsample::Error>(())
    /// ```
    pub fn push<'a>(
        &mut self,
        ctx: &mut Context,
        first_id: i64,
        weights: impl Into<Vector<'a>>,
    ) -> Result<()> {
        self.push_chunk(
            first_id,
            &weights.into(),
            &mut ctx.rng,
            ctx.threads,
            &mut ctx.scratch.reservoir,
        )
    }

    /// Pushes `len` items of weight 1, without visiting those that it skips.
    pub fn push_unweighted(&mut self, ctx: &mut Context, first_id: i64, len: usize) -> Result<()> {
        self.push_ones(&mut ctx.rng, first_id, len)
    }

    /// Pushes one item. Returns the id that left the sample or was not let in, if any.
    #[cfg_attr(optimised, inline(always))]
    pub fn offer(&mut self, ctx: &mut Context, id: i64, weight: f64) -> Result<Option<i64>> {
        self.push_one(&mut ctx.rng, id, weight)
    }

    /// Becomes a sample of both streams. Fails if the two differ in k or scheme, or if each holds a
    /// shard that began from the same generator state: give each shard its own stream.
    pub fn merge(&mut self, ctx: &mut Context, from: &Self) -> Result<()> {
        self.absorb(&mut ctx.rng, from)
    }

    /// Writes the items held, and returns how many they are: in draw order with their weights, or under
    /// [`Scheme::MinVariance`] by ascending id with unbiased values.
    pub fn get(&self, ids: &mut [i64], values: Option<&mut [f64]>) -> Result<usize> {
        let values = values.map(|values| first_slots(values, self.len(), "values")).transpose()?;
        self.list(first_slots(ids, self.len(), "ids")?, values).map(|()| self.len())
    }
}

macro_rules! saved_forms {
    ($($handle:ty),+) => {$(
        impl $handle {
            /// The bytes that `save` writes.
            pub fn saved_len(&self) -> usize {
                saved::size(self)
            }

            /// Writes the first `saved_len` of `bytes`. Every platform and later release can load them.
            pub fn save(&self, bytes: &mut [u8]) -> Result<()> {
                saved::save(self, bytes)
            }

            /// Carries on from exactly the bytes that `save` wrote. Damaged ones are refused.
            pub fn load(bytes: &[u8]) -> Result<Self> {
                saved::load(bytes)
            }
        }
    )+};
}

saved_forms!(Tree, Reservoir);
