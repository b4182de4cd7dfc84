/* Runs any call of the library with valid arguments, which a test may first inspect or spoil.
 *
 *   prepare(call, scene);  makes the arguments; every array touches an inaccessible page
 *   perform();             makes the call, and does nothing else
 *   finish();              frees the handles
 */
#ifndef TRIAL_H
#define TRIAL_H

#include "check.h"

typedef enum { EVEN, SKEWED, SPARSE, TINY, VAST } profile;
typedef enum { DENSE, COLUMN_MAJOR, CSR32, CSR64, RAGGED, SELECTED, LAYOUTS } layout;

/* What the arguments are made from. A call ignores what it has no use for. */
typedef struct {
    size_t n, rows, cols, k, threads;
    sps_scheme scheme;
    sps_dtype dtype, out_dtype;
    bool softmax;
    profile profile;
    layout layout;
    unsigned choice;    /* picks among the forms of an argument that only a few calls have */
    bool at_page_start; /* or else arrays end where their page ends */
} scene;

typedef enum {
    /* Arrays. */
    NUMBERS, INDICES, BYTES, WORDS,
    RULES,
    BUDGETS,
    IN_PLACE, OUTPUT, COUNT, CREATED,
    /* Handles. */
    CONTEXT, TREE, ALIAS, RESERVOIR,
    GRAPH,
    /* Scalars. */
    LENGTH, ROOM, ENUMERATOR, INDEX, WEIGHT, MASS, POSITIVE,
    BUDGET,
} role;

typedef struct {
    const char *name;
    role role;
    uint64_t passed;  /* the bits that the call gets */
    void *data;       /* of an array or handle */
    size_t len, size; /* of an array, and of its elements */
    bool written, optional;
    role creates;
    uint32_t last; /* of an enumerator: the highest value that this call accepts */
} argument;

typedef struct {
    const char *name;
    sps_status (*run)(bool rehearsal);
} call;

/* calls.c; the last has no name. */
extern const call calls[];
/* The number of weights that fill_numbers gave the prepared call's handle. */
size_t weights_held(void);

extern scene now;
extern argument arguments[];
extern size_t argument_count;

enum { SCHEMES = SPS_TOP_K };
enum { FLOATS = SPS_BF16, DTYPES = SPS_ONES };

/* Variants 0 to VARIANTS - 1 have each scheme once with each element type, and once with each float
 * type as logits. The rest of the scene is scrambled from both numbers. */
enum { VARIANTS = SCHEMES * (DTYPES + FLOATS) };
scene vary(size_t n, unsigned variant);
unsigned variant_of(sps_scheme scheme, sps_dtype dtype, bool softmax);
/* The next variant. A slowed program skips ahead to the next scheme, two element types on. */
static inline unsigned after(unsigned variant) { return variant + (slowed() ? 2 * SCHEMES + 1 : 1); }
/* Enough work for two threads. */
scene large(unsigned variant);

void prepare(const call *call, scene scene);
sps_status perform(void);
void finish(void);

/* The prepared argument of that name, or NULL. */
argument *find(const char *name);
/* Element i of an array of 32-bit or 64-bit integers. */
int64_t integer_at(const argument *array, size_t i);
/* How many slots of an array hold results, after a call that succeeded. */
size_t filled(const argument *array);
/* Whether the variant's scheme changes what the prepared call does. */
bool follows_scheme(void);
/* Whether the prepared call may share out a large scene among threads. */
bool shares_out(void);
/* Whether the prepared call would be much the same under an earlier variant. */
bool redundant(void);
/* A hash of the inputs and handles: all that a failed call must leave alone. */
uint64_t state_digest(void);
/* A hash of the handles and results after a call that succeeded. */
uint64_t result_digest(void);
/* Prepares, performs and finishes a valid call. Returns its result_digest, or 0 if it overflowed. */
uint64_t outcome(const call *call, scene scene);
/* Requires of a call that failed: the state of `before`, no count and no new handle. */
void expect_nothing_done(uint64_t before);

/* Printed with the call and its scene, if the program fails or crashes before `finish`. */
extern char remark[100];

/* For calls.c. */

void free_handle(role role, void *handle);
/* Registers an argument, or finds it if it is there already; `fresh` says which. */
argument *enrol(const char *name, role role, bool *fresh);
/* Gives an argument its memory. */
void place(argument *array, size_t len, size_t size);

/* numbers.c */

static inline uint64_t scramble(uint64_t word) {
    word = (word + 1) * 0x9e3779b97f4a7c15u;
    word = (word ^ word >> 32) * 0xd6e8feb86659fd93u;
    return word ^ word >> 32;
}

size_t size_of(sps_dtype dtype);
/* The same bits on every platform. At least one number is not zero. */
void fill_numbers(void *data, size_t len, sps_dtype dtype, profile profile, bool is_signed,
                  bool logits);

#endif
