/* The whole interface as a user calls it, on inputs whose answers can be worked out by hand. */
#include "support/check.h"

#include <math.h>

#define NEAR(x, y) (fabs((x) - (y)) < 1e-6)

static sps_context *ctx;
static int64_t indices[8], offsets[4];
static double values[8];
static size_t count;

static void the_library_describes_itself(void) {
    char version[32];
    sprintf(version, "%d.%d.%d", SPS_VERSION_MAJOR, SPS_VERSION_MINOR, SPS_VERSION_PATCH);
    CHECK(!strcmp(sps_version(), version));

    const char *wish = getenv("SPARSAMPLE_SIMD"), *level = sps_simd_level();
    CHECK(strstr("avx512 avx2 baseline neon simd128 portable", level));
#ifdef LEVEL /* from a check that is there for one level */
    CHECK(!strcmp(level, LEVEL));
#endif
    if (wish && !strcmp(wish, "avx2")) CHECK(strcmp(level, "avx512"));
    if (wish && !strcmp(wish, "baseline")) CHECK(!strstr(level, "avx"));

    const double weights[] = {1, 2, NAN};
    const sps_status status = sps_sample(ctx, sps_f64(weights, 3), 1, SPS_UNIFORM, indices, NULL);
    CHECK(!strcmp(sps_status_name(status), "SPS_ERR_VALUE"));
    CHECK(!strcmp(sps_last_error(), "weights[2] is NaN"));
    CHECK(!strcmp(sps_context_last_error(ctx), "weights[2] is NaN"));
}

static void a_vector_is_sampled_and_sparsified(void) {
    const double weights[] = {7, 0, 2, 1};
    const sps_vector view = sps_f64(weights, 4);
    OK(sps_sample(ctx, view, SIZE_MAX, SPS_WITHOUT_REPLACEMENT, indices, &count));
    CHECK(count == 3 && (1 << indices[0] | 1 << indices[1] | 1 << indices[2]) == 0xd);
    CHECK(sps_sample(ctx, view, 4, SPS_WITHOUT_REPLACEMENT, indices, NULL) == SPS_ERR_EMPTY);
    OK(sps_inclusion(ctx, view, 2, SPS_MIN_VARIANCE, values));
    CHECK(values[0] == 1 && values[1] == 0 && NEAR(values[2], 2.0 / 3) && NEAR(values[3], 1.0 / 3));

    double v[] = {0.99, -0.005, 0.005, 0, 0};
    OK(sps_sparsify(ctx, sps_f64(v, 5), 2, SPS_MIN_VARIANCE, indices, sps_f64_out(values, 2), &count));
    CHECK(count == 2 && indices[0] == 0 && values[0] == 0.99 && NEAR(values[1], 2 * v[indices[1]]));
    OK(sps_sparsify_in_place(ctx, sps_f64_out(v, 5), 2, SPS_MIN_VARIANCE));
    CHECK(v[0] == 0.99 && v[1] * v[2] == 0 && NEAR(v[2] - v[1], 0.01));

    const float logits[] = {-2000, -2001, -INFINITY};
    OK(sps_inclusion(ctx, sps_softmax(sps_f32(logits, 3), 1), 1, SPS_WITH_REPLACEMENT, values));
    CHECK(NEAR(values[0], 0.7310586) && NEAR(values[1], 0.2689414) && values[2] == 0);
}

static void particles_are_weighed_and_resampled(void) {
    const double weights[] = {4, 0, 2, 2}, logs[] = {-2000, -2000, -INFINITY, -INFINITY};
    const int64_t copies[] = {0, 0, 2, 3};
    OK(sps_sample(ctx, sps_f64(weights, 4), 4, SPS_SYSTEMATIC, indices, NULL));
    CHECK(!memcmp(indices, copies, sizeof copies));
    OK(sps_summary(ctx, sps_f64(weights, 4), &values[0], &values[1]));
    CHECK(NEAR(values[0], log(8)) && NEAR(values[1], 64.0 / 24));
    OK(sps_summary_rows(ctx, sps_dense(sps_softmax(sps_f64(logs, 4), 2), 2, 2), values, values + 2));
    CHECK(NEAR(values[0], log(2) - 1000) && values[1] == -INFINITY);
    CHECK(NEAR(values[2], 2) && values[3] == 0);
}

static void the_largest_are_kept_as_they_are(void) {
    const double weights[] = {2, 0, 5, 2}, v[] = {2, 1, -5, 2};
    OK(sps_sample(ctx, sps_f64(weights, 4), 4, SPS_TOP_K, indices, &count));
    CHECK(count == 3 && indices[0] == 2 && indices[1] == 0 && indices[2] == 3);
    OK(sps_sparsify(ctx, sps_f64(v, 4), 2, SPS_TOP_K, indices, sps_f64_out(values, 2), &count));
    CHECK(count == 2 && indices[0] == 0 && indices[1] == 2 && values[0] == 2 && values[1] == -5);

    uint8_t positions[2], nibble;
    OK(sps_prune_groups(ctx, sps_f64(v, 4), 1, 2, positions, sps_f64_out(values, 2)));
    CHECK(positions[0] == 0 && positions[1] == 0 && values[0] == 2 && values[1] == -5);
    OK(sps_prune_2_4(ctx, sps_f64(v, 4), &nibble, sps_f64_out(values, 2)));
    CHECK(nibble == (0 | 2 << 2) && values[0] == 2 && values[1] == -5);
}

static void tokens_are_cut_and_drawn(void) {
    const double logits[] = {log(0.25), log(0.15), log(0.05), log(0.55)};
    sps_decoding rules[] = {sps_decoding_default(), sps_decoding_default()};
    rules[0].top_p = 0.8;
    OK(sps_token_candidates(ctx, sps_f64(logits, 4), &rules[0], 8, indices, values, &count));
    CHECK(count == 2 && indices[0] == 3 && indices[1] == 0);
    CHECK(NEAR(values[0], 0.55 / 0.8) && NEAR(values[1], 0.25 / 0.8));

    /* The same logits twice, the second time greedily. */
    rules[1].temperature = 0;
    rules[1].flags = SPS_RAW_LOG_PROBABILITY;
    OK(sps_sample_tokens(ctx, sps_strided(sps_f64(logits, 4), 2, 4, 0, 1), rules, 2, indices, values));
    CHECK((indices[0] == 0 || indices[0] == 3) && NEAR(values[0], logits[indices[0]] - log(0.8)));
    CHECK(indices[1] == 3 && NEAR(values[1], log(0.55)));
}

static void integers_are_read_in_place(void) {
    const int32_t i32[] = {3, 0, 1};
    const uint32_t u32[] = {3u << 30, 0, 1u << 30};
    const int64_t i64[] = {3, 0, 1};
    /* Their sum is 2^64. */
    const uint64_t u64[] = {UINT64_C(3) << 62, 0, UINT64_C(1) << 62};
    const uint8_t u8[] = {192, 0, 64};
    const sps_vector views[] = {sps_i32(i32, 3), sps_u32(u32, 3), sps_i64(i64, 3), sps_u64(u64, 3),
                                sps_u8(u8, 3)};
    for (size_t i = 0; i < LEN(views); i++) {
        OK(sps_inclusion(ctx, views[i], 1, SPS_WITH_REPLACEMENT, values));
        CHECK(NEAR(values[0], 0.75) && values[1] == 0 && NEAR(values[2], 0.25));
    }
    OK(sps_sample(ctx, sps_ones(3), 3, SPS_WITHOUT_REPLACEMENT, indices, NULL));
    CHECK((1 << indices[0] | 1 << indices[1] | 1 << indices[2]) == 7);
}

static void a_budget_is_for_each_row_or_for_all(void) {
    /*  1 -100 1
     * 50    0 1 */
    const float signed_numbers[] = {1, -100, 1, 50, 0, 1};
    const sps_matrix matrix = sps_dense(sps_f32(signed_numbers, 6), 2, 3);
    int32_t starts[3], columns[3];
    OK(sps_sparsify_matrix(ctx, matrix, sps_in_total(3), SPS_MIN_VARIANCE,
                           sps_csr32_out(starts, columns, 3), sps_f64_out(values, 3)));
    /* The giants are certain, and one 1 stands for all three. */
    CHECK(starts[2] == 3 && NEAR(values[0] + values[1] + values[2], -100 + 50 + 3));

    const int64_t second_row = 1, second_twice[] = {1, 1}, each[] = {0, 5};
    int64_t entries[2];
    sps_csr_out out = sps_csr64_out(offsets, indices, 8);
    OK(sps_sample_matrix(ctx, sps_select_rows(matrix, second_twice, 2), sps_by_row(each, 2),
                         SPS_MIN_VARIANCE, out));
    CHECK(offsets[1] == 0 && offsets[2] == 2 && indices[0] == 0 && indices[1] == 2);
    out.entries = entries;
    out.capacity = LEN(entries);
    OK(sps_sample_matrix(ctx, sps_select_rows(matrix, &second_row, 1), sps_per_row(2),
                         SPS_MIN_VARIANCE, out));
    CHECK(offsets[1] == 2 && entries[0] == 3 && entries[1] == 5);
}

static void a_walk_follows_edges_to_a_dead_end(void) {
    /* From 0 to 1 with weight 0 and to 2 with weight 1, from 2 to 1, and from 1 nowhere. */
    const float weights[] = {0, 1, 7};
    const int32_t starts[] = {0, 2, 2, 3}, targets[] = {1, 2, 1};
    const int64_t from[] = {0, 1}, path[] = {0, 2, 1, -1}, edges[] = {1, 2, -1};
    int64_t entries[4];
    sps_graph *graph;
    OK(sps_graph_new(sps_csr32(sps_f32(weights, 3), 3, 3, starts, targets), &graph));
    OK(sps_graph_sample(ctx, graph, from, 2, 2, indices, entries));
    CHECK(indices[0] == 2 && indices[1] == 2 && indices[2] == -1 && indices[3] == -1);
    CHECK(entries[0] == 1 && entries[3] == -1);
    OK(sps_graph_walk(ctx, graph, from, 1, 3, 0.5, 2, indices, entries));
    CHECK(!memcmp(indices, path, sizeof path) && !memcmp(entries, edges, sizeof edges));
    sps_graph_free(graph);
}

static void halves_are_converted_and_compressed(void) {
    /* 1, 1, 1, 10 */
    const uint16_t f16[] = {0x3c00, 0x3c00, 0x3c00, 0x4900}, bf16[] = {0x3f80, 0x3f80, 0x3f80, 0x4120};
    uint16_t kept[2];
    uint8_t positions[2], nibble;
    OK(sps_sparsify_groups(ctx, sps_f16(f16, 4), 2, 4, positions, sps_bf16_out(kept, 2)));
    CHECK(positions[0] < 3 && positions[1] == 3 && kept[0] == 0x4040 && kept[1] == bf16[3]);
    OK(sps_sparsify_2_4(ctx, sps_bf16(bf16, 4), &nibble, sps_f16_out(kept, 2)));
    CHECK((nibble & 3) < 3 && nibble >> 2 == 3 && kept[0] == 0x4200 && kept[1] == f16[3]);
}

static void every_layout_of_a_matrix_reads_the_same(void) {
    /* 0 5 0
     * 2 0 3 */
    const float by_row[] = {0, 5, 0, 2, 0, 3}, by_column[] = {0, 2, 5, 0, 0, 3}, stored[] = {5, 2, 3};
    const int32_t starts32[] = {0, 1, 3}, columns32[] = {1, 0, 2};
    const int64_t starts64[] = {0, 1, 3}, columns64[] = {1, 0, 2}, first_twice[] = {0, 0};
    const sps_matrix layouts[] = {sps_dense(sps_f32(by_row, 6), 2, 3),
                                  sps_strided(sps_f32(by_column, 6), 2, 3, 1, 2),
                                  sps_csr32(sps_f32(stored, 3), 2, 3, starts32, columns32),
                                  sps_csr64(sps_f32(stored, 3), 2, 3, starts64, columns64)};
    for (size_t i = 0; i < LEN(layouts); i++) {
        float kept[4];
        OK(sps_sparsify_rows(ctx, layouts[i], 2, SPS_STRATIFIED, offsets, indices, sps_f32_out(kept, 4)));
        CHECK(!memcmp(offsets, starts64, sizeof starts64) && !memcmp(kept, stored, sizeof stored));
        CHECK(!memcmp(indices, columns64, sizeof columns64));
        OK(sps_sample_rows(ctx, sps_select_rows(layouts[i], first_twice, 2), 2, SPS_WITH_REPLACEMENT,
                           offsets, indices));
        CHECK(offsets[2] == 4 && indices[0] * indices[1] * indices[2] * indices[3] == 1);
    }
}

static void a_tree_follows_its_weights(void) {
    const double start[] = {1, 1}, update[] = {4, 0};
    const int64_t ends[] = {2, 0};
    sps_tree *tree, *clone, *loaded;
    OK(sps_tree_new(sps_f64(start, 2), &tree));
    OK(sps_tree_push(tree, 1e20));
    OK(sps_tree_set_many(tree, ends, sps_f64(update, 2)));
    OK(sps_tree_resize(tree, 5));
    OK(sps_tree_set(tree, 4, 2));
    OK(sps_tree_add(tree, 4, 0.5));

    /* 0, 1, 4, 0, 2.5 */
    CHECK(sps_tree_len(tree) == 5 && sps_tree_total(tree) == 7.5);
    OK(sps_tree_get_many(tree, ends, 2, values));
    OK(sps_tree_get(tree, 4, &values[2]));
    OK(sps_tree_prefix_sum(tree, 3, &values[3]));
    OK(sps_tree_extremes(tree, &values[4], &values[5]));
    const double expected[] = {4, 0, 2.5, 5, 1, 4};
    CHECK(!memcmp(values, expected, sizeof expected));
    OK(sps_tree_find(tree, 5, indices));
    CHECK(indices[0] == 4);
    const double masses[] = {7.5, 0, 1};
    OK(sps_tree_find_many(tree, masses, 3, indices));
    CHECK(indices[0] == 4 && indices[1] == 1 && indices[2] == 2);
    OK(sps_tree_sample(ctx, tree, 5, SPS_MIN_VARIANCE, indices, &count));
    CHECK(count == 3 && indices[0] == 1 && indices[1] == 2 && indices[2] == 4);

    OK(sps_tree_clone(tree, &clone));
    OK(sps_tree_take(ctx, tree, 3, indices, NULL));
    CHECK(sps_tree_total(tree) == 0 && sps_tree_draw(ctx, tree, indices) == SPS_ERR_EMPTY);
    uint8_t bytes[256];
    OK(sps_tree_save(clone, bytes, sizeof bytes, &count));
    OK(sps_tree_load(bytes, count, &loaded));
    CHECK(sps_tree_total(loaded) == 7.5);
    sps_tree_free(tree);
    sps_tree_free(clone);
    sps_tree_free(loaded);
}

static void an_alias_table_skips_zeros(void) {
    const double weights[] = {0, 0, 3, 0};
    sps_alias *alias;
    OK(sps_alias_new(sps_f64(weights, 4), &alias));
    OK(sps_alias_draw(ctx, alias, indices));
    OK(sps_alias_sample(ctx, alias, 7, indices + 1));
    for (int i = 0; i < 8; i++) CHECK(indices[i] == 2);
    sps_alias_free(alias);
}

static void shards_of_a_stream_are_merged(void) {
    const double chunk[] = {1, -100, 1};
    sps_context *remote = sps_context_new(42, 1);
    sps_reservoir *here, *there, *received;
    OK(sps_reservoir_new(2, SPS_MIN_VARIANCE, &here));
    OK(sps_reservoir_new(2, SPS_MIN_VARIANCE, &there));
    OK(sps_reservoir_push(ctx, here, 0, sps_f64(chunk, 3)));
    OK(sps_reservoir_offer(remote, there, 10, 2, indices));
    CHECK(indices[0] == -1 && sps_reservoir_len(there) == 1);
    OK(sps_reservoir_push_unweighted(remote, there, 20, 6));

    uint8_t bytes[1024];
    OK(sps_reservoir_save(there, bytes, sizeof bytes, &count));
    OK(sps_reservoir_load(bytes, count, &received));
    OK(sps_reservoir_merge(ctx, here, received));
    OK(sps_reservoir_get(here, indices, values, &count));
    /* The giant is certain, and one other item stands for all the rest. */
    const int giant = indices[1] == 1;
    CHECK(count == 2 && indices[giant] == 1 && values[giant] == -100 && NEAR(values[!giant], 10));
    sps_reservoir_free(here);
    sps_reservoir_free(there);
    sps_reservoir_free(received);
    sps_context_free(remote);
}

int main(void) {
    CHECK((ctx = sps_context_new(42, 0)) != NULL);
    OK(sps_context_set_threads(ctx, 0));
    the_library_describes_itself();
    a_vector_is_sampled_and_sparsified();
    particles_are_weighed_and_resampled();
    the_largest_are_kept_as_they_are();
    tokens_are_cut_and_drawn();
    integers_are_read_in_place();
    a_budget_is_for_each_row_or_for_all();
    a_walk_follows_edges_to_a_dead_end();
    halves_are_converted_and_compressed();
    every_layout_of_a_matrix_reads_the_same();
    a_tree_follows_its_weights();
    an_alias_table_skips_zeros();
    shards_of_a_stream_are_merged();
    sps_context_free(ctx);
    return 0;
}
