/* A bootstrap particle filter (Gordon, Salmond and Smith 1993) that keeps only log-weights.
 *
 * A hidden state follows x' = PULL x + noise, and is observed with more noise. A softmax view reads
 * the log-weights as they are: sps_summary gives the likelihood increment and the effective sample
 * size, and SPS_SYSTEMATIC resamples when that has fallen. The model is linear and Gaussian, so the
 * Kalman filter has the exact likelihood to compare with.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <sparsample.h>

enum { PARTICLES = 8000, STEPS = 50 };
static const double PULL = 0.9, STEP_VARIANCE = 1, SENSOR_VARIANCE = 2, TAU = 6.283185307179586;

static void check(sps_status status) {
    if (status == SPS_OK) return;
    fprintf(stderr, "particle_filter: %s\n", sps_last_error());
    exit(1);
}

/* Box and Muller's transform. */
static double noise(sps_context *ctx, double variance) {
    double u[2];
    check(sps_context_uniform(ctx, u, 2));
    return sqrt(-2 * variance * log1p(-u[0])) * cos(TAU * u[1]);
}

static double log_density(double miss, double variance) {
    return -(miss * miss / variance + log(TAU * variance)) / 2;
}

static double kalman_filter(const double *observed) {
    double mean = 0, variance = 0, log_likelihood = 0;
    for (int t = 0; t < STEPS; t++) {
        mean *= PULL;
        variance = PULL * PULL * variance + STEP_VARIANCE;
        log_likelihood += log_density(observed[t] - mean, variance + SENSOR_VARIANCE);
        const double gain = variance / (variance + SENSOR_VARIANCE);
        mean += gain * (observed[t] - mean);
        variance *= 1 - gain;
    }
    return log_likelihood;
}

static double particle_filter(sps_context *ctx, const double *observed, int *resamplings) {
    static double x[PARTICLES], before[PARTICLES], log_weight[PARTICLES];
    static int64_t parent[PARTICLES];
    const sps_vector weights = sps_softmax(sps_f64(log_weight, PARTICLES), 1);
    double log_likelihood = 0, log_total = log(PARTICLES), effective_size;
    for (int t = 0; t < STEPS; t++) {
        for (int i = 0; i < PARTICLES; i++) {
            x[i] = PULL * x[i] + noise(ctx, STEP_VARIANCE);
            log_weight[i] += log_density(observed[t] - x[i], SENSOR_VARIANCE);
        }
        /* The likelihood of an observation is the factor by which it changed the total weight. */
        log_likelihood -= log_total;
        check(sps_summary(ctx, weights, &log_total, &effective_size));
        log_likelihood += log_total;
        if (effective_size >= PARTICLES / 2) continue;

        check(sps_sample(ctx, weights, PARTICLES, SPS_SYSTEMATIC, parent, NULL));
        memcpy(before, x, sizeof x);
        for (int i = 0; i < PARTICLES; i++) {
            x[i] = before[parent[i]];
            log_weight[i] = 0;
        }
        log_total = log(PARTICLES);
        ++*resamplings;
    }
    return log_likelihood;
}

int main(void) {
    sps_context *ctx = sps_context_new(1993, 0);
    if (!ctx) check(SPS_ERR_MEMORY);
    double observed[STEPS], x = 0;
    for (int t = 0; t < STEPS; t++) {
        x = PULL * x + noise(ctx, STEP_VARIANCE);
        observed[t] = x + noise(ctx, SENSOR_VARIANCE);
    }
    int resamplings = 0;
    const double estimate = particle_filter(ctx, observed, &resamplings);
    const double exact = kalman_filter(observed);
    sps_context_free(ctx);

    printf("log-likelihood of %d observations: %.3f by the Kalman filter\n", STEPS, exact);
    printf("%.3f by %d particles, resampled %d times\n", estimate, PARTICLES, resamplings);
    /* The estimate's standard deviation is about 0.07. */
    return fabs(estimate - exact) < 0.4 ? 0 : 1;
}
