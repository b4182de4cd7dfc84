//! Which instruction set the kernels run on: detected once, and lowered by `SPARSAMPLE_SIMD`.

use std::ffi::CStr;
use std::sync::atomic::{AtomicU8, Ordering};

#[cfg(target_arch = "x86_64")]
use fearless_simd::{Avx2, Avx512};

use super::Isa;
use super::isa::baseline::{self, Baseline};

#[derive(Clone, Copy)]
pub enum Level {
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    Baseline(Baseline),
}

const UNKNOWN: u8 = 0;
const BASELINE: u8 = 1;
#[cfg(target_arch = "x86_64")]
const AVX2: u8 = 2;
#[cfg(target_arch = "x86_64")]
const AVX512: u8 = 3;

/// Not a `OnceLock`: a `fork` during its initialisation would leave the child waiting for ever.
static CHOSEN: AtomicU8 = AtomicU8::new(UNKNOWN);

impl Level {
    #[cfg_attr(optimised, inline(always))]
    pub fn get() -> Self {
        let chosen = match CHOSEN.load(Ordering::Relaxed) {
            UNKNOWN => choose(),
            chosen => chosen,
        };
        #[cfg(test)]
        let chosen = FORCED.get().unwrap_or(chosen);
        // SAFETY: `choose` names only a level that the processor has.
        unsafe {
            match chosen {
                #[cfg(target_arch = "x86_64")]
                AVX512 => Self::Avx512(Isa::assume()),
                #[cfg(target_arch = "x86_64")]
                AVX2 => Self::Avx2(Isa::assume()),
                _ => Self::Baseline(Isa::assume()),
            }
        }
    }

    pub const COUNT: usize = if cfg!(target_arch = "x86_64") { 3 } else { 1 };

    /// Its place in `each_level!`.
    #[cfg_attr(optimised, inline(always))]
    pub fn number(self) -> usize {
        match self {
            Self::Baseline(_) => 0,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => 1,
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => 2,
        }
    }

    pub fn name(self) -> &'static CStr {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => c"avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => c"avx2",
            Self::Baseline(_) => baseline::NAME,
        }
    }
}

#[cold]
fn choose() -> u8 {
    #[cfg(not(target_arch = "x86_64"))]
    let chosen = BASELINE;
    #[cfg(target_arch = "x86_64")]
    let chosen = {
        // SAFETY: `getenv` gives NULL or a C string. Unlike `std::env`, it does not allocate.
        let wish = unsafe {
            let text = libc::getenv(c"SPARSAMPLE_SIMD".as_ptr());
            if text.is_null() { c"" } else { CStr::from_ptr(text) }
        };
        let found = fearless_simd::Level::new();
        if wish == c"baseline" || found.as_avx2().is_none() {
            BASELINE
        } else if wish == c"avx2" || found.as_avx512().is_none() {
            AVX2
        } else {
            AVX512
        }
    };
    CHOSEN.store(chosen, Ordering::Relaxed);
    chosen
}

/// `each_level!(S => expression)`: an array of the expression with `S` the type of each level's token.
macro_rules! each_level {
    ($isa:ident => $body:expr) => {
        [
            {
                type $isa = $crate::simd::isa::Baseline;
                $body
            },
            #[cfg(target_arch = "x86_64")]
            {
                type $isa = fearless_simd::Avx2;
                $body
            },
            #[cfg(target_arch = "x86_64")]
            {
                type $isa = fearless_simd::Avx512;
                $body
            },
        ]
    };
}
pub(crate) use each_level;

/// `for_level!(simd => expression)`, with the token of the chosen level but not its instructions:
/// for an expression that only hands the token on.
macro_rules! for_level {
    ($simd:ident => $body:expr) => {
        match $crate::simd::level::Level::get() {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::level::Level::Avx512($simd) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::simd::level::Level::Avx2($simd) => $body,
            $crate::simd::level::Level::Baseline($simd) => $body,
        }
    };
}
pub(crate) use for_level;

/// `dispatch!(simd => expression)` compiles the expression for each level and runs the chosen one.
/// Whatever it calls with `simd` must be inlined by force, closures too, or is silently built for
/// the baseline.
macro_rules! dispatch {
    ($simd:ident => $body:expr) => {
        $crate::simd::for_level!($simd => {
            fearless_simd::Simd::vectorize($simd, #[cfg_attr(optimised, inline(always))] || $body)
        })
    };
}
pub(crate) use dispatch;

#[cfg(test)]
thread_local! {
    static FORCED: std::cell::Cell<Option<u8>> = const { std::cell::Cell::new(None) };
}

/// Runs a test at each level up to the chosen one, the baseline first.
#[cfg(test)]
pub fn at_each_level(mut test: impl FnMut()) {
    for level in BASELINE..=choose() {
        FORCED.set(Some(level));
        test();
    }
    FORCED.set(None);
}
