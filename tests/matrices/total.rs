//! One budget for all the rows.

use super::allocator::bytes_allocated_by;
use super::*;

/// The row and the column of each result, and its value or 0.
fn triples(drawn: &Drawn) -> Vec<(usize, i64, f64)> {
    let value = |slot| drawn.values.get(slot).copied().unwrap_or(0.0);
    let rows = drawn.rows().enumerate();
    let slots = rows.flat_map(|(row, slots)| slots.map(move |slot| (row, slot)));
    slots.map(|(row, slot)| (row, drawn.columns[slot], value(slot))).collect()
}

/// What the call for one vector gives for `all`, as indices and values.
fn as_one_vector(call: Call, all: &[f64], k: usize) -> Vec<(i64, f64)> {
    match call.values {
        None => sample(&Ctx::new(1), f64s(all), k, call.scheme).iter().map(|&j| (j, 0.0)).collect(),
        Some(_) => sparsify(&Ctx::new(1), f64s(all), k, call.scheme),
    }
}

#[test]
fn every_layout_gives_the_draws_of_one_vector_grouped_by_row() {
    for (height, width, k) in [(70, 67, 300), (3, 5, 4), (900, 1, 50), (1, 900, 50), (9, 9, 200)] {
        let all = Ctx::new(2).exponentials(height * width);
        let [transposed, padded] = other_layouts(&all, width);
        let reversed = Vec::from_iter(all.chunks(width).rev().flatten().copied());
        let backwards = Vec::from_iter((0..height as i64).rev());
        let csr = Csr::new(
            width,
            &Vec::from_iter(
                all.chunks(width).map(|row| Vec::from_iter((0..).zip(row.iter().copied()))),
            ),
        );
        let layouts = [
            sps_dense(f64s(&all), height, width),
            sps_strided(f64s(&transposed), height, width, 1, height),
            sps_strided(f64s(&padded), height, width, width + 1, 1),
            sps_select_rows(sps_dense(f64s(&reversed), height, width), backwards.as_ptr(), height),
            sps_select_rows(csr.over(f64s(&reversed)), backwards.as_ptr(), height),
            csr.view(),
        ];
        for call in layouts.into_iter().flat_map(|matrix| Call::every(matrix, sps_in_total(k), k)) {
            let place = |(j, value): (i64, f64)| (j as usize / width, j % width as i64, value);
            let mut due = Vec::from_iter(as_one_vector(call, &all, k).into_iter().map(place));
            due.sort_by_key(|entry| entry.0);
            assert_eq!(triples(&call.run(&Ctx::new(1))), due);
        }
    }
}

/// `all` as a column-major matrix, and with a NaN after each row.
fn other_layouts(all: &[f64], width: usize) -> [Vec<f64>; 2] {
    let height = all.len() / width;
    let transposed = (0..all.len()).map(|j| all[j % height * width + j / height]).collect();
    [transposed, all.chunks(width).flat_map(|row| [row, &[f64::NAN]].concat()).collect()]
}

#[test]
fn large_matrices_of_any_type_give_the_same_bits_in_every_layout() {
    // With panels of every height, with rows too short or too few for one, and with a single row.
    let cases = [
        (SPS_F32, None, (530, 601)),
        (SPS_F64, None, (260, 70)),
        (SPS_BF16, None, (1030, 75)),
        (SPS_U8, None, (1030, 100)),
        (SPS_F32, None, (5000, 3)),
        (SPS_F16, Some(0.7), (270, 130)),
        (SPS_F32, Some(0.01), (3, 5000)),
        (SPS_F32, Some(2.0), (1, 9000)),
    ];
    for (dtype, temperature, (height, width)) in cases {
        let all = Vec::from_iter(Ctx::new(2).exponentials(height * width).iter().map(|x| 9.0 * x));
        let [transposed, padded] = other_layouts(&all, width);
        let doubled = Vec::from_iter(transposed.iter().flat_map(|&x| [x, f64::NAN]));
        let stored = [&all, &transposed, &padded, &doubled].map(|numbers| {
            let bytes = Vec::from_iter(numbers.iter().map(|&x| x as u8));
            (bytes, (dtype != SPS_U8).then(|| Array::new(dtype, numbers)))
        });
        let [all, transposed, padded, doubled] = stored.each_ref().map(|(bytes, floats)| {
            let view = floats.as_ref().map_or(sps_u8(bytes.as_ptr(), bytes.len()), Array::view);
            temperature.map_or(view, |temperature| sps_softmax(view, temperature))
        });
        let layouts = [
            sps_strided(transposed, height, width, 1, height),
            sps_strided(padded, height, width, width + 1, 1),
            sps_strided(doubled, height, width, 2, 2 * height),
        ];
        for k in [5, height * width / 200, height * width / 5] {
            for call in Call::every(sps_dense(all, height, width), sps_in_total(k), k) {
                let due = triples(&call.run(&Ctx::new(1)));
                for matrix in layouts {
                    let seen = Call { matrix, ..call }.run(&Ctx::new(1).with_threads(2));
                    assert!(triples(&seen) == due, "{dtype} {height} {k} {}", call.scheme);
                }
            }
        }
    }
}

#[test]
fn ragged_rows_give_the_draws_of_one_vector_too() {
    // The first row starts late, and long runs of rows are empty.
    let lens = (0..3000).map(|row| if row == 1500 { 5000 } else { (row % 700 / 500) * (row % 4) });
    let csr = Csr::random(50, [9].into_iter().chain(lens));
    let matrix = sps_csr64(f64s(&csr.values), 3000, 0, csr.offsets[1..].as_ptr(), null());
    for call in [3, 700].into_iter().flat_map(|k| Call::every(matrix, sps_in_total(k), k)) {
        let place = |(j, value): (i64, f64)| {
            let row = csr.offsets.partition_point(|&offset| offset <= j + 9) - 1;
            (row - 1, j + 9 - csr.offsets[row], value)
        };
        let due = as_one_vector(call, &csr.values[9..], call.capacity);
        let mut due = Vec::from_iter(due.into_iter().map(place));
        due.sort_by_key(|entry| entry.0);
        assert_eq!(triples(&call.run(&Ctx::new(1))), due);
    }
}

#[test]
fn least_variance_has_the_frobenius_error_of_its_closed_form() {
    // Rows of very different sizes, for which equal budgets are a poor choice.
    let sizes = Ctx::new(3).exponentials(8 * 16).into_iter().enumerate();
    let all = Vec::from_iter(sizes.map(|(j, x)| [x, -x][j % 2] * (1 + j / 16).pow(2) as f64));
    let matrix = sps_strided(f64s(&all), 16, 8, 1, 16);
    let matrices = [matrix, sps_dense(f64s(&all), 8, 16)];
    let t = laws::threshold(&all, 32);
    let least: f64 = all.iter().map(|x| (x.abs() * (t - x.abs())).max(0.0)).sum();
    let norm: f64 = all.iter().map(|x| x * x).sum();
    let errors = |matrix, budget| {
        let (ctx, call) = (Ctx::new(3), Call::sample(matrix, budget, SPS_MIN_VARIANCE, 32));
        let (mut error, mut means) = (stats::Moments::new(1), stats::Moments::new(all.len()));
        for _ in 0..40_000 {
            let drawn = call.sparsifying().run(&ctx);
            let mut squared = norm;
            for (&entry, &value) in drawn.entries.iter().zip(&drawn.values) {
                squared += value * (value - 2.0 * all[entry as usize]);
                means.add(entry as usize, value);
            }
            error.add(0, squared);
        }
        means.unbiased(&all, 40_000).unwrap();
        error
    };
    for matrix in matrices {
        let error = errors(matrix, sps_in_total(32));
        error.unbiased(&[least], 40_000).unwrap();
        assert!(error.unbiased(&[least * 1.02], 40_000).is_err());
    }
    assert!(errors(matrices[1], sps_per_row(4)).unbiased(&[least], 40_000).is_err());
}

#[test]
fn a_softmax_makes_each_row_a_distribution_before_they_are_pooled() {
    let masked = f64::NEG_INFINITY;
    let logits = [1000.0, 1000.0 + 3f64.ln() / 2.0, masked, masked, -7.0, -7.0, masked, 0.0];
    let due = [0.25, 0.75, 0.0, 0.0, 0.5, 0.5, 0.0, 1.0];
    let (matrix, ctx) = (sps_dense(sps_softmax(f64s(&logits), 0.5), 4, 2), Ctx::new(4));
    let draws = Call::sample(matrix, sps_in_total(100_000), SPS_WITH_REPLACEMENT, 100_000);
    stats::frequencies(&tally(8, draws.run(&ctx).entries), &due).unwrap();
    for scheme in EVERY_SCHEME.into_iter().filter(|&scheme| scheme != SPS_TOP_K) {
        let (call, mut moments) =
            (Call::sample(matrix, sps_in_total(2), scheme, 2), stats::Moments::new(8));
        for _ in 0..10_000 {
            let drawn = call.sparsifying().run(&ctx);
            drawn.entries.iter().zip(drawn.values).for_each(|(&j, x)| moments.add(j as usize, x));
        }
        moments.unbiased(&due, 10_000).unwrap();
    }
    let top = Call::sample(matrix, sps_in_total(2), SPS_TOP_K, 2).sparsifying().run(&ctx);
    assert!(
        top.entries == [1, 7] && (top.values[0] - 0.75).abs() + (top.values[1] - 1.0).abs() < 1e-12
    );
}

#[test]
fn ragged_rows_of_logits_give_the_draws_of_their_probabilities() {
    let lens = (0..400).map(|row| if row == 200 { 3000 } else { row % 9 * (row % 5) });
    let csr = Csr::random(50, lens);
    let mut probabilities = Vec::from_iter(csr.values.iter().map(|x| (x / 0.2).exp()));
    for row in 0..400 {
        let row = &mut probabilities[csr.entries_of(row)];
        let total: f64 = row.iter().sum();
        row.iter_mut().for_each(|weight| *weight /= total);
    }
    // Rounding moves the ends of the items by far too little to change a draw from this seed. Ties under
    // top-k are another matter.
    let logits = csr.over(sps_softmax(f64s(&csr.values), 0.2));
    for call in [3, 300, 3000].into_iter().flat_map(|k| Call::every(logits, sps_in_total(k), k)) {
        if call.scheme != SPS_TOP_K {
            let seen = call.run(&Ctx::new(1));
            let due = Call { matrix: csr.over(f64s(&probabilities)), ..call }.run(&Ctx::new(1));
            assert_eq!(seen.entries, due.entries);
            assert!(seen.values.iter().zip(due.values).all(|(x, y)| (x / y - 1.0).abs() < 1e-9));
        }
    }
}

#[test]
fn distinct_draws_reach_every_finite_logit_at_the_right_odds() {
    let logits = [0.0, -5000.0, 7.0, -4993.0 + 3f64.ln()];
    let (matrix, ctx) = (sps_dense(sps_softmax(f64s(&logits), 1.0), 2, 2), Ctx::new(5));
    for scheme in [SPS_WITHOUT_REPLACEMENT, SPS_MIN_VARIANCE] {
        let call = Call::sample(matrix, sps_in_total(3), scheme, 3);
        let counts = tally(4, (0..5000).flat_map(|_| call.run(&ctx).entries));
        stats::rates(&counts, &[1.0, 0.25, 1.0, 0.75], 5000).unwrap();
    }
}

#[test]
fn a_contiguous_matrix_is_not_copied() {
    let csr = Csr::random(1000, [1000; 1000]);
    let layouts = |values| {
        let [by_columns, wide] =
            [1000, 40].map(|rows| sps_strided(values, rows, 1_000_000 / rows, 1, rows));
        [sps_dense(values, 1000, 1000), by_columns, wide, csr.over(values)]
    };
    let values = f64s(&csr.values);
    for matrix in [values, sps_softmax(values, 1.0)].into_iter().flat_map(layouts) {
        for call in Call::every(matrix, sps_in_total(100), 100) {
            let bytes = bytes_allocated_by(|| call.run(&Ctx::new(6)));
            assert!(bytes < 800_000, "{bytes}");
        }
    }
}

#[test]
fn errors_name_the_row_and_the_column() {
    let call = |matrix| Call::sample(matrix, sps_in_total(2), SPS_MIN_VARIANCE, 2);
    let values = [1.0, 2.0, 3.0, 4.0, f64::NAN, 1e6];
    for view in [f64s(&values), sps_softmax(f64s(&values), 1.0)] {
        call(sps_dense(view, 2, 3)).is_refused(SPS_ERR_VALUE, "row 1, column 1 is NaN");
        call(sps_strided(view, 2, 3, 1, 2)).is_refused(SPS_ERR_VALUE, "row 0, column 2 is NaN");
    }
    let mut large = vec![1.0; 100 * 100];
    large[70 * 100 + 9] = -1.0;
    call(sps_strided(f64s(&large), 100, 100, 1, 100))
        .is_refused(SPS_ERR_VALUE, "row 9, column 70 is negative");
    let mut csr = Csr::new(8, &[&[(1, 1.0)][..], &[], &[(7, 1e6), (5, -1.0)]]);
    let last = sps_select_rows(csr.view(), [2].as_ptr(), 1);
    for matrix in [csr.view(), last] {
        call(matrix).is_refused(SPS_ERR_VALUE, "row 2, column 5 is negative");
        let halves = Call { values: Some(SPS_F16), ..call(matrix) };
        halves.is_refused(SPS_ERR_OVERFLOW, "row 2: the largest value, 1e6 for index 7");
    }
    csr.columns[2] = 8;
    call(csr.view()).sparsifying().is_refused(SPS_ERR_INDEX, "row 2 has the column 8");
    csr.offsets[2] = 0;
    call(csr.view()).is_refused(SPS_ERR_INDEX, "row 1: the offsets fall");
}
