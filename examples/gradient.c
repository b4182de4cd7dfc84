/* Workers compress their gradients to int32 indices and f16 values, and a server averages them.
 *
 * One message is a poor picture of its gradient. But it is unbiased, down to the rounding into f16,
 * and each worker draws from a stream of its own. So the errors of the messages cancel in their mean.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include <sparsample.h>

enum { LEN = 20000, KEPT = LEN / 20, WORKERS = 64, SEED = 2018 };

typedef struct {
    int32_t offsets[2]; /* 0, and the number of entries */
    int32_t index[KEPT];
    uint16_t value[KEPT];
} message;

static void check(sps_status status) {
    if (status == SPS_OK) return;
    fprintf(stderr, "gradient: %s\n", sps_last_error());
    exit(1);
}

/* What all the workers' gradients have in common, scaled by the noise of this one's minibatch. */
static void backpropagate(sps_context *ctx, float *gradient) {
    static double u[LEN];
    check(sps_context_uniform(ctx, u, LEN));
    for (int j = 0; j < LEN; j++)
        gradient[j] = (float)((j % 3 ? 0.1 : -0.1) / (1 + j % 50) * (0.5 + u[j]));
}

/* A vector is a matrix of one row, which is how it gets 32-bit indices. */
static void compress(sps_context *ctx, const float *gradient, message *sent) {
    check(sps_sparsify_matrix(ctx, sps_dense(sps_f32(gradient, LEN), 1, LEN), sps_per_row(KEPT),
                              SPS_MIN_VARIANCE, sps_csr32_out(sent->offsets, sent->index, KEPT),
                              sps_f16_out(sent->value, KEPT)));
}

/* The library writes no infinity and no NaN. */
static double from_half(uint16_t bits) {
    const int exponent = bits >> 10 & 31, fraction = bits & 1023;
    const double magnitude = exponent ? ldexp(1024 + fraction, exponent - 25) : ldexp(fraction, -24);
    return bits >> 15 ? -magnitude : magnitude;
}

static void receive(const message *received, double *sum) {
    for (int32_t i = 0; i < received->offsets[1]; i++)
        sum[received->index[i]] += from_half(received->value[i]);
}

static double relative_squared_error(const double *estimate, const double *exact) {
    double error = 0, norm = 0;
    for (int j = 0; j < LEN; j++) {
        error += (estimate[j] - exact[j]) * (estimate[j] - exact[j]);
        norm += exact[j] * exact[j];
    }
    return error / norm;
}

int main(void) {
    static float gradient[LEN];
    static double sum[LEN], dense_sum[LEN];
    message wire;
    printf("%zu bytes become %zu\n", sizeof gradient, sizeof wire);

    double first = 0, error = 0;
    for (int worker = 1; worker <= WORKERS; worker++) {
        sps_context *ctx = sps_context_new(SEED, (uint64_t)worker);
        if (!ctx) check(SPS_ERR_MEMORY);
        backpropagate(ctx, gradient);
        compress(ctx, gradient, &wire);
        sps_context_free(ctx);

        receive(&wire, sum);
        for (int j = 0; j < LEN; j++) dense_sum[j] += gradient[j];
        if (worker & (worker - 1)) continue;
        error = relative_squared_error(sum, dense_sum);
        if (worker == 1) first = error;
        printf("relative squared error of the mean of %2d: %.4f\n", worker, error);
    }
    /* It falls as 1 / workers, but for the twelfth by which noise adds to one gradient's norm. */
    return fabs(error * WORKERS / first / (1 + 1.0 / 12) - 1) < 0.15 ? 0 : 1;
}
