//! How a row of logits becomes a distribution over tokens.

use std::fmt::Arguments;
use std::hint::black_box;

use crate::error::{Error, ErrorKind, Result};
use crate::simd::pow2;

/// A rule for decoding. Tokens rank by logit, and equal logits by lower index. The steps are
/// temperature, top-k, top-p and min-p, each on what the last left, renormalised. The likeliest token
/// always survives.
///
/// ```
/// use sparsample::Decoding;
///
/// let like_llama_cpp = Decoding { temperature: 0.8, top_k: 40, ..Decoding::LLAMA_CPP };
/// assert!(like_llama_cpp.temperature_last);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Decoding {
    /// Divides the logits. It is finite and not negative, and 0 takes the first maximum.
    pub temperature: f64,
    /// Keeps so many tokens; 0 keeps all.
    pub top_k: usize,
    /// Keeps the shortest prefix whose mass reaches this, or comes within a millionth of it. It is
    /// in (0, 1], and 1 keeps all.
    pub top_p: f64,
    /// Keeps the tokens with at least this share of the largest probability. It is in [0, 1].
    pub min_p: f64,
    /// Makes the cuts at temperature 1, and only the draw at the temperature.
    pub temperature_last: bool,
    /// Applies min-p before top-k and top-p.
    pub min_p_first: bool,
    /// Has top-k keep all the tokens that tie with the k-th.
    pub keep_ties: bool,
    /// A seed and a position, to draw from in place of the context. The token then depends on the
    /// logits and the rule alone, and all pairs are independent.
    pub seeded: Option<(u64, u64)>,
    /// Reports the log-probability under softmax(logits), before temperature and cuts.
    pub raw_log_probability: bool,
}

impl Default for Decoding {
    /// Temperature 1, and no cut.
    fn default() -> Self {
        Self::PLAIN
    }
}

impl Decoding {
    const PLAIN: Self = Self {
        temperature: 1.0,
        top_k: 0,
        top_p: 1.0,
        min_p: 0.0,
        temperature_last: false,
        min_p_first: false,
        keep_ties: false,
        seeded: None,
        raw_log_probability: false,
    };

    /// The default, with the ties of Hugging Face's logits processors.
    pub const HUGGING_FACE: Self = Self { keep_ties: true, ..Self::PLAIN };
    /// The default, with the order of llama.cpp's sampler chain.
    pub const LLAMA_CPP: Self = Self { temperature_last: true, ..Self::PLAIN };
    /// The default, with the order and the ties of vLLM.
    pub const VLLM: Self = Self { min_p_first: true, keep_ties: true, ..Self::PLAIN };

    /// `name` is what a message calls the rule.
    pub(super) fn check(&self, name: Arguments) -> Result<()> {
        let (field, value, range) = if !(0.0..=f64::MAX).contains(&self.temperature) {
            ("temperature", self.temperature, "finite and not negative")
        } else if !(self.top_p > 0.0 && self.top_p <= 1.0) {
            ("top_p", self.top_p, "above 0 and at most 1")
        } else if !(0.0..=1.0).contains(&self.min_p) {
            ("min_p", self.min_p, "from 0 to 1")
        } else {
            return Ok(());
        };
        let message = format_args!("{name}.{field} is {value:?}, but must be {range}");
        Err(Error::new(ErrorKind::Argument, message))
    }

    /// The same law for a row of `len`, with a positive temperature, and `top_k` 0 unless it cuts.
    pub(super) fn simplified(self, len: usize) -> Self {
        // Multiplying also finds a subnormal temperature that the host takes for 0.
        if black_box(self.temperature * pow2(64)) == 0.0 {
            return Self { top_k: 1, raw_log_probability: self.raw_log_probability, ..Self::PLAIN };
        }
        Self { top_k: if self.top_k < len { self.top_k } else { 0 }, ..self }
    }

    /// The temperature at which top-p and min-p measure.
    pub(super) fn cut_temperature(&self) -> f64 {
        if self.temperature_last { 1.0 } else { self.temperature }
    }
}
