//! Many draws: each item arrives at an exponential time over its weight, and the order of arrival is
//! the order of the draws (Efraimidis and Spirakis 2006, in the form that cannot underflow).
//!
//! ```text
//! for each item j: time[j] = -ln(uniform()) / weight[j]
//! sort the items by time, and take the first k
//! ```
//!
//! 1. A pilot race among a few items sets a deadline, and only those who beat it are sorted. If they
//!    are fewer than k, the race is run again *with the same random numbers* and no deadline, so a
//!    deadline never changes the result.
//! 2. Most items are known to be late without their logarithm (`may_arrive`).
//! 3. An arrival is one word: the bits of its time, with the lowest giving way to its index. Given the
//!    short interval that a word leaves open, a time is exponential cut to that interval. So times
//!    that seem equal are drawn again from that law, which orders them at the right odds.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::candidates::{Candidates, ENOUGH, may_arrive};
use crate::error::Result;
use crate::random::{Rng, fraction};
use crate::simd::sfc64::Sfc64x8;
use crate::simd::sort::Sorter;
use crate::simd::{LANES, Line, TILE, Tile, dispatch, pow2, prefetch_onward};
use crate::weights::Weights;

/// No weight that has lost precision can arrive by this time. Exponential times have no memory, so
/// whoever has not arrived can race again on another scale.
const HORIZON: f64 = pow2(900);
/// The most items in a pilot race.
const PILOT: usize = 2048;

/// Draws as many as arrive by the horizon, up to the length of `out`. At most `most` weights are
/// positive.
pub fn sample(
    weights: &Weights,
    most: usize,
    rng: &mut Rng,
    sorter: &mut Sorter,
    out: &mut [i64],
) -> Result<usize> {
    let index_mask = weights.len().next_power_of_two() as u64 - 1;
    let (deadline, likely) = pilot(weights, out.len(), rng, sorter)?;
    let likely = likely.min(most + ENOUGH + TILE);
    Race { weights, index_mask, likely }.sample(deadline, rng, sorter, out)
}

struct Race<'a> {
    weights: &'a Weights<'a>,
    index_mask: u64,
    /// The arrivals to make room for at first.
    likely: usize,
}

impl Race<'_> {
    fn sample(
        &self,
        deadline: f64,
        rng: &mut Rng,
        sorter: &mut Sorter,
        out: &mut [i64],
    ) -> Result<usize> {
        let source = Sfc64x8::new(rng);
        let mut arrived = self.run(deadline, &source, sorter)?;
        if arrived < out.len() && deadline < HORIZON {
            arrived = self.run(HORIZON, &source, sorter)?;
        }
        let (arrivals, count) = (sorter.sort(arrived), arrived.min(out.len()));
        let mut untied = 0;
        for (start, out) in (0..).step_by(TILE).zip(out[..count].chunks_mut(TILE)) {
            out.as_chunks::<LANES>().0.iter().for_each(prefetch_onward);
            arrivals[start..][..out.len()].as_chunks::<LANES>().0.iter().for_each(prefetch_onward);
            let pairs = || arrivals[start..arrived.min(start + TILE + 1)].windows(2);
            if dispatch!(_simd => pairs().fold(false, |any, pair| any | self.is_tie(pair))) {
                untied = self.untie_from(arrivals, untied.max(start)..start + out.len(), rng);
            }
            for (slot, arrival) in out.iter_mut().zip(&arrivals[start..]) {
                *slot = (arrival & self.index_mask) as i64;
            }
        }
        Ok(count)
    }

    /// Leaves those who arrive before the deadline in the sorter, and returns how many they are.
    fn run(&self, deadline: f64, source: &Sfc64x8, sorter: &mut Sorter) -> Result<usize> {
        // Times that seem equal lie on one side of it.
        let deadline = f64::from_bits(deadline.to_bits() & !self.index_mask);
        let (len, index_mask) = (self.weights.len(), self.index_mask);
        dispatch!(simd => {
            let (mut source, mut candidates) = (source.clone(), Candidates::new());
            let (mut uniforms, mut weights) = (Tile::default(), Tile::default());
            let (mut room, mut arrived) = (sorter.room(self.likely + LANES)?, 0);
            for start in (0..len).step_by(TILE) {
                self.weights.weigh(start, &mut weights);
                let bits = may_arrive(simd, &weights, deadline, &mut source, &mut uniforms);
                candidates.enter(start, bits, &uniforms, &weights);
                if candidates.len < ENOUGH && start + TILE < len {
                    continue;
                }
                if arrived + candidates.len + LANES > room.len() {
                    room = sorter.room((len + TILE).min(2 * arrived + candidates.len) + LANES)?;
                }
                arrived += candidates.time(simd, deadline, index_mask, &mut room[arrived..]);
            }
            Ok(arrived)
        })
    }

    #[cfg_attr(optimised, inline(always))]
    fn is_tie(&self, pair: &[u64]) -> bool {
        pair[0] ^ pair[1] <= self.index_mask
    }

    /// Orders the ties that begin at these places, and returns the first place past them.
    fn untie_from(&self, arrivals: &mut [u64], places: Range<usize>, rng: &mut Rng) -> usize {
        let mut place = places.start;
        while place < places.end {
            let ties = arrivals[place..].windows(2).take_while(|pair| self.is_tie(pair)).count();
            if ties > 0 {
                self.untie(&mut arrivals[place..=place + ties], rng);
            }
            place += ties + 1;
        }
        place
    }

    /// Orders arrivals within one interval. The density of each falls along it at the rate of its
    /// weight, so a uniform offset is accepted with that chance.
    #[cold]
    fn untie(&self, arrivals: &mut [u64], rng: &mut Rng) {
        let start = arrivals[0] & !self.index_mask;
        let width = f64::from_bits(start + self.index_mask + 1) - f64::from_bits(start);
        // No time is more than 37 over its weight.
        let surely = 1.0 - 37.0 * width / f64::from_bits(start);
        for arrival in &mut *arrivals {
            let index = *arrival & self.index_mask;
            *arrival = loop {
                let (offset, test) = (rng.word(), rng.uniform());
                let density = || {
                    let mut line = [Line::ZERO];
                    self.weights.weigh(index as usize, &mut line);
                    libm::exp(-line[0].0[0] * width * fraction(offset))
                };
                if test < surely || test < density() {
                    break offset & !self.index_mask | index;
                }
            };
        }
        arrivals.sort_unstable();
    }
}

/// From a race among random items: a time by which k have very likely arrived, and a number of
/// arrivals that is very unlikely to be passed by then.
fn pilot(weights: &Weights, k: usize, rng: &mut Rng, sorter: &mut Sorter) -> Result<(f64, usize)> {
    let (len, size) = (weights.len(), (weights.len() / 16).min(PILOT).next_multiple_of(TILE));
    let due = size as f64 * k as f64 / len as f64;
    let place = due + 5.0 * due.sqrt() + 10.0;
    if len < 4 * TILE || place > 0.75 * size as f64 {
        return Ok((HORIZON, len + TILE));
    }
    let times: &mut [f64] = bytemuck::cast_slice_mut(sorter.room(size)?);
    for times in times.chunks_mut(TILE) {
        let indices: [i64; TILE] = std::array::from_fn(|_| rng.below(len as u64) as i64);
        weights.vector().numbers.gather(&indices, times);
    }
    weights.weigh_in_place(times);
    dispatch!(simd => {
        let mut source = Sfc64x8::seeded(simd, rng);
        for line in times.as_chunks_mut().0 {
            (source.exponentials(simd) / Line(*line).load(simd)).store_array(line);
        }
    });
    let deadline = *times.select_nth_unstable_by_key(place as usize, |time| time.to_bits()).1;
    let likely = (place + 6.0 * place.sqrt() + 12.0) / size as f64 * len as f64;
    Ok((deadline.min(HORIZON), (len + TILE).min(likely as usize + ENOUGH + TILE)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A pilot is hardly ever as wrong as the first deadline.
    #[test]
    fn any_deadline_gives_the_order_of_the_scalar_race() {
        let weights = Vec::from_iter((0..2000).map(f64::from));
        let race = Race { weights: &Weights::of_safe(&weights), index_mask: 2047, likely: 1 };
        crate::simd::at_each_level(|| {
            let mut source = Sfc64x8::new(&mut Rng::new(2, 0));
            let uniforms =
                (0..250).flat_map(|_| dispatch!(simd => source.uniforms(simd).to_array()));
            let mut due = Vec::from_iter(uniforms.zip(&weights).map(|(u, w)| -u.ln() / w).zip(0..));
            due.sort_by(|a, b| a.0.total_cmp(&b.0));
            for deadline in [1e-6, 1e-3, HORIZON] {
                let (mut rng, mut sorter, mut out) = (Rng::new(2, 0), Sorter::default(), [-1; 300]);
                assert_eq!(race.sample(deadline, &mut rng, &mut sorter, &mut out).unwrap(), 300);
                assert!(out.iter().eq(due[..300].iter().map(|arrival| &arrival.1)));
            }
        });
    }

    /// Only a vast input has so many index bits that ties are the rule.
    #[test]
    fn tied_arrivals_keep_their_odds() {
        let (weights, trials) = (Weights::of_safe(&[1.0, 4.0]), 400_000);
        let race = Race { weights: &weights, index_mask: (1 << 52) - 1, likely: 2 };
        let (mut rng, mut sorter, mut out) = (Rng::new(1, 0), Sorter::default(), [0]);
        let mut draw = || {
            race.sample(HORIZON, &mut rng, &mut sorter, &mut out).unwrap();
            out[0]
        };
        let rate = (0..trials).map(|_| draw()).sum::<i64>() as f64 / f64::from(trials);
        // Six standard deviations. Ties broken by a fair coin would be off by twelve.
        assert!((rate - 0.8).abs() < 6.0 * 0.4 / f64::from(trials).sqrt(), "{rate}");
    }
}
