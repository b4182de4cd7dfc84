/* Builds a tree, changes it and draws from it: the program whose size docs/install.md gives. With BATCH
 * it calls sps_tree_sample too, and with NOTHING it leaves the library out, for comparison. */
#include <sparsample.h>

int main(void) {
#ifdef NOTHING
    return 0;
#else
    const double weights[] = {0, 0, 0};
    sps_context *ctx = sps_context_new(1, 0);
    sps_tree *tree = NULL;
    int64_t index = -1;
    int failed = sps_tree_new(sps_f64(weights, 3), &tree) || sps_tree_set(tree, 1, 5) ||
                 sps_tree_draw(ctx, tree, &index);
#ifdef BATCH
    failed = failed || sps_tree_sample(ctx, tree, 1, SPS_STRATIFIED, &index, NULL);
#endif
    sps_tree_free(tree);
    sps_context_free(ctx);
    return failed || index != 1;
#endif
}
