/* The arguments of the calls in calls.def. Each function here is run twice for a call: in the
 * rehearsal it makes its argument, and in the performance it returns what the test left there. */
#include "trial.h"

enum { READ, WRITE };
enum { MUST, MAY };

static void *pointer(const argument *a) { return (void *)(uintptr_t)a->passed; }

/* Scalars. */

static uint64_t scalar(const char *name, role role, uint64_t value) {
    bool fresh;
    argument *a = enrol(name, role, &fresh);
    if (fresh) a->passed = value;
    return a->passed;
}

static double real(const char *name, role role, double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits = scalar(name, role, bits);
    memcpy(&value, &bits, sizeof bits);
    return value;
}

static size_t length(const char *name, size_t len) { return scalar(name, LENGTH, len); }
static size_t room(const char *name, size_t len) { return scalar(name, ROOM, len); }
static uint32_t enumerator(const char *name, uint32_t value, uint32_t last) {
    const uint32_t passed = (uint32_t)scalar(name, ENUMERATOR, value);
    find(name)->last = last;
    return passed;
}
static sps_scheme scheme(void) { return enumerator("scheme", now.scheme, SCHEMES); }
static sps_scheme reservoir_scheme(void) {
    return now.scheme % 2 ? SPS_MIN_VARIANCE : SPS_WITHOUT_REPLACEMENT;
}
static sps_scheme law(void) { return enumerator("law", reservoir_scheme(), SPS_MIN_VARIANCE); }
static double weight(void) { return real("weight", WEIGHT, 0.1); }

/* The items in a handle. */
static size_t held(void) { return now.n ? now.n : 1; }
static int64_t item(void) { return (int64_t)scalar("index", INDEX, held() - 1); }
static int64_t first_id(void) { return (int64_t)scalar("id", INDEX, 2 * held()); }

static bool repeats(void) {
    if (now.scheme == SPS_TOP_K) return false;
    return now.scheme != SPS_WITHOUT_REPLACEMENT && now.scheme != SPS_MIN_VARIANCE;
}
static size_t distinct(size_t n) { return now.k < n ? now.k : n; }
static size_t slots(size_t n) { return repeats() ? now.k : distinct(n); }
/* Where indices cannot repeat, no k is too large. */
static size_t draws(void) { return repeats() ? length("k", now.k) : now.k; }

static size_t group(void) {
    const size_t sizes[] = {4, 2, 8, 7, 16, 33, 256};
    const size_t wish = sizes[(now.n + now.dtype) % LEN(sizes)];
    return wish <= now.n ? wish : 4;
}
static size_t keep(void) { return 1 + now.k % group(); }
static size_t groups(void) { return now.n / group(); }

/* Outputs. */

static argument *array(const char *name, role role, size_t len, size_t size, bool *fresh) {
    argument *a = enrol(name, role, fresh);
    if (*fresh) {
        a->written = role >= IN_PLACE;
        place(a, len, size);
    }
    return a;
}

static argument *result(const char *name, role role, size_t len, size_t size, bool optional) {
    bool fresh;
    argument *a = array(name, role, len, size, &fresh);
    a->optional = optional;
    return a;
}

static void *output(const char *name, size_t len, size_t size) {
    return pointer(result(name, OUTPUT, len, size, false));
}
static void *optional(const char *name, size_t len, size_t size) {
    return pointer(result(name, OUTPUT, len, size, true));
}
static int64_t *indices(size_t len) { return output("indices", len, sizeof(int64_t)); }
static size_t *count(bool optional) {
    return pointer(result("count", COUNT, 1, sizeof(size_t), optional));
}

static void *creation(role creates) {
    argument *a = result("out", CREATED, 1, sizeof(void *), false);
    a->creates = creates;
    return pointer(a);
}

static sps_buffer values(size_t len) {
    /* A half holds no estimate of large integers, nor of more than 256 small ones. */
    const bool fits = now.dtype <= FLOATS || (size_of(now.dtype) <= 1 && now.rows * now.n <= 256);
    if (now.out_dtype == SPS_F16 && !fits) now.out_dtype = SPS_BF16;
    return (sps_buffer){output("values", len, size_of(now.out_dtype)), room("values.len", len),
                        enumerator("values.dtype", now.out_dtype, FLOATS)};
}

/* Inputs. */

/* What a call makes of its numbers. */
enum {
    SIGNED = 1,    /* they may be negative */
    PLAIN = 2,     /* it refuses a softmax view */
    FLOAT = 4,     /* it refuses integers */
    LOGITS = 8,    /* it reads a plain view as logits */
    REWRITTEN = 16 /* they are in a buffer, not in a view */
};

static void *elements(size_t len, unsigned use, bool logits) {
    role role = use & REWRITTEN ? IN_PLACE : NUMBERS;
    if (now.dtype == SPS_ONES) return (void *)sps_ones(len).data;
    /* The only integer that a call can refuse is a negative weight. */
    const bool can_be_bad = (now.dtype == SPS_I32 || now.dtype == SPS_I64) && !(use & SIGNED);
    if (now.dtype > FLOATS && !can_be_bad) role = WORDS;
    bool fresh;
    argument *a = array("input", role, len, size_of(now.dtype), &fresh);
    if (fresh) fill_numbers(a->data, len, now.dtype, now.profile, use & SIGNED, logits);
    return pointer(a);
}

static sps_vector numbers(size_t len, unsigned use) {
    if (use & FLOAT && now.dtype > FLOATS) now.dtype = 1 + now.dtype % FLOATS;
    const bool softmax = now.softmax && !(use & PLAIN);
    const sps_dtype last = use & FLOAT || softmax ? FLOATS : DTYPES;
    sps_vector view = {elements(len, use, softmax || use & LOGITS), length("input.len", len),
                       enumerator("dtype", now.dtype, last), SPS_PLAIN, 1};
    if (!(use & REWRITTEN))
        view.transform = enumerator("transform", softmax, !(use & PLAIN) && now.dtype <= FLOATS);
    if (softmax) view.temperature = real("temperature", POSITIVE, 0.03);
    return view;
}

static sps_vector weights(void) { return numbers(now.n, 0); }
static sps_vector signed_vector(size_t len) { return numbers(len, SIGNED); }
static sps_vector chunk(void) {
    return numbers(now.n, reservoir_scheme() == SPS_MIN_VARIANCE ? PLAIN | SIGNED : PLAIN);
}

static sps_buffer in_place(void) {
    const sps_vector view = numbers(now.n, SIGNED | PLAIN | FLOAT | REWRITTEN);
    return (sps_buffer){(void *)view.data, view.len, view.dtype};
}

/* Element i is (first + i step) % modulus. */
static void *sequence(const char *name, size_t len, size_t size, size_t first, size_t step,
                      size_t modulus) {
    bool fresh;
    argument *a = array(name, INDICES, len, size, &fresh);
    for (size_t i = 0, next = first; fresh && i < len; i++, next += step) {
        if (next >= modulus) next %= modulus;
        if (size == 4) ((int32_t *)a->data)[i] = (int32_t)next;
        else ((int64_t *)a->data)[i] = (int64_t)next;
    }
    return pointer(a);
}

static const int64_t *items(void) { return sequence("items", now.n, 8, 5, 7, held()); }

static const uint64_t *generator_state(void) {
    bool fresh;
    argument *a = array("state", WORDS, 4, 8, &fresh);
    if (fresh) memset(a->data, 0x77, 4 * 8);
    return pointer(a);
}

static sps_matrix matrix(unsigned use) {
    const size_t stored = now.rows * now.cols, size = now.layout == CSR32 ? 4 : 8;
    const sps_vector all = numbers(stored, use);
    const size_t rows = length("rows", now.rows);
    if (now.layout == DENSE) return sps_dense(all, rows, length("cols", now.cols));
    if (now.layout == COLUMN_MAJOR)
        return sps_strided(all, rows, length("cols", now.cols), length("row_stride", 1),
                           length("col_stride", now.rows));
    if (now.layout == SELECTED)
        return sps_select_rows(sps_dense(all, rows, now.cols),
                               sequence("selected", now.rows, 8, 1, 1, now.rows),
                               length("selected_len", now.rows));

    const size_t cols = 2 * now.cols + 1;
    const void *offsets = sequence("csr offsets", now.rows + 1, size, 0, now.cols, SIZE_MAX);
    const void *columns = now.layout == RAGGED ? NULL : sequence("columns", stored, size, 0, 2, cols);
    if (now.layout != RAGGED) find("columns")->optional = true;
    sps_matrix view = size == 4 ? sps_csr32(all, rows, cols, offsets, columns)
                                : sps_csr64(all, rows, cols, offsets, columns);
    view.index_bits = enumerator("index_bits", view.index_bits, 64);
    return view;
}

/* Tokens. */

enum { OF_TOKENS = PLAIN | FLOAT | LOGITS };

/* A row with nothing unmasked is an error, so each gets the logit 0 in its last column. */
static sps_matrix logit_rows(void) {
    const bool fresh = !find("input");
    const sps_matrix view = matrix(OF_TOKENS);
    const argument *a = find("input");
    for (size_t row = 0; fresh && now.cols && row < now.rows; row++) {
        const size_t last = now.layout == COLUMN_MAJOR ? a->len - 1 - row : (row + 1) * now.cols - 1;
        memset((char *)a->data + last * a->size, 0, a->size);
    }
    return view;
}

static size_t rule_count(void) { return now.choice % 2 ? now.rows : 1; }

/* The scheme's number says which cuts the first row has, and later rows take the others in turn. */
static const sps_decoding *rules(size_t len, size_t rows) {
    bool fresh;
    argument *a = array("rules", RULES, len, sizeof(sps_decoding), &fresh);
    for (size_t i = 0; fresh && i < len; i++) {
        const uint64_t random = scramble(now.choice + i), cuts = (now.scheme + i) % 8;
        const double temperatures[] = {1, 0.03, 0.003, 0.03, 0}, top_ps[] = {0.95, 0.5, 0.02, 1e-9};
        sps_decoding rule = sps_decoding_default();
        rule.temperature = temperatures[random % LEN(temperatures)];
        if (~cuts & 1) rule.top_k = now.k;
        if (~cuts & 2) rule.top_p = top_ps[(random >> 8) % LEN(top_ps)];
        if (~cuts & 4) rule.min_p = random >> 16 & 1 ? 0.05 : 0.9;
        rule.flags = random >> 24 & (len < rows ? 31 & ~SPS_SEEDED : 31);
        rule.seed = random;
        rule.position = i;
        /* Without the padding, which is undefined and would get into the digest. */
        memcpy((sps_decoding *)a->data + i, &rule, offsetof(sps_decoding, flags) + sizeof rule.flags);
    }
    return pointer(a);
}

/* Budgets, and results in CSR form. */

enum { PER_ROW, BY_ROW, IN_TOTAL };
static unsigned budget_kind(void) { return now.choice % 3; }

/* By row, the budgets are k, k / 2 and none, in turn. */
static size_t budget_of(size_t row) {
    return budget_kind() == BY_ROW ? now.k * (2 - row % 3) / 2 : now.k;
}

static sps_budget budget(bool may_repeat) {
    sps_budget budget = budget_kind() == PER_ROW ? sps_per_row(now.k) : sps_in_total(now.k);
    if (budget_kind() == BY_ROW) {
        bool fresh;
        argument *a = array("budget.each", BUDGETS, now.rows, 8, &fresh);
        for (size_t i = 0; fresh && i < now.rows; i++)
            ((int64_t *)a->data)[i] = (int64_t)budget_of(i);
        budget = sps_by_row(pointer(a), length("budget.each_len", now.rows));
    } else if (may_repeat) {
        budget.k = scalar("budget.k", BUDGET, now.k);
    }
    budget.kind = enumerator("budget.kind", budget.kind, 3);
    return budget;
}

static size_t budget_slots(bool may_repeat) {
    if (budget_kind() == IN_TOTAL) return may_repeat ? now.k : distinct(now.rows * now.cols);
    size_t sum = 0;
    for (size_t i = 0; i < now.rows; i++)
        sum += may_repeat || budget_of(i) < now.cols ? budget_of(i) : now.cols;
    return sum;
}

static sps_csr_out csr_out(size_t len) {
    const size_t size = now.choice / 3 % 2 ? 4 : 8, capacity = room("out.capacity", len);
    void *offsets = output("offsets", now.rows + 1, size), *columns = output("indices", len, size);
    sps_csr_out out = size == 4 ? sps_csr32_out(offsets, columns, capacity)
                                : sps_csr64_out(offsets, columns, capacity);
    if (now.choice / 6 % 2) out.entries = optional("entries", len, 8);
    out.index_bits = enumerator("out.index_bits", out.index_bits, 64);
    return out;
}

/* Graphs. Node 0 is a hub, and node i has i % 5 edges otherwise, so every fifth is a dead end. */

static size_t nodes(void) { return 4 + now.n % 257; }
static size_t degree(size_t node) { return node ? node % 5 : nodes(); }

static size_t edges(void) {
    size_t sum = 0;
    for (size_t node = 0; node < nodes(); node++) sum += degree(node);
    return sum;
}

/* The columns are unsorted, and there are loops and repeated edges among them. */
static sps_graph *new_graph(sps_vector weights) {
    static int32_t offsets[300], columns[900];
    CHECK(nodes() < LEN(offsets) && weights.len <= LEN(columns));
    for (size_t i = 0; i < nodes(); i++) offsets[i + 1] = offsets[i] + (int32_t)degree(i);
    for (size_t i = 0; i < weights.len; i++)
        columns[i] = (int32_t)(i % 7 ? scramble(i) % nodes() : 0);
    sps_graph *graph;
    OK(sps_graph_new(sps_csr32(weights, nodes(), nodes(), offsets, columns), &graph));
    return graph;
}

static size_t batch(void) { return now.n < 10000 ? now.n : now.n / 48; }
static size_t hops(void) { return 1 + now.k % 7; }
static const int64_t *starts(void) { return sequence("rows", batch(), 8, 0, 3, nodes()); }

/* The scheme's number picks p and q: a Markov chain first, then mild and harsh biases. */
static double bias(const char *name) {
    const double pairs[][2] = {{1, 1}, {0.5, 2}, {4, 0.25}, {1e12, 1e12},
                               {1e-9, 1}, {1, 1e9}, {1, 1e-9}};
    return real(name, POSITIVE, pairs[(now.scheme - 1) % LEN(pairs)][*name == 'q']);
}


/* Handles. */

size_t weights_held(void) { return find("graph") ? edges() : held(); }

static void *new_handle(role role, uint64_t stream) {
    sps_context *ctx = sps_context_new(2024, stream);
    CHECK(ctx != NULL);
    OK(sps_context_set_threads(ctx, now.threads));
    if (role == CONTEXT) return ctx;

    const size_t len = weights_held();
    double *numbers = malloc(len * sizeof *numbers), least, most;
    CHECK(numbers != NULL);
    fill_numbers(numbers, len, SPS_F64, now.profile == VAST ? EVEN : now.profile, false, false);
    const sps_vector view = sps_f64(numbers, len);
    union {
        sps_tree *tree;
        sps_alias *alias;
        sps_reservoir *reservoir;
        void *any;
    } made = {NULL};
    if (role == TREE) OK(sps_tree_new(view, &made.tree));
    /* A tree that has been asked has more to keep up. */
    if (role == TREE && now.k % 2) OK(sps_tree_extremes(made.tree, &least, &most));
    if (role == ALIAS) OK(sps_alias_new(view, &made.alias));
    if (role == RESERVOIR) {
        OK(sps_reservoir_new(now.k, reservoir_scheme(), &made.reservoir));
        OK(sps_reservoir_push(ctx, made.reservoir, (int64_t)((stream - 1) * held()), view));
    }
    if (role == GRAPH) made.any = new_graph(view);
    free(numbers);
    sps_context_free(ctx);
    return made.any;
}

static argument *handle(const char *name, role role, bool written, uint64_t stream) {
    bool fresh;
    argument *a = enrol(name, role, &fresh);
    if (fresh) a->passed = (uintptr_t)(a->data = new_handle(role, stream));
    a->written |= written;
    return a;
}

static sps_context *context(void) { return pointer(handle("ctx", CONTEXT, WRITE, 0)); }
static sps_alias *alias(void) { return pointer(handle("alias", ALIAS, READ, 1)); }
static sps_graph *graph(void) { return pointer(handle("graph", GRAPH, READ, 1)); }
static sps_tree *tree(bool written) { return pointer(handle("tree", TREE, written, 1)); }
static sps_reservoir *reservoir(bool written) {
    return pointer(handle("reservoir", RESERVOIR, written, 1));
}
static sps_reservoir *shard(void) { return pointer(handle("shard", RESERVOIR, READ, 2)); }

/* The handles themselves, whatever the call is given in their place. */
static sps_tree *find_tree(void) { return handle("tree", TREE, READ, 1)->data; }
static sps_reservoir *find_reservoir(void) { return handle("reservoir", RESERVOIR, READ, 1)->data; }

/* In no order, and from 0 to the total, both included. */
static const double *masses(void) {
    bool fresh;
    argument *a = array("masses", NUMBERS, now.n, 8, &fresh);
    for (size_t i = 0; fresh && i < now.n; i++)
        ((double *)a->data)[i] = (double)(scramble(i) % 65) / 64 * sps_tree_total(find_tree());
    return pointer(a);
}

static size_t save(role role, const void *handle, uint8_t *bytes, size_t capacity) {
    size_t size;
    if (role == TREE) OK(sps_tree_save(handle, bytes, capacity, &size));
    else OK(sps_reservoir_save(handle, bytes, capacity, &size));
    return size;
}

static size_t saved_size(role role) {
    return save(role, role == TREE ? (void *)find_tree() : find_reservoir(), NULL, 0);
}

static const argument *saved(role role) {
    bool fresh;
    argument *a = enrol("bytes", BYTES, &fresh);
    if (fresh) {
        void *handle = new_handle(role, 1);
        place(a, save(role, handle, NULL, 0), 1);
        save(role, handle, a->data, a->len);
        free_handle(role, handle);
    }
    return a;
}

static sps_status new_context(sps_context **out) {
    return (*out = sps_context_new(1, 2)) ? SPS_OK : SPS_ERR_MEMORY;
}

static sps_status rehearse(int first, ...) { return first; }

#define CALL(name, ...)                                                                            \
    static sps_status run_##name(bool rehearsal) {                                                 \
        return rehearsal ? rehearse(SPS_OK, __VA_ARGS__) : name(__VA_ARGS__);                      \
    }
#include "calls.def"
#undef CALL

#define CALL(name, ...) {#name, run_##name},
const call calls[] = {
#include "calls.def"
    {NULL, NULL}};
