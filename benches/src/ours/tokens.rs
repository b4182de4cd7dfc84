//! A decoder's step.

use std::ptr::null_mut;

use anyhow::Result;

use super::{Caller, Indices};
use crate::clock::{Runner, runner};
use crate::input::Input;
use crate::library::{Raw, function};
use crate::task::Rule;
use crate::views::Matrix;

const TEMPERATURE_LAST: u32 = 1;

#[repr(C)]
struct Decoding {
    temperature: f64,
    top_p: f64,
    min_p: f64,
    top_k: usize,
    seed: u64,
    position: u64,
    flags: u32,
}

pub fn sample<'a>(
    Caller { lib, ctx }: Caller<'a>,
    input: &Input,
    rule: Rule,
) -> Result<Runner<'a>> {
    let call = function!(lib, sps_sample_tokens(Raw, Matrix, &Decoding, usize, Indices, *mut f64));
    let Rule { top_k, top_p, min_p, temperature } = rule;
    let rule = Decoding {
        temperature,
        top_p,
        min_p,
        top_k,
        seed: 0,
        position: 0,
        flags: TEMPERATURE_LAST,
    };
    let (logits, mut tokens) = (Matrix::of(input), vec![0; input.rows]);
    Ok(runner(move || {
        lib.check(call(ctx.raw(), logits, &rule, 1, tokens.as_mut_ptr(), null_mut()))
    }))
}
