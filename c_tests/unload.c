/* Loads, uses and unloads the library a thousand times, on a thread that then ends. Anything that
 * the library left behind, such as a thread-local destructor, would keep it loaded or crash. */
#include "support/loaded.h"

enum { LONG = 1200000 };

static void *load_use_and_unload(void *unused) {
    static float weights[LONG] = {0, 1};
    for (int round = 0; round < (getenv("SPARSAMPLE_TEST_RUNNER") ? 3 : 1000); round++) {
        void *library = dlopen(SONAME(SPS_VERSION_MAJOR), RTLD_NOW);
        assert(library);
        sps_context *ctx = LOADED(sps_context_new)(1, 0);
        assert(LOADED(sps_context_set_threads)(ctx, 2) == SPS_OK);
        /* Now and then, enough work for the second thread. */
        const sps_vector view = LOADED(sps_f32)(weights, round % 100 ? 2 : LONG);
        int64_t index;
        assert(LOADED(sps_sample)(ctx, view, 1, SPS_WITH_REPLACEMENT, &index, NULL) == SPS_OK);
        assert(index == 1);
        assert(LOADED(sps_sample)(ctx, view, 1, 99, &index, NULL) == SPS_ERR_ARGUMENT);
        assert(strstr(LOADED(sps_last_error)(), "99"));
        LOADED(sps_context_free)(ctx);
        assert(dlclose(library) == 0);
        assert(!dlopen(SONAME(SPS_VERSION_MAJOR), RTLD_NOW | RTLD_NOLOAD));
    }
    return unused;
}

int main(void) {
    pthread_t thread;
    pthread_key_t before, after;
    /* Old versions of glibc take a key of their own at the first dlopen. */
    assert(dlopen(NULL, RTLD_NOW));
    assert(pthread_key_create(&before, NULL) == 0 && pthread_key_delete(before) == 0);
    assert(pthread_create(&thread, NULL, load_use_and_unload, NULL) == 0);
    assert(pthread_join(thread, NULL) == 0);
    /* The lowest free key is given out, so the library has kept none. */
    assert(pthread_key_create(&after, NULL) == 0 && after == before);
    return 0;
}
