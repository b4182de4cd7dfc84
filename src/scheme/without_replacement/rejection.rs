//! Few draws from many: draw with replacement and reject the repeats, which is exact. The sums
//! forget what was drawn before rejections can become the rule.

use crate::error::Result;
use crate::kernel::read::ceiling::LEAST_TOTAL;
use crate::kernel::tile::lane_sum;
use crate::kernel::{Isa, Tile, with_isa};
use crate::random::Rng;
use crate::scheme::Tools;
use crate::scheme::census::{Census, FAINT};
use crate::scheme::search::BATCH;
use crate::system::memory::slots;

/// Stops early if the mass that remains is faint.
pub fn sample<S: Isa>(
    simd: S,
    census: &mut Census,
    rng: &mut Rng,
    tools: &mut Tools,
    out: &mut [i64],
) -> Result<usize> {
    let (drawn, probes) = (&mut tools.drawn, &mut slots(&mut tools.probes, 1)?[0]);
    drawn.reset(&census.weights.vector, out.len(), &[])?;
    with_isa!(simd, {
        let (mut count, mut batch) = (0, BATCH);
        // The sums still count `out[forgotten..count]`, which weigh `stale`.
        let (mut total, mut stale, mut forgotten) = (census.weights.total, 0.0, 0);
        while count < out.len() && (total >= FAINT || census.rough) {
            if census.rough && total < LEAST_TOTAL {
                census.rough = false;
                census.sum(simd)?;
                (total, stale, forgotten) = (census.weights.total, f64::INFINITY, 0);
            }
            if stale > 0.5 * total {
                let mut tile = Tile::default();
                total = census.resum(
                    simd,
                    &out[forgotten..count],
                    #[inline(always)]
                    |vector, number| lane_sum(drawn.sums_left(simd, vector, number, &mut tile)),
                );
                (stale, forgotten) = (0.0, count);
                continue;
            }
            let masses = probes.start(batch.min(out.len() - count)).0;
            masses.fill_with(|| rng.uniform() * total);
            census.descend(simd, probes);
            // Once the sums have forgotten anything, what was drawn from a block is thought to lie at
            // its end, where no weight covers it.
            census.land(
                simd,
                probes,
                (forgotten > 0).then_some(
                    #[inline(always)]
                    |number| drawn.bits(number),
                ),
            );
            let before = count;
            for (index, weight, mass) in probes.hits() {
                if mass < weight && drawn.insert(index) {
                    (out[count], count, stale) = (index as i64, count + 1, stale + weight);
                }
            }
            batch = (2 * (count - before)).clamp(2, BATCH);
        }
        Ok(count)
    })
}
