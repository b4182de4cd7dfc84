//! Decoding, against a reference that sorts the whole vocabulary.

#![allow(clippy::undocumented_unsafe_blocks)]

#[path = "../support/mod.rs"]
mod support;

mod batches;
mod cuts;
mod draws;
mod refusals;

use std::ptr::null_mut;

use sparsample::*;
use support::{Array, Ctx, ok};

const FLOATS: [sps_dtype; 4] = [SPS_F64, SPS_F32, SPS_F16, SPS_BF16];
const MASKED: f64 = f64::NEG_INFINITY;

fn rule(temperature: f64, top_k: usize, top_p: f64, min_p: f64, flags: u32) -> sps_decoding {
    sps_decoding { temperature, top_k, top_p, min_p, flags, ..sps_decoding_default() }
}

fn describe(rule: &sps_decoding) -> String {
    let sps_decoding { temperature, top_k, top_p, min_p, flags, .. } = rule;
    format!("T {temperature}, top_k {top_k}, top_p {top_p}, min_p {min_p}, flags {flags}")
}

/// The tokens that are not masked, likeliest first.
fn ranking(logits: &[f64]) -> Vec<usize> {
    let mut order = Vec::from_iter((0..logits.len()).filter(|&token| logits[token] != MASKED));
    order.sort_by(|&a, &b| logits[b].partial_cmp(&logits[a]).unwrap());
    order
}

/// The softmax of logits that descend.
fn softmax(ranked: &[f64], temperature: f64) -> Vec<f64> {
    let weigh = |&x: &f64| if x == ranked[0] { 1.0 } else { ((x - ranked[0]) / temperature).exp() };
    let total: f64 = ranked.iter().rev().map(weigh).sum();
    ranked.iter().map(|x| weigh(x) / total).collect()
}

/// How many of the logits, which descend, survive if top-p is moved by the factor 1 + `nudge`.
fn survivor_count(mut ranked: &[f64], rule: &sps_decoding, nudge: f64) -> usize {
    if rule.temperature == 0.0 {
        return 1;
    }
    let temperature = if rule.flags & SPS_TEMPERATURE_LAST == 0 { rule.temperature } else { 1.0 };
    let min_p = |ranked: &[f64]| {
        ranked.partition_point(|x| ((x - ranked[0]) / temperature).exp() >= rule.min_p)
    };
    if rule.flags & SPS_MIN_P_FIRST != 0 {
        ranked = &ranked[..min_p(ranked)];
    }
    if (1..ranked.len()).contains(&rule.top_k) {
        let with_ties = ranked.partition_point(|&x| x >= ranked[rule.top_k - 1]);
        ranked = &ranked[..if rule.flags & SPS_KEEP_TIES == 0 { rule.top_k } else { with_ties }];
    }
    if rule.top_p < 1.0 {
        let (target, mut mass) = (rule.top_p * (1.0 - 1e-6) * (1.0 + nudge), 0.0);
        let last = softmax(ranked, temperature).into_iter().position(|probability| {
            mass += probability;
            mass >= target
        });
        ranked = &ranked[..=last.unwrap()];
    }
    min_p(ranked)
}

/// Each token's probability.
fn law(logits: &[f64], rule: &sps_decoding) -> Vec<f64> {
    let order = ranking(logits);
    let ranked = Vec::from_iter(order.iter().map(|&token| logits[token]));
    let survivors = &ranked[..survivor_count(&ranked, rule, 0.0)];
    let mut law = vec![0.0; logits.len()];
    for (&token, probability) in order.iter().zip(softmax(survivors, rule.temperature)) {
        law[token] = probability;
    }
    law
}

fn candidates(ctx: &Ctx, logits: sps_vector, rule: &sps_decoding) -> (Vec<i64>, Vec<f64>) {
    let (mut tokens, mut chances, mut count) = (vec![-1; logits.len], vec![-1.0; logits.len], 0);
    let (to_tokens, to_chances) = (tokens.as_mut_ptr(), chances.as_mut_ptr());
    ok(unsafe {
        sps_token_candidates(ctx.0, logits, rule, logits.len, to_tokens, to_chances, &mut count)
    });
    tokens.truncate(count);
    chances.truncate(count);
    (tokens, chances)
}

fn row_count(logits: sps_matrix) -> usize {
    if logits.selected.is_null() { logits.rows } else { logits.selected_len }
}

fn try_tokens(ctx: &Ctx, logits: sps_matrix, rules: &[sps_decoding]) -> (sps_status, Vec<i64>) {
    let mut tokens = vec![-1; row_count(logits)];
    let status = unsafe {
        sps_sample_tokens(
            ctx.0,
            logits,
            rules.as_ptr(),
            rules.len(),
            tokens.as_mut_ptr(),
            null_mut(),
        )
    };
    (status, tokens)
}

fn tokens(ctx: &Ctx, logits: sps_matrix, rules: &[sps_decoding]) -> Vec<i64> {
    let (status, tokens) = try_tokens(ctx, logits, rules);
    ok(status);
    tokens
}

/// The tokens, and their log-probabilities.
fn scored(ctx: &Ctx, logits: sps_matrix, rules: &[sps_decoding]) -> (Vec<i64>, Vec<f64>) {
    let (mut tokens, mut logs) = (vec![-1; row_count(logits)], vec![1.0; row_count(logits)]);
    let (to_tokens, to_logs) = (tokens.as_mut_ptr(), logs.as_mut_ptr());
    ok(unsafe {
        sps_sample_tokens(ctx.0, logits, rules.as_ptr(), rules.len(), to_tokens, to_logs)
    });
    (tokens, logs)
}

/// One row, so many times.
fn repeated(logits: &Array, rows: usize) -> sps_matrix {
    sps_strided(logits.view(), rows, logits.len, 0, 1)
}

/// Logits of the shapes that break samplers.
fn shapes(len: usize) -> Vec<(&'static str, Vec<f64>)> {
    let noise = Ctx::new(len as u64).exponentials(len);
    let shape = |logit: &dyn Fn(usize, f64) -> f64| {
        Vec::from_iter(noise.iter().enumerate().map(|(token, &x)| logit(token, x)))
    };
    let rare = |token| token % 997 == len / 2 % 997;
    vec![
        ("peaked", shape(&|_, x| 2.5 * x - 40.0)),
        ("broad", shape(&|_, x| 0.3 * x)),
        ("flat", shape(&|token, _| if token % 2 == 0 { 0.0 } else { -0.0 })),
        ("tied", shape(&|_, x| x.floor())),
        ("ascending", shape(&|token, _| 12.1 * token as f64 / len as f64)),
        ("descending", shape(&|token, _| -12.1 * token as f64 / len as f64)),
        ("half masked", shape(&|token, x| if token % 2 == 0 { x } else { MASKED })),
        ("nearly all masked", shape(&|token, x| if rare(token) { x } else { MASKED })),
        ("masked by a number", shape(&|token, x| if rare(token) { x } else { -6e4 })),
    ]
}
