#!/usr/bin/env bash
# Runs the sampler for llama.cpp in llama.cpp's own chain. The checks of decoding that need PyTorch
# share the installation of python.sh, which runs .ci/with_python/tokens.sh.
set -euo pipefail
llama=$(.ci/llama)
release=${CARGO_TARGET_DIR:-target}/release
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cc -std=c11 -Wall -Wextra -pedantic -Werror -fsyntax-only -isystem "$llama/include" benches/peers/llama.c

make --silent
cc -std=c99 -O2 -Wall -Wextra -Werror -Iinclude -isystem "$llama/include" examples/llama/sampler.c \
    "$release/libsparsample.a" -L"$llama/lib" -Wl,-rpath,"$llama/lib" -lllama -lm -o "$work/sampler"
"$work/sampler"
