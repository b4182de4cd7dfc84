//! A verb, a matrix and a budget, checked and measured before anything is drawn.

use std::ops::Range;

use super::csr::{Indices, Output};
use super::{Plan, VerbScratch};
use crate::error::{Result, fail};
use crate::random::Rng;
use crate::scheme::Scheme;
use crate::simd::Tile;
use crate::weights::{Matrix, Sign, Vector};

/// How many draws the rows of a matrix get.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum Budget<'a> {
    /// So many from each row, independently.
    PerRow(usize),
    /// A number for each row, or selected row. None may be negative.
    ByRow(&'a [i64]),
    /// So many from all the entries as one vector, in row order.
    InTotal(usize),
}

pub struct Task<'a> {
    pub(super) matrix: Matrix<'a>,
    pub(super) budget: Budget<'a>,
    pub(super) scheme: Scheme,
    /// `Any` if sparsifying.
    pub(super) sign: Sign,
    /// In all the rows.
    pub(super) numbers: usize,
    /// What the output needs.
    pub slots: usize,
}

impl<'a> Task<'a> {
    pub fn sample(matrix: Matrix<'a>, budget: Budget<'a>, scheme: Scheme) -> Result<Self> {
        Self { matrix, budget, scheme, sign: Sign::NonNegative, numbers: 0, slots: 0 }.measured()
    }

    pub fn sparsify(matrix: Matrix<'a>, budget: Budget<'a>, scheme: Scheme) -> Result<Self> {
        Self { matrix, budget, scheme, sign: Sign::Any, numbers: 0, slots: 0 }.measured()
    }

    fn measured(mut self) -> Result<Self> {
        let rows = self.rows();
        if let Budget::ByRow(each) = self.budget {
            if each.len() != rows {
                let len = each.len();
                return fail!(Argument, "the budget has {len} numbers, but there are {rows} rows");
            } else if let Some(at) = each.iter().position(|&k| k < 0) {
                return fail!(Argument, "budget[{at}] is {}, which is negative", each[at]);
            }
        }
        if let Some(tally) = self.tally(0..rows) {
            (self.numbers, self.slots) = tally;
        } else {
            for position in 0..rows {
                let len = self.matrix.checked_len(position)?;
                self.slots = self.slots.saturating_add(self.slots_for(position, len));
                self.numbers = self.numbers.saturating_add(len);
            }
        }
        match self.budget {
            Budget::PerRow(_) | Budget::ByRow(_) => {}
            Budget::InTotal(k) => self.slots = self.slots_of(k, self.numbers),
        }
        Ok(self)
    }

    pub fn rows(&self) -> usize {
        self.matrix.len()
    }

    /// Whether a row's results are in the order of their columns.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn ascends(&self) -> bool {
        self.sign == Sign::Any || self.scheme.ascends()
    }

    #[cfg_attr(optimised, inline(always))]
    fn slots_of(&self, k: usize, len: usize) -> usize {
        if self.sign == Sign::Any { k.min(len) } else { self.scheme.slots(k, len) }
    }

    #[cfg_attr(optimised, inline(always))]
    pub(super) fn draws_for(&self, position: usize) -> usize {
        match self.budget {
            Budget::PerRow(k) | Budget::InTotal(k) => k,
            Budget::ByRow(each) => usize::try_from(each[position] as u64).unwrap_or(usize::MAX),
        }
    }

    /// The most that a row of `len` numbers can give.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn slots_for(&self, position: usize, len: usize) -> usize {
        self.slots_of(self.draws_for(position), len)
    }

    /// The numbers and the slots of some rows, if there is a quick way to count them.
    fn tally(&self, positions: Range<usize>) -> Option<(usize, usize)> {
        let k = match self.budget {
            Budget::PerRow(k) | Budget::InTotal(k) => k,
            Budget::ByRow(_) => return None,
        };
        // A row has either a slot for each of its first k numbers, or k slots for its first.
        let each = self.slots_of(k, 1);
        let (numbers, first) = self.matrix.tally(positions, if each == 1 { k } else { 1 })?;
        Some((numbers, first.saturating_mul(each)))
    }

    /// The slots of some rows that have budgets of their own.
    pub(super) fn slots_in(&self, positions: Range<usize>) -> usize {
        if positions.len() == self.rows() {
            return self.slots;
        } else if let Some((_, slots)) = self.tally(positions.clone()) {
            return slots;
        }
        positions.map(|position| self.slots_for(position, self.matrix.span(position).len())).sum()
    }

    /// How many of `slots` the draws from `numbers` can fill, or some number between. Scratch memory
    /// for a huge k then goes by the nonzeros.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn fillable(&self, numbers: &Vector, slots: usize) -> usize {
        let draws_repeat = || self.slots_of(2, 1) == 2;
        if slots < 1 << 16 || draws_repeat() || numbers.numbers.are_ones() {
            slots
        } else {
            count_nonzeros(numbers, slots)
        }
    }

    /// `offsets` has a slot more than there are rows, and `out` has `slots`.
    pub fn run(
        &self,
        rng: &mut Rng,
        threads: usize,
        scratch: &mut VerbScratch,
        mut offsets: Indices,
        out: Output,
    ) -> Result<()> {
        let plan = Plan { scheme: self.scheme, threads };
        offsets.set(0, 0);
        match self.budget {
            Budget::PerRow(_) | Budget::ByRow(_) => self.by_rows(rng, plan, scratch, offsets, out),
            Budget::InTotal(_) => self.in_total(rng, plan, scratch, offsets, out),
        }
    }
}

/// Reads no further once they reach `limit`.
fn count_nonzeros(numbers: &Vector, limit: usize) -> usize {
    let (mut count, mut tile) = (0, Tile::default());
    for number in 0..numbers.numbers.tiles() {
        count += numbers.read_nonzeros(number, &mut tile).count_ones() as usize;
        if count >= limit {
            return limit;
        }
    }
    count
}
