//! Second-order walks (Grover and Leskovec 2016). Having gone from t to v, a walk takes the edge from
//! v to x in proportion to its weight over a divisor, which depends on the `Move`.
//!
//! A step is drawn by rejection:
//!
//! ```text
//! repeat at most `patience` times:
//!     draw an edge from the alias table of v
//!     take it with probability (the least divisor) / (its divisor)
//! weigh every edge of v, and draw from those weights
//! ```
//!
//! An edge that is taken in the loop follows the law, whichever turn takes it, and so does the last
//! line. So the step follows the law, and costs O(degree of v) however seldom the loop succeeds.
//!
//! 1. The random number that decides is drawn first. Mostly it is below the odds of both `Near` and
//!    `Far`, or above both, and then nobody need ask whether t has an edge to x (Yang et al. 2019).
//! 2. A batch of walks makes one attempt each in a round, so that their loads overlap.
//! 3. Whether an attempt succeeds cannot be predicted. So it only puts the walk on one list or
//!    another, with no branch, and each list then has a loop of its own.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::walk::{Paths, Walker};
use super::{BATCH, Edge, Graph, Pending, Walkable};
use crate::error::{Result, fail};
use crate::random::Rng;
use crate::simd::pow2;

/// How the node before affects a step of a walk: node2vec's p and q.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Bias {
    /// For each `Move`.
    divisors: [f64; 3],
}

impl Bias {
    /// p = q = 1: a Markov chain, which takes each edge in proportion to its weight.
    pub const NONE: Self = Self { divisors: [1.0; 3] };

    /// Once a walk has gone from t to v, the edge from v to x counts with its weight over `p` if x is
    /// t, with its weight if t has an edge of positive weight to x, and otherwise with its weight over
    /// `q`. Fails unless both are finite and positive.
    pub fn new(p: f64, q: f64) -> Result<Self> {
        for (name, value) in [("p", p), ("q", q)] {
            if !(value > 0.0 && value.is_finite()) {
                return fail!(Argument, "{name} is {value:?}, but must be finite and positive");
            }
        }
        Ok(Self { divisors: [p, 1.0, q] })
    }
}

/// Where an edge leads, seen from the node before.
#[derive(Clone, Copy, PartialEq)]
enum Move {
    /// To that node.
    Back,
    /// To one of its neighbours.
    Near,
    Far,
}

/// The attempts that cost about as much as weighing a row of `degree` edges. In a short row they
/// stay in the cache, and in a long one each may wait for memory.
fn patience(degree: usize) -> usize {
    (8 + 2 * degree).min(64 + degree / 16)
}

pub(super) struct Node2vec<'a> {
    graph: &'a Graph,
    walkable: &'a Walkable,
    divisors: [f64; 3],
    /// For each `Move`, the largest random word that accepts it.
    odds: [u64; 3],
}

/// A walk, and its attempt at the next step.
#[derive(Clone, Default)]
struct Lane {
    walker: Walker,
    /// The node before, and its slots.
    previous: u32,
    previous_slots: Range<usize>,
    /// The attempts that this step has had.
    attempts: usize,
    draw: Pending,
    edge: Edge,
}

/// Numbers of lanes.
struct List {
    lanes: [u8; BATCH + 1],
    len: usize,
}

impl List {
    const EMPTY: Self = Self { lanes: [0; BATCH + 1], len: 0 };

    #[cfg_attr(optimised, inline(always))]
    fn push_if(&mut self, wanted: bool, lane: usize) {
        self.lanes[self.len] = lane as u8;
        self.len += usize::from(wanted);
    }

    #[cfg_attr(optimised, inline(always))]
    fn iter(&self) -> impl Iterator<Item = usize> {
        self.lanes[..self.len].iter().map(|&lane| lane.into())
    }
}

impl<'a> Node2vec<'a> {
    /// `None` if the walk is of the first order.
    pub fn new(graph: &'a Graph, walkable: &'a Walkable, Bias { divisors }: Bias) -> Option<Self> {
        let least = divisors.into_iter().fold(1.0, f64::min);
        // The cast saturates, so odds of 1 accept every word.
        let odds = divisors.map(|divisor| (least / divisor * pow2(64)) as u64);
        (divisors != Bias::NONE.divisors).then_some(Self { graph, walkable, divisors, odds })
    }

    pub fn walk(&self, rng: &mut Rng, walkers: &[Walker], paths: &mut Paths) {
        let mut all: [Lane; BATCH] = std::array::from_fn(|_| Lane::default());
        let mut lanes = &mut all[..walkers.len()];
        lanes.iter_mut().zip(walkers).for_each(|(lane, &walker)| lane.walker = walker);
        while !lanes.is_empty() {
            lanes = self.propose(rng, lanes, paths);
            for number in self.judge(rng, lanes).iter() {
                let lane = &mut lanes[number];
                lane.previous = lane.walker.node;
                lane.previous_slots = lane.draw.first..lane.draw.first + lane.draw.len;
                lane.attempts = 0;
                paths.advance(self.graph, &mut lane.walker, lane.edge);
            }
        }
    }

    /// Begins a draw for each walk that goes on, and returns those.
    fn propose<'b>(
        &self,
        rng: &mut Rng,
        lanes: &'b mut [Lane],
        paths: &mut Paths,
    ) -> &'b mut [Lane] {
        let (mut number, mut live) = (0, lanes.len());
        while number < live {
            let lane = &mut lanes[number];
            let row = self.graph.slots_of(lane.walker.node as usize);
            if row.is_empty() || lane.walker.step == paths.steps {
                paths.end(&lane.walker);
                live -= 1;
                lanes.swap(number, live);
            } else {
                lane.draw = self.graph.begin(row, rng.word());
                number += 1;
            }
        }
        &mut lanes[..live]
    }

    /// Finishes the draws, and lists the lanes whose `edge` is to be taken.
    fn judge(&self, rng: &mut Rng, lanes: &mut [Lane]) -> List {
        let [back, near, far] = self.odds;
        let (mut taken, mut doubtful) = (List::EMPTY, List::EMPTY);
        for (number, lane) in lanes.iter_mut().enumerate() {
            if lane.attempts == patience(lane.draw.len) {
                lane.edge = self.draw_by_weighing(rng, lane);
                taken.push_if(true, number);
                continue;
            }
            lane.attempts += 1;
            lane.edge = self.graph.finish(lane.draw);
            // The first step is of the first order, and 0 accepts any move.
            let word = select_unpredictable(lane.walker.step == 0, 0, rng.word());
            let is_back = lane.edge.column == lane.previous;
            let surely = word <= select_unpredictable(is_back, back, near.min(far));
            taken.push_if(surely, number);
            doubtful.push_if(!surely & !is_back & (word <= near.max(far)), number);
        }
        let neighbours = &self.walkable.neighbours;
        for lane in doubtful.iter().map(|number| &lanes[number]) {
            neighbours.prefetch(lane.previous_slots.clone(), lane.edge.column);
        }
        // The words of these accept only the likelier of the two moves.
        for number in doubtful.iter() {
            let lane = &lanes[number];
            let is_near = neighbours.contains(lane.previous_slots.clone(), lane.edge.column);
            taken.push_if(is_near == (near > far), number);
        }
        taken
    }

    /// Draws a kind of move by its total weight over its divisor, and then an edge of that kind. No
    /// weight is ever divided, so none can overflow or vanish.
    #[inline(never)]
    fn draw_by_weighing(&self, rng: &mut Rng, lane: &Lane) -> Edge {
        let row = lane.draw.first..lane.draw.first + lane.draw.len;
        let (slots, weights) = (&self.graph.slots[row.clone()], &self.walkable.weights[row]);
        let edges = slots.iter().zip(weights).map(|(slot, &weight)| match slot.own_column {
            node if node == lane.previous => (Move::Back, weight),
            node if self.walkable.neighbours.contains(lane.previous_slots.clone(), node) => {
                (Move::Near, weight)
            }
            _ => (Move::Far, weight),
        });
        let mut totals = [0.0; 3];
        edges.clone().for_each(|(kind, weight)| totals[kind as usize] += weight);
        let shares = quotients(totals, self.divisors);
        let chosen = find(shares.into_iter(), rng.uniform() * shares.iter().sum::<f64>());
        let weights =
            edges.map(|(kind, weight)| if kind as usize == chosen { weight } else { 0.0 });
        let place = find(weights, rng.uniform() * totals[chosen]);
        Edge { place, column: slots[place].own_column }
    }
}

/// `totals / divisors`, all times the power of two that brings the largest close to 1.
fn quotients(totals: [f64; 3], divisors: [f64; 3]) -> [f64; 3] {
    let parts: [(f64, i32); 3] = std::array::from_fn(|kind| {
        let (total, divisor) = (libm::frexp(totals[kind]), libm::frexp(divisors[kind]));
        (total.0 / divisor.0, total.1 - divisor.1)
    });
    let top = parts.iter().filter(|part| part.0 > 0.0).map(|part| part.1).max().unwrap_or(0);
    parts.map(|(fraction, exponent)| libm::scalbn(fraction, exponent - top))
}

/// The first weight at which the running sum exceeds `mass`, or else the last that is positive.
fn find(weights: impl Iterator<Item = f64>, mass: f64) -> usize {
    let (mut sum, mut last) = (0.0, 0);
    for (place, weight) in weights.enumerate().filter(|&(_, weight)| weight > 0.0) {
        (sum, last) = (sum + weight, place);
        if sum > mass {
            break;
        }
    }
    last
}
