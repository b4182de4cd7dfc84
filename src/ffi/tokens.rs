//! Decoding.

use std::fmt::Arguments;

use super::context::sps_context;
use super::guard::{guard, guard_count};
use super::matrix::sps_matrix;
use super::status::sps_status;
use super::view::sps_vector;
use crate::error::{Error, ErrorKind, Result};
use crate::tokens::{Decoding, Rules};

/// How a row of logits becomes a distribution over tokens. Start from sps_decoding_default.
///
/// Tokens rank by logit, and equal logits by lower index. The steps are temperature, top-k, top-p and
/// min-p, each on what the last left, renormalised. The likeliest token always survives.
///
/// For the distribution of Hugging Face, set SPS_KEEP_TIES; of llama.cpp, SPS_TEMPERATURE_LAST; of
/// vLLM, SPS_MIN_P_FIRST | SPS_KEEP_TIES.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct sps_decoding {
    /// Divides the logits. Finite and not negative; 0 is greedy, and takes the first maximum.
    pub temperature: f64,
    /// Keeps the shortest prefix whose mass reaches this, or falls short by a millionth of it at most.
    /// In (0, 1]; 1 keeps all.
    pub top_p: f64,
    /// Keeps those with at least this share of the largest probability. In [0, 1]; 0 keeps all.
    pub min_p: f64,
    /// Keeps so many; 0 keeps all.
    pub top_k: usize,
    /// Used only under SPS_SEEDED: one for each request, say.
    pub seed: u64,
    /// Used only under SPS_SEEDED: the token's place in its text, say.
    pub position: u64,
    /// Any of SPS_TEMPERATURE_LAST, SPS_MIN_P_FIRST, SPS_KEEP_TIES, SPS_SEEDED and
    /// SPS_RAW_LOG_PROBABILITY. Another bit is SPS_ERR_ARGUMENT.
    pub flags: u32,
}

/// A bit of `sps_decoding.flags`.
pub type sps_decoding_flag = u32;
/// The cuts are made at temperature 1, and only the draw at the rule's temperature.
pub const SPS_TEMPERATURE_LAST: sps_decoding_flag = 1;
/// Min-p comes before top-k and top-p.
pub const SPS_MIN_P_FIRST: sps_decoding_flag = 2;
/// Top-k keeps all the tokens that tie with the k-th.
pub const SPS_KEEP_TIES: sps_decoding_flag = 4;
/// The draw comes from the rule's seed and position. The token then depends on the row and its rule
/// alone: not on the context, the row's place or the other rows. All pairs of seed and position are
/// independent. A call whose rules all have this leaves the context's generator alone.
pub const SPS_SEEDED: sps_decoding_flag = 8;
/// The log-probability is that under softmax(logits), before temperature and cuts.
pub const SPS_RAW_LOG_PROBABILITY: sps_decoding_flag = 16;

impl sps_decoding {
    fn check_flags(&self, name: Arguments) -> Result<()> {
        let known = SPS_TEMPERATURE_LAST | SPS_MIN_P_FIRST | SPS_KEEP_TIES | SPS_SEEDED;
        match self.flags & !(known | SPS_RAW_LOG_PROBABILITY) {
            0 => Ok(()),
            bits => Err(Error::new(
                ErrorKind::Argument,
                format_args!("{name}.flags has the unknown bits {bits:#x}"),
            )),
        }
    }

    fn rule(&self) -> Decoding {
        let has = |flag| self.flags & flag != 0;
        Decoding {
            temperature: self.temperature,
            top_k: self.top_k,
            top_p: self.top_p,
            min_p: self.min_p,
            temperature_last: has(SPS_TEMPERATURE_LAST),
            min_p_first: has(SPS_MIN_P_FIRST),
            keep_ties: has(SPS_KEEP_TIES),
            seeded: has(SPS_SEEDED).then_some((self.seed, self.position)),
            raw_log_probability: has(SPS_RAW_LOG_PROBABILITY),
        }
    }
}

/// Temperature 1, no cut and no flag.
#[unsafe(no_mangle)]
pub extern "C" fn sps_decoding_default() -> sps_decoding {
    let Decoding { temperature, top_k, top_p, min_p, .. } = Decoding::default();
    sps_decoding { temperature, top_p, min_p, top_k, seed: 0, position: 0, flags: 0 }
}

/// Draws a token from each row of `logits`, or each selected row, independently. `rules_len` is 1, for
/// one rule that serves all, or the number of those rows. `tokens` has a slot for each, and so has
/// `log_probabilities` unless it is NULL. A log-probability is that of the distribution drawn from,
/// unless the rule has SPS_RAW_LOG_PROBABILITY. Asking for it changes no token.
///
/// The logits are a plain view of a floating-point type, in any layout; -inf is masked. In a CSR
/// matrix with columns, the tokens are those columns, in whatever order they are stored.
/// The softmax is right to 2e-9, and for f64 logits to double precision.
///
/// Cost: one read of a row and a second look at its likeliest stretches, with no sort. Top-p without
/// top-k may need a pass of exponentials too, as does a log-probability that is raw or has no cut. For
/// rows of up to 2^20 logits, each thread reserves 32 bytes a logit, and touches only what it needs.
///
/// Errors name the row, or the rule and its field: SPS_ERR_VALUE for NaN and +inf; SPS_ERR_EMPTY for a
/// row with nothing unmasked; SPS_ERR_INDEX as for sps_sample_rows; SPS_ERR_ARGUMENT for a field out
/// of range, and for one rule with SPS_SEEDED that would serve several rows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_sample_tokens(
    ctx: *mut sps_context,
    logits: sps_matrix,
    rules: *const sps_decoding,
    rules_len: usize,
    tokens: *mut i64,
    log_probabilities: *mut f64,
) -> sps_status {
    guard(ctx, |claims| unsafe {
        let (ctx, logits) = (claims.context(ctx)?, claims.matrix(logits, "logits")?);
        Rules::check_len(rules_len, logits.len())?;
        let rules = claims.read(rules, rules_len, "rules")?;
        let tokens = claims.write(tokens, logits.len(), "tokens")?;
        let logs = claims.write_optional(log_probabilities, logits.len(), "log_probabilities")?;
        for (number, rule) in rules.iter().enumerate() {
            rule.check_flags(format_args!("rules[{number}]"))?;
        }
        let rules = Rules { len: rules.len(), get: &|number| rules[number].rule() };
        ctx.sample_tokens_under(logits, rules, tokens, logs)
    })
}

/// What sps_sample_tokens draws from, for one row: the survivors, likeliest first, and their
/// probabilities. `*count` is how many there are in all, and the first `capacity` of them are written.
/// `tokens` has min(capacity, logits.len) slots, and so has `probabilities` unless it is NULL.
///
/// A finite logit that no cut removes is a survivor, even if its probability is too small for a double.
/// At temperature 0 there is one survivor. SPS_SEEDED and SPS_RAW_LOG_PROBABILITY have no effect, and
/// the generator is left alone.
///
/// Cost: as sps_sample_tokens, plus a pass over the survivors, and a sort of those that are written.
/// Errors: as sps_sample_tokens.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sps_token_candidates(
    ctx: *mut sps_context,
    logits: sps_vector,
    rule: *const sps_decoding,
    capacity: usize,
    tokens: *mut i64,
    probabilities: *mut f64,
    count: *mut usize,
) -> sps_status {
    unsafe {
        guard_count(ctx, count, "count", |claims| {
            let (ctx, logits) = (claims.context(ctx)?, claims.vector(logits, "logits")?);
            let (rule, slots) = (claims.read_one(rule, "rule")?, capacity.min(logits.len()));
            let tokens = claims.write(tokens, slots, "tokens")?;
            let probabilities = claims.write_optional(probabilities, slots, "probabilities")?;
            rule.check_flags(format_args!("rule"))?;
            ctx.token_candidates(logits, &rule.rule(), tokens, probabilities)
        })
    }
}
