//! The threshold t at which min(1, weight / t) sums to k.
//!
//! Only weights above t matter one by one. So the large weights go into a pool, from the few blocks
//! that could hide one, and the rest count by their sum.

use fearless_simd::{f64x8, prelude::*};

use super::{LEG, Leg};
use crate::error::Result;
use crate::kernel::math::LIFT;
use crate::kernel::tile::{Total, collect, column_sums, lane_sum, split};
use crate::kernel::{Isa, LANES, TILE, Tile, flat, pow2, set_bits, splat, with_isa};
use crate::scheme::Tools;
use crate::scheme::census::{Census, FAINT};
use crate::scheme::leaders::{Contest, leaders};
use crate::system::memory::slots;

/// How many lines of block sums ahead the pool's weights are fetched.
const AHEAD: usize = 4;

#[derive(Clone, Copy)]
pub struct Threshold {
    /// Under the lens that the census is left with.
    pub weight: f64,
    /// In the caller's units.
    pub value: f64,
}

/// There are more than k nonzeros, and k is positive. If there are several legs, each learns its
/// expected draws.
///
/// If the threshold is too far below the total for one scale, this moves the lens of the census to
/// it, and the largest weights may be infinite.
pub fn threshold<S: Isa>(
    simd: S,
    census: &mut Census,
    k: usize,
    tools: &mut Tools,
) -> Result<Threshold> {
    let weights = census.weights;
    let pool = slots(&mut tools.pool, weights.vector.len().min(2 * k) / TILE + 2)?;
    let legs = slots(&mut tools.legs, census.blocks.div_ceil(LEG))?;
    // Each round gives a better upper bound. The last sets its own bar, so it always succeeds.
    let mut bound = weights.total / k as f64;
    for bar in [first_bar(simd, census, k, bound) / bound, 0.25, 1.0 / 64.0, 0.0] {
        let (weight, settled) = solve(simd, census, k, (bar * bound, bound), pool, legs);
        if weight < FAINT {
            break;
        } else if settled {
            return Ok(Threshold { weight, value: weights.unweigh(weight) });
        }
        bound = weight;
    }

    // The threshold lies between the k-th largest weight and n times that.
    let kth = leaders(&weights.vector, k, &mut BySize, &mut tools.leaders)?[k - 1].size;
    let vector = &mut census.weights.vector;
    let (bound, unit) = if vector.is_softmax() {
        vector.lens.shift = kth;
        // Such probabilities are far below the smallest double.
        (LIFT * pow2(57), 0.0)
    } else {
        vector.lens.scale = pow2(600);
        (kth * pow2(657), pow2(-600))
    };
    census.sum(simd)?;
    let (weight, _) = solve(simd, census, k, (0.0, bound), pool, legs);
    Ok(Threshold { weight, value: weight * unit })
}

/// A guess from below at the threshold.
fn first_bar<S: Isa>(simd: S, census: &Census, k: usize, bound: f64) -> f64 {
    let sums = census.level(0).as_chunks().0;
    if sums.is_empty() || 2 * k > census.blocks {
        let guess = bound * 0.8 * (1.0 - k as f64 / census.weights.vector.len() as f64);
        return if k > 4 * census.blocks { raise(simd, census, k, guess) } else { guess };
    }
    // Joining items can only lower the threshold, so that of the block sums is a sure bar.
    0.999 * newton(simd, (sums, 0.0), k, (0.0, bound))
}

/// A bar nearer the threshold, if the peaks prove one. With many draws to a block, most blocks would
/// pass a low bar.
///
/// Capped at the bar, a block keeps at least its sum times bar / peak. The threshold is the capped
/// total over k, which only grows with the cap.
fn raise<S: Isa>(simd: S, census: &Census, k: usize, mut bar: f64) -> f64 {
    with_isa!(simd, {
        let mut gain = f64::INFINITY;
        while gain > 1.1 {
            let mut draws = splat(simd, 0.0);
            for (line, sums) in census.level(0).iter().enumerate() {
                draws += sums.load(simd) / census.peaks(simd, line).max(bar);
            }
            gain = 0.999 * lane_sum(draws) / k as f64;
            bar *= gain.max(1.0);
        }
        bar
    })
}

struct BySize;

impl Contest for BySize {
    fn rank(&mut self, size: f64) -> (f64, f64) {
        (size, 0.0)
    }

    fn reach(&self, size: f64) -> f64 {
        size.next_up()
    }

    fn absent(&self, _tile: usize) -> u64 {
        0
    }
}

/// The threshold if no weight up to `bar` were certain, and whether it is the true one. If not, it
/// is an upper bound, as `bound` must be.
fn solve<S: Isa>(
    simd: S,
    census: &Census,
    k: usize,
    (bar, bound): (f64, f64),
    pool: &mut [Tile],
    legs: &mut [Leg],
) -> (f64, bool) {
    let Pooled { len, rest, bar, trimmed } = fill(simd, census, (k, bar), pool, legs);
    // The k-th largest weight is a lower bound, which rounding must not cross.
    let floor = if trimmed { bar } else { 0.0 };
    let weight = newton(simd, (&pool[..len.div_ceil(TILE)], rest), k, (floor, bound));
    let settled = trimmed || weight >= bar;
    if settled && legs.len() > 1 {
        if trimmed {
            fill(simd, census, (k, weight), pool, legs);
        }
        let mut pool: &[f64] = bytemuck::cast_slice(pool);
        for Leg { pooled: (len, rest), expected, .. } in legs {
            let own = pool.split_off(..*len).unwrap_or_default();
            *expected = (*rest + capped_sum(simd, own, weight)) / weight;
        }
    }
    (weight, settled)
}

fn capped_sum<S: Isa>(simd: S, weights: &[f64], cap: f64) -> f64 {
    with_isa!(simd, {
        let ((lines, few), mut total) = (weights.as_chunks(), Total::new(simd));
        for line in lines {
            total.add(f64x8::load_array_ref(simd, line).min(cap));
        }
        total.add(simd.load_few_f64(few).min(cap));
        total.get()
    })
}

/// The threshold of some weights, and of others that sum to `rest` and are never certain. Newton's
/// method from above: each step makes more items certain, or is the last.
fn newton<S: Isa>(
    simd: S,
    (weights, rest): (&[Tile], f64),
    k: usize,
    (floor, bound): (f64, f64),
) -> f64 {
    with_isa!(simd, {
        let (mut weight, mut before) = (bound, None);
        let (mut low, mut plunges) = (floor.max(f64::MIN_POSITIVE), 0);
        loop {
            // Weights that span hundreds of octaves would take as many steps. Halve the octaves then.
            let guesses = plunges >= 3 && weight > low * pow2(16);
            let trial = if guesses {
                f64::from_bits(low.to_bits().midpoint(weight.to_bits()))
            } else {
                weight
            };
            let (mut certain, mut small) = (0, Total::new(simd));
            for tile in weights {
                let (above, below) = split(simd, tile, trial);
                certain += above.count_ones() as usize;
                small.add(column_sums(below));
            }
            let next = (rest + small.get()) / k.saturating_sub(certain) as f64;
            if guesses && (certain >= k || next > trial) {
                low = trial;
            } else if !guesses && (certain >= k || before == Some(certain)) {
                return weight;
            } else {
                plunges = if next < trial / 16.0 { plunges + 1 } else { 0 };
                (weight, before) = (next.min(trial).max(floor), Some(certain));
            }
        }
    })
}

struct Pooled {
    len: usize,
    /// The sum of the weights left out, none of which is above `bar`.
    rest: f64,
    bar: f64,
    /// Whether the pool overflowed, and the bar rose to the k-th largest weight so far.
    trimmed: bool,
}

/// Puts the weights above `bar` in the pool, with zeros to the end of the last tile. Unless it is
/// trimmed, they are in the order of the legs.
fn fill<S: Isa>(
    simd: S,
    census: &Census,
    (k, mut bar): (usize, f64),
    pool: &mut [Tile],
    legs: &mut [Leg],
) -> Pooled {
    let (pool, lines): (&mut [f64], _) =
        (bytemuck::cast_slice_mut(pool), census.blocks.div_ceil(LANES));
    with_isa!(simd, {
        let (mut tile, mut all) = (Tile::default(), Total::new(simd));
        let (mut len, mut trimmed) = (0, false);
        for (leg, first) in legs.iter_mut().zip((0..).step_by(LEG / LANES)) {
            let (start, mut rest) = (len, Total::new(simd));
            for line in first..lines.min(first + LEG / LANES) {
                if line + AHEAD < lines {
                    let ahead = census.may_exceed(simd, line + AHEAD, bar).to_bitmask();
                    set_bits(ahead).for_each(|lane| census.prefetch((line + AHEAD) * LANES + lane));
                }
                let hot = census.may_exceed(simd, line, bar);
                let mut small = hot.select(splat(simd, 0.0), census.level(0)[line].load(simd));
                for lane in set_bits(hot.to_bitmask()) {
                    for number in census.tiles_of(line * LANES + lane) {
                        if len + TILE > pool.len() {
                            rest.add_one(trim(simd, &mut pool[..len], k));
                            (len, bar, trimmed) = (k, pool[k - 1], true);
                        }
                        census.weights.vector.weigh(number * TILE, &mut tile);
                        let (above, below) = split(simd, &tile, bar);
                        small += column_sums(below);
                        len += collect::<_, 2>(above, &mut pool[len..], |place| {
                            flat(&tile)[place % TILE]
                        });
                    }
                }
                rest.add(small);
            }
            leg.pooled = (len.saturating_sub(start), rest.get());
            all.add_one(leg.pooled.1);
        }
        pool[len..len.next_multiple_of(TILE)].fill(0.0);
        Pooled { len, rest: all.get(), bar, trimmed }
    })
}

/// Moves the k largest to the front, the least of them last, and returns the sum of the others.
#[cold]
fn trim<S: Isa>(simd: S, pool: &mut [f64], k: usize) -> f64 {
    pool.select_nth_unstable_by(k - 1, |a, b| b.total_cmp(a));
    capped_sum(simd, &pool[k..], f64::INFINITY)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::{Sign, Vector};
    use crate::kernel::for_level;
    use crate::random::Rng;
    use crate::scheme::census::Pyramid;
    use crate::scheme::{Plan, Scheme};

    fn by_sorting(mut weights: Vec<f64>, k: usize) -> f64 {
        weights.sort_by(|a, b| b.total_cmp(a));
        let (mut rest, mut certain) = (weights.iter().sum::<f64>(), 0);
        while weights[certain] * (k - certain) as f64 > rest {
            (rest, certain) = (rest - weights[certain], certain + 1);
        }
        rest / (k - certain) as f64
    }

    #[test]
    fn peaks_raise_the_bar_close_to_the_threshold_and_never_past_it() {
        let (mut rng, mut pyramid) = (Rng::new(4, 0), Pyramid::default());
        let plan = Plan { scheme: Scheme::MinVariance, threads: 1 };
        let shapes: [fn(usize, &mut Rng) -> f64; 4] = [
            |_, rng| rng.exponential(),
            |_, rng| rng.uniform(),
            |at, _| if at < 5 * TILE { 100.0 } else { 1.0 },
            |at, rng| if (at / TILE).is_multiple_of(3) { 0.0 } else { rng.uniform() },
        ];
        // Leaves peaks that a shorter vector must clear: they would read as NaN, which NEON passes on.
        let spiky = Vec::from_iter((0..32_768).map(|at| if at % TILE == 0 { 200.0 } else { 1.0 }));
        let mut census = Census::new(Vector::of_f64(&spiky), Sign::Any, plan, &mut pyramid);
        assert!(for_level!(simd => census.take(simd)).is_ok());
        for (shape, len) in shapes.into_iter().zip([32_000, 30_000, 25_000, 21_000]) {
            let (weights, k) = (Vec::from_iter((0..len).map(|at| shape(at, &mut rng))), len / 10);
            let mut census = Census::new(Vector::of_f64(&weights), Sign::Any, plan, &mut pyramid);
            let exact = by_sorting(weights.clone(), k);
            let bar = for_level!(simd => {
                assert!(census.take(simd).is_ok());
                raise(simd, &census, k, 0.75 * exact)
            });
            assert!(0.9 * exact < bar && bar <= exact, "{bar} against {exact} at length {len}");
        }
    }
}
