// What C++ lets a caller write by accident is either right or refused: temporaries, braced lists
// and impossible shapes.

#include "support/expect.hpp"

#include <optional>

// A container that spoils its elements when it dies, so that a dangling view reads wrong numbers
// every time. Their memory is static: the test itself has no undefined behaviour.
template <class T> class Perishable {
public:
    Perishable(std::initializer_list<T> items) : first_(pool + used), size_(items.size()) {
        used += size_;
        std::copy(items.begin(), items.end(), first_);
    }
    Perishable(Perishable &&other) noexcept
        : first_(other.first_), size_(std::exchange(other.size_, 0)) {}
    ~Perishable() { std::fill_n(first_, size_, T(-7)); }
    const T *data() const { return first_; }
    const T *begin() const { return first_; }
    std::size_t size() const { return size_; }

private:
    static inline T pool[64];
    static inline std::size_t used;
    T *first_;
    std::size_t size_;
};

static Doubles numbers_of(const sps::view &view) { return sps::tree(view).get_many({0, 1, 2}); }

static void a_view_keeps_a_temporary_alive() {
    sps::context ctx(1);
    const auto logits = sps::softmax(Perishable<float>{-5000, 0, -5000}, .8);
    EXPECT(sps::sample(ctx, logits, 20, scheme::with_replacement) == Indices(20, 1));

    std::optional<sps::view> original = sps::view(Perishable<double>{1, 2, 3});
    const sps::view copy = *original;
    original.reset();
    EXPECT(numbers_of(copy) == Doubles{1, 2, 3});

    // Those that hold their elements in themselves, or cannot be moved from, are copied.
    std::array<double, 3> array = {1, 2, 3};
    double plain[] = {1, 2, 3};
    Perishable<double> fixed = {1, 2, 3};
    const sps::view views[] = {std::move(array), std::move(plain), std::move(std::as_const(fixed))};
    array[0] = plain[0] = *const_cast<double *>(fixed.data()) = 9;
    for (const sps::view &view : views) EXPECT(numbers_of(view) == Doubles{1, 2, 3});
}

static void keeping_a_temporary_copies_no_numbers() {
    Doubles numbers = {1, 2, 3};
    const double *address = numbers.data();
    struct Borrowed {
        const double *first;
        const double *data() const { return first; }
        const double *begin() const { return first; }
        std::size_t size() const { return 3; }
    };
    EXPECT(sps::view(Borrowed{address}).get().data == address);
    EXPECT(sps::view(numbers).get().data == address && numbers.size() == 3);
    EXPECT(sps::view(std::move(numbers)).get().data == address);
}

static void a_matrix_keeps_temporary_values_and_indices_alive() {
    sps::context ctx(1);
    const auto rows = sps::matrix::csr(Perishable<double>{1, 2, 3}, 2, 9, Perishable<int>{0, 2, 3},
                                       Perishable<int>{4, 6, 8})
                          .select_rows(Perishable<std::int64_t>{1, 0});
    const auto kept = sps::sparsify_rows(ctx, rows, 2);
    EXPECT(kept.indices == Indices{8, 4, 6} && kept.values == Doubles{3, 1, 2});
}

static void a_braced_list_is_its_elements() {
    sps::context ctx(1);
    sps::tree tree = {5, 6, 7};
    EXPECT(tree.get_many({0, 2}) == Doubles{5, 7} && tree.get_many({0, 0}) == Doubles{5, 5});
    EXPECT(tree.get_many({1}) == Doubles{6} && tree.get_many({}).empty());
    tree.set_many({0, 1}, {0, 0});
    EXPECT(tree.total() == 7);
    const auto twice = sps::matrix::csr({3, 4}, 1, 9, {0, 2}, {0, 8}).select_rows({0, 0});
    EXPECT(sps::sparsify_rows(ctx, twice, 2).indices == Indices{0, 8, 0, 8});
}

static void a_braced_pointer_and_count_is_still_a_range() {
    sps::context ctx(1);
    const Indices indices = {0, 2};
    const sps::span<const std::int64_t> borrowed(indices);
    const sps::tree tree = {5, 6, 7};
    EXPECT(tree.get_many({indices.data(), 2}) == Doubles{5, 7});
    EXPECT(tree.get_many({nullptr, 0}).empty());
    const auto row = sps::matrix::csr({3, 4}, 1, 9, {indices.data(), 2}, borrowed);
    EXPECT(sps::sparsify_rows(ctx, row.select_rows({indices.data(), 1}), 2).indices == indices);
}

static void a_mistake_is_named_before_its_result_is_allocated() {
    sps::context ctx(1);
    const Doubles twelve(12, 1.0);
    const std::size_t vast = SIZE_MAX / 64;
    for (const std::size_t rows : {std::size_t{1000000000}, vast}) {
        const auto wrong = sps::matrix::dense(twelve, rows, 3);
        THROWS(SPS_ERR_ARGUMENT, "12 values", sps::sample_rows(ctx, wrong, 2));
        THROWS(SPS_ERR_ARGUMENT, "12 values", sps::sparsify_rows(ctx, wrong, 0));
    }
    THROWS(SPS_ERR_ARGUMENT, "12 values",
           sps::sparsify_rows(ctx, sps::matrix::dense(twelve, 1, vast), vast));
    THROWS(SPS_ERR_ARGUMENT, "scheme", sps::sample(ctx, twelve, vast, static_cast<scheme>(99)));
    const sps_vector missing = sps_f64(nullptr, vast);
    THROWS(SPS_ERR_ARGUMENT, "NULL", sps::sparsify(ctx, missing, vast));
    THROWS(SPS_ERR_ARGUMENT, "NULL", sps::inclusion(ctx, missing, 1));
    THROWS(SPS_ERR_ARGUMENT, "NULL", sps::sparsify_groups(ctx, missing, 1, 1));
    THROWS(SPS_ERR_ARGUMENT, "NULL", sps::sparsify_2_4(ctx, missing));
}

static void checking_first_changes_no_draw() {
    sps::context returning(1), filling(1);
    Indices filled(70000);
    sps::sample(filling, {1, 2, 3}, filled.size(), scheme::with_replacement, filled);
    EXPECT(sps::sample(returning, {1, 2, 3}, filled.size(), scheme::with_replacement) == filled);
}

int main() {
    a_view_keeps_a_temporary_alive();
    keeping_a_temporary_copies_no_numbers();
    a_matrix_keeps_temporary_values_and_indices_alive();
    a_braced_list_is_its_elements();
    a_braced_pointer_and_count_is_still_a_range();
    a_mistake_is_named_before_its_result_is_allocated();
    checking_first_changes_no_draw();
}
