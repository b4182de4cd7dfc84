// Part of sparsample.hpp: the tree, the alias table and the reservoir.

#ifndef SPARSAMPLE_HANDLES_HPP
#define SPARSAMPLE_HANDLES_HPP

#include <optional>

#include "vectors.hpp"

namespace sparsample {

/// Weights that change, with draws and updates in O(log n).
class tree : public detail::handle<sps_tree, sps_tree_free> {
public:
    tree() : tree(sps_f64(nullptr, 0)) {}
    explicit tree(const input &weights) { create(sps_tree_new, weights.get()); }
    tree(std::initializer_list<double> weights) : tree(sps_f64(weights.begin(), weights.size())) {}
    static tree load(span<const std::uint8_t> bytes) {
        return tree(sps_tree_load, bytes.data, bytes.size);
    }
    std::vector<std::uint8_t> save() const { return saved(sps_tree_save); }
    tree clone() const { return tree(sps_tree_clone, get()); }

    std::size_t size() const noexcept { return sps_tree_len(get()); }
    double total() const noexcept { return sps_tree_total(get()); }
    void resize(std::size_t size) { check(sps_tree_resize(get(), size)); }
    void push_back(double weight) { check(sps_tree_push(get(), weight)); }
    void set(std::int64_t index, double weight) { check(sps_tree_set(get(), index, weight)); }
    void add(std::int64_t index, double delta) { check(sps_tree_add(get(), index, delta)); }
    double operator[](std::int64_t index) const {
        double weight;
        check(sps_tree_get(get(), index, &weight));
        return weight;
    }
    void get_many(span<const std::int64_t> indices, span<double> weights) const {
        detail::need(indices.size, weights.size, "weights");
        check(sps_tree_get_many(get(), indices.data, indices.size, weights.data));
    }
    std::vector<double> get_many(span<const std::int64_t> indices) const {
        std::vector<double> weights(indices.size);
        get_many(indices, weights);
        return weights;
    }
    void set_many(span<const std::int64_t> indices, const input &weights) {
        if (indices.size != weights.size())
            detail::fail(SPS_ERR_ARGUMENT, "indices and weights differ in length");
        check(sps_tree_set_many(get(), indices.data, weights.get()));
    }

    double prefix_sum(std::size_t end) const {
        double sum;
        check(sps_tree_prefix_sum(get(), end, &sum));
        return sum;
    }
    std::int64_t find(double mass) const {
        std::int64_t index;
        check(sps_tree_find(get(), mass, &index));
        return index;
    }
    void find_many(span<const double> masses, span<std::int64_t> indices) const {
        detail::need(masses.size, indices.size, "indices");
        check(sps_tree_find_many(get(), masses.data, masses.size, indices.data));
    }
    std::vector<std::int64_t> find_many(span<const double> masses) const {
        std::vector<std::int64_t> indices(masses.size);
        find_many(masses, indices);
        return indices;
    }
    /// The least positive weight and the greatest.
    std::pair<double, double> extremes() {
        std::pair<double, double> both;
        check(sps_tree_extremes(get(), &both.first, &both.second));
        return both;
    }

    std::int64_t draw(context &ctx) const {
        std::int64_t index;
        check(sps_tree_draw(ctx.get(), get(), &index));
        return index;
    }
    std::size_t sample(context &ctx, std::size_t k, scheme how, span<std::int64_t> indices) const {
        detail::need(detail::slots(size(), k, detail::repeats(how)), indices.size, "indices");
        std::size_t count;
        check(sps_tree_sample(ctx.get(), get(), k, detail::raw(how), indices.data, &count));
        return count;
    }
    std::vector<std::int64_t> sample(context &ctx, std::size_t k,
                                     scheme how = scheme::without_replacement) const {
        std::vector<std::int64_t> indices(detail::slots(size(), k, detail::repeats(how)));
        indices.resize(sample(ctx, k, how, indices));
        return indices;
    }
    std::size_t take(context &ctx, std::size_t k, span<std::int64_t> indices) {
        detail::need(detail::slots(size(), k, false), indices.size, "indices");
        std::size_t count;
        check(sps_tree_take(ctx.get(), get(), k, indices.data, &count));
        return count;
    }
    /// Draws without replacement, and zeroes what it drew.
    std::vector<std::int64_t> take(context &ctx, std::size_t k) {
        std::vector<std::int64_t> indices(detail::slots(size(), k, false));
        indices.resize(take(ctx, k, indices));
        return indices;
    }

private:
    template <class... Params, class... Args> tree(sps_status (*call)(Params...), Args... args) {
        create(call, args...);
    }
};

/// Weights that do not change, with independent draws in O(1).
class alias_table : public detail::handle<sps_alias, sps_alias_free> {
public:
    explicit alias_table(const input &weights) { create(sps_alias_new, weights.get()); }
    alias_table(std::initializer_list<double> weights)
        : alias_table(sps_f64(weights.begin(), weights.size())) {}

    std::int64_t draw(context &ctx) const {
        std::int64_t index;
        check(sps_alias_draw(ctx.get(), get(), &index));
        return index;
    }
    /// Fills the whole of `indices`.
    void sample(context &ctx, span<std::int64_t> indices) const {
        check(sps_alias_sample(ctx.get(), get(), indices.size, indices.data));
    }
    std::vector<std::int64_t> sample(context &ctx, std::size_t k) const {
        std::vector<std::int64_t> indices(k);
        sample(ctx, indices);
        return indices;
    }
};

/// k items of a stream, under without_replacement or min_variance.
class reservoir : public detail::handle<sps_reservoir, sps_reservoir_free> {
public:
    explicit reservoir(std::size_t k, scheme how = scheme::without_replacement) {
        create(sps_reservoir_new, k, detail::raw(how));
    }
    static reservoir load(span<const std::uint8_t> bytes) {
        reservoir loaded;
        loaded.create(sps_reservoir_load, bytes.data, bytes.size);
        return loaded;
    }
    std::vector<std::uint8_t> save() const { return saved(sps_reservoir_save); }

    std::size_t size() const noexcept { return sps_reservoir_len(get()); }
    void push(context &ctx, std::int64_t first_id, const input &weights) {
        check(sps_reservoir_push(ctx.get(), get(), first_id, weights.get()));
    }
    void push_unweighted(context &ctx, std::int64_t first_id, std::size_t count) {
        check(sps_reservoir_push_unweighted(ctx.get(), get(), first_id, count));
    }
    /// The id that left the sample or was not let in, if any.
    std::optional<std::int64_t> offer(context &ctx, std::int64_t id, double weight) {
        std::int64_t dropped;
        check(sps_reservoir_offer(ctx.get(), get(), id, weight, &dropped));
        return dropped < 0 ? std::nullopt : std::optional<std::int64_t>(dropped);
    }
    void merge(context &ctx, const reservoir &from) {
        check(sps_reservoir_merge(ctx.get(), get(), from.get()));
    }

    /// sps_reservoir_get.
    std::size_t items(span<std::int64_t> ids, span<double> values) const {
        detail::need(size(), ids.size, "ids");
        detail::need(size(), values.size, "values");
        std::size_t count;
        check(sps_reservoir_get(get(), ids.data, values.data, &count));
        return count;
    }
    sparse_vector<> items() const {
        sparse_vector<> held{std::vector<std::int64_t>(size()), std::vector<double>(size())};
        items(held.indices, held.values);
        return held;
    }

private:
    reservoir() = default;
};

} // namespace sparsample

#endif // SPARSAMPLE_HANDLES_HPP
