#!/usr/bin/env bash
# The format and lint of the Rust, and of the benchmarks' peers. python.sh has those of the Python.
set -euo pipefail

for crate in . benches fuzz; do
    cargo fmt --manifest-path $crate/Cargo.toml --check
done
cargo clippy --quiet --locked --all-targets -- -D warnings
cargo clippy --quiet --locked --manifest-path benches/Cargo.toml \
    --target-dir "${CARGO_TARGET_DIR:-target}/bench" -- -D warnings

.ci/apt libgsl-dev libabsl-dev libboost-dev
# Not llama.c, which needs the header of llama.cpp.
cc -std=c11 -Wall -Wextra -pedantic -Werror -fsyntax-only benches/peers/{binary_tree,gsl}.c
c++ -std=c++17 -Wall -Wextra -Werror -fsyntax-only benches/peers/*.cpp
