/* sparsample as a sampler of llama.cpp. It stands at the end of a chain, in place of top-k, top-p,
 * min-p, temperature and the draw; biases, penalties and grammars stay in front of it.
 *
 *   cc sampler.c $(pkg-config --cflags --libs sparsample) -lllama -lm
 *
 * With a model, give the chain to llama_sampler_sample. This program needs none: it makes up its
 * logits, and checks its draws against llama.cpp's own chain. */
#include <llama.h>
#include <math.h>
#include <sparsample.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    sps_context *ctx;
    sps_decoding rule;
} decoder;

static struct llama_sampler *sparsample_sampler(sps_decoding rule);

static const char *decoder_name(const struct llama_sampler *sampler) {
    (void)sampler;
    return "sparsample";
}

static void decoder_apply(struct llama_sampler *sampler, llama_token_data_array *candidates) {
    decoder *self = sampler->ctx;
    int64_t place = -1;
    if (candidates->size > 0) {
        /* The logits are read from llama.cpp's records, as one row with a stride. */
        const size_t stride = sizeof(llama_token_data) / sizeof(float), len = candidates->size;
        const sps_vector floats = sps_f32(&candidates->data->logit, (len - 1) * stride + 1);
        const sps_matrix row = sps_strided(floats, 1, len, 0, stride);
        if (sps_sample_tokens(self->ctx, row, &self->rule, 1, &place, NULL)) {
            /* A sampler of llama.cpp returns no status: it can only select nothing. */
            fprintf(stderr, "sparsample: %s\n", sps_last_error());
            place = -1;
        }
    }
    candidates->selected = place;
    self->rule.position++;
}

/* Under SPS_SEEDED, the rule is all the state that there is to reset or to clone. */
static void decoder_reset(struct llama_sampler *sampler) {
    ((decoder *)sampler->ctx)->rule.position = 0;
}

static struct llama_sampler *decoder_clone(const struct llama_sampler *sampler) {
    return sparsample_sampler(((const decoder *)sampler->ctx)->rule);
}

static void decoder_free(struct llama_sampler *sampler) {
    sps_context_free(((decoder *)sampler->ctx)->ctx);
    free(sampler->ctx);
}

/* NULL if memory ran out. */
static struct llama_sampler *sparsample_sampler(sps_decoding rule) {
    static struct llama_sampler_i interface = {
        .name = decoder_name,
        .apply = decoder_apply,
        .reset = decoder_reset,
        .clone = decoder_clone,
        .free = decoder_free,
    };
    decoder *self = malloc(sizeof *self);
    if (!self || !(self->ctx = sps_context_new(0, 0))) {
        free(self);
        return NULL;
    }
    self->rule = rule;
    self->rule.flags |= SPS_SEEDED;
    return llama_sampler_init(&interface, self);
}

enum { VOCABULARY = 2000, BANNED = 1234, DRAWS = 20000 };

static llama_token_data records[VOCABULARY];

/* What llama_sampler_sample does with a model's logits. These follow Zipf's law, from BANNED on. */
static llama_token_data_array step(struct llama_sampler *chain) {
    static float logits[VOCABULARY];
    if (logits[0] == 0)
        for (int rank = 0; rank < VOCABULARY; rank++)
            logits[(BANNED + 7 * rank) % VOCABULARY] = -logf(2.0f + (float)rank);
    for (llama_token id = 0; id < VOCABULARY; id++)
        records[id] = (llama_token_data){id, logits[id], 0};
    llama_token_data_array candidates = {records, VOCABULARY, -1, false};
    llama_sampler_apply(chain, &candidates);
    if (candidates.selected < 0) exit(1);
    return candidates;
}

static llama_token next_token(struct llama_sampler *chain) {
    return records[step(chain).selected].id;
}

static struct llama_sampler *chain_with_a_ban(void) {
    const llama_logit_bias ban = {BANNED, -INFINITY};
    struct llama_sampler *chain = llama_sampler_chain_init(llama_sampler_chain_default_params());
    llama_sampler_chain_add(chain, llama_sampler_init_logit_bias(VOCABULARY, 1, &ban));
    return chain;
}

int main(void) {
    sps_decoding rule = sps_decoding_default();
    rule.top_k = 40;
    rule.top_p = 0.95;
    rule.min_p = 0.05;
    rule.temperature = 0.8;
    rule.seed = 42;
    rule.flags = SPS_TEMPERATURE_LAST; /* llama.cpp's order */
    struct llama_sampler *ours = chain_with_a_ban(), *last = sparsample_sampler(rule);
    if (!last) return 1;
    llama_sampler_chain_add(ours, last);

    struct llama_sampler *theirs = chain_with_a_ban();
    llama_sampler_chain_add(theirs, llama_sampler_init_top_k(40));
    llama_sampler_chain_add(theirs, llama_sampler_init_top_p(0.95f, 1));
    llama_sampler_chain_add(theirs, llama_sampler_init_min_p(0.05f, 1));
    llama_sampler_chain_add(theirs, llama_sampler_init_temp(0.8f));
    llama_sampler_chain_add(theirs, llama_sampler_init_dist(42));

    static int counts[VOCABULARY];
    for (int draw = 0; draw < DRAWS; draw++) counts[next_token(ours)]++;
    const llama_token_data_array survivors = step(theirs);
    int among_survivors = 0;
    double chi_squared = 0;
    for (size_t i = 0; i < survivors.size; i++) {
        const double seen = counts[records[i].id], due = DRAWS * (double)records[i].p;
        among_survivors += counts[records[i].id];
        chi_squared += (seen - due) * (seen - due) / due;
    }
    printf("%d of %d draws are among llama.cpp's %zu survivors; chi-squared is %.1f\n",
           among_survivors, DRAWS, survivors.size, chi_squared);
    /* With up to 40 cells, the right law passes 100 less than once in a million seeds. */
    int failed = among_survivors != DRAWS || chi_squared > 100;

    llama_sampler_reset(ours);
    struct llama_sampler *copy = llama_sampler_clone(ours);
    for (int draw = 0; draw < 100; draw++) failed |= next_token(ours) != next_token(copy);

    llama_sampler_free(copy);
    llama_sampler_free(ours);
    llama_sampler_free(theirs);
    return failed;
}
