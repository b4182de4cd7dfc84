//! Draws from a short vector, such as the edges of a node. One pass checks it and makes its prefix
//! sums, and each draw is a search of those.

use super::{
    Scheme, SchemeScratch, as_fractions, stratified, systematic, uniform, without_replacement,
};
use crate::crossovers::{SHORT_VECTOR, counts_slices};
use crate::error::Result;
use crate::random::Rng;
use crate::simd::sfc64::fill_uniform;
use crate::simd::{LANES, Line, TILE, dispatch, flat, flat_mut};
use crate::sums::prefix;
use crate::weights::{Sign, UNDERFLOW_RISK, Vector, Weights};

/// After so many repeats, the sums forget what was drawn.
pub(super) const REPEATS: usize = 4;

#[derive(Default)]
pub struct ShortScratch {
    ends: [Line; SHORT_VECTOR / LANES],
    /// The weights, once some have been taken out.
    left: [Line; SHORT_VECTOR / LANES],
}

/// As `Scheme::sample`, for a vector that has not been checked. `None`, with nothing done, if it is
/// long or the scheme needs more than prefix sums.
#[cfg_attr(optimised, inline(always))]
pub fn sample(
    vector: &Vector,
    sign: Sign,
    scheme: Scheme,
    rng: &mut Rng,
    scratch: &mut SchemeScratch,
    out: &mut [i64],
) -> Result<Option<usize>> {
    let len = vector.len();
    let is_suited = match scheme {
        Scheme::Uniform | Scheme::WithReplacement | Scheme::WithoutReplacement => true,
        Scheme::Stratified | Scheme::Systematic => !counts_slices(out.len(), len),
        Scheme::MinVariance | Scheme::TopK => false,
    };
    if len > SHORT_VECTOR || !is_suited || vector.numbers.are_ones() {
        return Ok(None);
    }
    let lines = &mut scratch.short.ends[..len.div_ceil(LANES)];
    let weights = Weights::new(vector, sign, 1, |weights| weights.prefix_sums(0, sign, lines))?;
    let (ends, total) = (&flat(lines)[..len], weights.total());
    if total == 0.0 && scheme != Scheme::Uniform {
        return Ok(Some(0));
    }
    match (scheme, &mut *out) {
        (Scheme::MinVariance | Scheme::TopK, _) => return Ok(None),
        (Scheme::Uniform, _) => uniform::sample(len, rng, out),
        // One draw is the same under these. Such a product never rounds up to the total.
        (
            Scheme::WithReplacement
            | Scheme::WithoutReplacement
            | Scheme::Stratified
            | Scheme::Systematic,
            [only],
        ) => {
            let mass = rng.uniform() * total;
            *only = dispatch!(simd => prefix::find_alone(simd, lines, mass)) as i64;
        }
        (Scheme::WithReplacement, _) => {
            fill_uniform(rng, as_fractions(out));
            find_fractions(ends, total, out);
        }
        (Scheme::Stratified, _) => {
            stratified::fractions(rng, as_fractions(out));
            find_fractions(ends, total, out);
        }
        (Scheme::Systematic, _) => {
            systematic::fractions(rng, as_fractions(out));
            find_fractions(ends, total, out);
        }
        (Scheme::WithoutReplacement, _) => return Ok(Some(distinct(weights, rng, scratch, out)?)),
    }
    Ok(Some(out.len()))
}

fn find_fractions(ends: &[f64], total: f64, slots: &mut [i64]) {
    for slot in slots {
        *slot = prefix::find(ends, prefix::mass_at(*slot, total)) as i64;
    }
}

/// Draws with replacement and rejects the repeats.
fn distinct(
    weights: Weights,
    rng: &mut Rng,
    scratch: &mut SchemeScratch,
    out: &mut [i64],
) -> Result<usize> {
    let (len, ShortScratch { ends, left }) = (weights.len(), &mut scratch.short);
    let (ends, left) = (&mut ends[..len.div_ceil(LANES)], &mut left[..len.div_ceil(LANES)]);
    let (mut drawn, mut total) = ([0u64; SHORT_VECTOR / TILE], weights.total());
    let (mut count, mut removed) = (0, 0);
    while total >= UNDERFLOW_RISK {
        count = dispatch!(simd => {
            let (ends, out, mut count, mut repeats) = (&*ends, &mut *out, count, 0);
            while count < out.len() && repeats < REPEATS {
                let index = prefix::find_alone(simd, ends, rng.uniform() * total) % SHORT_VECTOR;
                let word = &mut drawn[index / TILE];
                let repeat = (*word >> (index % TILE) & 1) as usize;
                (out[count], *word) = (index as i64, *word | 1 << (index % TILE));
                (count, repeats) = (count + 1 - repeat, repeats + repeat);
            }
            count
        });
        if count == out.len() {
            return Ok(count);
        } else if removed == 0 {
            weights.weigh(0, left);
        }
        out[removed..count].iter().for_each(|&index| flat_mut(left)[index as usize] = 0.0);
        removed = count;
        total = Weights::of_safe(flat(left)).prefix_sums(0, Sign::Any, ends);
    }
    without_replacement::finish(&weights, total, rng, scratch, out, count)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::at_each_level;

    /// Without replacement, from weights of which at least k are positive.
    fn one_by_one(mut weights: Vec<f64>, k: usize, rng: &mut Rng) -> Vec<i64> {
        let (mut drawn, mut repeats) = (Vec::new(), 0);
        while drawn.len() < k {
            let (mut mass, mut index) = (rng.uniform() * weights.iter().sum::<f64>(), 0);
            while mass >= weights[index] {
                (mass, index) = (mass - weights[index], index + 1);
            }
            match drawn.contains(&(index as i64)) {
                true => repeats += 1,
                false => drawn.push(index as i64),
            }
            if repeats == REPEATS {
                drawn.iter().for_each(|&index| weights[index as usize] = 0.0);
                repeats = 0;
            }
        }
        drawn
    }

    #[test]
    fn distinct_draws_are_those_of_a_linear_search() {
        let (mut rng, mut scratch) = (Rng::new(1, 0), SchemeScratch::default());
        at_each_level(|| {
            for len in (1..=40).chain([TILE + 1, SHORT_VECTOR]) {
                // Whole numbers, whose sums are exact in any order. Every third is zero.
                let weight = |at| if at % 3 == 2 { 0.0 } else { f64::from(1 << rng.below(9)) };
                let weights = Vec::from_iter((0..len).map(weight));
                for k in [1, len.div_ceil(4), len - len / 3] {
                    let (due, mut seen) =
                        (one_by_one(weights.clone(), k, &mut rng.clone()), vec![0; k]);
                    let (vector, scheme) = (Vector::from(&weights), Scheme::WithoutReplacement);
                    let count =
                        sample(&vector, Sign::Any, scheme, &mut rng, &mut scratch, &mut seen);
                    assert_eq!((count.unwrap(), seen), (Some(k), due));
                }
            }
        });
    }
}
