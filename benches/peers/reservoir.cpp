// A weighted reservoir of k (Efraimidis and Spirakis): a heap of the least keys Exp(1) / weight.
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "loop.hpp"

namespace {

inline double exponential(peer_rng *rng) { return -std::log(1 - peer_uniform(rng)); }

// With jumps, it draws how much weight passes before the next item gets in, and no other keys.
template <bool Jumps> void offer_all(Job *job) {
    const size_t k = job->k;
    int64_t *indices = job->indices;
    each_row<double>(job, [=](size_t, const double *weights, size_t len, peer_rng *rng) {
        std::vector<std::pair<double, int64_t>> heap(k, {HUGE_VAL, -1});
        double cutoff = HUGE_VAL, to_pass = 0;
        for (size_t id = 0; id < len; id++) {
            double key;
            if (Jumps) {
                if ((to_pass -= weights[id]) >= 0) continue;
                key = -std::log1p(peer_uniform(rng) * std::expm1(-cutoff * weights[id])) /
                      weights[id];
            } else if ((key = exponential(rng) / weights[id]) >= cutoff) {
                continue;
            }
            std::pop_heap(heap.begin(), heap.end());
            heap.back() = {key, id};
            std::push_heap(heap.begin(), heap.end());
            cutoff = heap.front().first;
            if (Jumps) to_pass = exponential(rng) / cutoff;
        }
        for (size_t i = 0; i < k; i++) indices[i] = heap[i].second;
    });
}

} // namespace

extern "C" {
void keys(Job *job) { offer_all<false>(job); }
void jumps(Job *job) { offer_all<true>(job); }
}
