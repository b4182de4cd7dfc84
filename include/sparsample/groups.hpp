// Part of sparsample.hpp: N:M sparsity.

#ifndef SPARSAMPLE_GROUPS_HPP
#define SPARSAMPLE_GROUPS_HPP

#include "context.hpp"

namespace sparsample {

/// The positions (sparsify_groups) or the metadata (sparsify_2_4), and the values kept.
template <class T = double> struct sparse_groups {
    std::vector<std::uint8_t> positions;
    std::vector<T> values;
};

/// The slots that sparsify_groups needs; 0 for a shape that it refuses.
inline std::size_t group_slots(std::size_t size, std::size_t keep, std::size_t group) noexcept {
    return group == 0 || keep > group ? 0 : size / group * keep;
}

inline void sparsify_groups(context &ctx, const view &vector, std::size_t keep, std::size_t group,
                            span<std::uint8_t> positions, buffer values) {
    detail::need(group_slots(vector.size(), keep, group), positions.size, "positions");
    check(sps_sparsify_groups(ctx.get(), vector.get(), keep, group, positions.data, values.get()));
}

template <class T = double>
sparse_groups<T>
sparsify_groups(context &ctx, const view &vector, std::size_t keep, std::size_t group) {
    const std::size_t slots = group_slots(vector.size(), keep, group);
    detail::check_before_allocating(ctx, vector, vector.size());
    sparse_groups<T> kept{std::vector<std::uint8_t>(slots), std::vector<T>(slots)};
    sparsify_groups(ctx, vector, keep, group, kept.positions, kept.values);
    return kept;
}

inline void sparsify_2_4(context &ctx, const view &vector, span<std::uint8_t> metadata,
                         buffer values) {
    detail::need((vector.size() + 4) / 8, metadata.size, "metadata");
    check(sps_sparsify_2_4(ctx.get(), vector.get(), metadata.data, values.get()));
}

template <class T = double> sparse_groups<T> sparsify_2_4(context &ctx, const view &vector) {
    detail::check_before_allocating(ctx, vector, vector.size());
    sparse_groups<T> kept{std::vector<std::uint8_t>((vector.size() + 4) / 8),
                          std::vector<T>(vector.size() / 2)};
    sparsify_2_4(ctx, vector, kept.positions, kept.values);
    return kept;
}

} // namespace sparsample

#endif // SPARSAMPLE_GROUPS_HPP
