#define _GNU_SOURCE
#include "pages.h"

enum { GUARD = 1 << 16 };

#if defined _WIN32
#include <windows.h>

char *guarded_pages(size_t size) {
    char *all = VirtualAlloc(NULL, size + 2 * GUARD, MEM_RESERVE, PAGE_NOACCESS);
    return all ? VirtualAlloc(all + GUARD, size, MEM_COMMIT, PAGE_READWRITE) : NULL;
}

#elif defined __wasi__
#include <stdlib.h>

char *guarded_pages(size_t size) {
    void *pages;
    return posix_memalign(&pages, GUARD, size) ? NULL : pages;
}

#else
#include <sys/mman.h>

char *guarded_pages(size_t size) {
    char *all = mmap(NULL, size + 2 * GUARD, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (all == MAP_FAILED || mprotect(all + GUARD, size, PROT_READ | PROT_WRITE)) return NULL;
    return all + GUARD;
}
#endif
