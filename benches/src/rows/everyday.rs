//! Jobs for which a programmer would write a loop. Each goes through many different inputs, so that
//! no branch predictor learns them.

use super::{Row, Source, generated, row, weights};
use crate::input::{Input, Numbers, Shape};
use crate::peers::{NTH_ELEMENT, PLAIN_LOOP};
use crate::report::count;
use crate::task::Scheme::{MinVariance, Stratified, Systematic, WithReplacement};
use crate::task::{EVENTS, Reach, Task};

const SHORT_ROWS: usize = 8192;

fn doubles(rows: usize, cols: usize) -> Input {
    Shape::Exponential.weights(rows * cols).in_rows_of(cols)
}

pub fn small() -> Vec<Row> {
    // Few enough to stay in the first cache. The random number is what varies the branches.
    const VECTORS: usize = 32;
    let single = [(4, 0.7), (20, 1.3), (100, 2.0)].map(|(n, ratio)| {
        let (task, input) =
            (Task::SampleEach(1, WithReplacement), generated(move || doubles(VECTORS, n)));
        row(format!("draw-1-of-{n}"), format!("one draw from {n} doubles"), task, input)
            .per(VECTORS)
            .target_against(PLAIN_LOOP, ratio)
    });
    let draw = |kind: &str, n: usize, input: Source, ratio| {
        let title = format!("one draw from a row of {n} {kind}");
        row(format!("rows-1-of-{n}-{kind}"), title, Task::Sample(1, WithReplacement), input)
            .per(SHORT_ROWS)
            .target_against(PLAIN_LOOP, ratio)
    };
    let floats = [6, 40].map(|n| {
        let input = move || doubles(SHORT_ROWS, n).convert(Numbers::F32, |x| x as f32);
        draw("floats", n, generated(input), 2.0)
    });
    let logits = [(6, 2.0), (40, 3.0)].map(|(n, ratio)| {
        let input = move || Input { softmax: true, ..Input::normal(SHORT_ROWS, n, 2.0) };
        draw("logits", n, generated(input), ratio)
    });
    let keep = [(4, 16, 3.0), (8, 128, 2.0)].map(|(k, n, ratio)| {
        let title = format!("keep {k} of a row of {n} floats, unbiased");
        let input = generated(move || Input::normal(SHORT_ROWS, n, 1.0));
        row(format!("rows-keep-{k}-of-{n}"), title, Task::Sparsify(k, MinVariance), input)
            .per(SHORT_ROWS)
            .target_against(NTH_ELEMENT, ratio)
    });
    single.into_iter().chain(floats).chain(logits).chain(keep).collect()
}

pub fn resampling() -> Vec<Row> {
    let mut rows = Vec::new();
    for (name, scheme, ratio) in [("stratified", Stratified, 3.5), ("systematic", Systematic, 4.0)]
    {
        for (n, vectors) in [(1000, 128), (30_000, 4), (1_000_000, 1)] {
            let size = count(n);
            let (name, title) =
                (format!("resample-{name}-{size}"), format!("a particle of {size}, {name}"));
            let input = generated(move || doubles(vectors, n));
            let row = row(name, title, Task::SampleEach(n, scheme), input);
            rows.push(row.per(vectors * n).target_against(PLAIN_LOOP, ratio));
        }
    }
    rows
}

pub fn events() -> Vec<Row> {
    let kinds = [
        (2, Reach::Scattered, "scattered"),
        (10, Reach::Scattered, "scattered"),
        (10, Reach::Adjacent, "adjacent"),
    ];
    let mut rows = Vec::new();
    for (k, reach, word) in kinds {
        for n in [64, 1000, 30_000, 1_000_000] {
            let name = format!("event-{k}-{word}-{}", count(n));
            let title = format!("find an event among {}, change {k} {word} rates", count(n));
            rows.push(row(name, title, Task::Events(k, reach), weights(n)).per(EVENTS).target(1.1));
        }
    }
    rows
}
