//! Random walks.

use std::ptr::null_mut;

use anyhow::Result;

use super::{Caller, Indices};
use crate::clock::{Runner, runner};
use crate::input::Input;
use crate::library::{Raw, function};
use crate::task::{STEPS, WALKS};
use crate::views::Matrix;

pub fn walk<'a>(
    Caller { lib, ctx }: Caller<'a>,
    input: &Input,
    p: f64,
    q: f64,
) -> Result<Runner<'a>> {
    let call = function!(
        lib,
        sps_graph_walk(Raw, Raw, *const i64, usize, usize, f64, f64, Indices, Indices)
    );
    let graph = lib.builder("graph")?(Matrix::of(input));
    let starts = Vec::from_iter((0..WALKS).map(|walk| (walk * (input.rows / WALKS)) as i64));
    let mut nodes = vec![0; WALKS * (STEPS + 1)];
    Ok(runner(move || {
        let (starts, nodes) = (starts.as_ptr(), nodes.as_mut_ptr());
        lib.check(call(ctx.raw(), graph.raw(), starts, WALKS, STEPS, p, q, nodes, null_mut()));
    }))
}
