#!/usr/bin/env bash
# Windows through MinGW, under Wine, with the oldest Rust that we claim: the DLL and the static library
# by each route, the pinned results, and the C and C++ tests that make sense there.
set -euo pipefail
.ci/apt cmake pkg-config {gcc,g++}-mingw-w64-x86-64-posix wine wine64
rust=$(.ci/rust-std x86_64-pc-windows-gnu)
. .ci/platform.sh
use_rust "$rust"

export CC=x86_64-w64-mingw32-gcc-posix CXX=x86_64-w64-mingw32-g++-posix
build_by_both_routes -DCMAKE_SYSTEM_NAME=Windows

headers=$(x86_64-w64-mingw32-objdump -p "$prefix/bin/sparsample.dll")
! grep -i 'DLL Name: lib' <<<"$headers" || fail "the DLL needs one of MinGW's own"
exports=$(sed -n '/Name Pointer\] Table/,/^$/s/^\t\[ *[0-9]*\] //p' <<<"$headers")
[ "$exports" = "$(grep -oP '^[a-z].*?\Ksps_\w+(?=\()' "$prefix/include/sparsample.h" | LC_ALL=C sort)" ] ||
    fail "the DLL's exports are not the header's functions"

# Without the overrides Wine would offer to download .NET and a browser. The server stays up throughout.
export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml,winedbg.exe=' DISPLAY=
mkdir wine
trap 'wineserver -k; wineserver -w; rm -rf "$work"' EXIT
wineserver -p
quietly wine wineboot --init
$CC -shared "$checkout/c_tests/windows/bcryptprimitives.c" -o wine/drive_c/windows/system32/bcryptprimitives.dll

for route in tree found; do
    passes wine $route/static.exe
    ! wine $route/shared.exe || fail "$route/shared.exe runs without the DLL"
done
WINEPATH=$work/tree/sparsample/bin passes wine tree/shared.exe
export WINEPATH=$prefix/bin
passes wine found/shared.exe

# The tests themselves use MinGW's runtime.
for dll in libwinpthread-1.dll libstdc++-6.dll libgcc_s_seh-1.dll; do
    ln -s "$($CXX -print-file-name=$dll)" .
done
for test in tour generator misuse guard_pages flush_to_zero hosts; do
    compile $test.exe $test.c shared
    passes wine $test.exe
done
compile unload.exe windows/unload.c none
passes wine unload.exe
# windows.h defines such names as `near` and `small`. libstdc++ keeps it from defining min and max.
compile cpp.exe cpp_header.cpp shared -include windows.h
passes wine cpp.exe

compile tour_static.exe tour.c static
passes wine tour_static.exe
compile system.exe windows/system.c static -Wl,--wrap={CreateThread,HeapAlloc,LocalAlloc}
SPARSAMPLE_SIMD=baseline passes wine system.exe baseline

# Windows aligns a stack to 16 bytes, and the kernels of each level keep wider vectors on it.
compile pinned.exe pinned.c shared
compile pinned_static.exe pinned.c static
gives_the_pinned_results wine pinned.exe
SPARSAMPLE_SIMD=avx2 gives_the_pinned_results wine pinned_static.exe
SPARSAMPLE_SIMD=baseline gives_the_pinned_results wine pinned.exe
