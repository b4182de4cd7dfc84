//! The pass that sums the weights in blocks.

use fearless_simd::{f64x8, prelude::*, u64x8};

use super::ceiling::bound_blocks;
use super::lens::{Map, each_line};
use crate::kernel::element::Element;
use crate::kernel::{Isa, LANES, Line, TILE, prefetch_ahead, prefetch_onward, splat};

/// More doubles than this wait for main memory, which some processors read faster in several places
/// at once. Narrower types wait for the arithmetic instead.
pub const FAR_BYTES: usize = 1 << 24;
const STREAMS: usize = 4;

/// What one pass finds out about blocks of weights.
pub struct Sums<'a> {
    /// The sum of each block.
    pub lines: &'a mut [Line],
    /// For each line, or for none.
    pub peaks: &'a mut [Peaks],
    /// Whether the caller asks about negative numbers. If there is one, the sums mean nothing.
    pub signs: bool,
    /// Whether `ceiling`'s bounds will do for narrow logits.
    pub rough: bool,
}

/// For each of eight blocks, how far its largest weight lies below its sum: at most seven octaves,
/// in steps of 1/32 of one.
#[derive(Clone, Copy, Default)]
pub struct Peaks([u8; LANES]);

impl Peaks {
    const STEP_BITS: u32 = 47;

    #[inline(always)]
    fn new<S: Isa>(sums: f64x8<S>, largest: f64x8<S>) -> Self {
        Self(
            ((sums.to_bits() - largest.to_bits()) >> Self::STEP_BITS)
                .to_array()
                .map(|steps| steps as u8),
        )
    }

    /// No weight is above these, and the largest are close.
    #[inline(always)]
    pub fn bounds<S: Isa>(self, sums: f64x8<S>) -> f64x8<S> {
        let steps = u64x8::load_array(sums.simd, self.0.map(u64::from));
        f64x8::from_bits(sums.to_bits() - (steps << Self::STEP_BITS))
    }
}

impl Sums<'_> {
    #[inline(always)]
    fn store<S: Isa>(
        &mut self,
        simd: S,
        line: usize,
        (columns, highs): ([f64x8<S>; LANES], [f64x8<S>; LANES]),
    ) {
        // Numbers that were added as they are may all be -0.
        let sums = simd.row_sums(columns) + 0.0;
        self.lines[line].store(sums);
        if let Some(peaks) = self.peaks.get_mut(line) {
            *peaks = Peaks::new(sums, simd.row_maxima(highs));
        }
    }
}

impl<'a> From<&'a mut [Line]> for Sums<'a> {
    fn from(lines: &'a mut [Line]) -> Self {
        Self { lines, peaks: &mut [], signs: false, rough: false }
    }
}

#[inline(always)]
pub(super) fn sum_blocks<S: Isa, E: Element, const SOFTMAX: bool>(
    simd: S,
    (bytes, far): (&[u8], bool),
    tiles: usize,
    mut out: Sums,
    map: impl Map,
) -> bool {
    let numbers: &[E::Stored] = bytemuck::cast_slice(bytes);
    let (zero, size) = (splat(simd, 0.0), tiles * TILE);
    let (mut least, mut done) = (zero, 0);
    let (mut columns, mut highs) = ([zero; LANES], [zero; LANES]);
    if E::WIDE && !SOFTMAX && tiles == 1 && far {
        let stride = out.lines.len().min(numbers.len() / (LANES * size)) / STREAMS;
        let mut lines = [([zero; LANES], [zero; LANES]); STREAMS];
        for step in 0..(stride + 1) * LANES {
            for (stream, line) in lines.iter_mut().enumerate() {
                // Each lags behind the one before, so that they start their pages at different times.
                let turn = step.wrapping_sub(stream * LANES / STREAMS);
                if turn >= stride * LANES {
                    continue;
                }
                let (block, lane) = (stream * stride * LANES + turn, turn % LANES);
                let tile = &numbers.as_chunks().0[block];
                prefetch_ahead(tile, S::STREAM_LEAD);
                (line.0[lane], line.1[lane]) = sum_tile::<S, E>(tile, map, &mut least);
                if lane == LANES - 1 {
                    out.store(simd, block / LANES, *line);
                }
            }
        }
        done = stride * STREAMS;
    } else if !SOFTMAX && tiles == 1 {
        // The usual case, with nothing to count between one tile and the next.
        let eights = numbers.as_chunks().0.as_chunks::<LANES>().0;
        for (number, eight) in (0..out.lines.len()).zip(eights) {
            for ((column, high), tile) in columns.iter_mut().zip(&mut highs).zip(eight) {
                prefetch_onward(tile);
                (*column, *high) = sum_tile::<S, E>(tile, map, &mut least);
            }
            out.store(simd, number, (columns, highs));
            done += 1;
        }
    } else if let Some(exponent) = map.as_exp2().filter(|_| out.rough) {
        done = bound_blocks::<S, E>(simd, (numbers, tiles), exponent, out.lines);
    }
    let mut blocks = numbers[done * LANES * size..].chunks(size);
    for number in done..out.lines.len() {
        if number * LANES * size >= numbers.len() {
            out.lines[number] = Line::ZERO;
            if let Some(peaks) = out.peaks.get_mut(number) {
                *peaks = Peaks::default();
            }
            continue;
        }
        for (column, high) in columns.iter_mut().zip(&mut highs) {
            let block = blocks.next().unwrap_or_default();
            (*column, *high) = sum_block::<S, E>(block, map, &mut least);
        }
        out.store(simd, number, (columns, highs));
    }
    !SOFTMAX && out.signs && least.simd_lt(0.0).any_true()
}

/// The sum and the largest of the weights in each column. `least` takes in the numbers.
#[inline(always)]
fn sum_block<S: Isa, E: Element>(
    block: &[E::Stored],
    map: impl Map,
    least: &mut f64x8<S>,
) -> (f64x8<S>, f64x8<S>) {
    let (simd, (whole, rest)) = (least.simd, block.as_chunks::<TILE>());
    let (mut sum, mut high) = (splat(simd, 0.0), splat(simd, 0.0));
    for tile in whole {
        prefetch_onward(tile);
        let (tile_sum, tile_high) = sum_tile::<S, E>(tile, map, least);
        (sum, high) = (sum + tile_sum, high.max(tile_high));
    }
    for few in rest.chunks(LANES) {
        let x = match few.try_into() {
            Ok(line) => E::load(simd, line),
            Err(_) => E::load_few(simd, few),
        };
        let weight = map.apply_to_few(x, few.len());
        (sum, high, *least) = (sum + weight, high.max(weight), least.min(x));
    }
    (sum, high)
}

/// `sum_block` for one whole tile.
#[inline(always)]
fn sum_tile<S: Isa, E: Element>(
    tile: &[E::Stored; TILE],
    map: impl Map,
    least: &mut f64x8<S>,
) -> (f64x8<S>, f64x8<S>) {
    let [mut sum, mut high, mut low] = [*least; 3];
    each_line::<S, E>(
        least.simd,
        tile,
        map,
        #[inline(always)]
        |row, x, weight| {
            (sum, high, low) = match row {
                0 => (weight, weight, x),
                _ => (sum + weight, high.max(weight), low.min(x)),
            }
        },
    );
    *least = least.min(low);
    (sum, high)
}
