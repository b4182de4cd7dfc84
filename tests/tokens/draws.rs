//! The law of the draws, and their log-probabilities.

use super::*;
use crate::support::stats::frequencies;

fn counts(tokens: &[i64], len: usize) -> Vec<u64> {
    let mut counts = vec![0; len];
    tokens.iter().for_each(|&token| counts[token as usize] += 1);
    counts
}

/// The counts and the law, likeliest first, so that pooled cells hold tokens that are alike.
fn fits(tokens: &[i64], law: &[f64]) -> bool {
    let (counts, order) = (counts(tokens, law.len()), ranking(law));
    let ranked = order.iter().map(|&token| (counts[token], law[token]));
    let (ranked_counts, ranked_law): (Vec<_>, Vec<_>) = ranked.unzip();
    frequencies(&counts, law).and(frequencies(&ranked_counts, &ranked_law)).is_ok()
}

fn rules() -> [sps_decoding; 8] {
    [
        rule(0.8, 0, 1.0, 0.0, 0),
        rule(1.3, 0, 1.0, 0.004, 0),
        rule(0.8, 40, 0.95, 0.05, 0),
        rule(1.0, 10, 1.0, 0.0, SPS_KEEP_TIES),
        rule(1.0, 0, 0.6, 0.0, 0),
        rule(3.0, 0, 0.9, 0.0, SPS_TEMPERATURE_LAST),
        rule(3.0, 0, 1.0, 0.001, SPS_TEMPERATURE_LAST),
        rule(0.5, 100, 0.8, 0.1, SPS_MIN_P_FIRST),
    ]
}

#[test]
fn tokens_follow_the_law_of_their_rule() {
    let ctx = Ctx::new(10);
    for (len, trials) in [(11, 20_000), (700, 4000)] {
        for ((name, logits), dtype) in shapes(len).into_iter().zip(FLOATS.into_iter().cycle()) {
            let logits = Array::new(dtype, &logits);
            for rule in rules() {
                let drawn = tokens(&ctx, repeated(&logits, trials), &[rule]);
                assert!(
                    fits(&drawn, &law(&logits.numbers(), &rule)),
                    "{name}, {}",
                    describe(&rule)
                );
            }
        }
    }
}

/// Long enough to be drawn from by rejection, with a last block that is not whole.
fn long_row() -> Vec<f64> {
    let mut logits = Vec::from_iter(Ctx::new(11).exponentials(9001).iter().map(|x| 0.9 * x));
    (logits[9000], logits[17], logits[18]) = (7.0, MASKED, 6.0);
    logits
}

#[test]
fn draws_from_a_long_row_follow_the_law_and_not_one_close_to_it() {
    let ctx = Ctx::new(12);
    for (dtype, top_p, min_p, flags) in [
        (SPS_F32, 1.0, 0.0, 0),
        (SPS_BF16, 1.0, 1e-3, 0),
        (SPS_F64, 1.0, 1e-3, SPS_TEMPERATURE_LAST),
        (SPS_F16, 0.7, 0.0, 0),
        (SPS_F32, 0.6, 1e-3, SPS_TEMPERATURE_LAST),
    ] {
        let logits = Array::new(dtype, &long_row());
        let rule = |temperature| rule(temperature, 0, top_p, min_p, flags);
        let drawn = tokens(&ctx, repeated(&logits, 30_000), &[rule(1.1)]);
        assert!(fits(&drawn, &law(&logits.numbers(), &rule(1.1))));
        assert!(!fits(&drawn, &law(&logits.numbers(), &rule(1.25))));
    }
}

#[test]
fn a_cut_through_thousands_of_ties_keeps_the_earliest() {
    let ctx = Ctx::new(18);
    let mut logits = Vec::from_iter((0..9001).map(|token| if token % 3 == 0 { -1.0 } else { 0.0 }));
    (logits[8000], logits[5]) = (6.0, 5.0);
    let logits = Array::new(SPS_F16, &logits);
    let keep_ties = [1.0, 0.5, 0.05].map(|top_p| rule(1.0, 9, top_p, 0.0, SPS_KEEP_TIES));
    let others = [rule(1.0, 0, 0.5, 0.0, 0), rule(1.0, 3000, 0.9, 0.0, 0)];
    for rule in keep_ties.into_iter().chain(others) {
        let law = law(&logits.numbers(), &rule);
        let (drawn, logs) = scored(&ctx, repeated(&logits, 10_000), &[rule]);
        assert!(fits(&drawn, &law), "{}", describe(&rule));
        assert!(
            drawn.iter().zip(logs).all(|(&at, log)| (log - law[at as usize].ln()).abs() < 4e-9)
        );
    }
}

#[test]
fn a_log_probability_is_that_of_the_law_and_asking_for_it_changes_no_token() {
    for len in [9, 9001] {
        for ((name, logits), dtype) in shapes(len).into_iter().zip(FLOATS.into_iter().cycle()) {
            let logits = Array::new(dtype, &logits);
            let (rows, numbers) = (repeated(&logits, 6), logits.numbers());
            let accuracy = if dtype == SPS_F64 { 1e-11 } else { 4e-9 };
            let raw_law = law(&numbers, &sps_decoding_default());
            for rule in rules().into_iter().chain([rule(0.0, 0, 1.0, 0.0, 0)]) {
                let raw = sps_decoding { flags: rule.flags | SPS_RAW_LOG_PROBABILITY, ..rule };
                let plain = tokens(&Ctx::new(13), rows, &[rule]);
                for (rule, law) in [(rule, &law(&numbers, &rule)), (raw, &raw_law)] {
                    let (drawn, logs) = scored(&Ctx::new(13), rows, &[rule]);
                    assert_eq!(drawn, plain);
                    for (&token, log) in drawn.iter().zip(logs) {
                        let error = log - law[token as usize].ln();
                        assert!(
                            log <= 0.0 && error.abs() < accuracy,
                            "{name}, {}",
                            describe(&rule)
                        );
                    }
                }
            }
        }
    }
}

#[test]
fn a_raw_log_probability_does_not_underflow() {
    let logits = Array::new(SPS_F32, &[0.0, -5000.0]);
    let rule = rule(1e9, 0, 1.0, 0.0, SPS_RAW_LOG_PROBABILITY);
    let (drawn, logs) = scored(&Ctx::new(14), repeated(&logits, 60), &[rule]);
    assert!(drawn.contains(&1));
    assert!(drawn.iter().zip(logs).all(|(&token, log)| log == logits.get(token as usize)));
}

#[test]
fn greedy_takes_the_first_maximum() {
    for len in [3, 64, 1000, 70_001] {
        for ((name, logits), dtype) in shapes(len).into_iter().zip(FLOATS.into_iter().cycle()) {
            let logits = Array::new(dtype, &logits);
            let rule = rule(0.0, 5, 0.9, 0.0, SPS_KEEP_TIES | SPS_TEMPERATURE_LAST);
            let first = ranking(&logits.numbers())[0] as i64;
            assert_eq!(tokens(&Ctx::new(15), repeated(&logits, 1), &[rule]), [first], "{name}");
        }
    }
}

#[test]
fn seeds_and_positions_give_independent_draws() {
    let logits = Array::new(SPS_F32, &[0.0, 1.0, 0.5, -1.0]);
    let single = law(&logits.numbers(), &sps_decoding_default());
    let pair_law = Vec::from_iter(single.iter().flat_map(|p| single.iter().map(move |q| p * q)));
    type Pairing = fn(u64) -> [(u64, u64); 2];
    let pairings: [Pairing; 4] = [
        |n| [(7, 2 * n), (7, 2 * n + 1)],
        |n| [(2 * n, 0), (2 * n + 1, 0)],
        |n| [(n, 1 << 20), (1 << 20, n)],
        |n| [(2 * n, 1), (2 * n + 1, 0)],
    ];
    for pairing in pairings {
        let rules = Vec::from_iter((0..20_000).flat_map(pairing).map(|(seed, position)| {
            sps_decoding { seed, position, flags: SPS_SEEDED, ..sps_decoding_default() }
        }));
        let drawn = tokens(&Ctx::new(16), repeated(&logits, rules.len()), &rules);
        assert!(fits(
            &Vec::from_iter(drawn.chunks(2).map(|pair| 4 * pair[0] + pair[1])),
            &pair_law
        ));
    }
}
