//! Stratified draws that share one uniform number u: draw i is the item at the fraction (i + u) / k of
//! the total. The draws are evenly spaced, so an item gets the floor or the ceiling of its due.

use super::stratified::into_slices;
use crate::random::Rng;

/// Returns u.
#[inline]
pub fn fractions(rng: &mut Rng, out: &mut [f64]) -> f64 {
    let shared = rng.uniform();
    out.fill(shared);
    into_slices(out);
    shared
}
