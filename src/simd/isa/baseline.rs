//! The instruction set that every processor of the target has, and the targets that are refused.
//!
//! Where `fearless_simd` knows no vectors it has `Fallback`, which works a lane at a time. Its `min` and
//! `max` of a NaN, and its conversions out of range, give other bits than x86 does, as do those of
//! NEON. No kernel may depend on them.

pub use chosen::{Baseline, NAME, TOKEN};

#[cfg(target_endian = "big")]
compile_error!(
    "sparsample needs a little-endian processor: its kernels reinterpret lanes as narrower ones"
);

#[cfg(all(any(target_arch = "x86", target_arch = "x86_64"), not(target_feature = "sse2")))]
compile_error!("sparsample needs SSE2 on x86, as in the i686 targets: x87 rounds doubles twice");

#[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
mod chosen {
    pub type Baseline = fearless_simd::Sse2;
    pub const NAME: &std::ffi::CStr = c"baseline";
    // SAFETY: the target has it.
    pub const TOKEN: Baseline = unsafe { Baseline::assume_supported() };
}

#[cfg(target_arch = "aarch64")]
mod chosen {
    pub type Baseline = fearless_simd::Neon;
    pub const NAME: &std::ffi::CStr = c"neon";
    // SAFETY: the target has it.
    pub const TOKEN: Baseline = unsafe { Baseline::assume_supported() };
}

#[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
mod chosen {
    pub type Baseline = fearless_simd::WasmSimd128;
    pub const NAME: &std::ffi::CStr = c"simd128";
    pub const TOKEN: Baseline = Baseline::assume_supported();
}

#[cfg(not(any(
    target_arch = "x86",
    target_arch = "x86_64",
    target_arch = "aarch64",
    all(target_arch = "wasm32", target_feature = "simd128"),
)))]
mod chosen {
    pub type Baseline = fearless_simd::Fallback;
    pub const NAME: &std::ffi::CStr = c"portable";
    pub const TOKEN: Baseline = Baseline::new();
}
