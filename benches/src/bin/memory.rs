//! Measures what the library allocates, by standing in for glibc's `malloc`.
//!
//! Usage: memory [LIBRARY [PAGE]], where PAGE gets the table.

use std::env;
use std::ffi::{c_int, c_void};
use std::path::Path;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use anyhow::{Result, ensure};
use sparsample_bench::input::{Input, Shape};
use sparsample_bench::library::{DEFAULT_PATH, Library};
use sparsample_bench::report::{count, heading, line, write_section};
use sparsample_bench::task::Task;
use sparsample_bench::views::{Matrix, Vector};
use sparsample_bench::{graphs, ours};

static HELD: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);
static ALLOCATIONS: AtomicIsize = AtomicIsize::new(0);

unsafe extern "C" {
    safe fn __libc_malloc(size: usize) -> *mut c_void;
    safe fn __libc_calloc(len: usize, size: usize) -> *mut c_void;
    safe fn __libc_memalign(align: usize, size: usize) -> *mut c_void;
    fn __libc_realloc(block: *mut c_void, size: usize) -> *mut c_void;
    fn __libc_free(block: *mut c_void);
}

fn size_of_block(block: *mut c_void) -> isize {
    // SAFETY: every caller has a live block of glibc's, or NULL.
    unsafe { libc::malloc_usable_size(block) as isize }
}

fn counted(block: *mut c_void) -> *mut c_void {
    let size = size_of_block(block);
    PEAK.fetch_max(HELD.fetch_add(size, Relaxed) + size, Relaxed);
    ALLOCATIONS.fetch_add(1, Relaxed);
    block
}

#[unsafe(no_mangle)]
extern "C" fn malloc(size: usize) -> *mut c_void {
    counted(__libc_malloc(size))
}

#[unsafe(no_mangle)]
extern "C" fn calloc(len: usize, size: usize) -> *mut c_void {
    counted(__libc_calloc(len, size))
}

#[unsafe(no_mangle)]
extern "C" fn posix_memalign(out: &mut *mut c_void, align: usize, size: usize) -> c_int {
    *out = counted(__libc_memalign(align, size));
    if out.is_null() { libc::ENOMEM } else { 0 }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn realloc(block: *mut c_void, size: usize) -> *mut c_void {
    HELD.fetch_sub(size_of_block(block), Relaxed);
    // SAFETY: the caller's contract is that of `realloc`.
    counted(unsafe { __libc_realloc(block, size) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn free(block: *mut c_void) {
    HELD.fetch_sub(size_of_block(block), Relaxed);
    // SAFETY: the caller's contract is that of `free`.
    unsafe { __libc_free(block) }
}

/// Bytes beyond those held before, and calls of the allocator.
struct Usage {
    held: f64,
    peak: f64,
    allocations: isize,
}

fn usage<T>(work: impl FnOnce() -> T) -> Usage {
    let before = HELD.load(Relaxed);
    PEAK.store(before, Relaxed);
    ALLOCATIONS.store(0, Relaxed);
    let _still_alive = work();
    let [held, peak] = [&HELD, &PEAK].map(|bytes| (bytes.load(Relaxed) - before) as f64);
    Usage { held, peak, allocations: ALLOCATIONS.load(Relaxed) }
}

fn handles(lib: &Library, inputs: &[Input]) -> Result<String> {
    let mut table = heading(&["handle", "bytes", "while it is built"]);
    for kind in ["tree", "alias"] {
        let build = lib.builder(kind)?;
        // At a thread's first call, the loader allocates its error message. That is no handle's.
        drop(build(Vector::of(&inputs[0])));
        for input in inputs {
            let Usage { held, peak, .. } = usage(|| build(Vector::of(input)));
            ensure!(held > 0.0, "the library's allocations do not come through this program");
            let name = format!("{kind} of {}, for each item", count(input.cols));
            table += &bytes_for_each(name, [held, peak], input.cols);
        }
    }
    Ok(table)
}

fn bytes_for_each(name: String, bytes: [f64; 2], len: usize) -> String {
    let [held, peak] = bytes.map(|bytes| format!("{:.1}", bytes / len as f64));
    line(&[name, held, peak])
}

/// More lines for the table of handles. A graph without edges shows what the rows alone take.
fn graph(lib: &Library) -> Result<String> {
    const NODES: usize = 1_000_000;
    let build = lib.builder("graph")?;
    let inputs = [graphs::without_edges(NODES), graphs::with_hubs(NODES)];
    let [rows, all] = inputs.each_ref().map(|input| usage(|| build(Matrix::of(input))));
    let edges = [all.held - rows.held, all.peak - rows.peak];
    Ok(bytes_for_each("graph, for each of 1e6 rows".into(), [rows.held, rows.peak], NODES)
        + &bytes_for_each("and for each of 1e7 edges".into(), edges, inputs[1].elements()))
}

fn one_shot_calls(lib: &Library, inputs: &[Input]) -> Result<String> {
    const K: usize = 1000;
    let mut table = heading(&["call", "scratch", "of the input", "allocations once warm"]);
    let schemes = lib.schemes();
    for input in inputs {
        for (verb, task) in
            [("sample", Task::Sample as fn(_, _) -> _), ("sparsify", Task::Sparsify)]
        {
            let (mut peak, mut allocations) = (0.0, 0);
            for &(scheme, _) in &schemes {
                let mut call = ours::prepare(lib, 1, task(K, scheme), input)?;
                peak = usage(|| call(1)).peak.max(peak);
                allocations += usage(|| call(20)).allocations;
            }
            let share = peak / input.bytes().len() as f64;
            table += &line(&[
                format!("{verb} {} of {}, the worst scheme", count(K), count(input.cols)),
                format!("{:.0} kB", peak / 1e3),
                format!("{:.2}%", 100.0 * share),
                allocations.to_string(),
            ]);
        }
    }
    Ok(table)
}

fn main() -> Result<()> {
    let mut arguments = env::args().skip(1);
    let lib = Library::open(Path::new(&arguments.next().unwrap_or(DEFAULT_PATH.into())))?;
    let inputs = [1000, 1_000_000, 10_000_000].map(|n| Shape::Exponential.weights(n));
    let handles = handles(&lib, &inputs)?;
    let graph = graph(&lib).inspect_err(|lack| println!("Skipped the graph: {lack}."));
    let calls = one_shot_calls(&lib, &inputs[1..])?;
    let tables = format!("{handles}{}\n{calls}", graph.unwrap_or_default());
    print!("{tables}");
    arguments.next().map_or(Ok(()), |page| write_section(Path::new(&page), "memory", &tables))
}
