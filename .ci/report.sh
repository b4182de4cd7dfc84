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

# exposes_only_the_interface DIRECTORY [SYMBOL...]: of the two ELF libraries there. The shared one may
# also have those symbols.
exposes_only_the_interface() {
    local exposed shared
    exposed=$(nm -g --defined-only -j "$1/libsparsample.a")
    shared=$(nm -D --defined-only -j "$1/libsparsample.so" | grep -vxFf <(printf '%s\n' "${@:2}"))
    [ "$exposed" = "$shared" ] || fail "the two libraries expose different symbols"
    ! grep -v '^sps_' <<<"$exposed" || fail "the libraries expose more than sps_"
}
