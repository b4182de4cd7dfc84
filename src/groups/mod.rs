//! N:M sparsity: the least-variance scheme within each of many short groups.
//!
//! The input is cut into runs, each with a generator of its own, which threads share out; and a run
//! into chunks, which are converted, drawn from and written while they are in the nearest cache.

mod chunk;
mod general;
mod lookahead;
mod prune;
mod two_four;

pub use self::chunk::Chunk;
use self::chunk::{CHUNK, Input, Run, Workspace};
pub use self::prune::prune;
use crate::error::{Result, fail};
use crate::random::Rng;
use crate::simd::{LANES, Line};
use crate::system::{memory, threads};
use crate::weights::{Sign, Vector};

/// A position is a byte.
const MAX_GROUP: usize = 256;
const CHUNKS_IN_A_RUN: usize = 32;

/// So many of every `group` consecutive numbers are kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Pattern {
    keep: usize,
    group: usize,
}

impl Pattern {
    pub const TWO_FOUR: Self = Self { keep: 2, group: 4 };

    pub fn new(keep: usize, group: usize) -> Result<Self> {
        if !(1..=MAX_GROUP).contains(&group) {
            return fail!(Argument, "group is {group}, but must be from 1 to {MAX_GROUP}");
        }
        if keep > group {
            return fail!(Argument, "keep is {keep}, more than the group of {group}");
        }
        Ok(Self { keep, group })
    }

    /// How many of the vector's numbers are kept.
    pub fn slots(self, vector: &Vector) -> Result<usize> {
        let (name, len, group) = (vector.name, vector.len(), self.group);
        if !len.is_multiple_of(group) {
            return fail!(Argument, "{name} has {len} elements, which is no multiple of {group}");
        }
        Ok(len / group * self.keep)
    }

    /// What a number costs, in bare reads of it.
    fn cost(self) -> usize {
        if self == Self::TWO_FOUR { 3 } else { 16 }
    }
}

/// How positions are stored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Packing {
    Bytes,
    /// Two bits each, the earliest lowest. For 2:4 alone.
    Nibbles,
}

impl Packing {
    /// What error messages call the output.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bytes => "positions",
            Self::Nibbles => "metadata",
        }
    }

    pub fn bytes(self, slots: usize) -> usize {
        match self {
            Self::Bytes => slots,
            Self::Nibbles => slots.div_ceil(4),
        }
    }
}

/// `out` holds exactly the pattern's slots.
pub fn sparsify(
    vector: &Vector,
    out: Chunk,
    rng: &mut Rng,
    threads: usize,
    scratch: &mut Vec<Line>,
) -> Result<()> {
    let pattern = out.pattern;
    if pattern.keep == 0 {
        return vector.check(Sign::Any);
    }
    let input = Input::new(vector)?;
    let family = rng.family();
    let threads = threads::worth(threads, vector.len().saturating_mul(pattern.cost()));
    let lines = memory::slots(scratch, threads * Workspace::LINES)?;
    let workspaces: &mut [Workspace] = bytemuck::cast_slice_mut(lines);
    let chunk_groups = CHUNK / pattern.group / LANES * LANES;
    let runs = out.pieces(chunk_groups * CHUNKS_IN_A_RUN).enumerate();
    threads::share(workspaces, runs, |workspace, (number, run)| {
        let mut own = Run::new(&input, family.member(number), workspace);
        run.pieces(chunk_groups).try_for_each(|chunk| own.draw(chunk))
    })
    // A number that is not allowed comes before any overflow, wherever it lies.
    .or_else(|error| vector.check(Sign::Any).and(Err(error)))
}
