/* Loads, uses and frees the DLL many times, on a thread that then ends. Anything that the library left
 * behind would use up the process's indices for local storage, or crash as a destructor. */
#undef NDEBUG
#include <assert.h>
#include <string.h>
#include <windows.h>

#include <sparsample.h>

#define LOADED(function) ((__typeof__(&function))(void (*)(void))GetProcAddress(library, #function))

enum { ROUNDS = 200, LONG_INPUT = 1200000 };

static LONG started, ended;

static void NTAPI count_threads(void *module, DWORD reason, void *reserved) {
    (void)module, (void)reserved;
    if (reason == DLL_THREAD_ATTACH) InterlockedIncrement(&started);
    if (reason == DLL_THREAD_DETACH) InterlockedIncrement(&ended);
}

/* The loader calls it on every thread of the process. */
__attribute__((used, section(".CRT$XLM"))) static const PIMAGE_TLS_CALLBACK hook = count_threads;

static DWORD WINAPI load_use_and_free(void *unused) {
    static float weights[LONG_INPUT] = {0, 1};
    (void)unused;
    for (int round = 0; round < ROUNDS; round++) {
        const HMODULE library = LoadLibraryA("sparsample.dll");
        assert(library && !strcmp(LOADED(sps_last_error)(), ""));
        sps_context *ctx = LOADED(sps_context_new)(1, 0);
        assert(LOADED(sps_context_set_threads)(ctx, 2) == SPS_OK);
        /* Now and then, enough work for the second thread. */
        const int is_long = round % 20 == 0;
        const sps_vector view = LOADED(sps_f32)(weights, is_long ? LONG_INPUT : 2);
        const LONG before = started;
        int64_t index;
        assert(LOADED(sps_sample)(ctx, view, 1, SPS_WITH_REPLACEMENT, &index, NULL) == SPS_OK);
        assert(index == 1 && (started > before) == is_long && ended == started - 1);
        assert(LOADED(sps_sample)(ctx, view, 1, 99, &index, NULL) == SPS_ERR_ARGUMENT);
        assert(strstr(LOADED(sps_last_error)(), "99"));
        LOADED(sps_context_free)(ctx);
        assert(FreeLibrary(library) && !GetModuleHandleA("sparsample.dll"));
    }
    return 0;
}

/* The lowest free ones are given out, so this grows if any is kept. */
static DWORD next_indices(void) {
    const DWORD of_thread = TlsAlloc(), of_fibre = FlsAlloc(NULL);
    assert(TlsFree(of_thread) && FlsFree(of_fibre));
    return of_thread + of_fibre;
}

int main(void) {
    /* What the DLL imports is loaded for good, with any indices of its own. */
    assert(LoadLibraryA("bcryptprimitives.dll"));
    const DWORD before = next_indices();
    const HANDLE thread = CreateThread(NULL, 0, load_use_and_free, NULL, 0, NULL);
    assert(thread && WaitForSingleObject(thread, INFINITE) == WAIT_OBJECT_0);
    assert(ended == started && next_indices() == before);
    return 0;
}
