//! Figures as people read them, and the generated parts of the performance page.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

/// 1e3 for a thousand; small and odd numbers in full.
pub fn count(n: usize) -> String {
    let short = format!("{n:e}");
    if n >= 1000 && !short.contains('.') { short } else { n.to_string() }
}

/// Reads what `count` writes.
pub fn parse_count(text: &str) -> Result<usize> {
    Ok(text.parse::<f64>().with_context(|| format!("{text} is not a number"))? as usize)
}

/// To three digits.
pub fn time(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (unit, name) = units.into_iter().find(|&(unit, _)| seconds >= unit).unwrap_or((1e-9, "ns"));
    let number = seconds / unit;
    let decimals = usize::from(number < 100.0) + usize::from(number < 10.0);
    format!("{number:.decimals$} {name}")
}

/// Rounded down, so that a ratio never seems better than it is.
pub fn ratio(ratio: f64) -> String {
    if ratio < 1.0 {
        format!("{:.2}x", (ratio * 100.0).floor() / 100.0)
    } else if ratio < 20.0 {
        format!("{:.1}x", (ratio * 10.0).floor() / 10.0)
    } else {
        format!("{}x", ratio.floor())
    }
}

/// A line of a Markdown table.
pub fn line<T: AsRef<str>>(cells: &[T]) -> String {
    cells.iter().fold("|".to_owned(), |line, cell| format!("{line} {} |", cell.as_ref())) + "\n"
}

pub fn heading(cells: &[&str]) -> String {
    line(cells) + &line(&vec!["---"; cells.len()])
}

/// The processor, as far as the system tells.
pub fn hardware() -> String {
    let info = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let field = |name: &str| {
        let mut fields = info.lines().filter_map(|line| line.split_once(':'));
        fields.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim())
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    match ["model name", "cpu family", "model"].map(field) {
        [Some(name), Some(family), Some(model)] => {
            format!("{name} (family {family}, model {model}), {cores} cores")
        }
        _ => format!("{}, {cores} cores", std::env::consts::ARCH),
    }
}

/// Replaces what stands between `<!-- name -->` and `<!-- end -->` in a page.
pub fn write_section(page: &Path, name: &str, text: &str) -> Result<()> {
    let (shown, start) = (page.display(), format!("<!-- {name} -->\n"));
    let old = fs::read_to_string(page).with_context(|| format!("cannot read {shown}"))?;
    let (before, rest) =
        old.split_once(&start).with_context(|| format!("{shown} lacks {start}"))?;
    let end = rest.find("<!-- end -->").with_context(|| format!("{shown} never ends {start}"))?;
    Ok(fs::write(page, format!("{before}{start}{text}{}", &rest[end..]))?)
}
