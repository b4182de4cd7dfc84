/* A host loads the library with dlopen, and exhausts its heap before any call has failed. Calls
 * succeed or fail as usual, and each thread reads its own message. */
#include "support/loaded.h"

#include <malloc.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

/* The library has 64 messages in reserve, and the main thread takes one. */
enum { THREADS = 63 };

static void *library, *hoard;
static sps_tree *tree;
static pthread_barrier_t together;

static void exhaust_the_heap(void) {
    struct rlimit limit;
    assert(getrlimit(RLIMIT_AS, &limit) == 0);
    limit.rlim_cur = 0;
    assert(setrlimit(RLIMIT_AS, &limit) == 0);
    /* Every size, because free blocks are kept by size. */
    for (size_t size = 2048; size >= sizeof hoard; size -= sizeof hoard)
        for (void **block; (block = malloc(size)); hoard = block) *block = hoard;
}

static void *fail_beside_the_others(void *index) {
    char own[24];
    double weight;
    sprintf(own, "%d", *(int *)index);
    pthread_barrier_wait(&together);
    assert(!strcmp(LOADED(sps_last_error)(), ""));
    assert(LOADED(sps_tree_get)(tree, *(int *)index, &weight) == SPS_ERR_INDEX);
    pthread_barrier_wait(&together);
    assert(strstr(LOADED(sps_last_error)(), own));
    return NULL;
}

static void *fail_with_the_reserve_spent(void *unused) {
    double weight;
    pthread_barrier_wait(&together);
    pthread_barrier_wait(&together);
    assert(LOADED(sps_tree_get)(tree, 0, &weight) == SPS_ERR_INDEX);
    assert(strstr(LOADED(sps_last_error)(), "no room for the message"));
    return unused;
}

static void act_as_a_host(int keys_taken) {
    pthread_t threads[THREADS + 1];
    int indices[THREADS];
    pthread_key_t key;
    while (keys_taken-- && pthread_key_create(&key, NULL) == 0) continue;
    assert((library = dlopen(SONAME(SPS_VERSION_MAJOR), RTLD_NOW)));
    sps_context *ctx = LOADED(sps_context_new)(1, 0);
    assert(LOADED(sps_tree_new)(LOADED(sps_f64)(NULL, 0), &tree) == SPS_OK);

    /* One heap for all threads. */
    assert(mallopt(M_ARENA_MAX, 1));
    assert(pthread_barrier_init(&together, NULL, THREADS + 2) == 0);
    for (int i = 0; i < THREADS; i++) {
        indices[i] = 77000 + i;
        assert(pthread_create(&threads[i], NULL, fail_beside_the_others, &indices[i]) == 0);
    }
    assert(pthread_create(&threads[THREADS], NULL, fail_with_the_reserve_spent, NULL) == 0);

    exhaust_the_heap();
    assert(!strcmp(LOADED(sps_last_error)(), ""));
    assert(!LOADED(sps_context_new)(1, 0) && !LOADED(sps_context_from_entropy)());
    assert(LOADED(sps_context_set_threads)(ctx, 0) == SPS_OK);
    pthread_barrier_wait(&together);
    pthread_barrier_wait(&together);
    /* The last first: joining any other could free memory for it. */
    for (int i = THREADS; i >= 0; i--) assert(pthread_join(threads[i], NULL) == 0);
    assert(strstr(LOADED(sps_last_error)(), "no room for a handle"));
}

int main(void) {
    /* The sanitizer, Valgrind and the emulator need memory of their own. */
#ifdef __SANITIZE_ADDRESS__
    return 0;
#endif
    if (getenv("SPARSAMPLE_TEST_RUNNER")) return 0;
    /* Beyond the first 32, a key needs memory to hold a value; and keys can run out. */
    const int keys_taken[] = {0, 40, 100000};
    for (int i = 0; i < 3; i++) {
        int status;
        const pid_t child = fork();
        if (child == 0) {
            act_as_a_host(keys_taken[i]);
            return 0;
        }
        assert(waitpid(child, &status, 0) == child && status == 0);
    }
    return 0;
}
