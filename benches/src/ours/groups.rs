//! N:M sparsity.

use anyhow::Result;

use super::Caller;
use crate::clock::{Runner, runner};
use crate::input::Input;
use crate::library::{Raw, symbol};
use crate::task::Keep;
use crate::views::{Buffer, Values, Vector};

fn verb(choice: Keep) -> &'static str {
    match choice {
        Keep::Unbiased => "sps_sparsify",
        Keep::Largest => "sps_prune",
    }
}

pub fn any<'a>(
    Caller { lib, ctx }: Caller<'a>,
    input: &Input,
    keep: usize,
    group: usize,
    choice: Keep,
) -> Result<Runner<'a>> {
    let call: extern "C" fn(Raw, Vector, usize, usize, *mut u8, Buffer) -> i32 =
        symbol(lib.as_ref(), &format!("{}_groups", verb(choice)))?;
    let (vector, slots) = (Vector::of(input), input.elements() / group * keep);
    let (mut positions, mut values) = (vec![0; slots], Values::new(input, slots));
    Ok(runner(move || {
        lib.check(call(ctx.raw(), vector, keep, group, positions.as_mut_ptr(), values.view()));
    }))
}

pub fn two_four<'a>(
    Caller { lib, ctx }: Caller<'a>,
    input: &Input,
    choice: Keep,
) -> Result<Runner<'a>> {
    let call: extern "C" fn(Raw, Vector, *mut u8, Buffer) -> i32 =
        symbol(lib.as_ref(), &format!("{}_2_4", verb(choice)))?;
    let vector = Vector::of(input);
    let mut metadata = vec![0; vector.len.div_ceil(8)];
    let mut values = Values::new(input, vector.len / 2);
    Ok(runner(move || lib.check(call(ctx.raw(), vector, metadata.as_mut_ptr(), values.view()))))
}
