#!/usr/bin/env bash
# The workflow for GitHub's runners, which cannot be run here, is at least well formed.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

micromamba create -q -y -p "$work/tools" -c conda-forge actionlint shellcheck
PATH=$work/tools/bin:$PATH actionlint .github/workflows/*.yml
