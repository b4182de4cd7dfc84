//! One chunk's way from the caller's input, through a kernel, to the caller's outputs.

use std::mem;

use bytemuck::{cast_slice, cast_slice_mut};

use fearless_simd::prelude::*;

use super::lookahead::Lookahead;
use super::{MAX_GROUP, Packing, Pattern, general, two_four};
use crate::error::{Result, fail, first_slots};
use crate::random::Rng;
use crate::simd::isa::padded;
use crate::simd::round::{Half, WIDTH, to_halves};
use crate::simd::sfc64::Sfc64x8;
use crate::simd::{LANES, Line, TILE, dispatch, flat, flat_mut};
use crate::weights::element::{Float, FloatType, for_float};
use crate::weights::{Buffer, Fit, Numbers, Sign, Transform, Vector, Weights};

/// The most numbers in a chunk: a group of the largest size for each lane.
pub const CHUNK: usize = LANES * MAX_GROUP;

/// The input. Plain numbers are checked as they are drawn from, since a group needs no total.
pub enum Input<'a> {
    Plain(Vector<'a>),
    Softmax(Weights<'a>),
}

impl<'a> Input<'a> {
    pub fn new(vector: &Vector<'a>) -> Result<Self> {
        match vector.transform() {
            Transform::Plain => Ok(Self::Plain(*vector)),
            Transform::Softmax { .. } => {
                Weights::summed(vector, Sign::Any, None).map(Self::Softmax)
            }
        }
    }

    pub fn vector(&self) -> &Vector<'a> {
        match self {
            Self::Plain(vector) => vector,
            Self::Softmax(weights) => weights.vector(),
        }
    }

    /// The type of the entries, if a float holds them exactly.
    fn narrow_type(&self) -> Option<FloatType> {
        match self {
            Self::Plain(vector) => {
                vector.numbers.dtype().float().filter(|&ty| ty != FloatType::F64)
            }
            Self::Softmax(_) => None,
        }
    }

    /// The entries from `start` on, as doubles.
    fn read(&self, start: usize, out: &mut [Line]) {
        match self {
            Self::Plain(vector) => vector.numbers.read(start, out),
            Self::Softmax(weights) => {
                let rate = if weights.total() > 0.0 { weights.unweigh(1.0) } else { 0.0 };
                weights.weigh(start, out);
                dispatch!(_simd => flat_mut(out).iter_mut().for_each(|weight| *weight *= rate));
            }
        }
    }
}

/// The outputs of consecutive groups.
pub struct Chunk<'a> {
    pub pattern: Pattern,
    pub packing: Packing,
    pub first_group: usize,
    pub positions: &'a mut [u8],
    pub values: Buffer<'a>,
}

impl<'a> Chunk<'a> {
    /// The slots that the whole of `vector` fills.
    pub fn for_all_of(
        vector: &Vector,
        pattern: Pattern,
        packing: Packing,
        positions: &'a mut [u8],
        values: Buffer<'a>,
    ) -> Result<Self> {
        let slots = pattern.slots(vector)?;
        let positions = first_slots(positions, packing.bytes(slots), packing.name())?;
        let values = values.first_slots(slots, "values")?;
        Ok(Self { pattern, packing, first_group: 0, positions, values })
    }

    /// `groups` is even, so that no two pieces share a byte.
    pub fn pieces(mut self, groups: usize) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let slots = self.values.len().min(groups * self.pattern.keep);
            let (positions, rest) =
                mem::take(&mut self.positions).split_at_mut(self.packing.bytes(slots));
            let piece = Self { positions, values: self.values.split_off_front(slots), ..self };
            (self.positions, self.first_group) = (rest, self.first_group + groups);
            (slots > 0).then_some(piece)
        })
    }
}

/// One thread's memory.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Workspace {
    staging: Staging,
    /// Positions on their way to being packed.
    positions: [u8; CHUNK / 2],
}

#[derive(Clone, Copy)]
#[repr(C)]
struct Staging {
    numbers: [Line; CHUNK / LANES],
    values: [Line; CHUNK / LANES],
    spare: [Line; 2 * MAX_GROUP],
}

// SAFETY: it is whole lines of plain numbers, with no padding.
unsafe impl bytemuck::Zeroable for Workspace {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Workspace {}

impl Workspace {
    pub const LINES: usize = size_of::<Self>() / size_of::<Line>();
}

/// Draws the chunks of one run, in order.
pub struct Run<'a> {
    input: &'a Input<'a>,
    rng: Rng,
    source: Sfc64x8,
    workspace: &'a mut Workspace,
}

impl<'a> Run<'a> {
    pub fn new(input: &'a Input, mut rng: Rng, workspace: &'a mut Workspace) -> Self {
        Self { input, source: Sfc64x8::new(&mut rng), rng, workspace }
    }

    pub fn draw(&mut self, mut chunk: Chunk) -> Result<()> {
        let (Self { input, rng, source, workspace }, pattern) = (self, chunk.pattern);
        let (slots, start) = (chunk.values.len(), chunk.first_group * pattern.group);
        let part =
            input.vector().numbers.slice(start..start + slots / pattern.keep * pattern.group);
        let positions = match chunk.packing {
            Packing::Bytes => &mut *chunk.positions,
            Packing::Nibbles => &mut workspace.positions[..slots],
        };
        let (staging, out) = (&mut workspace.staging, &mut chunk.values);
        let narrow = input.narrow_type().filter(|_| pattern == Pattern::TWO_FOUR);
        if !narrow.is_some_and(|float| staging.in_floats(&part, float, source, positions, out)) {
            let group = if pattern == Pattern::TWO_FOUR { LANES } else { pattern.group };
            let lines = &mut staging.numbers[..part.len().next_multiple_of(LANES * group) / LANES];
            input.read(start, lines);
            let (numbers, spare) = (flat(lines), &mut staging.spare);
            let (ahead, values) =
                (Lookahead::after(part.bytes(), out.bytes), flat_mut(&mut staging.values));
            let is_finite = pattern == Pattern::TWO_FOUR
                && two_four::draw(numbers, ahead, source, spare, positions, values)
                || general::draw(numbers, pattern, ahead, source, spare, positions, values);
            if !is_finite {
                let name = input.vector().name;
                return fail!(Value, "{name} is not finite");
            }
            if let Fit::Overflow(slot) = out.write(&values[..slots], rng) {
                let (group, name) = (chunk.first_group + slot / pattern.keep, out.type_name());
                let value = values[slot];
                return fail!(
                    Overflow,
                    "the value {value:e} of group {group} is too large for {name}"
                );
            }
        }
        if chunk.packing == Packing::Nibbles {
            // The last byte may have only one group.
            workspace.positions[slots..slots.next_multiple_of(4)].fill(0);
            pack(&workspace.positions, chunk.positions);
        }
        Ok(())
    }
}

impl Staging {
    /// 2:4 in single precision, which has twice the lanes. Returns false if the output is wider, or
    /// some sum or value does not fit.
    fn in_floats(
        &mut self,
        part: &Numbers,
        float: FloatType,
        source: &mut Sfc64x8,
        positions: &mut [u8],
        out: &mut Buffer,
    ) -> bool {
        let half = match out.float {
            FloatType::F64 => return false,
            FloatType::F32 => None,
            FloatType::F16 => Some(Half::F16),
            FloatType::BF16 => Some(Half::BF16),
        };
        let len = part.len().next_multiple_of(TILE);
        let (ahead, is_whole) = (Lookahead::after(part.bytes(), out.bytes), len == part.len());
        let numbers: &[f32] = if is_whole && float == FloatType::F32 {
            part.typed::<f32>()
        } else {
            let numbers = &mut cast_slice_mut(&mut self.numbers)[..len];
            read_floats(part, float, numbers);
            numbers
        };
        let (floats, padded) = cast_slice_mut::<_, u8>(&mut self.values).split_at_mut(CHUNK * 2);
        let size = len / 2 * out.float.dtype().size();
        let (target, spare) =
            (if is_whole { &mut *out.bytes } else { &mut padded[..size] }, &mut self.spare);
        let fits = match half {
            None => {
                two_four::draw(numbers, ahead, source, spare, positions, cast_slice_mut(target))
            }
            Some(half) => {
                let values = &mut cast_slice_mut(floats)[..len / 2];
                two_four::draw(numbers, ahead, source, spare, positions, values) && {
                    let bits = &mut spare[..values.len() / WIDTH];
                    source.fill(bits);
                    to_halves(half, values, cast_slice(bits), cast_slice_mut(target))
                }
            }
        };
        if !is_whole {
            out.bytes.copy_from_slice(&padded[..out.bytes.len()]);
        }
        fits
    }
}

/// Fills `out`, which is whole lines, with numbers of the type `float` and then with zeros.
fn read_floats(numbers: &Numbers, float: FloatType, out: &mut [f32]) {
    for_float!(float, E => {
        let (lines, few) = numbers.typed::<E>().as_chunks();
        let (out, padding) = out.as_chunks_mut().0.split_at_mut(lines.len());
        dispatch!(simd => {
            for (out, line) in out.iter_mut().zip(lines) {
                E::load_floats(simd, line).store_array(out);
            }
            if let [last, padding @ ..] = padding {
                E::load_floats(simd, &padded(few)).store_array(last);
                padding.fill([0.0; LANES]);
            }
        })
    })
}

pub fn pack(positions: &[u8], metadata: &mut [u8]) {
    dispatch!(_simd => {
        for (byte, &four) in metadata.iter_mut().zip(positions.as_chunks().0) {
            let four = u32::from_le_bytes(four);
            let nibbles = four | four >> 6;
            *byte = (nibbles | nibbles >> 12) as u8;
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::at_each_level;

    #[test]
    fn a_byte_packs_four_positions_with_the_earliest_lowest() {
        let due = Vec::from_iter(0..=u8::MAX);
        let positions = due.iter().flat_map(|byte| [0, 2, 4, 6].map(|shift| byte >> shift & 3));
        let positions = Vec::from_iter(positions);
        at_each_level(|| {
            let mut seen = vec![0; due.len()];
            pack(&positions, &mut seen);
            assert_eq!(seen, due);
        });
    }

    #[test]
    fn floats_are_read_as_single_numbers_are_and_padded_with_zeros() {
        let floats = Vec::from_iter((0..TILE).map(|at| at as f32 - 20.5));
        let halves = Vec::from_iter(floats.iter().map(|x| (x.to_bits() >> 16) as u16));
        at_each_level(|| {
            for vector in [Vector::from(&floats), Vector::f16(&halves), Vector::bf16(&halves)] {
                for len in 0..=TILE {
                    let (numbers, mut seen) = (vector.numbers.slice(0..len), [f32::NAN; TILE]);
                    read_floats(&numbers, numbers.dtype().float().unwrap(), &mut seen);
                    let due = |at| if at < len { numbers.get(at) as f32 } else { 0.0 };
                    assert_eq!(seen, std::array::from_fn(due));
                }
            }
        });
    }
}
