//! Searches in several lines at once, one in each lane. They give the bits that `Isa::scan` and
//! `Isa::rank` give line by line, with fewer shuffles and no number leaving the vector unit.
//!
//! Lanes never mix, so these go by the width of a register: eight searches would not fit in AVX2's.

use fearless_simd::prelude::*;

use super::{Isa, LANES};

/// The first numbers of `width` lines, then their second numbers, and so on.
pub type Columns<S> = [<S as Simd>::f64s; LANES];

/// How many searches go together. It divides `LANES`.
#[inline(always)]
pub const fn width<S: Isa>() -> usize {
    S::f64s::LEN
}

/// The sum of the numbers before each, and the sum of all.
#[inline(always)]
pub fn starts<S: Isa>(simd: S, [a, b, c, d, e, f, g, h]: Columns<S>) -> (Columns<S>, S::f64s) {
    let (zero, ab, ef) = (S::f64s::splat(simd, 0.0), a + b, e + f);
    let low = ab + (c + d);
    ([zero, a, ab, ab + c, low, low + e, low + ef, low + (ef + g)], low + (ef + (g + h)))
}

/// Moves each node to its last child whose start is at most the mass, and returns that start.
#[inline(always)]
pub fn find<S: Isa>(
    simd: S,
    [a, b, c, d, e, f, g, h]: Columns<S>,
    nodes: &mut [u64],
    mass: S::f64s,
) -> S::f64s {
    let four = e.simd_le(mass);
    let [a, b, c, d] = [four.select(e, a), four.select(f, b), four.select(g, c), four.select(h, d)];
    let two = c.simd_le(mass);
    let [a, b] = [two.select(c, a), two.select(d, b)];
    let one = b.simd_le(mass);
    let mut node = S::u64s::from_slice(simd, nodes);
    // Appends a bit for each choice. A true mask is -1 as it stands, so it is subtracted.
    for later in [four, two, one] {
        node = (node + node) - later.to_vector().cast_unsigned();
    }
    node.store_slice(nodes);
    one.select(b, a)
}

/// Moves each node to its child that covers the mass, and leaves the part of the mass within that.
/// A mass that rounding has carried past the total gets the last positive weight, never a zero.
#[inline(always)]
pub fn step<S: Isa>(simd: S, weights: Columns<S>, nodes: &mut [u64], masses: &mut [f64]) {
    let ((starts, total), mass) = (starts(simd, weights), S::f64s::from_slice(simd, masses));
    let almost = S::f64s::from_bits(total.to_bits().max(1) - 1);
    (mass - find(simd, starts, nodes, mass.min(almost))).store_slice(masses);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::tile::Steps;
    use crate::kernel::{Line, Tile, dispatch, flat_mut, pow2};
    use crate::random::Rng;

    #[inline(always)]
    fn check<S: Isa>(simd: S, lines: &Tile, rng: &mut Rng) {
        let (mut masses, mut nodes) = (Line::ZERO, [3; LANES]);
        // At, just before and just after the end of an item, and so also past the last.
        for (mass, line) in masses.0.iter_mut().zip(lines) {
            let end = simd.scan(line.load(simd))[rng.below(8) as usize];
            *mass = [end, end.next_down().max(0.0), end.next_up()][rng.below(3) as usize];
        }
        let before = masses;
        for first in (0..LANES).step_by(width::<S>()) {
            let (lanes, weights) =
                (first..first + width::<S>(), simd.columns(|at| &lines[first + at]));
            step(simd, weights, &mut nodes[lanes.clone()], &mut masses.0[lanes]);
        }
        for (lane, line) in lines.iter().enumerate().filter(|(_, line)| line.0 != [0.0; LANES]) {
            let (place, rest) = Steps::new(line.load(simd)).find(simd, before.0[lane]);
            assert_eq!((nodes[lane], masses.0[lane]), (24 + place as u64, rest));
            assert!(line.0[place] > 0.0);
        }
    }

    #[test]
    fn searches_abreast_find_what_one_does_and_never_a_zero() {
        let (mut rng, mut lines) = (Rng::new(2, 0), Tile::default());
        for scale in [1.0, 1e-322, pow2(1000)].repeat(2000) {
            flat_mut(&mut lines).fill_with(|| {
                scale * rng.uniform() * [0.0, 0.0, 1e-20, 1.0][rng.below(4) as usize]
            });
            dispatch!(simd => check(simd, &lines, &mut rng));
        }
    }
}
