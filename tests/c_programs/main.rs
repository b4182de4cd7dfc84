//! The library as C programs meet it: the tests in `c_tests/`, the examples, and the code in the docs.

#![cfg(target_os = "linux")]

mod abi;
mod build;
mod demo;

use std::path::PathBuf;
use std::sync::LazyLock;
use std::{env, fs};

use build::{Link, SCRATCH, compiler, files, in_repository, launch, output_of, program, read};

/// The table of calls, compiled once for all the programs that use it.
static SUPPORT: LazyLock<Vec<PathBuf>> = LazyLock::new(|| {
    let compile = |source: PathBuf| {
        let object = SCRATCH.join(source.file_name().unwrap()).with_extension("o");
        output_of(compiler(false).arg("-c").arg(source).arg("-o").arg(&object));
        object
    };
    files("c_tests/support", "c").into_iter().map(compile).collect()
});

/// Runs `c_tests/<name>.c`, which says at its top what it checks.
fn c_test(name: &str, link: Link) -> String {
    let source = in_repository(&format!("c_tests/{name}.c"));
    let objects = if read(&source).contains("support/trial.h") { &SUPPORT[..] } else { &[] };
    output_of(&mut launch(&program(&source, objects, link)))
}

/// A committed file, which `SPARSAMPLE_TEST_RECORD` first rewrites with what `update` makes of it.
fn record(path: &str, update: impl FnOnce(String) -> String) -> String {
    let path = in_repository(path);
    if env::var_os("SPARSAMPLE_TEST_RECORD").is_some() {
        fs::write(&path, update(read(&path))).unwrap();
    }
    read(path)
}

macro_rules! c_tests {
    ($($(#[$attribute:meta])* $test:ident: $name:literal, $link:ident;)+) => {$(
        #[test]
        $(#[$attribute])*
        fn $test() {
            assert_eq!(c_test($name, Link::$link), "", "the library must print nothing");
        }
    )+};
}

c_tests! {
    the_shared_library_does_what_users_ask: "tour", Shared;
    the_static_library_does_what_users_ask: "tour", Static;
    the_generator_gives_the_stream_of_numpy: "generator", Shared;
    calls_stay_between_guard_pages: "guard_pages", Shared;
    misuse_is_refused_and_changes_nothing: "misuse", Shared;
    nothing_is_cut_to_32_bits: "widths", Shared;
    running_out_of_memory_loses_nothing: "out_of_memory", Wrapped;
    one_shot_calls_allocate_little: "footprint", Wrapped;
    hosts_may_share_fork_and_have_small_stacks: "hosts", Shared;
    hosts_may_flush_to_zero: "flush_to_zero", Shared;
    hosts_may_unload_the_library: "unload", Not;
    hosts_may_load_the_library_and_exhaust_the_heap: "no_heap", Not;
    hosts_may_cancel_their_threads: "cancel", Shared;
    every_core_means_those_of_the_quota: "quota", Wrapped;
    #[ignore = "takes minutes and 10 GB: `make test-huge`"]
    indices_go_beyond_32_bits: "huge", Shared;
}

#[test]
fn seeded_results_are_the_pinned_ones() {
    let results = c_test("pinned", Link::Shared);
    let pinned = record("c_tests/pinned.txt", |_| results.clone());
    let changed: Vec<_> = results.lines().filter(|&line| !pinned.contains(line)).collect();
    assert!(
        results == pinned,
        "if this is meant, run `make pin` and say so in the changelog: {changed:#?}"
    );
}

#[test]
#[cfg(feature = "header")]
fn the_committed_header_is_not_stale() {
    let generated = read(concat!(env!("OUT_DIR"), "/sparsample.h"));
    assert!(read(in_repository("include/sparsample.h")) == generated, "run `make header`");
}

#[test]
fn the_header_is_clean_c99_and_cpp11() {
    for (language, standard) in [("c", "-std=c99"), ("c++", "-std=c++11")] {
        let header = in_repository("include/sparsample.h");
        output_of(
            compiler(language == "c++")
                .args([standard, "-fsyntax-only", "-x", language])
                .arg(header),
        );
    }
}

#[test]
fn the_cpp_tests_pass() {
    for source in files("c_tests", "cpp") {
        build::run(&source);
    }
}

#[test]
fn every_example_passes_its_own_check() {
    let examples = files("examples", "c");
    assert!(!examples.is_empty());
    // The demo has tests of its own.
    for example in examples.iter().filter(|path| !path.ends_with("demo.c")) {
        build::run(example);
    }
}

#[test]
fn every_c_block_of_the_manual_is_a_program_that_runs() {
    let mut blocks = 0;
    for page in files("", "md").into_iter().chain(files("docs", "md")) {
        let name = page.file_stem().unwrap().display();
        for (number, rest) in read(&page).split("```c\n").enumerate().skip(1) {
            build::run_text(&format!("{name}-{number}"), rest.split_once("```").unwrap().0);
            blocks += 1;
        }
    }
    assert!(blocks > 0);
}
