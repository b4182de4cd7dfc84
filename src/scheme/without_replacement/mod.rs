//! Distinct draws, each in proportion to the weights that remain, and Des Raj's estimator.

mod drawn;
mod faint;
mod heat;
mod race;
mod rejection;

pub use drawn::Drawn;

use super::census::{Census, SHRINK};
use super::{Scheme, Tools, short};
use crate::error::Result;
use crate::input::{Sign, Vector};
use crate::kernel::read::Lens;
use crate::kernel::tile::Total;
use crate::kernel::{Isa, LANES, TILE, Tile, splat, with_isa};
use crate::random::Rng;

/// From so many draws on, a race, which costs O(n), is faster than rejection.
pub fn race_from(len: usize) -> usize {
    (len / 8).min(256 + len / 64)
}

/// `out` is not empty, and the total is positive.
#[inline(always)]
pub fn sample<S: Isa>(
    simd: S,
    census: &mut Census,
    rng: &mut Rng,
    tools: &mut Tools,
    out: &mut [i64],
) -> Result<usize> {
    let (len, k) = (census.weights.vector.len(), out.len());
    let count = if k >= race_from(len) {
        race::sample(simd, &census.weights.vector, rng, &mut tools.sorter, out)?
    } else {
        rejection::sample(simd, census, rng, tools, out)?
    };
    if count == k { Ok(k) } else { faint::sample(&census.weights.vector, rng, tools, out, count) }
}

/// There are more nonzeros than slots.
pub fn sparsify<S: Isa>(
    simd: S,
    census: &mut Census,
    rng: &mut Rng,
    tools: &mut Tools,
    indices: &mut [i64],
    values: &mut [f64],
) -> Result<usize> {
    let numbers = (&census.weights.vector, Sign::Any);
    let k = match short::sample(simd, numbers, Scheme::WithoutReplacement, rng, indices) {
        Some(k) => k,
        None => sample(simd, census, rng, tools, indices)?,
    };
    let (indices, values) = (&mut indices[..k], &mut values[..k]);
    census.weights.entries(indices, values);
    // Summing from the last draw back never subtracts, so a small remainder keeps its precision.
    let (mut remaining, mut scale) = undrawn(simd, census, indices, values, tools)?;
    for (later, value) in (0i64..).zip(values.iter_mut().rev()) {
        let later = later as f64;
        if scale == 1.0 && (remaining + (later + 2.0) * value.abs()).is_infinite() {
            (remaining, scale) = (remaining * SHRINK, SHRINK);
        }
        let size = value.abs() * scale;
        remaining += size;
        *value = ((remaining + later * size) / (k as f64 * scale)).copysign(*value);
    }
    tools.sorter.sort_entries(indices, values)?;
    Ok(k)
}

/// The mass that was not drawn, in the caller's units times a scale that keeps it finite.
fn undrawn<S: Isa>(
    simd: S,
    census: &Census,
    indices: &[i64],
    entries: &[f64],
    tools: &mut Tools,
) -> Result<(f64, f64)> {
    let weights = &census.weights;
    let total = weights.unweigh(weights.total);
    let taken = entries.chunks(TILE).map(|part| part.iter().map(|x| x.abs()).sum::<f64>());
    let rest = total - taken.sum::<f64>();
    if total.is_finite() && rest > total / 16.0 {
        return Ok((rest, 1.0));
    }
    let (mut vector, drawn) = (weights.vector, &mut tools.drawn);
    drawn.reset(&vector, indices.len(), indices)?;
    if vector.is_softmax() || vector.lens.scale == 1.0 {
        return Ok((weights.unweigh(sum_without(simd, census, None, drawn)), 1.0));
    }
    vector.lens = Lens::PLAIN;
    Ok(match sum_without(simd, census, Some(&vector), drawn) {
        rest if rest.is_finite() => (rest, 1.0),
        _ => (sum_without(simd, census, None, drawn), SHRINK),
    })
}

/// Under the lens of the census, whose sums spare a look at most blocks, or under that of `other`.
fn sum_without<S: Isa>(simd: S, census: &Census, other: Option<&Vector>, drawn: &Drawn) -> f64 {
    let vector = other.unwrap_or(&census.weights.vector);
    with_isa!(simd, {
        let (mut tile, mut total) = (Tile::default(), Total::new(simd));
        for (line, sums) in census.level(0).iter().enumerate() {
            let (mut untouched, mut touched) = (*sums, splat(simd, 0.0));
            for (block, sum) in (line * LANES..census.blocks).zip(&mut untouched.0) {
                if other.is_none() && census.tiles_of(block).all(|number| drawn.bits(number) == 0) {
                    continue;
                }
                *sum = 0.0;
                for number in census.tiles_of(block) {
                    touched += drawn.sums_left(simd, vector, number, &mut tile);
                }
            }
            total.add(untouched.load(simd) + touched);
        }
        total.get()
    })
}
