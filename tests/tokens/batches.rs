//! Many rows: layouts, threads, and a rule for each.

use super::*;

fn logits(rows: usize, cols: usize) -> Vec<f64> {
    Ctx::new(20).exponentials(rows * cols).iter().map(|x| (4.0 * x).round() / 2.0).collect()
}

fn mixed_rules(rows: usize, flags: u32) -> Vec<sps_decoding> {
    let kinds = [(1.0, 0, 1.0, 0.0), (0.8, 5, 1.0, 0.0), (1.0, 0, 0.9, 0.01), (0.0, 0, 1.0, 0.0)];
    let rules = kinds.into_iter().cycle().zip(0..rows as u64);
    Vec::from_iter(rules.map(|((temperature, top_k, top_p, min_p), row)| sps_decoding {
        seed: 99,
        position: row,
        ..rule(temperature, top_k, top_p, min_p, flags)
    }))
}

#[test]
fn every_layout_gives_the_same_tokens() {
    let (rows, cols) = (70, 301);
    let (numbers, rules) = (logits(rows, cols), mixed_rules(rows, 0));
    let draw = |matrix| scored(&Ctx::new(21), matrix, &rules);
    let offsets = Vec::from_iter((0..=rows).map(|row| (row * cols) as i32));
    for dtype in FLOATS {
        let by_rows = Array::new(dtype, &numbers);
        let due = draw(sps_dense(by_rows.view(), rows, cols));
        let transposed = (0..rows * cols).map(|at| numbers[at % rows * cols + at / rows]);
        let by_columns = Array::new(dtype, &Vec::from_iter(transposed));
        assert_eq!(draw(sps_strided(by_columns.view(), rows, cols, 1, rows)), due);
        assert_eq!(draw(sps_csr32(by_rows.view(), rows, 0, offsets.as_ptr(), null_mut())), due);
    }
}

#[test]
fn a_sparse_row_gives_its_columns_and_ties_go_to_the_lower_column() {
    let values = Array::new(SPS_F32, &[1.0, 2.0, 2.0, 2.0, 0.0, 3.0]);
    let (offsets, columns) = ([0i64, 4, 6], [5i64, 900, 40, 70, 1, 8]);
    let matrix = sps_csr64(values.view(), 2, 1000, offsets.as_ptr(), columns.as_ptr());
    let ctx = Ctx::new(22);
    assert_eq!(tokens(&ctx, matrix, &[rule(0.0, 0, 1.0, 0.0, 0)]), [40, 8]);
    let first_row = [0; 100];
    let matrix = sps_select_rows(matrix, first_row.as_ptr(), first_row.len());
    let mut drawn = tokens(&ctx, matrix, &[rule(1.0, 2, 1.0, 0.0, 0)]);
    drawn.sort();
    drawn.dedup();
    assert_eq!(drawn, [40, 70]);
}

#[test]
fn threads_change_no_token() {
    for (rows, cols) in [(64, 40_000), (1, 2_500_000)] {
        let (logits, rules) = (Array::new(SPS_F32, &logits(rows, cols)), mixed_rules(rows, 0));
        let [one, four] = [1, 4].map(|threads| {
            let ctx = Ctx::new(23).with_threads(threads);
            (scored(&ctx, sps_dense(logits.view(), rows, cols), &rules), ctx.state())
        });
        assert_eq!(one, four);
    }
}

#[test]
fn a_seeded_row_depends_on_its_logits_and_its_rule_alone() {
    let (rows, cols) = (24, 9000);
    let (logits, rules) = (Array::new(SPS_F32, &logits(rows, cols)), mixed_rules(rows, SPS_SEEDED));
    let (matrix, ctx) = (sps_dense(logits.view(), rows, cols), Ctx::new(24));
    let together = tokens(&ctx, matrix, &rules);
    assert_eq!(ctx.state(), Ctx::new(24).state());
    for (row, (&rule, token)) in (0..).zip(rules.iter().zip(together)) {
        let (ctx, selected) = (Ctx::new(100 + row as u64), [3, row]);
        assert_eq!(tokens(&ctx, sps_select_rows(matrix, &row, 1), &[rule]), [token]);
        let beside = sps_select_rows(matrix, selected.as_ptr(), 2);
        assert_eq!(tokens(&ctx, beside, &[sps_decoding_default(), rule])[1], token);
    }
}

#[test]
fn rows_without_a_seed_draw_afresh_in_each_call() {
    let (ctx, logits) = (Ctx::new(25), Array::new(SPS_F32, &[0.0; 100]));
    let draw = || tokens(&ctx, repeated(&logits, 10), &[sps_decoding_default()]);
    assert_ne!(draw(), draw());
}

#[test]
fn a_batch_may_have_no_rows() {
    let (ctx, matrix) = (Ctx::new(26), sps_dense(sps_f32(null_mut(), 0), 0, 50));
    assert_eq!(tokens(&ctx, matrix, &[]), []);
    assert_eq!(tokens(&ctx, matrix, &mixed_rules(1, SPS_SEEDED)), []);
}
