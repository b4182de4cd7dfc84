//! Generates the C header into `OUT_DIR` and gives the shared library its SONAME.

use std::env;
use std::path::{Path, PathBuf};

fn main() {
    let out = PathBuf::from(variable("OUT_DIR"));
    #[cfg(feature = "header")]
    write_header(Path::new(&variable("CARGO_MANIFEST_DIR")), &out);
    name_shared_library(&out);
    // See src/system/tls_indices.rs.
    if variable("TARGET") == "x86_64-pc-windows-gnu"
        && option_env!("CARGO_PRIMARY_PACKAGE").is_some()
    {
        println!("cargo:rustc-cdylib-link-arg=-Wl,--wrap=TlsAlloc,--wrap=TlsFree");
    }
    // Unoptimised, each inlined copy of a function keeps stack slots of its own, and a kernel's frame
    // would reach a megabyte. So inlining is forced only under this. It is for the 64-bit vector
    // levels: at the portable one it would triple the time of a build.
    println!("cargo:rustc-check-cfg=cfg(optimised)");
    let is_tuned = matches!(&*variable("CARGO_CFG_TARGET_ARCH"), "x86_64" | "aarch64");
    if is_tuned && variable("OPT_LEVEL") != "0" {
        println!("cargo:rustc-cfg=optimised");
    }
    // The tests compile C programs with `cc`, which must be told the target.
    println!("cargo:rustc-env=SPARSAMPLE_TARGET={}", variable("TARGET"));
    println!("cargo:rerun-if-changed=src/ffi");
    println!("cargo:rerun-if-changed=cbindgen.toml");
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|_| panic!("cargo sets {name}"))
}

#[cfg(feature = "header")]
fn write_header(root: &Path, out: &Path) {
    let mut config =
        cbindgen::Config::from_file(root.join("cbindgen.toml")).expect("cbindgen.toml is valid");
    let version = ["MAJOR", "MINOR", "PATCH"].map(|part| {
        let number = variable(&format!("CARGO_PKG_VERSION_{part}"));
        format!("\n#define SPS_VERSION_{part} {number}")
    });
    config.after_includes = Some(version.concat());
    cbindgen::Builder::new()
        .with_config(config)
        .with_src(root.join("src/ffi/mod.rs"))
        .generate()
        .expect("cbindgen can read src/ffi")
        .write_to_file(out.join("sparsample.h"));
}

fn name_shared_library(out: &Path) {
    let major = variable("CARGO_PKG_VERSION_MAJOR");
    // Cargo passes `rustc-cdylib-link-arg` on to the cdylibs of dependents, and `rustc-link-arg` not.
    if variable("CARGO_CFG_TARGET_VENDOR") == "apple" {
        // Apple's linker takes no name for a test's executable, so this one is for our own build alone.
        if option_env!("CARGO_PRIMARY_PACKAGE").is_some() {
            println!("cargo:rustc-cdylib-link-arg=-Wl,-install_name,@rpath/libsparsample.dylib");
        }
    } else if env::var_os("CARGO_CFG_UNIX").is_some() {
        let soname = format!("libsparsample.so.{major}");
        println!("cargo:rustc-link-arg=-Wl,-soname,{soname}");
        // The loader looks for the SONAME and cargo makes no file of that name. Without this link
        // a program linked against `target/release` would not start. It may be there already.
        #[cfg(unix)]
        if let Some(profile) =
            artifacts(out).filter(|_| option_env!("CARGO_PRIMARY_PACKAGE").is_some())
        {
            let _ = std::os::unix::fs::symlink("libsparsample.so", profile.join(soname));
        }
    }
}

/// Where cargo will leave the libraries, such as `target/release`. `OUT_DIR` does not tell: it is in
/// the build directory, which may be anywhere and has no fixed layout. But cargo puts the host's
/// such folder on a build script's library path, and keeps a lock file in it.
#[cfg(unix)]
fn artifacts(out: &Path) -> Option<PathBuf> {
    let path = if cfg!(target_vendor = "apple") {
        "DYLD_FALLBACK_LIBRARY_PATH"
    } else {
        "LD_LIBRARY_PATH"
    };
    let host =
        env::split_paths(&env::var_os(path)?).find(|folder| folder.join(".cargo-lock").exists())?;
    // Under `--target`, both directories have a level for the triple.
    let nested = Path::new(&variable("TARGET")).join(host.file_name()?);
    let cross = host.parent()?.join(&nested);
    let is_cross = cross.exists() && out.ancestors().any(|folder| folder.ends_with(&nested));
    Some(if is_cross { cross } else { host })
}
