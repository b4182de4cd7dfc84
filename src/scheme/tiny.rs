//! The first round of `short`, with the prefix sums of a few plain floats in registers. It gives the
//! same bits in half the time, which is all latency. What it cannot finish, `short` does from the start.

use fearless_simd::prelude::*;

use super::Scheme;
use super::short::REPEATS;
use crate::random::Rng;
use crate::simd::{Isa, LANES, dispatch, splat};
use crate::sums::prefix::passed;
use crate::weights::element::{Dtype, Element};
use crate::weights::{SAFE_TOTALS, Transform, Vector};

/// Whether it has filled `out`. If not, the generator is as it was.
#[cfg_attr(optimised, inline(always))]
pub fn sample(vector: &Vector, scheme: Scheme, rng: &mut Rng, out: &mut [i64]) -> bool {
    let (numbers, k) = (vector.numbers, out.len());
    let is_suited = match scheme {
        // Any more are likely to repeat too often.
        Scheme::WithoutReplacement => 2 * k <= numbers.len(),
        Scheme::WithReplacement | Scheme::Stratified | Scheme::Systematic => k == 1,
        Scheme::Uniform | Scheme::MinVariance | Scheme::TopK => false,
    };
    if !is_suited || numbers.len() > 4 * LANES || !matches!(vector.transform(), Transform::Plain) {
        false
    } else if numbers.dtype() == Dtype::F64 {
        by_length::<f64>(numbers.typed::<f64>(), rng, out)
    } else {
        numbers.dtype() == Dtype::F32 && by_length::<f32>(numbers.typed::<f32>(), rng, out)
    }
}

#[cfg_attr(optimised, inline(always))]
fn by_length<E: Element>(numbers: &[E::Stored], rng: &mut Rng, out: &mut [i64]) -> bool {
    match numbers.len() <= 2 * LANES {
        true => dispatch!(simd => distinct::<_, E, 2>(simd, numbers, rng, out)),
        false => dispatch!(simd => distinct::<_, E, 4>(simd, numbers, rng, out)),
    }
}

#[cfg_attr(optimised, inline(always))]
fn distinct<S: Isa, E: Element, const LINES: usize>(
    simd: S,
    numbers: &[E::Stored],
    rng: &mut Rng,
    out: &mut [i64],
) -> bool {
    let (mut least, mut total) = (splat(simd, 0.0), 0.0);
    let mut ends = [least; LINES];
    for (ends, start) in ends.iter_mut().zip((0..).step_by(LANES)) {
        let rest = &numbers[numbers.len().min(start)..];
        let weights = rest.first_chunk().map_or_else(
            #[cfg_attr(optimised, inline(always))]
            || E::load_few(simd, rest),
            #[cfg_attr(optimised, inline(always))]
            |line| E::load(simd, line),
        );
        let sums = simd.scan(weights);
        (*ends, least, total) = (sums + total, least.min(weights), total + sums[LANES - 1]);
    }
    if !SAFE_TOTALS.contains(&total) || least.simd_lt(0.0).any_true() {
        return false;
    }
    let (mut source, mut drawn, mut count, mut repeats) = (rng.clone(), 0u64, 0, 0);
    while let Some(slot) = out.get_mut(count) {
        if repeats == REPEATS {
            return false;
        }
        let (mass, mut index) = (source.uniform() * total, 0);
        for ends in ends {
            index += passed(ends, mass);
        }
        let repeat = (drawn >> index & 1) as usize;
        (*slot, drawn) = (index as i64, drawn | 1 << index);
        (count, repeats) = (count + 1 - repeat, repeats + repeat);
    }
    *rng = source;
    true
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scheme::{SchemeScratch, short};
    use crate::weights::Sign;

    #[test]
    fn it_draws_what_the_short_path_does_or_leaves_the_generator_alone() {
        let (mut rng, mut scratch, mut finished) =
            (Rng::new(1, 0), SchemeScratch::default(), [0; 2]);
        crate::simd::at_each_level(|| {
            for (len, k) in (1..=32).flat_map(|len| [(len, 1), (len, len / 2)]) {
                let weights = Vec::from_iter((0..len).map(|_| rng.below(4) as f64 * rng.uniform()));
                let (vector, scheme) = (Vector::from(&weights), Scheme::WithoutReplacement);
                let (mut twin, mut seen, mut due) = (rng.clone(), vec![0; k], vec![0; k]);
                let is_done = sample(&vector, scheme, &mut rng, &mut seen);
                if is_done {
                    short::sample(&vector, Sign::Any, scheme, &mut twin, &mut scratch, &mut due)
                        .unwrap();
                    assert_eq!(seen, due);
                }
                assert_eq!(rng.to_words(), twin.to_words());
                finished[usize::from(is_done)] += 1;
            }
        });
        assert!(finished.iter().all(|&times| times > 5));
    }
}
