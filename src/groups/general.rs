//! Any N of M: eight groups are transposed, so that each has a lane of `min_variance::lanewise`.

use fearless_simd::{f64x8, prelude::*};

use super::lookahead::Lookahead;
use super::{MAX_GROUP, Pattern};
use crate::scheme::min_variance::at_least;
use crate::scheme::min_variance::lanewise::{self, SPAN, Span};
use crate::simd::sfc64::Sfc64x8;
use crate::simd::{Isa, LANES, Line, dispatch, set_bits};

/// Fills `positions`, and as many `values`, from the groups of `numbers`, which are padded to a
/// multiple of eight groups. `spare` has room for 16 groups. Returns false at a number that is not
/// finite.
pub fn draw(
    numbers: &[f64],
    pattern: Pattern,
    ahead: Lookahead,
    source: &mut Sfc64x8,
    spare: &mut [Line],
    positions: &mut [u8],
    values: &mut [f64],
) -> bool {
    dispatch!(simd => {
        let (Pattern { keep, group }, mut ahead) = (pattern, ahead);
        let (sizes, bits) = spare[..2 * group].split_at_mut(group);
        let spans = &mut <[Span; MAX_GROUP / SPAN]>::default()[..group.div_ceil(SPAN)];
        let outputs = positions.chunks_mut(LANES * keep).zip(values.chunks_mut(LANES * keep));
        for (groups, (positions, values)) in numbers.chunks_exact(LANES * group).zip(outputs) {
            ahead.fetch(size_of_val(groups), size_of_val(values));
            transpose(simd, groups, sizes);
            source.fill_with(simd, bits);
            let Some(thresholds) = lanewise::draw(simd, sizes, keep, bits, spans) else {
                return false;
            };
            if let [span] = spans
                && positions.len() == LANES * keep
                && (0..LANES).all(|lane| span.kept(lane).count_ones() as usize == keep)
            {
                emit_full(groups, span, thresholds, positions, values);
                continue;
            }
            let outputs = positions.chunks_exact_mut(keep).zip(values.chunks_exact_mut(keep));
            for (lane, (positions, values)) in outputs.enumerate().take(LANES) {
                emit(&groups[lane * group..][..group], spans, lane, thresholds[lane], positions, values);
            }
        }
        true
    })
}

/// Line j gets the magnitude at position j of each group.
#[cfg_attr(optimised, inline(always))]
fn transpose<S: Isa>(simd: S, groups: &[f64], sizes: &mut [Line]) {
    let len = sizes.len();
    if let (eights, []) = sizes.as_chunks_mut::<LANES>()
        && let Ok(lines) = bytemuck::try_cast_slice::<_, Line>(groups)
    {
        for (at, eight) in eights.iter_mut().enumerate() {
            for first in (0..LANES).step_by(S::WIDTH) {
                let columns = simd.columns(|lane| &lines[(first + lane) * (len / LANES) + at].0);
                for (size, column) in eight.iter_mut().zip(columns) {
                    column.abs().store_slice(&mut size.0[first..][..S::WIDTH]);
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

/// `emit` for all eight lanes, where they have one span and need no padding.
#[cfg_attr(optimised, inline(always))]
fn emit_full(
    groups: &[f64],
    span: &Span,
    thresholds: [f64; LANES],
    positions: &mut [u8],
    values: &mut [f64],
) {
    let (group, keep) = (groups.len() / LANES, positions.len() / LANES);
    let values = &mut values[..positions.len()];
    let mut slot = 0;
    for lane in 0..LANES {
        let mut bits = span.kept(lane);
        for _ in 0..keep {
            let place = bits.trailing_zeros() as usize;
            positions[slot] = place as u8;
            values[slot] = at_least(groups[lane * group + place], thresholds[lane]);
            (bits, slot) = (bits & bits.wrapping_sub(1), slot + 1);
        }
    }
}

/// Writes out the group of one lane, padded with its first zeros.
#[cfg_attr(optimised, inline(always))]
fn emit(
    numbers: &[f64],
    spans: &[Span],
    lane: usize,
    threshold: f64,
    positions: &mut [u8],
    values: &mut [f64],
) {
    let kept: u32 = spans.iter().map(|span| span.kept(lane).count_ones()).sum();
    let mut missing = positions.len().saturating_sub(kept as usize);
    let floor = if missing > 0 { 0.0 } else { threshold };
    let mut slots = positions.iter_mut().zip(values);
    for (number, span) in spans.iter().enumerate() {
        let mut kept = span.kept(lane);
        while missing > 0 && kept != u32::MAX {
            (kept, missing) = (kept | (kept + 1), missing - 1);
        }
        for (bit, (position, value)) in set_bits(kept.into()).zip(&mut slots) {
            *position = (number * SPAN + bit) as u8;
            *value = at_least(numbers[number * SPAN + bit], floor);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::{at_each_level, flat, flat_mut};

    /// One group, given to every lane. If it has too few nonzeros, its first zeros are kept too.
    fn alone(numbers: &[f64], keep: usize, bits: &[Line], lane: usize) -> Vec<(u8, f64)> {
        let mut sizes = Vec::from_iter(numbers.iter().map(|x| Line([x.abs(); LANES])));
        let mut spans = Vec::from_iter(numbers.chunks(SPAN).map(|_| Span::default()));
        let thresholds =
            dispatch!(simd => lanewise::draw(simd, &mut sizes, keep, bits, &mut spans));
        let is_drawn = |at: &usize| spans[at / SPAN].kept(lane) >> (at % SPAN) & 1 == 1;
        let (mut kept, others): (Vec<_>, Vec<_>) = (0..numbers.len()).partition(is_drawn);
        let floor = if kept.len() == keep { thresholds.unwrap()[lane] } else { 0.0 };
        kept.extend(&others[..keep - kept.len()]);
        kept.sort_unstable();
        kept.into_iter().map(|at| (at as u8, at_least(numbers[at], floor))).collect()
    }

    #[test]
    fn eight_groups_keep_what_each_would_alone() {
        let mut rng = Rng::new(1, 0);
        at_each_level(|| {
            for group in (1..=17).chain([SPAN, SPAN + 1, 100, MAX_GROUP]) {
                for keep in [1, group.div_ceil(2), group] {
                    let mut lines = vec![Line::ZERO; group];
                    flat_mut(&mut lines).fill_with(|| rng.below(9) as f64 - 4.0);
                    let (numbers, mut source) = (flat(&lines), Sfc64x8::new(&mut rng));
                    let (mut bits, mut spare) = (lines.clone(), vec![Line::ZERO; 2 * group]);
                    source.clone().fill(&mut bits);
                    let (mut places, mut values) = (vec![0; LANES * keep], vec![0.0; LANES * keep]);
                    let (pattern, ahead) = (Pattern { keep, group }, Lookahead::after(&[], &[]));
                    assert!(draw(
                        numbers,
                        pattern,
                        ahead,
                        &mut source,
                        &mut spare,
                        &mut places,
                        &mut values
                    ));
                    let due = numbers
                        .chunks(group)
                        .zip(0..)
                        .flat_map(|(x, lane)| alone(x, keep, &bits, lane));
                    assert_eq!(Vec::from_iter(places.into_iter().zip(values)), Vec::from_iter(due));
                }
            }
        });
    }
}
