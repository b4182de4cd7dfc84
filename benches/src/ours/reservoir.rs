//! The whole life of a reservoir: made, filled, read and freed.

use std::ptr::null_mut;

use anyhow::Result;

use super::{Caller, Indices};
use crate::clock::{Runner, runner};
use crate::library::{Library, Raw, function};
use crate::task::{CHUNKS, Scheme};
use crate::views::Vector;

pub fn push<'a>(
    Caller { lib, ctx }: Caller<'a>,
    weights: &'a [f64],
    k: usize,
    scheme: Scheme,
) -> Result<Runner<'a>> {
    let push = function!(lib, sps_reservoir_push(Raw, Raw, i64, Vector));
    let len = weights.len().div_ceil(CHUNKS);
    life(lib, k, scheme, move |reservoir| {
        for (chunk, first_id) in weights.chunks(len).zip((0..).step_by(len)) {
            lib.check(push(ctx.raw(), reservoir, first_id, Vector::of_doubles(chunk)));
        }
    })
}

pub fn offer<'a>(
    Caller { lib, ctx }: Caller<'a>,
    weights: &'a [f64],
    k: usize,
) -> Result<Runner<'a>> {
    let offer = function!(lib, sps_reservoir_offer(Raw, Raw, i64, f64, &mut i64));
    life(lib, k, Scheme::WithoutReplacement, move |reservoir| {
        for (&weight, id) in weights.iter().zip(0..) {
            lib.check(offer(ctx.raw(), reservoir, id, weight, &mut 0));
        }
    })
}

fn life<'a>(
    lib: &'a Library,
    k: usize,
    scheme: Scheme,
    fill: impl Fn(Raw) + 'a,
) -> Result<Runner<'a>> {
    let new = function!(lib, sps_reservoir_new(usize, u32, &mut Raw));
    let get = function!(lib, sps_reservoir_get(Raw, Indices, *mut f64, &mut usize));
    let free = function!(lib, sps_reservoir_free(Raw) -> ());
    let mut ids = vec![0; k];
    Ok(runner(move || {
        let mut reservoir = null_mut();
        lib.check(new(k, scheme as u32, &mut reservoir));
        fill(reservoir);
        lib.check(get(reservoir, ids.as_mut_ptr(), null_mut(), &mut 0));
        free(reservoir);
    }))
}
