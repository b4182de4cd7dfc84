//! Integer and implied weights, budgets, results in CSR, and graphs.

#![allow(clippy::undocumented_unsafe_blocks)]

mod allocator;
mod budgets;
mod graph;
mod integers;
mod ones;
#[path = "../support/mod.rs"]
mod support;
mod total;
mod walks;

use std::ptr::{null, null_mut};

use sparsample::*;
use support::*;

const EVERY_SCHEME: [sps_scheme; 7] = [
    SPS_UNIFORM,
    SPS_WITH_REPLACEMENT,
    SPS_WITHOUT_REPLACEMENT,
    SPS_STRATIFIED,
    SPS_MIN_VARIANCE,
    SPS_SYSTEMATIC,
    SPS_TOP_K,
];

fn is_distinct(scheme: sps_scheme) -> bool {
    [SPS_WITHOUT_REPLACEMENT, SPS_MIN_VARIANCE, SPS_TOP_K].contains(&scheme)
}

fn ascends(scheme: sps_scheme) -> bool {
    [SPS_STRATIFIED, SPS_MIN_VARIANCE, SPS_SYSTEMATIC].contains(&scheme)
}

/// A CSR matrix that owns its arrays.
#[derive(Clone)]
struct Csr {
    cols: usize,
    offsets: Vec<i64>,
    columns: Vec<i64>,
    values: Vec<f64>,
}

impl Csr {
    /// From the columns and values of each row.
    fn new<R: AsRef<[(i64, f64)]>>(cols: usize, rows: &[R]) -> Self {
        let mut csr = Self { cols, offsets: vec![0], columns: vec![], values: vec![] };
        for row in rows.iter().map(R::as_ref) {
            csr.columns.extend(row.iter().map(|entry| entry.0));
            csr.values.extend(row.iter().map(|entry| entry.1));
            csr.offsets.push(csr.values.len() as i64);
        }
        csr
    }

    /// Rows of these lengths, with columns in any order and perhaps repeated, and some zeros.
    fn random(cols: usize, lens: impl IntoIterator<Item = usize>) -> Self {
        let ctx = Ctx::new(cols as u64);
        let entry = |u: &[f64]| ((u[0] * cols as f64) as i64, (u[1] - 0.1).max(0.0).powi(2));
        let row = |len: usize| Vec::from_iter(ctx.uniforms(2 * len).chunks(2).map(entry));
        Self::new(cols, &Vec::from_iter(lens.into_iter().map(row)))
    }

    fn view(&self) -> sps_matrix {
        self.over(f64s(&self.values))
    }

    /// The same pattern with other values.
    fn over(&self, values: sps_vector) -> sps_matrix {
        let rows = self.offsets.len() - 1;
        sps_csr64(values, rows, self.cols, self.offsets.as_ptr(), self.columns.as_ptr())
    }

    fn entries_of(&self, row: i64) -> std::ops::Range<usize> {
        self.offsets[row as usize] as usize..self.offsets[row as usize + 1] as usize
    }
}

/// A result of sps_sample_matrix or sps_sparsify_matrix.
#[derive(Clone, PartialEq, Debug)]
struct Drawn {
    offsets: Vec<i64>,
    columns: Vec<i64>,
    entries: Vec<i64>,
    /// Empty if sampled.
    values: Vec<f64>,
}

impl Drawn {
    fn rows(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        self.offsets.windows(2).map(|ends| ends[0] as usize..ends[1] as usize)
    }
}

/// A call of sps_sample_matrix, or of sps_sparsify_matrix if `values` names a type.
#[derive(Clone, Copy)]
struct Call {
    matrix: sps_matrix,
    budget: sps_budget,
    scheme: sps_scheme,
    values: Option<sps_dtype>,
    capacity: usize,
    index_bits: u32,
    entries: bool,
}

impl Call {
    fn sample(matrix: sps_matrix, budget: sps_budget, scheme: sps_scheme, capacity: usize) -> Self {
        Self { matrix, budget, scheme, values: None, capacity, index_bits: 64, entries: true }
    }

    fn sparsifying(self) -> Self {
        Self { values: Some(SPS_F64), ..self }
    }

    /// Both verbs under every scheme.
    fn every(
        matrix: sps_matrix,
        budget: sps_budget,
        capacity: usize,
    ) -> impl Iterator<Item = Self> {
        let calls = EVERY_SCHEME.map(|scheme| Self::sample(matrix, budget, scheme, capacity));
        calls.into_iter().flat_map(|call| [call, call.sparsifying()])
    }

    fn attempt(self, ctx: &Ctx) -> Result<Drawn, sps_status> {
        let Self { matrix, budget, scheme, capacity, index_bits, .. } = self;
        let rows = if matrix.selected.is_null() { matrix.rows } else { matrix.selected_len };
        let (mut offsets, mut columns) = (vec![-1i64; rows + 1], vec![-1i64; capacity]);
        let mut entries = vec![-1; if self.entries { capacity } else { 0 }];
        let out = sps_csr_out {
            index_bits,
            entries: if self.entries { entries.as_mut_ptr() } else { null_mut() },
            ..sps_csr64_out(offsets.as_mut_ptr(), columns.as_mut_ptr(), capacity)
        };
        let mut values = self.values.map(|dtype| Array::zeros(dtype, capacity));
        let status = match &mut values {
            None => unsafe { sps_sample_matrix(ctx.0, matrix, budget, scheme, out) },
            Some(v) => unsafe { sps_sparsify_matrix(ctx.0, matrix, budget, scheme, out, v.out()) },
        };
        if status != SPS_OK {
            return Err(status);
        }
        let first = |len: usize, words: &[i64]| match index_bits {
            32 => bytemuck::cast_slice::<_, i32>(words)[..len].iter().map(|&x| x.into()).collect(),
            _ => words[..len].to_vec(),
        };
        let offsets: Vec<i64> = first(rows + 1, &offsets);
        assert!(offsets[0] == 0 && offsets.is_sorted());
        let count = offsets[rows] as usize;
        entries.truncate(count);
        let values = values.map_or(vec![], |values| (0..count).map(|j| values.get(j)).collect());
        Ok(Drawn { offsets, columns: first(count, &columns), entries, values })
    }

    #[track_caller]
    fn run(self, ctx: &Ctx) -> Drawn {
        self.attempt(ctx).map_err(|_| last_error()).unwrap()
    }

    /// It fails so, and leaves the generator as it was.
    #[track_caller]
    fn is_refused(self, status: sps_status, words: &str) {
        let ctx = Ctx::new(0);
        refused(self.attempt(&ctx).err().unwrap_or(SPS_OK), status, words);
        assert_eq!(ctx.state(), Ctx::new(0).state());
    }
}

#[track_caller]
fn sample(ctx: &Ctx, weights: sps_vector, k: usize, scheme: sps_scheme) -> Vec<i64> {
    let slots = if is_distinct(scheme) { k.min(weights.len) } else { k };
    let (mut indices, mut count) = (vec![-1; slots], 0);
    ok(unsafe { sps_sample(ctx.0, weights, k, scheme, indices.as_mut_ptr(), &mut count) });
    indices.truncate(count);
    indices
}

#[track_caller]
fn sparsify(ctx: &Ctx, vector: sps_vector, k: usize, scheme: sps_scheme) -> Vec<(i64, f64)> {
    let slots = k.min(vector.len);
    let (mut indices, mut values, mut count) = (vec![-1; slots], Array::zeros(SPS_F64, slots), 0);
    let out = indices.as_mut_ptr();
    ok(unsafe { sps_sparsify(ctx.0, vector, k, scheme, out, values.out(), &mut count) });
    indices.into_iter().zip(values.numbers()).take(count).collect()
}

/// How often each of `len` numbers occurs.
fn tally(len: usize, numbers: impl IntoIterator<Item = i64>) -> Vec<u64> {
    let mut counts = vec![0; len];
    numbers.into_iter().for_each(|number| counts[number as usize] += 1);
    counts
}
