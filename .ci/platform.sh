# shellcheck shell=bash
# Sourced by the checks that build for another platform or with another toolchain, and run the C tests
# there. Leaves the shell in $work, a temporary directory.

[ -n "${work-}" ] || {
    checkout=$PWD
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    cd "$work" || exit
}
c_flags=(-std=c99 -O1 -Wall -Wextra -pedantic -Werror)
cpp_flags=(-std=c++17 -Wall -Wextra -pedantic -Werror)

# shellcheck source=.ci/report.sh
. "$checkout/.ci/report.sh"

# use_rust PREFIX: CMake gets that Rust. The checks share the macros and build scripts of dependencies.
use_rust() {
    CARGO_TARGET_DIR=$(cd "$checkout" && realpath -m "${CARGO_TARGET_DIR:-target}/platforms")
    export CARGO=$1/bin/cargo RUSTC=$1/bin/rustc CARGO_TARGET_DIR
}

# consume DIRECTORY OPTION...: builds the programs `shared` and `static` of cmake/consumer.
consume() {
    quietly cmake -S "$checkout/cmake/consumer" -B "$@"
    quietly cmake --build "$1"
}

# Builds the consumer in tree/ with the library as its subdirectory, installs the library from there,
# moves it to $prefix, and builds the consumer again in found/. The arguments are for CMake.
build_by_both_routes() {
    consume tree -DROUTE=add_subdirectory -DSOURCE="${source-$checkout}" "$@"
    quietly cmake --install tree/sparsample --prefix first
    prefix=$work/moved
    mv first "$prefix"
    local package
    package=$(find "$prefix" -name sparsample-config.cmake -printf %h)
    consume found -DROUTE=find_package -Dsparsample_DIR="$package" "$@"
    export PKG_CONFIG_PATH=${package%/cmake/*}/pkgconfig
}

# compile PROGRAM SOURCE LINK FLAG...: builds c_tests/SOURCE against the installed library, with $CC or
# $CXX. LINK is shared, static (the whole program) or none.
compile() {
    local program=$1 source=$checkout/c_tests/$2 link=$3 words
    shift 3
    case $link in
    shared) words=$(pkg-config --cflags --libs sparsample) ;;
    static) words="-static $(pkg-config --static --cflags --libs sparsample)" ;;
    none) words=$(pkg-config --cflags sparsample) ;;
    esac
    read -ra words <<<"$words"
    local command=("$CC" "${c_flags[@]}" "$source")
    if [[ $source == *.cpp ]]; then
        command=("$CXX" "${cpp_flags[@]}" "$source")
    elif grep -q support/trial.h "$source"; then
        [ -e trial.o ] || "$CC" "${c_flags[@]}" -I"$checkout/include" -c "$checkout"/c_tests/support/*.c
        command+=(./*.o)
    fi
    "${command[@]}" "${words[@]}" -pthread -lm "$@" -o "$program"
}

# passes COMMAND...: it succeeds, and prints nothing.
passes() {
    quietly "$@"
    [ ! -s "$work/log" ] || fail "$* printed: $(<"$work/log")"
}

# gives_the_pinned_results COMMAND...
gives_the_pinned_results() {
    quietly "$@"
    diff "$checkout/c_tests/pinned.txt" "$work/log" || fail "$* gave other results"
}
