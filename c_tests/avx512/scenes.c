/* scenes LEVEL [LIST]: prints a hash of each call's seeded results, which every level must agree
 * on. With the list that kernels.awk makes of this program, it fails unless it enters all of those.
 *
 * The scenes are few and small, since an emulator runs them. A kernel that is missed needs a row in
 * `shapes`, or else cannot be reached, and should not be compiled. */
#include "../support/trial.h"

#include "reach.h"

#include <inttypes.h>

/* As `budget_kind` in calls.c reads a scene's choice. */
enum { PER_ROW, BY_ROW, IN_TOTAL, BUDGET_KINDS };

/* Each meets every call, scheme, element type and transform, but a shape with `only` just the
 * calls that have that in their names. */
static const struct shape {
    size_t rows, cols, k;
    profile profile;
    layout layout;
    unsigned budget;
    const char *only;
} shapes[] = {
    /* Short rows, and vectors that fit two registers or four. */
    {9, 13, 3, SKEWED, CSR32, PER_ROW, NULL},
    {3, 31, 2, EVEN, CSR64, PER_ROW, NULL},
    {2, 256, 1, EVEN, SELECTED, BY_ROW, NULL},
    /* Beyond the short paths: few draws, many, and so many that they are counted. */
    {1, 1103, 5, SPARSE, DENSE, PER_ROW, NULL},
    {1, 1102, 120, SKEWED, RAGGED, PER_ROW, NULL},
    {1, 705, 400, SKEWED, DENSE, PER_ROW, NULL},
    /* Total budgets have paths of their own, by layout. */
    {65, 66, 40, SKEWED, COLUMN_MAJOR, IN_TOTAL, "sparsify_matrix"},
    {9, 70, 3, EVEN, COLUMN_MAJOR, IN_TOTAL, "_matrix"},
    {9, 70, 200, EVEN, DENSE, IN_TOTAL, "_matrix"},
    {3, 300, 9, SPARSE, CSR64, IN_TOTAL, "_matrix"},
    /* Weights that are rescaled, and logits that race in logarithms. */
    {1, 298, 70, TINY, DENSE, PER_ROW, NULL},
    {1, 299, 20, VAST, SELECTED, IN_TOTAL, NULL},
    /* A sort that is too long for the cache. */
    {1, 17000, 17000, EVEN, DENSE, PER_ROW, "tree_take"},
};

/* It is the same work on doubles whatever the element type, and would take half of all the time. */
static bool repeats_the_integral(const call *call) {
    return !strcmp(call->name, "sps_inclusion") && now.scheme == SPS_WITHOUT_REPLACEMENT &&
           now.dtype != SPS_F64;
}

static scene shaped(unsigned variant, const struct shape *shape) {
    scene scene = vary(shape->cols, variant);
    scene.rows = shape->rows;
    scene.k = shape->k;
    scene.profile = shape->profile;
    scene.layout = shape->layout;
    scene.choice += shape->budget - scene.choice % BUDGET_KINDS;
    /* Numbers that keep their type are pruned without being converted. */
    if (scene.cols % 128 == 0 && scene.dtype <= FLOATS) scene.out_dtype = scene.dtype;
    return scene;
}

int main(int argc, char **argv) {
    CHECK(argc > 1 && !strcmp(sps_simd_level(), argv[1]));
    if (argc > 2) watch(argv[2]);
    for (const call *call = calls; call->name; call++) {
        uint64_t digest = 0;
        for (unsigned variant = 0; variant < VARIANTS; variant++) {
            prepare(call, vary(1, variant));
            const bool skip = redundant() || repeats_the_integral(call);
            finish();
            for (const struct shape *shape = shapes; !skip && shape < shapes + LEN(shapes); shape++)
                if (!shape->only || strstr(call->name, shape->only))
                    digest = scramble(digest + outcome(call, shaped(variant, shape)));
        }
        printf("%016" PRIx64 " %s\n", digest, call->name);
    }
    return argc > 2 && missed();
}
