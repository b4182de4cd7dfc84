//! Building a graph, and drawing from its rows.

use super::allocator::bytes_allocated_by;
use super::*;

pub struct Graph(pub *mut sps_graph);

impl Graph {
    #[track_caller]
    pub fn new(weights: sps_matrix) -> Self {
        let mut graph = null_mut();
        ok(unsafe { sps_graph_new(weights, &mut graph) });
        Self(graph)
    }

    /// Columns and entries.
    pub fn sample(&self, ctx: &Ctx, rows: &[i64], k: usize) -> (Vec<i64>, Vec<i64>) {
        let (mut columns, mut entries) = (vec![-9; rows.len() * k], vec![-9; rows.len() * k]);
        let (out, numbers) = (columns.as_mut_ptr(), entries.as_mut_ptr());
        ok(unsafe { sps_graph_sample(ctx.0, self.0, rows.as_ptr(), rows.len(), k, out, numbers) });
        (columns, entries)
    }
}

impl Drop for Graph {
    fn drop(&mut self) {
        unsafe { sps_graph_free(self.0) }
    }
}

#[test]
fn every_row_gives_its_edges_in_proportion_to_their_weights() {
    let csr = Csr::random(50, (2..20).chain([63, 64, 65, 257, 3000]));
    let (graph, ctx) = (Graph::new(csr.view()), Ctx::new(1));
    let rows = Vec::from_iter((0..csr.offsets.len() as i64 - 1).rev());
    let (columns, entries) = graph.sample(&ctx, &rows, 100_000);
    assert!(columns.iter().zip(&entries).all(|(&x, &entry)| csr.columns[entry as usize] == x));
    for (&row, entries) in rows.iter().zip(entries.chunks(100_000)) {
        let mut weights = csr.values[csr.entries_of(row)].to_vec();
        let counts = tally(weights.len(), entries.iter().map(|x| x - csr.offsets[row as usize]));
        stats::frequencies(&counts, &weights).unwrap();
        weights.iter_mut().step_by(2).for_each(|weight| *weight *= 1.1);
        assert!(weights.len() != 64 || stats::frequencies(&counts, &weights).is_err());
    }
}

#[test]
fn draws_are_independent_however_far_apart() {
    let graph = Graph::new(sps_dense(f64s(&[1.0, 2.0, 3.0]), 1, 3));
    let (columns, _) = graph.sample(&Ctx::new(2), &[0; 1 << 16], 4);
    let law = Vec::from_iter((0..9).map(|pair| f64::from((pair / 3 + 1) * (pair % 3 + 1))));
    for lag in [1, 4, 128, 8192] {
        let halves = columns.chunks(2 * lag).map(|both| both.split_at(lag));
        let pairs = halves.flat_map(|(a, b)| a.iter().zip(b).map(|(a, b)| 3 * a + b));
        stats::frequencies(&tally(9, pairs), &law).unwrap();
    }
}

#[test]
fn a_row_with_no_positive_weight_gives_minus_one() {
    let csr = Csr::new(9, &[&[][..], &[(3, 0.0), (4, -0.0)], &[(5, 0.0), (8, 1e-320)], &[]]);
    let drawn = Graph::new(csr.view()).sample(&Ctx::new(3), &[1, 2, 0, 3], 2);
    assert_eq!(drawn, (vec![-1, -1, 8, 8, -1, -1, -1, -1], vec![-1, -1, 3, 3, -1, -1, -1, -1]));
    let no_edges = Graph::new(sps_dense(sps_f64(null(), 0), 2, 0));
    assert_eq!(no_edges.sample(&Ctx::new(3), &[1], 1), (vec![-1], vec![-1]));
    assert_eq!(no_edges.sample(&Ctx::new(3), &[1], 0), (vec![], vec![]));
}

#[test]
fn edge_numbers_are_positions_in_the_values_of_any_layout() {
    // The matrix [[0, 5, 0], [0, 0, 7]].
    let (by_rows, by_columns) =
        ([0.0, 5.0, 0.0, 9.0, 0.0, 0.0, 7.0], [0.0, 0.0, 5.0, 0.0, 0.0, 7.0]);
    let (offsets, columns, swapped) = ([1, 3, 4], [-1, 1, 0, 2], [1, 0]);
    let stored = f32s(&[f32::NAN, 5.0, 0.0, 7.0]);
    let csr = sps_csr32(stored, 2, 3, offsets.as_ptr(), columns.as_ptr());
    let masked = [-f64::INFINITY, 3.0, -f64::INFINITY, -1e9, -1e9, -7.0];
    let cases = [
        (sps_strided(f64s(&by_rows), 2, 3, 4, 1), [1, 2], [1, 6]),
        (sps_strided(f64s(&by_columns), 2, 3, 1, 2), [1, 2], [2, 5]),
        (sps_dense(sps_softmax(f64s(&masked), 0.5), 2, 3), [1, 2], [1, 5]),
        (csr, [1, 2], [1, 3]),
        (sps_select_rows(csr, swapped.as_ptr(), 2), [2, 1], [3, 1]),
        (sps_matrix { columns: null(), ..csr }, [0, 0], [1, 3]),
    ];
    for (matrix, columns, entries) in cases {
        let drawn = Graph::new(matrix).sample(&Ctx::new(4), &[0, 1], 1);
        assert_eq!(drawn, (columns.to_vec(), entries.to_vec()));
    }
}

#[test]
fn columns_may_need_all_64_bits() {
    let csr = Csr::new(usize::MAX, &[&[][..], &[(i64::MAX, 1.0), (1 << 32, 3.0), (0, 2.0)]]);
    let (columns, entries) = Graph::new(csr.view()).sample(&Ctx::new(5), &[1], 10_000);
    assert!(columns.iter().zip(&entries).all(|(&x, &entry)| csr.columns[entry as usize] == x));
    stats::frequencies(&tally(3, entries), &csr.values).unwrap();
}

#[test]
fn draws_depend_neither_on_the_threads_nor_on_asking_for_entries() {
    let csr = Csr::random(40, (0..1000).map(|row| row % 9));
    let (graph, rows) = (Graph::new(csr.view()), Vec::from_iter((0..30_001).map(|j| j * 7 % 1000)));
    let due = graph.sample(&Ctx::new(6), &rows, 3);
    for (row, entries) in rows.iter().zip(due.1.chunks(3)) {
        assert!(entries.iter().all(|&x| x == -1 || csr.entries_of(*row).contains(&(x as usize))));
    }
    for threads in [2, 5] {
        assert_eq!(graph.sample(&Ctx::new(6).with_threads(threads), &rows, 3), due);
    }
    let (ctx, mut columns) = (Ctx::new(6), vec![0; due.0.len()]);
    let out = columns.as_mut_ptr();
    ok(unsafe { sps_graph_sample(ctx.0, graph.0, rows.as_ptr(), rows.len(), 3, out, null_mut()) });
    assert_eq!(columns, due.0);
}

#[test]
fn a_graph_takes_30_bytes_an_edge_if_square_16_if_not_and_16_a_row() {
    for (cols, per_edge) in [(10_000, 30), (10_001, 16)] {
        let csr = Csr::random(cols, (0..10_000).map(|row| row % 20));
        let bytes = bytes_allocated_by(|| Graph::new(csr.view()));
        let due = per_edge * csr.values.len() + 16 * 10_000;
        assert!((due..due + 1000).contains(&bytes), "{bytes} {due}");
    }
}

#[test]
fn a_bad_weight_column_offset_or_row_is_named() {
    let good = Csr::new(3, &[[(0, 1.0), (1, 1.0)], [(2, 1.0), (0, 1.0)]]);
    let spoilt: [(fn(&mut Csr), _, _); 5] = [
        (|csr| csr.values[2] = -1.0, SPS_ERR_VALUE, "row 1, column 2 is negative"),
        (|csr| csr.values[1] = f64::NAN, SPS_ERR_VALUE, "row 0, column 1 is NaN"),
        (|csr| csr.columns[3] = 3, SPS_ERR_INDEX, "row 1 has the column 3"),
        (|csr| csr.columns[0] = -1, SPS_ERR_INDEX, "row 0 has the column -1"),
        (|csr| csr.offsets[2] = 1, SPS_ERR_INDEX, "row 1: the offsets fall"),
    ];
    for (spoil, status, words) in spoilt {
        let (mut csr, mut graph) = (good.clone(), std::ptr::dangling_mut());
        spoil(&mut csr);
        refused(unsafe { sps_graph_new(csr.view(), &mut graph) }, status, words);
        assert!(graph.is_null());
    }
    let (graph, ctx, mut out) = (Graph::new(good.view()), Ctx::new(7), [0; 2]);
    let mut draw = |rows: [i64; 2], k| unsafe {
        sps_graph_sample(ctx.0, graph.0, rows.as_ptr(), 2, k, out.as_mut_ptr(), null_mut())
    };
    refused(draw([0, 2], 1), SPS_ERR_INDEX, "rows[1] is row 2, but there are 2 rows");
    refused(draw([-1, 0], 1), SPS_ERR_INDEX, "rows[0] is row -1");
    refused(draw([0, 0], 1 << 63), SPS_ERR_ARGUMENT, "more than memory can hold");
    assert_eq!(ctx.state(), Ctx::new(7).state());
}
