# shellcheck shell=bash disable=SC2154
# Sourced by the checks that have a temporary directory, $work.

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# Shows a command, and its output only if it fails.
quietly() {
    echo "[$SECONDS s] $*"
    "$@" >"$work/log" 2>&1 || { cat "$work/log"; fail "$@"; }
}
