//! Empty and bad input to the calls on one vector.

use std::ptr::{null, null_mut};

use super::*;

#[test]
fn nothing_to_draw_is_a_count_of_zero() {
    let ctx = Ctx::new(1);
    let masked = sps_softmax(f64s(&[f64::NEG_INFINITY; 70]), 1.0);
    for scheme in SCHEMES {
        assert_eq!(sample(&ctx, f64s(&[1.0, 2.0]), 0, scheme), []);
        assert_eq!(sparsify(&ctx, f64s(&[1.0, 2.0]), 0, scheme), []);
        assert_eq!(sample(&ctx, sps_f64(null(), 0), 3, scheme), []);
        for view in [sps_f32(null(), 0), f64s(&[0.0, -0.0]), masked] {
            assert_eq!(sparsify(&ctx, view, 1, scheme), []);
            assert!(scheme == SPS_UNIFORM || sample(&ctx, view, 1, scheme).is_empty());
        }
    }
}

#[test]
fn too_few_without_a_count_is_an_error_that_draws_nothing() {
    let (ctx, mut indices) = (Ctx::new(2), [0; 3]);
    let (before, weights, out) = (ctx.state(), f64s(&[1.0, 0.0, 2.0]), indices.as_mut_ptr());
    let draw =
        |k| unsafe { sps_sample(ctx.0, weights, k, SPS_WITHOUT_REPLACEMENT, out, null_mut()) };
    refused(draw(3), SPS_ERR_EMPTY, "only 2 of 3");
    assert_eq!(ctx.state(), before);
    ok(draw(2));
}

#[test]
fn a_bad_number_is_named_wherever_it_lies() {
    let (ctx, mut indices) = (Ctx::new(3), [0; 2]);
    let (before, out) = (ctx.state(), indices.as_mut_ptr());
    let faults =
        [(f64::NAN, "NaN"), (-f64::NAN, "NaN"), (f64::INFINITY, "infinite"), (-0.5, "negative")];
    for (dtype, scheme) in DTYPES.into_iter().flat_map(|d| SCHEMES.map(|s| (d, s))) {
        for ((bad, fault), place) in
            faults.into_iter().flat_map(|f| [0, 17, 600, 602].map(|p| (f, p)))
        {
            let mut numbers = vec![1.0; 603];
            numbers[place] = bad;
            let (mut array, mut count) = (Array::new(dtype, &numbers), 9);
            let status = unsafe { sps_sample(ctx.0, array.view(), 2, scheme, out, &mut count) };
            refused(status, SPS_ERR_VALUE, &format!("weights[{place}] is {fault}"));
            assert_eq!(count, 0);
            if !bad.is_finite() {
                let logits = sps_softmax(array.view(), 1.0);
                let status = unsafe { sps_sample(ctx.0, logits, 2, scheme, out, &mut count) };
                refused(status, SPS_ERR_VALUE, &format!("weights[{place}] is {fault}"));
                let status = unsafe { sps_sparsify_in_place(ctx.0, array.out(), 2, scheme) };
                refused(status, SPS_ERR_VALUE, &format!("vector[{place}] is {fault}"));
                assert_eq!(array, Array::new(dtype, &numbers));
            }
        }
    }
    assert_eq!(ctx.state(), before);
}

#[test]
fn a_value_that_does_not_fit_changes_nothing() {
    let ctx = Ctx::new(4);
    let before = ctx.state();
    for (dtype, large) in DTYPES.into_iter().zip([1e308, 3e38, 6e4, 3e38]) {
        for scheme in SCHEMES {
            let mut array = Array::new(dtype, &[large; 5]);
            let status = unsafe { sps_sparsify_in_place(ctx.0, array.out(), 2, scheme) };
            refused(status, SPS_ERR_OVERFLOW, "too large");
            assert_eq!((array, ctx.state()), (Array::new(dtype, &[large; 5]), before));
        }
    }
}

#[test]
fn a_short_buffer_is_refused() {
    let (mut indices, mut values, mut count) = ([0; 2], Array::zeros(SPS_F32, 1), 9);
    let (vector, out) = (f64s(&[1.0; 3]), indices.as_mut_ptr());
    let status = unsafe {
        sps_sparsify(Ctx::new(5).0, vector, 2, SPS_UNIFORM, out, values.out(), &mut count)
    };
    refused(status, SPS_ERR_CAPACITY, "values has 1 slots, but needs 2");
    assert_eq!(count, 0);
}

/// It tells the caller how far to scale down. Every input here fits a half.
#[test]
fn an_overflow_names_the_largest_value() {
    let numbers = Vec::from_iter(Ctx::new(6).uniforms(500).iter().map(|u| 6e4 * u));
    let halves = Array::new(SPS_F16, &numbers);
    for (scheme, k) in SCHEMES.into_iter().flat_map(|scheme| [(scheme, 9), (scheme, 150)]) {
        let entries = sparsify(&Ctx::new(7), halves.view(), k, scheme);
        let largest = entries.iter().map(|entry| entry.1).fold(0.0, f64::max);
        let words = format!("the largest value, {largest:e} for index");
        let (mut indices, mut values) = (vec![0; k], Array::zeros(SPS_F16, k));
        let (ctx, out) = (Ctx::new(7), indices.as_mut_ptr());
        let status =
            unsafe { sps_sparsify(ctx.0, halves.view(), k, scheme, out, values.out(), &mut 0) };
        refused(status, SPS_ERR_OVERFLOW, &words);
        let status = unsafe { sps_sparsify_in_place(ctx.0, halves.clone().out(), k, scheme) };
        refused(status, SPS_ERR_OVERFLOW, &words);
    }
}

#[test]
fn the_largest_value_that_overflows_is_found_by_magnitude_wherever_it_lies() {
    for (place, scheme) in
        [0, 7, 64, 2999].into_iter().flat_map(|p| [(p, SPS_MIN_VARIANCE), (p, SPS_TOP_K)])
    {
        let mut numbers = vec![7e4; 3000];
        numbers[place] = -9e5;
        let (mut indices, mut values) = (vec![0; 3000], Array::zeros(SPS_F16, 3000));
        let (ctx, out) = (Ctx::new(8), indices.as_mut_ptr());
        let status =
            unsafe { sps_sparsify(ctx.0, f64s(&numbers), 3000, scheme, out, values.out(), &mut 0) };
        refused(status, SPS_ERR_OVERFLOW, &format!("-9e5 for index {place}, is too large for f16"));
    }
}
