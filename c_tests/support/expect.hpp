// What the tests of sparsample.hpp share.
#pragma once

#include <sparsample.hpp>

#include <cstdio>
#include <cstdlib>
#include <cstring>

namespace sps = sparsample;
using sps::scheme;
using Indices = std::vector<std::int64_t>;
using Doubles = std::vector<double>;

#define EXPECT(...) expect((__VA_ARGS__), #__VA_ARGS__, __FILE__, __LINE__)
#define THROWS(status, text, ...)                                                                  \
    expect(throws(status, text, [&] { __VA_ARGS__; }), #__VA_ARGS__, __FILE__, __LINE__)

inline void expect(bool holds, const char *text, const char *file, int line) {
    if (holds) return;
    std::fprintf(stderr, "%s:%d: %s\n", file, line, text);
    std::exit(1);
}

template <class Call> bool throws(sps_status status, const char *text, Call call) {
    try {
        call();
    } catch (const sps::error &error) {
        if (error.status() == status && std::strstr(error.what(), text)) return true;
        std::fprintf(stderr, "%s: %s\n", sps_status_name(error.status()), error.what());
    }
    return false;
}
