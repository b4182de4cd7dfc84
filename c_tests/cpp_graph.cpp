// Draws and walks on a graph, through sparsample.hpp.

#include "support/expect.hpp"

// 0 -> 1 has weight zero, 0 -> 2 and 1 -> 0 are the only ways on, and 2 is a dead end.
static sps::graph chain() {
    return sps::graph(sps::matrix::csr({0, 1, 5}, 3, 3, {0, 2, 3, 3}, {1, 2, 0}));
}

static void draws_come_with_their_edge_numbers() {
    sps::context ctx(1);
    const auto [columns, entries] = chain().sample(ctx, {0, 2, 1}, 2);
    EXPECT(columns == Indices{2, 2, -1, -1, 0, 0} && entries == Indices{1, 1, -1, -1, 2, 2});
    Indices filled(2);
    chain().sample(ctx, {0, 1}, 1, filled);
    EXPECT(filled == Indices{2, 0});
}

static void a_walk_ends_at_a_dead_end() {
    sps::context ctx(1);
    const auto [nodes, entries] = chain().walk(ctx, {1, 0}, 3);
    EXPECT(nodes == Indices{1, 0, 2, -1, 0, 2, -1, -1} && entries == Indices{2, 1, -1, 1, -1, -1});
}

static void p_weighs_the_way_back_and_q_the_way_on() {
    sps::context ctx(1);
    const sps::graph path(sps::matrix::dense({0, 1, 0, 1, 0, 1, 0, 1, 0}, 3, 3));
    EXPECT(path.walk(ctx, {0}, 2, 1e-12, 1).nodes == Indices{0, 1, 0});
    EXPECT(path.walk(ctx, {0}, 2, 1, 1e-12).nodes == Indices{0, 1, 2});
}

static void mistakes_are_named() {
    sps::context ctx(1);
    const sps::graph graph = chain();
    Indices one(1), three(3);
    THROWS(SPS_ERR_INDEX, "3", graph.sample(ctx, {3}, 1));
    THROWS(SPS_ERR_CAPACITY, "columns", graph.sample(ctx, {0}, 2, one));
    THROWS(SPS_ERR_CAPACITY, "entries", graph.sample(ctx, {0}, 2, three, one));
    THROWS(SPS_ERR_CAPACITY, "nodes", graph.walk(ctx, {0}, 3, 1, 1, three));
    THROWS(SPS_ERR_CAPACITY, "entries", graph.walk(ctx, {0}, 2, 1, 1, three, one));
    THROWS(SPS_ERR_ARGUMENT, "memory", graph.walk(ctx, {0, 0}, SIZE_MAX));
    THROWS(SPS_ERR_ARGUMENT, "q is", graph.walk(ctx, {0}, SIZE_MAX / 64, 1, 0));
}

int main() {
    draws_come_with_their_edge_numbers();
    a_walk_ends_at_a_dead_end();
    p_weighs_the_way_back_and_q_the_way_on();
    mistakes_are_named();
}
