// The peer functions for a `Distribution` with the interface of std::discrete_distribution.
#pragma once

#include "peer.h"

namespace {

struct Generator {
    using result_type = uint64_t;
    static constexpr result_type min() { return 0; }
    static constexpr result_type max() { return UINT64_MAX; }
    result_type operator()() { return peer_word(&state); }
    peer_rng state = 1;
};

} // namespace

void *peer_new(const double *weights, size_t len) {
    return new Distribution(weights, weights + len);
}

void peer_free(void *peer) { delete static_cast<Distribution *>(peer); }

void peer_draw(void *peer, size_t k, int64_t *indices) {
    static Generator generator;
    auto &distribution = *static_cast<Distribution *>(peer);
    for (size_t i = 0; i < k; i++) indices[i] = distribution(generator);
}
