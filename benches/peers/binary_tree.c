/* The textbook sum tree: node i has the children 2i and 2i + 1, and the leaves come last. */
#include <stdlib.h>
#include <string.h>

#include "peer.h"

enum { LINE = 64, MOST_RATES = 16 };

typedef struct {
    peer_rng rng;
    size_t len, leaves;
    double *sums; /* aligned, so that the eight nodes three levels below one share a line */
} sum_tree;

void *peer_new(const double *weights, size_t len) {
    size_t leaves = 4;
    while (leaves < len) leaves *= 2;
    sum_tree *tree = malloc(sizeof *tree);
    double *sums = aligned_alloc(LINE, 2 * leaves * sizeof *sums);
    if (!tree || !sums) abort();
    memset(sums, 0, 2 * leaves * sizeof *sums);
    memcpy(sums + leaves, weights, len * sizeof *weights);
    for (size_t node = leaves - 1; node > 0; node--)
        sums[node] = sums[2 * node] + sums[2 * node + 1];
    *tree = (sum_tree){1, len, leaves, sums};
    return tree;
}

void peer_free(void *peer) {
    free(((sum_tree *)peer)->sums);
    free(peer);
}

/* mass >= left ? mass - left : mass, in a vector, or compilers would make it a branch. */
static inline double less_if_reached(double mass, double left) {
    typedef double pair __attribute__((vector_size(16)));
    typedef int64_t mask __attribute__((vector_size(16)));
    const pair masses = {mass, mass}, lefts = {left, left};
    return mass - ((pair)((mask)lefts & (mask)(masses >= lefts)))[0];
}

static inline size_t descend(const sum_tree *tree, double fraction) {
    const double *sums = tree->sums;
    double mass = fraction * sums[1];
    size_t node = 1;
    while (node < tree->leaves) {
        if (16 * node < 2 * tree->leaves) {
            __builtin_prefetch(sums + 16 * node);
            __builtin_prefetch(sums + 16 * node + 8);
        }
        const double left = sums[2 * node];
        node = 2 * node + (mass >= left);
        mass = less_if_reached(mass, left);
    }
    return node - tree->leaves;
}

static inline void set(const sum_tree *tree, size_t index, double weight) {
    size_t node = tree->leaves + index;
    double sum = tree->sums[node] = weight;
    for (; node > 1; node /= 2) tree->sums[node / 2] = sum += tree->sums[node ^ 1];
}

/* All the paths together, a level at a time. */
static inline void set_by_level(const sum_tree *tree, size_t k, const size_t *indices,
                                const double *weights) {
    double *sums = tree->sums;
    for (size_t i = 0; i < k; i++) sums[tree->leaves + indices[i]] = weights[i];
    for (int height = 1; tree->leaves >> height; height++) {
        for (size_t i = 0; i < k; i++) {
            const size_t node = (tree->leaves + indices[i]) >> height;
            sums[node] = sums[2 * node] + sums[2 * node + 1];
        }
    }
}

void peer_draw(void *peer, size_t k, int64_t *indices) {
    sum_tree tree = *(sum_tree *)peer;
    for (size_t i = 0; i < k; i++) indices[i] = (int64_t)descend(&tree, peer_uniform(&tree.rng));
    *(sum_tree *)peer = tree;
}

void peer_set(void *peer, size_t k, const int64_t *indices, const double *weights) {
    for (size_t i = 0; i < k; i++) set(peer, (size_t)indices[i], weights[i]);
}

/* The events of src/changes.rs, each of which changes k rates. */
static inline void events(sum_tree *peer, size_t len, size_t k, const int64_t *distances,
                          const double *rates, int by_level) {
    sum_tree tree = *peer;
    for (size_t first = 0; first < len; first += k) {
        const size_t event = descend(&tree, peer_uniform(&tree.rng));
        size_t indices[MOST_RATES];
        for (size_t i = 0; i < k; i++) {
            const size_t index = event + (size_t)distances[first + i];
            indices[i] = index < tree.len ? index : index - tree.len;
            if (!by_level) set(&tree, indices[i], rates[first + i]);
        }
        if (by_level) set_by_level(&tree, k, indices, rates + first);
    }
    *peer = tree;
}

void events_by_path(void *peer, size_t len, size_t k, const int64_t *distances,
                    const double *rates) {
    events(peer, len, k, distances, rates, 0);
}

void events_by_level(void *peer, size_t len, size_t k, const int64_t *distances,
                     const double *rates) {
    events(peer, len, k, distances, rates, 1);
}
