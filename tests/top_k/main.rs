//! SPS_TOP_K and magnitude pruning, against a stable sort.

#![allow(clippy::undocumented_unsafe_blocks)]

#[path = "../support/mod.rs"]
mod support;

mod prune;
mod scheme;

use sparsample::*;
use support::{Array, Ctx, f64s, ok, refused};

const FLOATS: [sps_dtype; 4] = [SPS_F64, SPS_F32, SPS_F16, SPS_BF16];

/// The places of the keys above `zero`, largest first and ties to the lower place.
fn ranking(keys: &[f64], zero: f64) -> Vec<i64> {
    let mut order = Vec::from_iter((0..keys.len() as i64).filter(|&at| keys[at as usize] > zero));
    order.sort_by(|&a, &b| keys[b as usize].partial_cmp(&keys[a as usize]).unwrap());
    order
}

fn magnitudes(numbers: &[f64]) -> Vec<f64> {
    numbers.iter().map(|x| x.abs()).collect()
}

/// Floats, rounded to the nearest of a type. The `half` crate does that exactly only from f32.
fn nearest(dtype: sps_dtype, floats: &[f64]) -> Vec<f64> {
    let round = |&x: &f64| match dtype {
        SPS_F16 => half::f16::from_f32(x as f32).to_f64(),
        SPS_BF16 => half::bf16::from_f32(x as f32).to_f64(),
        _ => x,
    };
    floats.iter().map(round).collect()
}

/// The first k of a ranking, ascending.
fn best(ranking: &[i64], k: usize) -> Vec<i64> {
    let mut best = ranking[..k.min(ranking.len())].to_vec();
    best.sort();
    best
}

/// Signed numbers of the shapes that break selections.
fn shapes(len: usize) -> Vec<(&'static str, Vec<f64>)> {
    let noise = Ctx::new(len as u64).exponentials(len);
    let shape = |size: &dyn Fn(usize, f64) -> f64| {
        let signed = |(at, &x)| if (x * 1e6) as u64 & 1 == 0 { size(at, x) } else { -size(at, x) };
        Vec::from_iter(noise.iter().enumerate().map(signed))
    };
    vec![
        ("random", shape(&|_, x| x * x)),
        ("flat", shape(&|_, _| 1.5)),
        ("tied", shape(&|_, x| x.floor())),
        ("ascending", shape(&|at, _| at as f64 / 8.0)),
        ("descending", shape(&|at, _| (len - at) as f64 / 8.0)),
        ("periodic", shape(&|at, x| if at % 4096 < 64 { 100.0 + x } else { x })),
        ("sparse", shape(&|at, x| if at % 997 == 3 { x } else { 0.0 })),
        ("zero", shape(&|_, _| 0.0)),
    ]
}
