# Checks beyond `make test`, and the records that it compares with. docs/guarantees.md has the list.

C_PROGRAMS = $(CARGO) test --test c_programs
# `make test` has a library with overflow checks. This has the one that is installed.
C_PROGRAMS_RELEASE = $(CARGO) test --release $(STANDALONE) --test c_programs

.PHONY: pin abi test-valgrind test-sanitizers test-arm test-huge fuzz

pin:
	SPARSAMPLE_TEST_RECORD=1 $(C_PROGRAMS) seeded_results

abi:
	SPARSAMPLE_TEST_RECORD=1 $(C_PROGRAMS) the_abi

# Valgrind has no AVX-512, so this runs the AVX2 kernels.
# The pinned results and the demo on files would be slow, and reach no code that the rest does not.
VALGRIND = valgrind -q --error-exitcode=9 --leak-check=full --errors-for-leak-kinds=definite,indirect \
    --show-leak-kinds=definite,indirect --read-inline-info=no
test-valgrind:
	SPARSAMPLE_TEST_RUNNER="$(VALGRIND)" $(C_PROGRAMS_RELEASE) -- \
	    --skip seeded_results --skip the_demo_names --skip the_demo_reads --skip the_demo_finds

test-sanitizers:
	SPARSAMPLE_TEST_CFLAGS="-fsanitize=address,undefined -fno-sanitize-recover=all" $(C_PROGRAMS_RELEASE)

# Needs Rust's standard library for the target, g++-aarch64-linux-gnu and qemu-user.
# ARM_TESTS chooses among the tests, as arguments to `cargo test`.
ARM = aarch64-unknown-linux-gnu
# Where the system has an arm64 C library of its own, mixing it with the cross compiler's loader hangs.
QEMU = qemu-aarch64 $(if $(wildcard /lib/ld-linux-aarch64.so.1),,-L /usr/aarch64-linux-gnu)
test-arm:
	CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
	CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="$(QEMU)" SPARSAMPLE_TEST_RUNNER="$(QEMU)" \
	CC_aarch64_unknown_linux_gnu=aarch64-linux-gnu-gcc \
	CXX_aarch64_unknown_linux_gnu=aarch64-linux-gnu-g++ \
	$(CARGO) test --target $(ARM) --target-dir "$(TARGET_DIR)/arm" $(ARM_TESTS)

test-huge:
	$(C_PROGRAMS) -- --ignored

# Needs `cargo install cargo-fuzz`. On a nightly toolchain, add FUZZ_SANITIZER=address.
FUZZ_TARGETS ?= $(basename $(notdir $(wildcard fuzz/src/bin/*.rs)))
FUZZ_SECONDS ?= 120
FUZZ_SANITIZER ?= none
fuzz:
	for target in $(FUZZ_TARGETS); do \
	    $(CARGO) fuzz run --sanitizer $(FUZZ_SANITIZER) --codegen-units 16 $$target -- \
	        -max_total_time=$(FUZZ_SECONDS) -timeout=20 -max_len=600 || exit; \
	done
