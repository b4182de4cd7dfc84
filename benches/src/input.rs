//! The numbers that everybody is given.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use half::{bf16, f16};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};

pub fn generator(seed: u64) -> SmallRng {
    SmallRng::seed_from_u64(seed)
}

pub enum Numbers {
    F64(Vec<f64>),
    F32(Vec<f32>),
    F16(Vec<u16>),
    BF16(Vec<u16>),
    I32(Vec<i32>),
    I64(Vec<i64>),
    U8(Vec<u8>),
}

pub enum Layout {
    RowMajor,
    ColumnMajor,
    Csr { offsets: Vec<i32>, columns: Vec<i32> },
}

/// A vector is a matrix of one row.
pub struct Input {
    pub numbers: Numbers,
    pub rows: usize,
    pub cols: usize,
    pub layout: Layout,
    pub softmax: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Exponential,
    Uniform,
    Zipf,
    /// Halving, or falling as fast as leaves the last weight positive.
    Geometric,
    /// Exponential, ascending.
    Sorted,
    Constant,
    /// Exponential, but for one weight that leaves the rest a billionth of the mass.
    Giant,
    /// Exponential at one place in a hundred, and zero elsewhere.
    Zeros,
    /// exp(8 N(0, 1)).
    LogNormal,
}

impl Shape {
    pub fn weights(self, n: usize) -> Input {
        let mut rng = generator(1);
        let (decay, mut ascending) = ((690.0 / n as f64).min(std::f64::consts::LN_2), 0.0);
        let weight = |index: usize| match self {
            Self::Giant if index == n / 3 => 1e9 * n as f64,
            Self::Zeros if index != n / 3 && rng.random_ratio(99, 100) => 0.0,
            Self::Exponential | Self::Giant | Self::Zeros => rng.sample(Exp1),
            Self::Uniform => rng.random(),
            Self::Zipf => 1.0 / (index + 1) as f64,
            Self::Geometric => (-decay * index as f64).exp(),
            Self::Sorted => {
                // The spacings of sorted exponentials are exponential (Renyi).
                ascending += rng.sample::<f64, _>(Exp1) / (n - index) as f64;
                ascending
            }
            Self::Constant => 1.0,
            Self::LogNormal => (8.0 * rng.sample::<f64, _>(StandardNormal)).exp(),
        };
        Input::dense(Numbers::F64((0..n).map(weight).collect()), 1, n)
    }
}

pub const GRADIENT: (usize, usize) = (768, 3072);
pub const LOGITS: (usize, usize) = (32, 50257);

/// A matrix from a file of raw f32 in `folder`, or else from `generate(row, column)`.
fn matrix(
    folder: Option<&Path>,
    name: &str,
    (rows, cols): (usize, usize),
    mut generate: impl FnMut(usize, usize) -> f32,
) -> Result<Input> {
    let numbers = match folder.map(|folder| folder.join(name)) {
        Some(path) => {
            let shown = path.display();
            let bytes = fs::read(&path).with_context(|| format!("cannot read {shown}"))?;
            ensure!(bytes.len() == rows * cols * 4, "{shown} is not {rows} x {cols} raw f32");
            bytes.as_chunks().0.iter().map(|&number| f32::from_le_bytes(number)).collect()
        }
        None => (0..rows * cols).map(|index| generate(index / cols, index % cols)).collect(),
    };
    Ok(Input::dense(Numbers::F32(numbers), rows, cols))
}

impl Input {
    pub fn dense(numbers: Numbers, rows: usize, cols: usize) -> Self {
        Self { numbers, rows, cols, layout: Layout::RowMajor, softmax: false }
    }

    /// Generated, it is normal noise times a log-normal scale for each row and each column.
    pub fn gradient(folder: Option<&Path>) -> Result<Self> {
        let mut rng = generator(3);
        let mut normal = || rng.sample::<f32, _>(StandardNormal);
        let scales: Vec<_> =
            (0..GRADIENT.0 + GRADIENT.1).map(|_| (0.57 * normal()).exp()).collect();
        matrix(folder, "gradient.f32", GRADIENT, |row, col| {
            1e-3 * normal() * scales[row] * scales[GRADIENT.0 + col]
        })
    }

    pub fn logits(folder: Option<&Path>) -> Result<Self> {
        let mut rng = generator(4);
        let logit = |_, _| 4.0 * rng.sample::<f32, _>(StandardNormal) - 70.0;
        Ok(Self { softmax: true, ..matrix(folder, "logits.f32", LOGITS, logit)? })
    }

    /// Normal noise.
    pub fn normal(rows: usize, cols: usize, deviation: f32) -> Self {
        let mut rng = generator(13);
        let numbers = (0..rows * cols).map(|_| deviation * rng.sample::<f32, _>(StandardNormal));
        Self::dense(Numbers::F32(numbers.collect()), rows, cols)
    }

    pub fn in_rows_of(self, cols: usize) -> Self {
        Self { rows: self.rows * self.cols / cols, cols, ..self }
    }

    /// The same doubles in another type.
    pub fn convert<T>(self, wrap: fn(Vec<T>) -> Numbers, convert: fn(f64) -> T) -> Self {
        Self { numbers: wrap(self.doubles().iter().copied().map(convert).collect()), ..self }
    }

    pub fn flat(self) -> Self {
        Self { rows: 1, cols: self.rows * self.cols, ..self }
    }

    pub fn column_major(self) -> Self {
        let (floats, rows, cols) = (self.floats(), self.rows, self.cols);
        let numbers = (0..floats.len()).map(|at| floats[at % rows * cols + at / rows]).collect();
        Self { numbers: Numbers::F32(numbers), layout: Layout::ColumnMajor, ..self }
    }

    pub fn f16(self) -> Self {
        let bits = self.floats().iter().map(|&x| f16::from_f32(x).to_bits()).collect();
        Self { numbers: Numbers::F16(bits), ..self }
    }

    pub fn bf16(self) -> Self {
        let bits = self.floats().iter().map(|&x| bf16::from_f32(x).to_bits()).collect();
        Self { numbers: Numbers::BF16(bits), ..self }
    }

    pub fn floats(&self) -> &[f32] {
        let Numbers::F32(floats) = &self.numbers else { panic!("this input is not f32") };
        floats
    }

    pub fn doubles(&self) -> &[f64] {
        let Numbers::F64(doubles) = &self.numbers else { panic!("this input is not f64") };
        doubles
    }

    pub fn bytes(&self) -> &[u8] {
        match &self.numbers {
            Numbers::F64(numbers) => bytemuck::cast_slice(numbers),
            Numbers::F32(numbers) => bytemuck::cast_slice(numbers),
            Numbers::F16(bits) | Numbers::BF16(bits) => bytemuck::cast_slice(bits),
            Numbers::I32(numbers) => bytemuck::cast_slice(numbers),
            Numbers::I64(numbers) => bytemuck::cast_slice(numbers),
            Numbers::U8(numbers) => numbers,
        }
    }

    /// The `sps_dtype`, the bytes in an element, and PyTorch's name for it.
    pub fn element(&self) -> (u32, usize, &'static str) {
        match self.numbers {
            Numbers::F64(_) => (1, 8, "float64"),
            Numbers::F32(_) => (2, 4, "float32"),
            Numbers::F16(_) => (3, 2, "float16"),
            Numbers::BF16(_) => (4, 2, "bfloat16"),
            Numbers::I32(_) => (5, 4, "int32"),
            Numbers::I64(_) => (7, 8, "int64"),
            Numbers::U8(_) => (9, 1, "uint8"),
        }
    }

    pub fn elements(&self) -> usize {
        self.bytes().len() / self.element().1
    }
}
