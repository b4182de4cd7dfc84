/* Every argument of every call is spoiled in turn. The call must refuse it with the right status
 * and a message, change nothing, and then work as if nothing had happened. */
#include "support/trial.h"

#include <math.h>

#define NOT_A_NUMBER UINT64_C(0x7ff8000000000000)
#define INFINITE UINT64_C(0x7ff0000000000000)
#define MINUS_TEN UINT64_C(0xc024000000000000)
#define IS(status) (1u << SPS_ERR_##status)

static const struct {
    role role;
    uint64_t bits;
    unsigned statuses;
} bad_scalars[] = {
    {LENGTH, SIZE_MAX, IS(ARGUMENT) | IS(MEMORY)},
    {LENGTH, SIZE_MAX / 2 + 1, IS(ARGUMENT) | IS(MEMORY)},
    /* In bytes, this wraps round to 8. */
    {LENGTH, SIZE_MAX / 8 + 2, IS(ARGUMENT) | IS(MEMORY)},
    {ROOM, 1, IS(CAPACITY)},
    {BUDGET, SIZE_MAX, IS(CAPACITY) | IS(OVERFLOW) | IS(ARGUMENT)},
    /* For three rows, this wraps round to 2. */
    {BUDGET, SIZE_MAX / 3 + 1, IS(CAPACITY) | IS(OVERFLOW) | IS(ARGUMENT)},
    {ENUMERATOR, 0x101, IS(ARGUMENT)},
    {ENUMERATOR, UINT32_MAX, IS(ARGUMENT)},
    {INDEX, UINT64_MAX, IS(INDEX)},
    /* Negative as an int64_t, and far too large as a size_t of either width. */
    {INDEX, UINT64_C(1) << 63 | (SIZE_MAX / 2 + 1), IS(INDEX)},
    {WEIGHT, NOT_A_NUMBER, IS(VALUE)},
    {WEIGHT, INFINITE, IS(VALUE)},
    {MASS, NOT_A_NUMBER, IS(VALUE) | IS(INDEX)},
    {MASS, MINUS_TEN, IS(INDEX)},
    {POSITIVE, 0, IS(ARGUMENT)},
    {POSITIVE, NOT_A_NUMBER, IS(ARGUMENT)},
    {POSITIVE, INFINITE, IS(ARGUMENT)},
    {POSITIVE, MINUS_TEN, IS(ARGUMENT)},
};

static void expect_refusal(unsigned statuses) {
    const uint64_t before = state_digest();
    const sps_status status = perform();
    CHECK(status >= 0 && statuses >> status & 1);
    expect_nothing_done(before);
}

static void refuse(argument *a, uint64_t bits, unsigned statuses, const char *what) {
    const uint64_t valid = a->passed;
    snprintf(remark, sizeof remark, "%s is %s (%#llx)", a->name, what, (unsigned long long)bits);
    a->passed = bits;
    expect_refusal(statuses);
    a->passed = valid;
}

/* With all its bits set, the last element is a NaN of any float type, or the integer -1. */
static void refuse_last_element(argument *a, unsigned statuses) {
    unsigned char *last = (unsigned char *)a->data + (a->len - 1) * a->size, valid[8];
    snprintf(remark, sizeof remark, "the last element of %s is spoiled", a->name);
    memcpy(valid, last, a->size);
    memset(last, a->role == BYTES ? ~*last : 0xff, a->size);
    expect_refusal(statuses);
    memcpy(last, valid, a->size);
}

#define REFUSE_RULE(field, value)                                                                  \
    do {                                                                                           \
        strcpy(remark, "the last rule's " #field " is " #value);                                   \
        last->field = value;                                                                       \
        expect_refusal(IS(ARGUMENT));                                                              \
        CHECK(strstr(sps_last_error(), #field));                                                   \
        last->field = valid.field;                                                                 \
    } while (0)

static void refuse_last_rule(argument *a) {
    sps_decoding *last = (sps_decoding *)a->data + a->len - 1;
    const sps_decoding valid = *last;
    REFUSE_RULE(temperature, -1);
    REFUSE_RULE(temperature, NAN);
    REFUSE_RULE(temperature, INFINITY);
    REFUSE_RULE(top_p, 0);
    REFUSE_RULE(top_p, 1.01);
    REFUSE_RULE(top_p, NAN);
    REFUSE_RULE(min_p, -0.01);
    REFUSE_RULE(min_p, 1.01);
    REFUSE_RULE(min_p, NAN);
    REFUSE_RULE(flags, 32);
    REFUSE_RULE(flags, 1u << 31);
}

static void spoil_pointer(argument *a) {
    if (!a->optional) refuse(a, 0, IS(ARGUMENT), "NULL");
    if (a->size != 1) refuse(a, a->passed + 1, IS(ARGUMENT), "misaligned");
    if (a->role == NUMBERS || a->role == IN_PLACE) refuse_last_element(a, IS(VALUE));
    /* Of a matrix of ones, only the columns that are drawn are read. */
    const bool unread = now.dtype == SPS_ONES && a == find("columns") && find("scheme");
    if (a->role == INDICES && !unread) refuse_last_element(a, IS(INDEX));
    if (a->role == BYTES) refuse_last_element(a, IS(FORMAT));
    if (a->role == RULES) refuse_last_rule(a);
    if (a->role == BUDGETS) refuse_last_element(a, IS(ARGUMENT));
    if (!a->written) return;

    for (argument *other = arguments; other < arguments + argument_count; other++) {
        const bool comparable = a->role < CONTEXT ? other->role < LENGTH : other->role == a->role;
        if (other == a || !comparable) continue;
        /* What `other` holds after such a call is not specified, if it is a result. */
        const bool is_result = other->role == COUNT || other->role == CREATED;
        if (!is_result) refuse(a, other->passed, IS(ARGUMENT), other->name);
    }
}

/* On 32 bits, memory could hold so many narrow numbers, or ones. */
static bool is_possible_length(const argument *a, uint64_t len) {
    const size_t size = a == find("size") ? 1 : a == find("input.len") ? size_of(now.dtype) : 8;
    return sizeof(size_t) == 4 && a->role == LENGTH && len * (size ? size : 1) <= INT32_MAX;
}

static void spoil_each_argument(const call *call, scene scene) {
    prepare(call, scene);
    /* Where the scheme changes nothing, its variants still try each layout. */
    const bool skip = now.dtype != SPS_F64 && redundant();
    OK(perform());
    const uint64_t expected = result_digest();
    finish();
    if (skip) return;

    prepare(call, scene);
    for (argument *a = arguments; a < arguments + argument_count; a++) {
        if (a->role < LENGTH) spoil_pointer(a);
        /* Far enough to try every element type and scheme that only other calls accept. */
        for (uint32_t beyond = 1; a->role == ENUMERATOR && beyond <= 6; beyond++)
            refuse(a, a->last + beyond, IS(ARGUMENT), "not one that the call accepts");
        for (size_t i = 0; i < LEN(bad_scalars); i++)
            if (bad_scalars[i].role == a->role && !is_possible_length(a, bad_scalars[i].bits))
                refuse(a, bad_scalars[i].bits, bad_scalars[i].statuses, "out of range");
    }
    strcpy(remark, "valid again");
    OK(perform());
    CHECK(result_digest() == expected);
    finish();

    for (size_t i = 0; i < argument_count; i++) {
        if (!arguments[i].optional) continue;
        prepare(call, scene);
        snprintf(remark, sizeof remark, "%s is declined", arguments[i].name);
        arguments[i].passed = 0;
        OK(perform());
        finish();
    }
}

static void calls_without_a_status_accept_null(void) {
    sps_context_free(NULL);
    sps_tree_free(NULL);
    sps_alias_free(NULL);
    sps_reservoir_free(NULL);
    sps_graph_free(NULL);
    CHECK(!strcmp(sps_context_last_error(NULL), ""));
    CHECK(sps_tree_len(NULL) == 0);
    CHECK(!(sps_tree_total(NULL) > 0));
    CHECK(sps_reservoir_len(NULL) == 0);
    CHECK(!strcmp(sps_status_name(-1), "unknown status"));
    CHECK(!strcmp(sps_status_name(INT32_MAX), "unknown status"));
}

int main(void) {
    calls_without_a_status_accept_null();
    for (const call *call = calls; call->name; call++) {
        if (strncmp(call->name, "sps_", 4)) continue;
        for (unsigned variant = 0; variant < VARIANTS; variant = after(variant)) {
            scene scene = vary(variant % 2 ? 24 : 300, variant);
            scene.rows = 3;
            scene.k = 5;
            scene.profile = EVEN;
            scene.layout = (layout)(variant % LAYOUTS);
            /* So that a pointer moved a little, or to another array, still points at memory. */
            scene.at_page_start = true;
            spoil_each_argument(call, scene);
        }
    }
    return 0;
}
