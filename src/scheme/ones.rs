//! Every scheme on n weights of 1, in O(k) time and memory. Equal weights need no sums, and whole
//! numbers keep each law exact up to n = 2^53, where a mass held in a double could not.

use super::{Scheme, SchemeScratch, merge_repeats, uniform};
use crate::error::Result;
use crate::random::Rng;
use crate::sums::Drawn;
use crate::system::memory::slots;
use crate::weights::{Sign, Vector, Weights};

/// As `Scheme::sample`. It fills all of `out`.
pub fn sample(
    len: usize,
    scheme: Scheme,
    rng: &mut Rng,
    scratch: &mut SchemeScratch,
    out: &mut [i64],
) -> Result<usize> {
    let k = out.len();
    if k == 0 {
        return Ok(0);
    }
    match scheme {
        Scheme::Uniform | Scheme::WithReplacement => uniform::sample(len, rng, out),
        Scheme::WithoutReplacement if k > len / 2 => shuffle(len, rng, out),
        Scheme::WithoutReplacement => reject_repeats(len, rng, &mut scratch.drawn, out)?,
        Scheme::Stratified => in_slices(len, out, || rng.below(len as u64)),
        Scheme::Systematic => {
            let cell = rng.below(len as u64);
            in_slices(len, out, || cell);
        }
        Scheme::TopK => out.iter_mut().zip(0..).for_each(|(slot, index)| *slot = index),
        // Any k of the items are as likely as any others, so no two are positively correlated.
        Scheme::MinVariance if k > len / 8 => select_in_order(len, rng, out),
        Scheme::MinVariance => {
            let room = bytemuck::cast_slice_mut(scratch.sorter.room(k)?);
            reject_repeats(len, rng, &mut scratch.drawn, room)?;
            out.copy_from_slice(bytemuck::cast_slice(scratch.sorter.sort(k)));
        }
    }
    Ok(k)
}

/// As `Scheme::sparsify`.
pub fn sparsify(
    ones: &Vector,
    scheme: Scheme,
    rng: &mut Rng,
    scratch: &mut SchemeScratch,
    indices: &mut [i64],
    values: &mut Vec<f64>,
) -> Result<usize> {
    let (len, k) = (ones.len(), indices.len());
    let values = slots(values, k)?;
    if k == len || k == 0 {
        return Ok(keep_first(indices, values));
    }
    let weights = Weights::new(ones, Sign::Any, 1, |_| len as f64)?;
    match scheme {
        Scheme::Uniform | Scheme::WithReplacement => {
            uniform::sparsify(&weights, rng, &mut scratch.sorter, indices, values)
        }
        Scheme::WithoutReplacement => {
            sample(len, scheme, rng, scratch, indices)?;
            // Des Raj: the mass that remained, and 1 for each later draw.
            for (draw, value) in values.iter_mut().enumerate() {
                *value = ((len - draw) + (k - 1 - draw)) as f64 / k as f64;
            }
            scratch.sorter.sort_entries(indices, values).map(|()| k)
        }
        Scheme::TopK => Ok(keep_first(indices, values)),
        Scheme::Stratified | Scheme::Systematic | Scheme::MinVariance => {
            sample(len, scheme, rng, scratch, indices)?;
            let share = len as f64 / k as f64;
            Ok(merge_repeats(&weights, indices, values, |_, draws| draws * share))
        }
    }
}

fn keep_first(indices: &mut [i64], values: &mut [f64]) -> usize {
    indices.iter_mut().zip(0..).for_each(|(slot, index)| *slot = index);
    values.fill(1.0);
    indices.len()
}

/// The items at the masses (i + u) n / k. Their floors depend only on the floor of u n, which `cell`
/// draws.
fn in_slices(len: usize, out: &mut [i64], mut cell: impl FnMut() -> u64) {
    let (n, k) = (len as u64, out.len() as u64);
    // i n, which could overflow, as a quotient by k and a remainder.
    let (mut quotient, mut remainder) = (0, 0);
    for slot in out {
        *slot = (quotient + (remainder + cell()) / k) as i64;
        let carries = remainder + n % k >= k;
        quotient += n / k + u64::from(carries);
        remainder = remainder + n % k - k * u64::from(carries);
    }
}

/// Distinct items in draw order, for k up to n / 2: at least every other draw is new.
fn reject_repeats(len: usize, rng: &mut Rng, drawn: &mut Drawn, out: &mut [i64]) -> Result<()> {
    drawn.reset(len, out.len(), &[])?;
    let mut count = 0;
    while count < out.len() {
        let index = rng.below(len as u64);
        out[count] = index as i64;
        count += usize::from(drawn.insert(index as usize));
    }
    Ok(())
}

/// The first k places of an inside-out Fisher-Yates shuffle, in n steps. What would move to a later
/// place never comes back, and is dropped.
fn shuffle(len: usize, rng: &mut Rng, out: &mut [i64]) {
    for item in 0..len {
        let place = rng.below(item as u64 + 1) as usize;
        if item < out.len() {
            out[item] = out[place];
        }
        if let Some(slot) = out.get_mut(place) {
            *slot = item as i64;
        }
    }
}

/// Selection sampling, in up to n steps: takes each item with the chance (slots left) / (items left).
fn select_in_order(len: usize, rng: &mut Rng, out: &mut [i64]) {
    let (mut item, mut count) = (0, 0);
    while count < out.len() {
        out[count] = item as i64;
        count += usize::from(rng.below((len - item) as u64) < (out.len() - count) as u64);
        item += 1;
    }
}
