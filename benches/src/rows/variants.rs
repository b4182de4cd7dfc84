//! What a convenience costs: a call beside another that does the same job.

use super::{Row, Source, generated, gradient, row, weights};
use crate::input::{GRADIENT, Input, Numbers, Shape};
use crate::report::count;
use crate::task::Scheme::{MinVariance, WithoutReplacement};
use crate::task::{Budget, Task, UPDATES};

/// The least share of the other call's speed.
const NEARLY: f64 = 0.8;

pub fn all() -> Vec<Row> {
    integers().into_iter().chain(matrices()).chain(updates()).collect()
}

/// A million whole numbers from 1 to 255, which every type holds.
fn counts<T: 'static>(wrap: fn(Vec<T>) -> Numbers, convert: fn(f64) -> T) -> Source {
    generated(move || {
        let whole = |weight: f64| (16.0 * weight).ceil().min(255.0);
        Shape::Exponential.weights(1_000_000).convert(Numbers::F64, whole).convert(wrap, convert)
    })
}

fn integers() -> [Row; 3] {
    let (task, floats) =
        (Task::Sample(1000, WithoutReplacement), || counts(Numbers::F32, |x| x as f32));
    [
        ("i32", counts(Numbers::I32, |x| x as i32), "f32 weights", floats()),
        ("i64", counts(Numbers::I64, |x| x as i64), "f64 weights", counts(Numbers::F64, |x| x)),
        ("u8", counts(Numbers::U8, |x| x as u8), "f32 weights", floats()),
    ]
    .map(|(kind, input, other, other_input)| {
        row(format!("integers-{kind}"), format!("sample 1e3 of 1e6 {kind} weights"), task, input)
            .beside(other, task, other_input)
            .target(NEARLY)
    })
}

fn matrices() -> [Row; 2] {
    let (k, whole) = (GRADIENT.0 * GRADIENT.1 / 100, || gradient(|x| x));
    let total = Task::SparsifyMatrix(Budget::InTotal(k), 64);
    let [narrow, wide] = [32, 64].map(|bits| Task::SparsifyMatrix(Budget::PerRow(300), bits));
    [
        row("matrix-total", "the gradient to 1% in total, into CSR", total, whole()).beside(
            "as one vector",
            Task::Sparsify(k, MinVariance),
            gradient(Input::flat),
        ),
        row("matrix-32-bit", "300 from each row of the gradient, 32-bit indices", narrow, whole())
            .beside("64-bit indices", wide, whole()),
    ]
    .map(|row| row.target(NEARLY))
}

fn updates() -> Vec<Row> {
    let update = |k: usize, n: usize| {
        let name = format!("set-many-{k}-of-{}", count(n));
        row(name, format!("`set_many` of {k}, n = {}", count(n)), Task::SetMany(k), weights(n))
            .per(UPDATES / k)
            .beside("a loop of `set`", Task::SetEach, weights(n))
            .target(1.0)
    };
    [1000, 1_000_000].into_iter().flat_map(|n| [1, 2, 4, 10].map(|k| update(k, n))).collect()
}
