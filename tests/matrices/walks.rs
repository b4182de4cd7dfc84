//! Walks, against the enumeration of all their paths.

use std::collections::BTreeMap;

use super::graph::Graph;
use super::*;

/// Nodes and entries.
fn walk(
    ctx: &Ctx,
    graph: &Graph,
    starts: &[i64],
    steps: usize,
    (p, q): (f64, f64),
) -> (Vec<i64>, Vec<i64>) {
    let len = starts.len();
    let (mut nodes, mut entries) = (vec![-9; len * (steps + 1)], vec![-9; len * steps]);
    let (out, numbers) = (nodes.as_mut_ptr(), entries.as_mut_ptr());
    ok(unsafe { sps_graph_walk(ctx.0, graph.0, starts.as_ptr(), len, steps, p, q, out, numbers) });
    (nodes, entries)
}

/// The chance of each sequence of edges.
type Law = BTreeMap<Vec<i64>, f64>;
type IsNear = fn(&Csr, i64, i64) -> bool;

fn has_edge(csr: &Csr, from: i64, to: i64) -> bool {
    csr.entries_of(from).any(|edge| csr.columns[edge] == to && csr.values[edge] > 0.0)
}

/// In logarithms, so that it holds for any weights, p and q.
fn law(csr: &Csr, start: i64, steps: usize, (p, q): (f64, f64), is_near: IsNear) -> Law {
    let mut law = Law::from([(vec![], 1.0)]);
    for step in 0..steps {
        let mut longer = Law::new();
        for (path, chance) in law {
            let node = |step: usize| match step.checked_sub(1).map(|last| path[last]) {
                None => start,
                Some(edge) => csr.columns.get(edge as usize).copied().unwrap_or(-1),
            };
            let divisor = |to: i64| match step.checked_sub(1).map(node) {
                Some(before) if before == to => p,
                Some(before) if !is_near(csr, before, to) => q,
                _ => 1.0,
            };
            let edges = if node(step) < 0 { 0..0 } else { csr.entries_of(node(step)) };
            let edges = Vec::from_iter(edges.filter(|&edge| csr.values[edge] > 0.0));
            let log = |edge: usize| csr.values[edge].ln() - divisor(csr.columns[edge]).ln();
            let max = edges.iter().map(|&edge| log(edge)).fold(f64::MIN, f64::max);
            let total: f64 = edges.iter().map(|&edge| (log(edge) - max).exp()).sum();
            for &edge in &edges {
                let odds = (log(edge) - max).exp() / total;
                longer.insert([&path[..], &[edge as i64]].concat(), chance * odds);
            }
            if edges.is_empty() {
                longer.insert([&path[..], &[-1]].concat(), chance);
            }
        }
        law = longer;
    }
    law
}

/// The edges of some walks from one start, whose nodes are checked against those.
struct Walks {
    entries: Vec<i64>,
    steps: usize,
}

impl Walks {
    fn new(csr: &Csr, start: i64, (len, steps): (usize, usize), bias: (f64, f64)) -> Self {
        let graph = Graph::new(csr.view());
        let (nodes, entries) = walk(&Ctx::new(1), &graph, &vec![start; len], steps, bias);
        let column = |&edge: &i64| csr.columns.get(edge as usize).copied().unwrap_or(-1);
        for (nodes, entries) in nodes.chunks(steps + 1).zip(entries.chunks(steps)) {
            assert!(nodes[0] == start && entries.iter().map(column).eq(nodes[1..].iter().copied()));
        }
        Self { entries, steps }
    }

    fn follow(&self, law: &Law) -> stats::Verdict {
        let mut paths = self.entries.chunks(self.steps);
        stats::outcomes(law, paths.len() as u64, || paths.next().unwrap().to_vec())
    }
}

/// Directed, with loops, repeated and zero edges, unsorted columns and two dead ends.
fn tangle() -> Csr {
    let rows: [&[(i64, f64)]; 6] = [
        &[(2, 1.0), (1, 2.0), (0, 0.5), (3, 0.0), (1, 1.0)],
        &[(3, 2.0), (0, 1.0), (2, 1.5), (0, 0.5), (1, 1.0), (4, 0.25)],
        &[(3, 1.0), (5, 0.25), (0, 0.0), (1, 3.0)],
        &[(0, 1.0), (2, 2.0)],
        &[(0, 0.0)],
        &[],
    ];
    Csr::new(6, &rows)
}

#[test]
fn paths_have_the_chances_that_enumeration_gives() {
    let biases = [(1.0, 1.0), (0.5, 2.0), (2.0, 0.5), (3.0, 1.0), (1.0, 3.0), (0.3, 0.3)];
    // Most steps of these run out of attempts.
    let steep = [(40.0, 100.0), (0.01, 1.0), (1.0, 0.02), (1e12, 1e12), (1e-300, 1e300)];
    for bias in biases.into_iter().chain(steep) {
        let walks = Walks::new(&tangle(), 0, (100_000, 4), bias);
        walks.follow(&law(&tangle(), 0, 4, bias, has_edge)).unwrap();
    }
}

#[test]
fn slightly_different_walks_would_be_noticed() {
    let (csr, bias) = (tangle(), (0.5, 2.0));
    let walks = Walks::new(&csr, 0, (200_000, 3), bias);
    let backwards: IsNear = |csr, from, to| has_edge(csr, to, from);
    let with_zeros: IsNear = |csr, from, to| csr.columns[csr.entries_of(from)].contains(&to);
    let wrong =
        [(bias, backwards), (bias, with_zeros), ((0.55, 2.0), has_edge), ((0.5, 2.2), has_edge)];
    walks.follow(&law(&csr, 0, 3, bias, has_edge)).unwrap();
    for (bias, is_near) in wrong {
        assert!(walks.follow(&law(&csr, 0, 3, bias, is_near)).is_err());
    }
}

#[test]
fn long_rows_follow_the_law_too() {
    // Node 0 leads nearly always to the hub 1, and has about half of the hub's neighbours.
    let mut csr = Csr::random(600, [400, 900].into_iter().chain([2; 598]));
    (csr.columns[0], csr.values[0]) = (1, 1e6);
    (csr.columns[400], csr.values[400]) = (0, 1.0);
    for (bias, len) in [((0.5, 2.0), 200_000), ((2.0, 0.25), 200_000), ((1e-4, 3.0), 20_000)] {
        Walks::new(&csr, 0, (len, 2), bias).follow(&law(&csr, 0, 2, bias, has_edge)).unwrap();
    }
}

#[test]
fn a_tiny_weight_counts_where_p_or_q_makes_up_for_it() {
    let cases = [
        ([1e-200, 1.0, 2.0], (1e-200, 1.0)),
        ([1e300, 1e-300, 1e-300], (1e300, 1e-300)),
        ([f64::MAX, 1.0, f64::MAX], (f64::MAX, f64::MAX)),
        ([5e-324, 1e-323, 1e-323], (1e9, 1e9)),
        ([5e-324, 1.0, 1.0], (5e-324, 1.0)),
    ];
    for ([back, near, far], bias) in cases {
        let from_1 = [(0, back), (2, near), (3, far), (3, far), (2, near * 3.0)];
        let csr = Csr::new(4, &[&[(1, 1.0), (2, 1e-300)][..], &from_1, &[], &[]]);
        Walks::new(&csr, 0, (20_000, 2), bias).follow(&law(&csr, 0, 2, bias, has_edge)).unwrap();
    }
}

#[test]
fn on_a_ring_a_huge_p_and_q_make_back_and_onward_equally_likely() {
    let rows = Vec::from_iter((0..4).map(|node| [((node + 1) % 4, 1.0), ((node + 3) % 4, 1.0)]));
    let graph = Graph::new(Csr::new(4, &rows).view());
    let (nodes, _) = walk(&Ctx::new(2), &graph, &[0], 50_000, (1e12, 1e12));
    let turns = nodes.windows(3).map(|three| i64::from(three[0] == three[2]));
    stats::frequencies(&tally(2, turns), &[1.0, 1.0]).unwrap();
}

#[test]
fn a_walk_takes_no_zero_edge_and_ends_at_a_dead_end() {
    let graph = Graph::new(Csr::new(3, &[&[(1, 0.0), (2, 1.0)][..], &[(0, 1.0)], &[]]).view());
    for bias in [(1.0, 1.0), (0.5, 2.0)] {
        let (nodes, entries) = walk(&Ctx::new(3), &graph, &[0, 2, 1], 3, bias);
        assert_eq!(nodes, [0, 2, -1, -1, 2, -1, -1, -1, 1, 0, 2, -1]);
        assert_eq!(entries, [1, -1, -1, -1, -1, -1, 2, 1, -1]);
        assert_eq!(walk(&Ctx::new(3), &graph, &[1, 2], 0, bias), (vec![1, 2], vec![]));
        assert_eq!(walk(&Ctx::new(3), &graph, &[], usize::MAX - 1, bias), (vec![], vec![]));
    }
    let no_edges = Graph::new(Csr::new(1, &[[]]).view());
    assert_eq!(walk(&Ctx::new(3), &no_edges, &[0], 1, (2.0, 2.0)), (vec![0, -1], vec![-1]));
}

#[test]
fn walks_from_one_start_are_independent() {
    let csr = tangle();
    let single = law(&csr, 3, 2, (0.5, 2.0), has_edge);
    let both = single.iter().flat_map(|a| single.iter().map(move |b| (a, b)));
    let law = both.map(|(a, b)| ([&a.0[..], b.0].concat(), a.1 * b.1)).collect();
    let Walks { entries, .. } = Walks::new(&csr, 3, (1 << 17, 2), (0.5, 2.0));
    for lag in [1, 128] {
        let halves = entries.chunks(4 * lag).map(|all| all.split_at(2 * lag));
        let pairs = halves.flat_map(|(a, b)| a.chunks(2).zip(b.chunks(2)));
        let entries = pairs.flat_map(|(a, b)| [a, b].concat()).collect();
        Walks { entries, steps: 4 }.follow(&law).unwrap();
    }
}

#[test]
fn walks_depend_neither_on_the_threads_nor_on_asking_for_entries() {
    let graph = Graph::new(Csr::random(3000, (0..3000).map(|row| row % 30)).view());
    let starts = Vec::from_iter(0..3000);
    for (p, q) in [(1.0, 1.0), (0.5, 2.0), (100.0, 100.0)] {
        let due = walk(&Ctx::new(4), &graph, &starts, 15, (p, q));
        assert_ne!(walk(&Ctx::new(5), &graph, &starts, 15, (p, q)), due);
        for threads in [2, 7] {
            assert_eq!(walk(&Ctx::new(4).with_threads(threads), &graph, &starts, 15, (p, q)), due);
        }
        let (ctx, mut nodes) = (Ctx::new(4), vec![0; due.0.len()]);
        let (from, out) = (starts.as_ptr(), nodes.as_mut_ptr());
        ok(unsafe { sps_graph_walk(ctx.0, graph.0, from, 3000, 15, p, q, out, null_mut()) });
        assert_eq!(nodes, due.0);
    }
}

#[test]
fn a_bad_start_shape_p_or_q_is_named() {
    let (csr, ctx, mut nodes) = (tangle(), Ctx::new(6), [0; 4]);
    let mut walk = |matrix, starts: [i64; 2], steps, (p, q)| unsafe {
        let (graph, out) = (Graph::new(matrix), nodes.as_mut_ptr());
        sps_graph_walk(ctx.0, graph.0, starts.as_ptr(), 2, steps, p, q, out, null_mut())
    };
    let (square, plain) = (csr.view(), (1.0, 1.0));
    refused(walk(square, [0, 6], 1, plain), SPS_ERR_INDEX, "starts[1] is row 6, but there are 6");
    refused(walk(square, [-1, 0], 0, plain), SPS_ERR_INDEX, "starts[0] is row -1");
    refused(walk(square, [0, 0], usize::MAX, plain), SPS_ERR_ARGUMENT, "more than memory");
    let (oblong, ragged) =
        (sps_matrix { cols: 7, ..square }, sps_matrix { columns: null(), ..square });
    refused(walk(oblong, [0, 0], 1, plain), SPS_ERR_ARGUMENT, "a square matrix, not 6 x 7");
    refused(walk(ragged, [0, 0], 1, plain), SPS_ERR_ARGUMENT, "not one without columns");
    for bad in [0.0, -1.0, f64::INFINITY, f64::NAN] {
        refused(walk(square, [0, 0], 1, (bad, 1.0)), SPS_ERR_ARGUMENT, &format!("p is {bad:?}"));
        refused(walk(square, [0, 0], 1, (1.0, bad)), SPS_ERR_ARGUMENT, &format!("q is {bad:?}"));
    }
    assert_eq!(ctx.state(), Ctx::new(6).state());
}
