//! llama.cpp's sampler chain, behind `peers/llama.c`.

use anyhow::Result;

use super::{Notes, Peer, peer};
use crate::clock::runner;
use crate::input::{Input, Numbers};
use crate::library::{Handle, Raw, function};
use crate::task::Task;

const NAME: &str = "llama.cpp";
const REMEDY: &str = "install it, and name its prefix in `LLAMA`";

pub fn prepare<'a>(task: Task, input: &'a Input, notes: &Notes) -> Result<Vec<Peer<'a>>> {
    let (Task::Tokens(rule), Numbers::F32(logits)) = (task, &input.numbers) else {
        return Ok(Vec::new());
    };
    let Some(library) = notes.load(NAME, "llama", REMEDY) else { return Ok(Vec::new()) };
    let new = function!(library, decoder_new(usize, usize, f64, f64, f64) -> Raw);
    let free = function!(library, decoder_free(Raw) -> ());
    let decode = function!(library, decode(Raw, *const f32, usize, *mut i64) -> ());
    let decoder = new(input.cols, rule.top_k, rule.top_p, rule.min_p, rule.temperature);
    let (decoder, mut tokens) = (Handle::new(decoder, free), vec![0; input.rows]);
    let work = move || decode(decoder.raw(), logits.as_ptr(), input.rows, tokens.as_mut_ptr());
    Ok(vec![peer(NAME, runner(work))])
}
