//! The rows of the table, and their targets.

mod everyday;
mod handles;
mod one_shot;
mod variants;

use std::path::Path;

use anyhow::{Result, ensure};

use crate::input::{Input, Shape};
use crate::task::Task;

/// Makes an input, from the files in a folder if one is given.
type Source = Box<dyn Fn(Option<&Path>) -> Result<Input>>;

/// The rival's time over ours that a row is meant to reach. Only the terminal shows it.
#[derive(Clone, Copy)]
pub struct Target {
    pub ratio: f64,
    /// A peer's name, unless it is whichever is fastest.
    pub rival: Option<&'static str>,
}

/// Another way to do a row's job with this library. It stands in for the peers.
pub struct Variant {
    pub name: &'static str,
    pub task: Task,
    pub input: Source,
}

pub struct Row {
    /// What filters match.
    pub name: String,
    pub title: String,
    pub task: Task,
    pub input: Source,
    /// How many times the task does the job of the title.
    pub jobs: usize,
    pub target: Option<Target>,
    pub variant: Option<Variant>,
    /// Whether it is timed on two threads as well.
    pub threaded: bool,
}

fn row(name: impl Into<String>, title: impl Into<String>, task: Task, input: Source) -> Row {
    let (name, title) = (name.into(), title.into());
    Row { name, title, task, input, jobs: 1, target: None, variant: None, threaded: false }
}

impl Row {
    fn per(self, jobs: usize) -> Self {
        Self { jobs, ..self }
    }

    fn target(self, ratio: f64) -> Self {
        Self { target: Some(Target { ratio, rival: None }), ..self }
    }

    fn target_against(self, rival: &'static str, ratio: f64) -> Self {
        Self { target: Some(Target { ratio, rival: Some(rival) }), ..self }
    }

    fn beside(self, name: &'static str, task: Task, input: Source) -> Self {
        Self { variant: Some(Variant { name, task, input }), ..self }
    }

    fn threaded(self) -> Self {
        Self { threaded: true, ..self }
    }
}

fn generated(make: impl Fn() -> Input + 'static) -> Source {
    Box::new(move |_| Ok(make()))
}

fn weights(n: usize) -> Source {
    generated(move || Shape::Exponential.weights(n))
}

fn gradient(form: fn(Input) -> Input) -> Source {
    Box::new(move |folder| Input::gradient(folder).map(form))
}

fn logits(form: fn(Input) -> Input) -> Source {
    Box::new(move |folder| Input::logits(folder).map(form))
}

/// The rows whose names contain a filter, or all if there is none, under their headings.
pub fn matching(filters: &[String]) -> Result<Vec<(&'static str, Vec<Row>)>> {
    let mut sections = vec![
        ("Sampling without replacement", one_shot::sampling()),
        ("Tokens", one_shot::tokens()),
        ("Unbiased sparsification", one_shot::sparsifying()),
        ("Top-k and pruning", one_shot::largest()),
        ("Small draws and short rows", everyday::small()),
        ("Resampling", everyday::resampling()),
        ("Simulation events", everyday::events()),
        ("Tree", handles::tree()),
        ("Alias table", handles::alias()),
        ("Reservoirs", handles::reservoirs()),
        ("Random walks", handles::graph()),
        ("One call of this library beside another", variants::all()),
    ];
    for (_, rows) in &mut sections {
        rows.retain(|row| filters.is_empty() || filters.iter().any(|part| row.name.contains(part)));
    }
    sections.retain(|(_, rows)| !rows.is_empty());
    ensure!(!sections.is_empty(), "no row has such a name; `table --list` names them");
    Ok(sections)
}
