#include "trial.h"

#include "pages.h"

#ifndef __wasi__
#include <signal.h>
#endif

enum { MAX_ARGUMENTS = 24, ARENA = 32 << 20 };

scene now;
argument arguments[MAX_ARGUMENTS];
size_t argument_count;
char remark[100];
static const call *current;
/* The element type of the scene as it was given. A call that takes only floats replaces it. */
static sps_dtype wished_dtype;

unsigned variant_of(sps_scheme scheme, sps_dtype dtype, bool softmax) {
    return scheme - 1 + SCHEMES * (dtype - 1 + (softmax ? DTYPES : 0));
}

scene vary(size_t n, unsigned variant) {
    const uint64_t random = scramble((uint64_t)n << 16 | variant);
    const size_t ks[] = {1, 2, 3 + n / 50, 1 + n / 8, 1 + n / 2, n + 3};
    return (scene){.n = n,
                   .rows = 1 + (random >> 8) % 4,
                   .cols = n,
                   .k = ks[(random >> 16) % LEN(ks)],
                   .threads = 1,
                   .scheme = 1 + variant % SCHEMES,
                   .dtype = 1 + variant / SCHEMES % DTYPES,
                   .softmax = variant / SCHEMES >= DTYPES,
                   .out_dtype = 1 + (random >> 24) % FLOATS,
                   .profile = (profile)((random >> 32) % TINY),
                   .layout = (layout)((random >> 40) % LAYOUTS),
                   .choice = (unsigned)(random >> 48)};
}

scene large(unsigned variant) {
    scene scene = vary(1100003, variant);
    scene.rows = 367;
    scene.cols = 3001;
    scene.k = 100;
    return scene;
}

static void describe(void) {
    if (!current) return;
    fprintf(stderr,
            "in %s: %s\nn %zu, %zu x %zu, k %zu, scheme %u, dtype %u to %u, softmax %d, "
            "profile %d, layout %d, choice %u, threads %zu, at_page_start %d, %s\n",
            current->name, remark, now.n, now.rows, now.cols, now.k, now.scheme, now.dtype,
            now.out_dtype, now.softmax, now.profile, now.layout, now.choice, now.threads,
            now.at_page_start, sps_simd_level());
}

#ifdef __wasi__
static void watch_for_crashes(void) {}
#else
static void crashed(int number) {
    describe();
    signal(number, SIG_DFL);
    raise(number);
}

static void watch_for_crashes(void) {
    const int fatal[] = {SIGSEGV, SIGABRT, SIGTERM};
    for (size_t i = 0; i < LEN(fatal); i++) signal(fatal[i], crashed);
#ifdef SIGBUS
    signal(SIGBUS, crashed);
#endif
}
#endif

void prepare(const call *call, scene scene) {
    static bool watching;
    if (!watching) {
        watch_for_crashes();
        watching = atexit(describe) == 0;
    }
    current = call;
    now = scene;
    wished_dtype = scene.dtype;
    argument_count = 0;
    call->run(true);
}

sps_status perform(void) { return current->run(false); }

argument *find(const char *name) {
    for (size_t i = 0; i < argument_count; i++)
        if (*arguments[i].name == *name && !strcmp(arguments[i].name, name)) return &arguments[i];
    return NULL;
}

int64_t integer_at(const argument *array, size_t i) {
    return array->size == 4 ? ((const int32_t *)array->data)[i] : ((const int64_t *)array->data)[i];
}

bool follows_scheme(void) {
    if (find("rules")) return true;
    if (find("p")) return true;
    return find("scheme");
}

bool shares_out(void) {
    if (find("graph")) return true;
    return find("ctx") && find("dtype");
}

bool redundant(void) {
    const bool second_law = now.scheme == 2 && strstr(current->name, "reservoir");
    return (now.scheme != 1 && !follows_scheme() && !second_law) || now.dtype != wished_dtype ||
           (now.dtype != SPS_F64 && !find("dtype")) || (now.softmax && !find("temperature"));
}

argument *enrol(const char *name, role role, bool *fresh) {
    argument *found = find(name);
    if ((*fresh = !found)) {
        CHECK(argument_count < MAX_ARGUMENTS);
        found = &arguments[argument_count++];
        *found = (argument){.name = name, .role = role};
    }
    return found;
}

void place(argument *array, size_t len, size_t size) {
    static char *arenas[MAX_ARGUMENTS];
    char **arena = &arenas[array - arguments];
    if (!*arena) *arena = guarded_pages(ARENA);
    CHECK(*arena && len * size <= ARENA);
    array->len = len;
    array->size = size;
    array->data = now.at_page_start ? *arena : *arena + ARENA - len * size;
    array->passed = (uintptr_t)array->data;
    /* A slot that a call forgets to write then differs between the two placements. */
    if (array->written) memset(array->data, now.at_page_start ? 0x55 : 0xaa, len * size);
}

static uint64_t hash(uint64_t digest, const void *data, size_t bytes) {
    const unsigned char *next = data;
    uint64_t word;
    for (; bytes >= sizeof word; bytes -= sizeof word, next += sizeof word) {
        memcpy(&word, next, sizeof word);
        digest = (digest << 23 | digest >> 41) * 0x9e3779b97f4a7c15u + word;
    }
    while (bytes--) digest = scramble(digest + *next++);
    return scramble(digest);
}

/* By what the handle holds, and by how it draws. */
static uint64_t handle_digest(role role, const void *handle) {
    static uint8_t saved[ARENA];
    static sps_context *ctx;
    static const uint64_t start[4] = {1, 2, 3, 5};
    uint64_t state[4] = {0};
    int64_t draws[16] = {0};
    size_t size = 0, count;

    if (!ctx) ctx = sps_context_new(0, 0);
    OK(sps_context_set_state(ctx, start));
    if (role == CONTEXT) OK(sps_context_get_state(handle, state));
    if (role == ALIAS) OK(sps_alias_sample(ctx, handle, LEN(draws), draws));
    if (role == GRAPH) {
        const int64_t rows[] = {0, 1, 2, 3};
        const size_t len = now.rows < LEN(rows) ? now.rows : LEN(rows);
        OK(sps_graph_sample(ctx, handle, rows, len, 2, draws, draws + 2 * LEN(rows)));
    }
    if (role == RESERVOIR) OK(sps_reservoir_save(handle, saved, sizeof saved, &size));
    if (role == TREE) {
        const double total = sps_tree_total(handle);
        memcpy(state, &total, sizeof total);
        OK(sps_tree_save(handle, saved, sizeof saved, &size));
        for (count = 0; total > 0 && count < LEN(draws); count++)
            OK(sps_tree_draw(ctx, handle, &draws[count]));
    }
    return hash(hash(hash(0, state, sizeof state), draws, sizeof draws), saved, size);
}

static bool is_handle(const argument *a) { return a->role >= CONTEXT && a->role < LENGTH; }

static void *created(const argument *a) {
    void *handle;
    memcpy(&handle, a->data, sizeof handle);
    return handle;
}

/* Slots past the count, or past the last offset, hold unspecified values. */
size_t filled(const argument *a) {
    const argument *count = find("count"), *offsets = find("offsets");
    if (a->role != OUTPUT || a == offsets) return a->len;
    if (offsets) return (size_t)integer_at(offsets, offsets->len - 1);
    /* Candidates are counted also where there is no room for them. */
    if (count && find("rules") && *(const size_t *)count->data > a->len) return a->len;
    return count ? *(const size_t *)count->data : a->len;
}

/* A sum, because compilers differ in the order in which they evaluate, and so enrol, arguments. */
static uint64_t digest(bool results) {
    uint64_t sum = 0;
    for (const argument *a = arguments; a < arguments + argument_count; a++) {
        const uint64_t name = hash(0, a->name, strlen(a->name));
        if (is_handle(a)) {
            sum += scramble(name + handle_digest(a->role, a->data));
        } else if (a->role == CREATED) {
            if (results) sum += scramble(name + handle_digest(a->creates, created(a)));
        } else if (a->role == COUNT) {
            /* As 64 bits, whatever the width of size_t. */
            const uint64_t count = *(const size_t *)a->data;
            if (results) sum += hash(name, &count, sizeof count);
        } else if (a->role == IN_PLACE || (a->role < CREATED && a->written == results)) {
            CHECK(filled(a) <= a->len);
            sum += hash(name, a->data, filled(a) * a->size);
        }
    }
    return sum;
}

uint64_t state_digest(void) { return digest(false); }
uint64_t result_digest(void) { return digest(true); }

uint64_t outcome(const call *call, scene scene) {
    prepare(call, scene);
    const sps_status status = perform();
    /* Numbers near the largest of their type can have a sum or an estimate beyond it. */
    CHECK(status == SPS_OK || (status == SPS_ERR_OVERFLOW && scene.profile >= TINY));
    const uint64_t digest = status == SPS_OK ? result_digest() : 0;
    finish();
    return digest;
}

void expect_nothing_done(uint64_t before) {
    CHECK(*sps_last_error() != '\0');
    for (const argument *a = arguments; a < arguments + argument_count; a++) {
        if (a->passed != (uintptr_t)a->data) continue;
        /* A save that had too little room says how much it needs. */
        if (a->role == COUNT && !find("capacity")) CHECK(*(const size_t *)a->data == 0);
        if (a->role == CREATED) CHECK(created(a) == NULL);
        if (a->role == CONTEXT) CHECK(!strcmp(sps_context_last_error(a->data), sps_last_error()));
    }
    CHECK(state_digest() == before);
}

void free_handle(role role, void *handle) {
    if (role == CONTEXT) sps_context_free(handle);
    if (role == TREE) sps_tree_free(handle);
    if (role == ALIAS) sps_alias_free(handle);
    if (role == RESERVOIR) sps_reservoir_free(handle);
    if (role == GRAPH) sps_graph_free(handle);
}

void finish(void) {
    /* What `place` left, if no call wrote over it. */
    const uintptr_t unwritten = UINTPTR_MAX / 3 << !now.at_page_start;
    for (const argument *a = arguments; a < arguments + argument_count; a++) {
        if (a->role != CREATED) free_handle(a->role, a->data);
        else if ((uintptr_t)created(a) != unwritten) free_handle(a->creates, created(a));
    }
    current = NULL;
    *remark = '\0';
}
