/* Prints a hash of each call's seeded results, to be compared with pinned.txt, which `make pin`
 * refreshes. Long inputs must give the same on one thread and on three. */
#include "support/trial.h"

#include <inttypes.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

static uint64_t short_inputs(const call *call, unsigned variant, bool by_scheme) {
    const size_t lengths[] = {3, 10, 64, 100, 1000, 5003};
    uint64_t digest = 0;
    /* Each scheme and each type meets the longest, though not each pair of them. */
    for (size_t i = 0; i < LEN(lengths) - (variant % 3 != 0 && by_scheme); i++)
        digest = scramble(digest + outcome(call, vary(lengths[i], variant)));
    for (profile extreme = TINY; extreme <= VAST; extreme++) {
        scene scene = vary(200 + extreme, variant);
        scene.profile = extreme;
        digest = scramble(digest + outcome(call, scene));
    }
    return digest;
}

/* With the same outcome on one thread and on three. */
static uint64_t threaded(const call *call, scene scene) {
    const uint64_t alone = outcome(call, scene);
    scene.threads = 3;
    const uint64_t shared = outcome(call, scene);
    if (shared != alone) fprintf(stderr, "%s, scheme %u, k %zu\n", call->name, scene.scheme, scene.k);
    CHECK(shared == alone);
    return alone;
}

/* How a scheme draws depends on the share of the items that it draws: from few, to most. */
static uint64_t long_inputs(const call *call, unsigned variant, bool takes_k, bool has_rows) {
    scene scene = large(variant);
    uint64_t digest = threaded(call, scene);
    if (!takes_k) return digest;
    /* Of one vector, this scheme alone shares out its draws. */
    scene.k = scene.n / 10;
    if (scene.scheme == SPS_MIN_VARIANCE && !has_rows) digest += threaded(call, scene);

    scene.n = has_rows ? scene.cols : 70001;
    scene.rows = 5;
    const size_t n = scene.n, ks[] = {7, n / 70, n / 60, n / 10, n - n / 10};
    for (size_t i = 0; i < LEN(ks); i++) {
        scene.k = ks[i];
        digest = scramble(digest + outcome(call, scene));
    }
    return digest;
}

/* Each scheme once, and between them wide and narrow types and both transforms. */
static bool is_chosen(unsigned variant) {
    const unsigned chosen[] = {
        variant_of(SPS_UNIFORM, SPS_F32, false),
        variant_of(SPS_WITH_REPLACEMENT, SPS_BF16, false),
        variant_of(SPS_WITHOUT_REPLACEMENT, SPS_F32, true),
        variant_of(SPS_STRATIFIED, SPS_F16, false),
        variant_of(SPS_MIN_VARIANCE, SPS_F64, false),
        variant_of(SPS_SYSTEMATIC, SPS_I64, false),
        variant_of(SPS_TOP_K, SPS_BF16, false),
    };
    return variant == chosen[variant % SCHEMES];
}

int main(void) {
#ifdef _WIN32
    _setmode(_fileno(stdout), _O_BINARY);
#endif
    for (const call *call = calls; call->name; call++) {
        uint64_t digests[SCHEMES + 1] = {0};
        for (unsigned variant = 0; variant < VARIANTS; variant++) {
            prepare(call, vary(1, variant));
            const bool skip = redundant(), takes_k = find("scheme"), has_rows = find("offsets");
            const bool has_type = find("dtype"), is_long = shares_out() && (!has_type || is_chosen(variant));
            uint64_t *digest = &digests[takes_k ? now.scheme : 0];
            finish();
            if (skip) continue;
            *digest = scramble(*digest + short_inputs(call, variant, takes_k && has_type));
            if (is_long) *digest += long_inputs(call, variant, takes_k, has_rows);
        }
        if (digests[0]) printf("%016" PRIx64 " %s\n", digests[0], call->name);
        for (sps_scheme scheme = SPS_UNIFORM; scheme <= SCHEMES; scheme++)
            if (digests[scheme])
                printf("%016" PRIx64 " %s, scheme %u\n", digests[scheme], call->name, scheme);
    }
    return 0;
}
