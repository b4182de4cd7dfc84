#!/usr/bin/env bash
# 32-bit x86, which this machine runs itself. The programs are static, so it needs no 32-bit loader.
set -euo pipefail

# Not gcc-multilib, which conflicts with the cross compiler for AArch64.
.ci/apt g++-i686-linux-gnu
# The tests compare doubles exactly, so they too must keep off the x87.
options=(-msse2 -mfpmath=sse -static -pthread)
cc=(i686-linux-gnu-gcc "${options[@]}")
runner=()
source .ci/narrow.sh

build_library i686-unknown-linux-gnu
# As it is installed.
LD=i686-linux-gnu-ld NM=i686-linux-gnu-nm OBJCOPY=i686-linux-gnu-objcopy AR=i686-linux-gnu-ar UNWINDER='' \
    sh cmake/seal-archive.sh "$library" "$work/sealed.a"
library=$work/sealed.a

c_test pinned | diff c_tests/pinned.txt -
c_test tour -DLEVEL='"baseline"'
for name in generator widths misuse guard_pages; do c_test $name; done
c_test out_of_memory -Wl,--wrap={malloc,calloc,realloc,posix_memalign,free,pthread_create}

i686-linux-gnu-g++ "${options[@]}" -std=c++17 "${warnings[@]}" c_tests/cpp_budgets.cpp "$library" -o "$work/cpp"
"$work/cpp"
