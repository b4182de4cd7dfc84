# The AVX-512 level on any x86-64 Linux, under Bochs. c_tests/avx512/bochs.sh says what that needs.

AVX512 := $(TARGET_DIR)/avx512
AVX512_ARCHIVE = $(RELEASE)/libsparsample.a
AVX512_LINK = $(CC) -std=c99 -O2 -Wall -Wextra -pedantic -Werror -Iinclude -static -Wl,--gc-sections,-S \
    $(1) c_tests/support/*.c "$(AVX512_ARCHIVE)" -pthread -lm -o "$(AVX512)/$(strip $(2))"
BOCHS = c_tests/avx512/bochs.sh

.PHONY: test-avx512 test-avx512-kernels

# Every function that holds AVX-512 is entered, and the results are those of the baseline, run natively.
test-avx512-kernels: all
	mkdir -p "$(AVX512)/kernels"
	$(call AVX512_LINK,c_tests/avx512/*.c,kernels/scenes)
	nm -C --defined-only --quiet "$(AVX512_ARCHIVE)" >"$(AVX512)/symbols"
	objdump -dCw "$(AVX512)/kernels/scenes" | \
	    awk -f c_tests/avx512/kernels.awk "$(AVX512)/symbols" - >"$(AVX512)/kernels/list"
	SPARSAMPLE_SIMD=baseline "$(AVX512)/kernels/scenes" baseline >"$(AVX512)/baseline.txt"
	$(BOCHS) "$(AVX512)/kernels" './scenes avx512 list' >"$(AVX512)/avx512.txt"
	diff "$(AVX512)/baseline.txt" "$(AVX512)/avx512.txt"

# Also the pinned results, and masked loads and stores beside guard pages.
AVX512_PROGRAMS = pinned guard_pages tour
test-avx512: test-avx512-kernels
	mkdir -p "$(AVX512)/programs"
	$(foreach name,$(AVX512_PROGRAMS),$(call AVX512_LINK,c_tests/$(name).c,programs/$(name)) &&) true
	$(BOCHS) "$(AVX512)/programs" \
	    'export SPARSAMPLE_TEST_RUNNER=bochs; $(AVX512_PROGRAMS:%=./%;)' >"$(AVX512)/pinned.txt"
	diff c_tests/pinned.txt "$(AVX512)/pinned.txt"
