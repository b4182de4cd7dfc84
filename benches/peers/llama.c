/* llama.cpp's sampler chain, in its default order and with only the links that do something. */
#include <llama.h>
#include <stdlib.h>

typedef struct {
    struct llama_sampler *chain;
    size_t len;
    llama_token_data candidates[];
} decoder;

void *decoder_new(size_t len, size_t top_k, double top_p, double min_p, double temperature) {
    decoder *self = malloc(sizeof *self + len * sizeof(llama_token_data));
    if (!self) abort();
    struct llama_sampler *chain = llama_sampler_chain_init(llama_sampler_chain_default_params());
    if (top_k > 0) llama_sampler_chain_add(chain, llama_sampler_init_top_k((int32_t)top_k));
    if (top_p < 1) llama_sampler_chain_add(chain, llama_sampler_init_top_p((float)top_p, 0));
    if (min_p > 0) llama_sampler_chain_add(chain, llama_sampler_init_min_p((float)min_p, 0));
    if (temperature != 1)
        llama_sampler_chain_add(chain, llama_sampler_init_temp((float)temperature));
    llama_sampler_chain_add(chain, llama_sampler_init_dist(1));
    self->chain = chain;
    self->len = len;
    return self;
}

void decoder_free(void *peer) {
    llama_sampler_free(((decoder *)peer)->chain);
    free(peer);
}

/* For each row, what llama_sampler_sample does once a model has given the logits. */
void decode(void *peer, const float *logits, size_t rows, int64_t *tokens) {
    decoder *self = peer;
    const size_t len = self->len;
    for (size_t row = 0; row < rows; row++, logits += len) {
        for (size_t i = 0; i < len; i++) {
            self->candidates[i] = (llama_token_data){(llama_token)i, logits[i], 0};
        }
        llama_token_data_array array = {self->candidates, len, -1, false};
        llama_sampler_apply(self->chain, &array);
        tokens[row] = array.data[array.selected].id;
    }
}
