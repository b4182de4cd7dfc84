//! The trees and alias tables in C and C++, behind the functions of `peers/peer.h`.

use anyhow::Result;

use super::{NOT_BUILT, Notes, Peer, peer};
use crate::changes::{self, fresh_weights};
use crate::clock::runner;
use crate::input::Input;
use crate::library::{Handle, Raw, function, symbol};
use crate::task::Task;

/// A name, a file, and how to get it.
type Source = (&'static str, &'static str, &'static str);

const TREES: &[Source] = &[("binary tree in C", "binary_tree", NOT_BUILT)];
const TABLES: &[Source] = &[
    ("GSL", "gsl", "`apt install libgsl-dev pkg-config`"),
    ("Abseil", "abseil", "`apt install libabsl-dev pkg-config`"),
    ("Boost", "boost", "`apt install libboost-dev`"),
];

pub fn prepare<'a>(task: Task, input: &'a Input, notes: &Notes) -> Result<Vec<Peer<'a>>> {
    let (sources, k) = match task {
        Task::TreeDraw(k, _) | Task::TreeStep(k) | Task::Events(k, _) => (TREES, k),
        Task::AliasDraw(k) | Task::AliasDrawEach(k) => (TABLES, k),
        Task::AliasBuild => (TABLES, 0),
        _ => return Ok(Vec::new()),
    };
    let mut peers = Vec::new();
    for &(name, file, remedy) in sources {
        let Some(library) = notes.load(name, file, remedy) else { continue };
        let new = function!(library, peer_new(*const f64, usize) -> Raw);
        let free = function!(library, peer_free(Raw) -> ());
        let draw = function!(library, peer_draw(Raw, usize, *mut i64) -> ());
        let (weights, mut indices) = (input.doubles(), vec![0; k]);
        let build = move || Handle::new(new(weights.as_ptr(), weights.len()), free);
        let work = match task {
            Task::AliasBuild => runner(build),
            Task::TreeStep(_) => {
                let set = function!(library, peer_set(Raw, usize, *const i64, *const f64) -> ());
                let (tree, fresh, mut next) = (build(), fresh_weights(), 0);
                runner(move || {
                    draw(tree.raw(), k, indices.as_mut_ptr());
                    set(tree.raw(), k, indices.as_ptr(), fresh[next..][..k].as_ptr());
                    next = (next + k) & (fresh.len() - 1);
                })
            }
            Task::Events(_, reach) => {
                for form in ["events_by_path", "events_by_level"] {
                    let run: extern "C" fn(Raw, usize, usize, *const i64, *const f64) =
                        symbol(&library, form)?;
                    let (tree, (distances, rates)) =
                        (build(), changes::events(weights.len(), k, reach));
                    let work =
                        move || run(tree.raw(), rates.len(), k, distances.as_ptr(), rates.as_ptr());
                    peers.push(peer(name, runner(work)));
                }
                continue;
            }
            _ => {
                let table = build();
                runner(move || draw(table.raw(), k, indices.as_mut_ptr()))
            }
        };
        peers.push(peer(name, work));
    }
    Ok(peers)
}
