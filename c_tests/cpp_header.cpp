// sparsample.hpp hands its arguments to the right C calls, owns its handles and checks its ranges.
// The laws themselves are tested in tests/.

#include "support/expect.hpp"

#include <cmath>
#include <deque>

template <class T>
constexpr bool only_moves =
    std::is_nothrow_move_constructible_v<T> && std::is_nothrow_move_assignable_v<T> &&
    !std::is_copy_constructible_v<T>;
static_assert(only_moves<sps::context> && only_moves<sps::tree>);
static_assert(only_moves<sps::alias_table> && only_moves<sps::reservoir>);
static_assert(!std::is_constructible_v<sps::view, std::deque<double>>);
static_assert(!std::is_constructible_v<sps::buffer, const Doubles &>);
static_assert(!std::is_constructible_v<sps::span<std::int64_t>, const Indices &>);
static_assert(!std::is_constructible_v<sps::span<std::int64_t>, std::vector<int> &>);
static_assert(!std::is_convertible_v<int, scheme>);

static const scheme schemes[] = {
    scheme::uniform,    scheme::with_replacement, scheme::without_replacement,
    scheme::stratified, scheme::min_variance,     scheme::systematic};
static const std::size_t all = SIZE_MAX;

static void every_form_gives_what_c_gives() {
    const Doubles weights = {3, 0, 1, 4, 1, 5, 9, 2, 6};
    for (const scheme how : schemes) {
        sps::context c(7), returning(7), filling(7);
        Indices expected(4), filled(4);
        Doubles values(4), written(4);
        std::size_t count;
        const sps_vector raw = sps_f64(weights.data(), weights.size());
        sps::check(
            sps_sample(c.get(), raw, 4, static_cast<sps_scheme>(how), expected.data(), &count));
        EXPECT(sps::sample(returning, weights, 4, how) == expected);
        EXPECT(sps::sample(filling, weights, 4, how, filled) == 4 && filled == expected);

        sps::check(sps_sparsify(c.get(), raw, 4, static_cast<sps_scheme>(how), expected.data(),
                                sps_f64_out(values.data(), 4), &count));
        EXPECT(sps::sparsify(filling, weights, 4, how, filled, written) == count);
        for (Indices *indices : {&expected, &filled}) indices->resize(count);
        for (Doubles *numbers : {&values, &written}) numbers->resize(count);
        const auto kept = sps::sparsify(returning, weights, 4, how);
        EXPECT(kept.indices == expected && kept.values == values);
        EXPECT(filled == expected && written == values);
    }
}

static void any_contiguous_range_is_read() {
    const auto drawn = [](const sps::view &weights) {
        sps::context ctx(1);
        return sps::sample(ctx, weights, 50, scheme::with_replacement);
    };
    const double plain[] = {1, 0, 2};
    const std::uint16_t halves[] = {0x3c00, 0, 0x4000};
    const Indices expected = drawn(plain);
    EXPECT(drawn({1, 0, 2}) == expected);
    EXPECT(drawn(std::array<float, 3>{1, 0, 2}) == expected);
    EXPECT(drawn(std::vector<int>{1, 0, 2}) == expected);
    EXPECT(drawn(sps_f16(halves, 3)) == expected);
    EXPECT(sps::view(plain).get().data == plain);

    // A view of converted numbers keeps them alive.
    const sps::view logits = sps::softmax(std::vector<int>{-5000, 0, -5000}, 2);
    EXPECT(drawn(logits) == Indices(50, 1));

    // As a row of a column-major matrix: it has data(), but its items lie apart.
    struct Strided {
        std::deque<double> items = std::deque<double>(1000, 1.0);
        const double *data() const { return &items[0]; }
        std::size_t size() const { return items.size(); }
        auto begin() const { return items.begin(); }
    };
    THROWS(SPS_ERR_ARGUMENT, "not contiguous", drawn(Strided()));
}

static void vectors_are_cut_to_what_was_drawn() {
    sps::context ctx;
    EXPECT(sps::sample(ctx, {0, 1, 0, 2}, all, scheme::min_variance) == Indices{1, 3});
    EXPECT(sps::sample(ctx, Doubles(), 3).empty());
    const auto kept = sps::sparsify<float>(ctx, {0, -1.5, 0}, all);
    EXPECT(kept.indices == Indices{1} && kept.values == std::vector<float>{-1.5f});
    EXPECT(std::abs(sps::inclusion(ctx, {7, 2, 1}, 2)[2] - 0.358333) < 1e-6);

    std::vector<float> vector = {10, 1, 1};
    sps::sparsify_in_place(ctx, vector, 2);
    EXPECT(vector[0] == 10 && vector[1] + vector[2] == 2 && vector[1] * vector[2] == 0);
}

static void failures_throw_their_message() {
    sps::context ctx(1);
    const auto before = ctx.state();
    const Doubles four = {1, 2, 3, 4};
    Indices one(1), two(2);
    Doubles small(1), room(2);
    std::vector<std::uint8_t> none;
    THROWS(SPS_ERR_VALUE, "[1] is NaN", sps::sample(ctx, {1, std::nan("")}, 1));
    THROWS(SPS_ERR_ARGUMENT, "scheme", sps::sample(ctx, four, 1, static_cast<scheme>(99)));
    THROWS(SPS_ERR_CAPACITY, "indices has 1 slots, but needs 2",
           sps::sample(ctx, four, 2, scheme::stratified, one));
    THROWS(SPS_ERR_CAPACITY, "indices", sps::sparsify(ctx, four, 2, scheme::uniform, one, room));
    THROWS(SPS_ERR_CAPACITY, "", sps::sparsify(ctx, four, 2, scheme::uniform, two, small));
    THROWS(SPS_ERR_CAPACITY, "probabilities", sps::inclusion(ctx, four, 2, scheme::uniform, small));
    THROWS(SPS_ERR_CAPACITY, "positions", sps::sparsify_groups(ctx, four, 2, 4, none, room));
    THROWS(SPS_ERR_CAPACITY, "metadata", sps::sparsify_2_4(ctx, four, none, room));
    THROWS(SPS_ERR_ARGUMENT, "", sps::sparsify_groups(ctx, four, 2, 0));

    const auto square = sps::matrix::dense(four, 2, 2);
    Indices offsets(3);
    THROWS(SPS_ERR_CAPACITY, "offsets",
           sps::sample_rows(ctx, square, 1, scheme::uniform, two, offsets));
    THROWS(SPS_ERR_CAPACITY, "indices",
           sps::sample_rows(ctx, square, 1, scheme::uniform, offsets, one));
    THROWS(SPS_ERR_CAPACITY, "indices",
           sps::sparsify_rows(ctx, square, 1, scheme::uniform, offsets, one, room));
    THROWS(SPS_ERR_ARGUMENT, "too large", sps::sample_rows(ctx, square, all, scheme::uniform));
    THROWS(SPS_ERR_ARGUMENT, "rows", sps::sample_rows(ctx, sps::matrix::dense(four, all, 0), 1));
    THROWS(SPS_ERR_ARGUMENT, "offsets", sps::matrix::csr(four, 2, 2, two));
    THROWS(SPS_ERR_ARGUMENT, "columns", sps::matrix::csr(four, 2, 2, offsets, one));
    EXPECT(ctx.state() == before);
}

static void matrices_come_back_as_csr() {
    sps::context ctx(1);
    const Doubles by_row = {1, 0, 2, 0, 3, 0}, by_column = {1, 0, 0, 3, 2, 0}, stored = {1, 2, 3};
    const std::vector<std::int32_t> offsets32 = {0, 2, 3}, columns32 = {0, 2, 1};
    const Indices offsets = {0, 2, 3}, columns = {0, 2, 1}, picked = {1, 1}, nothing, beyond = {2};
    for (const sps::matrix &rows :
         {sps::matrix::dense(by_row, 2, 3), sps::matrix::strided(by_column, 2, 3, 1, 2),
          sps::matrix::csr(stored, 2, 3, offsets32, columns32),
          sps::matrix::csr(stored, 2, 3, offsets, columns)}) {
        const auto kept = sps::sparsify_rows(ctx, rows, all);
        EXPECT(kept.offsets == offsets && kept.indices == columns && kept.values == stored);
        const auto drawn =
            sps::sample_rows(ctx, rows.select_rows(picked), 2, scheme::with_replacement);
        EXPECT(drawn.offsets == Indices{0, 2, 4} && drawn.indices == Indices(4, 1));
        EXPECT(sps::sample_rows(ctx, rows.select_rows(picked), all).indices == picked);
        EXPECT(sps::sample_rows(ctx, rows.select_rows(nothing), 2).offsets == Indices{0});
        THROWS(SPS_ERR_INDEX, "", sps::sample_rows(ctx, rows.select_rows(beyond), 1));
    }
    EXPECT(sps::sparsify_rows(ctx, sps::matrix::csr(stored, 2, 3, offsets), 2).indices ==
           Indices{0, 1, 0});
}

static void groups_keep_their_layout() {
    sps::context ctx(1);
    const Doubles vector = {0, 1, 0, 2, 3, 0, 4, 0, 5, 6, 0, 0}, values = {1, 2, 3, 4, 5, 6};
    const auto groups = sps::sparsify_groups(ctx, vector, 2, 4);
    EXPECT(groups.positions == std::vector<std::uint8_t>{1, 3, 0, 2, 0, 1} &&
           groups.values == values);
    const auto packed = sps::sparsify_2_4(ctx, vector);
    EXPECT(packed.positions.size() == 2 && packed.positions[0] == 0x8d &&
           (packed.positions[1] & 15) == 4);
    EXPECT(packed.values == values);
}

static void a_context_moves_and_resumes() {
    sps::context first(3, 1), second;
    second.set_threads(2);
    second.set_state(first.state());
    sps::context moved = std::move(first);
    EXPECT(moved.uniform() == second.uniform());
    EXPECT(sps::context(3, 1).uniform() != sps::context(3, 2).uniform());
    THROWS(SPS_ERR_ARGUMENT, "NULL", first.uniform());
}

static void a_context_is_seeded_again_and_keeps_its_message() {
    sps::context ctx;
    ctx.seed(3, 1);
    EXPECT(ctx.state() == sps::context(3, 1).state() && std::strlen(ctx.last_error()) == 0);
    THROWS(SPS_ERR_VALUE, "negative", sps::sample(ctx, {-1}, 1));
    EXPECT(std::strstr(ctx.last_error(), "negative") != nullptr);
}

static void weights_are_summarised() {
    sps::context ctx(1);
    const auto same = [](double got, double right) { return std::abs(got - right) < 1e-9; };
    const auto [log_total, effective_size] = sps::summary(ctx, {1, 3});
    EXPECT(same(log_total, std::log(4)) && same(effective_size, 1.6));
    const auto rows = sps::matrix::dense({0, 0, 2, 2}, 2, 2);
    const auto each = sps::summary_rows(ctx, rows);
    EXPECT(each.log_totals[0] == -INFINITY && same(each.log_totals[1], std::log(4)));
    EXPECT(each.effective_sizes[0] == 0 && same(each.effective_sizes[1], 2));
    Doubles one(1), two(2);
    THROWS(SPS_ERR_CAPACITY, "effective_sizes", sps::summary_rows(ctx, rows, two, one));
}

static void a_tree_follows_its_changes() {
    sps::context ctx(1);
    sps::tree tree = {1, 2};
    tree.push_back(3);
    tree.resize(4);
    tree.add(3, 4);
    EXPECT(tree.size() == 4 && tree.total() == 10 && tree[3] == 4);
    EXPECT(tree.prefix_sum(2) == 3 && tree.find(3.5) == 2 &&
           tree.extremes() == std::pair(1.0, 4.0));

    EXPECT(tree.find_many({0, 3.5}) == Indices{0, 2});

    const sps::tree cloned = tree.clone(), loaded = sps::tree::load(tree.save());
    tree.set_many(Indices{0, 1}, {0, 0});
    tree.set(2, 0);
    EXPECT(tree.draw(ctx) == 3 && tree.sample(ctx, all) == Indices{3});
    EXPECT(tree.sample(ctx, 5, scheme::stratified) == Indices(5, 3));
    EXPECT(tree.take(ctx, all) == Indices{3} && tree.total() == 0);
    EXPECT(cloned.get_many(Indices{3, 0}) == Doubles{4, 1} && loaded.total() == 10);

    Indices one(1);
    THROWS(SPS_ERR_INDEX, "", tree[4]);
    THROWS(SPS_ERR_EMPTY, "", tree.draw(ctx));
    THROWS(SPS_ERR_ARGUMENT, "length", tree.set_many(one, {1, 2}));
    THROWS(SPS_ERR_CAPACITY, "indices", cloned.sample(ctx, 2, scheme::uniform, one));
    THROWS(SPS_ERR_CAPACITY, "indices", tree.take(ctx, 2, one));
    THROWS(SPS_ERR_CAPACITY, "indices", cloned.find_many({0, 1}, one));
    THROWS(SPS_ERR_FORMAT, "", sps::tree::load(std::vector<std::uint8_t>(40)));
    EXPECT(sps::tree().size() == 0);
}

static void an_alias_table_draws() {
    sps::context ctx(1);
    const sps::alias_table table = {0, 0, 5};
    EXPECT(table.draw(ctx) == 2 && table.sample(ctx, 3) == Indices(3, 2));
    THROWS(SPS_ERR_VALUE, "negative", sps::alias_table({1, -1}));
}

static void reservoirs_merge() {
    sps::context left(1, 0), right(1, 1);
    sps::reservoir into(3, scheme::min_variance), from(3, scheme::min_variance);
    into.push(left, 10, {0, -2});
    from.push_unweighted(right, 20, 1);
    EXPECT(!from.offer(right, 5, 4));
    into.merge(left, sps::reservoir::load(from.save()));
    const auto held = into.items();
    EXPECT(into.size() == 3 && held.indices == Indices{5, 11, 20} &&
           held.values == Doubles{4, -2, 1});
    EXPECT(into.offer(left, 30, 0) == 30);
    THROWS(SPS_ERR_ARGUMENT, "", into.merge(left, sps::reservoir(3)));
}

int main() {
    every_form_gives_what_c_gives();
    any_contiguous_range_is_read();
    vectors_are_cut_to_what_was_drawn();
    failures_throw_their_message();
    matrices_come_back_as_csr();
    groups_keep_their_layout();
    a_context_moves_and_resumes();
    a_context_is_seeded_again_and_keeps_its_message();
    weights_are_summarised();
    a_tree_follows_its_changes();
    an_alias_table_draws();
    reservoirs_merge();
}
