//! Where a ranking reaches a count or a mass, without sorting it (Hoare 1961).
//!
//! ```text
//! loop:
//!     above, equal = the mass of the keys above a pivot, and of those equal to it
//!     if above >= need:           keep the keys above the pivot
//!     elif above + equal >= need: return pivot, ceil((need - above) / the weight of one)
//!     else:                       keep the keys below it, and need -= above + equal
//! ```
//!
//! 1. A round is two passes with no branch: one adds, and one packs the side that is kept. All the
//!    ties leave with their pivot, so they only make it faster.
//! 2. The pivot is the median of three keys at hashed places, so no natural order is slow.
//! 3. Keys that were laid out against the hash would take n rounds. So in late rounds the pivot
//!    halves the range of the keys' bits instead, which can happen only 64 times.

use fearless_simd::{f64x8, prelude::*};

use crate::random::mix;
use crate::simd::sum::lane_sum;
use crate::simd::{Isa, LANES, dispatch, splat};

/// Rounds with hashed pivots. A billion keys need about 35.
const HASHED_ROUNDS: u64 = 64;

/// A prefix of a ranking: all the keys above `key`, and the first `ties` that equal it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cut {
    pub key: f64,
    pub ties: usize,
}

impl Cut {
    pub fn above(cutoff: f64) -> Self {
        Self { key: cutoff, ties: 0 }
    }
}

/// The k largest of the first `len` keys, for k from 1 to `len`. The keys are scrambled, and need a
/// line of room after them.
pub fn cut_at_count(keys: &mut [f64], len: usize, k: usize) -> Cut {
    debug_assert!((1..=len).contains(&k));
    dispatch!(simd => select::<_, false>(simd, keys, &mut [], len, k as f64, HASHED_ROUNDS))
}

/// The shortest prefix whose weights reach `mass`, and never nothing. If none does, the cut counts
/// as many ties with the least key as it would take. Equal keys have equal weights.
/// Both arrays are treated as by `cut_at_count`.
pub fn cut_at_mass(keys: &mut [f64], weights: &mut [f64], len: usize, mass: f64) -> Cut {
    let need = mass.max(f64::MIN_POSITIVE);
    dispatch!(simd => select::<_, true>(simd, keys, weights, len, need, HASHED_ROUNDS))
}

/// Bits that ascend as the numbers do.
#[cfg_attr(optimised, inline(always))]
pub fn ordered_bits(key: f64) -> i64 {
    flip_if_negative(key.to_bits() as i64)
}

#[cfg_attr(optimised, inline(always))]
fn flip_if_negative(bits: i64) -> i64 {
    bits ^ (bits >> 63 & i64::MAX)
}

#[cfg_attr(optimised, inline(always))]
pub fn line_at<S: Isa>(simd: S, numbers: &[f64], start: usize) -> f64x8<S> {
    f64x8::from_slice(simd, &numbers[start..start + LANES])
}

#[cfg_attr(optimised, inline(always))]
fn select<S: Isa, const WEIGHTED: bool>(
    simd: S,
    keys: &mut [f64],
    weights: &mut [f64],
    mut len: usize,
    mut need: f64,
    hashed_rounds: u64,
) -> Cut {
    let (zero, one, mut round) = (splat(simd, 0.0), splat(simd, 1.0), 0);
    loop {
        round += 1;
        let pivot = match round <= hashed_rounds {
            true => median_of_three(&keys[..len], round),
            false => middle_of_range(&keys[..len]),
        };
        // NaN is on neither side.
        keys[len..len + LANES].fill(f64::NAN);
        let (mut above, mut equal, mut each) = (zero, zero, zero);
        let mut any_below = zero.simd_lt(zero);
        for start in (0..len).step_by(LANES) {
            let key = line_at(simd, keys, start);
            let weight = if WEIGHTED { line_at(simd, weights, start) } else { one };
            let tied = key.simd_eq(pivot).select(weight, zero);
            above += key.simd_gt(pivot).select(weight, zero);
            (equal, each) = (equal + tied, each.max(tied));
            any_below |= key.simd_lt(pivot);
        }
        let (above, equal) = (lane_sum(above), lane_sum(equal));
        let is_above = above >= need;
        if !is_above {
            if above + equal >= need || !any_below.any_true() {
                let ties = (need - above) / if WEIGHTED { each.reduce_max() } else { 1.0 };
                return Cut { key: pivot, ties: (ties.ceil() as usize).max(1) };
            }
            need -= above + equal;
        }
        let mut kept = 0;
        for start in (0..len).step_by(LANES) {
            let key = line_at(simd, keys, start);
            let chosen = if is_above { key.simd_gt(pivot) } else { key.simd_lt(pivot) };
            if WEIGHTED {
                simd.pack(line_at(simd, weights, start), chosen, &mut weights[kept..]);
            }
            kept += simd.pack(key, chosen, &mut keys[kept..]);
        }
        len = kept;
    }
}

#[cfg_attr(optimised, inline(always))]
fn median_of_three(keys: &[f64], round: u64) -> f64 {
    let pick = |word: u64| keys[((u128::from(word) * keys.len() as u128) >> 64) as usize];
    let word = mix(round);
    let (a, b, c) = (pick(word), pick(word.rotate_left(21)), pick(word.rotate_left(42)));
    a.min(b).max(a.max(b).min(c))
}

#[cold]
fn middle_of_range(keys: &[f64]) -> f64 {
    let all = keys.iter().map(|&key| ordered_bits(key));
    let middle = all.clone().min().unwrap_or(0).midpoint(all.max().unwrap_or(0));
    f64::from_bits(flip_if_negative(middle) as u64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::at_each_level;

    fn by_sorting(keys: &[f64], weight: fn(f64) -> f64, need: f64) -> Cut {
        let (mut ranked, mut mass) = (keys.to_vec(), 0.0);
        ranked.sort_by(|a, b| b.total_cmp(a));
        let last = ranked.iter().position(|&key| {
            mass += weight(key);
            mass >= need
        });
        let prefix = &ranked[..=last.unwrap()];
        let key = prefix[prefix.len() - 1];
        Cut { key, ties: prefix.iter().filter(|&&other| other == key).count() }
    }

    #[test]
    fn both_kinds_of_pivot_give_the_cut_of_a_sort() {
        let mut rng = Rng::new(1, 0);
        // Whole weights have exact sums.
        let weight = |key: f64| (key + 501.0).floor();
        at_each_level(|| {
            for (len, values) in [(1, 9), (8, 3), (9, 1000), (300, 1), (300, 7), (2000, 1000)] {
                let keys = Vec::from_iter((0..len).map(|_| rng.below(values) as f64 - 500.0));
                let total: f64 = keys.iter().copied().map(weight).sum();
                let padded = |of: fn(f64) -> f64| {
                    Vec::from_iter(keys.iter().copied().map(of).chain([7.0; LANES]))
                };
                for share in [1e-9, 0.1, 0.5, 1.0] {
                    let k = (share * len as f64).ceil();
                    let cut = cut_at_count(&mut padded(|key| key), len, k as usize);
                    assert_eq!(cut, by_sorting(&keys, |_| 1.0, k));
                    for rounds in [HASHED_ROUNDS, 0] {
                        let (mut scrambled, mut weights) = (padded(|key| key), padded(weight));
                        let need = share * total;
                        let cut = dispatch!(simd => {
                            select::<_, true>(simd, &mut scrambled, &mut weights, len, need, rounds)
                        });
                        assert_eq!(cut, by_sorting(&keys, weight, need));
                    }
                }
            }
        });
    }
}
