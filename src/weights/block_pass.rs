//! The pass that sums the weights in blocks: the only one that most calls make over all of them.

use fearless_simd::{f64x8, prelude::*, u64x8};

use super::element::{Element, TileSums};
use super::kernels::line_of;
use super::transform::{Identity, Magnitude, Map, Stored, Units, load_tile};
use super::{Sign, Weights};
use crate::simd::{Isa, LANES, Line, TILE, prefetch_onward, splat};

/// What to find out about consecutive blocks, and where to put it.
pub struct BlockPass<'a> {
    /// The tiles in a block.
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

    #[inline(always)]
    fn store<S: Isa>(&mut self, simd: S, line: usize, blocks: &EightBlocks<S>) {
        // Numbers that were added as they are may all be -0.
        let sums = simd.row_sums(blocks.sums) + 0.0;
        self.sums[line].store(sums);
        if let Some(maxima) = self.maxima.get_mut(line) {
            *maxima = Maxima::new(sums, simd.row_maxima(blocks.maxima));
        }
    }
}

/// For each of eight blocks, how far its largest weight lies below its sum. That is at most seven
/// octaves, so a byte holds it in steps of 1/32 of one.
#[derive(Clone, Copy, Default)]
pub struct Maxima([u8; LANES]);

impl Maxima {
    const STEP_BITS: u32 = 47;

    #[inline(always)]
    fn new<S: Isa>(sums: f64x8<S>, largest: f64x8<S>) -> Self {
        let steps = (sums.to_bits() - largest.to_bits()) >> Self::STEP_BITS;
        Self(steps.to_array().map(|steps| steps as u8))
    }

    /// No weight is above these, and the largest are close.
    #[inline(always)]
    pub fn bounds<S: Isa>(self, sums: f64x8<S>) -> f64x8<S> {
        let steps = u64x8::load_array(sums.simd, self.0.map(u64::from));
        f64x8::from_bits(sums.to_bits() - (steps << Self::STEP_BITS))
    }
}

/// The sum and the largest of the weights in each column of each block.
struct EightBlocks<S: Isa> {
    sums: [f64x8<S>; LANES],
    maxima: [f64x8<S>; LANES],
}

/// The two usual passes get constants for their settings, which leaves out much of the arithmetic.
#[inline(always)]
pub fn sum_plain_blocks<S: Isa, E: Element>(
    simd: S,
    weights: &Weights,
    start: usize,
    pass: BlockPass,
) -> bool {
    let is_unscaled = !E::WIDE || weights.units.scale == 1.0;
    // Integers are added in a way of their own, to which signs cost little.
    if !E::INTEGER && is_unscaled && pass.sign == Sign::Any {
        let (map, sign) = (Magnitude::<E>::new(&Units::PLAIN), Sign::Any);
        run(simd, weights, start, BlockPass { sign, ..pass }, map)
    } else if E::INTEGER && pass.maxima.is_empty() {
        sum_blocks::<S, Magnitude<E>>(simd, weights, start, BlockPass { maxima: &mut [], ..pass })
    } else if !E::INTEGER && is_unscaled && pass.maxima.is_empty() {
        let map = Identity::<E>::new(&Units::PLAIN);
        run(simd, weights, start, BlockPass { maxima: &mut [], ..pass }, map)
    } else {
        sum_blocks::<S, Magnitude<E>>(simd, weights, start, pass)
    }
}

#[inline(always)]
pub fn sum_blocks<S: Isa, M: Map>(
    simd: S,
    weights: &Weights,
    start: usize,
    pass: BlockPass,
) -> bool {
    run(simd, weights, start, pass, M::new(&weights.units))
}

#[inline(always)]
fn run<S: Isa, M: Map>(
    simd: S,
    weights: &Weights,
    start: usize,
    mut pass: BlockPass,
    map: M,
) -> bool {
    let (zero, size) = (splat(simd, 0.0), pass.tiles * TILE);
    let numbers =
        weights.vector.numbers.window::<M::Element>(start, pass.sums.len() * LANES * size);
    let (mut eight, mut least) = (EightBlocks { sums: [zero; LANES], maxima: [zero; LANES] }, zero);
    let mut done = 0;
    if M::HAS_SIGN && !M::Element::INTEGER && pass.tiles == 1 {
        // Plain numbers take so little time that counting tiles would show.
        for tiles in numbers.as_chunks().0.as_chunks::<LANES>().0 {
            for ((sum, max), tile) in eight.sums.iter_mut().zip(&mut eight.maxima).zip(tiles) {
                (*sum, *max) = sum_tile(tile, map, &mut least);
            }
            pass.store(simd, done, &eight);
            done += 1;
        }
    } else if pass.may_overestimate {
        done = map.bound_blocks(simd, numbers, pass.tiles, pass.sums);
    }
    let mut blocks = numbers[done * LANES * size..].chunks(size);
    for line in done..pass.sums.len() {
        eight = EightBlocks { sums: [zero; LANES], maxima: [zero; LANES] };
        for ((sum, max), block) in eight.sums.iter_mut().zip(&mut eight.maxima).zip(&mut blocks) {
            let (tiles, rest) = block.as_chunks();
            for tile in tiles {
                let (tile_sum, tile_max) = sum_tile(tile, map, &mut least);
                (*sum, *max) = (*sum + tile_sum, max.max(tile_max));
            }
            for number in 0..rest.len().div_ceil(LANES) {
                let (stored, weight) = line_of(simd, rest, number, map);
                (*sum, *max, least) = (*sum + weight, max.max(weight), least.min(stored));
            }
        }
        pass.store(simd, line, &eight);
    }
    M::HAS_SIGN && pass.sign == Sign::NonNegative && least.simd_lt(0.0).any_true()
}

/// The sum and the largest of the weights in each column. `least` takes in the stored numbers.
#[inline(always)]
fn sum_tile<S: Isa, M: Map>(
    tile: &[Stored<M>; TILE],
    map: M,
    least: &mut f64x8<S>,
) -> (f64x8<S>, f64x8<S>) {
    prefetch_onward(tile);
    if let Some(TileSums { sums, maxima, signs }) = M::Element::sum_tile(least.simd, tile) {
        *least = least.min(signs);
        return (sums, maxima);
    }
    let stored = load_tile::<S, M::Element>(least.simd, tile);
    let weights = map.apply(stored);
    let (mut sum, mut max, mut min) = (weights[0], weights[0], stored[0]);
    for (&weight, &stored) in weights[1..].iter().zip(&stored[1..]) {
        (sum, max, min) = (sum + weight, max.max(weight), min.min(stored));
    }
    *least = least.min(min);
    (sum, max)
}
