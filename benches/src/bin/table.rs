//! Times each row of the table: the library, its peers and one bare read, in the same rounds.

use std::collections::HashSet;
use std::path::PathBuf;

use anyhow::Result;
use lexopt::prelude::*;
use sparsample_bench::clock::{Pace, bare_read};
use sparsample_bench::library::{DEFAULT_PATH, Library};
use sparsample_bench::ours;
use sparsample_bench::peers::Peers;
use sparsample_bench::report::{self, heading, line, ratio, time};
use sparsample_bench::rows::{self, Row};

const USAGE: &str = "\
table [OPTION]... [FILTER]...    times the rows whose names contain a filter, or all
  --list         names the rows
  --ours         leaves out the peers
  --lib FILE     the library, by default target/release/libsparsample.so
  --data FOLDER  holds gradient.f32 and logits.f32, which are otherwise generated
  --thorough     the longer rounds and the two threads of a full run, for a filtered one
  --write PAGE   replaces the tables of that page with the rows timed
PYTHON names the interpreter that has the peers in Python.";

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
    options.thorough |=
        options.page.is_some() || (options.filters.is_empty() && !options.ours_only);
    Ok(options)
}

struct Bench {
    options: Options,
    lib: Library,
    avx2: Option<Library>,
    peers: Peers,
}

/// The seconds of one job at one level, for the library and for the others, the fastest first.
struct Standing {
    ours: f64,
    others: Vec<(String, f64)>,
}

struct Times {
    usual: Standing,
    avx2: Option<Standing>,
    read: Option<f64>,
    /// On one thread and on two.
    threads: Option<(f64, f64)>,
}

impl Bench {
    fn new(options: Options) -> Result<Self> {
        let path = options.lib.clone().unwrap_or(DEFAULT_PATH.into());
        let lib = Library::open(&path)?;
        let avx2 = (lib.level == "avx512").then(|| Library::open_copy(&path, Some("avx2")));
        Ok(Self { options, lib, avx2: avx2.transpose()?, peers: Peers::default() })
    }

    /// The inner error says what the library lacks for this row.
    fn measure(&self, row: &Row) -> Result<Result<Times>> {
        let data = self.options.data.as_deref();
        let input = (row.input)(data)?;
        let variant_input = row.variant.as_ref().map(|it| (it.input)(data)).transpose()?;
        // For each level the library and then its variant; then the peers; then a bare read.
        let (mut runners, mut names) = (Vec::new(), Vec::new());
        for lib in [&self.lib].into_iter().chain(&self.avx2) {
            let variant = row.variant.as_ref().map(|it| it.task).zip(variant_input.as_ref());
            for (task, input) in [(row.task, &input)].into_iter().chain(variant) {
                match ours::prepare(lib, 1, task, input) {
                    Ok(runner) => runners.push(runner),
                    Err(lack) => return Ok(Err(lack)),
                }
            }
        }
        let own = runners.len();
        if !self.options.ours_only && row.variant.is_none() {
            for peer in self.peers.prepare(row.task, &input)? {
                names.push(peer.name);
                runners.push(peer.runner);
            }
        }
        runners.extend(row.task.reads_everything().then(|| bare_read(input.bytes())));
        let pace = if self.options.thorough { Pace::THOROUGH } else { Pace::QUICK };
        let per_job =
            |seconds: Vec<f64>| Vec::from_iter(seconds.iter().map(|all| all / row.jobs as f64));
        let times = per_job(pace.race(&mut runners));
        drop(runners);
        let (own, rest) = times.split_at(own);
        let mut levels = own.chunks(1 + usize::from(row.variant.is_some())).map(|own| {
            let variant = row.variant.iter().map(|it| (it.name.to_owned(), own[1]));
            Standing::new(own[0], names.iter().cloned().zip(rest.iter().copied()).chain(variant))
        });
        let (usual, avx2) = (levels.next().expect("one level always runs"), levels.next());
        // In rounds of their own: after the peers' long turns, a kernel may leave the other core asleep.
        let mut threads = None;
        if row.threaded && self.options.thorough {
            let on = |threads| ours::prepare(&self.lib, threads, row.task, &input);
            let pair = per_job(pace.race(&mut [on(1)?, on(2)?]));
            threads = Some((pair[0], pair[1]));
        }
        Ok(Ok(Times { usual, avx2, read: rest.get(names.len()).copied(), threads }))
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

fn shown<T>(figure: Option<T>, show: impl FnOnce(T) -> String) -> String {
    figure.map(show).unwrap_or_default()
}

impl Standing {
    /// A peer that comes in several forms counts by its fastest.
    fn new(ours: f64, others: impl Iterator<Item = (String, f64)>) -> Self {
        let (mut others, mut seen) = (Vec::from_iter(others), HashSet::new());
        others.sort_by(|a, b| a.1.total_cmp(&b.1));
        others.retain(|(name, _)| seen.insert(name.clone()));
        Self { ours, others }
    }

    /// Over the rival of that name, or else over the fastest.
    fn lead(&self, rival: Option<&str>) -> Option<f64> {
        let found = self.others.iter().find(|(name, _)| rival.is_none_or(|rival| rival == name));
        found.map(|(_, seconds)| seconds / self.ours)
    }

    fn list(&self, skipped: usize) -> String {
        let entry = |(name, seconds): &(String, f64)| {
            format!("{name} {} ({})", time(*seconds), ratio(seconds / self.ours))
        };
        Vec::from_iter(self.others.iter().skip(skipped).map(entry)).join(", ")
    }
}

impl Times {
    const TERMINAL: [&str; 6] = ["ours", "ratio", "target", "reads", "AVX2", "ratio"];
    const PAGE: [&str; 7] =
        ["job", "ours", "best alternative", "its time", "ratio", "others", "ours with AVX2"];

    /// The ratios here are over the rival that the target names.
    fn print(&self, row: &Row) {
        let rival = row.target.and_then(|target| target.rival);
        let (lead, avx2) = (self.usual.lead(rival), self.avx2.as_ref());
        let missed = row.target.zip(lead).is_some_and(|(target, lead)| lead < target.ratio);
        let cells = [
            time(self.usual.ours),
            shown(lead, ratio),
            shown(row.target, |it| format!("{}x{}", it.ratio, if missed { " missed" } else { "" })),
            shown(self.read, |read| format!("{:.1}", self.usual.ours / read)),
            shown(avx2, |avx2| time(avx2.ours)),
            shown(avx2.and_then(|avx2| avx2.lead(rival)), ratio),
        ];
        let threads = |(one, two)| format!("2 threads {} ({}); ", time(two), ratio(one / two));
        print_line(&row.name, &cells, &(shown(self.threads, threads) + &self.usual.list(0)));
    }

    fn page_cells(&self, row: &Row) -> [String; 7] {
        let best = self.usual.others.first();
        let with_lead = |at: &Standing| {
            time(at.ours) + &shown(at.lead(None), |lead| format!(" ({})", ratio(lead)))
        };
        [
            row.title.clone(),
            time(self.usual.ours),
            shown(best, |(name, _)| name.clone()),
            shown(best, |&(_, seconds)| time(seconds)),
            shown(self.usual.lead(None), ratio),
            self.usual.list(1),
            shown(self.avx2.as_ref(), with_lead),
        ]
    }
}

fn print_line(name: &str, cells: &[impl AsRef<str>], notes: &str) {
    print!("{name:<24}");
    for (cell, width) in cells.iter().zip([9, 7, 13, 7, 9, 7]) {
        print!("{:>width$}", cell.as_ref());
    }
    println!("  {notes}");
}

fn main() -> Result<()> {
    let options = options()?;
    let sections = rows::matching(&options.filters)?;
    if options.list {
        for row in sections.iter().flat_map(|(_, rows)| rows) {
            println!("{:<24} {}", row.name, row.title);
        }
        return Ok(());
    }
    let bench = Bench::new(options)?;
    // The last column is for a machine that has more than AVX2.
    let width = Times::PAGE.len() - usize::from(bench.avx2.is_none());
    print_line("row", &Times::TERMINAL, "the others");
    let mut tables = String::new();
    let mut threads = heading(&["job", "one thread", "two threads", "gain"]);
    for (title, rows) in sections {
        tables += &format!("\n### {title}\n\n{}", heading(&Times::PAGE[..width]));
        for row in rows {
            match bench.measure(&row)? {
                Ok(times) => {
                    times.print(&row);
                    tables += &line(&times.page_cells(&row)[..width]);
                    threads += &shown(times.threads, |(one, two)| {
                        line(&[row.title, time(one), time(two), ratio(one / two)])
                    });
                }
                Err(lack) => println!("{:<24} skipped: {lack}", row.name),
            }
        }
    }
    let setting = bench.setting();
    print!("{setting}");
    let Some(page) = &bench.options.page else { return Ok(()) };
    report::write_section(
        page,
        "table",
        &format!("{setting}{tables}\n### Two threads\n\n{threads}"),
    )
}
