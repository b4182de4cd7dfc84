//! The race of `race.rs` in logarithms, for weights that no one scale can hold, such as logits
//! thousands apart. An item's key is its logit plus a Gumbel number, and the largest keys win.
//!
//! Keys are dear, and a mask such as -1e9 ties a whole vocabulary. But once k items are known, a
//! newcomer must arrive before the last of them, and beside that one's weight every weight that
//! matters is of ordinary size. So the race's own filter passes only those that may.

use std::cmp::Ordering;

use super::candidates::may_arrive;
use crate::error::Result;
use crate::random::Rng;
use crate::simd::sfc64::Sfc64x8;
use crate::simd::{TILE, Tile, dispatch, flat, pow2, set_bits};
use crate::sums::Drawn;
use crate::system::memory;
use crate::weights::{Transform, Weights};

pub struct Arrival {
    /// Higher is earlier. The second part is what rounding took from the first.
    key: (f64, f64),
    /// The logit, or the magnitude.
    size: f64,
    /// Its time of arrival, times its weight.
    exponential: f64,
    index: usize,
}

impl Arrival {
    fn new(transform: Transform, index: usize, stored: f64, exponential: f64) -> Self {
        let (size, logit, temperature) = match transform {
            Transform::Plain => (stored.abs(), libm::log(stored.abs()), 1.0),
            Transform::Softmax { temperature: hot, .. } if hot > 1.0 => {
                (stored, stored * pow2(-64), hot * pow2(-64))
            }
            Transform::Softmax { temperature, .. } => (stored, stored, temperature),
        };
        // A logit such as -1e30 swallows the noise.
        let gumbel = -libm::log(exponential);
        let rounded = logit + temperature * gumbel;
        let key = (rounded + 0.0, (logit - rounded) / temperature + gumbel);
        Self { key, size, exponential, index }
    }

    fn order(&self, other: &Self) -> Ordering {
        let by_key = other.key.0.total_cmp(&self.key.0).then(other.key.1.total_cmp(&self.key.1));
        by_key.then(self.index.cmp(&other.index))
    }
}

/// Draws from the items not in `drawn`, in O(n + k log k), and returns how many there were to draw.
pub fn sample(
    weights: &Weights,
    drawn: &Drawn,
    rng: &mut Rng,
    first: &mut Vec<Arrival>,
    out: &mut [i64],
) -> Result<usize> {
    let (k, vector, mut source) = (out.len(), weights.vector(), Sfc64x8::new(rng));
    let (mut tile, mut uniforms) = (Tile::default(), Tile::default());
    // The weights beside that of the k-th so far, and its time in their units.
    let mut cutoff: Option<(Weights, f64)> = None;
    first.clear();
    memory::reserve(first, k.min(TILE) * 2 + 2 * TILE)?;
    for number in 0..vector.numbers.tiles() {
        let mut entrants = u64::MAX;
        if let Some((weights, deadline)) = &cutoff {
            weights.weigh(number * TILE, &mut tile);
            entrants =
                dispatch!(simd => may_arrive(simd, &tile, *deadline, &mut source, &mut uniforms));
        }
        if entrants != 0 {
            entrants &= vector.read_nonzeros(number, &mut tile) & !drawn.bits(number);
        }
        for place in set_bits(entrants) {
            let uniform =
                if cutoff.is_some() { flat(&uniforms)[place] } else { rng.open_uniform() };
            let (index, stored) = (number * TILE + place, flat(&tile)[place]);
            memory::push(
                first,
                Arrival::new(vector.transform(), index, stored, -libm::log(uniform)),
            )?;
        }
        if first.len() > 2 * k {
            let last = first.select_nth_unstable_by(k - 1, Arrival::order).1;
            let (rebased, weight) = weights.rebased(last.size);
            // Later than need be, since a softmax weight is only right to 2e-9.
            cutoff = Some((rebased, last.exponential / weight * (1.0 + 1e-8)));
            first.truncate(k);
            memory::reserve(first, 2 * k + TILE)?;
        }
    }
    first.sort_unstable_by(Arrival::order);
    Ok(out.iter_mut().zip(first).map(|(slot, arrival)| *slot = arrival.index as i64).count())
}
