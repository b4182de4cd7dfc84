# shellcheck shell=bash disable=SC2154
# Sourced by the checks of 32-bit targets. They set `cc`, the C compiler with its flags, and `runner`.

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
warnings=(-Wall -Wextra -pedantic -Werror -Iinclude)

# build_library TARGET builds the static library, with overflow checks, and the support of the C tests.
# Rust's standard library has to be built too. It and the other dependencies are left unoptimised, which
# is quicker and costs the tests little: what kernels use of them is compiled with our crate.
build_library() {
    local rust builds=${CARGO_TARGET_DIR:-target}/narrow source
    rust=$(.ci/rust)
    PATH=$rust/bin:$PATH RUSTC_BOOTSTRAP=1 cargo rustc --quiet --locked --release --no-default-features \
        --crate-type staticlib --target-dir "$builds" -Zbuild-std=std,panic_abort \
        --config profile.release.opt-level=0 --config profile.release.package.sparsample.opt-level=2 \
        --target "$1" -- -C overflow-checks -D warnings
    library=$builds/$1/release/libsparsample.a
    for source in c_tests/support/*.c; do
        "${cc[@]}" -std=c99 -O1 "${warnings[@]}" -c "$source" -o "$work/$(basename "$source" .c).o"
    done
}

# c_test NAME [OPTION...] builds and runs c_tests/NAME.c.
c_test() {
    echo "$1" >&2
    "${cc[@]}" -std=c99 -O1 "${warnings[@]}" "c_tests/$1.c" "$work"/*.o "$library" "${@:2}" -lm -o "$work/$1"
    "${runner[@]}" "$work/$1"
}
