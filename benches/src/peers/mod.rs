//! The other libraries, each in its best form. One that is not installed is left out, with a line
//! that says how to get it.

mod handles;
mod llama;
mod loops;
mod python;
mod rust;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::env;
use std::mem::ManuallyDrop;

use anyhow::Result;

use self::python::Python;
use crate::clock::Runner;
use crate::input::Input;
use crate::task::{Scheme, Task};

/// The names of those that a target can be set against.
pub const PLAIN_LOOP: &str = "plain loop";
pub const NTH_ELEMENT: &str = "`nth_element`";
pub const PYTORCH: &str = "PyTorch";

/// What is missing if a peer that needs nothing installed is.
const NOT_BUILT: &str = "run `make bench-build`";

pub struct Peer<'a> {
    pub name: String,
    pub runner: Runner<'a>,
}

fn peer<'a>(name: &str, runner: Runner<'a>) -> Peer<'a> {
    Peer { name: name.to_owned(), runner }
}

pub struct Peers {
    python: Python,
    narrow_python: Python,
    notes: Notes,
}

impl Default for Peers {
    fn default() -> Self {
        Self { python: Python::default(), narrow_python: Python::narrow(), notes: Notes::default() }
    }
}

/// Which peers were skipped, and the versions of those that can tell.
#[derive(Default)]
struct Notes {
    skipped: RefCell<BTreeSet<String>>,
    versions: RefCell<BTreeSet<String>>,
}

impl Notes {
    fn skip(&self, name: &str, remedy: &str) {
        self.skipped.borrow_mut().insert(format!("Skipped {name}: {remedy}."));
    }

    /// A C or C++ peer of `peers/`, which `make` builds into a library beside this program. It
    /// stays loaded.
    fn load(
        &self,
        name: &str,
        file: &str,
        remedy: &str,
    ) -> Option<ManuallyDrop<Box<libloading::Library>>> {
        let path = env::current_exe().ok()?.with_file_name(format!("peer_{file}.so"));
        // SAFETY: these are our own wrappers.
        let library = unsafe { libloading::Library::new(path) };
        Some(ManuallyDrop::new(Box::new(library.inspect_err(|_| self.skip(name, remedy)).ok()?)))
    }
}

impl Peers {
    /// Those that can do the task. They last until the next call. One that has several forms comes
    /// once for each, and counts by its fastest.
    pub fn prepare<'a>(&'a self, task: Task, input: &'a Input) -> Result<Vec<Peer<'a>>> {
        let mut peers = rust::prepare(task, input)?;
        peers.extend(handles::prepare(task, input, &self.notes)?);
        peers.extend(loops::prepare(task, input, &self.notes)?);
        peers.extend(llama::prepare(task, input, &self.notes)?);
        peers.extend(self.python.prepare(task, input, &self.notes)?);
        if matches!(
            task,
            Task::Sample(_, Scheme::TopK)
                | Task::Sparsify(..)
                | Task::Groups(..)
                | Task::TwoFour(_)
        ) {
            // NumPy's AVX-512 partition is several times slower than its AVX2 one on Zen 4.
            peers.extend(self.narrow_python.prepare(task, input, &self.notes)?);
        }
        Ok(peers)
    }

    pub fn skipped(&self) -> Vec<String> {
        self.notes.skipped.borrow().iter().cloned().collect()
    }

    pub fn versions(&self) -> Vec<String> {
        self.notes.versions.borrow().iter().cloned().collect()
    }
}
