//! Any logits under any rule, beside a decoder that sorts them all.

#![no_main]

use libfuzzer_sys::arbitrary::{self, Arbitrary};
use sparsample::*;
use sparsample_fuzz::*;

#[derive(Arbitrary, Debug)]
struct Rule {
    temperature: Number,
    top_k: u16,
    top_p: Option<Share>,
    min_p: Option<Share>,
    flags: u8,
    position: u8,
}

#[derive(Arbitrary, Clone, Copy, Debug)]
enum Share {
    Even(u8),
    NearOne(u8),
    Any(Number),
}

impl Share {
    fn get(self) -> f64 {
        match self {
            Self::Even(steps) => f64::from(steps) / 250.0,
            Self::NearOne(bits) => 1.0 - (-f64::from(bits % 60)).exp2(),
            Self::Any(number) => number.get(),
        }
    }
}

/// How many of the logits, which fall, survive. Each cut is moved by the factor `lenience`.
fn survivors(logits: &[f64], rule: &sps_decoding, lenience: f64) -> usize {
    if rule.temperature == 0.0 {
        return 1;
    }
    let has = |flag| rule.flags & flag != 0;
    let reading = Reading::Softmax(if has(SPS_TEMPERATURE_LAST) { 1.0 } else { rule.temperature });
    let floor = rule.min_p.ln() - lenience.ln();
    let by_min_p =
        reading.log_ratios(logits).iter().filter(|&&ratio| ratio >= floor).count().max(1);

    let mut len = if has(SPS_MIN_P_FIRST) { by_min_p } else { logits.len() };
    if (1..len).contains(&rule.top_k) {
        let ties = logits[rule.top_k..len].iter().filter(|&&x| x == logits[rule.top_k - 1]).count();
        len = rule.top_k + if has(SPS_KEEP_TIES) { ties } else { 0 };
    }
    if rule.top_p < 1.0 {
        let mut mass = 0.0;
        let reaches = |share: &f64| {
            mass += share;
            mass >= rule.top_p * lenience
        };
        len = reading.shares(&logits[..len]).iter().position(reaches).map_or(len, |at| at + 1);
    }
    len.min(by_min_p)
}

fn is_valid(rule: &sps_decoding) -> bool {
    let shares = [rule.top_p, rule.min_p].iter().all(|share| (0.0..=1.0).contains(share));
    is_weight(rule.temperature) && shares && rule.top_p > 0.0 && rule.flags < 32
}

libfuzzer_sys::fuzz_target!(|input: (u8, u8, u16, Rule, Runs)| unsafe {
    let (seed, code, capacity, rule, runs) = input;
    let (ctx, input) = (RawContext::new(seed), Typed::new(&runs, code % 4, None));
    let (logits, reading) = (&input.numbers, Reading::Softmax(1.0));
    let rule = sps_decoding {
        temperature: rule.temperature.get(),
        top_p: rule.top_p.map_or(1.0, Share::get),
        min_p: rule.min_p.map_or(0.0, Share::get),
        top_k: usize::from(rule.top_k) % (logits.len() + 2),
        seed: seed.into(),
        position: rule.position.into(),
        flags: u32::from(rule.flags % 33),
    };
    let faults = [
        (!is_valid(&rule), SPS_ERR_ARGUMENT),
        (!logits.iter().all(|&logit| reading.allows(logit, true)), SPS_ERR_VALUE),
        (logits.iter().all(|&logit| reading.is_zero(logit)), SPS_ERR_EMPTY),
    ];
    let mut allowed = Vec::from_iter(faults.iter().filter(|fault| fault.0).map(|fault| fault.1));
    if allowed.is_empty() {
        allowed.push(SPS_OK);
    }

    let capacity = usize::from(capacity) % (logits.len() + 2);
    let (mut tokens, mut chances, mut count) = (vec![0; capacity], vec![0.0; capacity], 0);
    let (listed, shares) = (tokens.as_mut_ptr(), chances.as_mut_ptr());
    expect(
        sps_token_candidates(ctx.0, input.view, &rule, capacity, listed, shares, &mut count),
        &allowed,
    );
    // The same row twice, under the same rule.
    let twice = sps_strided(input.view, 2, logits.len(), 0, 1);
    let (rules, mut drawn, mut logs) = ([rule, rule], [0; 2], [0.0; 2]);
    let status =
        sps_sample_tokens(ctx.0, twice, rules.as_ptr(), 2, drawn.as_mut_ptr(), logs.as_mut_ptr());
    if !expect(status, &allowed) {
        return;
    }

    // Whatever the rule, the survivors are the first of the ranking.
    let ranking = reading.ranking(logits);
    let falling = Vec::from_iter(ranking.iter().map(|&token| logits[token as usize]));
    let [fewest, most] = [1.0 - 1e-4, 1.0 + 1e-4].map(|by| survivors(&falling, &rule, by));
    assert!((fewest..=most).contains(&count), "{count} is not in {fewest}..={most}");
    let warm = Reading::Softmax(if rule.temperature > 0.0 { rule.temperature } else { 1.0 });
    let (shares, written) = (warm.shares(&falling[..count]), count.min(capacity));
    assert_eq!(tokens[..written], ranking[..written]);
    assert!(chances.iter().zip(&shares).all(|(got, share)| (got - share).abs() < 1e-5));

    assert!(drawn[0] == drawn[1] || rule.flags & SPS_SEEDED == 0);
    for (token, log) in drawn.into_iter().zip(logs) {
        let rank = ranking[..count].iter().position(|&ranked| ranked == token).unwrap();
        assert!(shares[rank] > 1e-15, "a token that is all but impossible");
        let expected = match rule.flags & SPS_RAW_LOG_PROBABILITY {
            0 => shares[rank].ln(),
            _ => reading.log_ratios(&falling)[rank] + reading.shares(&falling)[0].ln(),
        };
        assert!(log == expected || (log - expected).abs() < 1e-4 * (1.0 - expected), "{log}");
    }
});
