#!/usr/bin/env bash
# Compares decoding with Hugging Face and llama.cpp, and generates text with distilgpt2.
set -euo pipefail
llama=$("$source/.ci/llama")
export OMP_NUM_THREADS=1
python "$source/.ci/with_python/compare_tokens.py" "$llama/lib/libllama.so"
python "$source/examples/transformers/generate.py"
