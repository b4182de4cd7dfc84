//! Looks for cliffs: times every verb and scheme over n, k and the shape of the weights, and flags
//! the cells that are far slower than a neighbour says they need be.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use lexopt::prelude::*;
use sparsample_bench::clock::{Runner, bare_read};
use sparsample_bench::input::Shape;
use sparsample_bench::library::{DEFAULT_PATH, Library};
use sparsample_bench::ours;
use sparsample_bench::report::{count, parse_count, time};
use sparsample_bench::task::{Scheme, Task};

const USAGE: &str = "\
sweep [OPTION]... [FILTER]...    a filter is part of a name such as sample-without,
                                 sparsify-minvar, sample-with- or tree-without
  --n LIST       lengths, such as 10,1e6; by default twelve from 2 to 1e6
  --k LIST       by default 1, 3, 10, 30, ... up to n
  --shape LIST   of uniform, zipf, geometric, sorted, constant, giant, zeros; by default all.
                 Exponential weights are always timed: the others are judged against them
  --flagged      prints only the flagged cells
  --lib FILE     the library, by default target/release/libsparsample.so";

const SHAPES: [(Shape, &str); 8] = [
    (Shape::Exponential, "exponential"),
    (Shape::Uniform, "uniform"),
    (Shape::Zipf, "zipf"),
    (Shape::Geometric, "geometric"),
    (Shape::Sorted, "sorted"),
    (Shape::Constant, "constant"),
    (Shape::Giant, "giant"),
    (Shape::Zeros, "zeros"),
];

/// How many times slower than exponential weights another shape may be.
const SHAPE_LIMIT: f64 = 4.0;
/// How many times slower a cell may be than a larger k, or than a smaller k or n scaled up.
const STEP_LIMIT: f64 = 2.0;
/// What the next n may cost beyond that, as the input leaves a cache, unless a bare read pays more.
const CACHE_STEP: f64 = 2.0;
const WORST_SHOWN: usize = 30;

struct Options {
    filters: Vec<String>,
    lengths: Vec<usize>,
    ks: Option<Vec<usize>>,
    shapes: Vec<(Shape, &'static str)>,
    flagged_only: bool,
    lib: PathBuf,
}

fn options() -> Result<Options> {
    let mut options = Options {
        filters: Vec::new(),
        lengths: vec![2, 4, 10, 16, 30, 64, 100, 300, 1000, 10_000, 100_000, 1_000_000],
        ks: None,
        shapes: SHAPES.to_vec(),
        flagged_only: false,
        lib: DEFAULT_PATH.into(),
    };
    let counts = |list: String| list.split(',').map(parse_count).collect::<Result<Vec<_>>>();
    let mut parser = lexopt::Parser::from_env();
    while let Some(argument) = parser.next()? {
        match argument {
            Value(filter) => options.filters.push(filter.string()?),
            Long("n") => options.lengths = counts(parser.value()?.string()?)?,
            Long("k") => options.ks = Some(counts(parser.value()?.string()?)?),
            Long("shape") => {
                let list = parser.value()?.string()? + ",exponential";
                for wish in list.split(',') {
                    ensure!(SHAPES.iter().any(|shape| shape.1 == wish), "{wish} is not a shape");
                }
                options.shapes.retain(|shape| list.split(',').any(|wish| wish == shape.1));
            }
            Long("flagged") => options.flagged_only = true,
            Long("lib") => options.lib = parser.value()?.into(),
            _ => bail!("{}\n{USAGE}", argument.unexpected()),
        }
    }
    Ok(options)
}

struct Verb {
    name: String,
    task: fn(usize, Scheme) -> Task,
    scheme: Scheme,
}

impl Verb {
    /// Whether there is nothing to draw once k reaches the number of nonzeros.
    fn can_copy(&self) -> bool {
        self.scheme == Scheme::MinVariance || self.name.starts_with("sparsify")
    }
}

fn verbs(lib: &Library) -> Vec<Verb> {
    let verb = |name, task, scheme| Verb { name, task, scheme };
    let mut verbs = Vec::new();
    for (scheme, name) in lib.schemes() {
        verbs.push(verb(format!("sample-{name}"), Task::Sample as fn(_, _) -> _, scheme));
        verbs.push(verb(format!("sparsify-{name}"), Task::Sparsify, scheme));
        verbs.push(verb(format!("tree-{name}"), Task::TreeDraw, scheme));
    }
    verbs
}

/// The best of a few short runs: there are thousands of cells, and noise only ever adds.
fn best_time(mut runner: Runner) -> f64 {
    // The first call pays for the pages of its output and scratch, which can be most of its time.
    runner(1);
    let warm = runner(1);
    if warm > 0.1 {
        return warm;
    }
    let times = (1e-4 / warm).ceil().min(1e3);
    let runs = if warm > 2e-3 { 1 } else { 3 };
    (0..runs).map(|_| runner(times as u64) / times).fold(warm, f64::min)
}

/// The times of one verb at one length: a row for each shape, and a column for each k.
struct Grid {
    n: usize,
    /// The seconds of one bare read.
    read: f64,
    ks: Vec<usize>,
    seconds: Vec<Vec<f64>>,
    /// For each shape, the k from which a call only copies. That is no measure for a real draw.
    copying: Vec<usize>,
}

impl Grid {
    /// How far the cell is past the limit that it breaks most, and which that is.
    fn judge(&self, shorter: Option<&Grid>, shape: usize, column: usize) -> Option<(f64, String)> {
        let (row, k) = (&self.seconds[shape], self.ks[column]);
        let mut limits = vec![(self.seconds[0][column], SHAPE_LIMIT, "exponential".to_owned())];
        for other in [column.wrapping_sub(1), column + 1] {
            if let Some(&other_k) = self.ks.get(other).filter(|&&k| k < self.copying[shape]) {
                let growth = (k as f64 / other_k as f64).max(1.0);
                limits.push((row[other], growth * STEP_LIMIT, format!("k = {}", count(other_k))));
            }
        }
        if let Some(shorter) = shorter.filter(|shorter| shorter.n < self.n) {
            let growth = self.n as f64 / shorter.n as f64;
            let other = shorter.ks.iter().position(|&other| other as f64 * growth >= k as f64);
            if let Some(other) = other.filter(|&other| shorter.ks[other] < shorter.copying[shape]) {
                let name = format!("{} of {}", count(shorter.ks[other]), count(shorter.n));
                limits.push((
                    shorter.seconds[shape][other],
                    STEP_LIMIT * (growth * CACHE_STEP).max(self.read / shorter.read),
                    name,
                ));
            }
        }
        let excess = |(seconds, limit, _): &(f64, f64, String)| row[column] / (seconds * limit);
        let worst = limits.iter().max_by(|a, b| excess(a).total_cmp(&excess(b)))?;
        let factor = row[column] / worst.0;
        (excess(worst) > 1.0).then(|| (excess(worst), format!("{factor:.1} times {}", worst.2)))
    }
}

fn default_ks(n: usize) -> Vec<usize> {
    let steps = (0..10).flat_map(|exponent| [1, 3].map(|lead| lead * 10usize.pow(exponent)));
    steps.take_while(|&k| k < n).chain([n]).collect()
}

fn main() -> Result<()> {
    let options = options()?;
    let lib = Library::open(&options.lib)?;
    let mut verbs = verbs(&lib);
    let wanted = |name: String| options.filters.iter().any(|part| name.contains(part));
    verbs.retain(|verb| options.filters.is_empty() || wanted(format!("{}-", verb.name)));
    ensure!(!verbs.is_empty(), "no verb has such a name\n{USAGE}");
    let show = |text: String| {
        if !options.flagged_only {
            print!("{text}");
        }
    };
    let mut previous: Vec<Option<Grid>> = verbs.iter().map(|_| None).collect();
    let (mut flags, mut cells) = (Vec::new(), 0);
    for &n in &options.lengths {
        let inputs: Vec<_> = options.shapes.iter().map(|(shape, _)| shape.weights(n)).collect();
        let read = best_time(bare_read(inputs[0].bytes()));
        for (verb, previous) in verbs.iter().zip(&mut previous) {
            let mut ks = options.ks.clone().unwrap_or_else(|| default_ks(n));
            ks.retain(|k| (1..=n).contains(k));
            let columns: String = ks.iter().map(|&k| format!("{:>9} ", count(k))).collect();
            show(format!("\n{}, n = {}\n{:>11}{columns}\n", verb.name, count(n), "k ="));
            let mut grid = Grid { n, read, ks, seconds: Vec::new(), copying: Vec::new() };
            for (shape, (input, (_, shape_name))) in inputs.iter().zip(&options.shapes).enumerate()
            {
                let cell = |&k| ours::prepare(&lib, 1, (verb.task)(k, verb.scheme), input);
                let row = grid.ks.iter().map(|k| cell(k).map(best_time));
                grid.seconds.push(row.collect::<Result<_>>()?);
                let nonzeros = input.doubles().iter().filter(|&&weight| weight > 0.0).count();
                grid.copying.push(if verb.can_copy() { nonzeros } else { usize::MAX });
                show(format!("{shape_name:<11}"));
                for (column, &k) in grid.ks.iter().enumerate() {
                    let seconds = time(grid.seconds[shape][column]);
                    let flag = grid.judge(previous.as_ref(), shape, column);
                    show(format!("{seconds:>9}{}", if flag.is_some() { '!' } else { ' ' }));
                    let place =
                        format!("{}, {} of {}, {shape_name}", verb.name, count(k), count(n));
                    flags.extend(flag.map(|(by, why)| (by, format!("{place}: {seconds}, {why}"))));
                    cells += 1;
                }
                show("\n".into());
            }
            *previous = Some(grid);
        }
    }
    println!("\n{} of {cells} cells are flagged, the worst first", flags.len());
    flags.sort_by(|a, b| b.0.total_cmp(&a.0));
    flags.iter().take(WORST_SHOWN).for_each(|(_, flag)| println!("  {flag}"));
    Ok(())
}
