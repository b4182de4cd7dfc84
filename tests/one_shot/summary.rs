//! sps_summary and sps_summary_rows.

use std::f64::consts::LN_2;
use std::ptr::{null, null_mut};

use super::*;

const NEVER: f64 = f64::NEG_INFINITY;
const LENGTHS: [usize; 10] = [1, 2, 7, 8, 9, 64, 65, 257, 1000, 100_003];

/// The logarithm of the total, and the effective size.
type Summary = (f64, f64);

fn summary(weights: sps_vector) -> Summary {
    let (ctx, mut log_total, mut size) = (Ctx::new(1), f64::NAN, f64::NAN);
    ok(unsafe { sps_summary(ctx.0, weights, &mut log_total, &mut size) });
    assert_eq!(ctx.state(), Ctx::new(1).state());
    (log_total, size)
}

fn summaries(matrix: sps_matrix, threads: usize) -> Result<Vec<Summary>, (sps_status, String)> {
    let len = if matrix.selected.is_null() { matrix.rows } else { matrix.selected_len };
    let (ctx, mut logs, mut sizes) =
        (Ctx::new(1).with_threads(threads), vec![f64::NAN; len], vec![f64::NAN; len]);
    let status = unsafe { sps_summary_rows(ctx.0, matrix, logs.as_mut_ptr(), sizes.as_mut_ptr()) };
    assert_eq!(ctx.state(), Ctx::new(1).state());
    if status == SPS_OK {
        Ok(logs.into_iter().zip(sizes).collect())
    } else {
        Err((status, last_error()))
    }
}

/// Sums in integers of 90 binary places, so that only the results are rounded. No weight is
/// above 2^8.
fn reference(weights: &[f64]) -> Summary {
    let unit = 2f64.powi(90);
    let sum = |term: fn(f64) -> f64| {
        weights.iter().map(|&w| (term(w) * unit) as u128).sum::<u128>() as f64 / unit
    };
    let total = sum(|w| w);
    (total.ln(), total * total / sum(|w| w * w))
}

/// An error in the total is relative, so one in its logarithm is not, until that rounds itself.
#[track_caller]
fn assert_near(seen: Summary, due: Summary, tolerance: f64) {
    let slack = tolerance + 2.0 * f64::EPSILON * due.0.abs();
    assert!((seen.0 - due.0).abs() <= slack, "{seen:?} is not {due:?}");
    assert_close(seen.1, due.1, 4.0 * tolerance);
}

#[test]
fn plain_weights_of_every_type_match_exact_sums() {
    let ctx = Ctx::new(2);
    for len in LENGTHS {
        for array in DTYPES.map(|dtype| Array::new(dtype, &ctx.exponentials(len))) {
            assert_near(summary(array.view()), reference(&array.numbers()), 1e-14);
        }
        let whole = ctx.whole_weights(len);
        let bytes = Vec::from_iter(whole.iter().map(|&weight| weight as u8));
        assert_near(summary(sps_u8(bytes.as_ptr(), len)), reference(&whole), 1e-14);
    }
}

#[test]
fn the_scale_moves_the_logarithm_and_leaves_the_size() {
    let doubles = [-1074, -1022, -900, -540, 512, 900, 1016].map(|exponent| (SPS_F64, exponent));
    let narrow = [(SPS_F32, -149), (SPS_F32, 120), (SPS_BF16, -133), (SPS_F16, -24), (SPS_F16, 8)];
    for weights in LENGTHS.map(|len| Ctx::new(3).whole_weights(len)) {
        let (log_total, size) = reference(&weights);
        for (dtype, exponent) in doubles.into_iter().chain(narrow) {
            let scaled = Vec::from_iter(weights.iter().map(|&w| libm::scalbn(w, exponent)));
            let due = (log_total + f64::from(exponent) * LN_2, size);
            assert_near(summary(Array::new(dtype, &scaled).view()), due, 1e-14);
        }
    }
    assert_near(summary(f64s(&[5e-324, f64::MAX, 1.0, f64::MAX])), (1025.0 * LN_2, 2.0), 1e-14);
}

#[test]
fn a_long_faint_tail_counts_in_the_total() {
    // A plain running sum would stay at 1, and miss 1e-11.
    let mut weights = vec![1e-17; 1_000_000];
    weights[0] = 1.0;
    assert_near(summary(f64s(&weights)), reference(&weights), 1e-14);
    let logits = Vec::from_iter(weights.iter().map(|weight| weight.ln()));
    assert_near(summary(sps_softmax(f64s(&logits), 1.0)), reference(&weights), 1e-14);
}

#[test]
fn logits_give_their_logsumexp_at_any_offset_and_temperature() {
    let ctx = Ctx::new(4);
    for (len, dtype) in LENGTHS.into_iter().flat_map(|len| DTYPES.map(|dtype| (len, dtype))) {
        for (offset, temperature) in [(0.0, 1.0), (-5000.0, 0.7), (3000.0, 40.0), (2.0, 1e-3)] {
            let mut logits = Vec::from_iter(ctx.exponentials(len).iter().map(|x| offset - 4.0 * x));
            logits.iter_mut().skip(1).step_by(5).for_each(|logit| *logit = NEVER);
            let array = Array::new(dtype, &logits);
            let peak = array.numbers().into_iter().fold(NEVER, f64::max);
            let weight = |logit: f64| ((logit - peak) / temperature).exp();
            let (log_total, size) =
                reference(&Vec::from_iter(array.numbers().into_iter().map(weight)));
            let (due, tolerance) = (
                (log_total + peak / temperature, size),
                if dtype == SPS_F64 { 1e-13 } else { 1e-7 },
            );
            assert_near(summary(sps_softmax(array.view(), temperature)), due, tolerance);
        }
    }
}

#[test]
fn a_logsumexp_is_infinite_only_if_a_double_cannot_hold_it() {
    let of = |logits: [f64; 3], temperature| summary(sps_softmax(f64s(&logits), temperature));
    assert_eq!(of([f64::MAX, f64::MIN, f64::MAX], 1.0), (f64::MAX, 2.0));
    assert_eq!(of([1e300, 0.0, 1e300], 1e-20), (f64::INFINITY, 2.0));
    assert_eq!(of([-1e300, NEVER, -2e300], 1e-20), (NEVER, 1.0));
    let (log_total, size) = reference(&[1f64.exp(), (-1f64).exp(), 1.0]);
    assert_near(of([f64::MAX, f64::MIN, 0.0], f64::MAX), (log_total, size), 1e-13);
}

#[test]
fn the_effective_size_lies_between_one_and_the_length() {
    for (len, weight) in
        (1..200).flat_map(|len| [0.1, 1.0 / 3.0, 7e200].map(|weight| (len, weight)))
    {
        let mut weights = vec![weight; len];
        let size = summary(f64s(&weights)).1;
        assert!(size <= len as f64);
        assert_close(size, len as f64, 1e-14);
        weights[1..].fill(0.0);
        assert_eq!(summary(f64s(&weights)).1, 1.0);
    }
}

#[test]
fn no_positive_weight_gives_minus_infinity_and_zero() {
    for (dtype, len) in DTYPES.into_iter().flat_map(|dtype| [0, 1, 700].map(|len| (dtype, len))) {
        let [zeros, negative_zeros, masked] =
            [0.0, -0.0, NEVER].map(|x| Array::new(dtype, &vec![x; len]));
        for view in [zeros.view(), negative_zeros.view(), sps_softmax(masked.view(), 2.0)] {
            assert_eq!(summary(view), (NEVER, 0.0));
        }
    }
}

#[test]
fn either_output_may_be_declined() {
    let (ctx, weights) = (Ctx::new(5), [1.0, 3.0, 2.0, 2.0]);
    let (vector, matrix) = (f64s(&weights), sps_dense(f64s(&weights), 2, 2));
    let (mut logs, mut sizes) = ([0.0; 3], [0.0; 3]);
    unsafe {
        ok(sps_summary(ctx.0, vector, &mut logs[2], null_mut()));
        ok(sps_summary(ctx.0, vector, null_mut(), &mut sizes[2]));
        ok(sps_summary_rows(ctx.0, matrix, logs.as_mut_ptr(), null_mut()));
        ok(sps_summary_rows(ctx.0, matrix, null_mut(), sizes.as_mut_ptr()));
        // With neither, the weights are still checked.
        ok(sps_summary(ctx.0, vector, null_mut(), null_mut()));
        let bad = sps_dense(f64s(&[1.0, -1.0]), 2, 1);
        refused(sps_summary_rows(ctx.0, bad, null_mut(), null_mut()), SPS_ERR_VALUE, "row 1");
        let both = logs.as_mut_ptr();
        refused(sps_summary_rows(ctx.0, matrix, both, both.add(1)), SPS_ERR_ARGUMENT, "overlaps");
    }
    let due = [summaries(matrix, 1).unwrap(), vec![summary(vector)]].concat();
    assert_eq!(Vec::from_iter(logs.into_iter().zip(sizes)), due);
}

#[test]
fn each_row_has_the_summary_of_its_vector_in_every_layout_and_on_any_threads() {
    for (height, width) in [(3, 1), (70, 13), (9, 700), (9000, 67)] {
        let mut numbers = magnitudes(&gradient(height * width));
        numbers[width..2 * width].fill(0.0);
        let transposed =
            Vec::from_iter((0..numbers.len()).map(|j| numbers[j % height * width + j / height]));
        let offsets = Vec::from_iter((0..=height).map(|row| (row * width) as i32));
        let columns = Vec::from_iter((0..numbers.len()).map(|j| (j % width) as i32));
        let picks = Vec::from_iter((0..height as i64).rev().chain([0, 0]));
        for (dtype, are_logits) in [(SPS_F64, false), (SPS_F32, true), (SPS_F16, false)] {
            let view = |a: &Array| if are_logits { sps_softmax(a.view(), 3.0) } else { a.view() };
            let due = Vec::from_iter(
                numbers.chunks(width).map(|row| summary(view(&Array::new(dtype, row)))),
            );
            let picked = Vec::from_iter(picks.iter().map(|&row| due[row as usize]));
            let arrays = [&numbers, &transposed].map(|numbers| Array::new(dtype, numbers));
            let layouts = [
                sps_dense(view(&arrays[0]), height, width),
                sps_strided(view(&arrays[1]), height, width, 1, height),
                sps_csr32(view(&arrays[0]), height, width, offsets.as_ptr(), columns.as_ptr()),
            ];
            for (matrix, threads) in layouts.into_iter().flat_map(|m| [(m, 1), (m, 3)]) {
                assert!(summaries(matrix, threads).unwrap() == due);
                let selected = sps_select_rows(matrix, picks.as_ptr(), picks.len());
                assert!(summaries(selected, threads).unwrap() == picked);
            }
        }
    }
}

#[test]
fn an_empty_row_has_no_weight_and_an_empty_matrix_no_summary() {
    let ragged = sps_csr64(f64s(&[1.0]), 3, 0, [0, 0, 1, 1].as_ptr(), null());
    assert_eq!(summaries(ragged, 1), Ok(vec![(NEVER, 0.0), (0.0, 1.0), (NEVER, 0.0)]));
    assert_eq!(summaries(sps_dense(sps_f64(null(), 0), 0, 5), 4), Ok(vec![]));
}

#[test]
fn a_bad_weight_is_named_and_so_is_the_first_bad_row() {
    let faults = [(f64::NAN, "NaN"), (f64::INFINITY, "infinite"), (-0.5, "negative")];
    for ((bad, fault), dtype) in faults.into_iter().zip([SPS_F64, SPS_BF16, SPS_F32]) {
        for place in [0, 77, 450_001] {
            let mut numbers = vec![1.0; 900_000];
            (numbers[place], numbers[899_999]) = (bad, f64::NAN);
            let array = Array::new(dtype, &numbers);
            let views = [array.view(), sps_softmax(array.view(), 1.0)];
            for &view in &views[..if bad.is_finite() { 1 } else { 2 }] {
                let status = unsafe { sps_summary(Ctx::new(6).0, view, &mut 0.0, &mut 0.0) };
                refused(status, SPS_ERR_VALUE, &format!("weights[{place}] is {fault}"));
                for threads in [1, 4] {
                    let (status, message) =
                        summaries(sps_dense(view, 18_000, 50), threads).unwrap_err();
                    let words = format!("row {}, column {} is {fault}", place / 50, place % 50);
                    assert!(status == SPS_ERR_VALUE && message.contains(&words), "{message}");
                }
            }
        }
    }
}

#[test]
fn a_matrix_that_points_outside_itself_has_no_summary() {
    let values = f64s(&[1.0; 4]);
    let cases = [
        (sps_csr32(values, 2, 6, [0, 1, 5].as_ptr(), null()), "row 1: offsets 1 to 5"),
        (
            sps_csr32(values, 2, 6, [0, 1, 3].as_ptr(), [0, 1, 6, 0].as_ptr()),
            "row 1 has the column 6",
        ),
        (sps_select_rows(sps_dense(values, 2, 2), [0, 2].as_ptr(), 2), "selected[1] is row 2"),
    ];
    for (matrix, words) in cases {
        let (status, message) = summaries(matrix, 1).unwrap_err();
        assert!(status == SPS_ERR_INDEX && message.contains(words), "{message}");
    }
}
