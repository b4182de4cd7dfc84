// Part of sparsample.hpp: how a call fails.

#ifndef SPARSAMPLE_ERROR_HPP
#define SPARSAMPLE_ERROR_HPP

#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <stdexcept>
#include <string>

#include "../sparsample.h"

namespace sparsample {

/// A failed call. what() names the cause and the place.
class error : public std::runtime_error {
public:
    error(sps_status status, const std::string &message)
        : runtime_error(message), status_(status) {}
    sps_status status() const noexcept { return status_; }

private:
    sps_status status_;
};

namespace detail {

// With exceptions off (-fno-exceptions), a failure goes to SPARSAMPLE_ON_ERROR(status, message), if
// you define that before the #include. It must not return. Otherwise the program ends with the
// message, as it does when the standard library fails. To recover from a failure without
// exceptions, make the C call: get() gives the C form of every handle and view.
[[noreturn]] inline void fail(sps_status status, const std::string &message) {
#if defined(__cpp_exceptions) || defined(_CPPUNWIND)
    throw error(status, message);
#else
#ifdef SPARSAMPLE_ON_ERROR
    SPARSAMPLE_ON_ERROR(status, message.c_str());
#endif
    std::fprintf(stderr, "sparsample: %s: %s\n", sps_status_name(status), message.c_str());
    std::abort();
#endif
}

inline void need(std::size_t slots, std::size_t given, const char *name) {
    if (given < slots)
        fail(SPS_ERR_CAPACITY, std::string(name) + " has " + std::to_string(given) +
                                   " slots, but needs " + std::to_string(slots));
}

} // namespace detail

/// Throws unless a C call succeeded.
inline void check(sps_status status) {
    if (status != SPS_OK) detail::fail(status, sps_last_error());
}

} // namespace sparsample

#endif // SPARSAMPLE_ERROR_HPP
