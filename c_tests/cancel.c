/* A host cancels a thread that uses the library. No call acts on the request, and none loses it. */
#include "support/check.h"

#include <pthread.h>

enum { ROWS = 4, COLS = 600000 };

static sps_context *ctx;
static bool returned;

static void seed_from_entropy(void) {
    sps_context *seeded = sps_context_from_entropy();
    CHECK(seeded);
    sps_context_free(seeded);
}

static void ask_for_every_core(void) { OK(sps_context_set_threads(ctx, 0)); }

/* Joining a thread is a cancellation point only if it has to wait, so try many times. */
static void draw_on_four_threads(void) {
    static float logits[ROWS * COLS];
    static int64_t offsets[ROWS + 1], drawn[ROWS];
    const sps_matrix rows = sps_dense(sps_softmax(sps_f32(logits, LEN(logits)), 1), ROWS, COLS);
    OK(sps_context_set_threads(ctx, 4));
    for (int round = 0; round < (slowed() ? 1 : 100); round++)
        OK(sps_sample_rows(ctx, rows, 1, SPS_WITH_REPLACEMENT, offsets, drawn));
}

static void (*const uses[])(void) = {seed_from_entropy, ask_for_every_core, draw_on_four_threads};
static void (*use)(void);

static void *use_with_a_request_pending(void *state) {
    CHECK(pthread_setcancelstate(*(int *)state, NULL) == 0);
    CHECK(pthread_cancel(pthread_self()) == 0);
    use();
    returned = true;
    pthread_testcancel();
    return NULL;
}

int main(void) {
    int states[] = {PTHREAD_CANCEL_ENABLE, PTHREAD_CANCEL_DISABLE};
    ctx = sps_context_new(1, 0);
    for (size_t i = 0; i < LEN(uses); i++) {
        for (size_t j = 0; j < LEN(states); j++) {
            pthread_t thread;
            void *result;
            use = uses[i];
            returned = false;
            CHECK(pthread_create(&thread, NULL, use_with_a_request_pending, &states[j]) == 0);
            CHECK(pthread_join(thread, &result) == 0 && returned);
            CHECK((result == PTHREAD_CANCELED) == (states[j] == PTHREAD_CANCEL_ENABLE));
        }
    }
    sps_context_free(ctx);
    return 0;
}
