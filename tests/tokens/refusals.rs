//! Bad rules and bad logits.

use super::*;
use crate::support::refused;

#[track_caller]
fn refuses(logits: sps_matrix, rules: &[sps_decoding], status: sps_status, words: &str) {
    let ctx = Ctx::new(30);
    refused(try_tokens(&ctx, logits, rules).0, status, words);
    assert_eq!(ctx.state(), Ctx::new(30).state());
}

#[track_caller]
fn lists_nothing(logits: sps_vector, rule: &sps_decoding, status: sps_status, words: &str) {
    let (ctx, mut token, mut count) = (Ctx::new(31), 0, 9);
    let got =
        unsafe { sps_token_candidates(ctx.0, logits, rule, 1, &mut token, null_mut(), &mut count) };
    refused(got, status, words);
    assert_eq!(count, 0);
}

#[test]
fn the_default_rule_cuts_nothing() {
    let sps_decoding { temperature, top_p, min_p, top_k, seed, position, flags } =
        sps_decoding_default();
    assert_eq!((temperature, top_p, min_p, top_k, seed, position, flags), (1., 1., 0., 0, 0, 0, 0));
}

#[test]
fn a_bad_rule_is_named_with_its_field() {
    let (logits, good) = (Array::new(SPS_F32, &[0.0, 1.0]), sps_decoding_default());
    let mut cases = vec![("flags", sps_decoding { flags: 32, ..good })];
    for bad in [-1e-9, f64::NAN, f64::INFINITY] {
        cases.push(("temperature", sps_decoding { temperature: bad, ..good }));
    }
    for bad in [0.0, -0.5, 1.0001, f64::NAN] {
        cases.push(("top_p", sps_decoding { top_p: bad, ..good }));
    }
    for bad in [-1e-9, 1.0001, f64::NAN] {
        cases.push(("min_p", sps_decoding { min_p: bad, ..good }));
    }
    for (field, bad) in cases {
        let (rows, status) = (repeated(&logits, 3), SPS_ERR_ARGUMENT);
        refuses(rows, &[good, good, bad], status, &format!("rules[2].{field} "));
        refuses(rows, &[bad], status, &format!("rules[0].{field} "));
        lists_nothing(logits.view(), &bad, status, &format!("rule.{field} "));
    }
}

#[test]
fn there_is_one_rule_or_one_for_each_row_and_a_seed_serves_one_row() {
    let (logits, good) = (Array::new(SPS_F32, &[0.0, 1.0]), sps_decoding_default());
    for len in [0, 2, 4] {
        refuses(repeated(&logits, 3), &vec![good; len], SPS_ERR_ARGUMENT, "rules");
    }
    let seeded = sps_decoding { flags: SPS_SEEDED, ..good };
    refuses(repeated(&logits, 2), &[seeded], SPS_ERR_ARGUMENT, "SPS_SEEDED");
}

#[test]
fn a_bad_logit_is_named_with_its_row_and_column() {
    let (cols, rules) = (1100, [rule(0.0, 0, 1.0, 0.0, 0), rule(1.0, 3, 0.5, 0.1, 0)]);
    for (dtype, rule) in FLOATS.into_iter().flat_map(|dtype| rules.map(|rule| (dtype, rule))) {
        for (bad, word) in [(f64::NAN, "NaN"), (-f64::NAN, "NaN"), (f64::INFINITY, "infinite")] {
            for (column, rest) in [(0, 1.0), (333, MASKED), (1030, MASKED), (1099, 1.0)] {
                let mut numbers = [vec![0.0; cols], vec![rest; cols]].concat();
                numbers[cols + column] = bad;
                let (both, last) =
                    (Array::new(dtype, &numbers), Array::new(dtype, &numbers[cols..]));
                let words = format!("row 1, column {column} is {word}");
                refuses(sps_dense(both.view(), 2, cols), &[rule], SPS_ERR_VALUE, &words);
                let words = format!("logits[{column}] is {word}");
                lists_nothing(last.view(), &rule, SPS_ERR_VALUE, &words);
            }
        }
    }
}

#[test]
fn a_row_with_nothing_unmasked_is_empty() {
    let (logits, rule) = (Array::new(SPS_F16, &[0.0, 1.0, MASKED, MASKED]), sps_decoding_default());
    let matrix = sps_dense(logits.view(), 2, 2);
    refuses(matrix, &[rule], SPS_ERR_EMPTY, "row 1");
    refuses(sps_select_rows(matrix, &1, 1), &[rule], SPS_ERR_EMPTY, "row 1");
    refuses(sps_dense(logits.view(), 1, 0), &[rule], SPS_ERR_EMPTY, "row 0");
    lists_nothing(Array::new(SPS_F32, &[MASKED; 600]).view(), &rule, SPS_ERR_EMPTY, "logits");
    lists_nothing(sps_f32(null_mut(), 0), &rule, SPS_ERR_EMPTY, "logits");
}

#[test]
fn a_row_or_a_column_out_of_range_is_refused() {
    let (logits, rule) = (Array::new(SPS_F32, &[0.0, 1.0]), sps_decoding_default());
    refuses(sps_select_rows(repeated(&logits, 2), &2, 1), &[rule], SPS_ERR_INDEX, "2");
    let (offsets, columns) = ([0, 2], [1, 7]);
    let matrix = sps_csr32(logits.view(), 1, 7, offsets.as_ptr(), columns.as_ptr());
    refuses(matrix, &[rule], SPS_ERR_INDEX, "7");
}

#[test]
fn logits_are_a_plain_view_of_floats() {
    let (logits, rule) = (Array::new(SPS_F32, &[0.0, 1.0]), sps_decoding_default());
    let view = sps_softmax(logits.view(), 1.0);
    refuses(sps_dense(view, 1, 2), &[rule], SPS_ERR_ARGUMENT, "softmax");
    lists_nothing(view, &rule, SPS_ERR_ARGUMENT, "softmax");
    for view in [sps_i32([1, 2].as_ptr(), 2), sps_ones(2)] {
        refuses(sps_dense(view, 1, 2), &[rule], SPS_ERR_ARGUMENT, "floating-point");
        lists_nothing(view, &rule, SPS_ERR_ARGUMENT, "floating-point");
    }
}
