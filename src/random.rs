//! The generator, and our own conversions of its words, so that no dependency can change a draw.

use rand::Rng as _;
use rand_pcg::Pcg64Dxsm;

use crate::error::{Result, fail};
use crate::system::entropy;

#[derive(Clone)]
pub struct Rng(Pcg64Dxsm);

/// The fraction in [0, 1) that a word stands for: its top 53 bits, as in NumPy.
#[cfg_attr(optimised, inline(always))]
pub fn fraction(word: u64) -> f64 {
    (word >> 11) as i64 as f64 * (1.0 / (1u64 << 53) as f64)
}

/// A bijective scrambler: the output function of SplitMix64 (Steele, Lea and Flood 2014).
#[cfg_attr(optimised, inline(always))]
pub fn mix(word: u64) -> u64 {
    let word = (word ^ (word >> 30)).wrapping_mul(MIXERS[0]);
    let word = (word ^ (word >> 27)).wrapping_mul(MIXERS[1]);
    word ^ (word >> 31)
}

pub const MIXERS: [u64; 2] = [0xbf58_476d_1ce4_e5b9, 0x94d0_49bb_1331_11eb];
pub const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

impl Rng {
    /// Hashes both numbers into both the state and the increment. PCG streams that share a state,
    /// or lie a power of two apart, are correlated.
    pub fn new(seed: u64, stream: u64) -> Self {
        // Feistel rounds are invertible, so no two pairs give the same state.
        let (mut left, mut right) = (seed, stream);
        let mut round = || {
            (left, right) = (right, left ^ mix(right.wrapping_add(GOLDEN)));
            right
        };
        let [_, _, words @ ..]: [u64; 6] = std::array::from_fn(|_| round());
        Self::from_words(words)
    }

    pub fn from_entropy() -> Result<Self> {
        let mut words = [0u64; 4];
        if !entropy::fill(bytemuck::cast_slice_mut(&mut words)) {
            return fail!(Internal, "the operating system gave no entropy");
        }
        Ok(Self::from_words(words))
    }

    /// From {state high, state low, increment high, increment low}; the increment is made odd.
    #[inline]
    pub fn from_words(words: [u64; 4]) -> Self {
        let join = |high, low| u128::from(high) << 64 | u128::from(low);
        Self(Pcg64Dxsm::from_state(join(words[0], words[1]), join(words[2], words[3]) >> 1))
    }

    pub fn to_words(&self) -> [u64; 4] {
        let (state, increment) = (self.0.state(), self.0.stream() << 1 | 1);
        [(state >> 64) as u64, state as u64, (increment >> 64) as u64, increment as u64]
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn word(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// Uniform on [0, 1).
    #[cfg_attr(optimised, inline(always))]
    pub fn uniform(&mut self) -> f64 {
        fraction(self.word())
    }

    /// Uniform on (0, 1): safe to take the logarithm of.
    #[cfg_attr(optimised, inline(always))]
    pub fn open_uniform(&mut self) -> f64 {
        fraction(self.word() | 1 << 11)
    }

    /// Exponential with mean 1, and never 0. `libm` gives the same bits on every platform.
    pub fn exponential(&mut self) -> f64 {
        -libm::log(self.open_uniform())
    }

    /// Exactly uniform on `0..bound` (Lemire 2019). `bound` is positive.
    #[cfg_attr(optimised, inline(always))]
    pub fn below(&mut self, bound: u64) -> u64 {
        loop {
            let product = u128::from(self.word()) * u128::from(bound);
            let low = product as u64;
            if low >= bound || low >= bound.wrapping_neg() % bound {
                return (product >> 64) as u64;
            }
        }
    }

    pub fn family(&mut self) -> Family {
        Family([self.word(), self.word(), self.word(), self.word()])
    }
}

/// Independent generators, one for each row or run of groups, so that a result does not depend on
/// which thread took which part.
pub struct Family([u64; 4]);

impl Family {
    #[inline]
    pub fn member(&self, number: usize) -> Rng {
        let step = (number as u64).wrapping_mul(GOLDEN);
        Rng::from_words(self.0.map(|key| mix(key.wrapping_add(step))))
    }
}
