//! One independent draw from each of k equal slices of the cumulative weight.

use super::census::Census;
use super::search::{Probes, as_masses};
use crate::kernel::Isa;
use crate::random::Rng;

pub fn sample<S: Isa>(
    simd: S,
    census: &Census,
    rng: &mut Rng,
    probes: &mut Probes,
    out: &mut [i64],
) {
    let width = census.weights.total / out.len() as f64;
    for (slice, mass) in (0i64..).zip(as_masses(out)) {
        *mass = (slice as f64 + rng.uniform()) * width;
    }
    census.locate_ascending(simd, probes, out);
}
