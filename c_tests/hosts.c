/* What host programs do with threads and processes. */
#include "support/trial.h"

#include <pthread.h>
#ifdef _WIN32
/* The names of windows.h clash with those of trial.h. */
void __stdcall GetCurrentThreadStackLimits(uintptr_t *low, uintptr_t *high);
#else
#include <sys/wait.h>
#include <unistd.h>
#endif

enum { THREADS = 8, ITEMS = 5000, DRAWS = 50 };

static sps_tree *tree;
static sps_alias *alias;
static sps_graph *graph;

/* Replaces a stream's number with a hash of what that stream draws from the shared handles. */
static void *draw_from_shared_handles(void *slot) {
    const uint64_t stream = *(uint64_t *)slot;
    sps_context *ctx = sps_context_new(1, stream);
    uint64_t digest = 0;
    for (unsigned round = 0; round < (slowed() ? SCHEMES : 100); round++) {
        int64_t drawn[2 * DRAWS + 1];
        OK(sps_tree_sample(ctx, tree, DRAWS, 1 + round % SCHEMES, drawn, NULL));
        OK(sps_alias_sample(ctx, alias, DRAWS, drawn + DRAWS));
        OK(sps_tree_draw(ctx, tree, drawn + 2 * DRAWS));
        for (size_t i = 0; i < LEN(drawn); i++) digest = scramble(digest + (uint64_t)drawn[i]);
        const int64_t start = (int64_t)stream;
        OK(sps_graph_walk(ctx, graph, &start, 1, DRAWS, 0.5, 2, drawn, NULL));
        for (size_t i = 0; i <= DRAWS; i++) digest = scramble(digest + (uint64_t)drawn[i]);

        /* The last error is this thread's own. */
        char own[24];
        double weight;
        sprintf(own, "%d", 77000 + (int)stream);
        CHECK(sps_tree_get(tree, atoi(own), &weight) == SPS_ERR_INDEX);
        sched_yield();
        CHECK(strstr(sps_last_error(), own));
    }
    sps_context_free(ctx);
    *(uint64_t *)slot = digest;
    return NULL;
}

static void many_threads_draw_from_const_handles(void) {
    static double weights[ITEMS];
    fill_numbers(weights, ITEMS, SPS_F64, SKEWED, false, false);
    OK(sps_tree_new(sps_f64(weights, ITEMS), &tree));
    OK(sps_alias_new(sps_f64(weights, ITEMS), &alias));
    OK(sps_graph_new(sps_dense(sps_f64(weights, ITEMS), 70, 70), &graph));
    pthread_t threads[THREADS];
    uint64_t together[THREADS];
    for (uint64_t i = 0; i < THREADS; i++) {
        together[i] = i;
        CHECK(pthread_create(&threads[i], NULL, draw_from_shared_handles, &together[i]) == 0);
    }
    for (uint64_t i = 0; i < THREADS; i++) {
        uint64_t alone = i;
        CHECK(pthread_join(threads[i], NULL) == 0);
        draw_from_shared_handles(&alone);
        CHECK(alone == together[i]);
    }
    sps_tree_free(tree);
    sps_alias_free(alias);
    sps_graph_free(graph);
}

static void *fail_with_a_nan(void *ctx) {
    const uint16_t halves[] = {0, 0, 0x7e00};
    int64_t index;
    CHECK(sps_sample(ctx, sps_f16(halves, 3), 1, SPS_UNIFORM, &index, NULL) == SPS_ERR_VALUE);
    return NULL;
}

/* As in Go or Node, the thread that made the call is not the one that asks, and may have ended. */
static void a_context_carries_its_message_to_another_thread(void) {
    sps_context *ctx = sps_context_new(1, 0), *other = sps_context_new(1, 1);
    pthread_t thread;
    double number;
    CHECK(pthread_create(&thread, NULL, fail_with_a_nan, ctx) == 0);
    CHECK(pthread_join(thread, NULL) == 0);
    CHECK(!strcmp(sps_context_last_error(other), ""));
    /* Neither a success nor another context's failure changes it. */
    OK(sps_context_uniform(ctx, &number, 1));
    CHECK(sps_context_uniform(other, NULL, 1) == SPS_ERR_ARGUMENT);
    CHECK(!strcmp(sps_context_last_error(ctx), "weights[2] is NaN"));
    sps_context_free(ctx);
    sps_context_free(other);
}

#ifndef _WIN32
static void a_child_carries_on_after_a_threaded_call(void) {
    enum { ROWS = 600, COLS = 2000 };
    static float weights[ROWS * COLS];
    static int64_t offsets[ROWS + 1], drawn[ROWS], again[ROWS];
    fill_numbers(weights, ROWS * COLS, SPS_F32, EVEN, false, false);
    const sps_matrix matrix = sps_dense(sps_f32(weights, ROWS * COLS), ROWS, COLS);
    sps_context *ctx = sps_context_new(1, 0);
    uint64_t state[4];
    OK(sps_context_set_threads(ctx, 4));
    OK(sps_context_get_state(ctx, state));
    OK(sps_sample_rows(ctx, matrix, 1, SPS_WITH_REPLACEMENT, offsets, drawn));

    const pid_t child = fork();
    CHECK(child >= 0);
    OK(sps_context_set_state(ctx, state));
    OK(sps_sample_rows(ctx, matrix, 1, SPS_WITH_REPLACEMENT, offsets, again));
    CHECK(!memcmp(drawn, again, sizeof drawn));
    sps_context_free(ctx);
    if (child == 0) exit(0);
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}
#endif

static void *make_every_call(void *unused) {
#ifdef _WIN32
    /* A stack is larger here than was asked for. So take all but 128 KiB of it. */
    uintptr_t low, high;
    GetCurrentThreadStackLimits(&low, &high);
    volatile char taken[high - low - (128 << 10)];
    taken[0] = 0;
    (void)taken;
#endif
    const size_t lengths[] = {5, 200, 3000};
    for (const call *call = calls; call->name; call++) {
        for (unsigned variant = 0; variant < VARIANTS; variant = after(variant)) {
            for (size_t i = 0; i < LEN(lengths); i++) {
                prepare(call, vary(lengths[i], variant));
                const bool skip = redundant();
                OK(perform());
                finish();
                if (skip) break;
            }
        }
    }
    return unused;
}

static void a_stack_of_128_kib_is_enough(void) {
    pthread_attr_t attributes;
    pthread_t thread;
    CHECK(pthread_attr_init(&attributes) == 0);
    CHECK(pthread_attr_setstacksize(&attributes, 128 << 10) == 0);
    CHECK(pthread_create(&thread, &attributes, make_every_call, NULL) == 0);
    CHECK(pthread_join(thread, NULL) == 0);
    pthread_attr_destroy(&attributes);
}

int main(void) {
    /* First, because the C library would give this thread a larger stack left by an earlier one. */
    a_stack_of_128_kib_is_enough();
    many_threads_draw_from_const_handles();
    a_context_carries_its_message_to_another_thread();
#ifndef _WIN32
    a_child_carries_on_after_a_threaded_call();
#endif
    return 0;
}
