//! Calls on a vector, or on each row of a matrix.

use anyhow::Result;

use super::{Caller, Indices};
use crate::clock::{Runner, runner};
use crate::input::Input;
use crate::library::{Raw, function};
use crate::task::Scheme;
use crate::views::{Buffer, Matrix, Values, Vector};

pub fn sample<'a>(
    Caller { lib, ctx }: Caller<'a>,
    input: &Input,
    k: usize,
    scheme: Scheme,
) -> Result<Runner<'a>> {
    lib.require(scheme, Vector::of(input))?;
    let scheme = scheme as u32;
    let mut indices = vec![0; input.rows * k];
    if input.rows == 1 {
        let call = function!(lib, sps_sample(Raw, Vector, usize, u32, Indices, &mut usize));
        let vector = Vector::of(input);
        return Ok(runner(move || {
            lib.check(call(ctx.raw(), vector, k, scheme, indices.as_mut_ptr(), &mut 0));
        }));
    }
    let call = function!(lib, sps_sample_rows(Raw, Matrix, usize, u32, Indices, Indices));
    let (matrix, mut offsets) = (Matrix::of(input), vec![0; input.rows + 1]);
    Ok(runner(move || {
        lib.check(call(ctx.raw(), matrix, k, scheme, offsets.as_mut_ptr(), indices.as_mut_ptr()));
    }))
}

pub fn sparsify<'a>(
    Caller { lib, ctx }: Caller<'a>,
    input: &Input,
    k: usize,
    scheme: Scheme,
) -> Result<Runner<'a>> {
    lib.require(scheme, Vector::of(input))?;
    let scheme = scheme as u32;
    let (mut indices, mut values) = (vec![0; input.rows * k], Values::new(input, input.rows * k));
    if input.rows == 1 {
        let call =
            function!(lib, sps_sparsify(Raw, Vector, usize, u32, Indices, Buffer, &mut usize));
        let vector = Vector::of(input);
        return Ok(runner(move || {
            let indices = indices.as_mut_ptr();
            lib.check(call(ctx.raw(), vector, k, scheme, indices, values.view(), &mut 0));
        }));
    }
    let call = function!(lib, sps_sparsify_rows(Raw, Matrix, usize, u32, Indices, Indices, Buffer));
    let (matrix, mut offsets) = (Matrix::of(input), vec![0; input.rows + 1]);
    Ok(runner(move || {
        let (offsets, indices) = (offsets.as_mut_ptr(), indices.as_mut_ptr());
        lib.check(call(ctx.raw(), matrix, k, scheme, offsets, indices, values.view()));
    }))
}

/// As a C program would: it makes each view by a call, and passes no count.
pub fn sample_each<'a>(
    Caller { lib, ctx }: Caller<'a>,
    input: &'a Input,
    k: usize,
    scheme: Scheme,
) -> Result<Runner<'a>> {
    lib.require(scheme, Vector::of(input))?;
    let view = function!(lib, sps_f64(*const f64, usize) -> Vector);
    let call = function!(lib, sps_sample(Raw, Vector, usize, u32, Indices, Option<&mut usize>));
    let mut indices = vec![0; k];
    Ok(runner(move || {
        for row in input.doubles().chunks(input.cols) {
            let weights = view(row.as_ptr(), row.len());
            lib.check(call(ctx.raw(), weights, k, scheme as u32, indices.as_mut_ptr(), None));
        }
    }))
}

pub fn inclusion<'a>(
    Caller { lib, ctx }: Caller<'a>,
    input: &Input,
    k: usize,
) -> Result<Runner<'a>> {
    let call = function!(lib, sps_inclusion(Raw, Vector, usize, u32, *mut f64));
    let (vector, scheme) = (Vector::of(input), Scheme::WithoutReplacement as u32);
    let mut out = vec![0.0; vector.len];
    Ok(runner(move || lib.check(call(ctx.raw(), vector, k, scheme, out.as_mut_ptr()))))
}
