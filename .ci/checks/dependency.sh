#!/usr/bin/env bash
# The crate as a dependency of another, without its default features and in a plain debug build.
# c_tests/dependent/main.rs says what it checks at run time.
set -euo pipefail

checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# With our lock file, so that the versions are those that the other checks test.
cp -r c_tests/dependent "$work/src"
cp Cargo.lock "$work"
cd "$work"
cat >Cargo.toml <<END
[package]
name = "dependent"
edition = "2024"

[lib]
crate-type = ["cdylib"]

[dependencies]
sparsample = { path = "$checkout", default-features = false }
END

export CARGO_TARGET_DIR=$work/target
cargo fmt --check -- --config-path "$checkout"
tree=$(cargo tree --edges normal,build)
[[ $tree == *sparsample* && $tree != *cbindgen* ]] || fail "cbindgen is still a dependency: $tree"
cargo build --quiet

for level in avx512 avx2 baseline; do
    SPARSAMPLE_SIMD=$level target/debug/dependent
done

dynamic=$(readelf --wide --dynamic --dyn-syms target/debug/libdependent.so)
[[ $dynamic == *dependent_draw* ]] || fail "the dependent library does not export its function"
[[ $dynamic != *libsparsample* ]] || fail "the dependent library has our SONAME"
