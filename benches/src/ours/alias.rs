//! Draws from an alias table.

use anyhow::Result;

use super::{Caller, Indices};
use crate::clock::{Runner, runner};
use crate::input::Input;
use crate::library::{Raw, function};
use crate::views::Vector;

pub fn sample<'a>(Caller { lib, ctx }: Caller<'a>, input: &Input, k: usize) -> Result<Runner<'a>> {
    let call = function!(lib, sps_alias_sample(Raw, Raw, usize, Indices));
    let (alias, mut indices) = (lib.builder("alias")?(Vector::of(input)), vec![0; k]);
    Ok(runner(move || lib.check(call(ctx.raw(), alias.raw(), k, indices.as_mut_ptr()))))
}

pub fn draw_each<'a>(
    Caller { lib, ctx }: Caller<'a>,
    input: &Input,
    k: usize,
) -> Result<Runner<'a>> {
    let call = function!(lib, sps_alias_draw(Raw, Raw, &mut i64));
    let (alias, mut indices) = (lib.builder("alias")?(Vector::of(input)), vec![0; k]);
    Ok(runner(move || {
        for index in &mut indices {
            lib.check(call(ctx.raw(), alias.raw(), index));
        }
    }))
}
