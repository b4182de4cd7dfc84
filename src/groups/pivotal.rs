//! Any N of M, by ordered pivotal sampling (Deville and Tillé 1998): eight groups at once, one in
//! each lane, so that nothing branches on a single number.

use fearless_simd::{f64x8, prelude::*, u64x8};

use super::ahead::Ahead;
use super::{MAX_GROUP, Pattern};
use crate::kernel::abreast::width;
use crate::kernel::noise::Words;
use crate::kernel::{Isa, LANES, Line, dispatch, pow2, set_bits, splat};
use crate::scheme::min_variance::at_least;

/// Stands in a group's sizes for an entry that is certain to be kept.
const CERTAIN: f64 = -1.0;

const SPAN: usize = u32::BITS as usize;

/// Sets of `SPAN` consecutive positions, a bit for each. The next bit stands for the survivor of
/// the spans before.
#[derive(Default)]
struct Span {
    kept: [u64; LANES],
    survivor: [u64; LANES],
}

/// Fills `positions`, and as many `values`, from the groups of `numbers`, which are padded to a
/// multiple of eight groups. `spare` has room for 16 groups. Returns false at a number that is not
/// finite.
pub fn draw(
    numbers: &[f64],
    (pattern, ahead): (Pattern, Ahead),
    words: &mut Words,
    spare: &mut [Line],
    positions: &mut [u8],
    values: &mut [f64],
) -> bool {
    dispatch!(simd => draw_with(simd, numbers, (pattern, ahead), words, spare, positions, values))
}

#[inline(always)]
fn draw_with<S: Isa>(
    simd: S,
    numbers: &[f64],
    (Pattern { keep, group }, mut ahead): (Pattern, Ahead),
    words: &mut Words,
    spare: &mut [Line],
    positions: &mut [u8],
    values: &mut [f64],
) -> bool {
    let (sizes, bits) = spare[..2 * group].split_at_mut(group);
    let spans = &mut <[Span; MAX_GROUP / SPAN]>::default()[..group.div_ceil(SPAN)];
    let outputs = positions.chunks_mut(LANES * keep).zip(values.chunks_mut(LANES * keep));
    for (groups, (positions, values)) in numbers.chunks_exact(LANES * group).zip(outputs) {
        ahead.fetch(size_of_val(groups), size_of_val(values));
        transpose(simd, groups, sizes);
        let Some(share) = find_threshold(simd, sizes, keep) else { return false };
        words.fill_with(simd, bits);
        duel(simd, sizes, &share, bits, spans);
        let thresholds = share.threshold().to_array();
        if let [Span { kept, .. }] = spans
            && positions.len() == LANES * keep
            && kept.iter().all(|&kept| (kept as u32).count_ones() as usize == keep)
        {
            emit_full(groups, kept, thresholds, positions, values);
            continue;
        }
        let outputs = positions.chunks_exact_mut(keep).zip(values.chunks_exact_mut(keep));
        for (lane, (positions, values)) in outputs.enumerate().take(LANES) {
            let numbers = &groups[lane * group..][..group];
            emit(numbers, (spans, lane), thresholds[lane], positions, values);
        }
    }
    true
}

/// Line j gets the magnitude at position j of each group.
#[inline(always)]
fn transpose<S: Isa>(simd: S, groups: &[f64], sizes: &mut [Line]) {
    let len = sizes.len();
    if let (eights, []) = sizes.as_chunks_mut::<LANES>()
        && let Ok(lines) = bytemuck::try_cast_slice::<_, Line>(groups)
    {
        for (at, eight) in eights.iter_mut().enumerate() {
            for first in (0..LANES).step_by(width::<S>()) {
                let columns = simd.columns(|lane| &lines[(first + lane) * (len / LANES) + at]);
                for (size, column) in eight.iter_mut().zip(columns) {
                    column.abs().store_slice(&mut size.0[first..][..width::<S>()]);
                }
            }
        }
        return;
    }
    let rows: [&[f64]; LANES] = std::array::from_fn(|lane| &groups[lane * len..][..len]);
    for (position, size) in sizes.iter_mut().enumerate() {
        size.store(f64x8::load_array(simd, rows.map(|row| row[position])).abs());
    }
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
    #[inline(always)]
    fn threshold(&self) -> f64x8<S> {
        let zero = splat(self.mass.simd, 0.0);
        self.slots.simd_gt(0.0).select(self.mass / (self.slots * self.scale), zero)
    }
}

/// Marks the entries above the threshold as `CERTAIN`, which lowers it, until none is.
#[inline(always)]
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

/// Each entry in turn duels with the survivor so far, which holds the probability left over. If
/// theirs add up to more than 1 the loser is kept, and otherwise it is dropped.
#[inline(always)]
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

/// `emit` for all eight lanes, where they have one span and need no padding.
#[inline(always)]
fn emit_full(
    groups: &[f64],
    kept: &[u64; LANES],
    thresholds: [f64; LANES],
    positions: &mut [u8],
    values: &mut [f64],
) {
    let (group, keep) = (groups.len() / LANES, positions.len() / LANES);
    let values = &mut values[..positions.len()];
    let mut slot = 0;
    for lane in 0..LANES {
        let mut bits = kept[lane];
        for _ in 0..keep {
            let place = bits.trailing_zeros() as usize;
            positions[slot] = place as u8;
            values[slot] = at_least(groups[lane * group + place], thresholds[lane]);
            (bits, slot) = (bits & bits.wrapping_sub(1), slot + 1);
        }
    }
}

/// Writes out the group of one lane, padded with its first zeros.
#[inline(always)]
fn emit(
    numbers: &[f64],
    (spans, lane): (&[Span], usize),
    threshold: f64,
    positions: &mut [u8],
    values: &mut [f64],
) {
    let kept: u32 = spans.iter().map(|span| (span.kept[lane] as u32).count_ones()).sum();
    let mut missing = positions.len().saturating_sub(kept as usize);
    let floor = if missing > 0 { 0.0 } else { threshold };
    let mut slots = positions.iter_mut().zip(values);
    for (number, span) in spans.iter().enumerate() {
        let mut kept = span.kept[lane] as u32;
        while missing > 0 && kept != u32::MAX {
            (kept, missing) = (kept | (kept + 1), missing - 1);
        }
        for (bit, (position, value)) in set_bits(kept.into()).zip(&mut slots) {
            *position = (number * SPAN + bit) as u8;
            *value = at_least(numbers[number * SPAN + bit], floor);
        }
    }
}
