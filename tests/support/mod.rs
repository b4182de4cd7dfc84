//! What the test binaries share: a context that frees itself, exact laws, and statistical checks.

// Each binary uses its own part of this.
#![allow(dead_code)]

pub mod laws;
pub mod stats;

use std::ffi::CStr;

use sparsample::*;

/// The random schemes, which are the unbiased ones. All but the first look at the weights.
pub const SCHEMES: [sps_scheme; 6] = [
    SPS_UNIFORM,
    SPS_WITH_REPLACEMENT,
    SPS_WITHOUT_REPLACEMENT,
    SPS_STRATIFIED,
    SPS_MIN_VARIANCE,
    SPS_SYSTEMATIC,
];

pub struct Ctx(pub *mut sps_context);

impl Ctx {
    pub fn new(seed: u64) -> Self {
        Self::on_stream(seed, 0)
    }

    pub fn on_stream(seed: u64, stream: u64) -> Self {
        Self(sps_context_new(seed, stream))
    }

    pub fn with_threads(self, threads: usize) -> Self {
        // SAFETY: the context is alive.
        ok(unsafe { sps_context_set_threads(self.0, threads) });
        self
    }

    /// A context whose next word is `word`: 0 and `u64::MAX` give the extreme uniform numbers.
    pub fn about_to_give(word: u64) -> Self {
        // DXSM maps the high half to some h, and gives h (low | 1). A high half of 0 makes h zero.
        assert!(word == 0 || word % 2 == 1, "this reaches only zero and odd words");
        let scramble = |high: u64| {
            let h = high.wrapping_mul(0xda94_2042_e4dd_58b5);
            (high, h ^ h >> 48)
        };
        let (high, h) = (1..99).map(scramble).find(|(_, h)| h % 2 == 1).unwrap();
        let inverse = (0..6).fold(h, |x, _| x.wrapping_mul(2u64.wrapping_sub(h.wrapping_mul(x))));
        let state = [if word == 0 { 0 } else { high }, word.wrapping_mul(inverse), 0, 1];
        let ctx = Self::new(0);
        // SAFETY: the context is alive, and the state has four words.
        ok(unsafe { sps_context_set_state(ctx.0, state.as_ptr()) });
        ctx
    }

    pub fn state(&self) -> [u64; 4] {
        let mut state = [0; 4];
        // SAFETY: the context is alive, and the state has four words.
        ok(unsafe { sps_context_get_state(self.0, state.as_mut_ptr()) });
        state
    }

    pub fn uniforms(&self, len: usize) -> Vec<f64> {
        let mut out = vec![0.0; len];
        // SAFETY: the context is alive, and `out` has `len` slots.
        ok(unsafe { sps_context_uniform(self.0, out.as_mut_ptr(), len) });
        out
    }

    /// The uniform number that comes next, which stays to be drawn.
    pub fn peek(&self) -> f64 {
        let state = self.state();
        let next = self.uniforms(1)[0];
        // SAFETY: the context is alive, and the state has four words.
        ok(unsafe { sps_context_set_state(self.0, state.as_ptr()) });
        next
    }

    /// Whole weights below 256, which every type holds and sums exactly. A fifth are zero, but not all.
    pub fn whole_weights(&self, len: usize) -> Vec<f64> {
        let whole = |u: &f64| (320.0 * u - 64.0).max(0.0).floor();
        let mut weights = Vec::from_iter(self.uniforms(len).iter().map(whole));
        weights[len / 2] = weights[len / 2].max(1.0);
        weights
    }

    /// Exp(1) weights.
    pub fn exponentials(&self, len: usize) -> Vec<f64> {
        self.uniforms(len).iter().map(|u| -libm::log(1.0 - u)).collect()
    }
}

impl Drop for Ctx {
    fn drop(&mut self) {
        // SAFETY: nothing else frees it.
        unsafe { sps_context_free(self.0) }
    }
}

pub fn last_error() -> String {
    // SAFETY: the message is a C string that lives as long as this thread.
    unsafe { CStr::from_ptr(sps_last_error()) }.to_string_lossy().into_owned()
}

#[track_caller]
pub fn ok(status: sps_status) {
    assert!(status == SPS_OK, "status {status}: {}", last_error());
}

/// The call failed with this status, and a message that contains `words`.
#[track_caller]
pub fn refused(status: sps_status, expected: sps_status, words: &str) {
    let message = last_error();
    assert_eq!(status, expected, "{message}");
    assert!(message.contains(words), "{message:?} does not say {words:?}");
}

pub fn f64s(numbers: &[f64]) -> sps_vector {
    sps_f64(numbers.as_ptr(), numbers.len())
}

pub fn f32s(numbers: &[f32]) -> sps_vector {
    sps_f32(numbers.as_ptr(), numbers.len())
}

pub const DTYPES: [sps_dtype; 4] = [SPS_F64, SPS_F32, SPS_F16, SPS_BF16];

/// Numbers held in any element type, as input or as output.
#[derive(Clone, PartialEq, Debug)]
pub struct Array {
    words: Vec<u64>,
    pub len: usize,
    pub dtype: sps_dtype,
}

impl Array {
    /// Rounds to nearest.
    pub fn new(dtype: sps_dtype, numbers: &[f64]) -> Self {
        fn fill<T: bytemuck::Pod>(words: &mut [u64], numbers: &[f64], narrow: fn(f64) -> T) {
            for (slot, &x) in bytemuck::cast_slice_mut(words).iter_mut().zip(numbers) {
                *slot = narrow(x);
            }
        }
        let mut array = Self::zeros(dtype, numbers.len());
        match dtype {
            SPS_F64 => fill(&mut array.words, numbers, |x| x),
            SPS_F32 => fill(&mut array.words, numbers, |x| x as f32),
            SPS_F16 => fill(&mut array.words, numbers, |x| half::f16::from_f64(x).to_bits()),
            _ => fill(&mut array.words, numbers, |x| half::bf16::from_f64(x).to_bits()),
        }
        array
    }

    pub fn zeros(dtype: sps_dtype, len: usize) -> Self {
        Self { words: vec![0; len], len, dtype }
    }

    pub fn view(&self) -> sps_vector {
        sps_vector { dtype: self.dtype, ..sps_f64(self.words.as_ptr().cast(), self.len) }
    }

    pub fn out(&mut self) -> sps_buffer {
        sps_buffer { data: self.words.as_mut_ptr().cast(), len: self.len, dtype: self.dtype }
    }

    pub fn get(&self, index: usize) -> f64 {
        let bits = || bytemuck::cast_slice::<_, u16>(&self.words)[index];
        match self.dtype {
            SPS_F64 => f64::from_bits(self.words[index]),
            SPS_F32 => bytemuck::cast_slice::<_, f32>(&self.words)[index].into(),
            SPS_F16 => half::f16::from_bits(bits()).to_f64(),
            _ => half::bf16::from_bits(bits()).to_f64(),
        }
    }

    pub fn numbers(&self) -> Vec<f64> {
        (0..self.len).map(|index| self.get(index)).collect()
    }
}
