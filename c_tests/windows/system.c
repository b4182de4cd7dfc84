/* What the library asks of Windows, and how it does without. It is linked statically, with the linker's
 * --wrap for CreateThread, HeapAlloc and LocalAlloc. The argument is the SIMD level to expect, if any. */
#include "../support/check.h"

#include <windows.h>
#include <xmmintrin.h>

enum { ROWS = 1200, COLS = 2000, FLUSH_TO_ZERO = 0x8040 };

typedef struct {
    LPTHREAD_START_ROUTINE start;
    void *argument;
    HANDLE given, copy;
    unsigned float_mode;
} thread;

static thread threads[64];
static LONG threads_asked;
static bool no_threads, no_memory;

__typeof__(CreateThread) __real_CreateThread;
__typeof__(HeapAlloc) __real_HeapAlloc;
__typeof__(LocalAlloc) __real_LocalAlloc;

/* It lingers, so that a call that did not wait for it would return first. */
static DWORD WINAPI watch(void *slot) {
    thread *own = slot;
    own->start(own->argument);
    own->float_mode = _mm_getcsr();
    Sleep(50);
    return 0;
}

HANDLE WINAPI __wrap_CreateThread(SECURITY_ATTRIBUTES *security, SIZE_T stack,
                                  LPTHREAD_START_ROUTINE start, void *argument, DWORD flags,
                                  DWORD *id) {
    thread *own = &threads[InterlockedIncrement(&threads_asked) - 1];
    CHECK(own < threads + LEN(threads));
    if (no_threads) return NULL;
    *own = (thread){.start = start, .argument = argument};
    own->given = __real_CreateThread(security, stack, watch, own, flags, id);
    const HANDLE process = GetCurrentProcess();
    CHECK(DuplicateHandle(process, own->given, process, &own->copy, SYNCHRONIZE, FALSE, 0));
    return own->given;
}

void *WINAPI __wrap_HeapAlloc(HANDLE heap, DWORD flags, SIZE_T size) {
    return no_memory ? NULL : __real_HeapAlloc(heap, flags, size);
}

HLOCAL WINAPI __wrap_LocalAlloc(UINT flags, SIZE_T size) {
    return no_memory ? NULL : __real_LocalAlloc(flags, size);
}

/* Work for four threads. */
static void draw(size_t allowed, int64_t drawn[ROWS]) {
    static float logits[ROWS * COLS];
    static int64_t offsets[ROWS + 1];
    const sps_matrix rows = sps_dense(sps_softmax(sps_f32(logits, LEN(logits)), 1), ROWS, COLS);
    sps_context *ctx = sps_context_new(1, 0);
    threads_asked = 0;
    OK(sps_context_set_threads(ctx, allowed));
    OK(sps_sample_rows(ctx, rows, 1, SPS_WITH_REPLACEMENT, offsets, drawn));
    sps_context_free(ctx);
}

static int64_t alone[ROWS], shared[ROWS];

static void threads_start_in_the_callers_float_mode_and_end_with_the_call(void) {
    const unsigned before = _mm_getcsr();
    _mm_setcsr(before | FLUSH_TO_ZERO);
    draw(4, shared);
    _mm_setcsr(before);
    CHECK(threads_asked == 3 && !memcmp(alone, shared, sizeof alone));
    for (const thread *each = threads; each < threads + threads_asked; each++) {
        DWORD flags;
        CHECK(WaitForSingleObject(each->copy, 0) == WAIT_OBJECT_0);
        CHECK(!GetHandleInformation(each->given, &flags));
        CHECK((each->float_mode & FLUSH_TO_ZERO) == FLUSH_TO_ZERO);
    }
}

static void a_call_does_without_threads_that_cannot_start(void) {
    memset(shared, 0, sizeof shared);
    no_threads = true;
    draw(4, shared);
    no_threads = false;
    CHECK(threads_asked > 0 && !memcmp(alone, shared, sizeof alone));
}

static void every_core_means_those_of_the_affinity_mask(void) {
    DWORD_PTR allowed, all;
    CHECK(GetProcessAffinityMask(GetCurrentProcess(), &allowed, &all));
    const DWORD_PTR lowest = allowed & -allowed;
    draw(0, shared);
    CHECK((threads_asked > 0) == (allowed != lowest));
    CHECK(SetProcessAffinityMask(GetCurrentProcess(), lowest));
    draw(0, shared);
    CHECK(threads_asked == 0);
}

static void a_threads_first_failure_needs_no_memory(void) {
    no_memory = true;
    CHECK(!strcmp(sps_last_error(), ""));
    CHECK(!sps_context_new(1, 0) && strstr(sps_last_error(), "no room for the message"));
    no_memory = false;
    CHECK(sps_context_seed(NULL, 0, 0) == SPS_ERR_ARGUMENT && strstr(sps_last_error(), "NULL"));
}

static void entropy_differs_each_time(void) {
    uint64_t states[2][4];
    for (int i = 0; i < 2; i++) {
        sps_context *ctx = sps_context_from_entropy();
        OK(sps_context_get_state(ctx, states[i]));
        sps_context_free(ctx);
    }
    CHECK(memcmp(states[0], states[1], sizeof *states));
}

int main(int argc, char **argv) {
    CHECK(argc == 1 || !strcmp(sps_simd_level(), argv[1]));
    a_threads_first_failure_needs_no_memory();
    entropy_differs_each_time();
    draw(1, alone);
    CHECK(threads_asked == 0);
    threads_start_in_the_callers_float_mode_and_end_with_the_call();
    a_call_does_without_threads_that_cannot_start();
    every_core_means_those_of_the_affinity_mask();
    return 0;
}
