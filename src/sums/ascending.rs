//! The items at ascending fractions of the total. Each fraction comes as the bits of a double, in the
//! slot that its item replaces.
//!
//! A few descend the tree. More are found in one sweep, which weighs each block once. If there is one in
//! each of many equal slices, the sweep need not search: it counts the fractions below each item's end.

use fearless_simd::prelude::*;

use super::prefix::{self, mass_at, passed};
use super::{BlockSums, Probes, node};
use crate::crossovers::{counts_slices, sweeps};
use crate::simd::{Isa, LANES, Line, TILE, dispatch, flat, flat_mut, pow2, splat};
use crate::weights::Sign;

/// A line for each eight items of the largest block.
type Block = [Line; 2 * LANES];

impl BlockSums<'_> {
    pub fn find_ascending(&self, probes: &mut Probes, slots: &mut [i64]) {
        if sweeps(slots.len(), self.blocks()) {
            return self.sweep(slots);
        }
        let mut last = 0;
        for slots in slots.chunks_mut(Probes::BATCH) {
            probes.descents.start(slots.len()).copy_from_slice(bytemuck::cast_slice(slots));
            self.tree().view().find_fractions(&mut probes.descents);
            // Two masses an ulp apart could change places by rounding.
            for (slot, &item) in slots.iter_mut().zip(self.land_surely(probes.landing())) {
                (*slot, last) = (item.max(last), item.max(last));
            }
        }
    }

    /// `find_ascending`, where fraction i of k lies between i / k and (i + 1) / k. If every one is
    /// (i + u) / k, `shared` is that u.
    pub fn find_in_slices(&self, probes: &mut Probes, shared: Option<f64>, slots: &mut [i64]) {
        if !counts_slices(slots.len(), self.weights().len()) {
            return self.find_ascending(probes, slots);
        }
        let (mut lines, mut filled) = (Block::default(), 0);
        self.tree().sweep(0.0, &mut |block, start, end| {
            if let Some((first, ends)) = self.prefix_sums(block, &mut lines) {
                let span = Span { start, end, total: self.total() };
                filled = dispatch!(simd => fill_by_counts(simd, first, ends, span, shared, slots, filled));
            }
            end
        });
        debug_assert_eq!(filled, slots.len());
    }

    fn sweep(&self, mut slots: &mut [i64]) {
        let (total, mut lines) = (self.total(), Block::default());
        let mass = move |slot: &i64| mass_at(*slot, total);
        self.tree().sweep(slots.first().map_or(f64::INFINITY, mass), &mut |block, start, end| {
            if let Some((first, ends)) = self.prefix_sums(block, &mut lines) {
                let span = Span { start, end, total };
                let count = dispatch!(simd => fill_by_search(simd, first, ends, span, slots));
                slots = &mut std::mem::take(&mut slots)[count..];
            }
            slots.first().map_or(f64::INFINITY, mass)
        });
        debug_assert!(slots.is_empty());
    }

    /// A block's first item, and its cumulative weights. `None` if flush-to-zero has left nothing of
    /// them. Its sum, taken in another order, is then far below the total, so a later block is visited.
    fn prefix_sums<'a>(
        &self,
        block: usize,
        lines: &'a mut Block,
    ) -> Option<(usize, &'a mut [Line])> {
        let tiles = self.tiles_of(block);
        let (first, lines) = (tiles.start * TILE, &mut lines[..tiles.len() * LANES]);
        node::is_positive(self.weights().prefix_sums(first, Sign::Any, lines))
            .then_some((first, lines))
    }
}

/// Where a block lies in the cumulative weight.
#[derive(Clone, Copy)]
struct Span {
    start: f64,
    end: f64,
    total: f64,
}

/// Fills the first slots, whose masses are in the block, and counts them.
#[cfg_attr(optimised, inline(always))]
fn fill_by_search<S: Isa>(
    simd: S,
    first: usize,
    ends: &[Line],
    span: Span,
    slots: &mut [i64],
) -> usize {
    let mut lasts = [Line([f64::INFINITY; LANES]); 2];
    for (last, line) in flat_mut(&mut lasts).iter_mut().zip(ends) {
        *last = line.0[LANES - 1];
    }
    let most = prefix::last_mass(flat(ends)[ends.len() * LANES - 1]);
    for (count, slot) in slots.iter_mut().enumerate() {
        let mass = mass_at(*slot, span.total);
        if mass >= span.end {
            return count;
        }
        let rest = prefix::lesser((mass - span.start).abs(), most);
        let mut line = passed(lasts[0].load(simd), rest);
        if ends.len() > LANES {
            line += passed(lasts[1].load(simd), rest);
        }
        *slot = (first + line * LANES + passed(ends[line].load(simd), rest)) as i64;
    }
    slots.len()
}

/// Fills the slots from `filled` on whose fractions are in the block, and returns where they end.
///
/// Below an item's end x lie the fractions of the floor(x k) whole slices before it, and perhaps that of
/// the slice that it is in. However x rounds, this count never falls as x grows, and a zero weight
/// repeats it. A slot that is already filled reads as a tiny fraction, and was counted anyway.
#[cfg_attr(optimised, inline(always))]
fn fill_by_counts<S: Isa>(
    simd: S,
    first: usize,
    ends: &mut [Line],
    Span { start, end, total }: Span,
    shared: Option<f64>,
    slots: &mut [i64],
    mut filled: usize,
) -> usize {
    let (k, sum, mut counts) =
        (slots.len(), flat(ends)[ends.len() * LANES - 1], [[0u64; LANES]; 2 * LANES]);
    let (zero, end, rate) = (splat(simd, 0.0), splat(simd, end), 1.0 / total);
    for (line, slices) in ends.iter_mut().zip(&mut counts) {
        let within = line.load(simd);
        let mass = within.simd_lt(sum).select((within + start).min(end), end);
        // Zero weights at the front take nothing, and the last item of all takes whatever is left.
        let x = within
            .simd_gt(0.0)
            .select(mass.simd_lt(total).select(mass * rate, splat(simd, 2.0)), zero);
        let mut slice = (x * k as f64).min((k - 1) as f64).floor();
        if let Some(u) = shared {
            slice = (x * k as f64 - slice).simd_gt(u).select(slice + 1.0, slice).max(filled as f64);
        }
        *slices = ((slice + pow2(52)).to_bits() - pow2(52).to_bits()).to_array();
        line.store(x);
    }
    let counts = &mut counts.as_flattened_mut()[..ends.len() * LANES];
    for (count, x) in counts.iter_mut().zip(flat(ends)).filter(|_| shared.is_none()) {
        let is_below = slots[*count as usize] < x.to_bits() as i64;
        *count = (*count + u64::from(is_below)).max(filled as u64);
    }
    let last = counts[counts.len() - 1] as usize;
    // Each item is written to a whole line of slots, for most with no branch. Later items overwrite the
    // excess, and the fractions that follow the block are put back.
    let counts = counts.iter().map(|&count| count as usize).zip(first as i64..);
    let Some(&following) = slots[last..].first_chunk::<LANES>() else {
        counts.for_each(|(count, item)| {
            slots[std::mem::replace(&mut filled, count)..count].fill(item)
        });
        return last;
    };
    for (count, item) in counts {
        slots[filled..][..LANES].fill(item);
        if count > filled + LANES {
            slots[filled..count].fill(item);
        }
        filled = count;
    }
    slots[last..][..LANES].copy_from_slice(&following);
    last
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Rng;
    use crate::sums::{BlockScratch, Detail};
    use crate::weights::Vector;

    /// The items that counting finds at the fractions (i + offset) / k, and those that a search finds.
    fn counted_and_searched(weights: Vector, offsets: &[f64]) -> [Vec<i64>; 2] {
        assert!(counts_slices(offsets.len(), weights.len()));
        let (mut scratch, mut probes) = (BlockScratch::default(), Probes::default());
        let sums =
            BlockSums::build(&weights, Sign::NonNegative, Detail::Sum, 1, &mut scratch).unwrap();
        let width = 1.0 / offsets.len() as f64;
        let fraction = |(slice, u): (usize, &f64)| ((slice as f64 + u) * width).to_bits() as i64;
        let mut counted = Vec::from_iter(offsets.iter().enumerate().map(fraction));
        let mut searched = counted.clone();
        let shared = Some(offsets[0]).filter(|u| offsets.iter().all(|other| other == u));
        sums.find_in_slices(&mut probes, shared, &mut counted);
        sums.find_ascending(&mut probes, &mut searched);
        [counted, searched]
    }

    /// Runs of zeros and of positive weights, from single items to several blocks.
    fn runs(rng: &mut Rng, len: usize) -> Vec<u8> {
        let mut weights = Vec::new();
        while weights.len() < len {
            let (longest, most) = (1 << rng.below(9), [1, 2, 9, 256][rng.below(4) as usize]);
            weights.extend((0..=rng.below(longest)).map(|_| rng.below(most) as u8));
        }
        weights.truncate(len);
        weights[rng.below(len as u64) as usize] = 255;
        weights
    }

    fn each_case(check: impl Fn(&mut Rng, Vector, &[u8], usize)) {
        crate::simd::at_each_level(|| {
            let mut rng = Rng::new(1, 0);
            for len in [1, 7, 64, 65, 128, 129, 300, 2000].repeat(20) {
                let bytes = runs(&mut rng, len);
                let tenths = Vec::from_iter(bytes.iter().map(|&byte| 0.1 * f64::from(byte)));
                for k in [len / 2, len, 20 * len + 1].map(|k| k.max(TILE)) {
                    check(&mut rng, Vector::from(&bytes), &bytes, k);
                    check(&mut rng, Vector::from(&tenths), &bytes, k);
                }
            }
        });
    }

    #[test]
    fn counting_finds_the_items_that_a_search_finds() {
        each_case(|rng, weights, _, k| {
            let offsets = Vec::from_iter((0..k).map(|_| rng.uniform()));
            let [counted, searched] = counted_and_searched(weights, &offsets);
            assert_eq!(counted, searched);
        });
    }

    /// There the two may round differently, and pick neighbours.
    #[test]
    fn fractions_at_the_ends_of_their_slices_find_no_zero() {
        each_case(|rng, weights, bytes, k| {
            let end = |_| [0.0, 1f64.next_down()][rng.below(2) as usize];
            let [counted, searched] =
                counted_and_searched(weights, &Vec::from_iter((0..k).map(end)));
            assert!(counted.is_sorted() && searched.is_sorted());
            for (a, b) in counted.into_iter().zip(searched) {
                let (low, high) = (a.min(b) as usize, a.max(b) as usize);
                assert!(bytes[low] > 0 && bytes[high] > 0);
                assert!(bytes[low..high].iter().skip(1).all(|&byte| byte == 0));
            }
        });
    }
}
