/* A host built with -ffast-math has the processor treat subnormal numbers as zero. On weights at
 * that edge no call may then crash, hang, draw a weight that is truly zero, or overlook one that is
 * normal. Nor may a temperature that passed its check turn into zero. */
#include "support/trial.h"

#include <float.h>
#include <math.h>

#if defined __x86_64__
#include <xmmintrin.h>
/* Results only (FTZ), operands only (DAZ), and both. */
static const unsigned modes[] = {0x8000, 0x0040, 0x8040};
static void set_mode(unsigned mode) { _mm_setcsr((_mm_getcsr() & ~0x8040u) | mode); }
#elif defined __aarch64__
static const unsigned modes[] = {1u << 24};
static void set_mode(unsigned mode) { __asm__ volatile("msr fpcr, %0" ::"r"((uint64_t)mode)); }
#else
static const unsigned modes[] = {0};
static void set_mode(unsigned mode) { (void)mode; }
#endif

/* Numbers are judged by their bits, which no mode alters. */

static const uint64_t minus_infinity[] = {
    [SPS_F64] = UINT64_C(0xfff) << 52, [SPS_F32] = 0xff800000, [SPS_F16] = 0xfc00, [SPS_BF16] = 0xff80};

/* The weights that the prepared call draws from: its input, or those of its handle. */
static struct {
    const char *data;
    size_t len;
    sps_dtype dtype;
    bool logits;
} source;

static void find_source(void) {
    static double held[5000];
    const argument *input = find("input");
    source.logits = find("temperature") || find("rules");
    source.dtype = find("dtype") ? now.dtype : SPS_F64;
    source.data = input ? input->data : (void *)held;
    source.len = input ? input->len : weights_held();
    if (!input) fill_numbers(held, source.len, SPS_F64, now.profile, false, false);
}

typedef enum { ZERO, SUBNORMAL, NORMAL } class;

static class classify(size_t index) {
    const size_t size = size_of(source.dtype);
    if (size == 0) return NORMAL;
    uint64_t bits = 0;
    memcpy(&bits, source.data + index * size, size);
    if (source.logits) return bits == minus_infinity[source.dtype] ? ZERO : NORMAL;
    if (bits == 0) return ZERO;
    /* The least half is a normal float. */
    if (source.dtype > FLOATS || source.dtype == SPS_F16) return NORMAL;
    const uint64_t exponent = minus_infinity[source.dtype] ^ UINT64_C(1) << (8 * size - 1);
    return bits & exponent ? NORMAL : SUBNORMAL;
}

static size_t normals(size_t first, size_t len) {
    size_t count = 0;
    for (size_t i = 0; i < len; i++) count += classify(first + i) == NORMAL;
    return count;
}

/* Results `start` up to `end` of `drawn` are from the dense row `row`. */
static void expect_no_zero(const argument *drawn, size_t start, size_t end, size_t row) {
    for (size_t i = start; i < end; i++) {
        const int64_t index = integer_at(drawn, i);
        CHECK(index >= 0 && (size_t)index < now.n);
        CHECK(classify(row * now.n + (size_t)index) != ZERO);
    }
}

static void expect_sound_draws(void) {
    for (size_t row = 0; find("tokens") && row < now.rows; row++)
        expect_no_zero(find("tokens"), row, row + 1, row);
    const argument *edges = find("graph") ? find("entries") : NULL;
    for (size_t i = 0; edges && i < edges->len; i++)
        CHECK(integer_at(edges, i) == -1 || classify((size_t)integer_at(edges, i)) != ZERO);
    const argument *drawn = find("indices"), *offsets = find("offsets");
    if (!drawn || (find("scheme") && now.scheme == SPS_UNIFORM)) return;
    /* A value may round to zero and be left out. A cut or a budget decides its own number. */
    const bool draws_k =
        (offsets || find("count")) && !find("values") && !find("rules") && !find("budget.kind");

    for (size_t row = 0; row < (offsets ? now.rows : 1); row++) {
        const size_t start = offsets ? (size_t)integer_at(offsets, row) : 0;
        const size_t end = offsets ? (size_t)integer_at(offsets, row + 1) : filled(drawn);
        expect_no_zero(drawn, start, end, row);
        if (draws_k) CHECK(end - start >= now.k || end - start >= normals(row * now.n, now.n));
    }
}

/* The calls that need a positive weight, and have no count by which to say that there was none. */
static bool needs_a_weight(const call *call) {
    const char *names[] = {
        "sps_tree_draw", "sps_tree_extremes", "sps_alias_new", "sps_tree_find",
        "sps_tree_find_many",
    };
    for (size_t i = 0; i < LEN(names); i++)
        if (!strcmp(call->name, names[i])) return true;
    return false;
}

static sps_status perform_in(unsigned mode) {
    set_mode(mode);
    const sps_status status = perform();
    set_mode(0);
    return status;
}

/* The handles are made in the default mode, or in the host's. */
static void only_subnormal_weights_are_lost(const call *call, scene scene, unsigned mode,
                                            bool from_the_start) {
    scene.profile = TINY;
    scene.layout = DENSE;
    /* An alias table of nothing but flushed weights cannot be made. */
    set_mode(from_the_start && scene.n > 10 ? mode : 0);
    prepare(call, scene);
    set_mode(0);
    snprintf(remark, sizeof remark, "mode %#x, from the start: %d", mode, from_the_start);
    find_source();
    const sps_status status = perform_in(mode);
    if (status == SPS_OK) expect_sound_draws();
    else CHECK(status == SPS_ERR_EMPTY && needs_a_weight(call) && normals(0, source.len) == 0);
    finish();
}

/* Results from the logits (-inf, 0, 0, ...), which are the same at any temperature. */

static void expect_handle_skips_item_0(const argument *out) {
    sps_context *ctx = sps_context_new(1, 0);
    int64_t drawn[50] = {0};
    void *handle;
    memcpy(&handle, out->data, sizeof handle);
    if (out->creates == TREE)
        OK(sps_tree_sample(ctx, handle, LEN(drawn), SPS_WITH_REPLACEMENT, drawn, NULL));
    if (out->creates == ALIAS) OK(sps_alias_sample(ctx, handle, LEN(drawn), drawn));
    const int64_t row = 0;
    if (out->creates == GRAPH) OK(sps_graph_sample(ctx, handle, &row, 1, LEN(drawn), drawn, NULL));
    for (size_t i = 0; i < LEN(drawn); i++) CHECK(drawn[i] > 0 && (size_t)drawn[i] < now.n);
    sps_context_free(ctx);
}

static double first_of(const char *name) { return *(const double *)find(name)->data; }

static void expect_item_0_has_no_weight(void) {
    const argument *values = find("values"), *groups = find("positions"), *nibbles = find("metadata");
    const bool uniform = find("scheme") && now.scheme == SPS_UNIFORM;
    expect_sound_draws();
    if (find("out")) expect_handle_skips_item_0(find("out"));
    if (find("probabilities") && find("scheme")) {
        const double *chances = find("probabilities")->data;
        CHECK((chances[0] == 0 || uniform) && chances[1] > 0 && chances[1] <= 1);
    }
    if (find("log_total")) {
        CHECK(fabs(first_of("log_total") - log(now.n - 1.0)) < 1e-5);
        CHECK(fabs(first_of("effective_size") / (now.n - 1.0) - 1) < 1e-5);
    }
    if (find("log_probabilities")) CHECK(isfinite(first_of("log_probabilities")));
    if (!values) return;
    /* A group that keeps item 0 pads with it. */
    const bool pads = (groups && *(const uint8_t *)groups->data == 0) ||
                      (nibbles && (*(const uint8_t *)nibbles->data & 3) == 0);
    CHECK(filled(values) > 0 || uniform);
    if (pads) CHECK(first_of("values") == 0);
    for (size_t i = pads; i < filled(values); i++) {
        const double value = ((const double *)values->data)[i];
        CHECK(value > 0 && isfinite(value));
    }
}

/* A subnormal temperature, or the reciprocal of a vast one, is zero to such a host. */
static void a_temperature_does_not_become_zero(const call *call, scene scene, unsigned mode,
                                               double temperature) {
    scene.rows = 1;
    scene.layout = DENSE;
    scene.out_dtype = SPS_F64;
    prepare(call, scene);
    snprintf(remark, sizeof remark, "mode %#x, temperature %g", mode, temperature);
    argument *input = find("input");
    memset(input->data, 0, input->len * input->size);
    if (input->len) memcpy(input->data, &minus_infinity[now.dtype], input->size);
    if (find("temperature")) memcpy(&find("temperature")->passed, &temperature, sizeof temperature);
    if (find("rules")) ((sps_decoding *)find("rules")->data)->temperature = temperature;
    find_source();
    const sps_status status = perform_in(mode);
    if (status != SPS_OK) CHECK(status == SPS_ERR_ARGUMENT && temperature < DBL_MIN);
    else if (input->len) expect_item_0_has_no_weight();
    finish();
}

static void try_variant(const call *call, unsigned variant) {
    const size_t lengths[] = {1, 2, 3, 9, 70, 600};
    const double temperatures[] = {1e-310, DBL_MIN, DBL_MAX};
    prepare(call, vary(1, variant));
    const bool skip = redundant(), has_temperature = find("temperature") || find("rules");
    finish();
    for (size_t i = 0; !skip && i < LEN(lengths); i++) {
        const scene scene = vary(lengths[i], variant);
        for (size_t m = 0; m < LEN(modes); m++) {
            only_subnormal_weights_are_lost(call, scene, modes[m], (variant + m) % 2);
            for (size_t t = 0; has_temperature && scene.n >= 3 && t < LEN(temperatures); t++)
                a_temperature_does_not_become_zero(call, scene, modes[m], temperatures[t]);
        }
    }
}

int main(void) {
    /* Valgrind does not model these modes. */
    volatile double least = DBL_MIN, half;
    set_mode(modes[0]);
    half = least / 2;
    set_mode(0);
    CHECK(half == 0 || slowed() || modes[0] == 0);

    for (const call *call = calls; call->name; call++)
        for (unsigned variant = 0; variant < VARIANTS; variant = after(variant))
            try_variant(call, variant);
    return 0;
}
