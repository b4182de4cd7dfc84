//! The tree, through the C functions.

#![allow(clippy::undocumented_unsafe_blocks)]

#[path = "../support/mod.rs"]
mod support;

mod draws;
mod model;
mod refusals;
mod saved;

use std::ptr::null_mut;

use sparsample::*;
use support::*;

struct Tree(*mut sps_tree);

/// What a call that succeeds leaves in its output.
fn output<T: Default>(call: impl FnOnce(*mut T) -> sps_status) -> T {
    let mut result = T::default();
    ok(call(&mut result));
    result
}

impl Tree {
    fn new(weights: &[f64]) -> Self {
        Self::of(f64s(weights))
    }

    fn of(view: sps_vector) -> Self {
        Self(output(|out| unsafe { sps_tree_new(view, out) }))
    }

    fn len(&self) -> usize {
        unsafe { sps_tree_len(self.0) }
    }

    fn total(&self) -> f64 {
        unsafe { sps_tree_total(self.0) }
    }

    fn weights(&self) -> Vec<f64> {
        let (indices, mut out) = (Vec::from_iter(0..self.len() as i64), vec![0.0; self.len()]);
        ok(unsafe { sps_tree_get_many(self.0, indices.as_ptr(), out.len(), out.as_mut_ptr()) });
        out
    }

    fn set(&self, index: usize, weight: f64) -> sps_status {
        unsafe { sps_tree_set(self.0, index as i64, weight) }
    }

    fn set_many(&self, indices: &[i64], weights: &[f64]) -> sps_status {
        assert_eq!(indices.len(), weights.len());
        unsafe { sps_tree_set_many(self.0, indices.as_ptr(), f64s(weights)) }
    }

    fn prefix_sum(&self, end: usize) -> f64 {
        output(|sum| unsafe { sps_tree_prefix_sum(self.0, end, sum) })
    }

    fn find(&self, mass: f64) -> usize {
        output(|index| unsafe { sps_tree_find(self.0, mass, index) }) as usize
    }

    fn try_find_many(&self, masses: &[f64]) -> (sps_status, Vec<i64>) {
        let (len, mut out) = (masses.len(), vec![-1; masses.len()]);
        (unsafe { sps_tree_find_many(self.0, masses.as_ptr(), len, out.as_mut_ptr()) }, out)
    }

    fn extremes(&self) -> Option<(f64, f64)> {
        let (mut least, mut greatest) = (0.0, 0.0);
        let status = unsafe { sps_tree_extremes(self.0, &mut least, &mut greatest) };
        (status != SPS_ERR_EMPTY).then(|| ok(status)).and(Some((least, greatest)))
    }

    fn draw(&self, ctx: &Ctx) -> i64 {
        output(|index| unsafe { sps_tree_draw(ctx.0, self.0, index) })
    }

    fn sample(&self, ctx: &Ctx, k: usize, scheme: sps_scheme) -> Vec<i64> {
        let distinct = matches!(scheme, SPS_WITHOUT_REPLACEMENT | SPS_MIN_VARIANCE);
        let mut indices = vec![-1; if distinct { k.min(self.len()) } else { k }];
        let slots = indices.as_mut_ptr();
        indices
            .truncate(output(|n| unsafe { sps_tree_sample(ctx.0, self.0, k, scheme, slots, n) }));
        indices
    }

    fn take(&self, ctx: &Ctx, k: usize) -> Vec<i64> {
        let mut indices = vec![-1; k.min(self.len())];
        let slots = indices.as_mut_ptr();
        indices.truncate(output(|count| unsafe { sps_tree_take(ctx.0, self.0, k, slots, count) }));
        indices
    }

    fn save(&self) -> Vec<u8> {
        let size = output(|size| unsafe { sps_tree_save(self.0, null_mut(), 0, size) });
        let mut bytes = vec![0; size];
        assert_eq!(output(|n| unsafe { sps_tree_save(self.0, bytes.as_mut_ptr(), size, n) }), size);
        bytes
    }

    fn load(bytes: &[u8]) -> Self {
        Self(output(|out| unsafe { sps_tree_load(bytes.as_ptr(), bytes.len(), out) }))
    }

    /// Every answer is, bit for bit, that of a new tree of these weights.
    #[track_caller]
    fn assert_as_new(&self, weights: &[f64]) {
        let answers = |tree: &Tree| {
            let ctx = Ctx::new(7);
            let ends = (0..=tree.len()).rev().step_by(1 + tree.len() / 40);
            let sums = ends.map(|end| tree.prefix_sum(end)).chain([tree.total()]);
            let draws = [(40, SPS_STRATIFIED), (5, SPS_WITHOUT_REPLACEMENT)];
            (Vec::from_iter(sums.map(f64::to_bits)), draws.map(|(k, s)| tree.sample(&ctx, k, s)))
        };
        assert_eq!(self.weights(), weights);
        assert_eq!(answers(self), answers(&Tree::new(weights)));
    }
}

impl Clone for Tree {
    fn clone(&self) -> Self {
        Self(output(|out| unsafe { sps_tree_clone(self.0, out) }))
    }
}

impl Drop for Tree {
    fn drop(&mut self) {
        unsafe { sps_tree_free(self.0) }
    }
}

/// Lengths on both sides of each change of height.
const LENGTHS: [usize; 13] = [1, 2, 7, 8, 9, 63, 64, 65, 511, 512, 513, 4096, 4097];

/// Weights whose sums round, with lone zeros and runs of them.
fn ragged(ctx: &Ctx, len: usize) -> Vec<f64> {
    let zero_run = (ctx.uniforms(1)[0] * len as f64) as usize;
    let weight = |(index, u): (usize, &f64)| match u {
        _ if index.abs_diff(zero_run) < len / 6 => 0.0,
        0.0..0.2 => 0.0,
        0.2..0.3 => u * 1e-17,
        0.3..0.32 => u * 1e9,
        _ => *u,
    };
    ctx.uniforms(len).iter().enumerate().map(weight).collect()
}
