//! Weighted random sampling and unbiased sparsification of your own buffers.
//!
//! A view ([`Vector`], [`Matrix`]) says where your numbers are, and a [`Scheme`] says how k indices are
//! drawn. The verbs are methods of a [`Context`], which holds the generator. Three handles keep weights
//! between calls: [`Tree`] (they change), [`Alias`] (they do not) and [`Reservoir`] (they stream past).
//!
//! ```
//! use sparsample::{Context, Scheme};
//!
//! let mut ctx = Context::new(42, 0);
//! let v = [0.99, -0.005, 0.005, 0.0, 0.0];
//! let (mut indices, mut values) = ([0; 2], [0f64; 2]);
//! ctx.sparsify(&v, 2, Scheme::MinVariance, &mut indices, &mut values)?;
//! // Two entries whose expectation is v.
//! assert!((indices, values) == ([0, 1], [0.99, -0.01]) || (indices, values) == ([0, 2], [0.99, 0.01]));
//! # Ok::<(), sparsample::Error>(())
//! ```
//!
//! Weights are finite and not negative, of any scale, and need not sum to 1. A call that fails changes
//! no handle, generator or input, and running out of memory is an [`Error`] too. The same generator state
//! and input give the same bits on every instruction set and thread count.
//!
//! The `sps_` items are the C interface, which only translates to this one. Their comments, which are
//! `include/sparsample.h`, specify each call in full.
//!
//! # Building
//!
//! - The default feature `header` generates the C header. Without it, cbindgen is not built.
//! - Unoptimised, the kernels are hundreds of times slower. Put `opt-level = 3` under
//!   `[profile.dev.package.sparsample]` in your `Cargo.toml`.

// The floors, from the top: each imports only from those below it.
mod ffi;

mod api;

mod alias;
mod graph;
mod groups;
mod inclusion;
mod reservoir;
mod tokens;
mod tree;
mod verbs;

mod scheme;

mod sums;

mod weights;

mod simd;

mod system;

mod crossovers;
mod error;
mod random;
mod saved;

pub use alias::Alias;
pub use api::{Context, CsrOut};
pub use error::{Error, ErrorKind, Result};
pub use ffi::*;
pub use graph::{Bias, Graph};
pub use reservoir::Reservoir;
pub use scheme::Scheme;
pub use tokens::Decoding;
pub use tree::Tree;
pub use verbs::Budget;
pub use verbs::summary::Summary;
pub use weights::{Buffer, Matrix, Vector};
