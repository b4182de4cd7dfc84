//! A matrix under a budget, into CSR.

use std::ptr::{null, null_mut};

use anyhow::Result;

use super::{Caller, Indices};
use crate::clock::{Runner, runner};
use crate::input::Input;
use crate::library::{Raw, function};
use crate::task::{Budget, Scheme};
use crate::views::{Buffer, Matrix, Values};

#[repr(C)]
struct RawBudget {
    k: usize,
    each: *const i64,
    each_len: usize,
    kind: u32,
}

#[repr(C)]
struct CsrOut {
    offsets: Indices,
    columns: Indices,
    entries: Indices,
    capacity: usize,
    index_bits: u32,
}

pub fn sparsify<'a>(
    Caller { lib, ctx }: Caller<'a>,
    input: &Input,
    budget: Budget,
    index_bits: u32,
) -> Result<Runner<'a>> {
    let call = function!(lib, sps_sparsify_matrix(Raw, Matrix, RawBudget, u32, CsrOut, Buffer));
    let (k, kind, capacity) = match budget {
        Budget::PerRow(k) => (k, 1, input.rows * k),
        Budget::InTotal(k) => (k, 3, k),
    };
    let (matrix, scheme) = (Matrix::of(input), Scheme::MinVariance as u32);
    let (mut offsets, mut columns) = (vec![0; input.rows + 1], vec![0; capacity]);
    let mut values = Values::new(input, capacity);
    Ok(runner(move || {
        let budget = RawBudget { k, each: null(), each_len: 0, kind };
        let (offsets, columns) = (offsets.as_mut_ptr(), columns.as_mut_ptr());
        let out = CsrOut { offsets, columns, entries: null_mut(), capacity, index_bits };
        lib.check(call(ctx.raw(), matrix, budget, scheme, out, values.view()));
    }))
}
