// What the hand-written loops share. Each does its job for every row of an input, inlined in the
// loop over the rows, and checks nothing. src/peers/loops.rs calls them.
#pragma once

#include <type_traits>

#include "peer.h"

struct Job {
    const void *numbers;
    size_t rows, cols, k;
    int64_t *indices; // rows * k slots, and one to spare
    void *values;     // as many, of eight bytes each
    void *scratch;    // cols + 1 slots of eight bytes each
    peer_rng rng;
};

// Calls body(row's number, row, its length, generator) for each row. A length among Known is a
// constant, as it would be in a program that is written for it.
template <class Number, size_t... Known, class Body> void each_row(Job *job, Body body) {
    const auto run = [&](auto len) {
        const Number *numbers = static_cast<const Number *>(job->numbers);
        peer_rng rng = job->rng;
        for (size_t row = 0, rows = job->rows; row < rows; row++) {
            body(row, numbers + row * len, len, &rng);
        }
        job->rng = rng;
        return true;
    };
    if (!((job->cols == Known && run(std::integral_constant<size_t, Known>())) || ...))
        run(job->cols);
}
