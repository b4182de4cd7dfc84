// Part of sparsample.hpp: whole matrices under a budget, into CSR of 32 or 64 bits.

#ifndef SPARSAMPLE_BUDGETS_HPP
#define SPARSAMPLE_BUDGETS_HPP

#include "matrices.hpp"

namespace sparsample {

/// Where a CSR result goes. `entries`, if given, gets each result's position in the input's values.
class csr_out {
public:
    csr_out(span<std::int32_t> offsets, span<std::int32_t> columns,
            span<std::int64_t> entries = {nullptr, 0})
        : csr_out(sps_csr32_out(offsets.data, columns.data, columns.size), offsets.size, entries) {}
    csr_out(span<std::int64_t> offsets, span<std::int64_t> columns,
            span<std::int64_t> entries = {nullptr, 0})
        : csr_out(sps_csr64_out(offsets.data, columns.data, columns.size), offsets.size, entries) {}

    /// The C form, once its offsets are known to have room for these rows.
    sps_csr_out get(const matrix &rows) const {
        detail::need(rows.offset_slots(), offset_slots_, "offsets");
        return raw_;
    }
    /// After a call on these rows, the number of results.
    std::size_t count(const matrix &rows) const {
        const void *offsets = get(rows).offsets;
        return static_cast<std::size_t>(
            raw_.index_bits == 32 ? static_cast<const std::int32_t *>(offsets)[rows.rows()]
                                  : static_cast<const std::int64_t *>(offsets)[rows.rows()]);
    }

private:
    csr_out(sps_csr_out raw, std::size_t offset_slots, span<std::int64_t> entries) noexcept
        : raw_(raw), offset_slots_(offset_slots) {
        raw_.entries = entries.data;
        if (entries.data) raw_.capacity = (std::min)(raw_.capacity, entries.size);
    }

    sps_csr_out raw_;
    std::size_t offset_slots_;
};

/// Row r drew columns[offsets[r]] up to, not including, columns[offsets[r + 1]].
template <class Index = std::int64_t> struct sampled_matrix {
    std::vector<Index> offsets, columns;
    std::vector<std::int64_t> entries;
};

/// CSR.
template <class T = double, class Index = std::int64_t> struct sparsified_matrix {
    std::vector<Index> offsets, columns;
    std::vector<T> values;
    std::vector<std::int64_t> entries;
};

namespace detail {

template <class Result>
Result allocate_csr(context &ctx, const matrix &rows, const budget &k, scheme how, bool sparsify) {
    const bool by_row = k.get().each_len != 0;
    check_before_allocating(
        ctx, rows.get(), by_row ? SIZE_MAX : row_slots(rows.rows(), k.get().k), how);
    const std::size_t slots = sparsify ? rows.sparsify_slots(k) : rows.sample_slots(k, how);
    Result result;
    result.offsets.resize(rows.offset_slots());
    result.columns.resize(slots);
    result.entries.resize(slots);
    return result;
}

} // namespace detail

inline std::size_t sample_matrix(context &ctx, const matrix &weights, const budget &k, scheme how,
                                 const csr_out &out) {
    check(sps_sample_matrix(ctx.get(), weights.get(), k.get(), detail::raw(how), out.get(weights)));
    return out.count(weights);
}

template <class Index = std::int64_t>
sampled_matrix<Index> sample_matrix(context &ctx, const matrix &weights, const budget &k,
                                    scheme how = scheme::without_replacement) {
    auto drawn = detail::allocate_csr<sampled_matrix<Index>>(ctx, weights, k, how, false);
    drawn.columns.resize(
        sample_matrix(ctx, weights, k, how, {drawn.offsets, drawn.columns, drawn.entries}));
    drawn.entries.resize(drawn.columns.size());
    return drawn;
}

inline std::size_t sparsify_matrix(context &ctx, const matrix &rows, const budget &k, scheme how,
                                   const csr_out &out, buffer values) {
    check(sps_sparsify_matrix(
        ctx.get(), rows.get(), k.get(), detail::raw(how), out.get(rows), values.get()));
    return out.count(rows);
}

template <class T = double, class Index = std::int64_t>
sparsified_matrix<T, Index> sparsify_matrix(context &ctx, const matrix &rows, const budget &k,
                                            scheme how = scheme::min_variance) {
    auto kept = detail::allocate_csr<sparsified_matrix<T, Index>>(ctx, rows, k, how, true);
    kept.values.resize(kept.columns.size());
    kept.columns.resize(sparsify_matrix(
        ctx, rows, k, how, {kept.offsets, kept.columns, kept.entries}, kept.values));
    kept.values.resize(kept.columns.size());
    kept.entries.resize(kept.columns.size());
    return kept;
}

} // namespace sparsample

#endif // SPARSAMPLE_BUDGETS_HPP
