//! The pass that sums the weights in blocks: the only one that most calls make over all of them.

use fearless_simd::{f64x8, prelude::*, u64x8};

use super::element::{Element, TileSums};
use super::transform::{Identity, Magnitude, Map, Stored, load_tile, padded_tile};
use super::{Sign, Weights};
use crate::simd::{Isa, LANES, Line, TILE, prefetch_onward, splat};

/// What to find out about consecutive blocks, and where to put it.
pub struct BlockPass<'a> {
    /// The tiles in a block: 1, or 2 if elements have at most 16 bits.
    pub tiles: usize,
    /// For the sum of each block, and zeros past the last.
    pub sums: &'a mut [Line],
    /// One for each line of sums, or none.
    pub maxima: &'a mut [Maxima],
    /// After a number that this forbids, the sums mean nothing.
    pub sign: Sign,
    /// Whether the sums may be a little too high, where that saves time.
    pub may_overestimate: bool,
}

impl<'a> BlockPass<'a> {
    /// The exact sum of each tile.
    pub fn new(sums: &'a mut [Line], sign: Sign) -> Self {
        Self { tiles: 1, sums, maxima: &mut [], sign, may_overestimate: false }
    }
}

/// For each of eight blocks, how far its largest weight lies below its sum. That is at most seven
/// octaves, so a byte holds it in steps of 1/32 of one.
#[derive(Clone, Copy, Default)]
pub struct Maxima([u8; LANES]);

impl Maxima {
    const STEP_BITS: u32 = 47;

    #[cfg_attr(optimised, inline(always))]
    pub(super) fn new<S: Isa>(sums: f64x8<S>, largest: f64x8<S>) -> Self {
        let steps = (sums.to_bits() - largest.to_bits()) >> Self::STEP_BITS;
        Self(steps.to_array().map(|steps| steps as u8))
    }

    /// No weight is above these, and the largest are close.
    #[cfg_attr(optimised, inline(always))]
    pub fn bounds<S: Isa>(self, sums: f64x8<S>) -> f64x8<S> {
        let steps = u64x8::load_array(sums.simd, self.0.map(u64::from));
        f64x8::from_bits(sums.to_bits() - (steps << Self::STEP_BITS))
    }
}

/// The usual passes get constants for their settings, which leaves out some arithmetic. Most draws need
/// no maxima, and then no magnitudes either: a negative number is a fault anyway. Sparsifying needs no
/// check of signs.
#[cfg_attr(optimised, inline(always))]
pub fn sum_plain_blocks<S: Isa, E: Element>(
    simd: S,
    weights: &Weights,
    start: usize,
    pass: BlockPass,
) -> bool {
    if E::INTEGER && pass.maxima.is_empty() {
        // Integers are added in a way of their own, to which signs cost little.
        sum_blocks::<S, Magnitude<E>>(simd, weights, start, BlockPass { maxima: &mut [], ..pass })
    } else if !E::INTEGER
        && pass.sign == Sign::NonNegative
        && pass.maxima.is_empty()
        && weights.units.scale == 1.0
    {
        sum_blocks::<S, Identity<E>>(simd, weights, start, BlockPass { maxima: &mut [], ..pass })
    } else if !E::INTEGER && pass.sign == Sign::Any && pass.maxima.is_empty() {
        let pass = BlockPass { sign: Sign::Any, maxima: &mut [], ..pass };
        sum_blocks::<S, Magnitude<E>>(simd, weights, start, pass)
    } else if !E::INTEGER && pass.sign == Sign::Any {
        sum_blocks::<S, Magnitude<E>>(simd, weights, start, BlockPass { sign: Sign::Any, ..pass })
    } else {
        sum_blocks::<S, Magnitude<E>>(simd, weights, start, pass)
    }
}

#[cfg_attr(optimised, inline(always))]
pub fn sum_blocks<S: Isa, M: Map>(
    simd: S,
    weights: &Weights,
    start: usize,
    pass: BlockPass,
) -> bool {
    let BlockPass { tiles, sums, maxima, sign, may_overestimate } = pass;
    // A constant, where it can be, spares the counting of tiles.
    let size = if size_of::<Stored<M>>() > 2 { 1 } else { tiles };
    debug_assert_eq!(size, tiles);
    let numbers =
        weights.vector.numbers.window::<M::Element>(start, sums.len() * LANES * size * TILE);
    let (map, zero) = (M::new(&weights.units), splat(simd, 0.0));
    let done = if may_overestimate { map.bound_blocks(simd, numbers, size, sums) } else { 0 };
    let (mut last, mut least) = (None, zero);
    let (whole, few) = numbers[done * LANES * size * TILE..].as_chunks::<TILE>();
    let (mut whole, mut last) =
        (whole.iter(), (!few.is_empty()).then(|| &*last.insert(padded_tile::<M>(few))));
    for (line, out) in sums.iter_mut().enumerate().skip(done) {
        // The sum and the largest of the weights in each column of each block.
        let (mut columns, mut highs) = ([zero; LANES], [zero; LANES]);
        'blocks: for (sum, max) in columns.iter_mut().zip(&mut highs) {
            for number in 0..size {
                let Some(tile) = whole.next().or_else(|| last.take()) else { break 'blocks };
                prefetch_onward(tile);
                let tile = sum_tile(simd, tile, map);
                (*sum, *max) = match number {
                    0 => (tile.sums, tile.maxima),
                    _ => (*sum + tile.sums, max.max(tile.maxima)),
                };
                least = least.min(tile.signs);
            }
        }
        // Numbers that were added as they are may all be -0.
        let blocks = simd.row_sums(columns) + 0.0;
        out.store(blocks);
        if let Some(maxima) = maxima.get_mut(line) {
            *maxima = Maxima::new(blocks, simd.row_maxima(highs));
        }
    }
    M::HAS_SIGN && sign == Sign::NonNegative && least.simd_lt(0.0).any_true()
}

#[cfg_attr(optimised, inline(always))]
fn sum_tile<S: Isa, M: Map>(simd: S, tile: &[Stored<M>; TILE], map: M) -> TileSums<S> {
    if let Some(sums) = M::Element::sum_tile(simd, tile) {
        return sums;
    }
    let stored = load_tile::<S, M::Element>(simd, tile);
    let weights = map.apply(stored);
    let (mut sums, mut maxima, mut signs) = (weights[0], weights[0], stored[0]);
    for (&weight, &stored) in weights[1..].iter().zip(&stored[1..]) {
        (sums, maxima, signs) = (sums + weight, maxima.max(weight), signs.min(stored));
    }
    TileSums { sums, maxima, signs }
}
