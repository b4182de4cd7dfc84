// The columns and values of the k entries of largest magnitude in each row, which is biased.
#include <algorithm>
#include <cstring>
#include <functional>

#include "loop.hpp"

extern "C" void nth_element(Job *job) {
    const size_t k = job->k;
    int64_t *indices = job->indices;
    float *values = static_cast<float *>(job->values);
    uint64_t *keys = static_cast<uint64_t *>(job->scratch);
    each_row<float, 16, 128>(job, [=](size_t row, const float *numbers, auto len, peer_rng *) {
        // A magnitude's bits above its column: one comparison of integers, and nothing to look up.
        for (size_t i = 0; i < len; i++) {
            uint32_t bits;
            std::memcpy(&bits, numbers + i, sizeof bits);
            keys[i] = uint64_t(bits << 1) << 32 | i;
        }
        std::nth_element(keys, keys + k - 1, keys + len, std::greater<>());
        for (size_t i = 0; i < k; i++) {
            indices[row * k + i] = uint32_t(keys[i]);
            values[row * k + i] = numbers[uint32_t(keys[i])];
        }
    });
}
