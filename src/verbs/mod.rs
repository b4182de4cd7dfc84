//! Sampling and sparsifying: a view and a scheme in, the caller's arrays out.

pub mod rows;
mod vector;

pub use vector::{Plan, Worker};

use crate::weights::Panel;

#[derive(Default)]
pub struct VerbScratch {
    pub worker: Worker,
    /// For rows: one for each thread.
    workers: Vec<(Worker, Panel)>,
    /// A result, before it replaces its input.
    indices: Vec<i64>,
    stored: Vec<u64>,
}
