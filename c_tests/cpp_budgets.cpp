// Integer weights, budgets and 32-bit results, through sparsample.hpp.

#include "support/expect.hpp"

#include <limits>

using sps::budget;
using Narrow = std::vector<std::int32_t>;

// Its extremes come back as they went in, so its width and its sign are the right ones.
template <class T> static void is_read(bool in_place) {
    sps::context ctx(1);
    const T low = std::is_signed_v<T> ? std::numeric_limits<T>::min() : 1;
    const std::array<T, 3> numbers = {low, 0, std::numeric_limits<T>::max()};
    EXPECT((sps::input(numbers).get().data == numbers.data()) == in_place);
    EXPECT((sps::borrow(numbers).get().data == numbers.data()) == in_place);
    EXPECT(sps::sparsify(ctx, numbers, 2).values ==
           Doubles{static_cast<double>(low), static_cast<double>(numbers[2])});
}

template <class... T> static void are_read(bool in_place) { (is_read<T>(in_place), ...); }

static void integer_ranges_are_read_in_place() {
    are_read<int, unsigned, long, unsigned long, long long, unsigned long long, std::uint8_t, bool>(
        true);
    are_read<short, unsigned short, signed char>(false);
}

static void a_view_of_integers_outlives_them() {
    struct counts {
        operator sps::view() const {
            const std::vector<int> gone = {0, 7, 0};
            return gone;
        }
    };
    sps::context ctx(1);
    std::vector<int> changed = {0, 0, 7};
    const auto matrix = sps::matrix::dense(changed, 1, 3);
    changed = {7, 0, 0};
    EXPECT(sps::sample(ctx, counts{}, 3) == Indices{1});
    EXPECT(sps::sample_rows(ctx, matrix, 3).indices == Indices{2});
}

static void integer_logits_are_still_taken() {
    sps::context ctx(1);
    std::vector<int> logits = {-5000, 0};
    const sps::view view = sps::softmax(logits);
    logits = {0, -5000};
    EXPECT(sps::sample(ctx, view, 2) == Indices{1, 0});
}

static void ones_take_no_memory() {
    sps::context ctx(1);
    EXPECT(sps::sample(ctx, sps::ones(SIZE_MAX >> 12), 3).size() == 3);
    EXPECT(sps::sample(ctx, sps::ones(3), SIZE_MAX, scheme::min_variance) == Indices{0, 1, 2});
}

static void each_budget_gives_its_counts_in_each_layout() {
    sps::context ctx(1);
    const std::vector<int> dense = {1, 0, 2, 0, 3, 0};
    for (const sps::matrix &rows : {sps::matrix::dense(dense, 2, 3),
                                    sps::matrix::csr({1, 2, 3}, 2, 3, {0, 2, 3}, {0, 2, 1})}) {
        for (const budget &all : {budget::per_row(SIZE_MAX), budget::in_total(SIZE_MAX),
                                  budget::by_row({INT64_MAX, INT64_MAX})}) {
            const auto kept = sps::sparsify_matrix<float, std::int32_t>(ctx, rows, all);
            EXPECT(kept.offsets == Narrow{0, 2, 3} && kept.columns == Narrow{0, 2, 1});
            EXPECT(kept.values == std::vector<float>{1, 2, 3});
            EXPECT(kept.entries == (rows.get().offsets ? Indices{0, 1, 2} : Indices{0, 2, 4}));
        }
        const auto by_row =
            sps::sample_matrix(ctx, rows, budget::by_row({0, 5}), scheme::with_replacement);
        EXPECT(by_row.offsets == Indices{0, 0, 5} && by_row.columns == Indices(5, 1));
        const auto in_total =
            sps::sample_matrix<std::int32_t>(ctx, rows, budget::in_total(6), scheme::stratified);
        EXPECT(in_total.offsets == Narrow{0, 3, 6} && in_total.columns == Narrow{0, 2, 2, 1, 1, 1});
        EXPECT(rows.sparsify_slots(budget::in_total(2)) == 2);
    }
}

static void mistakes_are_named() {
    sps::context ctx(1);
    const auto rows = sps::matrix::dense({1, 2, 3, 4}, 2, 2);
    const budget three = budget::in_total(3);
    Narrow offsets(3), columns(3), two(2);
    Indices entries(2);
    EXPECT(sps::sample_matrix(ctx, rows, three, scheme::min_variance, {offsets, columns}) == 3);
    THROWS(SPS_ERR_CAPACITY, "offsets",
           sps::sample_matrix(ctx, rows, three, scheme::uniform, {two, columns}));
    THROWS(SPS_ERR_CAPACITY, "3",
           sps::sample_matrix(ctx, rows, three, scheme::uniform, {offsets, two}));
    THROWS(SPS_ERR_CAPACITY, "3",
           sps::sample_matrix(ctx, rows, three, scheme::uniform, {offsets, columns, entries}));
    THROWS(SPS_ERR_ARGUMENT, "-1",
           sps::sample_matrix(ctx, rows, budget::by_row({INT64_MAX, -1}), scheme::uniform));
    THROWS(SPS_ERR_ARGUMENT, "rows", sps::sample_matrix(ctx, rows, budget::by_row({1})));
    THROWS(SPS_ERR_ARGUMENT, "4 values",
           sps::sparsify_matrix(ctx, sps::matrix::dense({1, 2, 3, 4}, SIZE_MAX / 64, 3), three));
}

static void slots_are_counted_in_64_bits() {
    const std::int64_t beyond = (std::int64_t{1} << 32) + 1;
    const auto rows = sps::matrix::csr(sps::ones(1 << 30), 2, 1 << 30, {0, 1, 1 << 30});
    EXPECT(rows.select_rows({beyond}).sparsify_slots(9) == 0);
    EXPECT(sps::matrix::csr(sps::ones(4), 1, 4, {0, beyond}).sparsify_slots(9) == 0);
    EXPECT(rows.select_rows({1, 1, 1, 1, 1}).sparsify_slots(SIZE_MAX) >= UINT32_MAX);
}

int main() {
    integer_ranges_are_read_in_place();
    a_view_of_integers_outlives_them();
    integer_logits_are_still_taken();
    ones_take_no_memory();
    each_budget_gives_its_counts_in_each_layout();
    mistakes_are_named();
    slots_are_counted_in_64_bits();
}
