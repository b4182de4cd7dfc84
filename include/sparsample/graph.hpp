// Part of sparsample.hpp: draws and walks on a weighted graph.

#ifndef SPARSAMPLE_GRAPH_HPP
#define SPARSAMPLE_GRAPH_HPP

#include "matrices.hpp"

namespace sparsample {

/// k for each row asked for, and each one's edge number. A row with no positive weight gives -1.
struct sampled_edges {
    std::vector<std::int64_t> columns, entries;
};

/// steps + 1 nodes for each walk, its start first, and the edge number of each step. After a dead
/// end both are -1.
struct walks {
    std::vector<std::int64_t> nodes, entries;
};

/// A copy of a matrix of weights, with independent draws from any row in O(1).
class graph : public detail::handle<sps_graph, sps_graph_free> {
public:
    explicit graph(const matrix &weights) { create(sps_graph_new, weights.get()); }

    void sample(context &ctx, span<const std::int64_t> rows, std::size_t k,
                span<std::int64_t> columns, span<std::int64_t> entries = {nullptr, 0}) const {
        detail::need(slots(rows.size, k), columns.size, "columns");
        if (entries.data) detail::need(slots(rows.size, k), entries.size, "entries");
        check(sps_graph_sample(
            ctx.get(), get(), rows.data, rows.size, k, columns.data, entries.data));
    }
    sampled_edges sample(context &ctx, span<const std::int64_t> rows, std::size_t k) const {
        const std::size_t draws = slots(rows.size, k);
        sampled_edges drawn{std::vector<std::int64_t>(draws), std::vector<std::int64_t>(draws)};
        sample(ctx, rows, k, drawn.columns, drawn.entries);
        return drawn;
    }

    void walk(context &ctx, span<const std::int64_t> starts, std::size_t steps, double p, double q,
              span<std::int64_t> nodes, span<std::int64_t> entries = {nullptr, 0}) const {
        const std::size_t moves = slots(starts.size, steps);
        detail::need(moves + starts.size, nodes.size, "nodes");
        if (entries.data) detail::need(moves, entries.size, "entries");
        check(sps_graph_walk(ctx.get(), get(), starts.data, starts.size, steps, p, q, nodes.data,
                             entries.data));
    }
    /// A Markov chain, or with p or q other than 1, node2vec's walk.
    walks walk(context &ctx, span<const std::int64_t> starts, std::size_t steps, double p = 1,
               double q = 1) const {
        const std::size_t moves = slots(starts.size, steps);
        // No walk at all: this names a wrong p, q or shape before the result is allocated.
        const auto state = ctx.state();
        check(sps_graph_walk(ctx.get(), get(), nullptr, 0, 0, p, q, nullptr, nullptr));
        ctx.set_state(state);
        walks made{std::vector<std::int64_t>(moves + starts.size),
                   std::vector<std::int64_t>(moves)};
        walk(ctx, starts, steps, p, q, made.nodes, made.entries);
        return made;
    }

private:
    static std::size_t slots(std::size_t rows, std::size_t each) {
        if (detail::row_slots(rows, each) > SIZE_MAX / 16)
            detail::fail(SPS_ERR_ARGUMENT, "so many draws are more than memory can hold");
        return rows * each;
    }
};

} // namespace sparsample

#endif // SPARSAMPLE_GRAPH_HPP
