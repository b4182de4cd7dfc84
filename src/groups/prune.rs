//! Magnitude pruning: the largest keys of each group, with ties to the lower position.
//!
//! ```text
//! keep j if fewer than `keep` others outrank it: by a larger key, or an equal one before it
//! ```
//!
//! 1. A small group counts just so, with a group in each lane. A large one is a selection.
//! 2. Two of four is three comparisons of pairs. It compares and moves bits, so
//!    numbers that keep their type are never converted.

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use fearless_simd::{SimdIntElement, f64x8, i64x8, mask64x8, prelude::*};

use super::chunk::{CHUNK, Input, pack};
use super::{CHUNKS_IN_A_RUN, Chunk, MAX_GROUP, Packing, Pattern};
use crate::error::{Result, fail};
use crate::scheme::top_k::{PADDING, cut_at_count};
use crate::simd::isa::deal;
use crate::simd::{Isa, LANES, Line, dispatch, flat, prefetch_onward};
use crate::system::{memory, threads};
use crate::weights::element::FloatType;
use crate::weights::{Fit, Numbers, Sign, Vector};

/// The largest group for which counting beats a selection.
const COUNTED: usize = 64;
/// The numbers that `two_of_four` takes at a time, at most: four of the widest registers of halves.
const STRIDE: usize = 128;

/// One thread's memory, for one chunk.
#[derive(Clone, Copy)]
#[repr(C)]
struct Workspace {
    numbers: [Line; CHUNK / LANES],
    keys: [Line; CHUNK / LANES],
    values: [f64; CHUNK],
    positions: [u8; CHUNK],
}

// SAFETY: it is whole lines of plain numbers, with no padding.
unsafe impl bytemuck::Zeroable for Workspace {}
// SAFETY: as above.
unsafe impl Pod for Workspace {}

/// `out` holds exactly the pattern's slots.
pub fn prune(vector: &Vector, out: Chunk, threads: usize, scratch: &mut Vec<Line>) -> Result<()> {
    let pattern = out.pattern;
    if pattern.keep == 0 {
        return vector.check(Sign::Any);
    }
    let input = Input::new(vector)?;
    let threads = threads::worth(threads, vector.len().saturating_mul(pattern.cost()));
    let workspaces = cast_slice_mut(memory::slots(scratch, threads * Workspace::LINES)?);
    let chunk_groups = CHUNK / pattern.group / LANES * LANES;
    let runs = out.pieces(chunk_groups * CHUNKS_IN_A_RUN);
    threads::share(workspaces, runs, |workspace: &mut Workspace, run| {
        run.pieces(chunk_groups).try_for_each(|chunk| workspace.prune(&input, chunk))
    })
    // A number that is not allowed comes before any overflow, wherever it lies.
    .or_else(|error| vector.check(Sign::Any).and(Err(error)))
}

impl Workspace {
    const LINES: usize = size_of::<Self>() / size_of::<Line>();

    fn prune(&mut self, input: &Input, mut chunk: Chunk) -> Result<()> {
        let (vector, pattern, slots) = (input.vector(), chunk.pattern, chunk.values.len());
        let start = chunk.first_group * pattern.group;
        let part = vector.numbers.slice(start..start + slots / pattern.keep * pattern.group);
        let (out, is_plain) = (&mut chunk.values, matches!(input, Input::Plain(_)));
        let is_two_four = is_plain && pattern == Pattern::TWO_FOUR;
        let mut fit = Fit::All;
        let is_finite =
            if is_two_four && part.dtype() == out.float.dtype() && part.len() % STRIDE == 0 {
                two_of_four(out.float, part.bytes(), &mut self.positions, out.bytes)
            } else {
                let is_finite = self.choose(&part, pattern, is_plain);
                let values = &mut self.values[..slots];
                match input {
                    Input::Plain(_) => {}
                    Input::Softmax(weights) if weights.total() == 0.0 => values.fill(0.0),
                    Input::Softmax(weights) => {
                        weights.weigh_in_place(values);
                        values.iter_mut().for_each(|weight| *weight = weights.unweigh(*weight));
                    }
                }
                fit = out.write_nearest(values);
                is_finite
            };
        if !is_finite {
            let name = vector.name;
            return fail!(Value, "{name} is not finite");
        } else if let Fit::Overflow(slot) = fit {
            let (value, name) = (self.values[slot], out.type_name());
            let group = chunk.first_group + slot / pattern.keep;
            return fail!(Overflow, "the value {value:e} of group {group} is too large for {name}");
        }
        match chunk.packing {
            Packing::Bytes => chunk.positions.copy_from_slice(&self.positions[..slots]),
            Packing::Nibbles => {
                // The last byte may have only one group.
                self.positions[slots..slots.next_multiple_of(4)].fill(0);
                pack(&self.positions, chunk.positions);
            }
        }
        Ok(())
    }

    /// Fills our positions and values from any numbers. Returns false if a plain one is not finite.
    fn choose(&mut self, part: &Numbers, pattern: Pattern, is_plain: bool) -> bool {
        let (len, Self { numbers, keys, values, positions }) = (part.len(), self);
        let numbers = &mut numbers[..len.next_multiple_of(STRIDE) / LANES];
        part.read(0, numbers);
        if is_plain && pattern == Pattern::TWO_FOUR {
            return two_of_four(
                FloatType::F64,
                cast_slice(numbers),
                positions,
                cast_slice_mut(values),
            );
        }
        let is_finite = dispatch!(simd => {
            let (key_bits, mut fits) = (u64::MAX >> u32::from(is_plain), mask64x8::splat(simd, true));
            for (key, line) in keys.iter_mut().zip(&*numbers) {
                key.store(f64x8::from_bits(line.load(simd).to_bits() & key_bits));
                fits &= key.load(simd).simd_le(f64::MAX);
            }
            fits.all_true()
        });
        let (numbers, keys) = (&flat(numbers)[..len], flat(keys));
        if !is_finite {
            return false;
        } else if pattern.group <= COUNTED {
            by_counting(&keys[..len.next_multiple_of(LANES * pattern.group)], pattern, positions);
        } else {
            by_selection(&keys[..len], pattern, positions);
        }
        let kept = positions.chunks_exact(pattern.keep).zip(values.chunks_exact_mut(pattern.keep));
        for (group, (positions, values)) in numbers.chunks_exact(pattern.group).zip(kept) {
            values
                .iter_mut()
                .zip(positions)
                .for_each(|(value, &at)| *value = group[usize::from(at)]);
        }
        true
    }
}

/// The keys are whole lines of groups, and `positions` has slots for them all.
fn by_counting(keys: &[f64], Pattern { keep, group }: Pattern, positions: &mut [u8]) {
    let mut columns = [Line::ZERO; COUNTED];
    let columns = &mut columns[..group];
    let batches = keys.chunks_exact(LANES * group).zip(positions.chunks_exact_mut(LANES * keep));
    dispatch!(simd => for (groups, out) in batches {
        for (lane, keys) in (0..LANES).zip(groups.chunks_exact(group)) {
            columns.iter_mut().zip(keys).for_each(|(column, &key)| column.0[lane] = key);
        }
        let (mut kept, mut bit) = (i64x8::splat(simd, 0), i64x8::splat(simd, 1));
        for (place, own) in columns.iter().enumerate() {
            // A true mask is -1.
            let (own, mut lead) = (own.load(simd), i64x8::splat(simd, keep as i64));
            for other in &columns[..place] {
                lead += own.simd_le(other.load(simd)).to_vector();
            }
            for other in &columns[place + 1..] {
                lead += own.simd_lt(other.load(simd)).to_vector();
            }
            (kept, bit) = (kept | bit & lead.simd_gt(0).to_vector(), bit << 1);
        }
        for (out, mut kept) in out.chunks_exact_mut(keep).zip(kept.to_array()) {
            for position in out {
                (*position, kept) = (kept.trailing_zeros() as u8, kept & kept.wrapping_sub(1));
            }
        }
    })
}

fn by_selection(keys: &[f64], Pattern { keep, group }: Pattern, positions: &mut [u8]) {
    let (mut scrambled, mut kept) = ([0.0; MAX_GROUP + PADDING], [0; MAX_GROUP + 1]);
    for (keys, out) in keys.chunks_exact(group).zip(positions.chunks_exact_mut(keep)) {
        scrambled[..group].copy_from_slice(keys);
        let (mut cut, mut count) = (cut_at_count(&mut scrambled, group, keep), 0);
        for (place, &key) in keys.iter().enumerate() {
            let is_kept_tie = (key == cut.key) & (cut.ties > 0);
            cut.ties -= usize::from(is_kept_tie);
            kept[count] = place as u8;
            count += usize::from((key > cut.key) | is_kept_tie);
        }
        out.copy_from_slice(&kept[..keep]);
    }
}

/// Prunes whole strides of numbers of the type `float` into values of that type. Returns whether all
/// the numbers are finite.
fn two_of_four(float: FloatType, numbers: &[u8], positions: &mut [u8], values: &mut [u8]) -> bool {
    debug_assert!(numbers.len().is_multiple_of(STRIDE * float.dtype().size()));
    match float {
        FloatType::F64 => in_bits(numbers, positions, values, i64::MAX, 0x7ff0 << 48),
        FloatType::F32 => in_bits(numbers, positions, values, i32::MAX, 0x7f80 << 16),
        FloatType::F16 => in_bits(numbers, positions, values, i16::MAX, 0x7c00),
        FloatType::BF16 => in_bits(numbers, positions, values, i16::MAX, 0x7f80),
    }
}

/// Without their signs, the bits of floats are in the order of their magnitudes.
fn in_bits<T: SimdIntElement + Pod + Ord + From<i16> + Into<i64>>(
    numbers: &[u8],
    positions: &mut [u8],
    values: &mut [u8],
    unsigned: T,
    infinity: T,
) -> bool {
    let strides = cast_slice::<_, T>(numbers).as_chunks::<STRIDE>().0;
    let outputs =
        positions.as_chunks_mut().0.iter_mut().zip(cast_slice_mut(values).as_chunks_mut().0);
    dispatch!(simd => {
        let mut largest = SimdBase::splat(simd, T::from(0));
        for (numbers, (positions, values)) in strides.iter().zip(outputs) {
            prefetch_onward(numbers);
            prune_stride(simd, numbers, unsigned, &mut largest, positions, values);
        }
        largest.reduce_max() < infinity
    })
}

#[cfg_attr(optimised, inline(always))]
fn prune_stride<S: Isa, T: SimdIntElement + From<i16> + Into<i64>>(
    simd: S,
    numbers: &[T; STRIDE],
    unsigned: T,
    largest: &mut T::Native<S>,
    positions: &mut [u8; STRIDE / 2],
    values: &mut [T; STRIDE / 2],
) {
    let (width, mut codes) = (T::Native::<S>::LEN, [unsigned; STRIDE / 4]);
    let outputs = codes.chunks_exact_mut(width).zip(values.chunks_exact_mut(2 * width));
    for (numbers, (codes, values)) in numbers.chunks_exact(4 * width).zip(outputs) {
        let [a, b, c, d]: [T::Native<S>; 4] = deal(simd, numbers);
        let sizes = [a & unsigned, b & unsigned, c & unsigned, d & unsigned];
        let (front_max, back_max) = (sizes[0].max(sizes[1]), sizes[2].max(sizes[3]));
        *largest = (*largest).max(front_max.max(back_max));
        // A pair is kept whole if its lesser outranks the other's greater. Otherwise each greater is.
        let lacks_front = back_max.simd_gt(sizes[0].min(sizes[1]));
        let keeps_back = sizes[2].min(sizes[3]).simd_gt(front_max);
        let takes_b = lacks_front & sizes[1].simd_gt(sizes[0]);
        let takes_d = keeps_back | sizes[3].simd_gt(sizes[2]);
        let first = keeps_back.select(c, takes_b.select(b, a));
        let second = lacks_front.select(takes_d.select(d, c), b);
        let (low, high) = first.interleave(second);
        low.store_slice(&mut values[..width]);
        high.store_slice(&mut values[width..]);

        // The same choice among the positions: the first in the low byte, and the second in the next.
        let mut code = [a; 6];
        for (code, bits) in code.iter_mut().zip([0, 1, 2, 0x100, 0x200, 0x300]) {
            *code = SimdBase::splat(simd, T::from(bits));
        }
        let first = keeps_back.select(code[2], takes_b.select(code[1], code[0]));
        (first | lacks_front.select(takes_d.select(code[5], code[4]), code[3])).store_slice(codes);
    }
    for (pair, code) in positions.as_chunks_mut().0.iter_mut().zip(codes) {
        *pair = (code.into() as u16).to_le_bytes();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::simd::at_each_level;

    /// The rule at the top of this file.
    fn by_rank(keys: &[f64], Pattern { keep, group }: Pattern) -> Vec<u8> {
        let mut kept = Vec::new();
        for keys in keys.chunks(group) {
            let outranks = |i: usize, j: usize| keys[i] > keys[j] || keys[i] == keys[j] && i < j;
            let rank = |j| (0..group).filter(|&i| outranks(i, j)).count();
            kept.extend((0..group).filter(|&j| rank(j) < keep).map(|j| j as u8));
        }
        kept
    }

    #[test]
    fn counting_and_selecting_keep_what_the_rule_does() {
        let mut rng = Rng::new(1, 0);
        at_each_level(|| {
            for group in (1..=17).chain([COUNTED, COUNTED + 1, MAX_GROUP]) {
                let pattern = Pattern { keep: 1 + rng.below(group as u64) as usize, group };
                let keys = Vec::from_iter((0..2 * LANES * group).map(|_| rng.below(6) as f64));
                let due = by_rank(&keys, pattern);
                let mut seen = vec![0; due.len()];
                if group <= COUNTED {
                    by_counting(&keys, pattern, &mut seen);
                    assert_eq!(seen, due);
                    seen.fill(0);
                }
                by_selection(&keys, pattern, &mut seen);
                assert_eq!(seen, due);
            }
        });
    }

    /// Every group of four from 0, -1, 2 and -3, so every order and every tie.
    fn check_two_of_four<T: Pod + PartialEq>(float: FloatType, convert: fn(f64) -> T) {
        let digits = (0..256).flat_map(|group| [0, 2, 4, 6].map(|shift| group >> shift & 3));
        let keys = Vec::from_iter(digits.map(f64::from));
        let signed = |&key: &f64| convert(if key % 2.0 == 1.0 { -key } else { key });
        let (numbers, due) =
            (Vec::from_iter(keys.iter().map(signed)), by_rank(&keys, Pattern::TWO_FOUR));
        let (mut seen, mut values) = (vec![0; due.len()], vec![convert(9.0); due.len()]);
        assert!(two_of_four(float, cast_slice(&numbers), &mut seen, cast_slice_mut(&mut values)));
        assert_eq!(seen, due);
        for (slot, value) in values.into_iter().enumerate() {
            assert!(value == numbers[slot / 2 * 4 + usize::from(due[slot])]);
        }
    }

    #[test]
    fn three_comparisons_of_pairs_keep_what_the_rule_does() {
        at_each_level(|| {
            check_two_of_four(FloatType::F64, |x| x);
            check_two_of_four(FloatType::F32, |x| x as f32);
            check_two_of_four(FloatType::F16, |x| half::f16::from_f64(x).to_bits());
            check_two_of_four(FloatType::BF16, |x| half::bf16::from_f64(x).to_bits());
        });
    }
}
