# `make test` and `make demo` need only Rust, a C and a C++ compiler, and make.

CARGO ?= cargo
TARGET_DIR := $(abspath $(or $(CARGO_TARGET_DIR),target))
RELEASE := $(TARGET_DIR)/release

# For the C libraries, which have their own copy of Rust's standard library. Their header is in include/,
# so they do not wait for cbindgen to build.
STANDALONE := --no-default-features --features silent-panics

.PHONY: all test header clean

all:
	$(CARGO) build --release $(STANDALONE)

# The level is chosen once for a process, so the suite runs again for each that is lower. The unit
# tests go through the levels themselves.
test:
	$(CARGO) test
	lower=$$($(CARGO) test --quiet --test context the_level_has_a_name -- --nocapture) && \
	for level in $$(echo "$$lower" | sed -n 's/^lower levels://p'); do \
	    SPARSAMPLE_SIMD=$$level $(CARGO) test --test '*' || exit; \
	done

header:
	out=$$($(CARGO) check --message-format=json | \
	    sed -n 's/.*"build-script-executed".*SPARSAMPLE_TARGET.*"out_dir":"\([^"]*\)".*/\1/p') && \
	cp "$$out/sparsample.h" include/sparsample.h

clean:
	$(CARGO) clean

# One file for each further job.
include $(wildcard make/*.mk)
