// A particle filter's n draws from n weights: one at each mass (i + u) * total / n. Stratified
// draws have a u each, and systematic ones share theirs.
#include <algorithm>
#include <numeric>

#include "loop.hpp"

namespace {

// Merges the masses with the running sum.
template <bool Stratified> void merge(Job *job) {
    int64_t *indices = job->indices;
    each_row<double>(job, [=](size_t, const double *weights, size_t len, peer_rng *rng) {
        const double width = std::reduce(weights, weights + len) / double(len);
        const double shared = peer_uniform(rng);
        double sum = weights[0];
        for (int64_t i = 0, item = 0, last = int64_t(len) - 1; i <= last; i++) {
            const double mass = (double(i) + (Stratified ? peer_uniform(rng) : shared)) * width;
            while (sum <= mass && item < last) sum += weights[++item];
            indices[i] = item;
        }
    });
}

// Each item marks the first draw at or past its start, where a later item overwrites one that gets
// no draw. A running maximum then fills the gaps.
template <bool Stratified> void mark(Job *job) {
    int64_t *indices = job->indices;
    double *own = static_cast<double *>(job->scratch);
    each_row<double>(job, [=](size_t, const double *weights, size_t len, peer_rng *rng) {
        const double scale = double(len) / std::reduce(weights, weights + len);
        const double shared = peer_uniform(rng);
        if (Stratified) std::generate(own, own + len + 1, [=] { return peer_uniform(rng); });
        std::fill(indices, indices + len, 0);
        double start = 0;
        for (int64_t item = 0, end = int64_t(len); item < end; item++) {
            const int64_t stratum = int64_t(Stratified ? start : start + (1 - shared));
            const bool passed = Stratified && own[stratum] < start - double(stratum);
            indices[std::min(stratum + passed, end)] = item;
            start += weights[item] * scale;
        }
        int64_t latest = 0;
        for (size_t i = 0; i < len; i++) indices[i] = latest = std::max(latest, indices[i]);
    });
}

} // namespace

extern "C" {
void stratified(Job *job) { merge<true>(job); }
void stratified_branch_free(Job *job) { mark<true>(job); }
void systematic(Job *job) { merge<false>(job); }
void systematic_branch_free(Job *job) { mark<false>(job); }
}
