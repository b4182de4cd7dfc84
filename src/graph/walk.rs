//! Walks: how they are shared out and written down, and the steps of a Markov chain.

use super::node2vec::{Bias, Node2vec};
use super::{BATCH, DRAW_COST, Edge, Graph, NOWHERE, Pending, Shape, optional_chunks};
use crate::error::{Result, fail};
use crate::random::Rng;
use crate::system::threads::{spread, worth};

/// The output of some walks: `steps + 1` nodes and `steps` entries for each.
pub struct Paths<'a> {
    pub steps: usize,
    pub nodes: &'a mut [i64],
    pub entries: Option<&'a mut [i64]>,
}

/// How far a walk has come.
#[derive(Clone, Copy, Default)]
pub(super) struct Walker {
    /// Which of the paths is its own.
    path: usize,
    /// The steps that it has taken.
    pub step: usize,
    pub node: u32,
}

impl Paths<'_> {
    /// Writes the start of each of at most `BATCH` paths, and returns the walkers that stand there.
    fn start(&mut self, graph: &Graph, starts: &[i64]) -> [Walker; BATCH] {
        let mut walkers = [Walker::default(); BATCH];
        for (path, (walker, &start)) in walkers.iter_mut().zip(starts).enumerate() {
            self.nodes[path * (self.steps + 1)] = start;
            graph.prefetch_row(start as usize, self.entries.is_some());
            *walker = Walker { path, step: 0, node: start as u32 };
        }
        walkers
    }

    /// Takes a walker along an edge of its row.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn advance(&mut self, graph: &Graph, walker: &mut Walker, edge: Edge) {
        let at = walker.path * self.steps + walker.step;
        self.nodes[at + walker.path + 1] = edge.column.into();
        if let Some(entries) = &mut self.entries {
            entries[at] = graph.entry(walker.node as usize, edge);
        }
        graph.prefetch_row(edge.column as usize, self.entries.is_some());
        (walker.step, walker.node) = (walker.step + 1, edge.column);
    }

    /// Fills whatever remains of a walker's path.
    pub(super) fn end(&mut self, &Walker { path, step, .. }: &Walker) {
        let rest = path * self.steps + step..(path + 1) * self.steps;
        self.nodes[path + 1..][rest.clone()].fill(NOWHERE);
        if let Some(entries) = &mut self.entries {
            entries[rest].fill(NOWHERE);
        }
    }
}

impl Graph {
    /// Fills a path for each start.
    pub(crate) fn walk_many(
        &self,
        rng: &mut Rng,
        threads: usize,
        starts: &[i64],
        bias: Bias,
        Paths { steps, nodes, entries }: Paths,
    ) -> Result<()> {
        let walkable = match &self.shape {
            Shape::Square(walkable) => walkable,
            Shape::Oblong { cols } => {
                let rows = self.rows();
                return fail!(Argument, "a walk needs a square matrix, not {rows} x {cols}");
            }
            Shape::Ragged => {
                return fail!(Argument, "a walk needs a square matrix, not one without columns");
            }
        };
        self.check_rows(starts, "starts")?;
        let node2vec = Node2vec::new(self, walkable, bias);
        // Each batch has its own generator, so the number of threads changes nothing.
        let family = rng.family();
        let threads = worth(threads, nodes.len().saturating_mul(DRAW_COST));
        let outputs = nodes
            .chunks_mut(steps.saturating_add(1).saturating_mul(BATCH))
            .zip(optional_chunks(entries, steps.saturating_mul(BATCH)));
        let batches = starts.chunks(BATCH).zip(outputs).enumerate();
        spread(threads.min(starts.len().div_ceil(BATCH)).max(1), batches, |batch| {
            let (number, (starts, (nodes, entries))) = batch;
            let (mut rng, mut paths) = (family.member(number), Paths { steps, nodes, entries });
            let walkers = &mut paths.start(self, starts)[..starts.len()];
            match &node2vec {
                Some(node2vec) => node2vec.walk(&mut rng, walkers, &mut paths),
                None => self.walk_markov(&mut rng, walkers, &mut paths),
            }
        });
        Ok(())
    }

    fn walk_markov(&self, rng: &mut Rng, mut walkers: &mut [Walker], paths: &mut Paths) {
        let mut draws = [Pending::default(); BATCH];
        while walkers.first().is_some_and(|walker| walker.step < paths.steps) {
            let mut live = 0;
            for number in 0..walkers.len() {
                let walker = walkers[number];
                let row = self.slots_of(walker.node as usize);
                if row.is_empty() {
                    paths.end(&walker);
                } else {
                    (walkers[live], draws[live]) = (walker, self.begin(row, rng.word()));
                    live += 1;
                }
            }
            walkers = &mut walkers[..live];
            for (walker, &draw) in walkers.iter_mut().zip(&draws) {
                paths.advance(self, walker, self.finish(draw));
            }
        }
    }
}
