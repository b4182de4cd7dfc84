//! Each task as calls of the C ABI. Outputs are allocated beforehand, and every status is checked.

mod alias;
mod graph;
mod groups;
mod matrix;
mod one_shot;
mod reservoir;
mod tokens;
mod tree;

use anyhow::Result;

use crate::clock::{Runner, runner};
use crate::input::Input;
use crate::library::{Handle, Library};
use crate::task::{Scheme, Task};
use crate::views::{Matrix, Vector};

type Indices = *mut i64;

struct Caller<'a> {
    lib: &'a Library,
    ctx: Handle,
}

/// Fails if the library lacks a function, a scheme or a type that the task needs.
pub fn prepare<'a>(
    lib: &'a Library,
    threads: usize,
    task: Task,
    input: &'a Input,
) -> Result<Runner<'a>> {
    let caller = Caller { lib, ctx: lib.context(threads)? };
    match task {
        Task::Sample(k, scheme) => one_shot::sample(caller, input, k, scheme),
        Task::SampleEach(k, scheme) => one_shot::sample_each(caller, input, k, scheme),
        Task::Sparsify(k, scheme) => one_shot::sparsify(caller, input, k, scheme),
        Task::Inclusion(k) => one_shot::inclusion(caller, input, k),
        Task::SparsifyMatrix(budget, bits) => matrix::sparsify(caller, input, budget, bits),
        Task::Groups(keep, group, choice) => groups::any(caller, input, keep, group, choice),
        Task::TwoFour(choice) => groups::two_four(caller, input, choice),
        Task::Tokens(rule) => tokens::sample(caller, input, rule),
        Task::TreeDraw(k, scheme) => tree::draw(caller, input, k, scheme, false),
        Task::TreeStep(k) => tree::draw(caller, input, k, Scheme::WithReplacement, true),
        Task::Events(k, reach) => tree::events(lib, input, k, reach),
        Task::SetMany(k) => tree::set_many(lib, input, k),
        Task::SetEach => tree::set_each(lib, input),
        Task::AliasBuild => build(lib, "alias", Vector::of(input)),
        Task::AliasDraw(k) => alias::sample(caller, input, k),
        Task::AliasDrawEach(k) => alias::draw_each(caller, input, k),
        Task::Reservoir(k, scheme) => reservoir::push(caller, input.doubles(), k, scheme),
        Task::Offer(k) => reservoir::offer(caller, input.doubles(), k),
        Task::GraphBuild => build(lib, "graph", Matrix::of(input)),
        Task::Walk { p, q } => graph::walk(caller, input, p, q),
    }
}

fn build<'a>(lib: &'a Library, kind: &str, view: impl Copy + 'a) -> Result<Runner<'a>> {
    let build = lib.builder(kind)?;
    Ok(runner(move || build(view)))
}
