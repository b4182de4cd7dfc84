//! Races two builds of the library on the rows of the table, in interleaved rounds.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use lexopt::prelude::*;
use sparsample_bench::clock::Pace;
use sparsample_bench::input::Input;
use sparsample_bench::library::{DEFAULT_PATH, Library};
use sparsample_bench::ours;
use sparsample_bench::report::time;
use sparsample_bench::rows::{self, Row};

const USAGE: &str = "\
race --old FILE [OPTION]... [FILTER]...    races the rows whose names contain a filter, or all
  --old FILE     the build to race against
  --lib FILE     the new build, by default target/release/libsparsample.so
  --data FOLDER  holds gradient.f32 and logits.f32, which are otherwise generated";

/// A row is marked if the old time over the new is less.
const LOSS: f64 = 0.9;

/// Both builds at one level, and old over new for each row so far.
struct Pair {
    old: Library,
    new: Library,
    ratios: Vec<f64>,
}

impl Pair {
    fn open(old: &Path, new: &Path, level: Option<&str>) -> Result<Self> {
        let open = |path| Library::open_copy(path, level);
        Ok(Self { old: open(old)?, new: open(new)?, ratios: Vec::new() })
    }

    /// The cells of a row, or why a build cannot do it.
    fn race(&mut self, row: &Row, input: &Input) -> Result<String> {
        let old = ours::prepare(&self.old, 1, row.task, input).context("the old build")?;
        let new = ours::prepare(&self.new, 1, row.task, input).context("the new build")?;
        let times = Pace::AGAINST_ITSELF.race(&mut [old, new]);
        let [old, new] = [times[0], times[1]].map(|all| all / row.jobs as f64);
        let ratio = old / new;
        self.ratios.push(ratio);
        let mark = if ratio < LOSS { "LOSES" } else { "" };
        Ok(format!("{:>10}{:>10}{ratio:>9.2} {mark:<5}", time(old), time(new)))
    }

    fn summary(&self) -> String {
        let (level, rows) = (&self.new.level, self.ratios.len());
        let mean = (self.ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / rows as f64).exp();
        let losses = self.ratios.iter().filter(|&&ratio| ratio < LOSS).count();
        format!("{level}: geometric mean {mean:.3}; {losses} of {rows} rows lose more than a tenth")
    }
}

fn main() -> Result<()> {
    let (mut filters, mut new) = (Vec::new(), PathBuf::from(DEFAULT_PATH));
    let (mut old, mut data): (Option<PathBuf>, Option<PathBuf>) = (None, None);
    let mut parser = lexopt::Parser::from_env();
    while let Some(argument) = parser.next()? {
        match argument {
            Value(filter) => filters.push(filter.string()?),
            Long("old") => old = Some(parser.value()?.into()),
            Long("lib") => new = parser.value()?.into(),
            Long("data") => data = Some(parser.value()?.into()),
            _ => bail!("{}\n{USAGE}", argument.unexpected()),
        }
    }
    let old = old.context(USAGE)?;
    let mut pairs = vec![Pair::open(&old, &new, None)?];
    if pairs[0].new.level == "avx512" {
        pairs.push(Pair::open(&old, &new, Some("avx2"))?);
    }
    let heading = |pair: &Pair| {
        format!("{:>10}{:>10}{:>9}      ", format!("{} old", pair.new.level), "new", "old/new")
    };
    println!("{:<28}{}", "row", pairs.iter().map(heading).collect::<String>().trim_end());
    for row in rows::matching(&filters)?.into_iter().flat_map(|(_, rows)| rows) {
        let input = (row.input)(data.as_deref())?;
        let cells: Result<String> = pairs.iter_mut().map(|pair| pair.race(&row, &input)).collect();
        let cells = cells.unwrap_or_else(|reason| format!("skipped: {reason:#}"));
        println!("{:<28}{}", row.name, cells.trim_end());
    }
    for pair in pairs.iter().filter(|pair| !pair.ratios.is_empty()) {
        println!("{}", pair.summary());
    }
    Ok(())
}
