//! Times each row of the table: the library, its peers and one bare read, in the same rounds.

use std::collections::HashSet;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use lexopt::prelude::*;
use sparsample_bench::clock::{Pace, bare_read};
use sparsample_bench::library::{DEFAULT_PATH, Library};
use sparsample_bench::ours;
use sparsample_bench::peers::Peers;
use sparsample_bench::report::{self, heading, line, ratio, time};
use sparsample_bench::rows::{self, Row, THREAD_TARGET, Target};

const USAGE: &str = "\
table [OPTION]... [FILTER]...    times the rows whose names contain a filter, or all
  --list         names the rows
  --ours         leaves out the peers
  --lib FILE     the library, by default target/release/libsparsample.so
  --data FOLDER  holds gradient.f32 and logits.f32, which are otherwise generated
  --thorough     the longer rounds of a full run, for a filtered one
  --write PAGE   puts the tables into that page
PYTHON names the interpreter that has NumPy, PyTorch and TorchRL.";

#[derive(Default)]
struct Options {
    filters: Vec<String>,
    list: bool,
    ours_only: bool,
    thorough: bool,
    lib: Option<PathBuf>,
    data: Option<PathBuf>,
    page: Option<PathBuf>,
}

fn options() -> Result<Options> {
    let (mut parser, mut options) = (lexopt::Parser::from_env(), Options::default());
    while let Some(argument) = parser.next()? {
        match argument {
            Value(filter) => options.filters.push(filter.string()?),
            Long("list") => options.list = true,
            Long("ours") => options.ours_only = true,
            Long("thorough") => options.thorough = true,
            Long("lib") => options.lib = Some(parser.value()?.into()),
            Long("data") => options.data = Some(parser.value()?.into()),
            Long("write") => options.page = Some(parser.value()?.into()),
            _ => anyhow::bail!("{}\n{USAGE}", argument.unexpected()),
        }
    }
    let whole = options.filters.is_empty() && !options.ours_only;
    ensure!(whole || options.page.is_none(), "--write needs every row, with its peers");
    options.thorough |= whole;
    Ok(options)
}

struct Bench {
    options: Options,
    lib: Library,
    avx2: Option<Library>,
    peers: Peers,
}

/// The seconds that each took on one row.
struct Times {
    ours: f64,
    avx2: Option<f64>,
    /// On one thread and on two.
    threads: Option<(f64, f64)>,
    read: Option<f64>,
    /// The fastest first.
    peers: Vec<(String, f64)>,
}

impl Bench {
    fn new(options: Options) -> Result<Self> {
        let path = options.lib.clone().unwrap_or(DEFAULT_PATH.into());
        let lib = Library::open(&path)?;
        let avx2 = (lib.level == "avx512").then(|| Library::open_copy(&path, Some("avx2")));
        Ok(Self { options, lib, avx2: avx2.transpose()?, peers: Peers::default() })
    }

    fn measure(&self, row: &Row) -> Result<Times> {
        let input = (row.input)(self.options.data.as_deref())?;
        let on = |lib, threads| ours::prepare(lib, threads, row.task, &input);
        let mut runners = vec![on(&self.lib, 1)?];
        let others = [
            self.avx2.as_ref().map(|lib| on(lib, 1)).transpose()?,
            row.task.reads_everything().then(|| bare_read(input.bytes())),
        ];
        let present = others.each_ref().map(Option::is_some);
        runners.extend(others.into_iter().flatten());
        let mut names = Vec::new();
        if !self.options.ours_only {
            for peer in self.peers.prepare(row.task, &input)? {
                names.push(peer.name);
                runners.push(peer.runner);
            }
        }
        let pace = if self.options.thorough { Pace::THOROUGH } else { Pace::QUICK };
        let times = pace.race(&mut runners);
        let mut rest = times[1..].iter().copied();
        let [avx2, read] = present.map(|is| if is { rest.next() } else { None });
        let mut peers: Vec<_> = names.into_iter().zip(rest).collect();
        peers.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut seen = HashSet::new();
        peers.retain(|(name, _)| seen.insert(name.clone()));
        // In rounds of their own: after the peers' long turns, a kernel may leave the other core asleep.
        let mut threads = None;
        if row.threaded {
            let pair = Pace::THOROUGH.race(&mut [on(&self.lib, 1)?, on(&self.lib, 2)?]);
            threads = Some((pair[0], pair[1]));
        }
        Ok(Times { ours: times[0], avx2, threads, read, peers })
    }

    fn setting(&self) -> String {
        let (hardware, level) = (report::hardware(), &self.lib.level);
        let command = match self.options.data {
            Some(_) => "`make bench DATA=folder`",
            None => "`make bench`, with generated data,",
        };
        let mut text = format!("Measured by {command} on {hardware}, at the level `{level}`.\n");
        let versions = self.peers.versions();
        if !versions.is_empty() {
            text += &format!("Python peers: {}.\n", versions.join(", "));
        }
        self.peers.skipped().iter().fold(text, |text, skipped| text + skipped + "\n")
    }
}

fn shown<T>(figure: Option<T>, show: impl Fn(T) -> String) -> String {
    figure.map(show).unwrap_or_default()
}

fn verdict(target: String, met: Option<bool>) -> String {
    if met == Some(false) { target + ", missed" } else { target }
}

impl Times {
    const HEADING: [&str; 6] = ["ours", "ratio", "target", "reads", "AVX2", "its ratio"];

    fn cells(&self, target: Target) -> [String; 6] {
        let lead = |ours: f64| self.peers.first().map(|(_, fastest)| fastest / ours);
        let target = match target {
            Target::None => String::new(),
            Target::Ratio(least) => {
                verdict(format!("{least}x"), lead(self.ours).map(|lead| lead >= least))
            }
            Target::Seconds(most) => verdict(time(most), Some(self.ours <= most)),
        };
        [
            time(self.ours),
            shown(lead(self.ours), ratio),
            target,
            shown(self.read, |read| format!("{:.1}", self.ours / read)),
            shown(self.avx2, time),
            shown(self.avx2.and_then(lead), ratio),
        ]
    }

    fn peer_list(&self) -> String {
        let peers = self.peers.iter().map(|(name, seconds)| format!("{name} {}", time(*seconds)));
        peers.collect::<Vec<_>>().join(", ")
    }

    fn notes(&self) -> String {
        let threads = |(one, two)| format!("2 threads {} ({}); ", time(two), ratio(one / two));
        shown(self.threads, threads) + &self.peer_list()
    }

    /// A line of the table of threads, if the row has one.
    fn thread_line(&self, row: &Row) -> String {
        shown(self.threads, |(one, two)| {
            let gain = one / two;
            let target = verdict(format!("{THREAD_TARGET}x"), Some(gain >= THREAD_TARGET));
            let target = if row.row_wise { target } else { String::new() };
            line(&[format!("`{}`", row.name), time(one), time(two), ratio(gain), target])
        })
    }
}

fn print_line(name: &str, cells: &[impl AsRef<str>], notes: &str) {
    print!("{name:<23}");
    for (cell, width) in cells.iter().zip([9, 7, 15, 7, 9, 10]) {
        print!("{:>width$}", cell.as_ref());
    }
    println!("  {notes}");
}

fn main() -> Result<()> {
    let options = options()?;
    let sections = rows::matching(&options.filters)?;
    if options.list {
        for row in sections.iter().flat_map(|(_, rows)| rows) {
            println!("{:<23} {}", row.name, row.title);
        }
        return Ok(());
    }
    let bench = Bench::new(options)?;
    // The last two columns are for a machine that has more than AVX2.
    let width = Times::HEADING.len() - if bench.avx2.is_some() { 0 } else { 2 };
    print_line("row", &Times::HEADING[..width], "peers");
    let mut tables = String::new();
    let mut threads = heading(&["row", "one thread", "two threads", "gain", "target"]);
    for (title, rows) in sections {
        let columns =
            [&["row", "work"][..], &Times::HEADING[..width], &["peers, the fastest first"]];
        tables += &format!("\n### {title}\n\n{}", heading(&columns.concat()));
        for row in rows {
            let times = bench.measure(&row)?;
            let cells = &times.cells(row.target)[..width];
            print_line(&row.name, cells, &times.notes());
            let label = [format!("`{}`", row.name), row.title.clone()];
            tables += &line(&[&label[..], cells, &[times.peer_list()]].concat());
            threads += &times.thread_line(&row);
        }
    }
    let setting = bench.setting();
    print!("{setting}");
    let Some(page) = &bench.options.page else { return Ok(()) };
    report::write_section(page, "table", &format!("{setting}{tables}\n### Threads\n\n{threads}"))
}
