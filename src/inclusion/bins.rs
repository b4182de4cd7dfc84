//! Any number of weights, as a bounded number of points.
//!
//! The integral only sums smooth functions over the weights, and gives a smooth function of each.
//! So the weights in a crowded bin are replaced by its Chebyshev nodes, with counts that keep the
//! sum of every polynomial of low degree, and their probabilities are interpolated from the nodes'.

use std::array::from_fn;
use std::f64::consts::PI;

use fearless_simd::prelude::*;

use super::integral::{self, Points};
use crate::error::Result;
use crate::simd::sum::{CompensatedSum, lane_sum};
use crate::simd::{LANES, Line, dispatch, flat, flat_mut, lane_numbers, pow2, splat};
use crate::system::memory;

/// Beside the k-th largest weight, which is 1, a weight this large is sure to be drawn.
pub const CERTAIN: f64 = pow2(100);
/// Weights below this share the first bin. They arrive in time with a chance of at most 1/16.
const LIGHT: f64 = pow2(-10);
/// The others have two bins to an octave, over which this many nodes interpolate to 1e-16.
pub const NODES: usize = 16;
const BIN_SHIFT: u32 = 51;
/// A bin with up to this many weights keeps them. One with more, if their odds are near even, damps
/// away the high frequencies at which the functions are not smooth.
const FEW: usize = 128;
const BINS: usize = bin_of(CERTAIN);

const fn bin_of(weight: f64) -> usize {
    const FIRST: u64 = (LIGHT.to_bits() >> BIN_SHIFT) - 1;
    (weight.to_bits() >> BIN_SHIFT).saturating_sub(FIRST) as usize
}

#[derive(Default)]
struct Bin {
    /// Weights that are not yet in the moments.
    waiting: [Line; FEW / LANES],
    count: usize,
    centre: f64,
    /// Half the width.
    reach: f64,
    /// The sums of the Chebyshev polynomials over the weights.
    moments: [CompensatedSum<f64>; NODES],
    /// The Chebyshev series of probability over weight.
    series: [f64; NODES],
    /// Where its points are. Those of an uncrowded bin are handed out in turn.
    point: usize,
}

impl Bin {
    fn reset(&mut self, number: usize) {
        let edge = |number: usize| match number as u64 {
            0 => 0.0,
            number => f64::from_bits(LIGHT.to_bits() + ((number - 1) << BIN_SHIFT)),
        };
        self.reach = (edge(number + 1) - edge(number)) / 2.0;
        (self.centre, self.count) = (edge(number) + self.reach, 0);
    }

    #[inline]
    fn add(&mut self, weight: f64) {
        if self.count >= FEW && self.count.is_multiple_of(FEW) {
            self.absorb();
        }
        flat_mut(&mut self.waiting)[self.count % FEW] = weight;
        self.count += 1;
    }

    fn absorb(&mut self) {
        if self.count == FEW {
            self.moments = Default::default();
        }
        let len = (self.count - 1) % FEW + 1;
        dispatch!(simd => {
            let zero = splat(simd, 0.0);
            let mut sums = [zero; NODES];
            for (row, line) in self.waiting.iter().enumerate() {
                let real = lane_numbers(simd).simd_lt(len as f64 - (row * LANES) as f64);
                let y = real.select((line.load(simd) - self.centre) * (1.0 / self.reach), zero);
                let (mut before, mut term) = (y, real.select(splat(simd, 1.0), zero));
                for sum in &mut sums {
                    *sum += term;
                    (before, term) = (term, (y + y) * term - before);
                }
            }
            for (moment, sum) in self.moments.iter_mut().zip(sums) {
                moment.add(lane_sum(sum));
            }
        });
    }

    /// Clenshaw's recurrence, on the even and the odd terms at once.
    #[inline]
    fn interpolate(&self, weight: f64) -> f64 {
        let y = (weight - self.centre) * (1.0 / self.reach);
        let step = 4.0 * y * y - 2.0;
        let (mut last, mut before) = ([0.0; 2], [0.0; 2]);
        for terms in self.series.as_chunks::<2>().0.iter().rev() {
            (last, before) =
                (from_fn(|side| step * last[side] + (terms[side] - before[side])), last);
        }
        weight * ((last[0] - 0.5 * step * before[0]) + y * (last[1] - before[1]))
    }
}

/// Memory that calls reuse.
#[derive(Default)]
pub struct Bins {
    bins: Vec<Bin>,
    points: Points,
}

impl Bins {
    /// Turns weights into their probabilities of being among k draws without replacement. The k-th
    /// largest is 1.
    pub fn include(&mut self, weights: &mut [f64], mut k: usize) -> Result<()> {
        let bins = memory::slots(&mut self.bins, BINS)?;
        bins.iter_mut().enumerate().for_each(|(number, bin)| bin.reset(number));
        for &weight in weights.iter().filter(|&&weight| weight > 0.0) {
            match bins.get_mut(bin_of(weight)) {
                Some(bin) => bin.add(weight),
                None => k -= 1,
            }
        }

        let crowded = bins.iter().filter(|bin| bin.count > FEW).count();
        let singles = bins.iter().map(|bin| if bin.count > FEW { 0 } else { bin.count }).sum();
        self.points.reset(crowded, singles)?;
        // Chebyshev polynomial `degree` at node `node`.
        let cosines: [f64; 4 * NODES] = from_fn(|i| libm::cos(PI * i as f64 / (2 * NODES) as f64));
        let at = |degree: usize, node: usize| cosines[degree * (2 * node + 1) % (4 * NODES)];
        let norm = |degree: usize| if degree == 0 { 1.0 } else { 2.0 } / NODES as f64;
        let nodes = |bin: &Bin| from_fn(|node| bin.centre + bin.reach * at(1, node));
        for bin in bins.iter_mut() {
            bin.point = if bin.count > FEW {
                bin.absorb();
                let share =
                    |degree, node| norm(degree) * at(degree, node) * bin.moments[degree].get();
                let counts = from_fn(|node| (0..NODES).map(|degree| share(degree, node)).sum());
                self.points.add_crowd(bin.count, nodes(bin), counts)
            } else {
                self.points.add_singles(&flat(&bin.waiting)[..bin.count])
            };
        }

        integral::integrate(&mut self.points, k);

        for bin in bins.iter_mut().filter(|bin| bin.count > FEW) {
            let weights = nodes(bin);
            let ratios: [f64; NODES] =
                from_fn(|node| self.points.result(bin.point + node) / weights[node]);
            let sum = |degree| (0..NODES).map(|node| at(degree, node) * ratios[node]).sum::<f64>();
            bin.series = from_fn(|degree| norm(degree) * sum(degree));
        }
        for weight in weights.iter_mut().filter(|weight| **weight > 0.0) {
            *weight = match bins.get_mut(bin_of(*weight)) {
                Some(bin) if bin.count > FEW => bin.interpolate(*weight),
                Some(bin) => {
                    bin.point += 1;
                    self.points.result(bin.point - 1)
                }
                None => 1.0,
            }
            .min(1.0);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::at_each_level;

    #[test]
    fn moments_are_sums_of_chebyshev_polynomials() {
        let (mut rng, mut bin) = (Rng::new(1, 0), Bin::default());
        at_each_level(|| {
            for count in [FEW + 1, 2 * FEW, 3 * FEW + 13] {
                bin.reset(bin_of(1.0));
                let angles = Vec::from_iter((0..count).map(|_| PI * rng.uniform()));
                angles.iter().for_each(|angle| bin.add(bin.centre + bin.reach * angle.cos()));
                bin.absorb();
                for (degree, moment) in bin.moments.iter().enumerate() {
                    let due: f64 = angles.iter().map(|angle| (degree as f64 * angle).cos()).sum();
                    assert!((moment.get() - due).abs() < 1e-10, "degree {degree} of {count}");
                }
            }
        });
    }

    #[test]
    fn a_crowd_gives_what_its_items_would_singly() {
        let (mut rng, mut bins, mut points) = (Rng::new(2, 0), Bins::default(), Points::default());
        // Two crowded bins, and the k-th largest weight.
        let mut weights = Vec::from_iter((0..4 * FEW).map(|_| 0.5 + 0.5 * rng.uniform()));
        let k = 20;
        weights[..k].fill(1.0);
        at_each_level(|| {
            points.reset(0, weights.len()).unwrap();
            points.add_singles(&weights);
            integral::integrate(&mut points, k);
            let mut seen = weights.clone();
            bins.include(&mut seen, k).unwrap();
            assert_eq!(bins.bins.iter().filter(|bin| bin.count > FEW).count(), 2);
            for (item, seen) in seen.into_iter().enumerate() {
                assert!((seen / points.result(item) - 1.0).abs() < 1e-11, "{item}");
            }
        });
    }
}
