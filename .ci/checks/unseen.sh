#!/usr/bin/env bash
# MSVC and macOS, which nothing here can link or run. The crate passes clippy for them, with the oldest
# Rust that we claim. CMake configures, lays out and installs for them, with Clang as their compiler and
# a cargo that only leaves empty files under the names that rustc gives.
set -euo pipefail
.ci/apt cmake ninja-build clang lld llvm
rust=$(.ci/rust)
. .ci/platform.sh
use_rust "$rust"

lint() {
    (cd "$checkout" && PATH=$rust/bin:$PATH cargo clippy --quiet --release --locked \
        --no-default-features --features silent-panics "$@" -- -D warnings)
}
lint --target x86_64-pc-windows-msvc --target x86_64-apple-darwin
RUSTC_BOOTSTRAP=1 lint --target aarch64-apple-darwin -Zbuild-std=std -Zbuild-std-features=panic-unwind

cat >cargo <<'END'
#!/bin/sh
set -eu
target=$(printf '%s\n' "$@" | sed -n 's/^--target=//p')
mkdir -p "$CARGO_TARGET_DIR/$target/release"
cd "$CARGO_TARGET_DIR/$target/release"
env >"$CARGO_TARGET_DIR/environment"
touch $("$RUSTC" --target "$target" --crate-name sparsample --crate-type cdylib,staticlib \
    --print file-names - </dev/null)
[ ! -e sparsample.dll ] || touch sparsample.dll.lib
END
unset CARGO_TARGET_DIR
# There is no SDK, and no macOS to give its version.
printf '#!/bin/sh\necho 14.0\n' >sw_vers
chmod +x cargo sw_vers
export CARGO=$work/cargo CFLAGS=-ffreestanding PATH=$work:$PATH
unlinked=(-G Ninja -DCMAKE_C_COMPILER=clang -DCMAKE_TRY_COMPILE_TARGET_TYPE=STATIC_LIBRARY)
msvc=(-DCMAKE_SYSTEM_NAME=Windows -DCMAKE_C_COMPILER_TARGET=x86_64-pc-windows-msvc)
macos=(-DCMAKE_SYSTEM_NAME=Darwin -DCMAKE_C_COMPILER_TARGET=x86_64-apple-darwin
    -DCMAKE_OSX_DEPLOYMENT_TARGET=11.0 -DCMAKE_OSX_SYSROOT="$work/SDKs/MacOSX14.0.sdk")
mkdir -p SDKs/MacOSX14.0.sdk

# plan NAME OPTION...: installs into NAME, and leaves the commands of a user's build in NAME.commands.
plan() {
    local name=$1
    shift
    quietly cmake -S "$checkout" -B "$name.build" "${unlinked[@]}" "$@"
    quietly cmake --build "$name.build"
    quietly cmake --install "$name.build" --prefix "$name"
    quietly cmake -S "$checkout/cmake/consumer" -B "$name.user" "${unlinked[@]}" "$@" \
        -DROUTE=find_package -Dsparsample_DIR="$work/$name/lib/cmake/sparsample"
    ninja -C "$name.user" -t commands >"$name.commands"
}
has() { grep -q -e "$2" "$1" || fail "$1 lacks $2"; }

plan msvc "${msvc[@]}" -DCMAKE_MSVC_RUNTIME_LIBRARY=MultiThreaded
[ -e msvc/bin/sparsample.dll ] || fail "the DLL is not in bin"
has msvc.build/cargo/environment '^RUSTFLAGS=.*+crt-static'
has msvc.commands 'shared.exe.*/lib/sparsample.lib'
has msvc.commands 'static.exe.*/lib/sparsample_static.lib.*ntdll'
! grep 'gc-sections\|msvcrt' msvc/lib/cmake/sparsample/* || fail "a flag does not suit every MSVC build"

plan macos "${macos[@]}"
[ -e macos/lib/libsparsample.dylib ] || fail "nothing has the install name"
has macos.build/cargo/environment '^MACOSX_DEPLOYMENT_TARGET=11.0'
has macos.build/cargo/environment '^SDKROOT=.*MacOSX14.0.sdk'
has macos.commands '-o shared.*-rpath.*/lib/libsparsample\.[0-9.]*dylib'
has macos.commands '-o static.*/lib/libsparsample.a.*-lSystem.*-dead_strip'

# refused TEXT OPTION...: CMake stops, and says so.
refused() {
    local text=$1 said
    shift
    said=$(cmake -S "$checkout" -B "$(mktemp -d -p .)" "${unlinked[@]}" "$@" 2>&1 | tr -s ' \n' ' ') || true
    [[ $said == *"CMake Error"*"$text"* ]] || fail "CMake did not say '$text': $said"
}
refused 'rustup target add aarch64-apple-darwin' "${macos[@]}" -DCMAKE_OSX_ARCHITECTURES=arm64
refused 'one architecture at a time' "${macos[@]}" -DCMAKE_OSX_ARCHITECTURES='arm64;x86_64' \
    -DCMAKE_C_COMPILER_FORCED=ON
refused 'rustup target add i686-pc-windows-msvc' "${msvc[@]}" -DCMAKE_C_FLAGS="$CFLAGS -m32"
refused 'builds for 32 bits' "${msvc[@]}" -DCMAKE_C_FLAGS="$CFLAGS -m32" -DSPARSAMPLE_RUST_TARGET=x86_64-pc-windows-msvc

# The headers as MSVC's dialect has them, and after the macros of its windows.h. There is no C++
# library for that target here, so the C++ header gets this machine's.
strictly=(-fsyntax-only -Wall -Wextra -pedantic-errors -Werror)
clang --target=x86_64-pc-windows-msvc -ffreestanding "${strictly[@]}" "$checkout/include/sparsample.h"
{
    grep -rh '^#include <' "$checkout"/include/sparsample/
    printf '#define %s\n' 'min(a, b) !' 'max(a, b) !' near far 'small char' 'interface struct' IN OUT 'ERROR 0'
    echo '#include <sparsample.hpp>'
} | clang++ -std=c++17 "${strictly[@]}" -I"$checkout/include" -x c++ -
