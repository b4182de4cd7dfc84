//! The result for a matrix as the caller stores it, and how a row's draws are put in those terms.
//!
//! Schemes draw *places*: positions within a row, as `i64`. A place becomes a *column*, and an *entry*,
//! which is its position among all the matrix's values.

use std::ops::Range;

use bytemuck::cast_slice_mut;

use super::Task;
use crate::error::{Result, fail};
use crate::simd::sort::Sorter;
use crate::weights::{Buffer, Matrix};

/// Slots for offsets or columns.
pub enum Indices<'a> {
    Narrow(&'a mut [i32]),
    Wide(&'a mut [i64]),
}

impl Indices<'_> {
    pub fn len(&self) -> usize {
        match self {
            Self::Narrow(slots) => slots.len(),
            Self::Wide(slots) => slots.len(),
        }
    }

    /// An offset that was set.
    #[cfg_attr(optimised, inline(always))]
    pub fn get(&self, at: usize) -> usize {
        match self {
            Self::Narrow(slots) => slots[at] as usize,
            Self::Wide(slots) => slots[at] as usize,
        }
    }

    /// The offset is known to fit.
    #[cfg_attr(optimised, inline(always))]
    pub fn set(&mut self, at: usize, offset: usize) {
        match self {
            Self::Narrow(slots) => slots[at] = offset as i32,
            Self::Wide(slots) => slots[at] = offset as i64,
        }
    }

    /// The slots from `start` on.
    pub fn tail(&mut self, start: usize) -> Indices<'_> {
        match self {
            Self::Narrow(slots) => Indices::Narrow(&mut slots[start..]),
            Self::Wide(slots) => Indices::Wide(&mut slots[start..]),
        }
    }

    /// Cuts off the first `len` slots and returns them.
    pub fn split_off_front(&mut self, len: usize) -> Self {
        match self {
            Self::Narrow(slots) => Self::Narrow(split_off_front(slots, len)),
            Self::Wide(slots) => Self::Wide(split_off_front(slots, len)),
        }
    }

    /// Fills the slots from `start` on with numbers that are known to fit.
    #[cfg_attr(optimised, inline(always))]
    pub fn write(&mut self, start: usize, numbers: &[i64]) {
        match self {
            Self::Wide(slots) => slots[start..][..numbers.len()].copy_from_slice(numbers),
            Self::Narrow(slots) => {
                let slots = slots[start..][..numbers.len()].iter_mut();
                slots.zip(numbers).for_each(|(slot, &number)| *slot = number as i32);
            }
        }
    }
}

/// Fails unless 32 bits hold these columns of a row.
#[cfg_attr(optimised, inline(always))]
pub fn check_narrow(columns: &[i64], row: usize) -> Result<()> {
    let bits = columns.iter().fold(0, |bits, column| bits | column);
    if bits > i32::MAX.into() {
        let column = columns.iter().max().unwrap_or(&bits);
        return fail!(Overflow, "row {row}: the column {column} needs 64-bit indices");
    }
    Ok(())
}

fn split_off_front<'a, T>(slots: &mut &'a mut [T], len: usize) -> &'a mut [T] {
    slots.split_off_mut(..len).expect("there are so many")
}

/// The arrays that have a slot for each result.
pub struct Output<'a> {
    pub columns: Indices<'a>,
    pub entries: Option<&'a mut [i64]>,
    /// If sparsifying.
    pub values: Option<Buffer<'a>>,
}

impl Output<'_> {
    pub fn reborrow(&mut self) -> Output<'_> {
        let values = self.values.as_mut().map(|values| values.tail(0));
        Output { columns: self.columns.tail(0), entries: self.entries.as_deref_mut(), values }
    }

    pub fn split_off_front(&mut self, len: usize) -> Self {
        Self {
            columns: self.columns.split_off_front(len),
            entries: self.entries.as_mut().map(|entries| split_off_front(entries, len)),
            values: self.values.as_mut().map(|values| values.split_off_front(len)),
        }
    }

    pub fn copy_within(&mut self, from: Range<usize>, to: usize) {
        match &mut self.columns {
            Indices::Narrow(columns) => columns.copy_within(from.clone(), to),
            Indices::Wide(columns) => columns.copy_within(from.clone(), to),
        }
        self.entries.iter_mut().for_each(|entries| entries.copy_within(from.clone(), to));
        self.values.iter_mut().for_each(|values| values.copy_within(from.clone(), to));
    }

    /// Moves the results in `from` whose values were not rounded to zero down to `to` and on, and
    /// returns where they end.
    pub fn drop_zeros(&mut self, from: Range<usize>, mut to: usize) -> usize {
        for slot in from {
            if !self.values.as_ref().is_some_and(|values| values.is_zero(slot)) {
                self.copy_within(slot..slot + 1, to);
                to += 1;
            }
        }
        to
    }
}

/// What was drawn from one row.
pub struct RowDraws<'a> {
    pub position: usize,
    /// Places, until `turn_into_columns`.
    pub indices: &'a mut [i64],
    /// A slot for each, if they are wanted.
    pub entries: Option<&'a mut [i64]>,
    /// If sparsifying.
    pub estimates: Option<&'a mut [f64]>,
}

impl RowDraws<'_> {
    /// Also fills the entries. If the places ascend by the scheme's law, so will the columns.
    #[cfg_attr(optimised, inline(always))]
    pub fn turn_into_columns(mut self, task: &Task, sorter: &mut Sorter) -> Result<()> {
        let matrix = &task.matrix;
        if let Some(entries) = &mut self.entries {
            let (start, stride) = (matrix.span(self.position).start, matrix.stride());
            for (entry, &place) in entries.iter_mut().zip(&*self.indices) {
                *entry = (start + place as usize * stride) as i64;
            }
        }
        let Some(columns) = matrix.columns() else { return Ok(()) };
        let start = matrix.span(self.position).start;
        self.indices.iter_mut().for_each(|index| *index = columns.get(start + *index as usize));
        if matrix.values.numbers.are_ones() {
            matrix.check_drawn_columns(self.position, self.indices)?;
        }
        if !task.ascends() {
            return Ok(());
        } else if self.entries.is_some() {
            // Whether or not these need sorting, so that the next call allocates nothing.
            sorter.room(self.indices.len())?;
        }
        if self.indices.is_sorted() { Ok(()) } else { self.sort(matrix, sorter) }
    }

    /// The sort is stable, so it moves the estimates and the entries alike.
    fn sort(self, matrix: &Matrix, sorter: &mut Sorter) -> Result<()> {
        match (self.estimates, self.entries) {
            (None, None) => self.indices.sort_unstable(),
            (Some(estimates), None) => sorter.sort_entries(self.indices, estimates)?,
            (estimates, Some(entries)) => {
                if let (Some(estimates), Some(columns)) = (estimates, matrix.columns()) {
                    sorter.sort_entries(self.indices, estimates)?;
                    for (index, &entry) in self.indices.iter_mut().zip(&*entries) {
                        *index = columns.get(entry as usize);
                    }
                }
                sorter.sort_entries(self.indices, cast_slice_mut(entries))?;
            }
        }
        Ok(())
    }
}
