//! Budgets for rows, 32-bit results and edge numbers.

use super::allocator::bytes_allocated_by;
use super::*;

/// Short and long rows, empty ones, unsorted and repeated columns.
fn ragged() -> Csr {
    Csr::random(300, (0..200).map(|row| if row % 50 == 7 { 700 } else { row % 23 }))
}

/// A budget of each kind, which 1400 slots are enough for.
fn budgets(each: &[i64]) -> [sps_budget; 3] {
    [sps_per_row(5), sps_by_row(each.as_ptr(), each.len()), sps_in_total(500)]
}

fn each_of(rows: i64) -> Vec<i64> {
    (0..rows).map(|row| row * 5 % 8).collect()
}

#[test]
fn the_rows_calls_give_what_the_matrix_calls_do() {
    let (csr, numbers) = (ragged(), Ctx::new(1).exponentials(200 * 12));
    for matrix in [csr.view(), sps_dense(f64s(&numbers), 200, 12)] {
        for call in Call::every(matrix, sps_per_row(5), 1000) {
            let (ctx, due) = (Ctx::new(1), call.run(&Ctx::new(1)));
            let (mut offsets, mut columns) = (vec![0; 201], vec![0; 1000]);
            let (ends, out) = (offsets.as_mut_ptr(), columns.as_mut_ptr());
            let mut values = Array::zeros(SPS_F64, 1000);
            ok(match call.values {
                None => unsafe { sps_sample_rows(ctx.0, matrix, 5, call.scheme, ends, out) },
                Some(_) => unsafe {
                    sps_sparsify_rows(ctx.0, matrix, 5, call.scheme, ends, out, values.out())
                },
            });
            assert!(offsets == due.offsets && columns.starts_with(&due.columns));
            assert!(values.numbers().starts_with(&due.values));
        }
    }
}

#[test]
fn a_result_depends_neither_on_its_width_nor_on_asking_for_entries() {
    let (csr, each, numbers) = (ragged(), each_of(200), Ctx::new(2).exponentials(200 * 12));
    // Many of these round to zero in f16, and are dropped.
    let tiny = Vec::from_iter(csr.values.iter().map(|x| x * 1e-7));
    for matrix in [csr.view(), csr.over(f64s(&tiny)), sps_dense(f64s(&numbers), 200, 12)] {
        for call in budgets(&each).into_iter().flat_map(|budget| Call::every(matrix, budget, 1400))
        {
            let call = Call { values: call.values.map(|_| SPS_F16), ..call };
            let due = call.run(&Ctx::new(2));
            assert!(due.values.iter().all(|&value| value != 0.0));
            assert_eq!(Call { index_bits: 32, ..call }.run(&Ctx::new(2)), due);
            for index_bits in [32, 64] {
                let bare = Call { index_bits, entries: false, ..call }.run(&Ctx::new(2));
                assert_eq!(bare, Drawn { entries: vec![], ..due.clone() });
            }
        }
    }
}

#[test]
fn entries_are_positions_in_the_values_and_columns_ascend_where_the_scheme_does() {
    let (csr, each) = (ragged(), each_of(200));
    let picks = Vec::from_iter((0..200).map(|j| j * j % 200));
    let selected = sps_select_rows(csr.view(), picks.as_ptr(), 200);
    for (matrix, rows) in [(csr.view(), Vec::from_iter(0..200)), (selected, picks.clone())] {
        for call in budgets(&each).into_iter().flat_map(|budget| Call::every(matrix, budget, 1400))
        {
            let drawn = call.run(&Ctx::new(3));
            assert!(drawn.entries.len() > 100);
            for (&row, slots) in rows.iter().zip(drawn.rows()) {
                let sorted = drawn.columns[slots.clone()].is_sorted();
                assert!(sorted || call.values.is_none() && !ascends(call.scheme));
                for slot in slots {
                    let entry = drawn.entries[slot] as usize;
                    assert!(csr.entries_of(row).contains(&entry));
                    assert_eq!(drawn.columns[slot], csr.columns[entry]);
                    if call.scheme == SPS_TOP_K && call.values.is_some() {
                        assert_eq!(drawn.values[slot], csr.values[entry]);
                    }
                }
            }
        }
    }
}

#[test]
fn entries_of_a_strided_matrix_follow_its_strides() {
    let (numbers, each) = (Ctx::new(4).exponentials(4000), each_of(40));
    for (row_stride, col_stride) in [(30, 1), (33, 1), (1, 41), (0, 2)] {
        let matrix = sps_strided(f64s(&numbers), 40, 30, row_stride, col_stride);
        for call in budgets(&each).into_iter().flat_map(|budget| Call::every(matrix, budget, 1400))
        {
            let drawn = call.run(&Ctx::new(4));
            for (row, slots) in drawn.rows().enumerate() {
                let entry =
                    |&column: &i64| (row * row_stride + column as usize * col_stride) as i64;
                let due = Vec::from_iter(drawn.columns[slots.clone()].iter().map(entry));
                assert_eq!(drawn.entries[slots], due);
            }
        }
    }
}

#[test]
fn each_row_follows_the_law_of_its_own_budget() {
    let (weights, each) = ([4.0, 1.0, 0.0, 2.0, 3.0], Vec::from_iter((0..120_000).map(|j| j % 6)));
    let matrix = sps_strided(f64s(&weights), each.len(), 5, 0, 1);
    let budget = sps_by_row(each.as_ptr(), each.len());
    let drawn = Call::sample(matrix, budget, SPS_WITHOUT_REPLACEMENT, 300_000).run(&Ctx::new(5));
    for k in 0..6 {
        let mut rows = drawn.rows().skip(k).step_by(6).map(|row| drawn.columns[row].to_vec());
        stats::outcomes(&laws::ordered_tuples(&weights, k), 20_000, || rows.next().unwrap())
            .unwrap();
    }
    for scheme in EVERY_SCHEME.into_iter().filter(|&scheme| scheme != SPS_TOP_K) {
        let drawn = Call::sample(matrix, budget, scheme, 300_000).sparsifying().run(&Ctx::new(5));
        for k in 1..6 {
            let mut moments = stats::Moments::new(5);
            for row in drawn.rows().skip(k).step_by(6) {
                assert!(row.len() <= k);
                row.for_each(|slot| moments.add(drawn.columns[slot] as usize, drawn.values[slot]));
            }
            moments.unbiased(&weights, 20_000).unwrap();
        }
    }
}

#[test]
fn results_do_not_depend_on_the_threads() {
    let csr = Csr::random(5000, (0..6000).map(|row| if row == 99 { 1 << 20 } else { row % 40 }));
    let each = each_of(6000);
    for call in budgets(&each).into_iter().flat_map(|b| Call::every(csr.view(), b, 42_000)) {
        let call = Call { index_bits: 32, ..call };
        assert_eq!(call.run(&Ctx::new(6).with_threads(3)), call.run(&Ctx::new(6)));
    }
}

#[test]
fn scratch_memory_follows_the_nonzeros_not_a_huge_budget() {
    let mut numbers = vec![0.0; 1 << 18];
    numbers.iter_mut().step_by(30_000).zip(1..).for_each(|(slot, x)| *slot = f64::from(x));
    let (matrix, len) = (sps_dense(f64s(&numbers), 1, numbers.len()), numbers.len());
    for budget in [sps_per_row(usize::MAX), sps_in_total(usize::MAX)] {
        for call in Call::every(matrix, budget, len).filter(|call| is_distinct(call.scheme)) {
            let (narrow, ctx) = (Call { index_bits: 32, ..call }, Ctx::new(1));
            let own = bytes_allocated_by(|| Call { scheme: 0, ..narrow }.attempt(&ctx));
            assert!(bytes_allocated_by(|| narrow.run(&ctx)) - own < len);
            let drawn = narrow.run(&Ctx::new(1));
            assert!(drawn.columns.len() == 9 && drawn == call.run(&Ctx::new(1)));
        }
    }
}

#[test]
fn too_little_room_is_refused_with_the_slots_needed() {
    let (csr, each) = (Csr::new(9, &[&[(1, 1.0), (2, 1.0)][..], &[], &[(0, 1.0); 4]]), [3, 9, 1]);
    // The slots for distinct items, and for draws that may repeat.
    let cases = [
        (sps_per_row(3), 5, 6),
        (sps_by_row(each.as_ptr(), 3), 3, 4),
        (sps_in_total(4), 4, 4),
        (sps_in_total(8), 6, 8),
    ];
    for (budget, distinct, repeating) in cases {
        for call in Call::every(csr.view(), budget, 0) {
            let repeats = call.values.is_none() && !is_distinct(call.scheme);
            let capacity = if repeats { repeating } else { distinct };
            Call { capacity, ..call }.run(&Ctx::new(7));
            let short = Call { capacity: capacity - 1, ..call };
            short.is_refused(SPS_ERR_CAPACITY, &format!("needs {capacity}"));
        }
    }
}

#[test]
fn what_32_bits_cannot_hold_is_an_overflow() {
    let top = i64::from(i32::MAX);
    for budget in [sps_per_row(1), sps_in_total(2)] {
        let call = |csr: &Csr| Call {
            index_bits: 32,
            ..Call::sample(csr.view(), budget, SPS_MIN_VARIANCE, 2)
        };
        let fits = Csr::new(1 << 40, &[[(0, 1.0)], [(top, 1.0)]]);
        assert_eq!(call(&fits).run(&Ctx::new(8)).columns, [0, top]);
        let too_wide = Csr::new(1 << 40, &[[(0, 1.0)], [(top + 1, 1.0)]]);
        for call in [call(&too_wide), call(&too_wide).sparsifying()] {
            call.is_refused(SPS_ERR_OVERFLOW, "row 1: the column 2147483648");
        }
        let dense = Call { matrix: sps_dense(sps_ones(1 << 53), 1, 1 << 53), ..call(&fits) };
        dense.is_refused(SPS_ERR_OVERFLOW, "row 0: the column");
    }
    let many = Call::sample(sps_dense(f64s(&[1.0; 2]), 2, 1), sps_per_row(1 << 30), SPS_UNIFORM, 0);
    Call { index_bits: 32, ..many }.is_refused(SPS_ERR_OVERFLOW, "2147483648");
}

#[test]
fn a_bad_budget_or_output_is_named() {
    let call = Call::sample(sps_dense(f64s(&[1.0; 4]), 2, 2), sps_per_row(1), SPS_STRATIFIED, 9);
    let each = [1, -2, 1];
    let cases = [
        (sps_by_row(each.as_ptr(), 2), "budget[1] is -2"),
        (sps_by_row(each.as_ptr(), 1), "the budget has 1 numbers, but there are 2 rows"),
        (sps_by_row(null(), 2), "NULL"),
        (sps_budget { kind: 0, ..sps_per_row(1) }, "unknown kind 0"),
    ];
    for (budget, words) in cases {
        Call { budget, ..call }.is_refused(SPS_ERR_ARGUMENT, words);
    }
    Call { index_bits: 16, ..call }.is_refused(SPS_ERR_ARGUMENT, "index_bits is 16");
    let (ctx, mut slots) = (Ctx::new(9), [0; 5]);
    let (offsets, columns) = (slots.as_mut_ptr(), slots[3..].as_mut_ptr());
    let out = sps_csr_out { entries: columns, ..sps_csr64_out(offsets, columns, 2) };
    let status = unsafe { sps_sample_matrix(ctx.0, call.matrix, call.budget, call.scheme, out) };
    refused(status, SPS_ERR_ARGUMENT, "overlaps");
}

#[test]
fn empty_shapes_have_no_entries_under_any_budget() {
    let nothing = sps_f64(null(), 0);
    let shapes = [
        sps_dense(nothing, 0, 5),
        sps_dense(nothing, 3, 0),
        sps_csr32(nothing, 0, 5, null(), null()),
        sps_csr32(nothing, 3, 5, [0; 4].as_ptr(), null()),
        sps_dense(f64s(&[0.0; 6]), 3, 2),
    ];
    for matrix in shapes {
        let each = vec![2; matrix.rows];
        for call in budgets(&each).into_iter().flat_map(|budget| Call::every(matrix, budget, 500)) {
            let draws_zeros = call.scheme == SPS_UNIFORM && call.values.is_none();
            let is_empty = call.run(&Ctx::new(10)).columns.is_empty();
            assert_eq!(is_empty, matrix.values.len == 0 || !draws_zeros);
        }
    }
}
