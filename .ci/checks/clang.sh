#!/usr/bin/env bash
# Clang with lld and LLVM's binary tools: the CMake build, the C and C++ tests, and the pinned results.
# It is also the host with a generator of several configurations and a lib64 prefix. Debian's lld is
# older than 19, so it cannot seal the archive.
set -euo pipefail
.ci/apt cmake ninja-build pkg-config clang lld llvm
. .ci/outside.sh
. "$checkout/.ci/platform.sh"

export CC=clang CXX=clang++ LDFLAGS=-fuse-ld=lld
c_flags+=(-fuse-ld=lld -Wno-unused-command-line-argument)
cpp_flags+=(-fuse-ld=lld)
build_by_both_routes -G 'Ninja Multi-Config' -DCMAKE_CONFIGURATION_TYPES='Release;Debug' \
    -DCMAKE_LINKER="$(command -v ld.lld)" -DCMAKE_INSTALL_LIBDIR=lib64
quietly cmake --build tree --config Debug
for program in {tree/{Release,Debug},found/Release}/{shared,static}; do
    passes "$program"
    [[ $(readelf -p .comment "$program") == *LLD* ]] || fail "$program was not linked by lld"
done
[ ! -e "$prefix/lib" ] || fail "a lib64 prefix has a lib"
exposes_only_the_interface "$prefix/lib64"

export LD_LIBRARY_PATH=$prefix/lib64
$CC "${c_flags[@]}" -fsyntax-only -I"$prefix/include" "$checkout"/{c_tests,examples}/*.c
for test in tour.c generator.c misuse.c "$checkout"/c_tests/*.cpp; do
    compile test "${test##*/}" shared
    passes ./test
done
compile pinned pinned.c static
gives_the_pinned_results ./pinned
