//! What a graph does with a context.

use super::Context;
use crate::error::{Result, first_slots};
use crate::graph::{Bias, Graph, Paths};
use crate::weights::Matrix;

impl Graph {
    /// Copies a matrix of any layout, in time linear in its rows and values. Columns need not be
    /// sorted, and one that a row stores twice is two edges. The rows of a selection are numbered by
    /// their place in it.
    pub fn new(weights: Matrix) -> Result<Self> {
        Self::build(&weights)
    }

    /// Draws k edges from each of `rows`, independently and in proportion to their weights. `columns`
    /// needs k slots for each row. So does `entries`, which gets the positions of the edges in the
    /// matrix's values. A row with no positive weight gives -1 in both.
    ///
    /// ```
    /// use sparsample::{Context, Graph, Matrix};
    ///
    /// let graph = Graph::new(Matrix::csr32(&[0.0, 2.5], 9, &[0, 2, 2], Some(&[7, 4]))?)?;
    /// let (mut columns, mut edges) = ([0; 4], [0; 4]);
    /// graph.sample(&mut Context::new(42, 0), &[0, 1], 2, &mut columns, Some(&mut edges))?;
    /// assert_eq!((columns, edges), ([4, 4, -1, -1], [1, 1, -1, -1]));
    /// # Ok::<(), sparsample::Error>(())
    /// ```
    pub fn sample(
        &self,
        ctx: &mut Context,
        rows: &[i64],
        k: usize,
        columns: &mut [i64],
        entries: Option<&mut [i64]>,
    ) -> Result<()> {
        let slots = rows.len().saturating_mul(k);
        let columns = first_slots(columns, slots, "columns")?;
        let entries = entries.map(|entries| first_slots(entries, slots, "entries")).transpose()?;
        ctx.attempt(|ctx| self.draw_many(&mut ctx.rng, ctx.threads, rows, k, columns, entries))
    }

    /// Takes an independent walk from each start, on a square matrix. `nodes` needs `steps + 1` slots
    /// for each, of which the start is the first, and `entries` needs `steps`. A walk that reaches a
    /// row with no positive weight is -1 from there on. Many walks to a call are much faster than few.
    ///
    /// ```
    /// use sparsample::{Bias, Context, Graph, Matrix};
    ///
    /// // On a path of three nodes, a walk that shuns going back runs from end to end.
    /// let graph = Graph::new(Matrix::csr32(&[1.0; 4], 3, &[0, 1, 3, 4], Some(&[1, 0, 2, 1]))?)?;
    /// let mut nodes = [0; 5];
    /// graph.walk(&mut Context::new(42, 0), &[0], 4, Bias::new(1e30, 1.0)?, &mut nodes, None)?;
    /// assert_eq!(nodes, [0, 1, 2, 1, 0]);
    /// # Ok::<(), sparsample::Error>(())
    /// ```
    pub fn walk(
        &self,
        ctx: &mut Context,
        starts: &[i64],
        steps: usize,
        bias: Bias,
        nodes: &mut [i64],
        entries: Option<&mut [i64]>,
    ) -> Result<()> {
        let slots = starts.len().saturating_mul(steps);
        let nodes = first_slots(nodes, slots.saturating_add(starts.len()), "nodes")?;
        let entries = entries.map(|entries| first_slots(entries, slots, "entries")).transpose()?;
        let paths = Paths { steps, nodes, entries };
        ctx.attempt(|ctx| self.walk_many(&mut ctx.rng, ctx.threads, starts, bias, paths))
    }
}
