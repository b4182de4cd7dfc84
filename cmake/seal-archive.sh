#!/bin/sh
# seal-archive.sh IN.a OUT.a: makes an ELF archive whose only global symbols are the sps_ functions.
#
# What rustc writes exposes the whole of Rust's standard library, which clashes with the copy in any
# other Rust archive. So link what the exports need into one object, and make the rest local.
# UNWINDER may name another archive to take from.
set -eu
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Embedded bitcode is of no use after this, and trips tools that have an older LLVM plugin.
"${OBJCOPY:-objcopy}" --remove-section=.llvmbc --remove-section=.llvmcmd --strip-debug \
    "$1" "$work/all.a"
"${NM:-nm}" --extern-only --defined-only "$work/all.a" >"$work/symbols" 2>"$work/log" ||
    { cat "$work/log" >&2; exit 1; }
sed -n 's/.* T \(sps_[a-z0-9_]*\)$/\1/p' "$work/symbols" >"$work/exports"
sed 's/^/--undefined=/' "$work/exports" >"$work/roots"

# Section groups go too: the final link would drop ours for the other archive's of the same name.
# gold, and lld before 19, have no option for that.
linker=${LD:-ld}
"$linker" --help | grep -q force-group-allocation || linker=ld.bfd
"$linker" -r --gc-sections --force-group-allocation "@$work/roots" "$work/all.a" \
    ${UNWINDER:+"$UNWINDER"} -o "$work/sparsample.o"

# ld leaves the imports of the code that it collected, such as getaddrinfo, which -static warns of.
"${NM:-nm}" --undefined-only "$work/sparsample.o" | sed 's/.* //' >"$work/imports"
"${OBJCOPY:-objcopy}" --keep-global-symbols="$work/exports" \
    --strip-unneeded-symbols="$work/imports" "$work/sparsample.o"
rm -f "$2"
"${AR:-ar}" crsD "$2" "$work/sparsample.o"
