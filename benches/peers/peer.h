/* What each tree or table exports to src/peers/handles.rs, and the generator of all C peers. */
#ifndef PEER_H
#define PEER_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
void *peer_new(const double *weights, size_t len);
void peer_free(void *peer);
void peer_draw(void *peer, size_t k, int64_t *indices);
/* Trees alone. */
void peer_set(void *peer, size_t k, const int64_t *indices, const double *weights);
#ifdef __cplusplus
}
#endif

/* SplitMix64. */
typedef uint64_t peer_rng;

static inline uint64_t peer_word(peer_rng *rng) {
    uint64_t word = *rng += UINT64_C(0x9e3779b97f4a7c15);
    word = (word ^ word >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    word = (word ^ word >> 27) * UINT64_C(0x94d049bb133111eb);
    return word ^ word >> 31;
}

static inline double peer_uniform(peer_rng *rng) {
    return (double)(int64_t)(peer_word(rng) >> 11) / 9007199254740992.0;
}

#endif
