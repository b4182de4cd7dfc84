//! Independent draws in proportion to the weights: each is the item at a uniform fraction of the
//! total. A few descend the tree. Many are made in ascending order, which reads each block once,
//! and then shuffled: sorted draws in a random order are independent draws.

use fearless_simd::prelude::*;

use super::as_fractions;
use crate::crossovers::{BULK_RANDOM, sorts_draws};
use crate::random::Rng;
use crate::simd::sfc64::{Sfc64x8, fill_uniform};
use crate::simd::{Isa, LANES, TILE, dispatch, prefetch_far};
use crate::sums::{BlockSums, MISS, Probes};

/// More draws than this leave the cache.
const CACHED: usize = 1 << 18;

pub fn sample(sums: &BlockSums, rng: &mut Rng, probes: &mut Probes, out: &mut [i64]) {
    if sorts_draws(out.len(), sums.blocks()) {
        sample_ascending(sums, rng, probes, out);
        shuffle(rng, out);
    } else {
        by_descents(sums, rng, probes, out);
    }
}

/// A miss is drawn again, so the sums may be upper bounds.
fn by_descents(sums: &BlockSums, rng: &mut Rng, probes: &mut Probes, out: &mut [i64]) {
    let mut count = 0;
    while count < out.len() {
        fill_uniform(rng, probes.descents.start(Probes::BATCH.min(out.len() - count)));
        for &item in sums.try_find(probes, None) {
            out[count] = item;
            count += usize::from(item != MISS);
        }
    }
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

/// The same draws, sorted.
pub fn sample_ascending(sums: &BlockSums, rng: &mut Rng, probes: &mut Probes, out: &mut [i64]) {
    if out.len() < BULK_RANDOM {
        by_descents(sums, rng, probes, out);
        return out.sort_unstable();
    }
    sorted_uniforms(rng, as_fractions(out));
    sums.find_ascending(probes, out);
}

/// The gaps between k sorted uniform numbers are k + 1 exponential ones over their sum.
fn sorted_uniforms(rng: &mut Rng, out: &mut [f64]) {
    dispatch!(simd => {
        let (mut source, mut sum) = (Sfc64x8::seeded(simd, rng), 0.0);
        let (lines, few) = out.as_chunks_mut::<LANES>();
        for line in lines {
            let sums = simd.scan(source.exponentials(simd));
            (*line, sum) = ((sums + sum).to_array(), sum + sums[LANES - 1]);
        }
        let last = (simd.scan(source.exponentials(simd)) + sum).to_array();
        few.copy_from_slice(&last[..few.len()]);
        let scale = 1.0 / last[few.len()];
        out.iter_mut().for_each(|sum| *sum *= scale);
    });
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
