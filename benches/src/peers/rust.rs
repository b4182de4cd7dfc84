//! `rand`, `rand_distr` and `dynamic-weighted-index`, inlined into their loops, on xoshiro256++.

use std::hint::black_box;

use anyhow::Result;
use dynamic_weighted_index::DynamicWeightedIndex;
use rand::seq::index::sample_weighted;
use rand_distr::Distribution;
use rand_distr::weighted::{WeightedAliasIndex, WeightedTreeIndex};

use super::{Peer, peer};
use crate::changes::fresh_weights;
use crate::clock::{Runner, runner};
use crate::input::{Input, Layout, Numbers, generator};
use crate::task::Scheme::WithoutReplacement;
use crate::task::Task;

pub fn prepare(task: Task, input: &Input) -> Result<Vec<Peer<'_>>> {
    let mut rng = generator(6);
    Ok(match (task, &input.numbers, &input.layout) {
        (
            Task::Sample(k, WithoutReplacement),
            Numbers::F32(weights),
            Layout::Csr { offsets, columns },
        ) => {
            let mut neighbours = Vec::with_capacity(input.rows * k);
            let work = move || {
                neighbours.clear();
                for ends in offsets.windows(2) {
                    let edges = ends[0] as usize..ends[1] as usize;
                    let (row, columns) = (&weights[edges.clone()], &columns[edges]);
                    let drawn = sample_weighted(&mut rng, row.len(), |at| row[at], k).unwrap();
                    neighbours.extend(drawn.iter().map(|at| columns[at]));
                }
                black_box(&neighbours);
            };
            vec![peer("rand", runner(work))]
        }
        (
            Task::Sample(k, WithoutReplacement) | Task::Reservoir(k, WithoutReplacement),
            Numbers::F64(weights),
            _,
        ) => {
            let work =
                move || sample_weighted(&mut rng, weights.len(), |at| weights[at], k).unwrap();
            vec![peer("rand", runner(work))]
        }
        (Task::TreeDraw(k, _), Numbers::F64(weights), _) => trees(weights, k, false)?,
        (Task::TreeStep(k), Numbers::F64(weights), _) => trees(weights, k, true)?,
        (Task::AliasBuild, Numbers::F64(weights), _) => {
            // It consumes its weights, so the copy is one that it cannot do without.
            vec![peer("rand_distr", runner(|| WeightedAliasIndex::new(weights.clone()).unwrap()))]
        }
        (Task::AliasDraw(k) | Task::AliasDrawEach(k), Numbers::F64(weights), _) => {
            let (alias, mut indices) = (WeightedAliasIndex::new(weights.clone())?, vec![0; k]);
            let work = move || black_box(&mut indices).fill_with(|| alias.sample(&mut rng));
            vec![peer("rand_distr", runner(work))]
        }
        _ => Vec::new(),
    })
}

fn trees(weights: &[f64], k: usize, update: bool) -> Result<Vec<Peer<'static>>> {
    let mut rng = generator(7);
    let binary = steps(
        WeightedTreeIndex::<f64>::new(weights)?,
        (k, update),
        move |tree| tree.sample(&mut rng),
        |tree, index, weight| tree.update(index, weight).unwrap(),
    );
    let mut dynamic = DynamicWeightedIndex::new(weights.len());
    for (index, &weight) in weights.iter().enumerate() {
        dynamic.set_weight(index, weight);
    }
    let mut rng: rand08::rngs::SmallRng = rand08::SeedableRng::seed_from_u64(8);
    let dynamic = steps(
        dynamic,
        (k, update),
        move |tree| rand08::distributions::Distribution::sample(tree, &mut rng).unwrap(),
        DynamicWeightedIndex::set_weight,
    );
    Ok(vec![peer("rand_distr", binary), peer("dynamic-weighted-index", dynamic)])
}

fn steps<T: 'static>(
    mut tree: T,
    (k, update): (usize, bool),
    mut draw: impl FnMut(&T) -> usize + 'static,
    set: impl Fn(&mut T, usize, f64) + 'static,
) -> Runner<'static> {
    let (mut indices, fresh, mut next) = (vec![0; k], fresh_weights(), 0);
    runner(move || {
        black_box(&mut indices).fill_with(|| draw(&tree));
        if update {
            for (&index, &weight) in indices.iter().zip(&fresh[next..]) {
                set(&mut tree, index, weight);
            }
            next = (next + k) & (fresh.len() - 1);
        }
    })
}
