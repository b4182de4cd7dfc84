#!/usr/bin/env bash
# The installed static library links beside another Rust archive, whichever comes first, and each
# keeps its own allocator and panic handling.
set -euo pipefail

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

make all
sh cmake/seal-archive.sh "${CARGO_TARGET_DIR:-target}/release/libsparsample.a" "$work/ours.a"
# With LTO the other archive's standard library is one object, which is when symbols clash.
for lto in off fat; do
    rustc --edition 2024 -D warnings -O -C lto=$lto --crate-type staticlib \
        c_tests/second_archive/other.rs -o "$work/other.a"
    for archives in "$work/ours.a $work/other.a" "$work/other.a $work/ours.a"; do
        # shellcheck disable=SC2086
        cc -std=c99 -Wall -Wextra -Werror -Iinclude c_tests/second_archive/main.c $archives \
            -pthread -lm -ldl -o "$work/both"
        "$work/both"
    done
done
