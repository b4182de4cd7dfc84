//! The caller's numbers as rows: dense with any strides, or CSR, and perhaps only some of them.

use std::ops::Range;

use super::{MOST_ONES, MOST_ONES_TEXT, Sign, Vector};
use crate::error::{Error, ErrorKind, Result, fail};
use crate::simd::{dispatch, prefetch};

/// How many rows ahead a selection is fetched.
const AHEAD: usize = 8;

#[derive(Clone, Copy)]
pub enum Integers<'a> {
    Narrow(&'a [i32]),
    Wide(&'a [i64]),
}

/// `each_width!(integers, slice => expression)`.
macro_rules! each_width {
    ($integers:expr, $slice:ident => $body:expr) => {
        match $integers {
            Integers::Narrow($slice) => $body,
            Integers::Wide($slice) => $body,
        }
    };
}

impl Integers<'_> {
    #[cfg_attr(optimised, inline(always))]
    pub fn get(self, index: usize) -> i64 {
        match self {
            Self::Narrow(slice) => slice[index].into(),
            Self::Wide(slice) => slice[index],
        }
    }

    /// How many in `range`, where they ascend, are at most `bound`.
    #[cfg_attr(optimised, inline(always))]
    pub fn count_up_to(self, range: Range<usize>, bound: i64) -> usize {
        match self {
            Self::Narrow(slice) => slice[range].partition_point(|&x| i64::from(x) <= bound),
            Self::Wide(slice) => slice[range].partition_point(|&x| x <= bound),
        }
    }

    #[cfg_attr(optimised, inline(always))]
    fn prefetch(self, index: usize) {
        each_width!(self, slice => prefetch(slice, index));
    }

    /// Whether all in `range` lie in `0..limit`.
    #[cfg_attr(optimised, inline(always))]
    fn are_below(self, range: Range<usize>, limit: usize) -> bool {
        // Without their signs, negative numbers are the largest.
        let largest: Option<i64> = each_width!(self, slice => {
            slice[range].iter().map(|x| x.cast_unsigned()).max().map(|x| x.cast_signed() as _)
        });
        largest.is_none_or(|x| x >= 0 && (x as u64) < limit as u64)
    }
}

/// The sum of the steps between offsets, each cut to `cap`, unless any offset or step is negative.
fn capped_lengths<T: Copy + Into<i64>>(offsets: &[T], cap: i64) -> Option<usize> {
    dispatch!(_simd => {
        let (mut sum, mut signs) = (0i64, 0);
        for pair in offsets.windows(2) {
            let (start, end): (i64, i64) = (pair[0].into(), pair[1].into());
            let len = end.wrapping_sub(start);
            (sum, signs) = (sum.wrapping_add(len.min(cap)), signs | start | end | len);
        }
        (signs >= 0).then_some(sum as usize)
    })
}

#[derive(Clone, Copy)]
pub enum Layout<'a> {
    Dense { row_stride: usize, col_stride: usize },
    Csr { offsets: Integers<'a>, columns: Option<Integers<'a>> },
}

/// Numbers as rows. A softmax applies to each row by itself. The same numbers give the same result
/// in any dense layout.
#[derive(Clone, Copy)]
pub struct Matrix<'a> {
    pub(crate) values: Vector<'a>,
    rows: usize,
    pub(crate) cols: usize,
    pub(crate) layout: Layout<'a>,
    pub(crate) selected: Option<&'a [i64]>,
}

impl<'a> Matrix<'a> {
    /// Checks a dense shape. Selected rows and CSR offsets are checked by `checked_len`.
    pub(crate) fn new(
        values: Vector<'a>,
        (rows, cols): (usize, usize),
        mut layout: Layout<'a>,
    ) -> Result<Self> {
        if let Layout::Dense { row_stride, col_stride } = &mut layout {
            let reach = |count: usize, stride: usize| (count - 1) as u128 * stride as u128;
            let len = values.len();
            if rows == 0 || cols == 0 {
                *row_stride = 0;
            } else if reach(rows, *row_stride).saturating_add(reach(cols, *col_stride))
                >= len as u128
            {
                let (row, col) = (rows - 1, cols - 1);
                return fail!(Argument, "row {row}, column {col} lies past the {len} values");
            } else if cols > MOST_ONES {
                return fail!(Argument, "{cols} columns are more than {MOST_ONES_TEXT}");
            }
            if cols <= 1 {
                *col_stride = 1;
            }
        }
        Ok(Self { values, rows, cols, layout, selected: None })
    }

    /// The number of rows in use. They are known by their `position` among these.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.selected.map_or(self.rows, <[_]>::len)
    }

    /// The number that the caller knows a row by.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn row(&self, position: usize) -> usize {
        self.selected.map_or(position, |selected| selected[position] as usize)
    }

    /// The length of a row, which the other methods may be asked about once this has succeeded.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn checked_len(&self, position: usize) -> Result<usize> {
        let (row, rows, stored) = (self.row(position), self.rows, self.values.len());
        // On 32 bits, `row` may have lost the high bits of this.
        let given = self.selected.map_or(position as i64, |selected| selected[position]);
        if given as u64 >= rows as u64 {
            return fail!(Index, "selected[{position}] is row {given}, but there are {rows} rows");
        }
        let Layout::Csr { offsets, .. } = self.layout else { return Ok(self.cols) };
        let (start, end) = (offsets.get(row), offsets.get(row + 1));
        if start > end {
            return fail!(Index, "row {row}: the offsets fall from {start} to {end}");
        } else if start < 0 || end as u64 > stored as u64 {
            return fail!(Index, "row {row}: offsets {start} to {end} leave the {stored} values");
        }
        Ok((end - start) as usize)
    }

    /// The numbers in some consecutive rows, and how many of those are among the first `cap` of
    /// their row. `None` leaves it to `checked_len`: the rows are selected, or faulty.
    pub(crate) fn tally(&self, rows: Range<usize>, cap: usize) -> Option<(usize, usize)> {
        let offsets = match (self.layout, self.selected) {
            (_, Some(_)) => return None,
            (Layout::Csr { offsets, .. }, None) => offsets,
            (Layout::Dense { .. }, None) => {
                let all = |each: usize| rows.len().saturating_mul(each);
                return Some((all(self.cols), all(self.cols.min(cap))));
            }
        };
        let cap = cap.min(self.values.len()) as i64;
        let capped =
            each_width!(offsets, all => capped_lengths(all.get(rows.start..=rows.end)?, cap))?;
        let (start, end) = (offsets.get(rows.start), offsets.get(rows.end));
        (end as u64 <= self.values.len() as u64).then(|| ((end - start) as usize, capped))
    }

    /// Where in `values` a row starts, and that plus its length.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn span(&self, position: usize) -> Range<usize> {
        let row = self.row(position);
        match self.layout {
            Layout::Dense { row_stride, .. } => row * row_stride..row * row_stride + self.cols,
            Layout::Csr { offsets, .. } => offsets.get(row) as usize..offsets.get(row + 1) as usize,
        }
    }

    /// Where in `values` all the rows are, if they lie end to end.
    pub(crate) fn contiguous_span(&self) -> Option<Range<usize>> {
        let Some(last) = self.len().checked_sub(1) else { return Some(0..0) };
        let meets_next = |row| self.span(row).end == self.span(row + 1).start;
        let is_contiguous = self.are_adjacent() || self.stride() == 1 && (0..last).all(meets_next);
        is_contiguous.then(|| self.span(0).start..self.span(last).end)
    }

    /// How far apart in `values` the numbers of a row lie.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn stride(&self) -> usize {
        match self.layout {
            Layout::Dense { col_stride, .. } => col_stride,
            Layout::Csr { .. } => 1,
        }
    }

    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn columns(&self) -> Option<Integers<'a>> {
        match self.layout {
            Layout::Dense { .. } => None,
            Layout::Csr { columns, .. } => columns,
        }
    }

    /// Whether each row starts in `values` where the one before it ends.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn are_adjacent(&self) -> bool {
        self.selected.is_none()
            && match self.layout {
                Layout::Dense { row_stride, col_stride } => {
                    (row_stride, col_stride) == (self.cols, 1)
                }
                Layout::Csr { .. } => true,
            }
    }

    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn has_columns_in_range(&self, span: Range<usize>) -> bool {
        self.columns().is_none_or(|columns| columns.are_below(span, self.cols))
    }

    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn check_columns(&self, position: usize) -> Result<()> {
        match self.columns() {
            Some(columns) if !columns.are_below(self.span(position), self.cols) => {
                self.refuse_column(position, columns, self.span(position))
            }
            _ => Ok(()),
        }
    }

    /// `check_columns` for every row.
    pub(crate) fn check_all_columns(&self) -> Result<()> {
        let Some(columns) = self.columns() else { return Ok(()) };
        match self.contiguous_span() {
            Some(span) if dispatch!(_simd => columns.are_below(span.clone(), self.cols)) => Ok(()),
            _ => (0..self.len()).try_for_each(|position| self.check_columns(position)),
        }
    }

    /// In place of `check_columns`, where a row's cost must not depend on its length.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn check_drawn_columns(&self, position: usize, drawn: &[i64]) -> Result<()> {
        let (columns, all) = (Integers::Wide(drawn), 0..drawn.len());
        match columns.are_below(all.clone(), self.cols) {
            true => Ok(()),
            false => self.refuse_column(position, columns, all),
        }
    }

    #[cold]
    fn refuse_column(&self, position: usize, columns: Integers, range: Range<usize>) -> Result<()> {
        let (row, cols) = (self.row(position), self.cols);
        let mut columns = range.map(|place| columns.get(place));
        let column = columns.find(|&x| x < 0 || x as u64 >= cols as u64).unwrap_or_default();
        fail!(Index, "row {row} has the column {column}, but there are {cols} columns")
    }

    /// Says where in the matrix the error of a row lies, whose `numbers` were read under `sign`.
    #[cold]
    pub(crate) fn locate(
        &self,
        error: Error,
        position: usize,
        numbers: &Vector,
        sign: Sign,
    ) -> Error {
        let (row, kind) = (self.row(position), error.kind());
        match (kind == ErrorKind::Value).then(|| numbers.first_fault(sign)).flatten() {
            Some((place, fault)) => {
                let stored = self.span(position).start + place;
                let column = self.columns().map_or(place as i64, |all| all.get(stored));
                Error::new(kind, format_args!("row {row}, column {column} is {fault}"))
            }
            None => self.in_row(error, position),
        }
    }

    #[cold]
    pub(crate) fn in_row(&self, error: Error, position: usize) -> Error {
        Error::new(error.kind(), format_args!("row {}: {error}", self.row(position)))
    }

    /// Selected rows lie anywhere, so start loading those that come soon after `position`.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn prefetch_after(&self, position: usize) {
        let Some(selected) = self.selected.filter(|rows| position + 2 * AHEAD < rows.len()) else {
            return;
        };
        if let Layout::Csr { offsets, .. } = self.layout {
            offsets.prefetch(selected[position + 2 * AHEAD] as usize);
        }
        let span = self.span(position + AHEAD);
        let near = span.len().min(32);
        self.values.numbers.prefetch(span.start, near);
        if let Some(columns) = self.columns() {
            columns.prefetch(span.start);
            columns.prefetch(span.start + near);
        }
    }
}
