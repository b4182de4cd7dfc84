/* A -static host that can open no file still gets entropy, and so does one whose kernel lacks
 * getrandom. Link it with -Wl,--wrap=syscall. */
#include "../support/check.h"

#include <errno.h>
#include <sys/resource.h>
#include <sys/syscall.h>

/* The next `refusals` calls of getrandom fail with `reason`. */
static int refusals, reason;

long __real_syscall(long number, ...);
long __wrap_syscall(long number, long a, long b, long c, long d, long e, long f) {
    if (number != SYS_getrandom || refusals == 0) return __real_syscall(number, a, b, c, d, e, f);
    refusals--;
    errno = reason;
    return -1;
}

static void allow_descriptors(rlim_t count) {
    struct rlimit limit;
    CHECK(getrlimit(RLIMIT_NOFILE, &limit) == 0);
    limit.rlim_cur = count;
    CHECK(setrlimit(RLIMIT_NOFILE, &limit) == 0);
}

static void two_contexts_differ_in_every_word(void) {
    uint64_t states[2][4];
    for (int i = 0; i < 2; i++) {
        sps_context *ctx = sps_context_from_entropy();
        OK(sps_context_get_state(ctx, states[i]));
        sps_context_free(ctx);
    }
    for (int word = 0; word < 4; word++) CHECK(states[0][word] != states[1][word]);
}

int main(void) {
    allow_descriptors(0);
    CHECK(fopen("/dev/urandom", "r") == NULL && errno == EMFILE);
    two_contexts_differ_in_every_word();

    refusals = 3, reason = EINTR;
    two_contexts_differ_in_every_word();
    CHECK(refusals == 0);

    refusals = 100, reason = ENOSYS;
    CHECK(sps_context_from_entropy() == NULL && strstr(sps_last_error(), "entropy"));
    allow_descriptors(256);
    two_contexts_differ_in_every_word();
    return 0;
}
