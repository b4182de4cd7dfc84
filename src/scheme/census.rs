//! The one pass that every call makes: it checks the numbers, brings them into a safe range, and
//! sums them in blocks, so that draws need to read only the blocks that they land in.

use std::ops::Range;

use fearless_simd::{f64x8, mask64x8, prelude::*};

use super::{Plan, Scheme};
use crate::error::Result;
use crate::input::{Sign, Vector};
use crate::kernel::element::Dtype;
use crate::kernel::read::ceiling::TEMPERATURES;
use crate::kernel::read::{Peaks, Sums};
use crate::kernel::tile::{bits_where, lane_sum, load};
use crate::kernel::{Isa, LANES, Line, TILE, Tile, flat, flat_mut, pow2, set_bits, with_isa};
use crate::system::memory::slots;
use crate::system::threads::{spread, worth};

/// A mass below this may be missing weights that underflowed.
pub const FAINT: f64 = pow2(-800);
/// The totals that a census leaves unscaled. They leave room to multiply by any count.
const SAFE_TOTALS: Range<f64> = pow2(-400)..pow2(960);
/// Brings any total into range from above.
pub const SHRINK: f64 = pow2(-128);
/// Numbers that a thread takes at a time.
const SHARE: usize = 1 << 17;

/// Checked numbers, with a lens under which their weights have a safe sum.
#[derive(Clone, Copy)]
pub struct Weights<'a> {
    pub vector: Vector<'a>,
    pub total: f64,
}

impl Weights<'_> {
    /// A weight in the caller's units: a magnitude, which may overflow, or a probability.
    #[inline]
    pub fn unweigh(&self, weight: f64) -> f64 {
        weight / if self.vector.is_softmax() { self.total } else { self.vector.lens.scale }
    }

    /// The entries at `indices`, in the caller's units and with their signs.
    pub fn entries(&self, indices: &[i64], out: &mut [f64]) {
        self.vector.gather(indices, out);
        if self.vector.is_softmax() {
            let mut tile = Tile::default();
            for logits in out.chunks_mut(TILE) {
                self.vector.widened(logits).weigh(0, &mut tile[..logits.len().div_ceil(LANES)]);
                logits.iter_mut().zip(flat(&tile)).for_each(|(x, weight)| *x = weight / self.total);
            }
        }
    }
}

/// The block sums, then the sums of each eight of those, and so on up to a single line.
#[derive(Default)]
pub struct Pyramid {
    lines: Vec<Line>,
    /// The first line of each level.
    starts: [usize; 20],
    depth: usize,
    /// For each line of block sums, under least variance alone.
    peaks: Vec<Peaks>,
}

pub struct Census<'a> {
    pub weights: Weights<'a>,
    pyramid: &'a mut Pyramid,
    /// Tiles in a block.
    tiles: usize,
    pub blocks: usize,
    pub plan: Plan,
    sign: Sign,
    /// Whether the sums may be too high. `take` keeps it set only where that saves time.
    pub rough: bool,
}

impl<'a> Census<'a> {
    /// It is of no use before `take`, which works in place because a move would stall on its fields.
    #[inline(always)]
    pub fn new(vector: Vector<'a>, sign: Sign, plan: Plan, pyramid: &'a mut Pyramid) -> Self {
        let plan = Plan { threads: worth(plan.threads, vector.len() * vector.cost()), ..plan };
        // Longer blocks of halves keep the sums below a twentieth of the input's size.
        let tiles = if vector.dtype().size() == 2 { 2 } else { 1 };
        let blocks = vector.tiles().div_ceil(tiles);
        Self {
            weights: Weights { vector, total: 0.0 },
            pyramid,
            tiles,
            blocks,
            plan,
            sign,
            rough: false,
        }
    }

    #[inline(always)]
    pub fn take<S: Isa>(&mut self, simd: S) -> Result<()> {
        let vector = &mut self.weights.vector;
        self.rough &= vector.dtype() != Dtype::F64
            && vector.temperature.is_some_and(|temperature| TEMPERATURES.contains(&temperature));
        if vector.is_softmax() {
            match peak(vector, self.plan.threads)? {
                f64::NEG_INFINITY => self.rough = false,
                peak if peak.is_finite() => vector.lens.shift = peak,
                _ => vector.check(self.sign)?,
            }
        }
        let negative = self.sum(simd)?;
        let total = self.weights.total;
        if !self.weights.vector.is_softmax() && (negative || !SAFE_TOTALS.contains(&total)) {
            if negative || !total.is_finite() && self.is_faulty(simd)? {
                self.weights.vector.check(self.sign)?;
            }
            self.rescale(simd, total)?;
        }
        Ok(())
    }

    /// Whether a total that is not finite comes from a bad number, not from overflow.
    fn is_faulty<S: Isa>(&mut self, simd: S) -> Result<bool> {
        self.weights.vector.lens.scale = SHRINK;
        self.sum(simd)?;
        Ok(!self.weights.total.is_finite())
    }

    fn rescale<S: Isa>(&mut self, simd: S, total: f64) -> Result<()> {
        let vector = &mut self.weights.vector;
        // A zero total is summed again too: the host may be flushing subnormal results to zero.
        if total.is_finite() && vector.dtype().size() == size_of::<f64>() {
            vector.lens.scale = if total < 1.0 { pow2(600) } else { SHRINK };
            self.sum(simd)?;
        }
        Ok(())
    }

    /// Fills the pyramid under the present lens. Returns whether any number is negative, and
    /// should not be.
    pub fn sum<S: Isa>(&mut self, simd: S) -> Result<bool> {
        with_isa!(simd, {
            let (vector, tiles, pyramid) = (&self.weights.vector, self.tiles, &mut *self.pyramid);
            let (mut width, mut end) = (self.blocks.div_ceil(LANES).max(1), 0);
            pyramid.depth = 0;
            loop {
                pyramid.starts[pyramid.depth] = end;
                pyramid.depth += 1;
                end += if width > 1 { width.next_multiple_of(LANES) } else { 1 };
                if width == 1 {
                    break;
                }
                width = width.div_ceil(LANES);
            }
            pyramid.starts[pyramid.depth] = end;
            let (mut level, mut above) =
                slots(&mut pyramid.lines, end)?.split_at_mut(pyramid.starts[1]);
            let peaks = if self.plan.scheme == Scheme::MinVariance { level.len() } else { 0 };
            let signs = self.sign == Sign::NonNegative;
            let peaks = slots(&mut pyramid.peaks, peaks)?;
            let sums = Sums { peaks, lines: level, signs, rough: self.rough };
            let negative = sum_blocks_on_threads(vector, tiles, self.plan.threads, sums)?;
            for ends in pyramid.starts[1..=pyramid.depth].windows(2) {
                let below = &*level;
                (level, above) = above.split_at_mut(ends[1] - ends[0]);
                sum_lines(simd, below, level);
                level[below.len() / LANES..].fill(Line::ZERO);
            }
            self.weights.total = lane_sum(level[0].load(simd));
            Ok(negative)
        })
    }

    pub fn depth(&self) -> usize {
        self.pyramid.depth
    }

    /// Level 0 holds the block sums.
    #[inline(always)]
    pub fn level(&self, level: usize) -> &[Line] {
        &self.pyramid.lines[self.pyramid.starts[level]..self.pyramid.starts[level + 1]]
    }

    #[inline(always)]
    pub fn block_sums(&self) -> &[f64] {
        &flat(self.level(0))[..self.blocks]
    }

    /// Under least variance, for each block of a line, a close bound on its largest weight.
    #[inline(always)]
    pub fn peaks<S: Isa>(&self, simd: S, line: usize) -> f64x8<S> {
        self.pyramid.peaks[line].bounds(self.level(0)[line].load(simd))
    }

    /// Under least variance, which blocks of a line may have a weight above `bar`.
    #[inline(always)]
    pub fn may_exceed<S: Isa>(&self, simd: S, line: usize, bar: f64) -> mask64x8<S> {
        self.peaks(simd, line).simd_gt(bar)
    }

    /// The numbers of the tiles in a block. The last may lie past the end, and read as zeros.
    #[inline(always)]
    pub fn tiles_of(&self, block: usize) -> Range<usize> {
        block * self.tiles..(block + 1) * self.tiles
    }

    #[inline(always)]
    pub fn block_of(&self, index: usize) -> usize {
        (index / TILE) >> self.tiles.trailing_zeros()
    }

    /// Sums the blocks of these items again, each once, and returns the new total.
    #[inline(always)]
    pub fn resum<S: Isa>(
        &mut self,
        simd: S,
        items: &[i64],
        mut sum_of_tile: impl FnMut(&Vector, usize) -> f64,
    ) -> f64 {
        const DUE: f64 = -1.0;
        let mut shift = (self.tiles * TILE).ilog2();
        for &item in items {
            flat_mut(&mut self.pyramid.lines)[item as usize >> shift] = DUE;
        }
        for block in items.iter().map(|&item| item as usize >> shift) {
            if self.block_sums()[block] == DUE {
                let mut sum = 0.0;
                for number in self.tiles_of(block) {
                    sum += sum_of_tile(&self.weights.vector, number);
                }
                flat_mut(&mut self.pyramid.lines)[block] = sum;
            }
        }
        // Level by level, so that the items' steps overlap. Near the top they share their nodes.
        let Pyramid { lines, starts, depth, .. } = &mut *self.pyramid;
        for starts in starts[..*depth].windows(2) {
            let (below, level) = lines[starts[0]..].split_at_mut(starts[1] - starts[0]);
            shift += LANES.ilog2();
            if below.len() <= 2 * items.len() {
                sum_lines(simd, below, level);
                continue;
            }
            for node in items.iter().map(|&item| item as usize >> shift) {
                flat_mut(level)[node] = lane_sum(below[node].load(simd));
            }
        }
        lane_sum(lines[starts[*depth - 1]].load(simd))
    }

    /// If at most `limit` entries are nonzero, writes their indices and returns how many they are.
    pub fn few_nonzeros<S: Isa>(&self, simd: S, limit: usize, out: &mut [i64]) -> Option<usize> {
        let mut count = 0;
        if limit < self.weights.vector.len() {
            self.each_nonzero_tile(simd, |_, bits| {
                count += bits.count_ones() as usize;
                count <= limit
            })?;
        }
        count = 0;
        self.each_nonzero_tile(simd, |start, bits| {
            for bit in set_bits(bits) {
                out[count] = (start + bit) as i64;
                count += 1;
            }
            true
        });
        Some(count)
    }

    /// Gives `visit` the first index and the nonzero bits of each tile, or `None` once it says no.
    fn each_nonzero_tile<S: Isa>(
        &self,
        simd: S,
        mut visit: impl FnMut(usize, u64) -> bool,
    ) -> Option<()> {
        with_isa!(simd, {
            let (vector, mut tile) = (&self.weights.vector, Tile::default());
            let (nothing, can_underflow) = (vector.nothing(), vector.can_underflow());
            for (block, &sum) in self.block_sums().iter().enumerate() {
                for number in self.tiles_of(block).filter(|_| sum > 0.0 || can_underflow) {
                    let inside = vector.read_tile(number, &mut tile);
                    let bits = bits_where(
                        simd,
                        &tile,
                        #[inline(always)]
                        |x| x.simd_ne(nothing),
                    );
                    visit(number * TILE, bits & inside).then_some(())?;
                }
            }
            Some(())
        })
    }
}

/// Writes the sum of each line `below` to the front of `level`.
#[inline(always)]
fn sum_lines<S: Isa>(simd: S, below: &[Line], level: &mut [Line]) {
    for (line, children) in level.iter_mut().zip(below.as_chunks().0) {
        line.store(simd.row_sums(load(simd, children)));
    }
}

#[inline(always)]
pub fn sum_blocks_on_threads(
    vector: &Vector,
    tiles: usize,
    threads: usize,
    mut out: Sums,
) -> Result<bool> {
    if threads == 1 {
        return Ok(vector.sum_blocks(0, tiles, out));
    }
    let negative = std::sync::atomic::AtomicBool::new(false);
    let jobs = out.lines.chunks_mut(SHARE / (LANES * tiles * TILE)).map(|lines| Sums {
        peaks: out.peaks.split_off_mut(..lines.len()).unwrap_or_default(),
        lines,
        ..out
    });
    spread(threads, jobs.enumerate(), |(number, out)| {
        if vector.sum_blocks(number * SHARE, tiles, out) {
            negative.store(true, std::sync::atomic::Ordering::Relaxed);
        }
        Ok(())
    })?;
    Ok(negative.into_inner())
}

fn peak(vector: &Vector, threads: usize) -> Result<f64> {
    if threads == 1 {
        return Ok(vector.peak());
    }
    let highest = std::sync::Mutex::new(f64::NEG_INFINITY);
    spread(threads, (0..vector.len()).step_by(SHARE), |start| {
        let peak = vector.slice(start..vector.len().min(start + SHARE)).peak();
        if let Ok(mut highest) = highest.lock()
            && (peak > *highest || peak.is_nan())
        {
            *highest = peak;
        }
        Ok(())
    })?;
    Ok(highest.into_inner().unwrap_or(f64::NAN))
}
