// Part of sparsample.hpp: the ranges that calls read and write.

#ifndef SPARSAMPLE_VIEWS_HPP
#define SPARSAMPLE_VIEWS_HPP

#include <cstdint>
#include <functional>
#include <initializer_list>
#include <iterator>
#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

#include "error.hpp"

namespace sparsample {

namespace detail {

template <class Range>
using element = std::remove_pointer_t<decltype(std::data(std::declval<Range &>()))>;

template <class Range, class T>
using if_range_of = std::enable_if_t<std::is_convertible_v<element<Range> (*)[], T (*)[]>>;

// Some ranges have data() and yet skip elements, such as a row of an Eigen matrix.
template <class Range> element<Range> *contiguous(Range &range) {
    const auto last = static_cast<std::ptrdiff_t>(std::size(range)) - 1;
    if (last > 0 && &*std::next(std::begin(range), last) != std::data(range) + last)
        fail(SPS_ERR_ARGUMENT, "the range is not contiguous");
    return std::data(range);
}

} // namespace detail

/// Any contiguous range of T, borrowed: a container, {pointer, count}, or, as an argument that is
/// only read, a braced list of the elements.
template <class T> struct span {
    span(T *first, std::size_t count) noexcept : data(first), size(count) {}
    template <class Range, class = detail::if_range_of<Range, T>>
    span(Range &&range)
        : span(detail::contiguous(range), static_cast<std::size_t>(std::size(range))) {}
    // Without this, the 0 of {0, 2} would be taken for a null pointer.
    template <class U = T, class = std::enable_if_t<std::is_const_v<U>>>
    span(std::initializer_list<std::remove_const_t<T>> items) noexcept
        : span(items.begin(), items.size()) {}

    T *data;
    std::size_t size;
};

namespace detail {

// Whether a range's elements may die with it. They do not if it has no destructor to free them and
// they lie outside it, as with std::span.
template <class Range, class T> bool may_own(const Range &range, const T *first) noexcept {
    const std::less<const void *> before;
    const Range *object = std::addressof(range);
    return !std::is_trivially_destructible_v<Range> ||
           (!before(first, object) && before(first, object + 1));
}

// A range to be read later, by an object that may outlive the statement that made it. A named range
// is borrowed. A temporary is moved here, and a braced list is copied.
template <class T> struct kept : span<const T> {
    kept(const T *first, std::size_t count) noexcept : span<const T>(first, count) {}
    kept(std::initializer_list<T> items) : kept(std::vector<T>(items)) {}
    template <class Range, class = std::enable_if_t<std::is_convertible_v<Range, span<const T>> &&
                                                    !std::is_same_v<std::decay_t<Range>, kept>>>
    kept(Range &&range) : span<const T>(borrow(range)) {
        using Owner = std::remove_cv_t<std::remove_reference_t<Range>>;
        if constexpr (!std::is_lvalue_reference_v<Range>) {
            if (!may_own(range, this->data)) return;
            if constexpr (std::is_constructible_v<Owner, Range>)
                adopt(std::make_shared<Owner>(std::forward<Range>(range)));
            else adopt(std::make_shared<std::vector<T>>(this->data, this->data + this->size));
        }
    }

    std::shared_ptr<const void> owner;

private:
    static span<const T> borrow(span<const T> range) noexcept { return range; }
    template <class Owner> void adopt(std::shared_ptr<Owner> range) {
        span<const T>::operator=(borrow(*range));
        owner = std::move(range);
    }
};

} // namespace detail

/// Numbers to read, from any contiguous range. A named range of double or float is borrowed, and
/// must outlive the view; a temporary is moved into it. Other numbers, and a braced list, are
/// copied to double, unless they come through `borrow`. For halves pass sps_f16 or sps_bf16.
class view {
public:
    view(sps_vector numbers) noexcept : raw_(numbers) {}
    view(std::initializer_list<double> numbers) { copy(numbers.begin(), numbers.size()); }
    template <class Range,
              class T = std::remove_const_t<detail::element<const std::remove_reference_t<Range>>>,
              class = std::enable_if_t<std::is_arithmetic_v<T>>>
    view(Range &&range) {
        if constexpr (dtype_of<T>() != SPS_F64 && dtype_of<T>() != SPS_F32) {
            const span<const T> numbers(std::as_const(range));
            copy(numbers.data, numbers.size);
        } else if constexpr (std::is_lvalue_reference_v<Range>) keep<T>(std::as_const(range));
        else keep<T>(std::forward<Range>(range));
    }

    sps_vector get() const noexcept { return raw_; }
    std::size_t size() const noexcept { return raw_.len; }
    friend view softmax(view logits, double temperature);
    template <class Range> friend view borrow(const Range &range);

private:
    // 0 if the library does not read this type.
    template <class T> static constexpr sps_dtype dtype_of() {
        if (std::is_same_v<T, double>) return SPS_F64;
        if (std::is_same_v<T, float>) return SPS_F32;
        if (!std::is_integral_v<T>) return 0;
        if (sizeof(T) == 8) return std::is_signed_v<T> ? SPS_I64 : SPS_U64;
        if (sizeof(T) == 4) return std::is_signed_v<T> ? SPS_I32 : SPS_U32;
        return sizeof(T) == 1 && std::is_unsigned_v<T> ? SPS_U8 : 0;
    }
    template <class T> void keep(detail::kept<T> numbers) {
        raw_ = {numbers.data, numbers.size, dtype_of<T>(), SPS_PLAIN, 1};
        owner_ = std::move(numbers.owner);
        if constexpr (std::is_integral_v<T>)
            to_doubles_ = [](const sps_vector &integers) {
                const T *first = static_cast<const T *>(integers.data);
                return view(std::vector<double>(first, first + integers.len));
            };
    }
    template <class T> void copy(const T *first, std::size_t count) {
        keep<double>(std::vector<double>(first, first + count));
    }

    sps_vector raw_;
    std::shared_ptr<const void> owner_;
    // Set for a range of integers, which the library refuses as logits.
    view (*to_doubles_)(const sps_vector &) = nullptr;
};

/// A view that also reads bool, bytes and integers of 32 and 64 bits where they lie. The range must
/// outlive it. A range that is passed straight to a call is read so without this.
template <class Range> view borrow(const Range &range) {
    using T = std::remove_const_t<detail::element<const Range>>;
    if constexpr (view::dtype_of<T>() == 0) return range;
    else {
        view borrowed = sps_vector{};
        borrowed.keep<T>(range);
        return borrowed;
    }
}
template <class Range> view borrow(const Range &&) = delete;

/// What a call takes for a view. It lasts no longer than the call, so it borrows all that it can.
class input : public view {
public:
    input(std::initializer_list<double> numbers) : view(numbers) {}
    template <class Source, class = std::enable_if_t<std::is_convertible_v<Source, view>>>
    input(Source &&source) : view(read(std::forward<Source>(source), 0)) {}

private:
    template <class Range, class T = detail::element<const std::remove_reference_t<Range>>,
              class = std::enable_if_t<std::is_arithmetic_v<T>>>
    static view read(Range &&range, int) {
        return borrow(std::as_const(range));
    }
    template <class Other> static view read(Other &&other, long) {
        return std::forward<Other>(other);
    }
};

/// Reads logits as softmax(logits / temperature), row by row in a matrix. A range of integers is
/// copied to double for it.
inline view softmax(view logits, double temperature = 1) {
    if (logits.to_doubles_) logits = logits.to_doubles_(logits.raw_);
    logits.raw_ = sps_softmax(logits.raw_, temperature);
    return logits;
}

/// n weights of 1, which take no memory. k are drawn from them in O(k).
inline view ones(std::size_t n) noexcept { return sps_ones(n); }

/// Values to write: a contiguous range of double or float, or sps_f16_out or sps_bf16_out.
class buffer {
public:
    buffer(sps_buffer slots) noexcept : raw_(slots) {}
    template <class Range, class T = detail::element<Range>,
              class = std::enable_if_t<std::is_same_v<T, double> || std::is_same_v<T, float>>>
    buffer(Range &&range) {
        const span<T> slots(range);
        if constexpr (std::is_same_v<T, double>) raw_ = sps_f64_out(slots.data, slots.size);
        else raw_ = sps_f32_out(slots.data, slots.size);
    }
    sps_buffer get() const noexcept { return raw_; }

private:
    sps_buffer raw_;
};

} // namespace sparsample

#endif // SPARSAMPLE_VIEWS_HPP
