/* gsl_ran_discrete, on a generator faster than any of GSL's own. */
#include <gsl/gsl_randist.h>

#include "peer.h"

static double uniform(void *state) { return peer_uniform(state); }

void *peer_new(const double *weights, size_t len) { return gsl_ran_discrete_preproc(len, weights); }

void peer_free(void *peer) { gsl_ran_discrete_free(peer); }

void peer_draw(void *peer, size_t k, int64_t *indices) {
    static peer_rng state = 1;
    static const gsl_rng_type type = {
        .name = "splitmix", .size = sizeof state, .get_double = uniform};
    const gsl_rng rng = {.type = &type, .state = &state};
    for (size_t i = 0; i < k; i++) indices[i] = (int64_t)gsl_ran_discrete(&rng, peer);
}
