/* The first, second, ... allocation of every call fails: that one alone, or all from then on. The
 * call gives its usual result, or SPS_ERR_MEMORY with nothing changed and nothing leaked. */
#include "support/trial.h"

#include "support/allocator.h"

#include <limits.h>

static long refusals;

/* Returns whether the call got as far as that allocation. */
static bool fail_at(const call *call, scene scene, long number, bool for_good, uint64_t expected) {
    const long live = live_bytes;
    prepare(call, scene);
    snprintf(remark, sizeof remark, "allocation %ld fails%s", number, for_good ? " for good" : "");
    const uint64_t before = state_digest();

    first_failure = requests + number;
    last_failure = for_good ? LONG_MAX : first_failure;
    const sps_status status = perform();
    const bool reached = requests >= first_failure;
    last_failure = 0;

    if (status != SPS_OK) {
        CHECK(status == SPS_ERR_MEMORY && reached);
        expect_nothing_done(before);
        OK(perform());
        refusals++;
    }
    CHECK(result_digest() == expected);
    finish();
    CHECK(live_bytes == live);
    return reached;
}

static void fail_each_allocation(const call *call, scene scene) {
    prepare(call, scene);
    if (redundant()) {
        finish();
        return;
    }
    threads_asked = 0;
    OK(perform());
    const uint64_t expected = result_digest();
    finish();
    if (scene.threads > 1 && !threads_asked) return;

    for (long number = 1; fail_at(call, scene, number, false, expected); number++)
        if (scene.threads == 1) fail_at(call, scene, number, true, expected);

    no_threads = true;
    if (threads_asked) fail_at(call, scene, INT_MAX, false, expected);
    no_threads = false;
}

static void absurd_sizes_are_refused(void) {
#ifndef __SANITIZE_ADDRESS__ /* whose allocator would stop the program itself */
    /* Petabytes, or all of a 32-bit address space. */
    const size_t absurd = (size_t)1 << (sizeof(size_t) == 4 ? 29 : 50);
    sps_tree *tree;
    OK(sps_tree_new(sps_f64(NULL, 0), &tree));
    const sps_status status = sps_tree_resize(tree, absurd);
    CHECK((status == SPS_ERR_MEMORY || status == SPS_ERR_ARGUMENT) && sps_tree_len(tree) == 0);
    sps_tree_free(tree);
#endif

    last_failure = LONG_MAX;
    CHECK(sps_context_from_entropy() == NULL && strstr(sps_last_error(), "memory"));
    last_failure = 0;
}

int main(void) {
    const size_t lengths[] = {8, 64, 700, 9000};
    /* A thread's first failure allocates its message, which would look like a leak. See no_heap.c. */
    CHECK(sps_context_seed(NULL, 0, 0) == SPS_ERR_ARGUMENT);
    for (const call *call = calls; call->name; call++) {
        prepare(call, vary(1, 0));
        const bool threaded = shares_out(), has_scheme = follows_scheme(), has_type = find("dtype");
        const bool draws = find("scheme") && strstr(call->name, "sample");
        /* For a rule of decoding, this scheme's number means top-k and top-p. */
        sps_scheme scheme = find("rules") ? SPS_STRATIFIED : SPS_UNIFORM;
        if (!find("rules") && has_scheme) scheme = draws ? SPS_WITHOUT_REPLACEMENT : SPS_MIN_VARIANCE;
        finish();
        for (unsigned variant = 0; variant < VARIANTS; variant++) {
            for (size_t i = 0; i < LEN(lengths); i++) {
                /* Where schemes multiply types, a part of the pairs still has each of both. */
                const unsigned one_in = (has_scheme && has_type ? 4 : 1) * (i == 3 ? 3 : 1);
                if ((variant + i) % (slowed() ? 37 : one_in) == 0)
                    fail_each_allocation(call, vary(lengths[i], variant));
            }
        }
        if (slowed() || !threaded) continue;
        scene scene = large(variant_of(scheme, has_type ? SPS_F32 : SPS_F64, draws));
        scene.threads = 2;
        scene.layout = DENSE;
        fail_each_allocation(call, scene);
    }
    /* Or else the allocator is not ours, and nothing was tested. */
    CHECK(refusals > 50);
    absurd_sizes_are_refused();
    return 0;
}
