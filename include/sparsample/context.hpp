// Part of sparsample.hpp: the schemes, the context, and what all handles share.

#ifndef SPARSAMPLE_CONTEXT_HPP
#define SPARSAMPLE_CONTEXT_HPP

#include <algorithm>
#include <array>

#include "views.hpp"

namespace sparsample {

/// Under without_replacement, the chance of being drawn is not proportional to weight. Under
/// min_variance it is, as far as can be. top_k takes the largest, and alone is biased.
enum class scheme : sps_scheme {
    uniform = SPS_UNIFORM,
    with_replacement = SPS_WITH_REPLACEMENT,
    without_replacement = SPS_WITHOUT_REPLACEMENT,
    stratified = SPS_STRATIFIED,
    min_variance = SPS_MIN_VARIANCE,
    systematic = SPS_SYSTEMATIC,
    top_k = SPS_TOP_K,
};

namespace detail {

inline sps_scheme raw(scheme how) { return static_cast<sps_scheme>(how); }

inline bool repeats(scheme how) {
    return how != scheme::without_replacement && how != scheme::min_variance &&
           how != scheme::top_k;
}

// The slots for k draws from n items.
inline std::size_t slots(std::size_t n, std::size_t k, bool repeats) {
    return repeats ? k : (std::min)(n, k);
}

template <class T, void (*Free)(T *)> class handle {
public:
    /// The C handle, still owned by this object. NULL once moved from, which calls refuse.
    T *get() noexcept { return owned_.get(); }
    const T *get() const noexcept { return owned_.get(); }

protected:
    handle() = default;
    template <class Create, class... Args> void create(Create call, Args... args) {
        T *created = nullptr;
        check(call(args..., &created));
        owned_.reset(created);
    }
    template <class Save> std::vector<std::uint8_t> saved(Save call) const {
        std::size_t size = 0;
        check(call(get(), nullptr, 0, &size));
        std::vector<std::uint8_t> bytes(size);
        check(call(get(), bytes.data(), bytes.size(), &size));
        return bytes;
    }
    struct deleter {
        void operator()(T *pointer) const noexcept { Free(pointer); }
    };
    std::unique_ptr<T, deleter> owned_;
};

} // namespace detail

/// A generator, scratch memory and a thread count. It serves one thread at a time.
class context : public detail::handle<sps_context, sps_context_free> {
public:
    /// Seeded by the operating system.
    context() { adopt(sps_context_from_entropy()); }
    explicit context(std::uint64_t seed, std::uint64_t stream = 0) {
        adopt(sps_context_new(seed, stream));
    }

    /// The generator as context(seed, stream) would have it. Scratch memory and threads stay.
    void seed(std::uint64_t seed, std::uint64_t stream = 0) {
        check(sps_context_seed(get(), seed, stream));
    }
    /// The message of the latest C call that failed with this context, on any thread, or "".
    const char *last_error() const noexcept { return sps_context_last_error(get()); }
    void set_threads(std::size_t threads) { check(sps_context_set_threads(get(), threads)); }
    std::array<std::uint64_t, 4> state() const {
        std::array<std::uint64_t, 4> words;
        check(sps_context_get_state(get(), words.data()));
        return words;
    }
    void set_state(const std::array<std::uint64_t, 4> &words) {
        check(sps_context_set_state(get(), words.data()));
    }
    void uniform(span<double> out) { check(sps_context_uniform(get(), out.data, out.size)); }
    double uniform() {
        double number;
        uniform({&number, 1});
        return number;
    }

private:
    void adopt(sps_context *created) {
        if (!created) detail::fail(SPS_ERR_MEMORY, sps_last_error());
        owned_.reset(created);
    }
};

namespace detail {

// A result's size comes from arguments that may be wrong. So before a large one is allocated, the
// library is asked to draw from none of the input's rows. That checks its pointers, its shape and
// the scheme, and a mistake gets the library's message rather than std::bad_alloc.
inline void check_before_allocating(context &ctx, const sps_matrix &input, std::size_t slots,
                                    scheme how = scheme::min_variance) {
    if (slots <= 65536) return;
    const auto state = ctx.state();
    std::int64_t offset;
    check(sps_sample_rows(ctx.get(), sps_select_rows(input, nullptr, 0), 0, raw(how), &offset,
                          nullptr));
    ctx.set_state(state);
}

inline void check_before_allocating(context &ctx, const view &input, std::size_t slots,
                                    scheme how = scheme::min_variance) {
    check_before_allocating(ctx, sps_dense(input.get(), 0, 0), slots, how);
}

} // namespace detail

} // namespace sparsample

#endif // SPARSAMPLE_CONTEXT_HPP
