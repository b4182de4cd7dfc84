// A host built with -fno-exceptions, by .ci/checks/install.sh. It draws, and then fails. With HOOK
// defined its own handler gets the failure, and ends it with status 0.

#ifdef HOOK
#include <cstdlib>
#include <cstring>
#define SPARSAMPLE_ON_ERROR(status, message)                                                       \
    std::exit(status == SPS_ERR_VALUE && std::strstr(message, "negative") ? 0 : 1)
#endif

#include <sparsample.hpp>

int main() {
    sparsample::context ctx(1);
    sparsample::tree tree = {0, 5};
    if (tree.draw(ctx) != 1 || sparsample::sparsify(ctx, {0, -2}, 1).values[0] != -2) return 1;
    if (sps_tree_set(tree.get(), 2, 1) != SPS_ERR_INDEX) return 1;
    tree.set(0, -1);
    return 1;
}
