# `make install`, `make dist` and `make wheel` are fronts to the CMake build, and share cargo's work with `make`.

PREFIX ?= /usr/local
DIST_DIR ?= dist
CMAKE ?= cmake
PYTHON ?= python3
CMAKE_DIR := $(TARGET_DIR)/cmake

.PHONY: cmake-build install dist wheel

cmake-build:
	CARGO="$(CARGO)" $(CMAKE) -S . -B "$(CMAKE_DIR)" -DSPARSAMPLE_CARGO_TARGET_DIR="$(TARGET_DIR)" \
	    -DSPARSAMPLE_DIST_DIR="$(abspath $(DIST_DIR))"
	$(CMAKE) --build "$(CMAKE_DIR)"

# CMake reads DESTDIR itself.
install: cmake-build
	$(CMAKE) --install "$(CMAKE_DIR)" --prefix "$(PREFIX)"

dist: cmake-build
	$(CMAKE) --build "$(CMAKE_DIR)" --target sparsample_dist

# One for each of WHEEL_PYTHONS, or for PYTHON, which has the tools.
wheel:
	CARGO="$(CARGO)" CARGO_TARGET_DIR="$(TARGET_DIR)" \
	    $(PYTHON) python/portable_wheel.py "$(DIST_DIR)" $(WHEEL_PYTHONS)
