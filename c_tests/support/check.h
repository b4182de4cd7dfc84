/* Assertions for the C tests. Include this first: it asks the C library for POSIX and more. */
#ifndef CHECK_H
#define CHECK_H

#define _GNU_SOURCE
#define __USE_MINGW_ANSI_STDIO 1 /* for %zu */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <sparsample.h>

#define LEN(array) (sizeof(array) / sizeof *(array))

#define CHECK(condition)                                                                           \
    ((condition) ? (void)0                                                                         \
                 : (fprintf(stderr, "%s:%d: not true: %s\nlast error: %s\n", __FILE__, __LINE__,   \
                            #condition, sps_last_error()),                                         \
                    exit(1)))

#define OK(call) CHECK((call) == SPS_OK)

/* Whether the program runs under Valgrind or an emulator, and should try fewer cases. */
static inline bool slowed(void) { return getenv("SPARSAMPLE_TEST_RUNNER") != NULL; }

#endif
