//! The thread count changes nothing.

use std::fmt::Debug;

use super::matrices::rows;
use super::*;

fn same_on_any_threads<T: PartialEq + Debug>(work: impl Fn(&Ctx) -> T) -> T {
    let [one, two, five] = [1, 2, 5].map(|threads| {
        let ctx = Ctx::new(1).with_threads(threads);
        (work(&ctx), ctx.state())
    });
    assert!(one == two && one == five);
    one.0
}

#[test]
fn one_long_vector_gives_the_same_result() {
    let vector = Array::new(SPS_F32, &gradient(1_700_003));
    let halves = Array::new(SPS_BF16, &vector.numbers());
    for scheme in SCHEMES {
        for view in [vector.view(), halves.view(), sps_softmax(vector.view(), 9.0)] {
            same_on_any_threads(|ctx| sparsify(ctx, view, 9000, scheme));
        }
        same_on_any_threads(|ctx| sample(ctx, sps_softmax(vector.view(), 9.0), 900, scheme));
    }
    same_on_any_threads(|ctx| {
        let mut copy = vector.clone();
        ok(unsafe { sps_sparsify_in_place(ctx.0, copy.out(), 200_000, SPS_MIN_VARIANCE) });
        copy
    });
}

/// More than 16 MB of doubles are read in several streams, and floats never are.
#[test]
fn a_vector_beyond_the_caches_gives_the_same_result_and_the_same_error() {
    let len = (1 << 21) + 1900;
    let floats = Array::new(SPS_F32, &magnitudes(&gradient(len)));
    let mut weights = floats.numbers();
    for scheme in SCHEMES {
        let both =
            |ctx: &Ctx, view| (sample(ctx, view, 900, scheme), sparsify(ctx, view, 900, scheme));
        let drawn = same_on_any_threads(|ctx| both(ctx, f64s(&weights)));
        assert!(drawn == both(&Ctx::new(1), floats.view()));
    }
    for place in (0..len).step_by(len / 4 - 1) {
        let weight = std::mem::replace(&mut weights[place], -1e-9);
        same_on_any_threads(|ctx| {
            let status =
                unsafe { sps_sample(ctx.0, f64s(&weights), 1, SPS_STRATIFIED, &mut 0, &mut 0) };
            refused(status, SPS_ERR_VALUE, &format!("weights[{place}] is negative"));
        });
        weights[place] = weight;
    }
}

#[test]
fn indices_and_errors_in_the_last_share_are_global() {
    let mut weights = vec![0f32; 1_700_000];
    weights[1_699_990] = 1.0;
    for scheme in &SCHEMES[1..] {
        assert_eq!(same_on_any_threads(|ctx| sample(ctx, f32s(&weights), 1, *scheme)), [1_699_990]);
    }
    for (bad, view) in [(-1.0, f32s(&weights)), (f32::NAN, sps_softmax(f32s(&weights), 1.0))] {
        weights[1_699_995] = bad;
        let view = sps_vector { data: weights.as_ptr().cast(), ..view };
        same_on_any_threads(|ctx| {
            let status = unsafe { sps_sample(ctx.0, view, 1, SPS_STRATIFIED, &mut 0, &mut 0) };
            refused(status, SPS_ERR_VALUE, "weights[1699995]");
        });
    }
}

#[test]
fn rows_give_the_same_result_and_the_same_error() {
    let mut numbers = magnitudes(&gradient(60_000));
    let mut offsets = Vec::from_iter((0..6000).map(|row| row * 10 + row * 7 % 11));
    offsets.push(60_000);
    let layouts = |numbers: &[f64]| {
        let ragged = sps_csr32(f64s(numbers), 6000, 0, offsets.as_ptr(), std::ptr::null());
        [ragged, sps_strided(f64s(numbers), 3000, 20, 1, 3000)]
    };
    for (matrix, scheme) in layouts(&numbers).into_iter().flat_map(|m| SCHEMES.map(|s| (m, s))) {
        for out in [None, Some(SPS_BF16)] {
            same_on_any_threads(|ctx| rows(ctx, matrix, 6, scheme, out)).unwrap();
        }
    }
    (numbers[32_900], numbers[59_999]) = (f64::NAN, -1.0);
    for matrix in layouts(&numbers) {
        let failure = same_on_any_threads(|ctx| rows(ctx, matrix, 6, SPS_STRATIFIED, None));
        assert!(failure.unwrap_err().1.ends_with("is NaN"));
    }
}
