#!/usr/bin/env bash
# Wherever cargo keeps its build directory, and in either layout, the link that has the SONAME lands
# beside the library, so that a C program starts. Only build.rs has a part in that, so the crate around
# it here has one function.
set -euo pipefail
. .ci/platform.sh

mkdir src
cp "$checkout/build.rs" .
echo '#[unsafe(no_mangle)] extern "C" fn sps_answer() -> i32 { 42 }' >src/lib.rs
echo 'int sps_answer(void); int main(void) { return sps_answer() != 42; }' >main.c
cat >Cargo.toml <<END
[package]
name = "sparsample"
edition = "2024"

[lib]
crate-type = ["cdylib"]

[features]
header = []
END

# The new layout is a nightly feature until it becomes the default.
export CARGO_TARGET_DIR=$work/target RUSTC_BOOTSTRAP=1
for target in "" "$(rustc --print host-tuple)"; do
    for directory in target elsewhere; do
        for new_layout in false true; do
            rm -rf target elsewhere
            quietly env CARGO_BUILD_BUILD_DIR="$work/$directory" \
                CARGO_UNSTABLE_BUILD_DIR_NEW_LAYOUT=$new_layout cargo build ${target:+--target "$target"}
            [ -d "$directory/$target/debug/build" ] || fail "this cargo cannot move its build directory"
            [ $new_layout = false ] || [ -d "$directory/$target/debug/build/sparsample" ] ||
                fail "this cargo lacks the new layout"
            libraries=$work/target/$target/debug
            cc main.c -L"$libraries" -Wl,-rpath,"$libraries" -lsparsample -o main
            [[ $(readelf -d main) == *'[libsparsample.so.0]'* ]] || fail "the library has no SONAME"
            ./main
        done
    done
done
