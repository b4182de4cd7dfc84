/* No call touches memory outside its arrays, leaves a result unwritten, or depends on where its
 * arrays lie. Each array begins, and then ends, at an inaccessible page. */
#include "support/trial.h"

static void try_both_ends(const call *call, scene scene) {
    uint64_t results[2] = {0, 0};
    for (int end = 0; end < 2; end++) {
        scene.at_page_start = end;
        prepare(call, scene);
        const sps_status status = perform();
        CHECK(status == SPS_OK || (status == SPS_ERR_EMPTY && scene.n == 0));
        if (status == SPS_OK) results[end] = result_digest();
        CHECK(end == 0 || results[0] == results[1]);
        finish();
    }
}

int main(void) {
    /* After every length up to two tiles of 64 and a vector more: the edges of larger blocks. */
    const size_t longer[] = {255, 256, 257, 511, 512, 513, 4095, 4097};
    const size_t every = 137;

    for (const call *call = calls; call->name; call++) {
        for (unsigned variant = 0; variant < VARIANTS; variant++) {
            prepare(call, vary(1, variant));
            const bool skip = redundant();
            /* Where schemes multiply types, each length meets a quarter of the pairs, and so still
             * every scheme and every type. */
            const unsigned one_in = slowed() ? 41 : follows_scheme() && find("dtype") ? 4 : 1;
            finish();
            for (size_t i = 0; !skip && i < every + LEN(longer); i++) {
                if ((i + variant) % one_in) continue;
                try_both_ends(call, vary(i < every ? i : longer[i - every], variant));
            }
        }
    }
    return 0;
}
