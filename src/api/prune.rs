//! Magnitude pruning.

use super::Context;
use crate::error::Result;
use crate::groups::{self, Chunk, Packing, Pattern};
use crate::weights::{Buffer, Vector};

impl Context {
    /// Keeps the `keep` numbers of largest magnitude in every `group` consecutive ones, with ties to
    /// the lower position, in the layout of [`sparsify_groups`](Self::sparsify_groups). The values are
    /// as they were, or rounded to the nearest of a narrower type. It uses no random number.
    ///
    /// ```
    /// let (mut positions, mut values) = ([0; 2], [0f32; 2]);
    /// let weights = [1f32, -3.0, 2.0, 5.0, 5.0, 4.0];
    /// sparsample::Context::new(0, 0).prune_groups(&weights, 1, 3, &mut positions, &mut values)?;
    /// assert_eq!((positions, values), ([1, 0], [-3.0, 5.0]));
    /// # Ok::<(), sparsample::Error>(())
    /// ```
    pub fn prune_groups<'a>(
        &mut self,
        vector: impl Into<Vector<'a>>,
        keep: usize,
        group: usize,
        positions: &mut [u8],
        values: impl Into<Buffer<'a>>,
    ) -> Result<()> {
        self.prune(
            vector.into(),
            Pattern::new(keep, group)?,
            Packing::Bytes,
            positions,
            values.into(),
        )
    }

    /// `prune_groups` for 2 of 4, in the layout of [`sparsify_2_4`](Self::sparsify_2_4).
    ///
    /// ```
    /// let (mut metadata, mut values) = ([0], [0f32; 2]);
    /// sparsample::Context::new(0, 0).prune_2_4(&[1f32, -3.0, 0.0, 2.0], &mut metadata, &mut values)?;
    /// assert_eq!((metadata, values), ([1 | 3 << 2], [-3.0, 2.0]));
    /// # Ok::<(), sparsample::Error>(())
    /// ```
    pub fn prune_2_4<'a>(
        &mut self,
        vector: impl Into<Vector<'a>>,
        metadata: &mut [u8],
        values: impl Into<Buffer<'a>>,
    ) -> Result<()> {
        self.prune(vector.into(), Pattern::TWO_FOUR, Packing::Nibbles, metadata, values.into())
    }

    fn prune(
        &mut self,
        vector: Vector,
        pattern: Pattern,
        packing: Packing,
        positions: &mut [u8],
        values: Buffer,
    ) -> Result<()> {
        let vector = vector.named("vector");
        let out = Chunk::for_all_of(&vector, pattern, packing, positions, values)?;
        groups::prune(&vector, out, self.threads, &mut self.scratch.groups)
    }
}
