//! Decoding.

use super::Context;
use crate::error::{Result, first_slots};
use crate::tokens::{self, Decoding, Rules};
use crate::weights::{Matrix, Vector};

impl Context {
    /// Draws a token from each row of `logits`, under one rule or one for each row. Both outputs need a
    /// slot for each row. A log-probability is that of the distribution drawn from, unless the rule
    /// says otherwise.
    ///
    /// The logits are a plain view of floats, where -inf is masked. NaN, +inf and a row that is all
    /// masked are errors. So is one seeded rule for several rows.
    ///
    /// ```
    /// use sparsample::{Context, Decoding, Matrix};
    ///
    /// let logits = [2.0f32, f32::NEG_INFINITY, 9.0, /* the next row */ 0.0, 1.0, 1.0];
    /// let nucleus = Decoding { temperature: 0.8, top_p: 0.95, ..Decoding::default() };
    /// let greedy = Decoding { temperature: 0.0, ..Decoding::default() };
    /// let (mut ctx, mut tokens) = (Context::new(42, 0), [0; 2]);
    /// ctx.sample_tokens(Matrix::dense(&logits, 2, 3)?, &[nucleus, greedy], &mut tokens, None)?;
    /// assert_eq!(tokens, [2, 1]);
    /// # Ok::<(), sparsample::Error>(())
    /// ```
    pub fn sample_tokens(
        &mut self,
        logits: Matrix,
        rules: &[Decoding],
        tokens: &mut [i64],
        log_probabilities: Option<&mut [f64]>,
    ) -> Result<()> {
        let rules = Rules { len: rules.len(), get: &|number| rules[number] };
        self.sample_tokens_under(logits, rules, tokens, log_probabilities)
    }

    pub(crate) fn sample_tokens_under(
        &mut self,
        logits: Matrix,
        rules: Rules,
        tokens: &mut [i64],
        logs: Option<&mut [f64]>,
    ) -> Result<()> {
        let tokens = first_slots(tokens, logits.len(), "tokens")?;
        let logs =
            logs.map(|logs| first_slots(logs, logits.len(), "log_probabilities")).transpose()?;
        self.attempt(|Context { rng, threads, scratch, .. }| {
            tokens::sample(&logits, rules, rng, *threads, &mut scratch.tokens, tokens, logs)
        })
    }

    /// What [`sample_tokens`](Self::sample_tokens) draws from. It writes the likeliest survivors, as
    /// many as `tokens` has slots, and returns how many there are in all. `probabilities` needs as
    /// many slots.
    ///
    /// ```
    /// use sparsample::{Context, Decoding};
    ///
    /// let rule = Decoding { top_k: 2, ..Decoding::default() };
    /// let (mut ctx, mut tokens, mut chances) = (Context::new(0, 0), [0; 2], [0.0; 2]);
    /// let logits = [1.0, 3.0, 3.0, 3.0];
    /// let count = ctx.token_candidates(&logits, &rule, &mut tokens, Some(&mut chances))?;
    /// assert_eq!((count, tokens, chances), (2, [1, 2], [0.5, 0.5]));
    /// # Ok::<(), sparsample::Error>(())
    /// ```
    pub fn token_candidates<'a>(
        &mut self,
        logits: impl Into<Vector<'a>>,
        rule: &Decoding,
        tokens: &mut [i64],
        probabilities: Option<&mut [f64]>,
    ) -> Result<usize> {
        let out =
            probabilities.map(|out| first_slots(out, tokens.len(), "probabilities")).transpose()?;
        tokens::candidates(
            &logits.into(),
            rule,
            self.threads,
            &mut self.scratch.tokens,
            tokens,
            out,
        )
    }
}
