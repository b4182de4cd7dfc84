//! Views of matrices, and the verbs on each of their rows.

use super::Context;
use crate::error::{Result, fail, first_slots};
use crate::scheme::Scheme;
use crate::verbs::rows::{Output, Task};
use crate::weights::{Buffer, Integers, Layout, Matrix, Vector};

impl<'a> Matrix<'a> {
    /// Row-major.
    pub fn dense(values: impl Into<Vector<'a>>, rows: usize, cols: usize) -> Result<Self> {
        Self::strided(values, rows, cols, cols, 1)
    }

    /// Entry (i, j) is `values[i * row_stride + j * col_stride]`.
    pub fn strided(
        values: impl Into<Vector<'a>>,
        rows: usize,
        cols: usize,
        row_stride: usize,
        col_stride: usize,
    ) -> Result<Self> {
        Self::new(values.into(), (rows, cols), Layout::Dense { row_stride, col_stride })
    }

    /// Compressed sparse rows: row i holds the values from `offsets[i]` up to `offsets[i + 1]`. Columns
    /// need not be sorted. Without them, the indices returned are positions within the row.
    pub fn csr32(
        values: impl Into<Vector<'a>>,
        cols: usize,
        offsets: &'a [i32],
        columns: Option<&'a [i32]>,
    ) -> Result<Self> {
        Self::csr(values.into(), cols, offsets, columns, Integers::Narrow)
    }

    /// `csr32` with 64-bit offsets and columns.
    pub fn csr64(
        values: impl Into<Vector<'a>>,
        cols: usize,
        offsets: &'a [i64],
        columns: Option<&'a [i64]>,
    ) -> Result<Self> {
        Self::csr(values.into(), cols, offsets, columns, Integers::Wide)
    }

    fn csr<T>(
        values: Vector<'a>,
        cols: usize,
        offsets: &'a [T],
        columns: Option<&'a [T]>,
        wrap: fn(&'a [T]) -> Integers<'a>,
    ) -> Result<Self> {
        if let Some(len) = columns.map(<[T]>::len).filter(|&len| len < values.len()) {
            return fail!(Argument, "there are {len} columns for {} values", values.len());
        }
        let layout = Layout::Csr { offsets: wrap(offsets), columns: columns.map(wrap) };
        Self::new(values, (offsets.len().saturating_sub(1), cols), layout)
    }

    /// Only these rows, in this order, in place of any earlier selection. A repeated row is drawn from
    /// afresh.
    pub fn select_rows(mut self, rows: &'a [i64]) -> Self {
        self.selected = Some(rows);
        self
    }

    /// The slots that [`Context::sample_rows`] needs for its indices.
    pub fn sample_slots(&self, k: usize, scheme: Scheme) -> Result<usize> {
        Ok(Task::sample(*self, k, scheme)?.slots)
    }

    /// The slots that [`Context::sparsify_rows`] needs for its indices, and for its values.
    pub fn sparsify_slots(&self, k: usize) -> Result<usize> {
        Ok(Task::sparsify(*self, k, Scheme::MinVariance)?.slots)
    }
}

impl Context {
    /// `sample` for each row, independently. The draws of the i-th row are those from
    /// `indices[offsets[i]]` up to `indices[offsets[i + 1]]`.
    ///
    /// ```
    /// use sparsample::{Context, Matrix, Scheme};
    ///
    /// let graph = Matrix::csr32(&[0.5, 0.0, 2.0], 9, &[0, 2, 2, 3], Some(&[7, 8, 4]))?;
    /// let (mut offsets, mut neighbours) = ([0; 4], [0; 3]);
    /// Context::new(42, 0).sample_rows(graph, 2, Scheme::WithoutReplacement, &mut offsets, &mut neighbours)?;
    /// assert_eq!((offsets, &neighbours[..2]), ([0, 1, 1, 2], &[7, 4][..]));
    /// # Ok::<(), sparsample::Error>(())
    /// ```
    pub fn sample_rows(
        &mut self,
        weights: Matrix,
        k: usize,
        scheme: Scheme,
        offsets: &mut [i64],
        indices: &mut [i64],
    ) -> Result<()> {
        self.run_rows(&Task::sample(weights, k, scheme)?, offsets, indices, None)
    }

    /// `sparsify` for each row, independently. The outputs become a CSR matrix whose expectation is
    /// `matrix`.
    pub fn sparsify_rows<'a>(
        &mut self,
        matrix: Matrix,
        k: usize,
        scheme: Scheme,
        offsets: &mut [i64],
        indices: &mut [i64],
        values: impl Into<Buffer<'a>>,
    ) -> Result<()> {
        self.run_rows(&Task::sparsify(matrix, k, scheme)?, offsets, indices, Some(values.into()))
    }

    fn run_rows(
        &mut self,
        task: &Task,
        offsets: &mut [i64],
        indices: &mut [i64],
        values: Option<Buffer>,
    ) -> Result<()> {
        let offsets = first_slots(offsets, task.rows().saturating_add(1), "offsets")?;
        let indices = first_slots(indices, task.slots, "indices")?;
        let values = values.map(|values| values.first_slots(task.slots, "values")).transpose()?;
        let out = Output { indices, values };
        self.attempt(|ctx| {
            task.run(&mut ctx.rng, ctx.threads, &mut ctx.scratch.verbs, offsets, out)
        })
    }
}
