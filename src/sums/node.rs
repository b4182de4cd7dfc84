//! One node: its sum, and which of its eight children holds a mass.
//!
//! `ends` defines the cumulative weights. `step` and `step_lanewise` subtract instead, which is
//! quicker, and agrees with that unless the mass is within rounding of an end.

use fearless_simd::prelude::*;

use crate::simd::isa::Columns;
use crate::simd::sum::pairwise;
use crate::simd::{Isa, LANES, Line, scalar};

/// By its bits, which flush-to-zero cannot change.
#[cfg_attr(optimised, inline(always))]
pub fn is_positive(mass: f64) -> bool {
    mass.to_bits() != 0
}

#[cfg_attr(optimised, inline(always))]
pub fn sum(children: &Line) -> f64 {
    pairwise(children.0)
}

/// The sum of two children, by a load for each. A wider load of one that was just changed would have to
/// wait until that store has retired.
#[cfg_attr(optimised, inline(always))]
fn pair(children: &Line, first: usize) -> f64 {
    scalar(children.0[first % LANES] + children.0[(first + 1) % LANES])
}

/// `sum`, of children that were just changed.
#[cfg_attr(optimised, inline(always))]
pub fn sum_anew(children: &Line) -> f64 {
    scalar(pair(children, 0) + pair(children, 2)) + scalar(pair(children, 4) + pair(children, 6))
}

/// Gives one child a new mass, and returns the node's: `sum`, bit for bit, but only three of its
/// additions wait for `mass`.
#[cfg_attr(optimised, inline(always))]
pub fn replace(children: &mut Line, lane: usize, mass: f64) -> f64 {
    let (two, four) = ((lane & 6) ^ 2, (lane & 4) ^ 4);
    let others = scalar(pair(children, four) + pair(children, four + 2));
    let sum = ((mass + children.0[lane ^ 1]) + pair(children, two)) + others;
    children.0[lane] = mass;
    sum
}

/// The mass before each child, as `Isa::scan` rounds it: it never falls, and a zero adds nothing.
#[cfg_attr(optimised, inline(always))]
fn starts(&Line([a, b, c, d, e, f, g, _]): &Line) -> [f64; LANES] {
    let (ab, ef) = (a + b, e + f);
    let low = ab + (c + d);
    [0.0, a, ab, ab + c, low, low + e, low + ef, low + (ef + g)]
}

/// The cumulative weights at which the children of a node end, if it spans `start` to `end`.
/// Rounding may neither pass that end nor leave a gap before it.
#[inline]
pub fn ends(children: &Line, start: f64, end: f64) -> [f64; LANES] {
    let (starts, sum) = (starts(children), sum(children));
    std::array::from_fn(|lane| match starts.get(lane + 1) {
        Some(&through) if through != sum && start + through < end => start + through,
        _ => end,
    })
}

/// The child that holds `mass`, and the part of that within the child.
#[cfg_attr(optimised, inline(always))]
pub fn step(children: &Line, mass: f64) -> (usize, f64) {
    let starts = starts(children);
    let lane = starts[1..].iter().map(|&start| usize::from(start <= mass)).sum::<usize>() % LANES;
    (lane, mass - starts[lane])
}

/// `step` in a node for each lane of a register, as three binary choices: each of `nodes` becomes its
/// child, and each of `masses` the part within that. Returns the children's masses.
#[cfg_attr(optimised, inline(always))]
pub fn step_lanewise<S: Isa>(
    simd: S,
    [a, b, c, d, e, f, g, h]: Columns<S>,
    nodes: &mut [u64],
    masses: &mut [f64],
) -> S::f64s {
    let (zero, mut mass) = (S::f64s::splat(simd, 0.0), S::f64s::from_slice(simd, masses));
    let (ab, ef) = (a + b, e + f);
    let low = ab + (c + d);
    let four = low.simd_le(mass);
    mass -= four.select(low, zero);
    let pair = four.select(ef, ab);
    let [a, b, c, d] = [four.select(e, a), four.select(f, b), four.select(g, c), four.select(h, d)];
    let two = pair.simd_le(mass);
    mass -= two.select(pair, zero);
    let [a, b] = [two.select(c, a), two.select(d, b)];
    let one = a.simd_le(mass);
    (mass - one.select(a, zero)).store_slice(masses);
    let mut node = S::u64s::from_slice(simd, nodes);
    // Appends a bit for each choice. A true mask is -1 as it stands, so it is subtracted.
    for later in [four, two, one] {
        node = (node + node) - later.to_vector().cast_unsigned();
    }
    node.store_slice(nodes);
    one.select(b, a)
}

/// Where a mass belongs that rounding has carried to `place`: the last positive weight up to there.
/// Only denormals-are-zero can leave it before the first.
pub fn nearest_positive(weights: &[f64], place: usize) -> Option<usize> {
    let place = place.min(weights.len() - 1);
    (0..=place).rev().chain(place..weights.len()).find(|&at| is_positive(weights[at]))
}
