//! The C interface. cbindgen turns this module, with its doc comments, into the header, in the
//! order of the `mod` lines.
//!
//! An export is a few lines: enter through `guard`, turn pointers into slices with `Claims`, call
//! safe Rust, write the result. Every `unsafe` block in an export rests on the same contract, stated
//! at the top of the header: a pointer that is not NULL points at what the call's comment says.

#![allow(non_camel_case_types, clippy::missing_safety_doc, clippy::undocumented_unsafe_blocks)]

mod status;

mod context;

mod view;

mod one_shot;

mod groups;

mod prune;

mod matrix;

mod rows;

mod budget;

mod tokens;

mod tree;

mod alias;

mod graph;

mod inclusion;

mod summary;

mod reservoir;

mod claims;
mod guard;
/// cbindgen:ignore
#[cfg(test)]
mod planted_panic;

pub use alias::*;
pub use budget::*;
pub use context::*;
pub use graph::*;
pub use groups::*;
pub use inclusion::*;
pub use matrix::*;
pub use one_shot::*;
pub use prune::*;
pub use reservoir::*;
pub use rows::*;
pub use status::*;
pub use summary::*;
pub use tokens::*;
pub use tree::*;
pub use view::*;
