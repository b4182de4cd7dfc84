//! The safe Rust interface, where it needs a `Context` or converts its arguments. Each call checks the
//! lengths of its outputs, and hands the floor below the generator and its own scratch memory.

mod context;
mod graph;
mod handles;
mod matrix;
mod prune;
#[cfg(test)]
mod tests;
mod tokens;
mod verbs;
mod view;

pub use context::Context;
pub use matrix::CsrOut;
