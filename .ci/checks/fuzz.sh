#!/usr/bin/env bash
# The fuzz targets lint, build, and survive a few inputs. `make fuzz` is the search for faults.
set -euo pipefail

# Debian's libFuzzer spares us compiling one.
.ci/apt libclang-rt-14-dev
CUSTOM_LIBFUZZER_PATH=$(dpkg -L libclang-rt-14-dev | grep "libclang_rt.fuzzer-$(uname -m).a$")
export CUSTOM_LIBFUZZER_PATH

build=${CARGO_TARGET_DIR:-target}/fuzz-check
options=(--quiet --locked --manifest-path fuzz/Cargo.toml --target-dir "$build")
cargo build "${options[@]}"
cargo clippy "${options[@]}" -- -D warnings

# Without coverage to guide it, libFuzzer wants its inputs as files. Any bytes will do.
for source in fuzz/src/bin/*.rs; do
    "$build/debug/$(basename -s .rs "$source")" tests/fixtures/*.bin 2>"$build/log" ||
        { cat "$build/log"; exit 1; }
done
