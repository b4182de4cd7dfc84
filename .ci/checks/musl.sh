#!/usr/bin/env bash
# musl, shared and static, with the oldest Rust that we claim: both libraries by each route, the pinned
# results, and the C tests that make sense there. Nothing tells CMake of musl but the C compiler.
set -euo pipefail
.ci/apt cmake pkg-config musl-tools
target=x86_64-unknown-linux-musl
rust=$(.ci/rust-std $target)
. .ci/platform.sh
use_rust "$rust"

export CC=musl-gcc
build_by_both_routes -DCMAKE_C_COMPILER=$CC
for program in {tree,found}/{shared,static}; do
    passes "$program"
done
# musl's start files add two.
exposes_only_the_interface "$prefix/lib" _init _fini
needed=$(readelf -d "$prefix/lib/libsparsample.so" | sed -n 's/.*NEEDED.*\[\(.*\)\]/\1/p')
[ "$needed" = libc.so ] || fail "the shared library needs $needed"

export LD_LIBRARY_PATH=$prefix/lib
for link in shared static; do
    for test in tour generator misuse hosts cancel; do
        compile $test-$link $test.c $link
        passes ./$test-$link
    done
    compile pinned-$link pinned.c $link
    gives_the_pinned_results ./pinned-$link
done
# This one also counts the threads that start.
compile quota quota.c static -Wl,--wrap={malloc,calloc,realloc,posix_memalign,free,pthread_create}
passes ./quota

# The library has no panic to catch, so a crate that has one is linked in the same two ways.
echo '#[no_mangle] extern "C" fn sps_catch() -> bool {
    std::panic::catch_unwind(|| std::panic::resume_unwind(Box::new(()))).is_err() }' >panics.rs
echo '_Bool sps_catch(void); int main(void) { return !sps_catch(); }' >catch.c
$RUSTC --target $target -Ctarget-feature=-crt-static -Clinker=tree/sparsample/linker/cc \
    --crate-type cdylib,staticlib panics.rs
UNWINDER=tree/sparsample/unwinder/libgcc_s.a sh "$checkout/cmake/seal-archive.sh" libpanics.a sealed.a
read -ra libraries < <(pkg-config --static --libs sparsample)
for link in "./libpanics.so" "-static sealed.a"; do
    # shellcheck disable=SC2086
    $CC catch.c $link "${libraries[@]}" -o catch
    passes ./catch
done

# The C compiler is cargo's linker only if the user has named none.
printf '[package]\nname = "panics"\n[lib]\npath = "panics.rs"\ncrate-type = ["cdylib"]\n' >Cargo.toml
mkdir .cargo
printf '[target.%s]\nlinker = "my-own"\nrustflags = "-Ctarget-feature=-crt-static"\n' $target >.cargo/config.toml
said=$("$CARGO" build --target $target --target-dir built --config tree/sparsample/linker.toml 2>&1) || true
[[ $said == *my-own* ]] || fail "the user's linker was passed over: $said"

# Plain `make`, as on Alpine, gives the shared library too. Printing the settings takes a nightly feature.
settings=$(cd "$checkout" && RUSTC_BOOTSTRAP=1 "$CARGO" rustc -Zunstable-options --target $target --print cfg)
[[ $settings == *musl* && $settings != *crt-static* ]] || fail "cargo alone would drop the shared library"
