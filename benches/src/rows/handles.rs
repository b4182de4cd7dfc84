//! Trees, alias tables, reservoirs and graphs.

use super::{Row, generated, row, weights};
use crate::graphs;
use crate::peers::PLAIN_LOOP;
use crate::report::count;
use crate::task::Scheme::{MinVariance, WithReplacement, WithoutReplacement};
use crate::task::{STEPS, Task, WALKS};

fn at_size(name: &str, title: &str, task: Task, n: usize) -> Row {
    row(format!("{name}-{}", count(n)), format!("{title}, n = {}", count(n)), task, weights(n))
}

pub fn tree() -> Vec<Row> {
    let kinds = [
        ("tree-draw", "one draw", Task::TreeDraw(1, WithReplacement), [3.0, 2.0, 1.5]),
        ("tree-set", "one draw, then set it", Task::TreeStep(1), [1.0; 3]),
        ("tree-batch", "256 draws", Task::TreeDraw(256, WithReplacement), [5.0, 10.0, 8.0]),
        ("tree-replay", "256 draws, then set them", Task::TreeStep(256), [5.0, 8.0, 8.0]),
    ];
    let rows = kinds.into_iter().flat_map(|(name, title, task, ratios)| {
        let sizes = [1000, 1_000_000, 10_000_000].into_iter().zip(ratios);
        sizes.map(move |(n, ratio)| at_size(name, title, task, n).target(ratio))
    });
    rows.collect()
}

pub fn alias() -> Vec<Row> {
    const DRAWS: usize = 65_536;
    let build = |n, ratio| at_size("alias-build", "build", Task::AliasBuild, n).target(ratio);
    let one = |n| at_size("alias-one", "one draw", Task::AliasDrawEach(DRAWS), n).per(DRAWS);
    let many = |n| at_size("alias-draws", "65,536 draws", Task::AliasDraw(DRAWS), n).target(5.0);
    let (small, large) = (1000, 1_000_000);
    vec![build(small, 1.5), build(large, 2.0), one(small), one(large), many(small), many(large)]
}

pub fn reservoirs() -> Vec<Row> {
    const OFFERS: usize = 100_000;
    let chunks = |name, law, scheme| {
        let title = format!("1e3 of 1e6 in 16 chunks, {law}");
        row(name, title, Task::Reservoir(1000, scheme), weights(1_000_000))
    };
    let offer = "offer one of 1e5 items to a reservoir of 100";
    vec![
        chunks("reservoir-without", "without replacement", WithoutReplacement).target(3.0),
        chunks("reservoir-minvar", "least variance", MinVariance),
        row("reservoir-offer", offer, Task::Offer(100), weights(OFFERS))
            .per(OFFERS)
            .target_against(PLAIN_LOOP, 1.5),
    ]
}

pub fn graph() -> Vec<Row> {
    let hubs = || generated(|| graphs::with_hubs(1_000_000));
    let walk = |name, title, p, q| row(name, title, Task::Walk { p, q }, hubs()).per(WALKS * STEPS);
    vec![
        walk("walk-markov", "a step of a weighted walk", 1.0, 1.0).target(6.0).threaded(),
        walk("walk-node2vec", "a step of node2vec, p = 0.5, q = 2", 0.5, 2.0)
            .target(3.0)
            .threaded(),
        row("graph-build", "build the graph: 1e6 nodes, 1e7 edges", Task::GraphBuild, hubs()),
    ]
}
