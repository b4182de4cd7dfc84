//! Random graphs, as CSR matrices of exponential f32 weights.

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::Exp1;

use crate::input::{Input, Layout, Numbers, generator};

fn weighted(offsets: Vec<i32>, columns: Vec<i32>) -> Input {
    let (mut rng, nodes) = (generator(11), offsets.len() - 1);
    let numbers = Numbers::F32(columns.iter().map(|_| rng.sample(Exp1)).collect());
    Input { layout: Layout::Csr { offsets, columns }, ..Input::dense(numbers, nodes, nodes) }
}

pub fn without_edges(nodes: usize) -> Input {
    weighted(vec![0; nodes + 1], Vec::new())
}

/// Each node has from 1 to 19 edges.
pub fn even(nodes: usize) -> Input {
    let mut rng = generator(5);
    let (mut offsets, mut columns) = (vec![0], Vec::new());
    for _ in 0..nodes {
        for _ in 0..rng.random_range(1..20) {
            columns.push(rng.random_range(0..nodes as i32));
        }
        offsets.push(columns.len() as i32);
    }
    weighted(offsets, columns)
}

/// Each node links to five others, both ways, so there are about ten edges a node. It picks the
/// one of rank `nodes * u^3`: of a million nodes, the largest hub has 50,000 edges. Columns ascend.
pub fn with_hubs(nodes: usize) -> Input {
    let mut rng = generator(12);
    let mut by_rank = Vec::from_iter(0..nodes as u64);
    by_rank.shuffle(&mut rng);
    let mut edges = Vec::with_capacity(10 * nodes);
    for node in (0..nodes as u64).flat_map(|node| [node; 5]) {
        let other = by_rank[(nodes as f64 * rng.random::<f64>().powi(3)) as usize];
        edges.extend([node << 32 | other, other << 32 | node]);
    }
    edges.sort_unstable();
    edges.dedup();
    let mut offsets = vec![0];
    for row in edges.chunk_by(|a, b| a >> 32 == b >> 32) {
        offsets.push(offsets[offsets.len() - 1] + row.len() as i32);
    }
    weighted(offsets, edges.iter().map(|&edge| edge as i32).collect())
}
