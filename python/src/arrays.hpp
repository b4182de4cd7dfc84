// NumPy arrays as the library's views. 16-bit integers have been converted by the time they get
// here, so uint16 is free to stand for bfloat16, which NumPy lacks.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <sparsample.hpp>

#include <algorithm>
#include <memory>
#include <optional>
#include <string>

namespace nb = nanobind;
namespace sps = sparsample;

using Array = nb::ndarray<nb::ro, nb::device::cpu>;
template <class... Element>
using Flat = nb::ndarray<Element..., nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using Indices = Flat<const std::int64_t>;
using IndicesOut = Flat<std::int64_t>;
using Temperature = std::optional<double>;

inline sps_dtype dtype_of(nb::dlpack::dtype type) {
    constexpr nb::dlpack::dtype half{
        static_cast<std::uint8_t>(nb::dlpack::dtype_code::Float), 16, 1};
    if (type == nb::dtype<double>()) return SPS_F64;
    if (type == nb::dtype<float>()) return SPS_F32;
    if (type == half) return SPS_F16;
    if (type == nb::dtype<std::uint16_t>()) return SPS_BF16;
    if (type == nb::dtype<std::int32_t>()) return SPS_I32;
    if (type == nb::dtype<std::uint32_t>()) return SPS_U32;
    if (type == nb::dtype<std::int64_t>()) return SPS_I64;
    if (type == nb::dtype<std::uint64_t>()) return SPS_U64;
    if (type == nb::dtype<std::uint8_t>()) return SPS_U8;
    throw nb::type_error("not an array that the library reads");
}

inline bool is_narrow(const sps_vector &numbers) {
    return numbers.dtype == SPS_F32 || numbers.dtype == SPS_F16 || numbers.dtype == SPS_BF16;
}

inline sps_vector vector_of(const void *data, std::size_t len, sps_dtype dtype,
                            Temperature temperature) {
    const sps_vector plain{data, len, dtype, SPS_PLAIN, 1};
    return temperature ? sps_softmax(plain, *temperature) : plain;
}

inline sps::buffer buffer_of(const Flat<> &array) {
    return sps_buffer{array.data(), array.size(), dtype_of(array.dtype())};
}

template <class... Args> auto span_of(const nb::ndarray<Args...> &array) {
    return sps::span<typename nb::ndarray<Args...>::Scalar>(array.data(), array.size());
}

inline sps::span<std::int64_t> span_or_none(const std::optional<IndicesOut> &array) {
    return array ? span_of(*array) : sps::span<std::int64_t>(nullptr, 0);
}

// The items of a list or a tuple, borrowed. The stable ABI hides their array, at a call for each.
class Items {
public:
    static std::optional<Items> of(nb::handle list) {
        if (!PyList_Check(list.ptr()) && !PyTuple_Check(list.ptr())) return std::nullopt;
        return Items(list.ptr());
    }

    std::size_t size() const { return static_cast<std::size_t>(Py_SIZE(list)); }

    PyObject *operator[](std::size_t i) const {
#ifdef Py_LIMITED_API
        return (is_list ? PyList_GetItem : PyTuple_GetItem)(list, static_cast<Py_ssize_t>(i));
#else
        return is_list ? PyList_GET_ITEM(list, i) : PyTuple_GET_ITEM(list, i);
#endif
    }

private:
    explicit Items(PyObject *object) : list(object), is_list(PyList_Check(object)) {}

    PyObject *list;
    bool is_list;
};

inline double value_of_float(PyObject *number) {
#ifdef Py_LIMITED_API
    return PyFloat_AsDouble(number);
#else
    return PyFloat_AS_DOUBLE(number);
#endif
}

// Whether a list or a tuple holds only Python's own numbers and strings.
inline bool holds_only_scalars(nb::handle list) {
    const auto items = Items::of(list);
    if (!items) return false;
    for (std::size_t i = 0, len = items->size(); i < len; i++) {
        PyObject *item = (*items)[i];
        if (!PyFloat_CheckExact(item) && !PyUnicode_CheckExact(item) && !PyLong_Check(item) &&
            !PyUnicode_Check(item))
            return false;
    }
    return true;
}

// A view, with whatever keeps its numbers alive.
struct Vector {
    Vector(const Flat<nb::ro> &array, Temperature temperature)
        : raw(vector_of(array.data(), array.size(), dtype_of(array.dtype()), temperature)),
          borrowed(array) {}

    Vector(std::unique_ptr<double[]> numbers, std::size_t len, Temperature temperature)
        : raw(vector_of(numbers.get(), len, SPS_F64, temperature)), owned(std::move(numbers)) {}

    // A list or tuple of floats and ints, several times sooner than NumPy converts one. Nothing, if
    // it holds anything else. No Python code runs in the loop, so the list cannot change under it.
    static std::optional<Vector> from_list(nb::handle list, Temperature temperature) {
        const auto items = Items::of(list);
        if (!items) return std::nullopt;
        const std::size_t len = items->size();
        std::unique_ptr<double[]> numbers(new double[len]);
        for (std::size_t i = 0; i < len; i++) {
            PyObject *item = (*items)[i];
            // An exact type is told without a call, also under the stable ABI.
            if (PyFloat_CheckExact(item) || !(PyLong_CheckExact(item) || PyLong_Check(item))) {
                if (!PyFloat_Check(item)) return std::nullopt;
                numbers[i] = value_of_float(item);
            } else if ((numbers[i] = PyLong_AsDouble(item)) == -1 && PyErr_Occurred()) {
                PyErr_Clear();
                throw sps::error(SPS_ERR_VALUE,
                                 "item " + std::to_string(i) + " is too large for a float");
            }
        }
        return Vector(std::move(numbers), len, temperature);
    }

    sps_vector slice(std::size_t begin, std::size_t end) const {
        if (begin > end || end > raw.len)
            throw sps::error(SPS_ERR_INDEX, "its offsets fall, or leave the values");
        sps_vector part = raw;
        const std::size_t size = owned ? sizeof(double) : borrowed.itemsize();
        part.data = static_cast<const char *>(raw.data) + begin * size;
        part.len = end - begin;
        return part;
    }

    sps_vector raw;
    Array borrowed;
    std::unique_ptr<double[]> owned;
};

struct Matrix {
    static Matrix dense(const nb::ndarray<nb::ro, nb::ndim<2>, nb::device::cpu> &array,
                        Temperature temperature) {
        const std::size_t rows = array.shape(0), cols = array.shape(1);
        const std::int64_t down = rows > 1 ? array.stride(0) : 0,
                           across = cols > 1 ? array.stride(1) : 1;
        if (down < 0 || across < 0) throw nb::value_error("a stride is negative");
        const std::size_t reach =
            array.size() == 0 ? 0 : (rows - 1) * down + (cols - 1) * across + 1;
        const sps_vector values =
            vector_of(array.data(), reach, dtype_of(array.dtype()), temperature);
        return {
            sps::matrix::strided(values, rows, cols, down, across), array.size(), {Array(array)}};
    }

    template <class Index>
    static Matrix csr(const Flat<nb::ro> &values, Temperature temperature, std::size_t rows,
                      std::size_t cols, const Flat<const Index> &offsets,
                      const Flat<const Index> &columns) {
        const Vector stored(values, temperature);
        return {sps::matrix::csr(stored.raw, rows, cols, span_of(offsets), span_of(columns)),
                values.size() + rows,
                {Array(values), Array(offsets), Array(columns)}};
    }

    Matrix select(const Indices &selected) const {
        const std::size_t each = entries / std::max<std::size_t>(raw.rows(), 1);
        Matrix part{raw.select_rows(span_of(selected)), each * selected.size(), borrowed};
        part.borrowed.emplace_back(selected);
        return part;
    }

    sps::matrix raw;
    // About how many numbers a call reads.
    std::size_t entries;
    std::vector<Array> borrowed;
};

// A budget, with whatever keeps its numbers alive.
struct Budget {
    sps::budget raw;
    Indices borrowed;
};

// The index arrays of a result, of either width.
inline sps::csr_out csr_out_of(const Flat<> &offsets, const Flat<> &columns,
                               const std::optional<IndicesOut> &entries) {
    const auto as = [&](auto index) {
        using Index = decltype(index);
        if (offsets.dtype() != nb::dtype<Index>() || columns.dtype() != nb::dtype<Index>())
            throw nb::type_error("the indices must be all int32 or all int64");
        return sps::csr_out({static_cast<Index *>(offsets.data()), offsets.size()},
                            {static_cast<Index *>(columns.data()), columns.size()},
                            span_or_none(entries));
    };
    return offsets.itemsize() == 4 ? as(std::int32_t()) : as(std::int64_t());
}
