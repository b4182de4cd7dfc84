//! Searches in eight lines at once, one in each lane. They give the bits that `Isa::scan` and
//! `Isa::rank` give line by line, with fewer shuffles and no number leaving the vector unit.

use fearless_simd::{f64x8, prelude::*, u64x8};

use super::{Isa, LANES, Line, splat};

/// The first numbers of eight lines, then their second numbers, and so on.
pub type Columns<S> = [f64x8<S>; LANES];

/// The sum of the numbers before each, and the sum of all.
#[inline(always)]
pub fn starts<S: Isa>([a, b, c, d, e, f, g, h]: Columns<S>) -> (Columns<S>, f64x8<S>) {
    let (zero, ab, ef) = (splat(a.simd, 0.0), a + b, e + f);
    let low = ab + (c + d);
    ([zero, a, ab, ab + c, low, low + e, low + ef, low + (ef + g)], low + (ef + (g + h)))
}

/// The place of the last start that is at most the mass, and that start.
#[inline(always)]
pub fn find<S: Isa>([a, b, c, d, e, f, g, h]: Columns<S>, mass: f64x8<S>) -> (u64x8<S>, f64x8<S>) {
    let four = e.simd_le(mass);
    let [a, b, c, d] = [four.select(e, a), four.select(f, b), four.select(g, c), four.select(h, d)];
    let two = c.simd_le(mass);
    let [a, b] = [two.select(c, a), two.select(d, b)];
    let one = b.simd_le(mass);
    let (zero, unit) = (u64x8::splat(mass.simd, 0), u64x8::splat(mass.simd, 1));
    let place = four.select(unit << 2, zero) | two.select(unit << 1, zero) | one.select(unit, zero);
    (place, one.select(b, a))
}

/// Moves each node to its child that covers the mass, and leaves the part of the mass within that.
/// A mass that rounding has carried past the total gets the last positive weight, never a zero.
#[inline(always)]
pub fn step<S: Isa>(weights: Columns<S>, nodes: &mut [u64; LANES], masses: &mut Line) {
    let ((starts, total), simd) = (starts(weights), weights[0].simd);
    let (mass, almost) = (masses.load(simd), f64x8::from_bits(total.to_bits().max(1) - 1));
    let (place, start) = find(starts, mass.min(almost));
    masses.store(mass - start);
    (u64x8::load_array_ref(simd, nodes) << LANES.ilog2() | place).store_array(nodes);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::tile::Steps;
    use crate::kernel::{Tile, dispatch, flat_mut, pow2};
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
        step(simd.columns(lines.each_ref()), &mut nodes, &mut masses);
        for (lane, line) in lines.iter().enumerate().filter(|(_, line)| line.0 != [0.0; LANES]) {
            let (place, rest) = Steps::new(line.load(simd)).find(simd, before.0[lane]);
            assert_eq!((nodes[lane], masses.0[lane]), (24 + place as u64, rest));
            assert!(line.0[place] > 0.0);
        }
    }

    #[test]
    fn eight_searches_find_what_one_does_and_never_a_zero() {
        let (mut rng, mut lines) = (Rng::new(2, 0), Tile::default());
        for scale in [1.0, 1e-322, pow2(1000)].repeat(2000) {
            flat_mut(&mut lines).fill_with(|| {
                scale * rng.uniform() * [0.0, 0.0, 1e-20, 1.0][rng.below(4) as usize]
            });
            dispatch!(simd => check(simd, &lines, &mut rng));
        }
    }
}
