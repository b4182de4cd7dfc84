//! Inclusion probabilities without replacement, as an integral over time.
//!
//! Item i has arrived by time t with probability a_i = 1 - exp(-w_i t), and the first k to arrive
//! are drawn. It is the k-th, at t, with density r_i = w_i (1 - a_i) P(k - 1 of the others have
//! arrived). With r the sum of all r_i, integration by parts turns the usual formula into
//!
//! ```text
//! p_i = integral of a_i (r + r_i) dt.
//! ```
//!
//! Every term is positive, and vanishes where the k-th arrival is unlikely. The trapezoid rule in
//! ln t converges geometrically. At each node the P come from the characteristic function of the
//! number arrived, of which some twenty frequencies matter whatever k is: as the count spreads, the
//! function narrows.

use std::f64::consts::{LN_2, PI};
use std::ops::{Add, Mul, RangeInclusive, Sub};

use fearless_simd::{f64x8, prelude::*};

use super::bins::NODES;
use super::math::{angle, arrived_and_waiting, ln_of_rest};
use crate::error::Result;
use crate::simd::sum::lane_sum;
use crate::simd::{Isa, LANES, Line, dispatch, splat};
use crate::system::memory;

/// The k largest weights are at least 1, so by this time they have all arrived.
const LATEST: f64 = 64.0;
/// -ln of the chance that the k-th arrival lies outside the nodes.
const TAIL: f64 = 30.0;
/// -ln of what the Fourier sum leaves out.
const NEGLIGIBLE: f64 = 36.0;
const CROWD_ROWS: usize = NODES / LANES;

/// Eight points.
#[derive(Clone, Copy, Default)]
struct Row {
    weight: Line,
    /// How many items each stands for. In a crowd it is a real number, of either sign.
    count: Line,
    result: Line,
    /// These three belong to the current node.
    arrived: Line,
    waiting: Line,
    /// P(k - 1 of the others have arrived), times the period of the Fourier sum.
    decisive: Line,
}

/// The crowds' points, then the single items'.
#[derive(Default)]
pub struct Points {
    rows: Vec<Row>,
    /// The number of items in each crowd.
    crowds: Vec<usize>,
    next_single: usize,
    items: usize,
}

/// The number of items that have arrived by some time.
struct Arrived {
    mean: f64,
    variance: f64,
    /// Fisher's information about ln t in who has arrived: no feature of the integrand is narrower
    /// than one over its square root.
    information: f64,
}

impl Arrived {
    /// -ln of Bennett's bound on the chance of lying `distance` or more to one side of the mean.
    fn surprise(&self, distance: f64) -> f64 {
        let distance = distance.max(0.0);
        (self.variance + distance) * libm::log1p(distance / self.variance) - distance
    }

    /// A step in ln t for which the trapezoid rule errs by about 1e-13.
    fn step(&self) -> f64 {
        0.65 / self.information.max(16.0).sqrt()
    }
}

impl Points {
    pub fn reset(&mut self, crowds: usize, singles: usize) -> Result<()> {
        let rows = crowds * CROWD_ROWS + singles.div_ceil(LANES);
        self.rows.clear();
        self.crowds.clear();
        (self.next_single, self.items) = (crowds * NODES, 0);
        memory::slots(&mut self.rows, rows)?;
        memory::reserve(&mut self.crowds, crowds)
    }

    /// Returns the number of the first point, as does `add_singles`.
    pub fn add_crowd(
        &mut self,
        items: usize,
        weights: [f64; NODES],
        counts: [f64; NODES],
    ) -> usize {
        let first = self.crowds.len() * NODES;
        (0..NODES).for_each(|node| self.set(first + node, weights[node], counts[node]));
        self.crowds.push(items);
        self.items += items;
        first
    }

    pub fn add_singles(&mut self, weights: &[f64]) -> usize {
        let first = self.next_single;
        (first..).zip(weights).for_each(|(point, &weight)| self.set(point, weight, 1.0));
        self.next_single += weights.len();
        self.items += weights.len();
        first
    }

    fn set(&mut self, point: usize, weight: f64, count: f64) {
        let row = &mut self.rows[point / LANES];
        (row.weight.0[point % LANES], row.count.0[point % LANES]) = (weight, count);
    }

    #[inline]
    pub fn result(&self, point: usize) -> f64 {
        self.rows[point / LANES].result.0[point % LANES]
    }

    /// Moves to another node.
    fn go_to(&mut self, time: f64) -> Arrived {
        dispatch!(simd => {
            let [mut mean, mut variance, mut information] = [splat(simd, 0.0); 3];
            for row in &mut self.rows {
                let (x, count) = ((row.weight.load(simd) * time).min(100.0), row.count.load(simd));
                let (arrived, waiting) = arrived_and_waiting(x);
                mean += count * arrived;
                variance += count * arrived * waiting;
                information += count * x * waiting * (x / arrived.max(f64::MIN_POSITIVE));
                row.arrived.store(arrived);
                row.waiting.store(waiting);
                row.decisive.store(splat(simd, 1.0));
            }
            let (mean, information) = (lane_sum(mean), lane_sum(information));
            Arrived { mean, variance: lane_sum(variance).max(1e-100), information }
        })
    }

    /// The values of ln t over which to integrate, and the step.
    fn survey(&mut self, k: f64) -> (RangeInclusive<f64>, f64) {
        let latest = libm::log(LATEST);
        // The weights beyond the k - 1 largest sum to less than the number of items.
        let (mut early, mut late) = (libm::log(0.25 / self.items as f64), latest);
        let mut step = loop {
            let middle = 0.5 * (early + late);
            let arrived = self.go_to(libm::exp(middle));
            *(if arrived.mean < k - 0.5 { &mut early } else { &mut late }) = middle;
            if late - early < arrived.step() {
                break arrived.step();
            }
        };
        for (end, direction) in [(&mut early, -1.0), (&mut late, 1.0)] {
            while *end < latest {
                let arrived = self.go_to(libm::exp(*end));
                step = step.min(arrived.step());
                if arrived.surprise(direction * (arrived.mean - (k - 0.5)) + 0.5) > TAIL {
                    break;
                }
                *end += direction * arrived.step();
            }
        }
        (early..=late, step)
    }

    /// Adds this node's part to each result, and returns t r.
    fn visit(&mut self, time: f64, k: f64) -> f64 {
        let Arrived { mean, variance, .. } = self.go_to(time);
        // The sum gives P(k - 1) + P(k - 1 +- period) + ..., and by Bernstein's inequality the count
        // strays no further than `spread`. An odd period keeps every factor away from zero.
        let third = NEGLIGIBLE / 3.0;
        let spread = third + (third * third + 2.0 * NEGLIGIBLE * variance).sqrt();
        let period = (((mean - k).abs() + spread) as usize + 2).min(self.items) | 1;
        for frequency in 1..=period / 2 {
            let rotation = Rotation::new(2.0 * PI * frequency as f64 / period as f64);
            if (variance - 0.25) * rotation.versine > NEGLIGIBLE {
                break;
            }
            dispatch!(simd => self.add_frequency(simd, time, k, &rotation));
        }
        dispatch!(simd => {
            let mut density = splat(simd, 0.0);
            for row in &mut self.rows {
                let x = (row.weight.load(simd) * time).min(100.0);
                let own = x * row.waiting.load(simd) * row.decisive.load(simd) / period as f64;
                density += row.count.load(simd) * own;
                row.decisive.store(own);
            }
            let density = lane_sum(density);
            for row in &mut self.rows {
                let part = row.arrived.load(simd) * (row.decisive.load(simd) + density);
                row.result.store(row.result.load(simd) + part);
            }
            density
        })
    }

    /// The characteristic function is the product of each item's factor. Dividing an item's own
    /// factor out again leaves that of the others.
    #[cfg_attr(optimised, inline(always))]
    fn add_frequency<S: Isa>(&mut self, simd: S, time: f64, k: f64, rotation: &Rotation) {
        let (crowds, singles) = self.rows.split_at(self.crowds.len() * CROWD_ROWS);
        let (mut log_size, mut phase, mut shift) = (splat(simd, 0.0), splat(simd, 0.0), 1.0 - k);
        for (rows, &items) in crowds.as_chunks::<CROWD_ROWS>().0.iter().zip(&self.crowds) {
            // Where most have arrived, counting the others keeps the phase small and so exact.
            let mostly_arrived = rows[1].weight.0[0] * time > LN_2;
            shift += if mostly_arrived { items as f64 } else { 0.0 };
            for row in rows {
                let (arrived, waiting) = (row.arrived.load(simd), row.waiting.load(simd));
                let loss = arrived * waiting * (2.0 * rotation.versine);
                let Complex(real, imaginary) =
                    rotation.factor(if mostly_arrived { waiting } else { arrived });
                let part = row.count.load(simd) * angle(real, imaginary, (-loss + 1.0).sqrt());
                phase += if mostly_arrived { -part } else { part };
                log_size += row.count.load(simd) * ln_of_rest(loss);
            }
        }
        let mut lanes = Complex(splat(simd, 1.0), splat(simd, 0.0));
        for row in singles {
            lanes = lanes * rotation.factor(row.arrived.load(simd));
        }
        // Twice, for the conjugate frequency.
        let size = 2.0 * libm::exp(0.5 * lane_sum(log_size));
        let (sine, cosine) = libm::sincos(lane_sum(phase) + shift * rotation.angle);
        let mut all = Complex(size * cosine, size * sine);
        for lane in 0..LANES {
            all = all * Complex(lanes.0[lane], lanes.1[lane]);
        }
        for row in &mut self.rows {
            let Complex(real, imaginary) = rotation.factor(row.arrived.load(simd));
            let others = (real * all.0 + imaginary * all.1) / (real * real + imaginary * imaginary);
            row.decisive.store(row.decisive.load(simd) + others);
        }
    }
}

/// Leaves each point's probability of being among k draws as its result.
pub fn integrate(points: &mut Points, k: usize) {
    let (range, step) = points.survey(k as f64);
    let nodes = (0..).map(|node| range.start() + f64::from(node) * step);
    let times = nodes.take_while(|node| range.contains(node)).map(libm::exp);
    // r integrates to 1, so dividing by its sum supplies the step and cancels shared error.
    let total: f64 = times.map(|time| points.visit(time, k as f64)).sum();
    points.rows.iter_mut().flat_map(|row| &mut row.result.0).for_each(|result| *result /= total);
}

/// A point on the unit circle.
struct Rotation {
    angle: f64,
    sine: f64,
    /// 1 - cos, without the cancellation.
    versine: f64,
}

impl Rotation {
    fn new(angle: f64) -> Self {
        let (sine, cosine) = libm::sincos(0.5 * angle);
        Self { angle, sine: 2.0 * sine * cosine, versine: 2.0 * sine * sine }
    }

    /// The characteristic function of an event with this chance.
    #[cfg_attr(optimised, inline(always))]
    fn factor<S: Isa>(&self, chance: f64x8<S>) -> Complex<f64x8<S>> {
        Complex(chance * -self.versine + 1.0, chance * self.sine)
    }
}

#[derive(Clone, Copy)]
struct Complex<T>(T, T);

impl<T: Copy + Mul<Output = T> + Add<Output = T> + Sub<Output = T>> Mul for Complex<T> {
    type Output = Self;

    #[cfg_attr(optimised, inline(always))]
    fn mul(self, other: Self) -> Self {
        Self(self.0 * other.0 - self.1 * other.1, self.0 * other.1 + self.1 * other.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::{at_each_level, set_bits};

    /// From the chance of each set being the first few drawn.
    fn by_subsets(weights: &[f64], k: usize) -> Vec<f64> {
        let all = (1 << weights.len()) - 1;
        let (mut chances, mut included) = (vec![0.0; all + 1], vec![0.0; weights.len()]);
        chances[0] = 1.0;
        for set in (0..all).filter(|set| (set.count_ones() as usize) < k) {
            let others = || set_bits((all - set) as u64);
            let rest: f64 = others().map(|item| weights[item]).sum();
            for item in others() {
                let chance = chances[set] * weights[item] / rest;
                chances[set | 1 << item] += chance;
                included[item] += chance;
            }
        }
        included
    }

    #[test]
    fn the_integral_is_the_sum_over_all_orders_of_drawing() {
        let (mut rng, mut points) = (Rng::new(1, 0), Points::default());
        at_each_level(|| {
            for (len, k) in [(2, 1), (5, 2), (8, 7), (9, 4), (12, 1), (12, 6)] {
                let mut weights = Vec::from_iter((0..len).map(|_| rng.exponential().powi(3)));
                weights.sort_unstable_by(|a, b| b.total_cmp(a));
                let weights = Vec::from_iter(weights.iter().map(|weight| weight / weights[k - 1]));
                points.reset(0, len).unwrap();
                points.add_singles(&weights);
                integrate(&mut points, k);
                for (item, due) in by_subsets(&weights, k).into_iter().enumerate() {
                    assert!((points.result(item) / due - 1.0).abs() < 1e-11, "{item}: {weights:?}");
                }
            }
        });
    }
}
