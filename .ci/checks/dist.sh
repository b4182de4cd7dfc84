#!/usr/bin/env bash
# What we hand to other machines: the archive of `make dist` and the wheels of `make wheel`. They
# run on glibc 2.17 itself, and on the oldest and the newest Python that pyproject.toml claims.
set -euo pipefail
.ci/apt cmake ninja-build
. .ci/outside.sh
export PYTHONDONTWRITEBYTECODE=1 SKBUILD_CMAKE_DEFINE=CMAKE_COMPILE_WARNING_AS_ERROR=ON

claimed() { sed -n "s/$1/\1/p" "$source/pyproject.toml"; }
pythons=$(claimed '.*"Programming Language :: Python :: \(3\.[0-9]*\)",')
environment() { quietly micromamba create -y -p "$work/$1" -c conda-forge "${@:2}"; }
environment oldest "python=$(head -n 1 <<<"$pythons")" sysroot_linux-64=2.17
environment newest "python=$(tail -n 1 <<<"$pythons").*=*_cp$(tail -n 1 <<<"$pythons" | tr -d .)"
environment tools python=3.12 pip uv patchelf
uv_install() { quietly tools/bin/uv pip install --only-binary :all: --python "$@"; }
uv_install tools/bin/python -r "$source/python/wheel-tools.txt" abi3audit nanobind
export ZIG=$work/tools/bin/python-zig

(cd "$checkout" && "$work/tools/bin/python" .ci/notices.py "$work/licenses")
diff -r "$source/licenses" licenses || fail "run .ci/notices.py licenses"

# Runs a program with old glibc's loader and libraries, and an unwinder that was built for them. That
# loader misplaces stdin and stdout if it is run as a command, so a copy of the program names it.
sysroot=$work/oldest/x86_64-conda-linux-gnu/sysroot
on_old_glibc() {
    tools/bin/patchelf --set-interpreter "$sysroot/lib64/ld-2.17.so" --output "$1-old" "$1"
    LD_LIBRARY_PATH=$sysroot/lib64:$work/oldest/lib:$prefix/lib "$1-old" "${@:2}"
}

needs_only_old_glibc() {
    local newest
    newest=$(readelf -V "$1" | grep -o 'GLIBC_[0-9A-Z_.]*' | sort -V | tail -n 1)
    printf '%s\n' "$newest" GLIBC_2.17 | sort -CV || fail "$1 needs $newest"
}

has_notices() {
    local folder=$1 file
    for file in LICENSE-APACHE LICENSE-MIT "${@:2}"; do cmp "$source/$file" "$folder/$file"; done
}

make=(make -C "$source" CARGO_TARGET_DIR="$work/target" DIST_DIR="$work/dist")
quietly "${make[@]}" dist
tar -xzf dist/sparsample-*-linux-x86_64.tar.gz
prefix=$(echo "$work"/sparsample-*)
shared_library=$prefix/lib/libsparsample.so.0
has_notices "$prefix/share/doc/sparsample" licenses/{rust,zig}.txt
needs_only_old_glibc "$shared_library"
headers=$(readelf --wide --dynamic --segments "$shared_library")
[[ $headers = *'soname: [libsparsample.so.0]'* ]] || fail "the shared library lost its SONAME"
[[ $headers = *GNU_EH_FRAME* && $headers = *'[libgcc_s.so.1]'* ]] || fail "a panic could not be caught"
exposes_only_the_interface "$prefix/lib"

old_cc=(cc -std=c99 -O1 --sysroot="$sysroot" -B"$sysroot/usr/lib64" -L"$sysroot/usr/lib64"
    -I"$prefix/include" -I"$source/c_tests")
"${old_cc[@]}" -c "$source"/c_tests/pinned.c "$source"/c_tests/support/*.c
for library in "$shared_library" "$prefix/lib/libsparsample.a"; do
    "${old_cc[@]}" ./*.o "$library" "$work/oldest/lib/libgcc_s.so.1" -pthread -lm -ldl -o pinned
    needs_only_old_glibc pinned
    on_old_glibc ./pinned | diff - "$source/c_tests/pinned.txt"
done
# Another linker could have changed how the library loads and unloads.
"${old_cc[@]}" "$source/c_tests/unload.c" -pthread -ldl -o unload
on_old_glibc ./unload

# The wheel for the stable ABI is built by the first Python that it serves, and tested by the last.
quietly "${make[@]}" wheel PYTHON="$work/tools/bin/python" \
    WHEEL_PYTHONS="$work/oldest/bin/python $work/tools/bin/python"
quietly tools/bin/abi3audit --strict dist/*-cp312-abi3-*.whl
for wheel in dist/*.whl; do
    tools/bin/auditwheel show "$wheel" | tr '\n' ' ' | grep -q 'platform tag: *"manylinux_2_17_x86_64"' ||
        fail "auditwheel does not confirm the tag of $wheel"
done

requirements=(pytest pandas polars ml_dtypes scikit-learn)
uv_install oldest/bin/python dist/*-cp310-cp310-*manylinux_2_17*.whl "${requirements[@]}" \
    "numpy==$(claimed '.*"numpy>=\(.*\)".*').0" "scipy==$(claimed '.*"scipy>=\(.*\)".*').*"
uv_install newest/bin/python dist/*-cp312-abi3-*manylinux_2_17*.whl "${requirements[@]}"
cp -r "$source/python/tests" .
for python in oldest newest; do
    packages=$(echo $python/lib/python3.??/site-packages)
    has_notices "$packages"/sparsample-*.dist-info/licenses licenses/{rust,nanobind,zig}.txt
    [ "$(nm -D --defined-only -j "$packages"/sparsample/*.so)" = PyInit__core ] ||
        fail "the module exposes more than its entry"
    $python/bin/python -m pytest -q tests --ignore tests/test_torch.py
done
on_old_glibc oldest/bin/python -c "
import os, sparsample
assert os.confstr('CS_GNU_LIBC_VERSION') == 'glibc 2.17'
assert sparsample.sample([0, 1], 2) == [1]
try:
    sparsample.sample([-1], 1)
except ValueError:
    pass
else:
    raise AssertionError('a negative weight was taken')"
source_is_untouched
