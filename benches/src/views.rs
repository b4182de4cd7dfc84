//! The views of `sparsample.h`, over the inputs.

use std::ptr::null;

use crate::input::{Input, Layout};

#[repr(C)]
#[derive(Clone, Copy)]
pub struct Vector {
    pub data: *const u8,
    pub len: usize,
    pub dtype: u32,
    pub transform: u32,
    pub temperature: f64,
}

impl Vector {
    pub fn of(input: &Input) -> Self {
        let (data, len, dtype) = (input.bytes().as_ptr(), input.elements(), input.element().0);
        Self { data, len, dtype, transform: input.softmax.into(), temperature: 1.0 }
    }

    pub fn of_doubles(doubles: &[f64]) -> Self {
        let (data, len) = (doubles.as_ptr().cast(), doubles.len());
        Self { data, len, dtype: 1, transform: 0, temperature: 1.0 }
    }
}

#[repr(C)]
pub struct Buffer {
    data: *mut u64,
    len: usize,
    dtype: u32,
}

/// Slots for values of the input's own type.
pub struct Values(Vec<u64>, u32);

impl Values {
    pub fn new(input: &Input, len: usize) -> Self {
        Self(vec![0; len], input.element().0)
    }

    pub fn view(&mut self) -> Buffer {
        Buffer { data: self.0.as_mut_ptr(), len: self.0.len(), dtype: self.1 }
    }
}

#[repr(C)]
#[derive(Clone, Copy)]
pub struct Matrix {
    values: Vector,
    shape: [usize; 2],
    strides: [usize; 2],
    offsets: *const i32,
    columns: *const i32,
    index_bits: u32,
    selected: *const i64,
    selected_len: usize,
}

impl Matrix {
    pub fn of(input: &Input) -> Self {
        let (strides, offsets, columns, index_bits) = match &input.layout {
            Layout::RowMajor => ([input.cols, 1], null(), null(), 0),
            Layout::ColumnMajor => ([1, input.rows], null(), null(), 0),
            Layout::Csr { offsets, columns } => ([0, 0], offsets.as_ptr(), columns.as_ptr(), 32),
        };
        let (values, shape, selected) = (Vector::of(input), [input.rows, input.cols], null());
        Self { values, shape, strides, offsets, columns, index_bits, selected, selected_len: 0 }
    }
}
