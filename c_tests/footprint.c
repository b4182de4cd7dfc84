/* How much a call allocates: little for k much below n, little for any k if little can be drawn,
 * and nothing on a warm context. */
#include "support/trial.h"

#include "support/allocator.h"

enum { BYTES_FOR_EACH_DRAW = 128 };

static long cold_requests;

/* Whether the prepared call takes a context, and keeps nothing anywhere else. */
static bool is_one_shot(void) {
    return find("ctx") && !find("reservoir") && !(find("tree") && find("tree")->written);
}

/* The generator moves on, so the repeats draw differently from the call that warmed the context. */
static void a_warm_context_allocates_nothing(const call *call, scene scene) {
    prepare(call, scene);
    if (is_one_shot() && !redundant()) {
        const argument *input = find("input");
        const long cold = requests;
        OK(perform());
        const long warm = requests;
        cold_requests += warm - cold;
        for (int repeat = 0; repeat < 8; repeat++) {
            if (input && input->role == IN_PLACE)
                fill_numbers(input->data, input->len, now.dtype, now.profile, true, false);
            OK(perform());
        }
        CHECK(requests == warm);
    }
    finish();
}

/* Requires that a call succeeds, with at most `limit` more bytes in use at any moment. */
#define WITHIN(limit, call)                                                                        \
    do {                                                                                           \
        const long before = peak_bytes = live_bytes;                                               \
        OK(call);                                                                                  \
        const size_t taken = (size_t)(peak_bytes - before);                                        \
        if (taken > (limit)) fprintf(stderr, "%zu bytes for %s\n", taken, #call);                  \
        CHECK(taken <= (limit));                                                                   \
    } while (0)

static void few_draws_take_a_twentieth_of_the_input(const call *call, scene scene) {
    prepare(call, scene);
    const argument *input = find("input");
    /* As the header says, a total budget copies rows that are not plain and end to end. */
    const bool in_total = find("budget.kind") && find("budget.kind")->passed == sps_in_total(0).kind;
    const bool copied = scene.softmax || scene.layout == COLUMN_MAJOR || scene.layout == SELECTED;
    if (!redundant() && !(in_total && copied)) {
        const size_t size = input->len * input->size;
        snprintf(remark, sizeof remark, "the input has %zu bytes", size);
        /* The header gives bytes and the integral bounds of their own. */
        const size_t share = size / (scene.dtype == SPS_U8 ? 10 : 20);
        const bool integral = find("probabilities") && scene.scheme == SPS_WITHOUT_REPLACEMENT;
        WITHIN(integral ? 2000000 : share + BYTES_FOR_EACH_DRAW * scene.k, perform());
    }
    finish();
}

/* What a call may take whatever its size. One byte for each hundred items would be three times this. */
enum { FIXED_BYTES = 64 << 10 };

static const sps_scheme distinct_schemes[] = {
    SPS_WITHOUT_REPLACEMENT,
    SPS_MIN_VARIANCE,
    SPS_TOP_K,
};

/* A context without scratch memory, in place of the last one. */
static sps_context *cold;
static void cool_down(void) {
    sps_context_free(cold);
    CHECK((cold = sps_context_new(1, 0)) != NULL);
}

/* Ten of twenty million weights are positive, and each call asks for them all. */
static void memory_follows_what_can_be_drawn_and_not_k(void) {
    enum { POSITIVE_WEIGHTS = 10, ROWS = 2 };
    const size_t n = slowed() ? 200000 : 20000000, block_sums = n * sizeof(float) / 20;
    /* Only the pages that are written take any memory. */
    float *weights = calloc(n, sizeof *weights), *kept = calloc(n, sizeof *kept);
    int64_t *indices = calloc(n, sizeof *indices), offsets[ROWS + 1];
    CHECK(weights && kept && indices);
    for (size_t i = 0; i < POSITIVE_WEIGHTS; i++) weights[n / POSITIVE_WEIGHTS * i + i] = 1.0f + i;
    const sps_vector view = sps_f32(weights, n);
    const sps_matrix rows = sps_dense(view, ROWS, n / ROWS);
    const sps_buffer values = sps_f32_out(kept, n);
    sps_tree *tree;
    OK(sps_tree_new(view, &tree));
    size_t count;

#define FINDS_ALL(limit, call, found)                                                              \
    do {                                                                                           \
        cool_down();                                                                               \
        WITHIN((limit) + FIXED_BYTES, call);                                                       \
        CHECK((found) == POSITIVE_WEIGHTS);                                                        \
    } while (0)

    for (size_t i = 0; i < LEN(distinct_schemes); i++) {
        const sps_scheme scheme = distinct_schemes[i];
        FINDS_ALL(block_sums, sps_sample(cold, view, n, scheme, indices, &count), count);
        FINDS_ALL(block_sums, sps_sparsify(cold, view, n, scheme, indices, values, &count), count);
        FINDS_ALL(block_sums, sps_sample_rows(cold, rows, n, scheme, offsets, indices), offsets[ROWS]);
        FINDS_ALL(block_sums, sps_sparsify_rows(cold, rows, n, scheme, offsets, indices, values),
                  offsets[ROWS]);
        FINDS_ALL(block_sums, sps_tree_sample(cold, tree, n, scheme, indices, &count), count);
    }
    FINDS_ALL(block_sums, sps_tree_take(cold, tree, n, indices, &count), count);

    for (sps_scheme scheme = SPS_WITHOUT_REPLACEMENT; scheme <= SPS_MIN_VARIANCE; scheme += 2) {
        sps_reservoir *reservoir;
        WITHIN(FIXED_BYTES, sps_reservoir_new(SIZE_MAX, scheme, &reservoir));
        /* The header gives a push 17 bytes for each 64 items. */
        FINDS_ALL(n / 64 * 17, sps_reservoir_push(cold, reservoir, 0, view), sps_reservoir_len(reservoir));
        sps_reservoir_free(reservoir);
    }
    sps_tree_free(tree);
    free(weights);
    free(kept);
    free(indices);
}

/* It would never end if its time followed n. */
static void memory_follows_k_for_any_number_of_ones(void) {
    enum { K = 100 };
    const size_t n = (size_t)1 << 53, limit = FIXED_BYTES + BYTES_FOR_EACH_DRAW * K;
    const sps_matrix rows = sps_dense(sps_ones(n), 2, n / 2);
    int64_t indices[2 * K], offsets[3];
    for (sps_scheme scheme = 1; scheme <= SCHEMES; scheme++) {
        cool_down();
        WITHIN(limit, sps_sample(cold, sps_ones(n), K, scheme, indices, NULL));
        cool_down();
        WITHIN(limit, sps_sample_rows(cold, rows, K, scheme, offsets, indices));
        CHECK(offsets[2] == 2 * K);
    }
}

int main(void) {
    const size_t lengths[] = {10, 300, 5000};
    for (const call *call = calls; call->name; call++) {
        for (unsigned variant = 0; variant < VARIANTS; variant = after(variant))
            for (size_t i = 0; i < LEN(lengths); i++)
                if (lengths[i] < 1000 || variant % 3 == 0)
                    a_warm_context_allocates_nothing(call, vary(lengths[i], variant));
        if (slowed() || !find("dtype") || !find("scheme")) continue;
        /* The narrow types, which leave the least room, plain and as logits; and doubles. */
        for (unsigned variant = 0; variant < VARIANTS; variant++) {
            scene scene = large(variant);
            scene.n = 300007;
            scene.rows = 100;
            const bool narrow = scene.dtype == SPS_BF16 || size_of(scene.dtype) == 1;
            if (narrow || (scene.dtype == SPS_F64 && !scene.softmax))
                few_draws_take_a_twentieth_of_the_input(call, scene);
        }
    }
    memory_follows_what_can_be_drawn_and_not_k();
    memory_follows_k_for_any_number_of_ones();
    sps_context_free(cold);
    /* Or else the allocator is not ours, and nothing was tested. */
    CHECK(cold_requests > 0);
    return 0;
}
