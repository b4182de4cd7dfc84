//! Views of matrices, and the verbs on them.

use super::Context;
use crate::error::{Result, fail, first_slots, require_slots};
use crate::scheme::Scheme;
use crate::verbs::csr::{Indices, Output};
use crate::verbs::{Budget, Task};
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

    /// The slots that [`Context::sample_matrix`] needs for its columns.
    pub fn sample_slots(&self, budget: Budget, scheme: Scheme) -> Result<usize> {
        Ok(Task::sample(*self, budget, scheme)?.slots)
    }

    /// The slots that [`Context::sparsify_matrix`] needs for its columns, and for its values.
    pub fn sparsify_slots(&self, budget: Budget) -> Result<usize> {
        Ok(Task::sparsify(*self, budget, Scheme::MinVariance)?.slots)
    }
}

/// Room for the pattern of a CSR matrix. The results of the i-th row will be those from `offsets[i]` up
/// to `offsets[i + 1]`, so `offsets` needs one slot more than there are rows, or selected rows.
pub struct CsrOut<'a> {
    offsets: Indices<'a>,
    columns: Indices<'a>,
    entries: Option<&'a mut [i64]>,
}

impl<'a> CsrOut<'a> {
    /// A call fails if it needs 2^31 slots or more, or draws such a column.
    pub fn csr32(offsets: &'a mut [i32], columns: &'a mut [i32]) -> Self {
        Self { offsets: Indices::Narrow(offsets), columns: Indices::Narrow(columns), entries: None }
    }

    /// With 64-bit offsets and columns.
    pub fn csr64(offsets: &'a mut [i64], columns: &'a mut [i64]) -> Self {
        Self { offsets: Indices::Wide(offsets), columns: Indices::Wide(columns), entries: None }
    }

    /// Also writes each result's position in the matrix's values: its edge number.
    pub fn with_entries(self, entries: &'a mut [i64]) -> Self {
        Self { entries: Some(entries), ..self }
    }
}

impl Context {
    /// `sample` for each row independently, or under [`Budget::InTotal`] for all the entries as one
    /// vector, with the draws grouped by row. `out` needs [`Matrix::sample_slots`].
    ///
    /// ```
    /// use sparsample::{Budget, Context, CsrOut, Matrix, Scheme, Vector};
    ///
    /// // Two neighbours of node 2, and one of node 0, in an unweighted graph.
    /// let graph = Matrix::csr32(Vector::ones(3)?, 3, &[0, 1, 1, 3], Some(&[2, 1, 0]))?;
    /// let (mut offsets, mut columns, mut edges) = ([0; 3], [0; 3], [0; 3]);
    /// let out = CsrOut::csr32(&mut offsets, &mut columns).with_entries(&mut edges);
    /// let (rows, budget) = (graph.select_rows(&[2, 0]), Budget::ByRow(&[2, 1]));
    /// Context::new(42, 0).sample_matrix(rows, budget, Scheme::MinVariance, out)?;
    /// assert_eq!((offsets, columns, edges), ([0, 2, 3], [0, 1, 2], [2, 1, 0]));
    /// # Ok::<(), sparsample::Error>(())
    /// ```
    pub fn sample_matrix(
        &mut self,
        weights: Matrix,
        budget: Budget,
        scheme: Scheme,
        out: CsrOut,
    ) -> Result<()> {
        self.run_task(&Task::sample(weights, budget, scheme)?, out, None)
    }

    /// Makes `out` and `values` a CSR matrix whose expectation is `matrix`. Both need
    /// [`Matrix::sparsify_slots`]. With [`Budget::InTotal`] and [`Scheme::MinVariance`], no unbiased
    /// estimate of that many entries has a smaller Frobenius error.
    ///
    /// ```
    /// use sparsample::{Budget, Context, CsrOut, Matrix, Scheme};
    ///
    /// let counts = Matrix::dense(&[9u8, 8, 0, 0, 1, 1], 2, 3)?;
    /// let (mut offsets, mut columns, mut values) = ([0; 3], [0; 3], [0f32; 3]);
    /// let (budget, out) = (Budget::InTotal(3), CsrOut::csr32(&mut offsets, &mut columns));
    /// Context::new(42, 0).sparsify_matrix(counts, budget, Scheme::MinVariance, out, &mut values)?;
    /// assert_eq!((offsets, values), ([0, 2, 3], [9.0, 8.0, 2.0]));
    /// # Ok::<(), sparsample::Error>(())
    /// ```
    pub fn sparsify_matrix<'a>(
        &mut self,
        matrix: Matrix,
        budget: Budget,
        scheme: Scheme,
        out: CsrOut,
        values: impl Into<Buffer<'a>>,
    ) -> Result<()> {
        self.run_task(&Task::sparsify(matrix, budget, scheme)?, out, Some(values.into()))
    }

    /// `sample_matrix` with k for each row, and 64-bit indices.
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
        self.sample_matrix(weights, Budget::PerRow(k), scheme, CsrOut::csr64(offsets, indices))
    }

    /// `sparsify_matrix` with k for each row, and 64-bit indices.
    pub fn sparsify_rows<'a>(
        &mut self,
        matrix: Matrix,
        k: usize,
        scheme: Scheme,
        offsets: &mut [i64],
        indices: &mut [i64],
        values: impl Into<Buffer<'a>>,
    ) -> Result<()> {
        let out = CsrOut::csr64(offsets, indices);
        self.sparsify_matrix(matrix, Budget::PerRow(k), scheme, out, values)
    }

    fn run_task(&mut self, task: &Task, out: CsrOut, values: Option<Buffer>) -> Result<()> {
        let (CsrOut { mut offsets, mut columns, entries }, slots) = (out, task.slots);
        if matches!(offsets, Indices::Narrow(_)) && i32::try_from(slots).is_err() {
            return fail!(Overflow, "the offsets could reach {slots}, which needs 64-bit indices");
        }
        require_slots(offsets.len(), task.rows().saturating_add(1), "offsets")?;
        require_slots(columns.len(), slots, "columns")?;
        let out = Output {
            columns: columns.split_off_front(slots),
            entries: entries.map(|entries| first_slots(entries, slots, "entries")).transpose()?,
            values: values.map(|values| values.first_slots(slots, "values")).transpose()?,
        };
        let offsets = offsets.split_off_front(task.rows() + 1);
        self.attempt(|ctx| {
            task.run(&mut ctx.rng, ctx.threads, &mut ctx.scratch.verbs, offsets, out)
        })
    }
}
