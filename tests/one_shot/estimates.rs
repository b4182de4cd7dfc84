//! What sps_sparsify stores, for every scheme and element type.

use super::*;

fn moments(len: usize, trials: u64, mut draw: impl FnMut() -> Entries) -> stats::Moments {
    let mut moments = stats::Moments::new(len);
    (0..trials).flat_map(|_| draw()).for_each(|(index, value)| moments.add(index as usize, value));
    moments
}

#[test]
fn every_scheme_is_unbiased() {
    for (len, k, trials) in [(7, 2, 100_000), (90, 12, 60_000), (90, 40, 20_000), (90, 64, 20_000)]
    {
        for scheme in SCHEMES {
            let (ctx, vector) = (Ctx::new(1), gradient(len));
            let seen = moments(len, trials, || sparsify(&ctx, f64s(&vector), k, scheme));
            seen.unbiased(&vector, trials).unwrap();
            let inflated = Vec::from_iter(vector.iter().map(|x| x * 1.15));
            seen.unbiased(&inflated, trials).unwrap_err();
        }
    }
}

#[test]
fn every_type_in_and_out_is_unbiased_plain_or_as_logits() {
    let ctx = Ctx::new(2);
    for scheme in SCHEMES {
        for (input, output) in DTYPES.into_iter().flat_map(|a| DTYPES.map(|b| (a, b))) {
            let array = Array::new(input, &[1.5, -0.25, 0.0, 3.0, -2.0]);
            let logits = (sps_softmax(array.view(), 2.0), softmax(&array.numbers(), 2.0));
            for (view, truth) in [(array.view(), array.numbers()), logits] {
                let seen = moments(5, 3000, || sparsify_into(&ctx, view, 3, scheme, output));
                seen.unbiased(&truth, 3000).unwrap();
            }
        }
    }
}

#[test]
fn stored_values_follow_their_formulas() {
    for (len, k) in [(9, 4), (900, 20), (900, 700)] {
        let vector = gradient(len);
        let (sizes, total) = (magnitudes(&vector), magnitudes(&vector).iter().sum::<f64>());
        // The same state draws the same indices under both verbs.
        for scheme in [SPS_UNIFORM, SPS_STRATIFIED, SPS_SYSTEMATIC, SPS_WITHOUT_REPLACEMENT] {
            let (mut due, mut remaining) = (vec![0.0; len], total);
            for (i, index) in (1..).zip(sample(&Ctx::new(3), f64s(&sizes), k, scheme)) {
                let a = sizes[index as usize];
                due[index as usize] += match scheme {
                    SPS_UNIFORM => len as f64 * a,
                    SPS_STRATIFIED | SPS_SYSTEMATIC => total,
                    _ => remaining + (k - i) as f64 * a,
                };
                remaining -= a;
            }
            let entries = sparsify(&Ctx::new(3), f64s(&vector), k, scheme);
            assert_eq!(entries.len(), due.iter().filter(|x| **x != 0.0).count());
            for (index, value) in entries {
                let index = index as usize;
                assert_close(value, (due[index] / k as f64).copysign(vector[index]), 1e-11);
            }
        }
        let entries = sparsify(&Ctx::new(3), f64s(&vector), k, SPS_WITH_REPLACEMENT);
        let times = entries.iter().map(|entry| entry.1.abs() * k as f64 / total);
        times.clone().for_each(|times| assert_close(times, times.round(), 1e-12));
        assert_close(times.sum(), k as f64, 1e-12);
    }
}

#[test]
fn a_vector_that_is_sparse_enough_comes_back_exactly() {
    let ctx = Ctx::new(4);
    for (scheme, dtype) in SCHEMES.into_iter().flat_map(|s| DTYPES.map(|d| (s, d))) {
        for (step, k) in [(1, 3), (1, usize::MAX), (300, 3), (300, 50)] {
            let array = Array::new(dtype, &spaced(&[0.1, -0.0, -7.0, 1e-7], step, 0.0));
            let due = (0..).zip(array.numbers()).filter(|entry| entry.1 != 0.0);
            assert_eq!(sparsify_into(&ctx, array.view(), k, scheme, dtype), Vec::from_iter(due));
        }
    }
}

#[test]
fn rounding_into_halves_keeps_the_mean() {
    // Between neighbours, and below the smallest positive number.
    for (dtype, ulp, tiny) in [(SPS_F16, 2f64.powi(-10), -24), (SPS_BF16, 2f64.powi(-7), -133)] {
        let (ctx, tiny) = (Ctx::new(5), 2f64.powi(tiny));
        let vector = [1.0 + 0.25 * ulp, -0.125 * tiny].repeat(100_000);
        let entries = sparsify_into(&ctx, f64s(&vector), usize::MAX, SPS_MIN_VARIANCE, dtype);
        let count = |value: f64| entries.iter().filter(|entry| entry.1 == value).count() as u64;
        assert_eq!(count(1.0) + count(1.0 + ulp) + count(-tiny), entries.len() as u64);
        stats::rates(&[count(1.0 + ulp), count(-tiny)], &[0.25, 0.125], 100_000).unwrap();
    }
}

#[test]
fn in_place_gives_the_same_vector() {
    for (scheme, dtype) in SCHEMES.into_iter().flat_map(|s| DTYPES.map(|d| (s, d))) {
        for k in [0, 40, usize::MAX] {
            let (mut array, mut due) = (Array::new(dtype, &gradient(333)), vec![0.0; 333]);
            for (index, value) in sparsify_into(&Ctx::new(6), array.view(), k, scheme, dtype) {
                due[index as usize] = value;
            }
            ok(unsafe { sps_sparsify_in_place(Ctx::new(6).0, array.out(), k, scheme) });
            assert_eq!(array.numbers(), due);
        }
    }
}
