/* The generator's stream, which no release may change. Unlike pinned.txt, this is never refreshed. */
#include "support/check.h"

static void expect_state(const sps_context *ctx, const uint64_t expected[4]) {
    uint64_t state[4];
    OK(sps_context_get_state(ctx, state));
    CHECK(!memcmp(state, expected, sizeof state));
}

/* From NumPy 2.4: Generator(PCG64DXSM(42)).random(1000), and the state before and after. */
static void the_stream_is_that_of_numpy(void) {
    const uint64_t before[4] = {0xcea44f6798798f2a, 0xacbc7c9d68860ac8, 0xfa505436c9a8416e,
                                0x66caf2e28d25abff};
    const uint64_t after[4] = {0xc4265fea63b225fb, 0xaa61a7ec4884c7f0, before[2], before[3]};
    double numbers[1000];
    sps_context *ctx = sps_context_new(0, 0);
    OK(sps_context_set_state(ctx, before));
    OK(sps_context_uniform(ctx, numbers, 2));
    OK(sps_context_uniform(ctx, numbers + 2, 998));
    CHECK(numbers[0] == 0x1.5638a0671cc69p-1 && numbers[1] == 0x1.bdf91d548d180p-8);
    CHECK(numbers[2] == 0x1.50e520ba0831ap-1 && numbers[999] == 0x1.fad9df74f948bp-1);
    expect_state(ctx, after);
    sps_context_free(ctx);
}

static void a_seed_and_a_stream_always_give_the_same_state(void) {
    const struct {
        uint64_t seed, stream, state[4];
    } known[] = {
        {0, 0, {0xc1a2dd8543e1733e, 0xa85e7ba28567272d, 0x37876f5c5fe12f78, 0x606800925f59a53b}},
        {42, 0, {0x564e6dd188f1249a, 0x6db501f6552191ae, 0x147ec529425ec169, 0x82cacc724e2a98e1}},
        {42, 1, {0xb4564e31b958f963, 0xd75e0c46c6b4d556, 0x940bfbf5d002a238, 0x811ab0209cb5111d}},
    };
    for (size_t i = 0; i < LEN(known); i++) {
        sps_context *ctx = sps_context_new(known[i].seed, known[i].stream);
        expect_state(ctx, known[i].state);
        for (size_t j = 0; j < LEN(known); j++) {
            OK(sps_context_seed(ctx, known[j].seed, known[j].stream));
            expect_state(ctx, known[j].state);
        }
        sps_context_free(ctx);
    }
}

int main(void) {
    the_stream_is_that_of_numpy();
    a_seed_and_a_stream_always_give_the_same_state();
    return 0;
}
