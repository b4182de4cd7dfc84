// Part of sparsample.hpp: the calls on one vector.

#ifndef SPARSAMPLE_VECTORS_HPP
#define SPARSAMPLE_VECTORS_HPP

#include "context.hpp"

namespace sparsample {

template <class T = double> struct sparse_vector {
    std::vector<std::int64_t> indices;
    std::vector<T> values;
};

inline std::size_t sample(context &ctx, const input &weights, std::size_t k, scheme how,
                          span<std::int64_t> indices) {
    detail::need(detail::slots(weights.size(), k, detail::repeats(how)), indices.size, "indices");
    std::size_t count;
    check(sps_sample(ctx.get(), weights.get(), k, detail::raw(how), indices.data, &count));
    return count;
}

/// k indices, or fewer if no more can be drawn.
inline std::vector<std::int64_t> sample(context &ctx, const input &weights, std::size_t k,
                                        scheme how = scheme::without_replacement) {
    const std::size_t slots = detail::slots(weights.size(), k, detail::repeats(how));
    detail::check_before_allocating(ctx, weights, slots, how);
    std::vector<std::int64_t> indices(slots);
    indices.resize(sample(ctx, weights, k, how, indices));
    return indices;
}

inline std::size_t sparsify(context &ctx, const input &vector, std::size_t k, scheme how,
                            span<std::int64_t> indices, buffer values) {
    detail::need(detail::slots(vector.size(), k, false), indices.size, "indices");
    std::size_t count;
    check(sps_sparsify(ctx.get(), vector.get(), k, detail::raw(how), indices.data, values.get(),
                       &count));
    return count;
}

/// An unbiased estimate of `vector` with at most k entries.
template <class T = double>
sparse_vector<T>
sparsify(context &ctx, const input &vector, std::size_t k, scheme how = scheme::min_variance) {
    const std::size_t slots = detail::slots(vector.size(), k, false);
    detail::check_before_allocating(ctx, vector, slots, how);
    sparse_vector<T> kept{std::vector<std::int64_t>(slots), std::vector<T>(slots)};
    kept.indices.resize(sparsify(ctx, vector, k, how, kept.indices, kept.values));
    kept.values.resize(kept.indices.size());
    return kept;
}

inline void sparsify_in_place(context &ctx, buffer vector, std::size_t k,
                              scheme how = scheme::min_variance) {
    check(sps_sparsify_in_place(ctx.get(), vector.get(), k, detail::raw(how)));
}

inline void inclusion(context &ctx, const input &weights, std::size_t k, scheme how,
                      span<double> probabilities) {
    detail::need(weights.size(), probabilities.size, "probabilities");
    check(sps_inclusion(ctx.get(), weights.get(), k, detail::raw(how), probabilities.data));
}

/// Each index's probability of being drawn at least once.
inline std::vector<double> inclusion(context &ctx, const input &weights, std::size_t k,
                                     scheme how = scheme::without_replacement) {
    detail::check_before_allocating(ctx, weights, weights.size(), how);
    std::vector<double> probabilities(weights.size());
    inclusion(ctx, weights, k, how, probabilities);
    return probabilities;
}

/// ln of the sum of the weights, and (sum w)^2 / sum w^2.
struct weight_summary {
    double log_total, effective_size;
};

inline weight_summary summary(context &ctx, const input &weights) {
    weight_summary both;
    check(sps_summary(ctx.get(), weights.get(), &both.log_total, &both.effective_size));
    return both;
}

} // namespace sparsample

#endif // SPARSAMPLE_VECTORS_HPP
