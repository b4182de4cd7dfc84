//! Draws from a tree, and changes to it.

use std::hint::select_unpredictable;

use anyhow::Result;
use rand::RngExt;

use super::{Caller, Indices};
use crate::changes::{self, fresh_weights};
use crate::clock::{Runner, runner};
use crate::input::{Input, generator};
use crate::library::{Library, Raw, function};
use crate::task::{Reach, Scheme};
use crate::views::Vector;

/// With `update`, the items drawn get new weights.
pub fn draw<'a>(
    Caller { lib, ctx }: Caller<'a>,
    input: &Input,
    k: usize,
    scheme: Scheme,
    update: bool,
) -> Result<Runner<'a>> {
    lib.require(scheme, Vector::of(input))?;
    let tree = lib.builder("tree")?(Vector::of(input));
    let (fresh, mut next) = (fresh_weights(), 0);
    let wrap = fresh.len() - 1;
    if k == 1 && scheme == Scheme::WithReplacement {
        let draw = function!(lib, sps_tree_draw(Raw, Raw, &mut i64));
        let set = function!(lib, sps_tree_set(Raw, i64, f64));
        return Ok(runner(move || {
            let mut index = 0;
            lib.check(draw(ctx.raw(), tree.raw(), &mut index));
            if update {
                lib.check(set(tree.raw(), index, fresh[next]));
                next = (next + 1) & wrap;
            }
        }));
    }
    let draw = function!(lib, sps_tree_sample(Raw, Raw, usize, u32, Indices, &mut usize));
    let set = function!(lib, sps_tree_set_many(Raw, Indices, Vector));
    let mut indices = vec![0; k];
    Ok(runner(move || {
        let indices = indices.as_mut_ptr();
        lib.check(draw(ctx.raw(), tree.raw(), k, scheme as u32, indices, &mut 0));
        if update {
            lib.check(set(tree.raw(), indices, Vector::of_doubles(&fresh[next..][..k])));
            next = (next + k) & wrap;
        }
    }))
}

pub fn events<'a>(lib: &'a Library, input: &Input, k: usize, reach: Reach) -> Result<Runner<'a>> {
    let total = function!(lib, sps_tree_total(Raw) -> f64);
    let find = function!(lib, sps_tree_find(Raw, f64, &mut i64));
    let view = function!(lib, sps_f64(*const f64, usize) -> Vector);
    let set = function!(lib, sps_tree_set_many(Raw, *const i64, Vector));
    let (tree, n) = (lib.builder("tree")?(Vector::of(input)), input.cols as i64);
    let (distances, rates) = changes::events(input.cols, k, reach);
    let (mut rng, mut indices) = (generator(14), vec![0; k]);
    Ok(runner(move || {
        for (distances, rates) in distances.chunks(k).zip(rates.chunks(k)) {
            let mut event = 0;
            lib.check(find(tree.raw(), rng.random::<f64>() * total(tree.raw()), &mut event));
            for (index, distance) in indices.iter_mut().zip(distances) {
                let past = event + distance;
                *index = select_unpredictable(past < n, past, past - n);
            }
            lib.check(set(tree.raw(), indices.as_ptr(), view(rates.as_ptr(), k)));
        }
    }))
}

pub fn set_many<'a>(lib: &'a Library, input: &Input, k: usize) -> Result<Runner<'a>> {
    let view = function!(lib, sps_f64(*const f64, usize) -> Vector);
    let set = function!(lib, sps_tree_set_many(Raw, *const i64, Vector));
    let tree = lib.builder("tree")?(Vector::of(input));
    let (indices, weights) = changes::updates(input.cols);
    Ok(runner(move || {
        for (indices, weights) in indices.chunks(k).zip(weights.chunks(k)) {
            lib.check(set(tree.raw(), indices.as_ptr(), view(weights.as_ptr(), weights.len())));
        }
    }))
}

pub fn set_each<'a>(lib: &'a Library, input: &Input) -> Result<Runner<'a>> {
    let set = function!(lib, sps_tree_set(Raw, i64, f64));
    let tree = lib.builder("tree")?(Vector::of(input));
    let (indices, weights) = changes::updates(input.cols);
    Ok(runner(move || {
        for (&index, &weight) in indices.iter().zip(&weights) {
            lib.check(set(tree.raw(), index, weight));
        }
    }))
}
