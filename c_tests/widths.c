/* What could go wrong where size_t has 32 bits. All of it holds on 64 bits too. */
#include "support/check.h"

/* Its low half is 1, which is valid wherever this is passed. */
#define BEYOND ((INT64_C(1) << 32) + 1)
#define REFUSED(status, words, call)                                                               \
    CHECK((call) == SPS_ERR_##status && strstr(sps_last_error(), words))

static const double weights[] = {1, 2, 3, 4};
static const int64_t beyond[] = {BEYOND};
static sps_context *ctx;
static int64_t offsets[3], indices[8];
static double values[8];
static size_t count;

static void handles_refuse_indices_beyond_32_bits(void) {
    sps_tree *tree;
    OK(sps_tree_new(sps_f64(weights, 4), &tree));
    REFUSED(INDEX, "4294967297", sps_tree_get(tree, BEYOND, values));
    REFUSED(INDEX, "4294967297", sps_tree_set(tree, BEYOND, 9));
    REFUSED(INDEX, "4294967297", sps_tree_add(tree, BEYOND, 9));
    REFUSED(INDEX, "4294967297", sps_tree_get_many(tree, beyond, 1, values));
    REFUSED(INDEX, "4294967297", sps_tree_set_many(tree, beyond, sps_f64(weights, 1)));
    CHECK(sps_tree_total(tree) == 10);
    sps_tree_free(tree);

    sps_graph *graph;
    OK(sps_graph_new(sps_dense(sps_f64(weights, 4), 2, 2), &graph));
    REFUSED(INDEX, "4294967297", sps_graph_sample(ctx, graph, beyond, 1, 1, indices, NULL));
    REFUSED(INDEX, "4294967297", sps_graph_walk(ctx, graph, beyond, 1, 1, 1, 1, indices, NULL));
    sps_graph_free(graph);
}

static void expect_every_call_to_refuse(sps_matrix matrix) {
    const int64_t each[] = {4, 4};
    const sps_budget budgets[] = {sps_per_row(4), sps_in_total(8),
                                  sps_by_row(each, matrix.selected ? 1 : 2)};
    const sps_csr_out out = sps_csr64_out(offsets, indices, 8);
    for (size_t i = 0; i < LEN(budgets); i++) {
        REFUSED(INDEX, "4294967297", sps_sample_matrix(ctx, matrix, budgets[i], SPS_TOP_K, out));
        REFUSED(INDEX, "4294967297",
                sps_sparsify_matrix(ctx, matrix, budgets[i], SPS_MIN_VARIANCE, out,
                                    sps_f64_out(values, 8)));
    }
    sps_graph *graph;
    REFUSED(INDEX, "4294967297", sps_graph_new(matrix, &graph));
    if (matrix.values.dtype == SPS_ONES) return;
    const sps_decoding rule = sps_decoding_default();
    REFUSED(INDEX, "4294967297", sps_sample_tokens(ctx, matrix, &rule, 1, indices, NULL));
    REFUSED(INDEX, "4294967297", sps_summary_rows(ctx, matrix, values, NULL));
}

static void matrices_refuse_rows_offsets_and_columns_beyond_32_bits(void) {
    const int64_t starts[] = {0, 2, 4}, columns[] = {0, 1, 0, 1};
    const int64_t far_end[] = {0, 1, BEYOND}, far_column[] = {0, 1, 0, BEYOND};
    const sps_vector views[] = {sps_f64(weights, 4), sps_ones(4)};
    for (size_t i = 0; i < LEN(views); i++) {
        const sps_matrix valid = sps_csr64(views[i], 2, 2, starts, columns);
        expect_every_call_to_refuse(sps_select_rows(valid, beyond, 1));
        expect_every_call_to_refuse(sps_select_rows(sps_dense(views[i], 2, 2), beyond, 1));
        expect_every_call_to_refuse(sps_csr64(views[i], 2, 2, far_end, columns));
        expect_every_call_to_refuse(sps_csr64(views[i], 2, 2, starts, far_column));
    }
}

static void a_column_may_be_beyond_31_bits(void) {
    const int64_t starts[] = {0, 1}, columns[] = {UINT32_MAX - 1};
    const sps_matrix matrix = sps_csr64(sps_f64(weights, 1), 1, UINT32_MAX, starts, columns);
    OK(sps_sample_rows(ctx, matrix, 1, SPS_TOP_K, offsets, indices));
    CHECK(indices[0] == UINT32_MAX - 1);
}

static void a_budget_beyond_32_bits_is_large(void) {
    const sps_matrix matrix = sps_dense(sps_f64(weights, 4), 1, 4);
    const sps_csr_out out = sps_csr64_out(offsets, indices, 8);
    OK(sps_sample_matrix(ctx, matrix, sps_by_row(beyond, 1), SPS_WITHOUT_REPLACEMENT, out));
    CHECK(offsets[1] == 4);
    REFUSED(CAPACITY, "columns",
            sps_sample_matrix(ctx, matrix, sps_by_row(beyond, 1), SPS_WITH_REPLACEMENT, out));
}

static void the_most_ones_are_drawn_from_and_more_are_refused(void) {
    const size_t most = sizeof most == 4 ? INT32_MAX : (size_t)(UINT64_C(1) << 53);
    for (sps_scheme scheme = SPS_UNIFORM; scheme <= SPS_TOP_K; scheme++) {
        OK(sps_sparsify(ctx, sps_ones(most), 8, scheme, indices, sps_f64_out(values, 8), &count));
        CHECK(count == 8 && indices[0] >= 0 && indices[7] < (int64_t)most);
        CHECK(scheme == SPS_TOP_K || (indices[7] > (int64_t)most / 16 && values[7] > most / 9));
    }
    REFUSED(ARGUMENT, "ones", sps_sample(ctx, sps_ones(most + 1), 1, SPS_UNIFORM, indices, NULL));
}

/* A stride of 0, or a row selected many times, gives more numbers than memory holds. The first two here
 * would have to be copied, and have a few bytes over 2^32. On 64 bits all would work, but take long. */
static void sizes_do_not_wrap_round(void) {
    if (sizeof(size_t) > 4) return;
    enum { COLS = 1 << 14, ROWS = (1 << 15) + 1 };
    static double row[COLS];
    static int64_t zeros[ROWS], ends[ROWS + 1];
    const int64_t starts[] = {0, COLS};
    const sps_csr_out out = sps_csr64_out(ends, indices, 8);
    const sps_matrix long_row = sps_strided(sps_f64(row, 1), 1, COLS * ROWS, 0, 0);
    REFUSED(MEMORY, "memory", sps_sample_matrix(ctx, long_row, sps_per_row(1), SPS_TOP_K, out));
    const sps_matrix many_rows =
        sps_select_rows(sps_csr64(sps_f64(row, COLS), 1, COLS, starts, NULL), zeros, ROWS);
    REFUSED(MEMORY, "memory", sps_sample_matrix(ctx, many_rows, sps_in_total(1), SPS_TOP_K, out));
    const sps_matrix many_ones = sps_strided(sps_ones(1), ROWS, 8 * COLS, 0, 0);
    REFUSED(ARGUMENT, "2^31", sps_sample_matrix(ctx, many_ones, sps_in_total(1), SPS_TOP_K, out));
    /* No array is as long as half the address space. */
    REFUSED(ARGUMENT, "more than memory",
            sps_sample(ctx, sps_f64(weights, 1 << 28), 1, SPS_TOP_K, indices, NULL));
}

/* On 32-bit x86 these arrays are not aligned to eight bytes. */
static void numbers_need_only_the_alignment_of_the_abi(void) {
    static union {
        struct {
            int32_t before;
            double weights[100], values[2];
            int64_t integers[100], offsets[2], columns[2];
        } at;
        int64_t aligned __attribute__((aligned(8)));
    } odd;
    for (int i = 0; i < 100; i++) odd.at.weights[i] = (double)(odd.at.integers[i] = i);
    const sps_vector views[] = {sps_f64(odd.at.weights, 100), sps_i64(odd.at.integers, 100)};
    for (size_t i = 0; i < LEN(views); i++) {
        OK(sps_sparsify_matrix(ctx, sps_dense(views[i], 1, 100), sps_per_row(2), SPS_TOP_K,
                               sps_csr64_out(odd.at.offsets, odd.at.columns, 2),
                               sps_f64_out(odd.at.values, 2)));
        CHECK(odd.at.offsets[1] == 2 && odd.at.columns[0] == 98 && odd.at.values[1] == 99);
    }
}

static void a_reservoir_keeps_all_64_bits_of_its_ids(void) {
    const sps_scheme schemes[] = {SPS_WITHOUT_REPLACEMENT, SPS_MIN_VARIANCE};
    for (size_t i = 0; i < LEN(schemes); i++) {
        sps_reservoir *reservoir;
        OK(sps_reservoir_new(4, schemes[i], &reservoir));
        OK(sps_reservoir_push(ctx, reservoir, BEYOND, sps_f64(weights, 2)));
        OK(sps_reservoir_offer(ctx, reservoir, BEYOND + 2, 1, NULL));
        OK(sps_reservoir_push_unweighted(ctx, reservoir, BEYOND + 3, 1));
        OK(sps_reservoir_get(reservoir, indices, NULL, NULL));
        CHECK(indices[0] + indices[1] + indices[2] + indices[3] == 4 * BEYOND + 6);
        /* The four above are all but sure to be displaced. */
        OK(sps_reservoir_push_unweighted(ctx, reservoir, 2 * BEYOND, UINT32_MAX));
        OK(sps_reservoir_get(reservoir, indices, NULL, NULL));
        for (int j = 0; j < 4; j++) CHECK(indices[j] >= 2 * BEYOND && indices[j] < 3 * BEYOND);
        sps_reservoir_free(reservoir);
    }
}

/* Saved handles. docs/formats.md has their layout. */

typedef struct {
    uint8_t bytes[512];
    size_t size;
} saved;

enum { FIRST_FIELD = 24 };

static saved fixture(const char *name) {
    char path[1024];
    snprintf(path, sizeof path, "%.*s../tests/fixtures/%s.bin",
             (int)(strlen(__FILE__) - strlen("widths.c")), __FILE__, name);
    FILE *file = fopen(path, "rb");
    CHECK(file != NULL);
    saved read;
    read.size = fread(read.bytes, 1, sizeof read.bytes, file);
    CHECK(feof(file) && fclose(file) == 0);
    return read;
}

/* With another length of a tree or k of a reservoir, and a checksum to match. */
static saved with_first_field(saved handle, uint64_t number) {
    memcpy(handle.bytes + FIRST_FIELD, &number, sizeof number);
    uint32_t crc = UINT32_MAX;
    for (size_t bit = 0; bit < 8 * (handle.size - sizeof crc); bit++)
        crc = crc >> 1 ^ ((crc ^ handle.bytes[bit / 8] >> bit % 8) & 1 ? 0xedb88320 : 0);
    crc = ~crc;
    memcpy(handle.bytes + handle.size - sizeof crc, &crc, sizeof crc);
    return handle;
}

static saved save(const sps_reservoir *reservoir) {
    saved made;
    OK(sps_reservoir_save(reservoir, made.bytes, sizeof made.bytes, &made.size));
    return made;
}

static bool same(saved one, saved other) {
    return one.size == other.size && !memcmp(one.bytes, other.bytes, one.size);
}

static void what_64_bits_saved_loads_and_saves_to_the_same_bytes(void) {
    const saved tree_file = fixture("tree-v1");
    saved again;
    sps_tree *tree;
    OK(sps_tree_load(tree_file.bytes, tree_file.size, &tree));
    OK(sps_tree_save(tree, again.bytes, sizeof again.bytes, &again.size));
    CHECK(sps_tree_len(tree) == 10 && same(again, tree_file));
    sps_tree_free(tree);
    again = with_first_field(tree_file, BEYOND - 1 + 10);
    REFUSED(FORMAT, "announce 4294967306", sps_tree_load(again.bytes, again.size, &tree));

    const char *names[] = {"reservoir-without-replacement-v1", "reservoir-min-variance-v1"};
    for (size_t i = 0; i < LEN(names); i++) {
        const saved file = fixture(names[i]);
        sps_reservoir *reservoir;
        OK(sps_reservoir_load(file.bytes, file.size, &reservoir));
        CHECK(sps_reservoir_len(reservoir) == 4 && same(save(reservoir), file));
        sps_reservoir_free(reservoir);
    }
}

static void a_saved_k_may_be_beyond_32_bits(sps_scheme scheme) {
    sps_reservoir *unlimited, *one, *loaded;
    OK(sps_reservoir_new(SIZE_MAX, scheme, &unlimited));
    OK(sps_reservoir_new(1, scheme, &one));
    const saved empty = save(unlimited), large = with_first_field(empty, BEYOND);
    CHECK(same(empty, with_first_field(empty, UINT64_MAX)));

    OK(sps_reservoir_load(large.bytes, large.size, &loaded));
    CHECK(same(save(loaded), large));
    OK(sps_reservoir_push(ctx, loaded, 0, sps_f64(weights, 4)));
    CHECK(sps_reservoir_len(loaded) == 4);
    REFUSED(ARGUMENT, "4294967297", sps_reservoir_merge(ctx, one, loaded));
    REFUSED(ARGUMENT, "4294967297", sps_reservoir_merge(ctx, unlimited, loaded));
    sps_reservoir_free(unlimited);
    sps_reservoir_free(one);
    sps_reservoir_free(loaded);
}

int main(void) {
    CHECK((ctx = sps_context_new(42, 0)) != NULL);
    handles_refuse_indices_beyond_32_bits();
    matrices_refuse_rows_offsets_and_columns_beyond_32_bits();
    a_column_may_be_beyond_31_bits();
    a_budget_beyond_32_bits_is_large();
    the_most_ones_are_drawn_from_and_more_are_refused();
    sizes_do_not_wrap_round();
    numbers_need_only_the_alignment_of_the_abi();
    a_reservoir_keeps_all_64_bits_of_its_ids();
    what_64_bits_saved_loads_and_saves_to_the_same_bytes();
    a_saved_k_may_be_beyond_32_bits(SPS_WITHOUT_REPLACEMENT);
    a_saved_k_may_be_beyond_32_bits(SPS_MIN_VARIANCE);
    sps_context_free(ctx);
    return 0;
}
