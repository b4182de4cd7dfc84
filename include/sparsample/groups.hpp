// Part of sparsample.hpp: N:M sparsity.

#ifndef SPARSAMPLE_GROUPS_HPP
#define SPARSAMPLE_GROUPS_HPP

#include "context.hpp"

namespace sparsample {

/// The positions (of the _groups calls) or the metadata (of the _2_4 calls), and the values kept.
template <class T = double> struct sparse_groups {
    std::vector<std::uint8_t> positions;
    std::vector<T> values;
};

/// The slots that sparsify_groups and prune_groups need; 0 for a shape that they refuse.
inline std::size_t group_slots(std::size_t size, std::size_t keep, std::size_t group) noexcept {
    return group == 0 || keep > group ? 0 : size / group * keep;
}

namespace detail {

// Sparsifying and pruning share their layouts, and differ only in the C call.
using groups_call = decltype(&sps_sparsify_groups);
using two_four_call = decltype(&sps_sparsify_2_4);

inline void fill_groups(groups_call call, context &ctx, const input &vector, std::size_t keep,
                        std::size_t group, span<std::uint8_t> positions, buffer values) {
    need(group_slots(vector.size(), keep, group), positions.size, "positions");
    check(call(ctx.get(), vector.get(), keep, group, positions.data, values.get()));
}

template <class T>
sparse_groups<T> groups(groups_call call, context &ctx, const input &vector, std::size_t keep,
                        std::size_t group) {
    const std::size_t slots = group_slots(vector.size(), keep, group);
    check_before_allocating(ctx, vector, slots);
    sparse_groups<T> kept{std::vector<std::uint8_t>(slots), std::vector<T>(slots)};
    fill_groups(call, ctx, vector, keep, group, kept.positions, kept.values);
    return kept;
}

inline void fill_two_four(two_four_call call, context &ctx, const input &vector,
                          span<std::uint8_t> metadata, buffer values) {
    need((vector.size() + 4) / 8, metadata.size, "metadata");
    check(call(ctx.get(), vector.get(), metadata.data, values.get()));
}

template <class T>
sparse_groups<T> two_four(two_four_call call, context &ctx, const input &vector) {
    check_before_allocating(ctx, vector, vector.size());
    sparse_groups<T> kept{std::vector<std::uint8_t>((vector.size() + 4) / 8),
                          std::vector<T>(vector.size() / 2)};
    fill_two_four(call, ctx, vector, kept.positions, kept.values);
    return kept;
}

} // namespace detail

/// An unbiased estimate, for gradients.
template <class T = double>
sparse_groups<T>
sparsify_groups(context &ctx, const input &vector, std::size_t keep, std::size_t group) {
    return detail::groups<T>(sps_sparsify_groups, ctx, vector, keep, group);
}

inline void sparsify_groups(context &ctx, const input &vector, std::size_t keep, std::size_t group,
                            span<std::uint8_t> positions, buffer values) {
    detail::fill_groups(sps_sparsify_groups, ctx, vector, keep, group, positions, values);
}

template <class T = double> sparse_groups<T> sparsify_2_4(context &ctx, const input &vector) {
    return detail::two_four<T>(sps_sparsify_2_4, ctx, vector);
}

inline void sparsify_2_4(context &ctx, const input &vector, span<std::uint8_t> metadata,
                         buffer values) {
    detail::fill_two_four(sps_sparsify_2_4, ctx, vector, metadata, values);
}

/// The largest magnitudes as they are, for weights.
template <class T = double>
sparse_groups<T>
prune_groups(context &ctx, const input &vector, std::size_t keep, std::size_t group) {
    return detail::groups<T>(sps_prune_groups, ctx, vector, keep, group);
}

inline void prune_groups(context &ctx, const input &vector, std::size_t keep, std::size_t group,
                         span<std::uint8_t> positions, buffer values) {
    detail::fill_groups(sps_prune_groups, ctx, vector, keep, group, positions, values);
}

template <class T = double> sparse_groups<T> prune_2_4(context &ctx, const input &vector) {
    return detail::two_four<T>(sps_prune_2_4, ctx, vector);
}

inline void prune_2_4(context &ctx, const input &vector, span<std::uint8_t> metadata,
                      buffer values) {
    detail::fill_two_four(sps_prune_2_4, ctx, vector, metadata, values);
}

} // namespace sparsample

#endif // SPARSAMPLE_GROUPS_HPP
