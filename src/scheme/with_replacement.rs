//! Independent draws in proportion to the weights.

use fearless_simd::prelude::*;

use super::census::Census;
use super::search::{BATCH, Probes, as_masses};
use crate::kernel::noise::Noise;
use crate::kernel::{Isa, LANES, TILE, prefetch_far, with_isa};
use crate::random::Rng;

/// Fewer draws than this do not repay the seeding of `Noise`.
const FEW: usize = 32;
/// More draws than this leave the cache.
const CACHED: usize = 1 << 18;

#[inline(always)]
pub fn are_few(census: &Census, k: usize) -> bool {
    k < FEW || k < census.blocks / 2
}

pub fn sample<S: Isa>(
    simd: S,
    census: &Census,
    rng: &mut Rng,
    probes: &mut Probes,
    out: &mut [i64],
) {
    if are_few(census, out.len()) {
        return one_by_one(simd, census, rng, probes, out);
    }
    // Sorted draws in a random order are independent draws, and read each block only once.
    sample_ascending(simd, census, rng, probes, out);
    shuffle(rng, out);
}

/// A mass that lands past the weights of its block, as under rough sums, is drawn again.
fn one_by_one<S: Isa>(
    simd: S,
    census: &Census,
    rng: &mut Rng,
    probes: &mut Probes,
    out: &mut [i64],
) {
    with_isa!(simd, {
        let mut count = 0;
        while count < out.len() {
            let masses = probes.start(BATCH.min(out.len() - count)).0;
            masses.fill_with(|| rng.uniform() * census.weights.total);
            census.descend(simd, probes);
            census.land(simd, probes, None::<fn(usize) -> u64>);
            for (index, weight, mass) in probes.hits() {
                out[count] = index as i64;
                count += usize::from(mass < weight);
            }
        }
    })
}

/// Fisher and Yates'. Beyond the cache, each item's partner is fetched some swaps ahead.
fn shuffle(rng: &mut Rng, items: &mut [i64]) {
    for place in 1..items.len().min(CACHED) {
        items.swap(place, rng.below(place as u64 + 1) as usize);
    }
    let mut partners = [0; TILE];
    for first in (CACHED..items.len()).step_by(TILE) {
        let places = first..items.len().min(first + TILE);
        for (place, partner) in places.clone().zip(&mut partners) {
            *partner = rng.below(place as u64 + 1) as usize;
            prefetch_far(items, *partner);
        }
        places.zip(&partners).for_each(|(place, &partner)| items.swap(place, partner));
    }
}

/// The same draws, sorted. The gaps between sorted uniform numbers are k + 1 exponential ones over
/// their sum.
pub fn sample_ascending<S: Isa>(
    simd: S,
    census: &Census,
    rng: &mut Rng,
    probes: &mut Probes,
    out: &mut [i64],
) {
    if out.len() < FEW {
        one_by_one(simd, census, rng, probes, out);
        return out.sort_unstable();
    }
    with_isa!(simd, {
        let (mut noise, mut sum) = (Noise::new(simd, rng), 0.0);
        let (lines, few) = as_masses(out).as_chunks_mut::<LANES>();
        for line in lines {
            let sums = simd.scan(noise.exponentials());
            (*line, sum) = ((sums + sum).to_array(), sum + sums.to_array()[LANES - 1]);
        }
        let last = (simd.scan(noise.exponentials()) + sum).to_array();
        few.copy_from_slice(&last[..few.len()]);
        let scale = census.weights.total / last[few.len()];
        as_masses(out).iter_mut().for_each(|mass| *mass *= scale);
    });
    census.locate_ascending(simd, probes, out);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fetching_ahead_does_not_change_a_shuffle() {
        let mut items = Vec::from_iter(0..(CACHED + 3 * TILE + 5) as i64);
        let (mut due, mut rng) = (items.clone(), Rng::new(1, 0));
        shuffle(&mut rng.clone(), &mut items);
        (1..due.len()).for_each(|place| due.swap(place, rng.below(place as u64 + 1) as usize));
        assert!(items == due);
    }
}
