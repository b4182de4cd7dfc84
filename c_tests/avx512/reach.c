#include "../support/check.h"

#include "reach.h"

#include <signal.h>
#include <sys/mman.h>
#include <ucontext.h>

enum { INT3 = 0xcc, PAGE = 4096 };

static struct kernel {
    char *description;
    unsigned hits;
} kernels[1 << 10];

/* In the order of their addresses. */
static struct breakpoint {
    unsigned char *address, byte;
    struct kernel *kernel;
} breakpoints[1 << 15];

static size_t kernel_count, breakpoint_count;

static int compare(const void *address, const void *breakpoint) {
    const void *other = ((const struct breakpoint *)breakpoint)->address;
    return (address > other) - (address < other);
}

static void trapped(int number, siginfo_t *info, void *context) {
    (void)number, (void)info;
    greg_t *next = &((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP];
    const struct breakpoint *hit =
        bsearch((void *)--*next, breakpoints, breakpoint_count, sizeof *breakpoints, compare);
    CHECK(hit != NULL);
    *hit->address = hit->byte;
    hit->kernel->hits++;
}

static void plant(uintptr_t place, struct kernel *kernel) {
    static uintptr_t writable;
    const uintptr_t page = place / PAGE * PAGE;
    if (page != writable) CHECK(!mprotect((void *)page, PAGE, PROT_READ | PROT_WRITE | PROT_EXEC));
    writable = page;

    unsigned char *address = (unsigned char *)place;
    CHECK(breakpoint_count < LEN(breakpoints));
    breakpoints[breakpoint_count++] = (struct breakpoint){address, *address, kernel};
    *address = INT3;
}

void watch(const char *list) {
    const struct sigaction action = {.sa_sigaction = trapped, .sa_flags = SA_SIGINFO};
    FILE *file = fopen(list, "r");
    CHECK(file != NULL && !sigaction(SIGTRAP, &action, NULL));
    char *line = NULL;
    for (size_t room = 0; getline(&line, &room, file) > 0; line = NULL, room = 0) {
        CHECK(kernel_count < LEN(kernels));
        struct kernel *kernel = &kernels[kernel_count++];
        kernel->description = strtok(line, "\t");
        for (const char *word; (word = strtok(NULL, " \n"));)
            plant(strtoull(word, NULL, 16), kernel);
    }
    fclose(file);
    CHECK(kernel_count > 0);
}

unsigned missed(void) {
    unsigned count = 0, hits = 0;
    for (const struct kernel *kernel = kernels; kernel < kernels + kernel_count; kernel++) {
        if (!kernel->hits) fprintf(stderr, "no scene reaches %s\n", kernel->description);
        count += !kernel->hits;
        hits += kernel->hits;
    }
    if (count)
        fputs(
            "Add a shape to scenes.c. With RUSTFLAGS=-Csymbol-mangling-version=v0, each kernel is "
            "named in full, with its types.\n",
            stderr);
    fprintf(stderr, "entered %zu of %zu functions with AVX-512, and hit %u of %zu breakpoints\n",
            kernel_count - count, kernel_count, hits, breakpoint_count);
    return count;
}
