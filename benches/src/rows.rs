//! The rows of the table, and their targets.

use std::path::Path;

use anyhow::{Result, ensure};

use crate::input::{GRADIENT, Input, Shape};
use crate::report::count;
use crate::task::Scheme::{MinVariance, WithReplacement, WithoutReplacement};
use crate::task::Task;

#[derive(Clone, Copy)]
pub enum Target {
    None,
    /// The fastest peer's time over ours.
    Ratio(f64),
    Seconds(f64),
}

/// What two threads should gain on row-wise work.
pub const THREAD_TARGET: f64 = 1.6;

type Source = Box<dyn Fn(Option<&Path>) -> Result<Input>>;

pub struct Row {
    /// What filters match.
    pub name: String,
    pub title: String,
    pub task: Task,
    pub target: Target,
    /// Makes the input, from the files in a folder if one is given.
    pub input: Source,
    /// Whether it is timed on two threads as well.
    pub threaded: bool,
    /// Whether `THREAD_TARGET` applies.
    pub row_wise: bool,
}

fn row(name: &str, title: &str, task: Task, target: Target, input: Source) -> Row {
    Row {
        name: name.into(),
        title: title.into(),
        task,
        target,
        input,
        threaded: false,
        row_wise: false,
    }
}

fn threaded(row: Row) -> Row {
    Row { threaded: true, ..row }
}

fn by_rows(row: Row) -> Row {
    Row { row_wise: true, ..threaded(row) }
}

fn weights(n: usize) -> Source {
    Box::new(move |_| Ok(Shape::Exponential.weights(n)))
}

fn gradient(form: fn(Input) -> Input) -> Source {
    Box::new(move |folder| Input::gradient(folder).map(form))
}

fn logits(form: fn(Input) -> Input) -> Source {
    Box::new(move |folder| Input::logits(folder).map(form))
}

/// The rows whose names contain a filter, or all if there is none, under their headings.
pub fn matching(filters: &[String]) -> Result<Vec<(&'static str, Vec<Row>)>> {
    let mut sections = all();
    for (_, rows) in &mut sections {
        rows.retain(|row| filters.is_empty() || filters.iter().any(|part| row.name.contains(part)));
    }
    sections.retain(|(_, rows)| !rows.is_empty());
    ensure!(!sections.is_empty(), "no row has such a name; `table --list` names them");
    Ok(sections)
}

fn all() -> Vec<(&'static str, Vec<Row>)> {
    vec![
        ("Without replacement", sampling()),
        ("Tree", tree()),
        ("Alias table", alias()),
        ("Streams and inclusion", streams()),
        ("Sparsify, least variance", sparsifying()),
    ]
}

fn sampling() -> Vec<Row> {
    let task = |k| Task::Sample(k, WithoutReplacement);
    let plain = |k, n, ratio| {
        let title = format!("{} of {}", count(k), count(n));
        let name = format!("sample-{}", title.replace(' ', "-"));
        row(&name, &title, task(k), Target::Ratio(ratio), weights(n))
    };
    let skewed = Row {
        name: "sample-skewed".into(),
        title: "1e3 of 1e6, weights exp(8 N(0,1))".into(),
        input: Box::new(|_| Ok(Shape::LogNormal.weights(1_000_000))),
        ..plain(1000, 1_000_000, 5.0)
    };
    let title = "40 from each row of the logits";
    let neighbours = "4 neighbours of each of 2e6 nodes, CSR";
    let graph = Box::new(|_: Option<&Path>| Ok(Input::graph(2_000_000)));
    vec![
        plain(3, 10, 4.0),
        plain(10, 1000, 8.0),
        plain(1000, 1_000_000, 10.0),
        skewed,
        threaded(plain(1000, 10_000_000, 4.0)),
        plain(100_000, 1_000_000, 8.0),
        plain(1_000_000, 1_000_000, 3.0),
        by_rows(row("sample-logits", title, task(40), Target::Ratio(20.0), logits(|x| x))),
        by_rows(row("sample-f16", "the same in f16", task(40), Target::None, logits(Input::f16))),
        by_rows(row("sample-csr", neighbours, task(4), Target::None, graph)),
    ]
}

fn tree() -> Vec<Row> {
    let kinds = [
        ("draw", "one draw", Task::TreeDraw(1, WithReplacement), [3.0, 2.0, 1.5]),
        ("set", "one draw, then set it", Task::TreeStep(1), [1.0; 3]),
        ("batch", "256 draws", Task::TreeDraw(256, WithReplacement), [5.0, 10.0, 8.0]),
        ("replay", "256 draws, then set them", Task::TreeStep(256), [5.0, 8.0, 8.0]),
    ];
    at_sizes("tree", &kinds, [1000, 1_000_000, 10_000_000])
}

fn alias() -> Vec<Row> {
    let kinds = [
        ("build", "build", Task::AliasBuild, [1.5, 2.0]),
        ("draws", "65,536 draws", Task::AliasDraw(65_536), [5.0, 5.0]),
    ];
    at_sizes("alias", &kinds, [1000, 1_000_000])
}

fn at_sizes<const N: usize>(
    handle: &str,
    kinds: &[(&str, &str, Task, [f64; N])],
    sizes: [usize; N],
) -> Vec<Row> {
    let mut rows = Vec::new();
    for &(name, title, task, ratios) in kinds {
        for (n, ratio) in sizes.into_iter().zip(ratios) {
            let name = format!("{handle}-{name}-{}", count(n));
            let title = format!("{title}, n = {}", count(n));
            rows.push(row(&name, &title, task, Target::Ratio(ratio), weights(n)));
        }
    }
    rows
}

fn streams() -> Vec<Row> {
    let reservoir = "reservoir, 1e3 of 1e6 in 16 chunks";
    let inclusion = "inclusion without replacement, 100 of 65,536";
    vec![
        row("reservoir", reservoir, Task::Reservoir(1000), Target::Ratio(3.0), weights(1_000_000)),
        row("inclusion", inclusion, Task::Inclusion(100), Target::Seconds(0.42), weights(65_536)),
    ]
}

fn sparsifying() -> Vec<Row> {
    use Target::{None, Ratio};
    let keep = |k| Task::Sparsify(k, MinVariance);
    let share = |divisor| keep(GRADIENT.0 * GRADIENT.1 / divisor);
    let (flat, flat_bf16) = (|| gradient(Input::flat), || gradient(|x| x.flat().bf16()));
    let (each, top) = ("32 from each row of the gradient", "64 from each row of softmax(logits)");
    let columns = gradient(Input::column_major);
    let whole = [
        row("sparsify-0.1%", "the gradient to 0.1%", share(1000), Ratio(6.0), flat()),
        row("sparsify-1%", "the gradient to 1%", share(100), Ratio(4.0), flat()),
        row("sparsify-10%", "the gradient to 10%", share(10), Ratio(2.5), flat()),
        row("sparsify-bf16", "the gradient to 1%, in bf16", share(100), None, flat_bf16()),
    ];
    let row_wise = [
        row("sparsify-rows", each, keep(32), Ratio(4.0), gradient(|x| x)),
        row("sparsify-column-major", "the same, column-major", keep(32), None, columns),
        row("sparsify-logits", top, keep(64), Ratio(2.0), logits(|x| x)),
        row("groups-2:4-f32", "2:4 of the gradient", Task::TwoFour, Ratio(15.0), flat()),
        row("groups-2:4-bf16", "the same in bf16", Task::TwoFour, None, flat_bf16()),
        row("groups-4:16", "4:16 of the gradient", Task::Groups(4, 16), None, flat()),
    ];
    whole.map(threaded).into_iter().chain(row_wise.map(by_rows)).collect()
}
