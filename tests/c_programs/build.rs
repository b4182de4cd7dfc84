//! Compiles C against the libraries that cargo has just built, and runs it.
//!
//! `SPARSAMPLE_TEST_CFLAGS` adds to the compiler's flags. `SPARSAMPLE_TEST_RUNNER` is put before
//! each program, as in `valgrind -q`.

use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::LazyLock;
use std::{env, fs};

pub const SONAME: &str = concat!("libsparsample.so.", env!("CARGO_PKG_VERSION_MAJOR"));

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn read(path: impl AsRef<Path>) -> String {
    let path = path.as_ref();
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// The files of a folder of the repository that have this extension.
pub fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(in_repository(folder)).into_iter().flatten();
    let paths = entries.map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|found| found == extension)).collect()
}

/// Cargo leaves both libraries beside the test's executable. In its newer layout each target has a
/// folder `<package>/<hash>/out`, and the latest libraries among those are of the present source.
pub fn library(name: &str) -> PathBuf {
    let executable = env::current_exe().unwrap();
    let beside = executable.with_file_name(name);
    if beside.exists() {
        return beside;
    }
    let targets = fs::read_dir(executable.ancestors().nth(3).unwrap()).unwrap();
    let paths = targets.map(|target| target.unwrap().path().join("out").join(name));
    let dated = paths.filter_map(|path| Some((path.metadata().ok()?.modified().ok()?, path)));
    dated.max().unwrap_or_else(|| panic!("cargo has built no {name}")).1
}

/// Holds what is built, and the shared library under its SONAME.
pub static SCRATCH: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = env::current_exe().unwrap().with_file_name("c_programs.out");
    fs::create_dir_all(&folder).unwrap();
    // Renamed into place, since an earlier run may have left a link, and another may be using it.
    let link = folder.join(format!("link-{}", std::process::id()));
    std::os::unix::fs::symlink(library("libsparsample.so"), &link).unwrap();
    fs::rename(link, folder.join(SONAME)).unwrap();
    folder
});

pub fn compiler(cpp: bool) -> Command {
    let target = env!("SPARSAMPLE_TARGET");
    let mut command = cc::Build::new()
        .cargo_metadata(false)
        .target(target)
        .host(target)
        .opt_level(0)
        .cpp(cpp)
        .include(in_repository("include"))
        .get_compiler()
        .to_command();
    command.args(if cpp { ["-std=c++17", "-O0"] } else { ["-std=c99", "-O1"] });
    // On AArch64, GCC remarks of any pair of doubles that version 10 changed how it is passed.
    command.args(["-g1", "-Wall", "-Wextra", "-pedantic", "-Werror", "-Wno-psabi"]);
    command.args(env::var("SPARSAMPLE_TEST_CFLAGS").unwrap_or_default().split_whitespace());
    command
}

/// The standard output of a command that must succeed, and say nothing on standard error.
pub fn output_of(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.stdin(Stdio::null()).output().unwrap();
    let [stdout, stderr] = [stdout, stderr].map(|text| String::from_utf8_lossy(&text).into_owned());
    // The command's own `Debug` would put the whole environment in the log.
    let words = Vec::from_iter([command.get_program()].into_iter().chain(command.get_args()));
    assert!(status.success() && stderr.is_empty(), "{words:?}: {status}\n{stdout}{stderr}");
    stdout
}

#[derive(Clone, Copy, Debug)]
pub enum Link {
    Shared,
    Static,
    /// Static, with the allocator of `c_tests/support/allocator.h`.
    Wrapped,
    /// The program loads the library itself.
    Not,
}

/// Builds a program from its source, and any objects.
pub fn program(source: &Path, objects: &[PathBuf], link: Link) -> PathBuf {
    let folder = source.parent().unwrap().file_name().unwrap().display();
    let executable =
        SCRATCH.join(format!("{folder}-{}-{link:?}", source.file_stem().unwrap().display()));
    let mut command = compiler(source.extension().is_some_and(|extension| extension == "cpp"));
    command.arg(source).args(objects).arg("-o").arg(&executable);
    match link {
        Link::Shared => command.arg(SCRATCH.join(SONAME)),
        // Copying the library's line tables would take longer than all the rest.
        Link::Static | Link::Wrapped => command.arg(library("libsparsample.a")).arg("-Wl,-S"),
        Link::Not => &mut command,
    };
    if let Link::Wrapped = link {
        let wrapped = ["malloc", "calloc", "realloc", "posix_memalign", "free", "pthread_create"];
        command.args(wrapped.map(|name| format!("-Wl,--wrap={name}")));
    }
    output_of(command.args(["-pthread", "-lm", "-ldl"]));
    executable
}

/// The command that runs a program. It is stopped if it hangs.
pub fn launch(executable: &Path) -> Command {
    let runner = env::var("SPARSAMPLE_TEST_RUNNER").unwrap_or_default();
    let mut command = Command::new("timeout");
    command.args(["--foreground", "600"]).args(runner.split_whitespace()).arg(executable);
    command.current_dir(&*SCRATCH).env("LD_LIBRARY_PATH", &*SCRATCH);
    command
}

/// Builds and runs a program that needs only the shared library, and returns what it printed.
pub fn run(source: &Path) -> String {
    output_of(&mut launch(&program(source, &[], Link::Shared)))
}

/// Builds and runs the text of a program.
pub fn run_text(name: &str, text: &str) -> String {
    let source = SCRATCH.join(name).with_extension("c");
    fs::write(&source, text).unwrap();
    run(&source)
}
