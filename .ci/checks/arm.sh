#!/usr/bin/env bash
# AArch64 under qemu, built by the oldest Rust that we claim: the pinned results bit for bit, the ABI
# record, the unit tests, and a quick part of the laws and of the rest.
set -euo pipefail

.ci/apt gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
rust=$(.ci/rust)
export PATH=$rust/bin:$PATH

# One profile for all, so that the dependencies are built once.
run() { make --silent test-arm ARM_TESTS="--release $*"; }

run --test c_programs -- seeded_results abi:: users_ask numpy guard_pages flush small_stacks
# There is one level here, so a comparison of levels would show nothing.
run --lib -- --skip every_level_gives_the_same_bits

# qemu does floating point in software, so these are among the quickest of the laws.
laws=(
    estimates::rounding_into_halves_keeps_the_mean
    least_variance::the_squared_error_is_that_of_the_closed_form
    matrices::equal_rows_are_independent_and_follow_the_law
    replacement::a_law_that_is_three_percent_off_is_caught
    short_rows::a_law_that_is_a_few_percent_off_is_caught_in_rows
    short_rows::sparsified_rows_have_the_law_and_the_values_of_least_variance
    slices::whole_systematic_samples_have_their_exact_law_which_is_not_that_of_strata
    without_replacement::halfords_table_is_reproduced
    without_replacement::pairs_come_in_draw_order
)
# The count fails if one of them has been renamed.
results=$(run --test one_shot -- --exact "${laws[@]}") || true
echo "$results"
[[ $results == *"test result: ok. ${#laws[@]} passed"* ]]
