//! Sampling and sparsifying: a view and a scheme in, the caller's arrays out.

pub mod csr;
mod pool;
mod rows;
pub mod summary;
mod task;
mod total;
mod vector;

pub use task::{Budget, Task};
pub use vector::{Plan, Worker};

#[derive(Default)]
pub struct VerbScratch {
    pub worker: Worker,
    /// For rows: one for each thread.
    rows: Vec<rows::RowScratch>,
    total: total::TotalScratch,
    /// A result, before it replaces its input.
    indices: Vec<i64>,
    stored: Vec<u64>,
}
