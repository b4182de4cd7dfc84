#!/usr/bin/env bash
# Installs the library by each route, and uses it from C, C++, Go, Fortran, Node and ctypes.
set -euo pipefail
.ci/apt cmake ninja-build pkg-config gfortran golang-go libeigen3-dev
. .ci/outside.sh
consumer=$source/cmake/consumer
warnings="-Wall -Wextra -pedantic -Werror"
export CFLAGS="-std=c99 $warnings" CXXFLAGS="$warnings"

needs_shared_library() { grep -q 'NEEDED.*\[libsparsample\.so\.0\]' <<<"$(readelf -d "$1")"; }

# Builds and runs cmake/consumer in the directory $1.
consume() {
    quietly cmake -S "$consumer" -B "$@"
    quietly cmake --build "$1"
    "$1/shared"
    "$1/static"
    needs_shared_library "$1/shared" || fail "$1/shared lacks the SONAME"
    ! needs_shared_library "$1/static" || fail "$1/static is not static"
}

consume subdirectory -DROUTE=add_subdirectory -DSOURCE="$source"
consume fetched -DROUTE=FetchContent -DSOURCE="$source" -G Ninja

# Nothing may lead back to where the library was built or first installed.
quietly cmake -S "$source" -B build
quietly cmake --build build
quietly cmake --install build --prefix first
prefix=$work/moved
mv first "$prefix"
rm -r build
consume found -DROUTE=find_package -DCMAKE_PREFIX_PATH="$prefix"

exposes_only_the_interface "$prefix/lib"

quietly make -C "$source" CARGO_TARGET_DIR="$work/target" install DESTDIR="$work/staged" PREFIX=/opt/sps
diff -r staged/opt/sps "$prefix"
quietly make -C "$source" CARGO_TARGET_DIR="$work/target" dist DIST_DIR="$work/dist" ZIG=none
grep -q 'Wrote .*, for glibc 2\.[0-9]* or later' "$work/log" || fail "make dist did not say what it made"
tar -xzf dist/sparsample-*.tar.gz
(
    # The archive is for machines that have no Rust.
    tools=$(mktemp -d -p "$work")
    ln -s /usr/bin/* "$tools"
    rm -f "$tools"/{cargo,rust}*
    export PATH=$tools HOME=$tools CARGO=
    consume unpacked -DROUTE=find_package -DCMAKE_PREFIX_PATH="$(echo "$work"/sparsample-*)"
)

(
    export PKG_CONFIG_PATH=$prefix/lib/pkgconfig LD_LIBRARY_PATH=$prefix/lib
    cc "$consumer/main.c" $(pkg-config --cflags --libs sparsample) -o dynamic
    ./dynamic
    cc -static "$consumer/main.c" $(pkg-config --static --cflags --libs sparsample) -Wl,--fatal-warnings -o whole
    ./whole
    cc "$consumer/main.c" $(pkg-config --cflags --libs sparsample-static) -o trimmed
    ./trimmed
    ! needs_shared_library trimmed || fail "sparsample-static.pc links the shared library"
    [[ $(nm whole) = *sps_graph_walk* && $(nm trimmed) != *sps_graph_walk* ]] ||
        fail "sparsample-static.pc must drop the calls that a program does not use"
    cc -static $warnings "$source/c_tests/installed/entropy.c" -Wl,--wrap=syscall,--fatal-warnings \
        $(pkg-config --cflags --libs sparsample-static) -o entropy
    ./entropy

    kilobytes() {
        cc -O2 -s -static $warnings "$source/c_tests/installed/tree_only.c" "$@" -o sized && ./sized &&
            echo $(($(stat -c %s sized) / 1000))
    }
    read -ra trimming < <(pkg-config --cflags --libs sparsample-static)
    empty=$(kilobytes -DNOTHING "${trimming[@]}")
    tree=$(kilobytes "${trimming[@]}")
    batch=$(kilobytes -DBATCH "${trimming[@]}")
    all=$(kilobytes $(pkg-config --static --cflags --libs sparsample))
    echo "gains in kB: $((tree - empty)) for a tree, $((batch - empty)) with batches, $((all - empty)) untrimmed"
    [ $((2 * (tree - empty))) -lt $((batch - empty)) ] || fail "a tree alone links the one-shot calls' kernels"

    for hook in -DHOOK -UHOOK; do
        c++ -std=c++17 -fno-exceptions -fno-rtti $warnings $hook "$source/c_tests/support/no_exceptions.cpp" \
            $(pkg-config --cflags --libs sparsample) -o no_exceptions$hook
    done
    ./no_exceptions-DHOOK
    ! said=$(ulimit -c 0; ./no_exceptions-UHOOK 2>&1) && [[ $said = *SPS_ERR_VALUE*negative* ]] ||
        fail "without exceptions, a failure must end the program with its message"

    gfortran -std=f2008 -fcheck=all $warnings "$source/examples/fortran/sparsify.f90" \
        $(pkg-config --libs sparsample) -o fortran
    ./fortran
    python3 "$source/examples/ctypes/sparsify.py"
    cp -r "$source/examples/node" node
    (cd node && quietly npm install --no-audit --no-fund && node audit.js)

    cd "$source/examples/go"
    export GOCACHE=$work/go-cache GOPROXY=off
    [ -z "$(gofmt -l .)" ] || fail "gofmt would change examples/go"
    go vet .
    GODEBUG=cgocheck=2 go run .
    # cgo refuses most linker flags in a .pc file, so the private ones must suit it too.
    sed 's/pkg-config: /&--static /' main.go >"$work/static.go"
    go build -ldflags '-linkmode external -extldflags -static' -o "$work/go-static" "$work/static.go"
    "$work/go-static"
    ! needs_shared_library "$work/go-static" || fail "the Go program is not static"
)

quietly cmake -S "$source/examples/cpp" -B examples -DCMAKE_PREFIX_PATH="$prefix"
quietly cmake --build examples
examples/discrete_distribution
examples/eigen
examples/eigen_sparse
CMAKE_PREFIX_PATH=$prefix python3 "$checkout/.ci/doc_blocks.py" "$source" cmake cpp

source_is_untouched
