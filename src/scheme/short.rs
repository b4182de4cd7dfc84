//! Draws from at most one tile, such as the edges of a node. All the cumulative weights fit in
//! registers, so there is no census, and a draw has no branch.

use fearless_simd::{f64x8, prelude::*};

use super::census::FAINT;
use super::{Scheme, uniform};
use crate::input::{Sign, Vector};
use crate::kernel::element::Dtype;
use crate::kernel::tile::{bits_where, clear};
use crate::kernel::{Isa, LANES, Line, TILE, pow2, splat, with_isa};
use crate::random::Rng;

/// A tile of such weights has a finite sum.
const LARGEST: f64 = pow2(1000);
/// After so many repeats, the sums forget what was drawn.
const REPEATS: usize = 4;

/// As `Scheme::sample`, for numbers that need not have been checked. `None`, with no random number
/// used, leaves the call to a census: the numbers are many, bad, or of an extreme scale.
#[inline(always)]
pub fn sample<S: Isa>(
    simd: S,
    (vector, sign): (&Vector, Sign),
    scheme: Scheme,
    rng: &mut Rng,
    out: &mut [i64],
) -> Option<usize> {
    match vector.len() {
        _ if scheme == Scheme::MinVariance => None,
        ..=16 => from_lines::<S, 2>(simd, (vector, sign), scheme, rng, out),
        17..=32 => from_lines::<S, 4>(simd, (vector, sign), scheme, rng, out),
        33..=TILE => from_lines::<S, LANES>(simd, (vector, sign), scheme, rng, out),
        _ => None,
    }
}

fn from_lines<S: Isa, const LINES: usize>(
    simd: S,
    (vector, sign): (&Vector, Sign),
    scheme: Scheme,
    rng: &mut Rng,
    out: &mut [i64],
) -> Option<usize> {
    with_isa!(simd, {
        let mut lines = [Line::ZERO; LINES];
        let positive = weigh(simd, (vector, sign), &mut lines)?;
        if scheme == Scheme::Uniform {
            uniform::sample(vector.len(), rng, out);
            return Some(out.len());
        }
        let Some(last) = positive.checked_ilog2() else { return Some(0) };
        if scheme == Scheme::WithoutReplacement {
            let count = out.len().min(positive.count_ones() as usize);
            distinct(simd, &mut lines, rng, &mut out[..count]);
            return Some(count);
        }
        let ends = Ends::new(simd, &lines);
        let (width, stride) = match scheme {
            Scheme::Stratified => (ends.total / out.len() as f64, 1),
            _ => (ends.total, 0),
        };
        for (draw, slot) in (0i64..).zip(&mut *out) {
            let mass = ((draw * stride) as f64 + rng.uniform()) * width;
            *slot = ends.find(simd, mass).min(last as usize) as i64;
        }
        Some(out.len())
    })
}

/// Fills `lines`, and returns the bits of the positive weights if all are safe to add as they are.
#[inline(always)]
fn weigh<S: Isa>(simd: S, (vector, sign): (&Vector, Sign), lines: &mut [Line]) -> Option<u64> {
    if vector.is_softmax() {
        let mut vector = *vector;
        vector.lens.shift = Some(vector.peak()).filter(|peak| peak.is_finite())?;
        vector.weigh(0, lines);
    } else if sign == Sign::Any {
        vector.weigh(0, lines);
    } else if vector.dtype() == Dtype::F64 {
        // Here a call through the reader's table would be a tenth of the time.
        let numbers: &[f64] = bytemuck::cast_slice(vector.bytes());
        for (line, start) in lines.iter_mut().zip((0..).step_by(LANES)) {
            line.store(simd.load_few_f64(&numbers[numbers.len().min(start)..]));
        }
    } else {
        vector.read(0, lines);
    }
    let positive = bits_where(
        simd,
        lines,
        #[inline(always)]
        |x| x.simd_ge(FAINT) & x.simd_le(LARGEST),
    );
    let due = match vector.can_underflow() {
        true => u64::MAX.unbounded_shr((TILE - vector.len()) as u32),
        false => bits_where(
            simd,
            lines,
            #[inline(always)]
            |x| x.simd_ne(0.0),
        ),
    };
    (positive == due).then_some(positive)
}

/// Draws with replacement and rejects the repeats. There are no more slots than positive weights.
#[inline(always)]
fn distinct<S: Isa, const LINES: usize>(
    simd: S,
    lines: &mut [Line; LINES],
    rng: &mut Rng,
    out: &mut [i64],
) {
    let (mut count, mut drawn) = (0, 0u64);
    loop {
        let (ends, mut repeats) = (Ends::new(simd, lines), 0);
        while count < out.len() && repeats < REPEATS {
            // Such a product never rounds up to the total.
            let index = ends.find(simd, rng.uniform() * ends.total) % TILE;
            let repeat = (drawn >> index & 1) as usize;
            (out[count], drawn) = (index as i64, drawn | 1 << index);
            (count, repeats) = (count + 1 - repeat, repeats + repeat);
        }
        if count == out.len() {
            return;
        }
        clear(simd, lines, drawn);
    }
}

/// The cumulative weights.
struct Ends<S: Isa, const LINES: usize> {
    lines: [f64x8<S>; LINES],
    total: f64,
}

impl<S: Isa, const LINES: usize> Ends<S, LINES> {
    #[inline(always)]
    fn new(simd: S, weights: &[Line; LINES]) -> Self {
        let (mut lines, mut total) = ([splat(simd, 0.0); LINES], 0.0);
        for (ends, weights) in lines.iter_mut().zip(weights) {
            let sums = simd.scan(weights.load(simd));
            (*ends, total) = (sums + total, total + sums.to_array()[LANES - 1]);
        }
        Self { lines, total }
    }

    #[inline(always)]
    fn find(&self, simd: S, mass: f64) -> usize {
        let mut index = 0;
        for &ends in &self.lines {
            index += simd.rank(ends, mass);
        }
        index
    }
}
