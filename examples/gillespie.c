/*
 * Gillespie's direct method (1977) on a tree of rates, with the simulation's own generator.
 *
 * Molecules are made in a ring of cells, hop to a neighbour, and decay. A step finds an event by a
 * random share of the total rate, then changes three or six rates in one call. It costs
 * O(log cells), and the total does not drift however long the run. No sps_context is needed.
 * In the long run, the number in a cell is Poisson with mean BIRTH / DECAY.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "sparsample.h"

enum { CELLS = 1000 };
enum { MAKE, REMOVE, HOP_LEFT, HOP_RIGHT, REACTIONS };
static const double BIRTH = 3, DECAY = 1, HOP = 0.5, SETTLED = 10, END = 50;

static void check(sps_status status) {
    if (status != SPS_OK) {
        fprintf(stderr, "%s: %s\n", sps_status_name(status), sps_last_error());
        exit(1);
    }
}

/* SplitMix64, as a number in [0, 1). Any generator will do. */
static double uniform(uint64_t *state) {
    uint64_t word = *state += 0x9e3779b97f4a7c15u;
    word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9u;
    word = (word ^ word >> 27) * 0x94d049bb133111ebu;
    return (double)((word ^ word >> 31) >> 11) * 0x1p-53;
}

typedef struct {
    int molecules[CELLS];
    double sum, sum_of_squares;
    sps_tree *rates; /* item cell * REACTIONS + reaction */
} ring;

/* The rates that one event changes: three in each of at most two cells. */
typedef struct {
    int64_t items[6];
    double rates[6];
    size_t len;
} changes;

/* An empty cell's decay and hops get the rate zero, and so never happen. */
static void change(ring *state, int cell, int by, changes *list) {
    const int before = state->molecules[cell], now = before + by;
    state->molecules[cell] = now;
    state->sum += by;
    state->sum_of_squares += now * now - before * before;
    for (int reaction = REMOVE; reaction < REACTIONS; reaction++, list->len++) {
        list->items[list->len] = cell * REACTIONS + reaction;
        list->rates[list->len] = (reaction == REMOVE ? DECAY : HOP) * now;
    }
}

int main(void) {
    ring state = {{0}, 0, 0, NULL};
    uint64_t generator = 1977;
    check(sps_tree_new(sps_f64(NULL, 0), &state.rates));
    check(sps_tree_resize(state.rates, CELLS * REACTIONS));
    for (int cell = 0; cell < CELLS; cell++) {
        check(sps_tree_set(state.rates, cell * REACTIONS + MAKE, BIRTH));
    }

    double mean = 0, mean_square = 0;
    long events = 0;
    for (double now = 0; now < END; events++) {
        const double total = sps_tree_total(state.rates);
        const double next = now - log1p(-uniform(&generator)) / total;
        const double share = fmax(0, fmin(next, END) - fmax(now, SETTLED)) / (END - SETTLED);
        mean += share * state.sum / CELLS;
        mean_square += share * state.sum_of_squares / CELLS;
        now = next;

        int64_t event;
        check(sps_tree_find(state.rates, uniform(&generator) * total, &event));
        const int cell = (int)(event / REACTIONS), reaction = (int)(event % REACTIONS);
        changes list = {.len = 0};
        change(&state, cell, reaction == MAKE ? 1 : -1, &list);
        if (reaction == HOP_LEFT) change(&state, (cell + CELLS - 1) % CELLS, 1, &list);
        if (reaction == HOP_RIGHT) change(&state, (cell + 1) % CELLS, 1, &list);
        check(sps_tree_set_many(state.rates, list.items, sps_f64(list.rates, list.len)));
    }
    sps_tree_free(state.rates);

    const double variance = mean_square - mean * mean, exact = BIRTH / DECAY;
    printf("%ld events; molecules in a cell: mean %.3f, variance %.3f (both %g in theory)\n", events,
           mean, variance, exact);
    return fabs(mean - exact) < 0.1 && fabs(variance - exact) < 0.2 ? 0 : 1;
}
