# Builds the archives and the wheels, tests them as a user would, and keeps them as artifacts. It
# publishes nothing. This file passes actionlint, but has never run.
name: binaries

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  MACOSX_DEPLOYMENT_TARGET: "11.0"

jobs:
  archive:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: rustup update --no-self-update stable
      - run: python -m pip install -r python/wheel-tools.txt
      - name: Build
        run: |
          cmake -S . -B build -DSPARSAMPLE_DIST_DIR="$GITHUB_WORKSPACE/dist"
          cmake --build build --config Release --target sparsample_dist
      - name: Unpack it, and link each library to a program
        run: |
          mkdir unpacked
          (cd unpacked && cmake -E tar xf ../dist/sparsample-*)
          mv unpacked/sparsample-* prefix
          cmake -S cmake/consumer -B consumer -DROUTE=find_package \
            -DCMAKE_PREFIX_PATH="$GITHUB_WORKSPACE/prefix" \
            -DCMAKE_BUILD_TYPE=Release -DCMAKE_RUNTIME_OUTPUT_DIRECTORY_RELEASE="$GITHUB_WORKSPACE/prefix/bin"
          cmake --build consumer --config Release
          prefix/bin/shared
          prefix/bin/static
      - name: Compare with the pinned results
        if: runner.os != 'Windows'
        run: |
          cc -std=c99 -O1 -Iprefix/include c_tests/pinned.c c_tests/support/*.c \
            -Lprefix/lib -Wl,-rpath,"$PWD/prefix/lib" -lsparsample -pthread -lm -o pinned
          ./pinned | diff - c_tests/pinned.txt
      - uses: actions/upload-artifact@v4
        with:
          name: archive-${{ matrix.os }}
          path: dist/*
          if-no-files-found: error

  wheel:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
        python: ["3.10", "3.11", "3.12"]
    runs-on: ${{ matrix.os }}
    env:
      TEST_REQUIREMENTS: pytest pandas polars ml_dtypes scikit-learn
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: rustup update --no-self-update stable
      - run: python -m pip install -r python/wheel-tools.txt
      - name: Build
        run: python python/portable_wheel.py dist
      - name: Test
        run: |
          xargs python -m pip install dist/*.whl <<<"$TEST_REQUIREMENTS"
          python -m pytest -q --ignore python/tests/test_torch.py
      - uses: actions/setup-python@v6
        if: matrix.python == '3.12'
        with:
          python-version: "3.15"
      - name: Test the stable ABI on the newest Python
        if: matrix.python == '3.12'
        run: |
          xargs python -m pip install dist/*.whl <<<"$TEST_REQUIREMENTS"
          python -m pytest -q --ignore python/tests/test_torch.py
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}-${{ matrix.python }}
          path: dist/*.whl
          if-no-files-found: error
