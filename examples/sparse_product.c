/* Multiplies by a sparse, unbiased stand-in for a dense matrix.
 *
 * One call keeps so many entries in all, wherever they matter most, and writes the CSR arrays that
 * sparse libraries take. A product with them is right on average. The table shows what each budget
 * costs in error, and saves in memory and time.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <sparsample.h>

enum { N = 600, VECTORS = 16, MOST = N * N / 5 };

static float dense[N][N], x[N][VECTORS], exact[N][VECTORS], estimate[N][VECTORS];
static int32_t offsets[N + 1], columns[MOST];
static float values[MOST];

static void check(sps_status status) {
    if (status == SPS_OK) return;
    fprintf(stderr, "sparse_product: %s\n", sps_last_error());
    exit(1);
}

/* The field between N points on a line, which falls with distance but is nowhere zero; and vectors
 * of charges, each 1 or -1. */
static void make_problem(sps_context *ctx) {
    for (int i = 0; i < N; i++) {
        double u[VECTORS];
        check(sps_context_uniform(ctx, u, VECTORS));
        for (int v = 0; v < VECTORS; v++) x[i][v] = u[v] < 0.5 ? 1 : -1;
        for (int j = 0; j < N; j++) dense[i][j] = (i < j ? -1 : 1) / (1 + (i - j) * (i - j) / 4.0f);
    }
}

static void add_multiple(float *restrict sum, float factor, const float *restrict row) {
    for (int v = 0; v < VECTORS; v++) sum[v] += factor * row[v];
}

static void multiply_dense(void) {
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) add_multiple(exact[i], dense[i][j], x[j]);
}

static void multiply_sparse(void) {
    memset(estimate, 0, sizeof estimate);
    for (int i = 0; i < N; i++)
        for (int32_t e = offsets[i]; e < offsets[i + 1]; e++)
            add_multiple(estimate[i], values[e], x[columns[e]]);
}

static double microseconds(void (*job)(void)) {
    const clock_t start = clock();
    job();
    return 1e6 * (double)(clock() - start) / CLOCKS_PER_SEC;
}

/* An entry of magnitude a below the threshold t becomes t with chance a / t, and so has the variance
 * a (t - a). With random signs in x, the squared error of a product is on average the sum of those. */
static double expected_squared_error(void) {
    double t = INFINITY, sum = 0;
    for (int32_t e = 0; e < offsets[N]; e++) t = fmin(t, fabs(values[e]));
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) sum += fabs(dense[i][j]) * fmax(0, t - fabs(dense[i][j]));
    return sum * VECTORS;
}

int main(void) {
    sps_context *ctx = sps_context_new(8, 0);
    if (!ctx) check(SPS_ERR_MEMORY);
    make_problem(ctx);
    const sps_matrix matrix = sps_dense(sps_f32(*dense, N * N), N, N);
    printf("entries       bytes  microseconds  relative error  in theory\n");
    printf("%7d %11zu %13.0f\n", N * N, sizeof dense, microseconds(multiply_dense));

    int as_predicted = 1;
    for (size_t budget = MOST; budget >= MOST / 20; budget /= 2) {
        check(sps_sparsify_matrix(ctx, matrix, sps_in_total(budget), SPS_MIN_VARIANCE,
                                  sps_csr32_out(offsets, columns, MOST), sps_f32_out(values, MOST)));
        const double time = microseconds(multiply_sparse), expected = expected_squared_error();
        double error = 0, norm = 0;
        for (int i = 0; i < N; i++) {
            for (int v = 0; v < VECTORS; v++) {
                error += pow(estimate[i][v] - exact[i][v], 2);
                norm += pow(exact[i][v], 2);
            }
        }
        const size_t bytes = sizeof offsets + budget * (sizeof *columns + sizeof *values);
        printf("%7d %11zu %13.0f %15.4f %10.4f\n", (int)offsets[N], bytes, time, sqrt(error / norm),
               sqrt(expected / norm));
        as_predicted &= (size_t)offsets[N] == budget && fabs(error / expected - 1) < 0.1;
    }
    sps_context_free(ctx);
    return !as_predicted;
}
