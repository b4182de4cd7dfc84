//! A short vector, such as the edges of a node, is ranked whole and with no branch:
//!
//! ```text
//! rank[j] = how many keys are larger than key[j], or equal to it and before it
//! ```

use fearless_simd::{f64x8, i64x8, mask64x8, prelude::*};

use super::maxima::keys_are_magnitudes;
use crate::error::Result;
use crate::simd::{LANES, Line, dispatch, flat, lane_numbers};
use crate::weights::{Sign, Vector};

/// The longest vector whose ranks cost less than a selection.
pub const SHORT: usize = 48;

/// The rank of each item, and how many have a positive weight. Those rank first.
fn ranks(vector: &Vector, sign: Sign) -> Result<([i64; SHORT], usize)> {
    let (len, zero, magnitudes) = (vector.len(), vector.zero(), keys_are_magnitudes(vector));
    let least = match (magnitudes, sign) {
        (true, Sign::NonNegative) => 0.0,
        (false, _) | (true, Sign::Any) => f64::NEG_INFINITY,
    };
    let (mut lines, mut ranks) = ([Line::ZERO; SHORT / LANES], [0; SHORT]);
    let lines = &mut lines[..len.div_ceil(LANES)];
    vector.numbers.read(0, lines);
    let (is_valid, positives) = dispatch!(simd => {
        let (mut valid, mut positives) = (mask64x8::splat(simd, true), 0);
        for (line, first) in lines.iter_mut().zip((0..).step_by(LANES)) {
            let x = line.load(simd);
            let key = f64x8::from_bits(x.to_bits() & u64::MAX >> u32::from(magnitudes));
            valid &= key.simd_le(f64::MAX) & x.simd_ge(least);
            let is_inside = lane_numbers(simd).simd_lt((len - first) as f64);
            positives += (key.simd_gt(zero) & is_inside).to_bitmask().count_ones() as usize;
            line.store(key);
        }
        for ((line, out), first) in lines.iter().zip(ranks.as_chunks_mut().0).zip((0..).step_by(LANES)) {
            let places = i64x8::from_fn(simd, |lane| lane as i64) + first;
            let (own, mut rank) = (line.load(simd), i64x8::splat(simd, 0));
            for (&other, place) in flat(lines)[..len].iter().zip(0i64..) {
                // A true mask is -1.
                rank -= (own.simd_lt(other) | own.simd_eq(other) & places.simd_gt(place)).to_vector();
            }
            rank.store_array(out);
        }
        (valid.all_true(), positives)
    });
    if !is_valid {
        vector.check(sign)?;
    }
    Ok((ranks, positives))
}

/// Fills `out` as far as it can, largest first, and returns how far that is.
pub fn ranked(vector: &Vector, out: &mut [i64]) -> Result<usize> {
    let ((ranks, positives), mut order) = (ranks(vector, Sign::NonNegative)?, [0; SHORT]);
    ranks[..vector.len()].iter().zip(0..).for_each(|(&rank, index)| order[rank as usize] = index);
    let count = positives.min(out.len());
    out[..count].copy_from_slice(&order[..count]);
    Ok(count)
}

/// The indices of up to k, ascending, at the front of `room`.
pub fn largest<'a>(
    vector: &Vector,
    sign: Sign,
    k: usize,
    room: &'a mut [i64],
) -> Result<&'a [i64]> {
    let ((ranks, positives), mut count) = (ranks(vector, sign)?, 0);
    for (&rank, index) in ranks[..vector.len()].iter().zip(0..) {
        room[count] = index;
        count += usize::from((rank as usize) < k.min(positives));
    }
    Ok(&room[..count])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::at_each_level;

    #[test]
    fn ranks_are_places_in_a_stable_sort() {
        let mut rng = Rng::new(1, 0);
        at_each_level(|| {
            for len in 0..=SHORT {
                let numbers = Vec::from_iter((0..len).map(|_| rng.below(9) as i8 - 4));
                let doubles = Vec::from_iter(numbers.iter().map(|&x| f64::from(x)));
                let check = |vector: Vector, key: fn(i8) -> i8, positives: usize| {
                    let mut order = Vec::from_iter(0..len);
                    order.sort_by_key(|&at| -key(numbers[at]));
                    let seen = ranks(&vector, Sign::Any).unwrap();
                    assert!(order.iter().map(|&at| seen.0[at]).eq(0..len as i64), "{numbers:?}");
                    assert_eq!(seen.1, positives);
                };
                check(Vector::from(&doubles), i8::abs, numbers.iter().filter(|&&x| x != 0).count());
                check(Vector::from(&doubles).softmax(1.0).unwrap(), |logit| logit, len);
            }
        });
    }
}
