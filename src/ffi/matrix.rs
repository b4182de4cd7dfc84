//! Views of matrices, and their checks.

use std::ffi::c_void;
use std::ptr::{NonNull, null};

use super::claims::Claims;
use super::view::sps_vector;
use crate::Matrix;
use crate::error::{Result, fail};

/// Your numbers as rows. Make one with sps_dense, sps_strided, sps_csr32 or sps_csr64, and perhaps
/// sps_select_rows. The same numbers give the same result in any dense layout.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct sps_matrix {
    /// All the stored numbers. A softmax applies to each row by itself.
    pub values: sps_vector,
    /// The number of rows, before any selection.
    pub rows: usize,
    /// The number of columns.
    pub cols: usize,
    /// Dense: elements from one row to the next.
    pub row_stride: usize,
    /// Dense: elements from one column to the next.
    pub col_stride: usize,
    /// CSR: where in `values` each row starts, and where the last ends.
    pub offsets: *const c_void,
    /// CSR: the column of each value, or NULL.
    pub columns: *const c_void,
    /// 0 if dense; for CSR, 32 or 64: the width of `offsets` and `columns`.
    pub index_bits: u32,
    /// The rows to use, or NULL for all.
    pub selected: *const i64,
    /// How many are selected.
    pub selected_len: usize,
}

/// A row-major matrix. `values` holds at least rows * cols numbers.
#[unsafe(no_mangle)]
pub extern "C" fn sps_dense(values: sps_vector, rows: usize, cols: usize) -> sps_matrix {
    sps_strided(values, rows, cols, cols, 1)
}

/// A matrix whose entry (i, j) is values[i * row_stride + j * col_stride], which must lie within
/// `values`. Column-major is row_stride = 1, col_stride = rows; a stride may be 0. Unless col_stride
/// is 1, each thread copies rows into the context to read them: one row, or a few if that is at most
/// a thirty-second of the rows.
#[unsafe(no_mangle)]
pub extern "C" fn sps_strided(
    values: sps_vector,
    rows: usize,
    cols: usize,
    row_stride: usize,
    col_stride: usize,
) -> sps_matrix {
    sps_matrix {
        values,
        rows,
        cols,
        row_stride,
        col_stride,
        offsets: null(),
        columns: null(),
        index_bits: 0,
        selected: null(),
        selected_len: 0,
    }
}

fn csr<T>(shape: sps_matrix, offsets: *const T, columns: *const T) -> sps_matrix {
    let index_bits = 8 * size_of::<T>() as u32;
    sps_matrix { offsets: offsets.cast(), columns: columns.cast(), index_bits, ..shape }
}

/// A matrix in compressed sparse rows. Row i holds the values from offsets[i] up to offsets[i + 1],
/// so `offsets` has rows + 1 entries, and `columns` has one for each value.
///
/// Each stored value is an item of its own: n is the length of its row, and a column stored twice
/// can come back twice. Columns need not be sorted; results that ascend do so by column. With
/// `columns` NULL, `cols` is ignored and the indices returned are positions within the row, as for
/// ragged rows or edge numbers.
#[unsafe(no_mangle)]
pub extern "C" fn sps_csr32(
    values: sps_vector,
    rows: usize,
    cols: usize,
    offsets: *const i32,
    columns: *const i32,
) -> sps_matrix {
    csr(sps_strided(values, rows, cols, 0, 0), offsets, columns)
}

/// sps_csr32 with 64-bit offsets and columns.
#[unsafe(no_mangle)]
pub extern "C" fn sps_csr64(
    values: sps_vector,
    rows: usize,
    cols: usize,
    offsets: *const i64,
    columns: *const i64,
) -> sps_matrix {
    csr(sps_strided(values, rows, cols, 0, 0), offsets, columns)
}

/// The `len` rows of `matrix` that `rows` names, in that order, in place of any earlier selection. A
/// repeated row is drawn from afresh. Only these rows are read or checked, and errors name them by
/// their number in `matrix`. An empty selection, (NULL, 0) too, has no rows.
#[unsafe(no_mangle)]
pub extern "C" fn sps_select_rows(matrix: sps_matrix, rows: *const i64, len: usize) -> sps_matrix {
    // NULL would mean every row.
    let selected = if len == 0 { NonNull::dangling().as_ptr() } else { rows };
    sps_matrix { selected, selected_len: len, ..matrix }
}

impl Claims {
    pub(super) unsafe fn matrix<'a>(
        &mut self,
        view: sps_matrix,
        name: &'static str,
    ) -> Result<Matrix<'a>> {
        let sps_matrix { rows, cols, row_stride, col_stride, .. } = view;
        let values = unsafe { self.vector(view.values, name) }?;
        let matrix = match view.index_bits {
            0 => Matrix::strided(values, rows, cols, row_stride, col_stride),
            32 => {
                let (offsets, columns) = unsafe { self.csr(view) }?;
                Matrix::csr32(values, cols, offsets, columns)
            }
            64 => {
                let (offsets, columns) = unsafe { self.csr(view) }?;
                Matrix::csr64(values, cols, offsets, columns)
            }
            bits => fail!(Argument, "index_bits is {bits}, but must be 0, 32 or 64"),
        }?;
        let selected = unsafe { self.read(view.selected, view.selected_len, "selected") }?;
        Ok(if view.selected.is_null() { matrix } else { matrix.select_rows(selected) })
    }

    /// The offsets and the columns.
    #[cfg_attr(optimised, inline(always))]
    unsafe fn csr<'a, T>(&mut self, view: sps_matrix) -> Result<(&'a [T], Option<&'a [T]>)> {
        let ends = if view.rows == 0 { 0 } else { view.rows.saturating_add(1) };
        let offsets = unsafe { self.read(view.offsets.cast(), ends, "the matrix's offsets") }?;
        let stored = if view.columns.is_null() { 0 } else { view.values.len };
        let columns = unsafe { self.read(view.columns.cast(), stored, "the matrix's columns") }?;
        Ok((offsets, (stored > 0).then_some(columns)))
    }
}
