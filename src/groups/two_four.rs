//! Two of four without a branch, a group in each lane.
//!
//! This is pivotal sampling as a tournament: the front pair duels, the back pair duels, and their
//! survivors duel. Let t be the threshold, and call the pair with the larger sum heavy. Three
//! independent duels then come to this:
//!
//! - the heavy pair's lesser entry gives its greater one what that lacks of t, the gap;
//! - with probability (lesser - gap) / t, both of the heavy pair are kept;
//! - otherwise one of each pair is: in the light pair by weight, and in the heavy pair the lesser
//!   with probability gap / (the light pair's sum).

use bytemuck::Pod;
use fearless_simd::{SimdFloatElement, prelude::*};

use super::lookahead::Lookahead;
use crate::simd::isa::deal;
use crate::simd::sfc64::Sfc64x8;
use crate::simd::{Isa, Line, dispatch};

/// A precision that the kernel runs in.
pub trait Real: SimdFloatElement<Bits: Pod> + Pod {
    const HALF: Self;
    const INFINITY: Self;

    /// The first members of as many groups as a vector has lanes, then their second, and so on.
    fn members<S: Isa>(simd: S, groups: &[Self]) -> [Self::Native<S>; 4];

    /// Uniform on [-1/2, 1/2], from random bits. It is finest around zero, where rare events lie.
    fn centred<S: Isa>(bits: Self::Native<S>) -> Self::Native<S>;

    /// The number whose bits hold two positions, a byte each.
    fn holding(positions: [u8; 2]) -> Self;

    fn positions(self) -> [u8; 2];
}

impl Real for f32 {
    const HALF: Self = 0.5;
    const INFINITY: Self = f32::INFINITY;

    #[cfg_attr(optimised, inline(always))]
    fn members<S: Isa>(simd: S, groups: &[f32]) -> [S::f32s; 4] {
        simd.deal_floats(groups)
    }

    #[cfg_attr(optimised, inline(always))]
    fn centred<S: Isa>(bits: S::f32s) -> S::f32s {
        bits.bitcast::<S::i32s>().to_float::<S::f32s>() * (1.0 / (1u64 << 32) as f32)
    }

    #[cfg_attr(optimised, inline(always))]
    fn holding(positions: [u8; 2]) -> Self {
        Self::from_bits(u16::from_le_bytes(positions).into())
    }

    #[cfg_attr(optimised, inline(always))]
    fn positions(self) -> [u8; 2] {
        (self.to_bits() as u16).to_le_bytes()
    }
}

impl Real for f64 {
    const HALF: Self = 0.5;
    const INFINITY: Self = f64::INFINITY;

    #[cfg_attr(optimised, inline(always))]
    fn members<S: Isa>(simd: S, groups: &[f64]) -> [S::f64s; 4] {
        deal(simd, groups)
    }

    #[cfg_attr(optimised, inline(always))]
    fn centred<S: Isa>(bits: S::f64s) -> S::f64s {
        S::f64s::from_bits((bits.to_bits() >> 12) | 1f64.to_bits()) - 1.5
    }

    #[cfg_attr(optimised, inline(always))]
    fn holding(positions: [u8; 2]) -> Self {
        Self::from_bits(u16::from_le_bytes(positions).into())
    }

    #[cfg_attr(optimised, inline(always))]
    fn positions(self) -> [u8; 2] {
        (self.to_bits() as u16).to_le_bytes()
    }
}

/// Draws from `numbers`, which are whole tiles, into half as many `values`, and fills `positions`.
/// `spare` has room for as many numbers. Returns false, with nothing of use written, if the sum of
/// some group is not finite.
pub fn draw<R: Real>(
    numbers: &[R],
    ahead: Lookahead,
    source: &mut Sfc64x8,
    spare: &mut [Line],
    positions: &mut [u8],
    values: &mut [R],
) -> bool {
    let (bits, places) = spare.split_at_mut(size_of_val(numbers) / 2 / size_of::<Line>());
    source.fill(bits);
    let (bits, places) = (bytemuck::cast_slice(bits), bytemuck::cast_slice_mut(places));
    dispatch!(simd => {
        let finite = draw_with(simd, numbers, ahead, bits, places, values);
        for (pair, place) in positions.as_chunks_mut().0.iter_mut().zip(places) {
            *pair = place.positions();
        }
        finite
    })
}

/// Lanes never mix and random bits go by the group, so the hardware's own width gives the same bits
/// as any other.
#[cfg_attr(optimised, inline(always))]
fn draw_with<S: Isa, R: Real>(
    simd: S,
    numbers: &[R],
    mut ahead: Lookahead,
    bits: &[R],
    places: &mut [R],
    values: &mut [R],
) -> bool {
    let width = R::Native::<S>::LEN;
    let (first_bits, second_bits) = bits.split_at(bits.len() / 2);
    let bits = first_bits.chunks_exact(width).zip(second_bits.chunks_exact(width));
    let outputs = places.chunks_exact_mut(width).zip(values.chunks_exact_mut(2 * width));
    let mut finite = SimdMask::splat(simd, true);
    for ((numbers, bits), (places, values)) in
        numbers.chunks_exact(4 * width).zip(bits).zip(outputs)
    {
        ahead.fetch(size_of_val(numbers), size_of_val(values));
        let u = R::centred::<S>(SimdBase::from_slice(simd, bits.0));
        let v = R::centred::<S>(SimdBase::from_slice(simd, bits.1));
        let (place, kept) =
            tournament::<S, R>(simd, R::members(simd, numbers), [u, v], &mut finite);
        place.store_slice(places);
        let (low, high) = kept[0].interleave(kept[1]);
        low.store_slice(&mut values[..width]);
        high.store_slice(&mut values[width..]);
    }
    finite.all_true()
}

#[cfg_attr(optimised, inline(always))]
fn place<S: Isa, R: Real>(simd: S, first: u8, second: u8) -> R::Native<S> {
    SimdBase::splat(simd, R::holding([first, second]))
}

/// The positions and the two values kept.
#[cfg_attr(optimised, inline(always))]
fn tournament<S: Isa, R: Real>(
    simd: S,
    [a, b, c, d]: [R::Native<S>; 4],
    [u, v]: [R::Native<S>; 2],
    finite: &mut <R::Native<S> as SimdBase<S>>::Mask,
) -> (R::Native<S>, [R::Native<S>; 2]) {
    let (zero, one) = (R::default(), R::from(true));
    let (front, back) = (a.abs() + b.abs(), c.abs() + d.abs());
    *finite &= (front + back).simd_lt(R::INFINITY);
    let front_is_heavy = front.simd_gt(back);
    let (front_lesser, back_lesser) = (a.abs().min(b.abs()), c.abs().min(d.abs()));
    let greater = front_is_heavy.select(a.abs().max(b.abs()), c.abs().max(d.abs()));
    let lesser = front_is_heavy.select(front_lesser, back_lesser);
    let light_lesser = front_is_heavy.select(back_lesser, front_lesser);
    let light = front.min(back);

    // Everything is doubled from here, since halving a subnormal sum would round it.
    let (lesser, light) = (lesser + lesser, light + light);
    let threshold = (light + lesser).min(front + back);
    let gap = (threshold - (greater + greater)).max(zero).min(lesser);
    // A chance of 0 / 0 is NaN, and nothing compares below that. Going round the circle from zero,
    // `u` meets the chance of both upwards, and that of the light pair's lesser downwards.
    let chance = (lesser - gap) / threshold;
    let both = u.simd_lt(u.simd_lt(zero).select(chance - one, chance));
    let light_upset = u.simd_lt(zero) & (-u).simd_le((light_lesser + light_lesser) / threshold);
    let heavy_upset = v.simd_lt(zero) & (-v).simd_le(gap / light);

    let takes_b = b.abs().simd_gt(a.abs()) ^ front_is_heavy.select(heavy_upset, light_upset);
    let takes_d = d.abs().simd_gt(c.abs()) ^ front_is_heavy.select(light_upset, heavy_upset);
    let one_of_each = takes_b.select(
        takes_d.select(place::<S, R>(simd, 1, 3), place::<S, R>(simd, 1, 2)),
        takes_d.select(place::<S, R>(simd, 0, 3), place::<S, R>(simd, 0, 2)),
    );
    let pair = front_is_heavy.select(place::<S, R>(simd, 0, 1), place::<S, R>(simd, 2, 3));
    let first = both.select(front_is_heavy.select(a, c), takes_b.select(b, a));
    let second = both.select(front_is_heavy.select(b, d), takes_d.select(d, c));
    let floor = threshold * R::HALF;
    let kept = [first.abs().max(floor).copysign(first), second.abs().max(floor).copysign(second)];
    (both.select(pair, one_of_each), kept)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::{at_each_level, pow2};

    /// The rule at the top of this file, with two uniform numbers on [0, 1). Upsets take the high end
    /// of theirs, so `u` can serve two events that exclude each other.
    fn one_group(x: &[f64], u: f64, v: f64) -> ([usize; 2], f64) {
        let size = |at: usize| x[at].abs();
        let ranked = |at| if size(at + 1) > size(at) { [at + 1, at] } else { [at, at + 1] };
        let heavy = if size(0) + size(1) > size(2) + size(3) { 0 } else { 2 };
        let ([greater, lesser], light) = (ranked(heavy), ranked(2 - heavy));
        let light_sum = size(light[0]) + size(light[1]);
        let rest = size(lesser) + light_sum;
        let threshold = if size(greater) > rest { rest } else { (size(greater) + rest) / 2.0 };
        let gap = (threshold - size(greater)).max(0.0);
        let mut kept = if u < (size(lesser) - gap) / threshold {
            [greater, lesser]
        } else {
            [
                if 1.0 - v <= gap / light_sum { lesser } else { greater },
                light[usize::from(1.0 - u <= size(light[1]) / threshold)],
            ]
        };
        kept.sort_unstable();
        (kept, threshold)
    }

    /// `bits` makes the random bits that stand for a number on [-1/2, 1/2).
    fn check<R: Real + From<i8> + Into<f64>>(bits: fn(f64) -> R) {
        const GROUPS: usize = 4096;
        let mut rng = Rng::new(1, 0);
        let numbers = Vec::from_iter((0..4 * GROUPS).map(|_| R::from(rng.below(15) as i8 - 7)));
        // Odd 1024ths, so that none lies near a chance, whose denominator is small.
        let uniforms =
            Vec::from_iter((0..2 * GROUPS).map(|_| (rng.below(1024) | 1) as f64 / 1024.0));
        let bits = Vec::from_iter(uniforms.iter().map(|&u| bits(u - u.round())));
        let (mut places, mut values) = (vec![R::HALF; GROUPS], vec![R::HALF; 2 * GROUPS]);
        let ahead = Lookahead::after(&[], &[]);
        assert!(
            dispatch!(simd => draw_with(simd, &numbers, ahead, &bits, &mut places, &mut values))
        );
        for group in 0..GROUPS {
            let x: [f64; 4] = std::array::from_fn(|at| numbers[4 * group + at].into());
            let (kept, threshold) = one_group(&x, uniforms[group], uniforms[GROUPS + group]);
            assert_eq!(places[group].positions().map(usize::from), kept, "{x:?}");
            let due = kept.map(|at| x[at].abs().max(threshold).copysign(x[at]));
            assert_eq!([values[2 * group].into(), values[2 * group + 1].into()], due, "{x:?}");
        }
    }

    #[test]
    fn each_lane_keeps_what_the_scalar_rule_does() {
        at_each_level(|| {
            check(|u| f32::from_bits((u * pow2(32)) as i32 as u32));
            check(|u| f64::from_bits(((u + 0.5) * pow2(64)) as u64));
        });
    }
}
