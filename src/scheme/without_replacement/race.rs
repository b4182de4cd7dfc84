//! Many draws: each item arrives at an exponential time over its weight, and the order of arrival
//! is the order of the draws (Efraimidis and Spirakis 2006, in the form that cannot underflow).
//!
//! An arrival is one word: the bits of its time, with the lowest giving way to its index. Times
//! that then seem equal are drawn again, within the interval that they share.

use std::ops::Range;

use fearless_simd::{mask64x8, prelude::*};

use super::heat::{HEAT, Heat};
use crate::error::Result;
use crate::input::Vector;
use crate::kernel::noise::Noise;
use crate::kernel::sort::Sorter;
use crate::kernel::{
    Isa, LANES, Line, TILE, Tile, flat, flat_mut, pow2, prefetch_onward, with_isa,
};
use crate::random::{Rng, fraction};

/// No weight that has lost precision can arrive by this time. Exponential times have no memory, so
/// whoever has not arrived can race again on another scale.
const HORIZON: f64 = pow2(900);
/// The most items in a pilot race.
const PILOT: usize = 2048;

/// Draws as many as arrive by the horizon, up to the length of `out`.
pub fn sample<S: Isa>(
    simd: S,
    vector: &Vector,
    rng: &mut Rng,
    sorter: &mut Sorter,
    out: &mut [i64],
) -> Result<usize> {
    let index_mask = vector.len().next_power_of_two() as u64 - 1;
    let forecast = pilot(simd, vector, out.len(), rng, sorter)?;
    Race { vector, index_mask }.sample(simd, forecast, rng, sorter, out)
}

struct Race<'a> {
    vector: &'a Vector<'a>,
    index_mask: u64,
}

impl Race<'_> {
    fn sample<S: Isa>(
        &self,
        simd: S,
        (deadline, likely): (f64, usize),
        rng: &mut Rng,
        sorter: &mut Sorter,
        out: &mut [i64],
    ) -> Result<usize> {
        let start = rng.clone();
        let mut arrived = self.run(simd, (deadline, likely), rng, sorter)?;
        if arrived < out.len() && deadline < HORIZON {
            // The same race again, watched for longer: the deadline never changes the result.
            *rng = start;
            arrived = self.run(simd, (HORIZON, likely), rng, sorter)?;
        }
        let (arrivals, count) = (sorter.sort(arrived), arrived.min(out.len()));
        let mut untied = 0;
        for (start, out) in (0..).step_by(TILE).zip(out[..count].chunks_mut(TILE)) {
            out.as_chunks::<LANES>().0.iter().for_each(prefetch_onward);
            arrivals[start..][..out.len()].as_chunks::<LANES>().0.iter().for_each(prefetch_onward);
            let pairs = || arrivals[start..arrived.min(start + TILE + 1)].windows(2);
            if with_isa!(simd, pairs().fold(false, |any, pair| any | self.is_tie(pair))) {
                untied = self.untie_from(arrivals, untied.max(start)..start + out.len(), rng);
            }
            for (slot, arrival) in out.iter_mut().zip(&arrivals[start..]) {
                *slot = (arrival & self.index_mask) as i64;
            }
        }
        Ok(count)
    }

    /// Leaves those who arrive before the deadline in the sorter, and returns how many they are.
    fn run<S: Isa>(
        &self,
        simd: S,
        (deadline, likely): (f64, usize),
        rng: &mut Rng,
        sorter: &mut Sorter,
    ) -> Result<usize> {
        // Times that seem equal lie on one side of it.
        let deadline = f64::from_bits(deadline.to_bits() & !self.index_mask);
        let (len, generous) = (self.vector.len(), deadline * (1.0 + pow2(-40)));
        with_isa!(simd, {
            let (mut noise, mut heat) = (Noise::new(simd, rng), Heat::new());
            let (mut uniforms, mut weights) = (Tile::default(), Tile::default());
            let (mut room, mut arrived) = (sorter.room(likely + LANES)?, 0);
            for start in (0..len).step_by(TILE) {
                self.vector.weigh(start, &mut weights);
                let mut contends = [mask64x8::splat(simd, false); LANES];
                for ((mask, line), weight) in contends.iter_mut().zip(&mut uniforms).zip(&weights) {
                    // -ln u is at least 1 - u, so most are known to be late without a logarithm.
                    let uniform = noise.uniforms();
                    line.store(uniform);
                    *mask = (uniform + weight.load(simd) * generous).simd_ge(1.0 - pow2(-52));
                }
                heat.enter((start, simd.bits_of(contends)), &uniforms, &weights);
                if heat.len < HEAT && start + TILE < len {
                    continue;
                }
                if arrived + heat.len + LANES > room.len() {
                    room = sorter.room(len.min(2 * arrived + heat.len) + LANES)?;
                }
                arrived += heat.finish(simd, (deadline, self.index_mask), &mut room[arrived..]);
            }
            Ok(arrived)
        })
    }

    #[inline(always)]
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
                    self.vector.weigh(index as usize, &mut line);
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
fn pilot<S: Isa>(
    simd: S,
    vector: &Vector,
    k: usize,
    rng: &mut Rng,
    sorter: &mut Sorter,
) -> Result<(f64, usize)> {
    let (len, size) = (vector.len(), (vector.len() / 16).min(PILOT).next_multiple_of(TILE));
    let due = size as f64 * k as f64 / len as f64;
    let place = due + 5.0 * due.sqrt() + 10.0;
    if len < 4 * TILE || place > 0.75 * size as f64 {
        return Ok((HORIZON, len));
    }
    let times = sorter.room(size)?;
    with_isa!(simd, {
        let mut noise = Noise::new(simd, rng);
        let (mut numbers, mut tile) = (Tile::default(), Tile::default());
        for times in times.chunks_mut(TILE) {
            let indices: [i64; TILE] = std::array::from_fn(|_| rng.below(len as u64) as i64);
            vector.gather(&indices, flat_mut(&mut numbers));
            vector.widened(flat(&numbers)).weigh(0, &mut tile);
            for (times, line) in times.as_chunks_mut().0.iter_mut().zip(&tile) {
                (noise.exponentials() / line.load(simd)).to_bits().store_array(times);
            }
        }
    });
    let deadline = f64::from_bits(*times.select_nth_unstable(place as usize).1);
    let likely = (place + 6.0 * place.sqrt() + 12.0) / size as f64 * len as f64;
    Ok((deadline.min(HORIZON), len.min(likely as usize + HEAT + TILE)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::dispatch;

    /// A pilot is hardly ever this wrong.
    #[test]
    fn the_deadline_does_not_change_the_result() {
        let weights = Vec::from_iter((1..2000).map(f64::from));
        let race = Race { vector: &Vector::of_f64(&weights), index_mask: 2047 };
        let [early, fair, never] = [1e-6, 1e-3, HORIZON].map(|deadline| {
            let (mut rng, mut sorter, mut out) = (Rng::new(2, 0), Sorter::default(), [-1; 300]);
            let count = dispatch!(simd => race.sample(simd, (deadline, 1), &mut rng, &mut sorter, &mut out));
            assert_eq!(count.unwrap(), out.len());
            out
        });
        assert!(early == never && fair == never);
    }

    /// Only a vast input has so many index bits that ties are the rule.
    #[test]
    fn tied_arrivals_keep_their_odds() {
        let (weights, trials) = ([1.0, 4.0], 400_000);
        let race = Race { vector: &Vector::of_f64(&weights), index_mask: (1 << 52) - 1 };
        let (mut rng, mut sorter, mut out) = (Rng::new(1, 0), Sorter::default(), [0]);
        let mut draw = || {
            dispatch!(simd => race.sample(simd, (HORIZON, 2), &mut rng, &mut sorter, &mut out))
                .unwrap();
            out[0]
        };
        let rate = (0..trials).map(|_| draw()).sum::<i64>() as f64 / f64::from(trials);
        // Six standard deviations. Ties broken by a fair coin would be off by twelve.
        assert!((rate - 0.8).abs() < 6.0 * 0.4 / f64::from(trials).sqrt(), "{rate}");
    }
}
