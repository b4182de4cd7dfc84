//! Ordered pivotal sampling (Deville and Tillé 1998) in eight short populations at once, one in each
//! lane, so that nothing branches on a single number.
//!
//! ```text
//! held = 0
//! for each item that is not certain, with its chance p:
//!     if held + p <= 1: the item becomes the survivor at odds of p : held;  held += p
//!     else: it does at odds of 1 - p : 1 - held, and the other is kept;  held -= 1 - p
//! keep the last survivor if it holds 1
//! ```

use fearless_simd::{f64x8, prelude::*, u64x8};

use crate::simd::{Isa, LANES, Line, pow2, splat};

/// Stands in the sizes for an entry that is certain to be kept.
const CERTAIN: f64 = -1.0;

pub const SPAN: usize = u32::BITS as usize;

/// Sets of `SPAN` consecutive positions, a bit for each. The next bit stands for the survivor of the
/// spans before.
#[derive(Default)]
pub struct Span {
    kept: [u64; LANES],
    survivor: [u64; LANES],
}

impl Span {
    #[cfg_attr(optimised, inline(always))]
    pub fn kept(&self, lane: usize) -> u32 {
        self.kept[lane] as u32
    }
}

/// Keeps `keep` entries in each lane, or all its nonzeros, and returns the thresholds; `None` at a size
/// that is not finite. Line j of `sizes` has the magnitudes at position j, and is used up. `bits` has
/// as many lines of random bits.
#[cfg_attr(optimised, inline(always))]
pub fn draw<S: Isa>(
    simd: S,
    sizes: &mut [Line],
    keep: usize,
    bits: &[Line],
    spans: &mut [Span],
) -> Option<[f64; LANES]> {
    debug_assert!(bits.len() == sizes.len() && spans.len() == sizes.len().div_ceil(SPAN));
    let share = find_threshold(simd, sizes, keep)?;
    duel(simd, sizes, &share, bits, spans);
    Some(share.threshold().to_array())
}

/// How the entries that are not certain share the slots that are left: an entry of size a has the
/// probability a `scale` `slots` / `mass`. The threshold itself could be rounded to a subnormal.
struct Share<S: Isa> {
    slots: f64x8<S>,
    /// Their sum, times `scale`.
    mass: f64x8<S>,
    /// 1, unless their sum would overflow.
    scale: f64x8<S>,
}

impl<S: Isa> Share<S> {
    #[cfg_attr(optimised, inline(always))]
    fn threshold(&self) -> f64x8<S> {
        let zero = splat(self.mass.simd, 0.0);
        self.slots.simd_gt(0.0).select(self.mass / (self.slots * self.scale), zero)
    }
}

/// Marks the entries above the threshold as `CERTAIN`, which lowers it, until none is.
#[cfg_attr(optimised, inline(always))]
fn find_threshold<S: Isa>(simd: S, sizes: &mut [Line], keep: usize) -> Option<Share<S>> {
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    let (mut mass, mut nonzeros) = (zero, zero);
    for size in sizes.iter() {
        let size = size.load(simd);
        (mass, nonzeros) = (mass + size, size.simd_gt(0.0).select(nonzeros + 1.0, nonzeros));
    }
    let mut slots = splat(simd, keep as f64);
    // Few enough nonzeros are all certain, whichever way their sum was rounded.
    let all_fit = nonzeros.simd_le(slots);
    loop {
        let (mut scale, in_range) = (one, mass.simd_lt(f64::INFINITY));
        if !in_range.all_true() {
            scale = in_range.select(one, splat(simd, pow2(-16)));
            mass = zero;
            for size in sizes.iter() {
                let size = size.load(simd);
                mass += size.simd_eq(CERTAIN).select(zero, size) * scale;
            }
            if !mass.simd_lt(f64::INFINITY).all_true() {
                return None;
            }
        }
        let share = Share { slots, mass: all_fit.select(zero, mass), scale };
        let factor = slots * scale;
        mass = zero;
        for line in sizes.iter_mut() {
            let size = line.load(simd);
            let above = (size.max(0.0) * factor).simd_gt(share.mass);
            // Selecting the size itself would compile to a masked store, which is slow on AMD.
            let size = size.min(above.select(splat(simd, CERTAIN), splat(simd, f64::INFINITY)));
            line.store(size);
            (mass, slots) = (mass + size.max(0.0), above.select(slots - 1.0, slots));
        }
        if slots.simd_eq(share.slots).all_true() {
            return Some(share);
        }
    }
}

#[cfg_attr(optimised, inline(always))]
fn duel<S: Isa>(simd: S, sizes: &[Line], share: &Share<S>, bits: &[Line], spans: &mut [Span]) {
    let (factor, none) = (share.slots * share.scale, u64x8::splat(simd, 0));
    let mut held = splat(simd, 0.0);
    for ((sizes, bits), span) in sizes.chunks(SPAN).zip(bits.chunks(SPAN)).zip(&mut *spans) {
        let (mut kept, mut survivor) = (none, u64x8::splat(simd, 1 << SPAN));
        let mut entry = u64x8::splat(simd, 1);
        for (size, bits) in sizes.iter().zip(bits) {
            let size = size.load(simd);
            // With no mass to share this is NaN, and so is `held`: nothing compares with them.
            let chance = size.max(0.0) * factor / share.mass;
            let uniform =
                f64x8::from_bits((bits.load(simd).to_bits() >> 12) | 1f64.to_bits()) - 1.0;
            let lack = splat(simd, 1.0) - chance;
            let full = held.simd_gt(lack);
            let odds = full.select(lack, chance);
            let against = full.select(splat(simd, 1.0) - held, held);
            let wins = (uniform * (odds + against)).simd_lt(odds);
            kept |= full.select(wins.select(survivor, entry), none);
            kept |= size.simd_eq(CERTAIN).select(entry, none);
            survivor = wins.select(entry, survivor);
            held = full.select(held - lack, held + chance);
            entry += entry;
        }
        *span = Span { kept: kept.to_array(), survivor: survivor.to_array() };
    }
    // The probabilities sum to a whole number, so the last survivor holds 0 or 1, but for rounding.
    let mut survivor_is_kept = held.simd_gt(0.5);
    for span in spans.iter_mut().rev() {
        let survivor = survivor_is_kept.select(u64x8::load_array(simd, span.survivor), none);
        let kept = u64x8::load_array(simd, span.kept) | survivor;
        survivor_is_kept = (kept >> SPAN as u32).simd_eq(1);
        span.kept = kept.to_array();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::sfc64::Sfc64x8;
    use crate::simd::{at_each_level, dispatch};

    /// The loop at the top of this file. Chances of 1 are certain.
    fn one_by_one(chances: &[f64], uniforms: &[f64]) -> u64 {
        let (mut held, mut survivor, mut kept) = (0.0, 0, 0);
        for (place, (&p, &u)) in chances.iter().zip(uniforms).enumerate() {
            if p == 1.0 {
                kept |= 1 << place;
            } else if held + p <= 1.0 {
                (survivor, held) =
                    (if u * (p + held) < p { 1 << place } else { survivor }, held + p);
            } else {
                let wins = u * (2.0 - p - held) < 1.0 - p;
                let (stays, leaves) =
                    if wins { (1 << place, survivor) } else { (survivor, 1 << place) };
                (survivor, kept, held) = (stays, kept | leaves, held + p - 1.0);
            }
        }
        if held > 0.5 { kept | survivor } else { kept }
    }

    #[test]
    fn each_lane_keeps_what_the_scalar_loop_does() {
        let mut rng = Rng::new(1, 0);
        at_each_level(|| {
            for len in 2..=64 {
                let (keep, mut spans) =
                    (1 + rng.below(len as u64 - 1) as usize, <[Span; 2]>::default());
                // Chances in 64ths, so that no rounding decides. A size of 5 is certain.
                let (mut sizes, mut bits) = (vec![Line::ZERO; len], vec![Line::ZERO; len]);
                for lane in (0..LANES).flat_map(|lane| [lane].repeat(64 * keep)) {
                    let mut places = std::iter::repeat_with(|| rng.below(len as u64) as usize);
                    let size = &mut places
                        .find(|&at| sizes[at].0[lane] < 1.0)
                        .map(|at| &mut sizes[at])
                        .unwrap()
                        .0[lane];
                    *size = if *size * 64.0 == 63.0 { 5.0 } else { *size + 1.0 / 64.0 };
                }
                let (source, used) =
                    (&mut Sfc64x8::new(&mut rng), &mut spans[..len.div_ceil(SPAN)]);
                source.fill(&mut bits);
                let thresholds =
                    dispatch!(simd => draw(simd, &mut sizes.clone(), keep, &bits, used));
                assert!(thresholds.is_some());
                for lane in 0..LANES {
                    let chances = Vec::from_iter(sizes.iter().map(|x| x.0[lane].min(1.0)));
                    let uniform = |bits: &Line| (bits.0[lane].to_bits() >> 12) as f64 * pow2(-52);
                    let due = one_by_one(&chances, &Vec::from_iter(bits.iter().map(uniform)));
                    assert_eq!(
                        u64::from(spans[1].kept(lane)) << SPAN | u64::from(spans[0].kept(lane)),
                        due
                    );
                    assert_eq!(due.count_ones() as usize, keep);
                }
            }
        });
    }
}
