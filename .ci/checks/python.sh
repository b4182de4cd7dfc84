#!/usr/bin/env bash
# Installs the Python package by each route, then lints and tests it, with its examples and docs.
#
# Other checks that need the package and PyTorch share this installation. Each .txt in
# .ci/with_python lists more requirements, and each .sh there runs last, in an empty directory, with
# $source naming a copy of the project.
set -euo pipefail
.ci/apt cmake ninja-build ccache
. .ci/outside.sh
export PYTHONDONTWRITEBYTECODE=1

# uv unpacks PyTorch, which is gigabytes, many times sooner than pip does.
python3 -m venv venv
. venv/bin/activate
quietly pip install uv
quietly uv pip install scikit-build-core nanobind build numpy scipy ml_dtypes torch torchrl \
    pandas polars scikit-learn 'dask[array,distributed]' pytest ruff mypy scipy-stubs clang-format==21.1.2 \
    $(find "$source/.ci" -path '*/with_python/*.txt' -printf '-r %p ')

(
    cd "$source"
    python_files=(python examples benches .ci)
    ruff check --no-cache "${python_files[@]}"
    ruff format --no-cache --check "${python_files[@]}"
    mypy --cache-dir "$work/mypy"
    clang-format --dry-run -Werror $(git ls-files {include,python,examples/cpp,c_tests}/'*.'{cpp,hpp})
)

# The routes compile the same C++, each in a directory of its own. The cache would miss in an
# isolated build, so dist.sh alone makes those.
export CMAKE_CXX_COMPILER_LAUNCHER=ccache CCACHE_DIR=$work/ccache CCACHE_BASEDIR=/
export SKBUILD_CMAKE_DEFINE=CMAKE_COMPILE_WARNING_AS_ERROR=ON

# Installs into the directory $1, and draws with that copy.
try_route() {
    quietly pip install --no-deps --no-cache-dir --no-build-isolation --target "$@"
    PYTHONPATH=$1 python -c "import sparsample as s; assert s.sample([0, 1], 2) == [1]"
}
try_route from-directory "$source"
try_route from-git "git+file://$source"
quietly python -m build --no-isolation --sdist --outdir dist "$source"
quietly pip wheel --no-deps --no-cache-dir --no-build-isolation --wheel-dir dist dist/*.tar.gz
quietly pip install dist/*.whl

cp -r "$source/python/tests" .
pytest -q tests
mypy --strict --cache-dir "$work/mypy" tests/typed_use.py
for example in "$source"/examples/{dask,frames,torch}/*.py; do
    python "$example"
done
python "$checkout/.ci/doc_blocks.py" "$source" python
for script in $(find "$source/.ci" -path '*/with_python/*.sh'); do
    (export source && cd "$(mktemp -d -p "$work")" && bash "$script")
done
source_is_untouched
