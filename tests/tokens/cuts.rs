//! Who survives, and with what probability.

use super::*;

fn agrees_with_the_reference(name: &str, logits: &Array, rules: &[sps_decoding]) {
    let (ctx, numbers) = (Ctx::new(1), logits.numbers());
    let order = ranking(&numbers);
    let ranked = Vec::from_iter(order.iter().map(|&token| numbers[token]));
    let accuracy = if logits.dtype == SPS_F64 { 1e-11 } else { 4e-9 };
    for rule in rules {
        let case = format!("{} {name} of type {}, {}", logits.len, logits.dtype, describe(rule));
        let (tokens, chances) = candidates(&ctx, logits.view(), rule);
        let [least, most] = [-accuracy, accuracy].map(|nudge| survivor_count(&ranked, rule, nudge));
        assert!((least..=most).contains(&tokens.len()), "{case}: {}, not {least}", tokens.len());
        assert!(tokens.iter().zip(&order).all(|(&got, &due)| got == due as i64), "{case}");
        for (got, due) in chances.iter().zip(softmax(&ranked[..tokens.len()], rule.temperature)) {
            assert!((got - due).abs() <= accuracy * due + 1e-300, "{case}: {got}, not {due}");
        }
    }
}

#[test]
fn the_candidates_are_those_of_a_full_sort_under_every_rule() {
    let mut rules = Vec::new();
    for top_k in [0, 1, 7, 300, usize::MAX] {
        for top_p in [1.0, 0.93, 0.3] {
            for min_p in [0.0, 0.02, 1.0] {
                rules.extend((0..8).map(|flags| rule(0.7, top_k, top_p, min_p, flags)));
            }
        }
    }
    for (len, dtype) in [1, 5, 64, 65, 700, 2500].into_iter().zip(FLOATS.into_iter().cycle()) {
        for (name, logits) in shapes(len) {
            agrees_with_the_reference(name, &Array::new(dtype, &logits), &rules);
        }
    }
}

#[test]
fn the_candidates_of_large_vocabularies_are_those_of_a_full_sort() {
    let rules = [
        rule(0.8, 40, 0.95, 0.05, SPS_KEEP_TIES),
        rule(2.0, 40, 1.0, 0.0, 0),
        rule(1.0, 5000, 0.99, 0.0, 0),
        rule(1.0, 0, 0.95, 0.0, 0),
        rule(1.7, 0, 0.9999, 1e-5, SPS_TEMPERATURE_LAST),
        rule(1.0, 0, 0.5, 1e-3, SPS_MIN_P_FIRST),
        rule(1.0, 0, 1e-9, 0.0, 0),
        rule(0.0, 0, 1.0, 0.0, SPS_KEEP_TIES),
    ];
    for (len, dtype) in [50_257, 262_145, 20_000, 32_768].into_iter().zip(FLOATS) {
        for (name, logits) in shapes(len) {
            agrees_with_the_reference(name, &Array::new(dtype, &logits), &rules);
        }
    }
}

#[test]
fn a_small_capacity_gets_the_likeliest_and_the_whole_count() {
    let ctx = Ctx::new(2);
    for (name, logits) in shapes(3000) {
        let (logits, rule) = (Array::new(SPS_F32, &logits), rule(1.0, 0, 0.99, 0.0, 0));
        let (all, chances) = candidates(&ctx, logits.view(), &rule);
        let (mut tokens, mut first, mut count) = ([-1; 6], [-1.0; 6], 0);
        let mut ask = |capacity, tokens, chances| {
            ok(unsafe {
                sps_token_candidates(
                    ctx.0,
                    logits.view(),
                    &rule,
                    capacity,
                    tokens,
                    chances,
                    &mut count,
                )
            });
            assert_eq!(count, all.len(), "{name}");
        };
        ask(0, null_mut(), null_mut());
        ask(5, tokens.as_mut_ptr(), null_mut());
        ask(5, tokens.as_mut_ptr(), first.as_mut_ptr());
        let filled = all.len().min(5);
        assert_eq!((&tokens[..filled], &first[..filled]), (&all[..filled], &chances[..filled]));
        assert_eq!((tokens[5], first[5]), (-1, -1.0), "{name}");
    }
}

/// The survivors of these probabilities, which 200 draws must all reach and never leave.
fn survivors(dtype: sps_dtype, probabilities: &[f64], rule: sps_decoding) -> Vec<i64> {
    let logits = Array::new(dtype, &Vec::from_iter(probabilities.iter().map(|p| p.ln())));
    let ctx = Ctx::new(3);
    let (survivors, _) = candidates(&ctx, logits.view(), &rule);
    let drawn = tokens(&ctx, repeated(&logits, 200), &[rule]);
    assert!(drawn.iter().all(|token| survivors.contains(token)));
    assert!(survivors.iter().all(|token| drawn.contains(token)));
    survivors
}

#[test]
fn a_mass_that_meets_top_p_exactly_reaches_it() {
    for dtype in [SPS_F64, SPS_F32] {
        let kept = |top_p| survivors(dtype, &[0.25, 0.15, 0.05, 0.55], rule(1.0, 0, top_p, 0.0, 0));
        assert_eq!(kept(0.8), [3, 0]);
        assert_eq!(kept(0.8 * (1.0 + 0.8e-6)), [3, 0]);
        assert_eq!(kept(0.8 * (1.0 + 1.2e-6)), [3, 0, 1]);
    }
}

#[test]
fn a_probability_that_meets_min_p_exactly_survives() {
    for (first, min_p) in [(0.5, 0.5), (0.4, 0.5), (0.5, 0.2), (0.6, 0.25), (0.3, 1.0)] {
        let probabilities = [first * min_p * 0.999_999, first, first * min_p];
        assert_eq!(survivors(SPS_F64, &probabilities, rule(1.0, 0, 1.0, min_p, 0)), [1, 2]);
    }
}

#[test]
fn a_tiny_top_p_leaves_the_likeliest_token() {
    for top_p in [1e-9, 5e-324] {
        assert_eq!(survivors(SPS_BF16, &[0.2, 0.3, 0.3, 0.2], rule(1.0, 0, top_p, 0.0, 0)), [1]);
    }
}

#[test]
fn each_cut_renormalises_what_the_last_left() {
    let probabilities = [0.1, 0.4, 0.3, 0.2];
    assert_eq!(survivors(SPS_F32, &probabilities, rule(1.0, 1, 0.7, 0.0, 0)), [1]);
    assert_eq!(survivors(SPS_F32, &probabilities, rule(1.0, 2, 0.55, 0.0, 0)), [1]);
    assert_eq!(survivors(SPS_F32, &probabilities, rule(1.0, 0, 0.55, 0.6, 0)), [1, 2]);
    assert_eq!(survivors(SPS_F32, &probabilities, rule(1.0, 0, 0.55, 0.6, SPS_MIN_P_FIRST)), [1]);
}

#[test]
fn ties_at_the_top_k_go_to_the_lower_index_unless_all_are_kept() {
    for dtype in FLOATS {
        let kept = |flags| survivors(dtype, &[0.2, 0.4, 0.2, 0.2], rule(1.0, 2, 1.0, 0.0, flags));
        assert_eq!(kept(0), [1, 0]);
        assert_eq!(kept(SPS_KEEP_TIES), [1, 0, 2, 3]);
    }
}

#[test]
fn a_low_temperature_does_not_overflow() {
    let (ctx, logits) = (Ctx::new(4), Array::new(SPS_F16, &[3.0, 12.0, -2.0]));
    for temperature in [1e-5, 1e-300, 5e-324, 0.0] {
        for (top_p, flags) in [(1.0, 0), (0.9, 0), (0.9, SPS_TEMPERATURE_LAST)] {
            let rule = rule(temperature, 0, top_p, 0.0, flags);
            assert_eq!(scored(&ctx, repeated(&logits, 50), &[rule]), (vec![1; 50], vec![0.0; 50]));
        }
    }
}

#[test]
fn logits_and_temperatures_may_fill_the_range_of_a_double() {
    let (ctx, logits) = (Ctx::new(5), Array::new(SPS_F64, &[f64::MIN, f64::MAX, 0.0, MASKED]));
    let hot = |top_p, min_p| candidates(&ctx, logits.view(), &rule(f64::MAX, 0, top_p, min_p, 0));
    let (all, chances) = hot(1.0, 0.0);
    assert_eq!(all, [1, 2, 0]);
    for (got, due) in chances.iter().zip(softmax(&[1.0, 0.0, -1.0], 1.0)) {
        assert!((got - due).abs() < 1e-14);
    }
    // The weights are 1, 0.368 and 0.135.
    assert_eq!(hot(1.0, 0.2).0, [1, 2]);
    assert_eq!(hot(1.0, 0.1).0, [1, 2, 0]);
    assert_eq!(hot(0.8, 0.0).0, [1, 2]);

    // Doubles here are 16 apart, and min-p's cutoff lies between two of them.
    let logits = Array::new(SPS_F64, &[1e17 - 16.0, 1e17]);
    assert_eq!(candidates(&ctx, logits.view(), &rule(1.0, 0, 1.0, 1e-5, 0)).0, [1]);
}
