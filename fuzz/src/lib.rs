//! What the fuzz targets share: awkward inputs, and what must hold of any result.

mod typed;

use std::ffi::CStr;
use std::ptr::null_mut;

use libfuzzer_sys::arbitrary::{self, Arbitrary};
use sparsample::*;
pub use typed::*;

/// Requires a status to be one of those allowed, and says whether it is `SPS_OK`.
#[track_caller]
pub fn expect(status: sps_status, allowed: &[sps_status]) -> bool {
    let message = unsafe { CStr::from_ptr(sps_last_error()) };
    assert!(allowed.contains(&status), "{status} is not in {allowed:?}; last error {message:?}");
    status == SPS_OK
}

#[track_caller]
pub fn ok(status: sps_status) {
    expect(status, &[SPS_OK]);
}

/// A context of the C interface, which frees itself.
pub struct RawContext(pub *mut sps_context);

impl RawContext {
    pub fn new(seed: u8) -> Self {
        Self(sps_context_new(seed.into(), 0))
    }
}

impl Drop for RawContext {
    fn drop(&mut self) {
        unsafe { sps_context_free(self.0) }
    }
}

/// Any double, but mostly those at which arithmetic goes wrong.
#[derive(Arbitrary, Clone, Copy, Debug)]
pub enum Number {
    Zero,
    Tenths(u8),
    PowerOfTwo(i16),
    Subnormal(u8),
    NearMax(u8),
    Bits(f64),
}

impl Number {
    pub fn get(self) -> f64 {
        match self {
            Self::Zero => 0.0,
            Self::Tenths(tenths) => f64::from(tenths) / 10.0,
            Self::PowerOfTwo(exponent) => f64::from(exponent % 1024).exp2(),
            Self::Subnormal(bits) => f64::from_bits(bits.into()),
            Self::NearMax(divisor) => f64::MAX / f64::from(divisor.max(1)),
            Self::Bits(number) => number,
        }
    }
}

/// Runs of equal numbers, so that a few bytes make a long vector.
#[derive(Arbitrary, Debug)]
pub struct Runs(Vec<(Number, u8)>);

impl Runs {
    pub fn numbers(&self) -> Vec<f64> {
        let len = |code: u8| if code < 128 { 1 } else { usize::from(code - 127).pow(2) / 8 + 2 };
        let runs =
            self.0.iter().map(|&(number, code)| std::iter::repeat_n(number.get(), len(code)));
        runs.flatten().take(10_000).collect()
    }
}

pub fn is_weight(number: f64) -> bool {
    number.is_finite() && number >= 0.0
}

pub fn scheme(code: u8) -> sps_scheme {
    SPS_UNIFORM + sps_scheme::from(code) % SPS_TOP_K
}

pub fn is_distinct(scheme: sps_scheme) -> bool {
    matches!(scheme, SPS_WITHOUT_REPLACEMENT | SPS_MIN_VARIANCE | SPS_TOP_K)
}

/// What holds of every sample of `k`.
pub fn check_sample(drawable: &[bool], k: usize, scheme: sps_scheme, indices: &[i64]) {
    let uniform = scheme == SPS_UNIFORM;
    let population = drawable.iter().filter(|&&yes| yes || uniform).count();
    assert!(indices.iter().all(|&index| drawable[index as usize] || uniform));
    let ascends = matches!(scheme, SPS_STRATIFIED | SPS_MIN_VARIANCE | SPS_SYSTEMATIC);
    assert!(indices.is_sorted() || !ascends);
    if is_distinct(scheme) {
        assert_eq!(indices.len(), k.min(population));
        let mut seen = vec![false; drawable.len()];
        assert!(indices.iter().all(|&index| !std::mem::replace(&mut seen[index as usize], true)));
    } else {
        assert_eq!(indices.len(), if population > 0 { k } else { 0 });
    }
}

type Save<T> = unsafe extern "C" fn(*const T, *mut u8, usize, *mut usize) -> sps_status;

/// # Safety
/// `handle` is live.
pub unsafe fn saved<T>(save: Save<T>, handle: *const T) -> Vec<u8> {
    let mut size = 0;
    ok(unsafe { save(handle, null_mut(), 0, &mut size) });
    let mut bytes = vec![0; size];
    ok(unsafe { save(handle, bytes.as_mut_ptr(), size, &mut size) });
    bytes
}

/// Harm done to a saved handle.
#[derive(Arbitrary, Debug)]
pub struct Damage {
    patches: Vec<(u16, Patch)>,
    cut: u8,
    appended: Vec<u8>,
    /// Without a right length and checksum, nothing gets past the envelope.
    unsealed: bool,
}

#[derive(Arbitrary, Debug)]
enum Patch {
    Byte(u8),
    Word(u64),
    Number(Number),
}

impl Damage {
    pub fn apply(&self, mut bytes: Vec<u8>) -> Vec<u8> {
        for (place, patch) in &self.patches {
            let (byte, word) =
                (usize::from(*place) % bytes.len(), usize::from(*place) % (bytes.len() / 8));
            let word = &mut bytes[8 * word..][..8];
            match *patch {
                Patch::Word(bits) => word.copy_from_slice(&bits.to_le_bytes()),
                Patch::Number(number) => word.copy_from_slice(&number.get().to_le_bytes()),
                Patch::Byte(bits) => bytes[byte] = bits,
            }
        }
        bytes.truncate(bytes.len().saturating_sub(self.cut.into()));
        bytes.extend(&self.appended);
        let size = bytes.len();
        if !self.unsealed && size >= 28 {
            bytes[16..24].copy_from_slice(&(size as u64).to_le_bytes());
            let (body, checksum) = bytes.split_at_mut(size - 4);
            checksum.copy_from_slice(&crc32fast::hash(body).to_le_bytes());
        }
        bytes
    }
}

/// A tree of these weights, unless they are refused.
pub fn tree_of(weights: &[f64]) -> Option<*mut sps_tree> {
    let mut tree = null_mut();
    let status = unsafe { sps_tree_new(sps_f64(weights.as_ptr(), weights.len()), &mut tree) };
    let valid = weights.iter().all(|&weight| is_weight(weight));
    let allowed =
        if valid { [SPS_OK, SPS_ERR_OVERFLOW] } else { [SPS_ERR_VALUE, SPS_ERR_OVERFLOW] };
    expect(status, &allowed).then_some(tree)
}

/// Requires a tree to hold `weights`, and to answer as one newly built from them does.
///
/// # Safety
/// `tree` is live.
pub unsafe fn check_tree(tree: *const sps_tree, weights: &[f64], k: usize, scheme: sps_scheme) {
    let fresh = tree_of(weights).expect("a tree holds only what a new one would accept");
    let answers = |tree: *const sps_tree| unsafe {
        let (mut drawn, mut count) = (vec![0; k], 0);
        ok(sps_tree_sample(RawContext::new(1).0, tree, k, scheme, drawn.as_mut_ptr(), &mut count));
        drawn.truncate(count);
        Reading::Plain.check_draws(weights, k, scheme, &drawn);
        (sps_tree_total(tree), drawn, weights_of(tree))
    };
    assert_eq!(answers(tree), answers(fresh));
    assert_eq!(unsafe { weights_of(tree) }, weights);
    unsafe { sps_tree_free(fresh) };
}

/// # Safety
/// `tree` is live.
pub unsafe fn weights_of(tree: *const sps_tree) -> Vec<f64> {
    let len = unsafe { sps_tree_len(tree) };
    let (all, mut weights) = (Vec::from_iter(0..len as i64), vec![0.0; len]);
    ok(unsafe { sps_tree_get_many(tree, all.as_ptr(), len, weights.as_mut_ptr()) });
    weights
}
