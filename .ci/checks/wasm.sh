#!/usr/bin/env bash
# WebAssembly under Node. Without simd128 this is the portable level, which RISC-V, POWER and 32-bit
# Arm get too.
set -euo pipefail

.ci/apt clang lld wasi-libc libclang-rt-dev-wasm32
cc=(clang --target=wasm32-wasi)
# Node 20 may free its WASI object in the middle of a "fast" call, and abort.
runner=(node --no-warnings --no-turbo-fast-api-calls .ci/wasi.mjs)
source .ci/narrow.sh

build_library wasm32-wasip1
# The default stack has 64 kB. Placed first, it traps when it overflows.
link=("-Wl,--stack-first,-z,stack-size=1048576")
c_test pinned "${link[@]}" | diff c_tests/pinned.txt -
c_test tour "${link[@]}" -DLEVEL='"portable"'
c_test generator "${link[@]}"
c_test widths "${link[@]}"
c_test misuse "${link[@]}"
