//! The turns of a tile from 16 bits of each number, 32 items at once. That settles all but a few
//! tiles in a hundred, and a bound on the error says which.

use fearless_simd::{f32x16, i32x16, prelude::*, u16x32};

use super::pivotal::Turns;
use crate::kernel::tile::{lane_sum, load};
use crate::kernel::{Isa, TILE, Tile, pow2};

/// The first 16 bits of each item's random number.
pub type Heads<S> = [u16x32<S>; 2];

/// In units of 2^-16. A place is too low by less than 2 from its lost bits, and 1.5 from the chances
/// before it. A point is too low by less than 2 more, from its random number and its product.
const DOUBT: u16 = 4;

pub struct Chances<S: Isa> {
    /// Of two rows each, in units of 2^-31. None is too high, or too low by more than 6 parts in 2^24
    /// and a unit.
    pairs: [i32x16<S>; 4],
    /// Their exact sum, times the threshold.
    pub capped_weight: f64,
}

/// Turns weights into chances. Both ways give the same bits.
#[derive(Clone, Copy)]
pub struct Gauge {
    threshold: f64,
    /// The power of two that brings the threshold near 1.
    scale: f64,
    /// For scaled weights.
    rate: f32,
}

impl Gauge {
    #[inline(always)]
    pub fn new(threshold: f64) -> Self {
        let scale = 1.0 / f64::from_bits(threshold.to_bits() & f64::INFINITY.to_bits());
        // Low enough to make up for three roundings.
        let rate = ((pow2(31) - 3.0 * pow2(7)) / (threshold * scale)) as f32;
        Self { threshold, scale, rate }
    }

    #[inline(always)]
    pub fn of_weights<S: Isa>(self, simd: S, tile: &Tile) -> Chances<S> {
        let mut weights = load(simd, tile);
        for weight in &mut weights {
            *weight = weight.min(self.threshold);
        }
        let mut pairs = [i32x16::splat(simd, 0); 4];
        for (pair, &[left, right]) in pairs.iter_mut().zip(weights.as_chunks().0) {
            *pair = ((left * self.scale).narrow(right * self.scale) * self.rate).to_int();
        }
        // In the order of the census.
        let [a, b, c, d, e, f, g, h] = weights;
        Chances { pairs, capped_weight: lane_sum(a + b + c + d + e + f + g + h) }
    }

    pub fn takes_singles(self) -> bool {
        (pow2(-90)..pow2(90)).contains(&self.scale)
    }

    /// For numbers whose magnitudes add up to `sum`, and are not above the threshold.
    #[inline(always)]
    pub fn of_singles<S: Isa>(self, simd: S, numbers: &[f32; TILE], sum: f64) -> Chances<S> {
        let mut pairs = [i32x16::splat(simd, 0); 4];
        let rate = self.rate * self.scale as f32;
        for (pair, numbers) in pairs.iter_mut().zip(numbers.as_chunks().0) {
            *pair = (f32x16::load_array_ref(simd, numbers).abs() * rate).to_int();
        }
        Chances { pairs, capped_weight: sum }
    }
}

/// The turns that exact arithmetic gives, whatever bits follow `heads`, or `None` if it is too close
/// to call. `position` is that of a `Chain`.
#[inline(always)]
pub fn turns<S: Isa>(
    simd: S,
    position: u64,
    &Chances { pairs: [a, b, c, d], .. }: &Chances<S>,
    heads: Heads<S>,
) -> Option<Turns> {
    // Even rows add up in the low halves and odd rows in the high ones; then each takes in the other.
    let (zero, ab) = (i32x16::splat(simd, 0), a + b);
    let (abc, abcd) = (ab + c, ab + (c + d));
    let depths = [
        a + zero.slide::<8>(a),
        ab + a.slide::<8>(ab),
        abc + ab.slide::<8>(abc),
        abcd + abc.slide::<8>(abcd),
    ];
    let mut tops = depths[3].split().1.shift_elements_right::<1>(0);
    tops += tops.shift_elements_right::<1>(0);
    tops += tops.shift_elements_right::<2>(0);
    tops += tops.shift_elements_right::<4>(0) + (position >> 21) as i32;
    // The top bit of a place is the parity of its stratum.
    let tops = tops.combine(tops);
    let upper = simd.high_halves(tops + depths[0], tops + depths[1]);
    let lower = simd.high_halves(tops + depths[2], tops + depths[3]);
    let starts = [simd.high_halves(tops, tops).slide::<24>(upper), upper.slide::<24>(lower)];
    let ends = [upper, lower];

    let (mut crosses, mut below, mut closest) = (0, 0, u16x32::splat(simd, u16::MAX));
    for half in 0..2 {
        // An item that stays within its stratum measures from the end of it, backwards.
        let crossing = (starts[half] ^ ends[half]).cast_signed().simd_lt(0);
        let (start, end) = (starts[half] + starts[half], ends[half] + ends[half]);
        let point = simd.high_products(crossing.select(start, !start), heads[half]);
        let bound = crossing.select(end, !end);
        crosses |= simd.bits_of(crossing) << (32 * half);
        below |= simd.bits_of(point.simd_lt(bound)) << (32 * half);
        closest = closest.min((point - bound + DOUBT).min(end + DOUBT));
    }
    closest.simd_le(2 * DOUBT).all_false().then_some(Turns { crosses, flips: below ^ !crosses })
}

#[cfg(test)]
mod tests {
    use fearless_simd::f64x8;

    use super::super::pivotal::exact;
    use super::*;
    use crate::kernel::{LANES, dispatch, flat_mut};
    use crate::random::Rng;

    /// Chances of every size. Those near 1 have the largest errors, and sixteenths end strata.
    fn tile_of(kind: usize, threshold: f64, rng: &mut Rng) -> Tile {
        let mut tile = Tile::default();
        flat_mut(&mut tile).fill_with(|| {
            let u = rng.uniform();
            threshold
                * [u, u / 5.0, u.powi(40), 1.0 - u / 50.0, 3.0 * u, (u * 16.0).floor() / 16.0][kind]
        });
        tile
    }

    /// Whether the tile was settled.
    #[inline(always)]
    fn check<S: Isa>(simd: S, tile: &Tile, threshold: f64, position: u64, rng: &mut Rng) -> bool {
        let heads: [u16; TILE] = std::array::from_fn(|_| rng.word() as u16);
        let vectors =
            [u16x32::from_slice(simd, &heads[..32]), u16x32::from_slice(simd, &heads[32..])];
        let chances = Gauge::new(threshold).of_weights(simd, tile);
        let Some(rough) = turns(simd, position, &chances, vectors) else { return false };
        for tail in [pow2(-37), 1.0 - pow2(-37)] {
            let mut uniforms = load(simd, tile);
            for (uniform, heads) in uniforms.iter_mut().zip(heads.as_chunks::<LANES>().0) {
                *uniform = (f64x8::load_array(simd, heads.map(f64::from)) + tail) * pow2(-16);
            }
            assert_eq!(
                rough,
                exact(simd, (position, 1.0 / threshold), load(simd, tile), uniforms).0
            );
        }
        true
    }

    #[test]
    fn rough_turns_are_the_exact_ones_and_settle_most_tiles() {
        let (mut rng, rounds) = (Rng::new(1, 0), 60_000);
        for kind in 0..6 {
            let mut settled = 0;
            for round in 0..rounds {
                let threshold = (1.0 + rng.uniform()) * pow2(round % 1700 - 800);
                let tile = tile_of(kind, threshold, &mut rng);
                // Also just before and after the start of a stratum.
                let position = if round % 16 == 0 {
                    rng.below(1 << 40).wrapping_sub(1 << 39)
                } else {
                    rng.word()
                };
                settled +=
                    i32::from(dispatch!(simd => check(simd, &tile, threshold, position, &mut rng)));
            }
            assert!(settled > rounds * 3 / 4, "{settled} of kind {kind}");
        }
    }
}
