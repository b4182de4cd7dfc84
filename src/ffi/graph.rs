//! Graphs and walks.

use super::context::sps_context;
use super::guard::{free, guard, guard_new};
use super::matrix::sps_matrix;
use super::status::sps_status;
use crate::{Bias, Graph};

/// A weighted graph that never changes, for neighbour sampling and random walks: an alias table for
/// each row of a matrix. Every stored value is an edge from its row to its column, so a column that
/// a row stores twice is two edges. Within a row, probabilities are as fine as sps_alias's.
///
/// It takes 16 bytes a row, and for each stored value 30 bytes if the matrix is square, otherwise 16
/// (24 from 2^32 columns on). Any number of threads may use one graph, each with its own context.
pub struct sps_graph(Graph);

/// Builds a graph from a copy of `weights`, in time linear in its rows and stored values. Any layout
/// and any view will do, and columns need not be sorted. Of an sps_softmax view it takes each row's
/// probabilities, of which those too small for a double are zero. The rows of a selection are
/// numbered by their place in it. While it builds, it needs 8 more bytes for each value of the
/// longest row.
///
/// Errors name the row, as in sps_sample_rows. SPS_ERR_OVERFLOW for a square matrix of 2^32 rows or
/// more.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_graph_new(
    weights: sps_matrix,
    out: *mut *mut sps_graph,
) -> sps_status {
    unsafe {
        guard_new(out, |claims| Graph::new(claims.matrix(weights, "weights")?).map(sps_graph))
    }
}

/// Frees a graph.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_graph_free(graph: *mut sps_graph) {
    unsafe { free(graph) }
}

/// Draws k edges from each of `len` rows, independently and in proportion to their weights, in O(1)
/// a draw. The columns drawn from rows[i] go to columns[i * k] and on, so `columns` has len * k
/// slots. So has `entries`, which may be NULL, and gets the edge numbers: positions in the `values`
/// of the matrix that the graph was built from. A row with no positive weight gives -1 in both.
///
/// SPS_ERR_INDEX for a row out of range. For distinct neighbours, use sps_sample_matrix.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_graph_sample(
    ctx: *mut sps_context,
    graph: *const sps_graph,
    rows: *const i64,
    len: usize,
    k: usize,
    columns: *mut i64,
    entries: *mut i64,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let ctx = claims.context(ctx)?;
        let graph = &claims.read_one(graph, "graph")?.0;
        let rows = claims.read(rows, len, "rows")?;
        let columns = claims.write(columns, len.saturating_mul(k), "columns")?;
        let entries = claims.write_optional(entries, columns.len(), "entries")?;
        graph.sample(ctx, rows, k, columns, entries)
    })
}

/// Takes an independent walk of `steps` steps from each of `len` starts. `nodes` has
/// len * (steps + 1) slots, and gets one walk after another, each with its start first. `entries` is
/// NULL or has len * steps slots, and gets the number of each edge taken, as in sps_graph_sample. A
/// walk that reaches a row with no positive weight ends there, and the rest of it is -1 in both.
///
/// With p = q = 1, each step takes an edge in proportion to its weight. Other values give the walk
/// of node2vec from the second step on: once it has gone from t to v, the edge from v to x counts
/// with its weight over p if x is t, with its weight if t has an edge of positive weight to x, and
/// otherwise with its weight over q.
///
/// Cost: O(1) a step, times at most max(p, q, 1) / min(p, q, 1) on average. However large that is,
/// no step costs more than a few passes over the row of v. Walks are much faster many to a call,
/// which overlaps their reads of memory. Threads share them out 128 at a time.
///
/// SPS_ERR_INDEX for a start out of range. SPS_ERR_ARGUMENT unless p and q are finite and positive
/// and the matrix was square, which a CSR matrix with `columns` NULL is not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_graph_walk(
    ctx: *mut sps_context,
    graph: *const sps_graph,
    starts: *const i64,
    len: usize,
    steps: usize,
    p: f64,
    q: f64,
    nodes: *mut i64,
    entries: *mut i64,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let ctx = claims.context(ctx)?;
        let graph = &claims.read_one(graph, "graph")?.0;
        let starts = claims.read(starts, len, "starts")?;
        let nodes = claims.write(nodes, len.saturating_mul(steps.saturating_add(1)), "nodes")?;
        let entries = claims.write_optional(entries, len.saturating_mul(steps), "entries")?;
        graph.walk(ctx, starts, steps, Bias::new(p, q)?, nodes, entries)
    })
}
