//! The peers in Python. A child process runs them, and times them itself.

use std::cell::{OnceCell, RefCell};
use std::env;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use anyhow::{Result, ensure};

use super::{Notes, Peer, peer};
use crate::input::{Input, Layout};
use crate::task::{STEPS, Scheme, Task, WALKS};

const SCRIPT: &str = include_str!("../../peers/python_peers.py");
const NUMPY_AVX512: &str = "X86_V4 AVX512F AVX512_SKX AVX512_ICL AVX512_SPR";

/// Started when first needed.
#[derive(Default)]
pub struct Python {
    /// Whether this one runs NumPy alone, with its AVX-512 code off.
    narrow: bool,
    process: OnceCell<Option<RefCell<Process>>>,
}

struct Process {
    child: Child,
    answers: BufReader<ChildStdout>,
}

impl Process {
    fn start(narrow: bool) -> Option<Self> {
        let mut child = Command::new(env::var_os("PYTHON").unwrap_or("python3".into()))
            .args(["-u", "-c", SCRIPT])
            .args(narrow.then_some("NumPy"))
            .envs(narrow.then_some(("NPY_DISABLE_CPU_FEATURES", NUMPY_AVX512)))
            .env("OMP_NUM_THREADS", "1")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .ok()?;
        Some(Self { answers: BufReader::new(child.stdout.take()?), child })
    }

    /// Sends a line and some arrays, and returns the line that answers them.
    fn ask(&mut self, request: &str, arrays: &[&[u8]]) -> Result<String> {
        let requests = self.child.stdin.as_mut().expect("it is piped");
        requests.write_all(format!("{request}\n").as_bytes())?;
        arrays.iter().try_for_each(|bytes| requests.write_all(bytes))?;
        let mut answer = String::new();
        ensure!(self.answers.read_line(&mut answer)? > 0, "Python stopped at `{request}`");
        Ok(answer.trim_end().to_owned())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Waiting closes its input, which ends it.
        let _ = self.child.wait();
    }
}

/// The fields of the script's `Job` that say what to do, in JSON, if a peer there can do it.
fn job(task: Task, layout: &Layout) -> Option<String> {
    use Scheme::{MinVariance, TopK, WithoutReplacement};
    let (name, k, more) = match task {
        Task::Walk { p, q } => {
            ("walk", WALKS, format!(r#", "steps": {STEPS}, "p": {p}, "q": {q}"#))
        }
        _ if matches!(layout, Layout::Csr { .. }) => return None,
        Task::Sample(k, WithoutReplacement) | Task::Reservoir(k, WithoutReplacement) => {
            ("sample", k, String::new())
        }
        Task::Sample(k, TopK) => ("top", k, String::new()),
        Task::Sparsify(k, _) => ("sparsify", k, String::new()),
        Task::Groups(keep, group, _) => ("groups", keep, format!(r#", "group": {group}"#)),
        Task::TwoFour(keep) => return job(Task::Groups(2, 4, keep), layout),
        Task::TreeDraw(k, _) => ("tree-draw", k, String::new()),
        Task::TreeStep(k) => ("tree-step", k, String::new()),
        Task::Reservoir(k, MinVariance) => ("varopt", k, String::new()),
        _ => return None,
    };
    Some(format!(r#""task": "{name}", "k": {k}{more}"#))
}

impl Python {
    pub fn narrow() -> Self {
        Self { narrow: true, ..Self::default() }
    }

    pub(super) fn prepare(
        &self,
        task: Task,
        input: &Input,
        notes: &Notes,
    ) -> Result<Vec<Peer<'_>>> {
        let Some(job) = job(task, &input.layout) else { return Ok(Vec::new()) };
        let mut arrays = vec![input.bytes()];
        let order = match &input.layout {
            Layout::RowMajor => "C",
            Layout::ColumnMajor => "F",
            Layout::Csr { offsets, columns } => {
                arrays.extend([offsets, columns].map(|part| bytemuck::cast_slice::<_, u8>(part)));
                "CSR"
            }
        };
        let Some(process) =
            self.process.get_or_init(|| Process::start(self.narrow).map(RefCell::new))
        else {
            notes.skip("the peers in Python", "install Python 3, or name it in `PYTHON`");
            return Ok(Vec::new());
        };
        let (Input { rows, cols, softmax, .. }, dtype) = (input, input.element().2);
        let sizes = Vec::from_iter(arrays.iter().map(|bytes| bytes.len()));
        let request = format!(
            r#"{{{job}, "rows": {rows}, "cols": {cols}, "dtype": "{dtype}", "order": "{order}", "#
        ) + &format!(r#""softmax": {softmax}, "sizes": {sizes:?}}}"#);
        let mut peers = Vec::new();
        for item in process.borrow_mut().ask(&request, &arrays)?.split_terminator(',') {
            let (name, version) = item.split_once('=').unwrap_or((item, ""));
            if let Some(package) = version.strip_prefix('?') {
                notes.skip(name, &format!("`pip install {package}`"));
                continue;
            }
            notes.versions.borrow_mut().insert(version.to_owned());
            let request = format!(r#""run": "{name}""#);
            let run = move |times| {
                let seconds =
                    process.borrow_mut().ask(&format!(r#"{{{request}, "times": {times}}}"#), &[]);
                seconds.unwrap().parse().unwrap()
            };
            peers.push(peer(name, Box::new(run)));
        }
        Ok(peers)
    }
}
