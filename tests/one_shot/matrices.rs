//! Rows, in every layout.

use std::ptr::null;

use super::*;

/// The rows of a result. Sampled entries have the value 0.
pub type Rows = Result<Vec<Entries>, (sps_status, String)>;

/// Samples, or sparsifies into `dtype`.
pub fn rows(ctx: &Ctx, m: sps_matrix, k: usize, scheme: u32, dtype: Option<sps_dtype>) -> Rows {
    let len = if m.selected.is_null() { m.rows } else { m.selected_len };
    let (mut offsets, mut indices) = (vec![-1; len + 1], vec![-1; len * k]);
    let mut values = Array::zeros(dtype.unwrap_or(SPS_F64), len * k);
    let (ends, out) = (offsets.as_mut_ptr(), indices.as_mut_ptr());
    let status = match dtype {
        None => unsafe { sps_sample_rows(ctx.0, m, k, scheme, ends, out) },
        Some(_) => unsafe { sps_sparsify_rows(ctx.0, m, k, scheme, ends, out, values.out()) },
    };
    if status != SPS_OK {
        return Err((status, last_error()));
    }
    assert_eq!(offsets[0], 0);
    let entry = |place: i64| (indices[place as usize], values.get(place as usize));
    Ok(offsets.windows(2).map(|ends| (ends[0]..ends[1]).map(entry).collect()).collect())
}

#[test]
fn the_same_numbers_give_the_same_result_in_every_layout() {
    // Rows that are drawn one at a time, and eight at a time.
    [67, 64, 13].into_iter().for_each(|width| check_every_layout(70, width));
}

fn check_every_layout(height: usize, width: usize) {
    let numbers = magnitudes(&gradient(height * width));
    let entry = |row: usize, col: usize| numbers[row * width + col];
    let transposed = Vec::from_iter((0..numbers.len()).map(|j| entry(j % height, j / height)));
    let padded = spaced(&numbers, 2, f64::NAN);
    let all = Vec::from_iter(0..height as i64);
    let offsets = Vec::from_iter((0..=height).map(|row| (row * width) as i64));
    let columns = Vec::from_iter((0..numbers.len()).map(|j| (j % width) as i64));
    let [offsets32, columns32] =
        [&offsets, &columns].map(|v| Vec::from_iter(v.iter().map(|&x| x as i32)));
    for (dtype, logits) in DTYPES.into_iter().flat_map(|d| [(d, false), (d, true)]) {
        let arrays = [&numbers, &transposed, &padded[1..]].map(|x| Array::new(dtype, x));
        let view = |a: &Array| if logits { sps_softmax(a.view(), 3.0) } else { a.view() };
        let [plain, transposed, padded] = arrays.each_ref().map(view);
        let column_major = sps_strided(transposed, height, width, 1, height);
        let layouts = [
            column_major,
            sps_strided(padded, height, width, 2 * width, 2),
            sps_select_rows(column_major, all.as_ptr(), height),
            sps_csr32(plain, height, width, offsets32.as_ptr(), columns32.as_ptr()),
            sps_csr64(plain, height, width, offsets.as_ptr(), columns.as_ptr()),
            sps_csr64(plain, height, 0, offsets.as_ptr(), null()),
        ];
        let verbs = DTYPES.map(Some).into_iter().chain([None]);
        for (scheme, out) in verbs.flat_map(|out| SCHEMES.map(|scheme| (scheme, out))) {
            let run = |matrix| rows(&Ctx::new(1), matrix, 9, scheme, out).unwrap();
            let due = run(sps_dense(plain, height, width));
            assert!(due.len() == height && due.iter().all(|row| (1..=9).contains(&row.len())));
            layouts.iter().for_each(|&layout| assert_eq!(run(layout), due));
        }
    }
}

#[test]
fn equal_rows_are_independent_and_follow_the_law() {
    // A stride of zero repeats one row, and so does a selection.
    let (weights, zeros) = ([3.0, 2.0, 1.0], vec![0; 100_000]);
    let selected = sps_select_rows(sps_dense(f64s(&weights), 1, 3), zeros.as_ptr(), zeros.len());
    let single = laws::ordered_tuples(&weights, 2);
    let both = |(a, p): (&Vec<i64>, &f64)| {
        Vec::from_iter(single.iter().map(|(b, q)| ([&a[..], b].concat(), p * q)))
    };
    let law = single.iter().flat_map(both).collect();
    for matrix in [sps_strided(f64s(&weights), 100_000, 3, 0, 1), selected] {
        let drawn = rows(&Ctx::new(2), matrix, 2, SPS_WITHOUT_REPLACEMENT, None).unwrap();
        let mut pairs = drawn.chunks(2).map(|two| two.concat().iter().map(|e| e.0).collect());
        stats::outcomes(&law, 50_000, || -> Vec<i64> { pairs.next().unwrap() }).unwrap();
    }
}

#[test]
fn rows_with_unsorted_columns_are_unbiased_and_come_back_sorted() {
    let (values, columns) = ([f64::NAN, 4.0, -1.0, 2.0, -3.0], [-1, 7, 0, 5, 2]);
    let matrix = sps_csr32(f64s(&values), 2, 8, [0, 1, 5].as_ptr(), columns.as_ptr());
    let picks = vec![1; 40_000];
    let matrix = sps_select_rows(matrix, picks.as_ptr(), picks.len());
    for scheme in SCHEMES {
        let mut moments = stats::Moments::new(8);
        for row in rows(&Ctx::new(3), matrix, 3, scheme, Some(SPS_F32)).unwrap() {
            assert!(row.is_sorted_by(|a, b| a.0 < b.0));
            row.into_iter().for_each(|(column, value)| moments.add(column as usize, value));
        }
        moments.unbiased(&[-1.0, 0.0, -3.0, 0.0, 0.0, 2.0, 0.0, 4.0], 40_000).unwrap();
    }
}

#[test]
fn ragged_rows_give_what_they_have() {
    let (offsets, columns) = ([0, 0, 2, 3, 6], [4, 4, 1, 9, 3, 0]);
    let values = f32s(&[1.0, 2.0, 0.0, 3.0, 4.0, 0.0]);
    let indices = |columns| {
        let matrix = sps_csr64(values, 4, 10, offsets.as_ptr(), columns);
        let drawn = rows(&Ctx::new(4), matrix, 5, SPS_MIN_VARIANCE, None).unwrap();
        Vec::from_iter(drawn.iter().map(|row| Vec::from_iter(row.iter().map(|entry| entry.0))))
    };
    assert_eq!(indices(columns.as_ptr()), [vec![], vec![4, 4], vec![], vec![3, 9]]);
    assert_eq!(indices(null()), [vec![], vec![0, 1], vec![], vec![0, 1]]);
}

#[test]
fn ragged_rows_claim_exactly_the_slots_that_they_need() {
    let lens = Vec::from_iter((0..100).map(|row| row * 5 % 7));
    let offsets = Vec::from_iter((0..=100).map(|row| 3 + lens[..row].iter().sum::<usize>() as i32));
    let weights = [1.0; 400];
    let matrix = sps_csr32(f64s(&weights), 100, 0, offsets.as_ptr(), null());
    for (scheme, k) in SCHEMES.into_iter().flat_map(|scheme| [1, 4, 9].map(|k| (scheme, k))) {
        let distinct = [SPS_WITHOUT_REPLACEMENT, SPS_MIN_VARIANCE].contains(&scheme);
        let slots = lens.iter().map(|&len| if distinct || len == 0 { k.min(len) } else { k }).sum();
        // The offsets that come back lie right after the indices, or one slot too soon.
        let mut out = vec![0; slots + 101];
        let (ctx, indices) = (Ctx::new(7), out.as_mut_ptr());
        let run =
            |at| unsafe { sps_sample_rows(ctx.0, matrix, k, scheme, indices.add(at), indices) };
        refused(run(slots - 1), SPS_ERR_ARGUMENT, "indices overlaps offsets");
        ok(run(slots));
        assert_eq!(out[slots + 100], slots as i64);
    }
}

#[test]
fn a_bad_offset_is_found_in_any_row() {
    let (weights, ctx) = ([1.0; 40], Ctx::new(8));
    for (place, bad) in (0..=40).flat_map(|at| [i64::MIN, -1, 41, i64::MAX].map(|bad| (at, bad))) {
        let mut offsets = Vec::from_iter(0..=40);
        offsets[place] = bad;
        let matrix = sps_csr64(f64s(&weights), 40, 0, offsets.as_ptr(), null());
        let (status, message) = rows(&ctx, matrix, 1, SPS_STRATIFIED, None).unwrap_err();
        let row = format!("row {}:", place.saturating_sub(1));
        assert!(status == SPS_ERR_INDEX && message.starts_with(&row), "{message}");
    }
}

#[test]
fn empty_shapes_and_selections_have_no_entries() {
    let (nothing, full) = (sps_f64(null(), 0), sps_dense(f64s(&[1.0; 4]), 2, 2));
    let shapes = [
        (sps_dense(nothing, 0, 5), 0),
        (sps_strided(nothing, 3, 0, 9, 9), 3),
        (sps_csr32(nothing, 0, 5, null(), null()), 0),
        (sps_select_rows(full, null(), 0), 0),
    ];
    for ((matrix, len), scheme) in shapes.into_iter().flat_map(|m| SCHEMES.map(|s| (m, s))) {
        for out in [None, Some(SPS_F16)] {
            assert_eq!(rows(&Ctx::new(5), matrix, 2, scheme, out), Ok(vec![vec![]; len]));
        }
    }
}

#[test]
fn errors_name_the_row() {
    let (values, ctx) = (f64s(&[1.0, 2.0, 3.0, -4.0]), Ctx::new(6));
    let before = ctx.state();
    let csr = |offsets: &'static [i32], columns: &'static [i32]| {
        sps_csr32(values, 2, 6, offsets.as_ptr(), columns.as_ptr())
    };
    let dense = sps_dense(values, 2, 2);
    let cases = [
        (dense, SPS_ERR_VALUE, "row 1, column 1 is negative"),
        (sps_select_rows(dense, [1].as_ptr(), 1), SPS_ERR_VALUE, "row 1, column 1 is negative"),
        (csr(&[0, 1, 4], &[0, 1, 2, 5]), SPS_ERR_VALUE, "row 1, column 5 is negative"),
        (csr(&[0, 3, 2], &[0; 4]), SPS_ERR_INDEX, "row 1: the offsets fall from 3 to 2"),
        (csr(&[0, 1, 5], &[0; 4]), SPS_ERR_INDEX, "row 1: offsets 1 to 5 leave the 4 values"),
        (csr(&[-1, 1, 2], &[0; 4]), SPS_ERR_INDEX, "row 0: offsets -1 to 1"),
        (csr(&[0, 1, 3], &[0, 1, 6, 0]), SPS_ERR_INDEX, "row 1 has the column 6"),
        (csr(&[0, 1, 3], &[-2, 1, 2, 0]), SPS_ERR_INDEX, "row 0 has the column -2"),
        (sps_select_rows(dense, [0, 2].as_ptr(), 2), SPS_ERR_INDEX, "selected[1] is row 2"),
        (sps_select_rows(dense, [-1].as_ptr(), 1), SPS_ERR_INDEX, "selected[0] is row -1"),
        (sps_dense(values, 2, 3), SPS_ERR_ARGUMENT, "row 1, column 2 lies past the 4 values"),
        (sps_strided(values, 3, 1, usize::MAX / 2 + 1, 1), SPS_ERR_ARGUMENT, "row 2, column 0"),
    ];
    for (matrix, status, words) in cases {
        let (seen, message) = rows(&ctx, matrix, 1, SPS_WITH_REPLACEMENT, None).unwrap_err();
        assert!(seen == status && message.contains(words), "{message}");
    }
    let large = sps_dense(f64s(&[1.0, 0.0, 0.0, 1e6]), 2, 2);
    let (status, message) = rows(&ctx, large, 1, SPS_MIN_VARIANCE, Some(SPS_F16)).unwrap_err();
    assert_eq!(message, "row 1: the largest value, 1e6 for index 1, is too large for f16");
    assert_eq!((status, ctx.state()), (SPS_ERR_OVERFLOW, before));
}
