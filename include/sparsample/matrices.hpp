// Part of sparsample.hpp: matrices, and the calls on their rows.

#ifndef SPARSAMPLE_MATRICES_HPP
#define SPARSAMPLE_MATRICES_HPP

#include "context.hpp"

namespace sparsample {

namespace detail {

// The slots for k results and an offset in each row, or SIZE_MAX if that is less.
inline std::size_t row_slots(std::size_t rows, std::size_t k) noexcept {
    return rows != 0 && k >= SIZE_MAX / rows ? SIZE_MAX : rows * (k + 1);
}

} // namespace detail

/// How many results a matrix gives.
class budget {
public:
    budget(sps_budget raw) noexcept : raw_(raw) {}

    static budget per_row(std::size_t k) noexcept { return sps_per_row(k); }
    /// A k for each row, or selected row. A named range is borrowed.
    static budget by_row(detail::kept<std::int64_t> k) noexcept {
        budget made(sps_by_row(k.data, k.size));
        made.owner_ = std::move(k.owner);
        return made;
    }
    /// k from all the rows as one population.
    static budget in_total(std::size_t k) noexcept { return sps_in_total(k); }

    sps_budget get() const noexcept { return raw_; }

private:
    sps_budget raw_;
    std::shared_ptr<const void> owner_;
};

/// Rows to read. As a view does, it borrows named ranges and keeps temporaries, indices included.
class matrix {
public:
    matrix(sps_matrix rows) noexcept : values_(rows.values), raw_(rows) {}

    /// Row-major.
    static matrix dense(const view &values, std::size_t rows, std::size_t cols) {
        return {values, sps_dense(values.get(), rows, cols)};
    }
    /// Strides are in elements: column-major has 1 and `rows`.
    static matrix strided(const view &values, std::size_t rows, std::size_t cols,
                          std::size_t row_stride, std::size_t col_stride) {
        return {values, sps_strided(values.get(), rows, cols, row_stride, col_stride)};
    }
    /// With `columns` empty, the indices returned are positions within the row.
    template <class = void> // A template loses ties, so braced lists are taken as 64-bit.
    static matrix csr(const view &values, std::size_t rows, std::size_t cols,
                      detail::kept<std::int32_t> offsets,
                      detail::kept<std::int32_t> columns = {nullptr, 0}) {
        return compressed(sps_csr32, values, rows, cols, offsets, columns);
    }
    static matrix csr(const view &values, std::size_t rows, std::size_t cols,
                      detail::kept<std::int64_t> offsets,
                      detail::kept<std::int64_t> columns = {nullptr, 0}) {
        return compressed(sps_csr64, values, rows, cols, offsets, columns);
    }
    matrix select_rows(detail::kept<std::int64_t> rows) const {
        matrix selection = *this;
        selection.raw_ = sps_select_rows(raw_, rows.data, rows.size);
        selection.selected_ = std::move(rows.owner);
        return selection;
    }

    sps_matrix get() const noexcept { return raw_; }
    /// The rows that a call reads: the selected ones, or all.
    std::size_t rows() const noexcept { return raw_.selected ? raw_.selected_len : raw_.rows; }
    /// The slots that a result's offsets need.
    std::size_t offset_slots() const {
        if (rows() == SIZE_MAX) detail::fail(SPS_ERR_ARGUMENT, "there are too many rows");
        return rows() + 1;
    }
    /// The slots that sample_rows needs for its indices.
    std::size_t sample_slots(std::size_t k, scheme how) const {
        return slots(k, detail::repeats(how));
    }
    /// The slots that sparsify_rows needs for its indices, and for its values.
    std::size_t sparsify_slots(std::size_t k) const { return slots(k, false); }
    /// The slots that sample_matrix needs for its columns, and for its entries.
    std::size_t sample_slots(const budget &k, scheme how) const {
        return slots(k.get(), detail::repeats(how));
    }
    /// The slots that sparsify_matrix needs for its columns, its entries and its values.
    std::size_t sparsify_slots(const budget &k) const { return slots(k.get(), false); }

private:
    matrix(view values, sps_matrix rows) noexcept : values_(std::move(values)), raw_(rows) {}

    template <class Make, class T>
    static matrix compressed(Make make, const view &values, std::size_t rows, std::size_t cols,
                             const detail::kept<T> &offsets, const detail::kept<T> &columns) {
        if (offsets.size <= rows)
            detail::fail(SPS_ERR_ARGUMENT, "offsets needs one entry more than there are rows");
        if (columns.size != 0 && columns.size < values.size())
            detail::fail(SPS_ERR_ARGUMENT, "columns is shorter than values");
        matrix made(values, make(values.get(), rows, cols, offsets.data,
                                 columns.size ? columns.data : nullptr));
        made.offsets_ = offsets.owner;
        made.columns_ = columns.owner;
        return made;
    }

    std::size_t slots(std::size_t k, bool repeats) const {
        if (repeats || raw_.index_bits == 0) {
            const std::size_t each = detail::slots(raw_.cols, k, repeats);
            if (each != 0 && rows() > SIZE_MAX / each)
                detail::fail(SPS_ERR_ARGUMENT, "k is too large for so many rows");
            return rows() * each;
        }
        std::size_t total = 0;
        // Rows that are selected many times over can have more entries than 32 bits count.
        for (std::size_t i = 0; i < rows(); i++)
            total += (std::min)((std::min)(length(i), k), std::size_t{SIZE_MAX} - total);
        return total;
    }

    // A faulty budget counts for nothing: the call itself will name it.
    std::size_t slots(const sps_budget &k, bool repeats) const {
        if (k.kind == sps_per_row(0).kind) return slots(k.k, repeats);
        if (k.kind == sps_in_total(0).kind) {
            if (repeats) return k.k;
            if (raw_.index_bits != 0) return (std::min)(k.k, slots(k.k, false));
            return raw_.cols != 0 && rows() > k.k / raw_.cols ? k.k : rows() * raw_.cols;
        }
        if (!k.each || k.each_len != rows()) return 0;
        for (std::size_t i = 0; i < rows(); i++)
            if (k.each[i] < 0) return 0;
        std::size_t total = 0;
        for (std::size_t i = 0; i < rows(); i++) {
            const auto asked = static_cast<std::uint64_t>(k.each[i]);
            const auto each = repeats ? asked : (std::min<std::uint64_t>)(asked, length(i));
            if (each > SIZE_MAX - total)
                detail::fail(SPS_ERR_ARGUMENT, "k is too large for so many rows");
            total += static_cast<std::size_t>(each);
        }
        return total;
    }

    // The length of the i-th row in use. A faulty row counts for nothing, likewise.
    std::size_t length(std::size_t i) const {
        const std::uint64_t row = raw_.selected ? static_cast<std::uint64_t>(raw_.selected[i]) : i;
        if (raw_.index_bits == 0) return raw_.cols;
        if (row >= raw_.rows || !raw_.offsets) return 0;
        if (raw_.index_bits == 32)
            return stored(static_cast<const std::int32_t *>(raw_.offsets) + row);
        return raw_.index_bits == 64 ? stored(static_cast<const std::int64_t *>(raw_.offsets) + row)
                                     : 0;
    }
    template <class T> std::size_t stored(const T *ends) const {
        const auto begin = static_cast<std::uint64_t>(ends[0]),
                   end = static_cast<std::uint64_t>(ends[1]);
        return begin <= end && end <= raw_.values.len ? static_cast<std::size_t>(end - begin) : 0;
    }

    view values_;
    sps_matrix raw_;
    std::shared_ptr<const void> offsets_, columns_, selected_;
};

/// Row r drew indices[offsets[r]] up to, not including, indices[offsets[r + 1]].
struct sampled_rows {
    std::vector<std::int64_t> offsets, indices;
};

/// CSR.
template <class T = double> struct sparse_matrix {
    std::vector<std::int64_t> offsets, indices;
    std::vector<T> values;
};

inline std::size_t sample_rows(context &ctx, const matrix &weights, std::size_t k, scheme how,
                               span<std::int64_t> offsets, span<std::int64_t> indices) {
    detail::need(weights.offset_slots(), offsets.size, "offsets");
    detail::need(weights.sample_slots(k, how), indices.size, "indices");
    check(
        sps_sample_rows(ctx.get(), weights.get(), k, detail::raw(how), offsets.data, indices.data));
    return static_cast<std::size_t>(offsets.data[weights.rows()]);
}

inline sampled_rows sample_rows(context &ctx, const matrix &weights, std::size_t k,
                                scheme how = scheme::without_replacement) {
    detail::check_before_allocating(ctx, weights.get(), detail::row_slots(weights.rows(), k), how);
    const std::size_t ends = weights.offset_slots(), slots = weights.sample_slots(k, how);
    sampled_rows drawn{std::vector<std::int64_t>(ends), std::vector<std::int64_t>(slots)};
    drawn.indices.resize(sample_rows(ctx, weights, k, how, drawn.offsets, drawn.indices));
    return drawn;
}

inline std::size_t sparsify_rows(context &ctx, const matrix &rows, std::size_t k, scheme how,
                                 span<std::int64_t> offsets, span<std::int64_t> indices,
                                 buffer values) {
    detail::need(rows.offset_slots(), offsets.size, "offsets");
    detail::need(rows.sparsify_slots(k), indices.size, "indices");
    check(sps_sparsify_rows(
        ctx.get(), rows.get(), k, detail::raw(how), offsets.data, indices.data, values.get()));
    return static_cast<std::size_t>(offsets.data[rows.rows()]);
}

template <class T = double>
sparse_matrix<T>
sparsify_rows(context &ctx, const matrix &rows, std::size_t k, scheme how = scheme::min_variance) {
    detail::check_before_allocating(ctx, rows.get(), detail::row_slots(rows.rows(), k), how);
    const std::size_t slots = rows.sparsify_slots(k);
    sparse_matrix<T> kept{std::vector<std::int64_t>(rows.offset_slots()),
                          std::vector<std::int64_t>(slots), std::vector<T>(slots)};
    kept.indices.resize(sparsify_rows(ctx, rows, k, how, kept.offsets, kept.indices, kept.values));
    kept.values.resize(kept.indices.size());
    return kept;
}

struct row_summaries {
    std::vector<double> log_totals, effective_sizes;
};

inline void summary_rows(context &ctx, const matrix &weights, span<double> log_totals,
                         span<double> effective_sizes) {
    detail::need(weights.rows(), log_totals.size, "log_totals");
    detail::need(weights.rows(), effective_sizes.size, "effective_sizes");
    check(sps_summary_rows(ctx.get(), weights.get(), log_totals.data, effective_sizes.data));
}

inline row_summaries summary_rows(context &ctx, const matrix &weights) {
    detail::check_before_allocating(ctx, weights.get(), weights.rows());
    row_summaries each{std::vector<double>(weights.rows()), std::vector<double>(weights.rows())};
    summary_rows(ctx, weights, each.log_totals, each.effective_sizes);
    return each;
}

} // namespace sparsample

#endif // SPARSAMPLE_MATRICES_HPP
