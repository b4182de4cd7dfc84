/* Test inputs, put together from their bits so that no platform's arithmetic has a say. */
#include "trial.h"

size_t size_of(sps_dtype dtype) {
    static const size_t sizes[DTYPES + 1] = {
        [SPS_F64] = 8, [SPS_F32] = 4, [SPS_F16] = 2, [SPS_BF16] = 2,
        [SPS_I32] = 4, [SPS_U32] = 4, [SPS_I64] = 8, [SPS_U64] = 8, [SPS_U8] = 1,
    };
    return sizes[dtype];
}

static void store(void *data, size_t size, size_t i, uint64_t bits) {
    if (size == 8) ((uint64_t *)data)[i] = bits;
    else if (size == 4) ((uint32_t *)data)[i] = (uint32_t)bits;
    else if (size == 2) ((uint16_t *)data)[i] = (uint16_t)bits;
    else ((uint8_t *)data)[i] = (uint8_t)bits;
}

/* Of eight numbers, seven are zero if SPARSE, none if EVEN, and one otherwise. */
static bool is_left_out(size_t i, size_t len, uint64_t random, profile profile) {
    return i != len / 2 && (random >> 52 & 7) < (profile == SPARSE ? 7u : profile != EVEN);
}

static void fill_integers(void *data, size_t len, sps_dtype dtype, profile profile, bool is_signed) {
    const bool has_sign = dtype == SPS_I32 || dtype == SPS_I64;
    const size_t size = size_of(dtype), widest = 8 * size - has_sign;
    for (size_t i = 0; i < len; i++) {
        const uint64_t random = scramble(i ^ (uint64_t)len << 32);
        size_t width = profile == VAST ? widest : profile == TINY ? 2 : widest / 2;
        if (profile == SKEWED && random >> 56 < 4) width = widest;
        uint64_t bits = scramble(random) >> (64 - width) | 1;
        if (is_signed && has_sign && random >> 55 & 1) bits = -bits;
        store(data, size, i, is_left_out(i, len, random, profile) ? 0 : bits);
    }
}

static void fill_floats(void *data, size_t len, sps_dtype dtype, profile profile, bool is_signed,
                        bool logits) {
    static const struct {
        unsigned exponent, mantissa;
    } widths[] = {
        [SPS_F64] = {11, 52}, [SPS_F32] = {8, 23}, [SPS_F16] = {5, 10}, [SPS_BF16] = {8, 7}};
    const unsigned mantissa = widths[dtype].mantissa, sign = mantissa + widths[dtype].exponent;
    const uint64_t infinite = (1u << widths[dtype].exponent) - 1, one = infinite / 2;
    const size_t size = size_of(dtype);

    for (size_t i = 0; i < len; i++) {
        const uint64_t random = scramble(i ^ (uint64_t)len << 32), octave = random >> 56;
        /* Below 1/8, so that an estimate of a million numbers still fits a half. */
        uint64_t exponent = one - 4 - octave % 4;
        if (profile == SKEWED) exponent = one - 4 - (octave < 4 ? 0 : 6 + octave % 5);
        if (profile == TINY) exponent = octave % 3;
        if (profile == VAST) exponent = infinite - 1 - octave % 3;
        uint64_t bits = exponent << mantissa | (random & ((UINT64_C(1) << mantissa) - 1)) | 1;
        if (is_signed || logits) bits |= (random >> 55 & 1) << sign;
        if (is_left_out(i, len, random, profile))
            bits = logits ? UINT64_C(1) << sign | infinite << mantissa : 0;
        store(data, size, i, bits);
    }
}

void fill_numbers(void *data, size_t len, sps_dtype dtype, profile profile, bool is_signed,
                  bool logits) {
    /* Making a long array takes longer than most calls on it, and tests ask for the same one many
     * times over. So the last is kept: one of doubles, as handles take, and one of another type. */
    static struct {
        uint64_t key, words[1200000];
    } kept[2];
    const size_t bytes = len * size_of(dtype), slot = dtype == SPS_F64;
    const bool is_long = len > 5000 && bytes <= sizeof kept->words;
    const uint64_t key =
        (uint64_t)len << 16 | dtype << 8 | profile << 2 | is_signed << 1 | logits;
    if (is_long && kept[slot].key == key) {
        memcpy(data, kept[slot].words, bytes);
        return;
    }
    if (dtype <= FLOATS) fill_floats(data, len, dtype, profile, is_signed, logits);
    else fill_integers(data, len, dtype, profile, is_signed);
    if (!is_long) return;
    kept[slot].key = key;
    memcpy(kept[slot].words, data, bytes);
}
