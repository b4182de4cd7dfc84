//! What the programs in `bin/` share: inputs, the library under test, its peers, and the clock.

pub mod changes;
pub mod clock;
pub mod graphs;
pub mod input;
pub mod library;
pub mod ours;
pub mod peers;
pub mod report;
pub mod rows;
pub mod task;
pub mod views;
