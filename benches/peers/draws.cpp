// One draw from each row: sum, then scan. The plain loop takes any length, and stops at the item.
// The branch-free one is compiled for its length, and counts the running sums up to the mass.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "loop.hpp"

namespace {

struct Plain {
    template <class Number> static Number sum(const Number *weights, size_t len) {
        return std::accumulate(weights, weights + len, Number());
    }

    template <class Number> static int64_t scan(const Number *weights, size_t len, Number mass) {
        size_t index = 0;
        while (index + 1 < len && (mass -= weights[index]) >= 0) index++;
        return int64_t(index);
    }
};

struct BranchFree {
    template <class Number> static Number sum(const Number *weights, size_t len) {
        return std::reduce(weights, weights + len);
    }

    template <class Number> static int64_t scan(const Number *weights, size_t len, Number mass) {
        int64_t index = 0;
        for (size_t i = 0; i + 1 < len; i++) index += (mass -= weights[i]) >= 0;
        return index;
    }
};

template <class Loop, size_t... Known> void from_doubles(Job *job) {
    int64_t *indices = job->indices;
    each_row<double, Known...>(
        job, [=](size_t row, const double *weights, auto len, peer_rng *rng) {
            indices[row] = Loop::scan(weights, len, peer_uniform(rng) * Loop::sum(weights, len));
            // These are draws that a program makes one at a time, so no vector may span several.
            asm volatile("");
        });
}

template <class Loop, size_t... Known> void from_floats(Job *job) {
    int64_t *indices = job->indices;
    each_row<float, Known...>(job, [=](size_t row, const float *weights, auto len, peer_rng *rng) {
        indices[row] = Loop::scan(weights, len, float(peer_uniform(rng)) * Loop::sum(weights, len));
    });
}

template <class Loop, size_t... Known> void from_logits(Job *job) {
    int64_t *indices = job->indices;
    float *weights = static_cast<float *>(job->scratch);
    each_row<float, Known...>(job, [=](size_t row, const float *logits, auto len, peer_rng *rng) {
        float largest = logits[0];
        for (size_t i = 1; i < len; i++) largest = std::max(largest, logits[i]);
        for (size_t i = 0; i < len; i++) weights[i] = expf(logits[i] - largest);
        const float total = std::reduce(weights, weights + len);
        indices[row] = Loop::scan(weights, len, float(peer_uniform(rng)) * total);
    });
}

} // namespace

extern "C" {
void doubles(Job *job) { from_doubles<Plain>(job); }
void doubles_branch_free(Job *job) { from_doubles<BranchFree, 4, 20, 100>(job); }
void floats(Job *job) { from_floats<Plain>(job); }
void floats_branch_free(Job *job) { from_floats<BranchFree, 6, 40>(job); }
void logits(Job *job) { from_logits<Plain>(job); }
void logits_branch_free(Job *job) { from_logits<BranchFree, 6, 40>(job); }
}
