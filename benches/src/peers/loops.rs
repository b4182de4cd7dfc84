//! The loops that a programmer would write in place of a library, behind `peers/loop.hpp`.

use anyhow::Result;

use super::{NOT_BUILT, NTH_ELEMENT, Notes, PLAIN_LOOP, Peer, peer};
use crate::clock::runner;
use crate::input::{Input, Layout, Numbers};
use crate::library::symbol;
use crate::task::Scheme::{Stratified, Systematic, WithReplacement};
use crate::task::Task;

#[repr(C)]
struct Job {
    numbers: *const u8,
    rows: usize,
    cols: usize,
    k: usize,
    indices: *mut u64,
    values: *mut u64,
    scratch: *mut u64,
    rng: u64,
}

pub fn prepare<'a>(task: Task, input: &'a Input, notes: &Notes) -> Result<Vec<Peer<'a>>> {
    let both = |function: &str| {
        vec![(PLAIN_LOOP, function.into()), ("branch-free loop", format!("{function}_branch_free"))]
    };
    let &Input { rows, cols, softmax, .. } = input;
    let (file, k, forms) = match (task, &input.numbers) {
        _ if !matches!(input.layout, Layout::RowMajor) => return Ok(Vec::new()),
        (Task::SampleEach(1, WithReplacement), _) => ("draws", 1, both("doubles")),
        (Task::Sample(1, WithReplacement), Numbers::F32(_)) => {
            ("draws", 1, both(if softmax { "logits" } else { "floats" }))
        }
        (Task::SampleEach(k, Stratified), _) if k == cols => ("resample", k, both("stratified")),
        (Task::SampleEach(k, Systematic), _) if k == cols => ("resample", k, both("systematic")),
        (Task::Sparsify(k, _), Numbers::F32(_)) if !softmax => {
            ("largest", k, vec![(NTH_ELEMENT, "nth_element".into())])
        }
        (Task::Offer(k), _) => {
            ("reservoir", k, vec![(PLAIN_LOOP, "keys".into()), ("loop with jumps", "jumps".into())])
        }
        _ => return Ok(Vec::new()),
    };
    let Some(library) = notes.load("the loops", file, NOT_BUILT) else { return Ok(Vec::new()) };
    let mut peers = Vec::new();
    for (name, function) in forms {
        let run: extern "C" fn(&mut Job) = symbol(&library, &function)?;
        let mut arrays = [rows * k, rows * k, cols].map(|len| vec![0; len + 1]);
        let (numbers, mut rng) = (input.bytes().as_ptr(), 1);
        let work = move || {
            let [indices, values, scratch] = arrays.each_mut().map(|array| array.as_mut_ptr());
            let mut job = Job { numbers, rows, cols, k, indices, values, scratch, rng };
            run(&mut job);
            rng = job.rng;
        };
        peers.push(peer(name, runner(work)));
    }
    Ok(peers)
}
