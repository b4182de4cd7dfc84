/*
 * sparsample: weighted random sampling and unbiased sparsification. MIT OR Apache-2.0.
 * Generated from src/ffi by `make header`; edit it there.
 *
 * A VIEW (sps_vector, sps_matrix) says where your numbers are. A SCHEME says how k indices are
 * drawn. Three verbs take any view and any scheme:
 *
 *   sps_sample     the indices drawn
 *   sps_sparsify   the indices, with values that make a sparse estimate of the input: an unbiased
 *                  one, except under SPS_TOP_K
 *   sps_inclusion  each index's probability of being drawn at least once
 *
 *   sps_context *ctx = sps_context_new(42, 0);
 *   const double v[] = {0.99, -0.005, 0.005, 0, 0};
 *   int64_t index[2]; double value[2]; size_t count;
 *   if (sps_sparsify(ctx, sps_f64(v, 5), 2, SPS_MIN_VARIANCE, index, sps_f64_out(value, 2), &count))
 *       fprintf(stderr, "%s\n", sps_last_error());
 *   sps_context_free(ctx);
 *
 * Types and constants come first below. The calls follow, the simplest first:
 *
 *   sps_context_new                  a generator and scratch memory, for every call that draws
 *   sps_f64, sps_i32, sps_softmax    views of floats, integers and logits
 *   sps_sample, sps_sparsify         one vector
 *   sps_sparsify_2_4, sps_prune_2_4  N of every M: unbiased, or the largest
 *   sps_dense, sps_sample_rows       matrices, row by row; sps_sample_matrix takes a budget
 *   sps_sample_tokens                decoding, with top-k, top-p and min-p
 *   sps_tree_new                     a handle for weights that change
 *   sps_alias_new, sps_graph_new     handles for weights that do not: a vector, or a graph to walk
 *   sps_inclusion, sps_summary       probabilities; the total and the effective sample size
 *   sps_reservoir_new                a handle for weights that stream past
 *
 * These rules hold for every call.
 *
 * Failure. A call that can fail returns an sps_status, and sps_last_error() names the cause and
 *   the place. A failed call changes no handle, no generator state and no input. Its output arrays
 *   hold unspecified values, its `count` is 0, and a handle that it was to create is NULL. Any such
 *   call may return SPS_ERR_ARGUMENT or SPS_ERR_MEMORY; other errors are listed with the call. The
 *   library never aborts or prints, also when memory runs out. No call is a cancellation point.
 *
 * Memory. You own every array. No pointer is kept after a call returns. Contiguous input is read
 *   where it lies, and needs only its element's alignment. Outputs must not overlap inputs or each
 *   other, and nobody may write to an input during the call. (NULL, 0) is an empty array. Freeing
 *   NULL does nothing. Slots past `count` hold unspecified values.
 *
 * Weights are finite and not negative (-0.0 is zero), of any scale from subnormal to DBL_MAX, and
 *   need not sum to 1. A zero weight is never drawn, except under SPS_UNIFORM. Sums are kept in
 *   double precision, and a draw has at least 52 random bits behind it, whatever the input type.
 *   Only unbiased 2:4 may work in single precision, and then draws on 32 bits.
 *
 * Counts. k = 0 succeeds with count 0. When fewer than k can be drawn, the call succeeds and
 *   *count says how many; with count == NULL that is SPS_ERR_EMPTY.
 *
 * Threads. A context serves one thread at a time. Any number of threads may use a handle through
 *   const pointers at once; a call that takes it non-const needs it alone.
 *
 * Reproducibility. The same generator state and input give the same bits on every instruction set
 *   and thread count. The generator's stream never changes. Which indices a seed gives may change
 *   in a release whose changelog says so; their distribution does not.
 */

#ifndef SPARSAMPLE_H
#define SPARSAMPLE_H

#include <stddef.h>
#include <stdint.h>

#define SPS_VERSION_MAJOR 0
#define SPS_VERSION_MINOR 2
#define SPS_VERSION_PATCH 0

/**
 * Draws with replacement from weights that never change, in O(1) a draw (Walker's alias method).
 * It takes 8 bytes an item, also while it is built, and only memory limits its length.
 * Probabilities are held in steps of at most 2^-61, so an item whose share is below 2^-62 may never
 * be drawn. Any number of threads may draw from one table, each with its own context.
 */
typedef struct sps_alias sps_alias;

/**
 * A PCG64DXSM generator, scratch memory that calls reuse, and a thread count. It serves one thread
 * at a time, and may move between threads. The scratch memory grows to what the largest call
 * needed, and is released by sps_context_free.
 */
typedef struct sps_context sps_context;

/**
 * A weighted graph that never changes, for neighbour sampling and random walks: an alias table for
 * each row of a matrix. Every stored value is an edge from its row to its column, so a column that
 * a row stores twice is two edges. Within a row, probabilities are as fine as sps_alias's.
 *
 * It takes 16 bytes a row, and for each stored value 30 bytes if the matrix is square, otherwise 16
 * (24 from 2^32 columns on). Any number of threads may use one graph, each with its own context.
 */
typedef struct sps_graph sps_graph;

/**
 * A sample of up to k items from a stream of any length, in O(k) memory. What its scheme
 * promises below holds over all that it has seen, however that was cut into pushes, offers and
 * shards, and in whichever order the shards were merged. An item is an id of your choice, not negative, and a
 * weight. Ids are not compared: one that comes twice is two items, and may be held twice.
 *
 * Any number of threads may get, save or merge from one reservoir at once.
 */
typedef struct sps_reservoir sps_reservoir;

/**
 * Weights that change between draws, held as doubles in a sum tree. A draw or a change costs
 * O(log n), and far less for each item of a batch.
 *
 * It does not drift: after any history it answers bit for bit as a tree newly built from its
 * weights. A change that would take the total past DBL_MAX is refused with SPS_ERR_OVERFLOW. An
 * index outside [0, length) is SPS_ERR_INDEX, and a NaN, infinite or negative weight SPS_ERR_VALUE.
 *
 * It takes 9.2 bytes an item at a million items and about 10 at a thousand, and half a byte more
 * once sps_tree_extremes was called. Growing reserves up to half as much again, untouched until it
 * is used; shrinking to a quarter gives memory back.
 */
typedef struct sps_tree sps_tree;

/**
 * SPS_OK, which is 0, or one of the SPS_ERR_ codes.
 */
typedef int32_t sps_status;

/**
 * An element type. Any can be read; only SPS_F64, SPS_F32, SPS_F16 and SPS_BF16 can be written, or
 * hold logits.
 */
typedef uint32_t sps_dtype;

/**
 * How a view's numbers are read: SPS_PLAIN or SPS_SOFTMAX.
 */
typedef uint32_t sps_transform;

/**
 * Your numbers, to be read. Make one with sps_f64, sps_f32, sps_f16, sps_bf16, an integer
 * view such as sps_i32, or sps_ones. A view owns nothing, and is checked by the call that gets it.
 */
typedef struct sps_vector {
  /**
   * The first element.
   */
  const void *data;
  /**
   * The number of elements.
   */
  size_t len;
  /**
   * Their type.
   */
  sps_dtype dtype;
  /**
   * How they are read.
   */
  sps_transform transform;
  /**
   * Used only under SPS_SOFTMAX.
   */
  double temperature;
} sps_vector;

/**
 * Your memory, to be written. Make one with sps_f64_out, sps_f32_out, sps_f16_out or sps_bf16_out.
 * Its type need not be the input's. Values are rounded to nearest into f32, and stochastically into
 * f16 and bf16, which keeps the estimate unbiased; SPS_TOP_K and pruning always round to nearest. One
 * too large for the type is SPS_ERR_OVERFLOW.
 */
typedef struct sps_buffer {
  /**
   * The first slot.
   */
  void *data;
  /**
   * The number of slots.
   */
  size_t len;
  /**
   * Their type.
   */
  sps_dtype dtype;
} sps_buffer;

/**
 * How k indices are drawn, and what value sps_sparsify stores for each. The constants describe
 * themselves in these terms: n is the length of the input v, a[j] = |v[j]|, S is the sum of a, and
 * c[j] is the number of times that j was drawn. A stored value has the sign of v[j].
 */
typedef uint32_t sps_scheme;

/**
 * Your numbers as rows. Make one with sps_dense, sps_strided, sps_csr32 or sps_csr64, and perhaps
 * sps_select_rows. The same numbers give the same result in any dense layout.
 */
typedef struct sps_matrix {
  /**
   * All the stored numbers. A softmax applies to each row by itself.
   */
  struct sps_vector values;
  /**
   * The number of rows, before any selection.
   */
  size_t rows;
  /**
   * The number of columns.
   */
  size_t cols;
  /**
   * Dense: elements from one row to the next.
   */
  size_t row_stride;
  /**
   * Dense: elements from one column to the next.
   */
  size_t col_stride;
  /**
   * CSR: where in `values` each row starts, and where the last ends.
   */
  const void *offsets;
  /**
   * CSR: the column of each value, or NULL.
   */
  const void *columns;
  /**
   * 0 if dense; for CSR, 32 or 64: the width of `offsets` and `columns`.
   */
  uint32_t index_bits;
  /**
   * The rows to use, or NULL for all.
   */
  const int64_t *selected;
  /**
   * How many are selected.
   */
  size_t selected_len;
} sps_matrix;

/**
 * How many draws the rows of a matrix get. Make one with sps_per_row, sps_by_row or sps_in_total.
 */
typedef struct sps_budget {
  /**
   * The number for each row, or in total.
   */
  size_t k;
  /**
   * By row: the numbers.
   */
  const int64_t *each;
  /**
   * By row: how many they are.
   */
  size_t each_len;
  /**
   * 1 per row, 2 by row, 3 in total.
   */
  uint32_t kind;
} sps_budget;

/**
 * Your memory for the pattern of a CSR matrix. Make one with sps_csr32_out or sps_csr64_out. The
 * results of the i-th row are in the slots from offsets[i] up to offsets[i + 1].
 */
typedef struct sps_csr_out {
  /**
   * One slot more than there are rows, or selected rows.
   */
  void *offsets;
  /**
   * The column of each result.
   */
  void *columns;
  /**
   * NULL, as it is made. Set it to get each result's position in the matrix's `values`, which is
   * its edge number.
   */
  int64_t *entries;
  /**
   * The slots of `columns`, and of `entries`.
   */
  size_t capacity;
  /**
   * 32 or 64: the width of `offsets` and `columns`.
   */
  uint32_t index_bits;
} sps_csr_out;

/**
 * How a row of logits becomes a distribution over tokens. Start from sps_decoding_default.
 *
 * Tokens rank by logit, and equal logits by lower index. The steps are temperature, top-k, top-p and
 * min-p, each on what the last left, renormalised. The likeliest token always survives.
 *
 * For the distribution of Hugging Face, set SPS_KEEP_TIES; of llama.cpp, SPS_TEMPERATURE_LAST; of
 * vLLM, SPS_MIN_P_FIRST | SPS_KEEP_TIES.
 */
typedef struct sps_decoding {
  /**
   * Divides the logits. Finite and not negative; 0 is greedy, and takes the first maximum.
   */
  double temperature;
  /**
   * Keeps the shortest prefix whose mass reaches this, or falls short by a millionth of it at most.
   * In (0, 1]; 1 keeps all.
   */
  double top_p;
  /**
   * Keeps those with at least this share of the largest probability. In [0, 1]; 0 keeps all.
   */
  double min_p;
  /**
   * Keeps so many; 0 keeps all.
   */
  size_t top_k;
  /**
   * Used only under SPS_SEEDED: one for each request, say.
   */
  uint64_t seed;
  /**
   * Used only under SPS_SEEDED: the token's place in its text, say.
   */
  uint64_t position;
  /**
   * Any of SPS_TEMPERATURE_LAST, SPS_MIN_P_FIRST, SPS_KEEP_TIES, SPS_SEEDED and
   * SPS_RAW_LOG_PROBABILITY. Another bit is SPS_ERR_ARGUMENT.
   */
  uint32_t flags;
} sps_decoding;

/**
 * A bit of `sps_decoding.flags`.
 */
typedef uint32_t sps_decoding_flag;

/**
 * The call succeeded.
 */
#define SPS_OK 0

/**
 * A NULL or misaligned pointer, an unknown enumerator, an impossible size or shape, or an output
 * that overlaps another argument.
 */
#define SPS_ERR_ARGUMENT 1

/**
 * A NaN, an infinity or a negative weight.
 */
#define SPS_ERR_VALUE 2

/**
 * An index, offset or mass out of range.
 */
#define SPS_ERR_INDEX 3

/**
 * Nothing, or too little, to draw from.
 */
#define SPS_ERR_EMPTY 4

/**
 * An output buffer is too small.
 */
#define SPS_ERR_CAPACITY 5

/**
 * A total or an output value does not fit its type.
 */
#define SPS_ERR_OVERFLOW 6

/**
 * Memory ran out.
 */
#define SPS_ERR_MEMORY 7

/**
 * Bytes that are not a saved handle of this kind, are damaged, or come from a newer release.
 */
#define SPS_ERR_FORMAT 8

/**
 * A bug in the library. Free the handles that the call could change.
 */
#define SPS_ERR_INTERNAL 9

/**
 * double.
 */
#define SPS_F64 1

/**
 * float.
 */
#define SPS_F32 2

/**
 * IEEE 754 half precision, held in a uint16_t.
 */
#define SPS_F16 3

/**
 * bfloat16, held in a uint16_t.
 */
#define SPS_BF16 4

/**
 * int32_t.
 */
#define SPS_I32 5

/**
 * uint32_t.
 */
#define SPS_U32 6

/**
 * int64_t.
 */
#define SPS_I64 7

/**
 * uint64_t.
 */
#define SPS_U64 8

/**
 * uint8_t.
 */
#define SPS_U8 9

/**
 * No memory: every number is 1, and `data` is ignored.
 */
#define SPS_ONES 10

/**
 * As they are.
 */
#define SPS_PLAIN 0

/**
 * As logits; see sps_softmax.
 */
#define SPS_SOFTMAX 1

/**
 * k independent indices, each equally likely whatever its weight. The weights are still checked.
 * Stores c[j] n a[j] / k. A baseline for comparison: its variance is very high.
 */
#define SPS_UNIFORM 1

/**
 * k independent indices, j with probability a[j] / S. Stores c[j] S / k.
 */
#define SPS_WITH_REPLACEMENT 2

/**
 * k distinct indices in draw order, each in proportion to the weights that remain, as
 * numpy.random.choice(replace=False) draws them. The chance that j is among them is NOT
 * proportional to a[j]; for that, use SPS_MIN_VARIANCE. Stores (g + (k - i) a[j]) / k for the i-th
 * draw, i = 1..k, where g is the mass that remained before it (Des Raj's estimator).
 */
#define SPS_WITHOUT_REPLACEMENT 3

/**
 * One independent draw from each of k equal slices of the cumulative weight, so ascending, with
 * repeats. For prioritized replay and particle filters. Stores c[j] S / k.
 */
#define SPS_STRATIFIED 4

/**
 * k distinct indices, ascending. j is among them with probability min(1, a[j] / t), where t makes
 * these sum to k: in proportion to its weight as far as can be, unlike SPS_WITHOUT_REPLACEMENT. No
 * two indices are positively correlated. Stores max(a[j], t), which has the least squared error of
 * any unbiased k-sparse estimate. If in doubt, sparsify with this.
 */
#define SPS_MIN_VARIANCE 5

/**
 * With ONE uniform u, the items at the masses (i + u) S / k, i = 0..k-1, so ascending, with repeats.
 * c[j] is the floor or the ceiling of k a[j] / S, to within rounding. It is the usual resampling of a
 * particle filter. Its draws are not independent, and may be positively correlated. Stores c[j] S / k.
 */
#define SPS_SYSTEMATIC 6

/**
 * The k largest positive weights, largest first; of a softmax view, the largest logits. Ties go to the
 * lower index, and in a CSR matrix to the entry that is stored first. It uses no random number, and
 * leaves the generator alone. Stores v[j] itself, rounded to nearest into any narrower type. So it is
 * BIASED: the one scheme whose expectation is not the input. It needs the slots of SPS_MIN_VARIANCE,
 * and like it reads all the weights of a tree. Reservoirs refuse it.
 */
#define SPS_TOP_K 7

/**
 * The cuts are made at temperature 1, and only the draw at the rule's temperature.
 */
#define SPS_TEMPERATURE_LAST 1

/**
 * Min-p comes before top-k and top-p.
 */
#define SPS_MIN_P_FIRST 2

/**
 * Top-k keeps all the tokens that tie with the k-th.
 */
#define SPS_KEEP_TIES 4

/**
 * The draw comes from the rule's seed and position. The token then depends on the row and its rule
 * alone: not on the context, the row's place or the other rows. All pairs of seed and position are
 * independent. A call whose rules all have this leaves the context's generator alone.
 */
#define SPS_SEEDED 8

/**
 * The log-probability is that under softmax(logits), before temperature and cuts.
 */
#define SPS_RAW_LOG_PROBABILITY 16

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * The name of a status, such as "SPS_ERR_VALUE", or "unknown status". A static string.
 */
const char *sps_status_name(sps_status status);

/**
 * The message of this thread's latest failure, such as "weights[17] is NaN", or "" if there has
 * been none. Never NULL. The thread's next failure overwrites it; a success does not clear it.
 */
const char *sps_last_error(void);

/**
 * The version of the library that is loaded, as "major.minor.patch". A static string.
 */
const char *sps_version(void);

/**
 * The instruction set in use: "avx512", "avx2" or "baseline" (SSE2) on x86-64, "baseline" on 32-bit
 * x86, "neon" on AArch64, "simd128" in WebAssembly built with it, and "portable" elsewhere. A static
 * string. SPARSAMPLE_SIMD=avx2 or baseline in the environment lowers it on x86-64; it is read once, at
 * first use. Results do not depend on it.
 */
const char *sps_simd_level(void);

/**
 * A new context, or NULL if memory ran out. The streams of one seed are independent: give each
 * thread, process or shard its own.
 */
struct sps_context *sps_context_new(uint64_t seed, uint64_t stream);

/**
 * A new context seeded by the operating system, or NULL if memory or entropy could not be had.
 */
struct sps_context *sps_context_from_entropy(void);

/**
 * Frees a context.
 */
void sps_context_free(struct sps_context *ctx);

/**
 * Sets the generator as sps_context_new(seed, stream) would have it, in a few nanoseconds. The scratch
 * memory and the thread count stay. With a key and a counter for its arguments, a result depends on
 * those alone, and not on which context or thread made it.
 */
sps_status sps_context_seed(struct sps_context *ctx,
                            uint64_t seed,
                            uint64_t stream);

/**
 * The message of the latest failed call that was given this context, or "" if there has been none or
 * `ctx` is NULL. It is for hosts whose calls hop between threads, as in Go and Node, and so cannot
 * use sps_last_error. It lies in the context, until the next such failure.
 */
const char *sps_context_last_error(const struct sps_context *ctx);

/**
 * Lets calls use up to `threads` threads, the caller's included: 1 by default, 0 for every core that
 * the affinity mask and a container's CPU quota allow, never more than 256. They share out rows,
 * groups and walks; and where one long vector is sampled or sparsified, the pass that checks and
 * sums it and its draws under SPS_MIN_VARIANCE. They end with the call, small jobs start none, and
 * a call carries on without any that cannot be started. Results and errors do not depend on the
 * number.
 */
sps_status sps_context_set_threads(struct sps_context *ctx,
                                   size_t threads);

/**
 * Writes the generator's state to four slots, as NumPy's PCG64DXSM has it: state high, state low,
 * inc high, inc low.
 */
sps_status sps_context_get_state(const struct sps_context *ctx, uint64_t state[4]);

/**
 * Sets the generator to the four words that sps_context_get_state or NumPy gave. The increment,
 * and so `state[3]`, must be odd.
 */
sps_status sps_context_set_state(struct sps_context *ctx, const uint64_t state[4]);

/**
 * Fills `out` with `len` uniform numbers in [0, 1): those that NumPy's Generator.random gives from
 * the same state.
 */
sps_status sps_context_uniform(struct sps_context *ctx, double *out, size_t len);

/**
 * A view of `len` doubles.
 */
struct sps_vector sps_f64(const double *data, size_t len);

/**
 * A view of `len` floats.
 */
struct sps_vector sps_f32(const float *data, size_t len);

/**
 * A view of `len` IEEE halves.
 */
struct sps_vector sps_f16(const uint16_t *data, size_t len);

/**
 * A view of `len` bfloat16 numbers.
 */
struct sps_vector sps_bf16(const uint16_t *data, size_t len);

/**
 * A view of `len` int32_t. Integers of every type are read in place, wherever a plain view is. Each
 * counts as the nearest double, so no sum of them wraps. They cannot be logits.
 */
struct sps_vector sps_i32(const int32_t *data, size_t len);

/**
 * A view of `len` uint32_t.
 */
struct sps_vector sps_u32(const uint32_t *data, size_t len);

/**
 * A view of `len` int64_t.
 */
struct sps_vector sps_i64(const int64_t *data, size_t len);

/**
 * A view of `len` uint64_t.
 */
struct sps_vector sps_u64(const uint64_t *data, size_t len);

/**
 * A view of `len` bytes, such as counts or a Boolean mask. Where a call keeps a twentieth of the size of
 * other weights, it keeps a tenth of these.
 */
struct sps_vector sps_u8(const uint8_t *data,
                         size_t len);

/**
 * `len` weights of 1, for which nothing is read: at most 2^53, or 2^31 - 1 where size_t has 32 bits.
 * It serves wherever a plain view does.
 * Sampling or sparsifying k of them, or of a row of them, takes O(k) time and memory under every
 * scheme. So as the values of a CSR matrix, an unweighted graph, it may leave unchecked the columns
 * that are not drawn.
 * SPS_MIN_VARIANCE makes every set of k equally likely. The indices that a seed gives are not those
 * that it gives for an array of ones.
 */
struct sps_vector sps_ones(size_t len);

/**
 * Room for `len` doubles.
 */
struct sps_buffer sps_f64_out(double *data, size_t len);

/**
 * Room for `len` floats.
 */
struct sps_buffer sps_f32_out(float *data, size_t len);

/**
 * Room for `len` IEEE halves.
 */
struct sps_buffer sps_f16_out(uint16_t *data, size_t len);

/**
 * Room for `len` bfloat16 numbers.
 */
struct sps_buffer sps_bf16_out(uint16_t *data, size_t len);

/**
 * Reads `logits` as softmax(logits / temperature), row by row in a matrix, without making a copy.
 * -inf is a zero weight, and NaN and +inf are SPS_ERR_VALUE. The temperature must be finite and
 * positive, or the call that gets the view returns SPS_ERR_ARGUMENT. Every finite logit is a
 * positive weight, however far below the rest: schemes that draw distinct indices reach it, at the
 * right odds. Calls that see only part of a population (sps_tree_set_many, sps_reservoir_push)
 * refuse this view.
 */
struct sps_vector sps_softmax(struct sps_vector logits, double temperature);

/**
 * Draws k indices into `indices`, and sets `*count`, which may be NULL, to the number drawn.
 *
 * `indices` needs k slots; min(k, n) are enough under SPS_WITHOUT_REPLACEMENT and
 * SPS_MIN_VARIANCE, where k = SIZE_MAX draws every positive weight.
 *
 * Cost: one read of the weights, and O(k log n). For k much below n, the context keeps O(k) memory
 * and at most a twentieth of the weights' size.
 *
 * Errors: SPS_ERR_VALUE; SPS_ERR_EMPTY if fewer than k were drawn and `count` is NULL.
 */
sps_status sps_sample(struct sps_context *ctx,
                      struct sps_vector weights,
                      size_t k,
                      sps_scheme scheme,
                      int64_t *indices,
                      size_t *count);

/**
 * Writes a sparse vector whose expectation is `vector`, which may be signed and of any norm: its
 * `*count` indices, ascending and distinct, and their values, none of them zero. Only SPS_TOP_K is
 * biased.
 *
 * It has at most k entries, and exactly k under SPS_WITHOUT_REPLACEMENT and SPS_MIN_VARIANCE unless
 * a value rounds to zero in the output type. A vector with at most k nonzeros comes back as it is,
 * under every scheme. `indices` and `values` need min(k, n) slots. `count` must not be NULL.
 *
 * Cost: as sps_sample, with a second look at the stretches that hold large entries.
 *
 * Errors: SPS_ERR_VALUE; SPS_ERR_CAPACITY if `values` is too short; SPS_ERR_OVERFLOW.
 */
sps_status sps_sparsify(struct sps_context *ctx,
                        struct sps_vector vector,
                        size_t k,
                        sps_scheme scheme,
                        int64_t *indices,
                        struct sps_buffer values,
                        size_t *count);

/**
 * Replaces `vector` with what sps_sparsify would make of it, and zeros elsewhere. A call that fails
 * leaves it whole.
 *
 * Errors: SPS_ERR_VALUE; SPS_ERR_OVERFLOW.
 */
sps_status sps_sparsify_in_place(struct sps_context *ctx,
                                 struct sps_buffer vector,
                                 size_t k,
                                 sps_scheme scheme);

/**
 * Unbiased N:M sparsity: keeps `keep` of every `group` consecutive numbers, with the probabilities
 * and values of SPS_MIN_VARIANCE within each group. Groups are independent, and no two positions
 * are positively correlated. `group` is from 1 to 256, `keep` is at most `group`, and the length
 * is a multiple of `group`. A softmax view is normalised over the whole vector.
 *
 * `positions` and `values` need length / group * keep slots. Each group fills `keep` of them, with
 * ascending distinct positions within the group. One with at most `keep` nonzeros comes back
 * exactly, padded with zero values.
 *
 * Errors: SPS_ERR_VALUE, SPS_ERR_CAPACITY, SPS_ERR_OVERFLOW. Cost: O(length), with up to `keep`
 * passes over a group whose sizes fall steeply; 65 KiB of scratch memory for each thread.
 */
sps_status sps_sparsify_groups(struct sps_context *ctx,
                               struct sps_vector vector,
                               size_t keep,
                               size_t group,
                               uint8_t *positions,
                               struct sps_buffer values);

/**
 * sps_sparsify_groups for 2 of 4, with the same draws and the positions packed. Both calls take a
 * faster path for this pattern, in single precision unless the input or the output is f64 or the
 * view is a softmax.
 *
 * `values` needs length / 2 slots, and `metadata` (length + 7) / 8 bytes. A group is the nibble
 * `first | second << 2`, and the earlier group is in the low half of its byte: NVIDIA's logical
 * layout for 16-bit values, before any library's interleaving, such as that of PyTorch's CUTLASS
 * tensors. After an odd number of groups, the last half is 0.
 */
sps_status sps_sparsify_2_4(struct sps_context *ctx,
                            struct sps_vector vector,
                            uint8_t *metadata,
                            struct sps_buffer values);

/**
 * Magnitude pruning: keeps the `keep` numbers of largest magnitude in every `group` consecutive ones,
 * with ties to the lower position. The arguments and the layout are those of sps_sparsify_groups,
 * and the values those of SPS_TOP_K, so the result is BIASED. It uses no random number.
 *
 * Errors: SPS_ERR_VALUE, SPS_ERR_CAPACITY, SPS_ERR_OVERFLOW. Cost: O(length); 50 KiB of scratch
 * memory for each thread.
 */
sps_status sps_prune_groups(struct sps_context *ctx,
                            struct sps_vector vector,
                            size_t keep,
                            size_t group,
                            uint8_t *positions,
                            struct sps_buffer values);

/**
 * sps_prune_groups for 2 of 4, with the positions packed as sps_sparsify_2_4 packs them. Both calls
 * take a faster path for this pattern, and the fastest if `values` has the type of `vector`.
 */
sps_status sps_prune_2_4(struct sps_context *ctx,
                         struct sps_vector vector,
                         uint8_t *metadata,
                         struct sps_buffer values);

/**
 * A row-major matrix. `values` holds at least rows * cols numbers.
 */
struct sps_matrix sps_dense(struct sps_vector values, size_t rows, size_t cols);

/**
 * A matrix whose entry (i, j) is values[i * row_stride + j * col_stride], which must lie within
 * `values`. Column-major is row_stride = 1, col_stride = rows; a stride may be 0. Unless col_stride
 * is 1, each thread copies rows into the context to read them: one row, or a few if that is at most
 * a thirty-second of the rows.
 */
struct sps_matrix sps_strided(struct sps_vector values,
                              size_t rows,
                              size_t cols,
                              size_t row_stride,
                              size_t col_stride);

/**
 * A matrix in compressed sparse rows. Row i holds the values from offsets[i] up to offsets[i + 1],
 * so `offsets` has rows + 1 entries, and `columns` has one for each value.
 *
 * Each stored value is an item of its own: n is the length of its row, and a column stored twice
 * can come back twice. Columns need not be sorted; results that ascend do so by column. With
 * `columns` NULL, `cols` is ignored and the indices returned are positions within the row, as for
 * ragged rows or edge numbers.
 */
struct sps_matrix sps_csr32(struct sps_vector values,
                            size_t rows,
                            size_t cols,
                            const int32_t *offsets,
                            const int32_t *columns);

/**
 * sps_csr32 with 64-bit offsets and columns.
 */
struct sps_matrix sps_csr64(struct sps_vector values,
                            size_t rows,
                            size_t cols,
                            const int64_t *offsets,
                            const int64_t *columns);

/**
 * The `len` rows of `matrix` that `rows` names, in that order, in place of any earlier selection. A
 * repeated row is drawn from afresh. Only these rows are read or checked, and errors name them by
 * their number in `matrix`. An empty selection, (NULL, 0) too, has no rows.
 */
struct sps_matrix sps_select_rows(struct sps_matrix matrix, const int64_t *rows, size_t len);

/**
 * sps_sample for each row, independently. The draws of the i-th row are those from
 * indices[offsets[i]] up to indices[offsets[i + 1]], and may be fewer than k.
 *
 * `offsets` needs one slot more than there are rows, or selected rows. `indices` needs k slots for
 * each row; min(k, row length) are enough under SPS_WITHOUT_REPLACEMENT and SPS_MIN_VARIANCE.
 *
 * Errors name the row: SPS_ERR_VALUE; SPS_ERR_INDEX for a selected row, a CSR offset or a column
 * out of range, and for offsets that fall.
 */
sps_status sps_sample_rows(struct sps_context *ctx,
                           struct sps_matrix weights,
                           size_t k,
                           sps_scheme scheme,
                           int64_t *offsets,
                           int64_t *indices);

/**
 * sps_sparsify for each row, independently. `offsets`, `indices` and `values` become a CSR matrix
 * whose expectation is `matrix`.
 *
 * `offsets` needs one slot more than there are rows, or selected rows. `indices` and `values` need
 * min(k, row length) slots for each row.
 *
 * Errors: as sps_sample_rows; SPS_ERR_CAPACITY if `values` is too short; SPS_ERR_OVERFLOW.
 */
sps_status sps_sparsify_rows(struct sps_context *ctx,
                             struct sps_matrix matrix,
                             size_t k,
                             sps_scheme scheme,
                             int64_t *offsets,
                             int64_t *indices,
                             struct sps_buffer values);

/**
 * k draws from each row, independently.
 */
struct sps_budget sps_per_row(size_t k);

/**
 * k[i] draws from the i-th row, or selected row, independently. The call that gets it returns
 * SPS_ERR_ARGUMENT unless `len` is the number of those rows and no k[i] is negative.
 */
struct sps_budget sps_by_row(const int64_t *k, size_t len);

/**
 * k draws in all, with the law of one vector that holds the entries row after row: at most 2^53. The
 * draws are then grouped by row, and keep their order within each. Of a softmax view, the entries
 * are each row's own probabilities.
 *
 * The values are read in place, unless they are a selection of CSR rows, which is copied. The context
 * keeps what it would for the vector, and O(k) more; for that selection, also 8 bytes a row; and for a
 * softmax view 24 bytes a row, and what it would for doubles. A column-major matrix is read in row
 * order, which is several times slower, and on one thread: its transpose gives CSC at full speed.
 */
struct sps_budget sps_in_total(size_t k);

/**
 * Room for 32-bit offsets, and `capacity` columns. A call returns SPS_ERR_OVERFLOW if it needs more
 * than INT32_MAX slots, or draws a column above INT32_MAX.
 */
struct sps_csr_out sps_csr32_out(int32_t *offsets, int32_t *columns, size_t capacity);

/**
 * Room for 64-bit offsets, and `capacity` columns.
 */
struct sps_csr_out sps_csr64_out(int64_t *offsets, int64_t *columns, size_t capacity);

/**
 * Draws from a matrix under a budget. With sps_per_row it gives what sps_sample_rows does. Neither the
 * width of `out` nor asking for its entries changes what is drawn.
 *
 * `out` needs the slots that sps_sample would for each row that is not empty, or under sps_in_total
 * for the one vector: k, or no more than the length under schemes that draw distinct indices.
 *
 * Errors: as sps_sample_rows; SPS_ERR_CAPACITY, with the slots needed in the message;
 * SPS_ERR_OVERFLOW.
 */
sps_status sps_sample_matrix(struct sps_context *ctx,
                             struct sps_matrix weights,
                             struct sps_budget budget,
                             sps_scheme scheme,
                             struct sps_csr_out out);

/**
 * Makes `out` and `values` a CSR matrix whose expectation is `matrix`, with ascending columns and no
 * zeros. With sps_per_row it gives what sps_sparsify_rows does; a vector, as a matrix of one row, can
 * so get 32-bit indices. Under sps_in_total, SPS_MIN_VARIANCE has the least expected squared
 * Frobenius error of any unbiased estimate with k entries.
 *
 * `out` and `values` need min(k, row length) slots for each row, or under sps_in_total the lesser of k
 * and the number of entries.
 *
 * Errors: as sps_sample_matrix.
 */
sps_status sps_sparsify_matrix(struct sps_context *ctx,
                               struct sps_matrix matrix,
                               struct sps_budget budget,
                               sps_scheme scheme,
                               struct sps_csr_out out,
                               struct sps_buffer values);

/**
 * Temperature 1, no cut and no flag.
 */
struct sps_decoding sps_decoding_default(void);

/**
 * Draws a token from each row of `logits`, or each selected row, independently. `rules_len` is 1, for
 * one rule that serves all, or the number of those rows. `tokens` has a slot for each, and so has
 * `log_probabilities` unless it is NULL. A log-probability is that of the distribution drawn from,
 * unless the rule has SPS_RAW_LOG_PROBABILITY. Asking for it changes no token.
 *
 * The logits are a plain view of a floating-point type, in any layout; -inf is masked. In a CSR
 * matrix with columns, the tokens are those columns, in whatever order they are stored.
 * The softmax is right to 2e-9, and for f64 logits to double precision.
 *
 * Cost: one read of a row and a second look at its likeliest stretches, with no sort. Top-p without
 * top-k may need a pass of exponentials too, as does a log-probability that is raw or has no cut. For
 * rows of up to 2^20 logits, each thread reserves 32 bytes a logit, and touches only what it needs.
 *
 * Errors name the row, or the rule and its field: SPS_ERR_VALUE for NaN and +inf; SPS_ERR_EMPTY for a
 * row with nothing unmasked; SPS_ERR_INDEX as for sps_sample_rows; SPS_ERR_ARGUMENT for a field out
 * of range, and for one rule with SPS_SEEDED that would serve several rows.
 */
sps_status sps_sample_tokens(struct sps_context *ctx,
                             struct sps_matrix logits,
                             const struct sps_decoding *rules,
                             size_t rules_len,
                             int64_t *tokens,
                             double *log_probabilities);

/**
 * What sps_sample_tokens draws from, for one row: the survivors, likeliest first, and their
 * probabilities. `*count` is how many there are in all, and the first `capacity` of them are written.
 * `tokens` has min(capacity, logits.len) slots, and so has `probabilities` unless it is NULL.
 *
 * A finite logit that no cut removes is a survivor, even if its probability is too small for a double.
 * At temperature 0 there is one survivor. SPS_SEEDED and SPS_RAW_LOG_PROBABILITY have no effect, and
 * the generator is left alone.
 *
 * Cost: as sps_sample_tokens, plus a pass over the survivors, and a sort of those that are written.
 * Errors: as sps_sample_tokens.
 */
sps_status sps_token_candidates(struct sps_context *ctx,
                                struct sps_vector logits,
                                const struct sps_decoding *rule,
                                size_t capacity,
                                int64_t *tokens,
                                double *probabilities,
                                size_t *count);

/**
 * Builds a tree from a copy of `weights`, in O(n). They may be none, or all zero. From an
 * sps_softmax view it takes the probabilities, of which those too small for a double are zero.
 */
sps_status sps_tree_new(struct sps_vector weights, struct sps_tree **out);

/**
 * Makes an independent copy, in O(n).
 */
sps_status sps_tree_clone(const struct sps_tree *tree, struct sps_tree **out);

/**
 * Frees a tree.
 */
void sps_tree_free(struct sps_tree *tree);

/**
 * The number of items, those of weight zero included; 0 for NULL.
 */
size_t sps_tree_len(const struct sps_tree *tree);

/**
 * The sum of the weights, in O(1); 0 for NULL. It is exactly 0 when they all are.
 */
double sps_tree_total(const struct sps_tree *tree);

/**
 * Drops the items from `len` on, or appends items of weight zero. Amortised O(log n), plus O(1)
 * for each item that comes or goes.
 */
sps_status sps_tree_resize(struct sps_tree *tree, size_t len);

/**
 * Appends an item, whose index is the length before the call. Amortised O(log n).
 */
sps_status sps_tree_push(struct sps_tree *tree, double weight);

/**
 * Reads one weight, in O(1).
 */
sps_status sps_tree_get(const struct sps_tree *tree, int64_t index, double *weight);

/**
 * Replaces one weight. Zero deletes the item: it keeps its index, and is not drawn.
 */
sps_status sps_tree_set(struct sps_tree *tree, int64_t index, double weight);

/**
 * Adds `delta` to one weight. A result below zero, by however little, is SPS_ERR_VALUE: delete an
 * item with sps_tree_set.
 */
sps_status sps_tree_add(struct sps_tree *tree, int64_t index, double delta);

/**
 * Reads the weights of `len` indices into the `len` slots of `weights`.
 */
sps_status sps_tree_get_many(const struct sps_tree *tree,
                             const int64_t *indices,
                             size_t len,
                             double *weights);

/**
 * Gives item `indices[i]` the i-th of `weights`, for `weights.len` indices: all of them or, on
 * failure, none. The last of a repeated index wins, and only the final total has to fit. Refuses
 * an sps_softmax view.
 */
sps_status sps_tree_set_many(struct sps_tree *tree,
                             const int64_t *indices,
                             struct sps_vector weights);

/**
 * The sum of the weights before index `end`, which may be the length. However it rounds, it never
 * falls as `end` grows, a zero weight leaves it as it is, and it ends at sps_tree_total.
 */
sps_status sps_tree_prefix_sum(const struct sps_tree *tree, size_t end, double *sum);

/**
 * The first index whose cumulative weight, exactly as sps_tree_prefix_sum gives it for index + 1,
 * exceeds `mass`; the last positive index if `mass` is the total. Never an item of weight zero.
 * SPS_ERR_INDEX for a mass outside [0, total], SPS_ERR_VALUE for NaN, and SPS_ERR_EMPTY if the mass
 * and the total are 0.
 */
sps_status sps_tree_find(const struct sps_tree *tree, double mass, int64_t *index);

/**
 * sps_tree_find for each of `len` masses, into the `len` slots of `indices`, at the speed of a batch of
 * draws. It is the way to draw with your own generator. Errors name the first bad mass.
 */
sps_status sps_tree_find_many(const struct sps_tree *tree,
                              const double *masses,
                              size_t len,
                              int64_t *indices);

/**
 * The smallest positive weight and the largest, as importance weights need them. Either pointer
 * may be NULL. SPS_ERR_EMPTY if no weight is positive. The first call takes O(n) to build an index,
 * which is why the tree is not const; changes then keep that current in O(log n), and a call takes
 * amortised O(1). A tree that is never asked pays nothing.
 */
sps_status sps_tree_extremes(struct sps_tree *tree, double *min_positive, double *max);

/**
 * Draws one index in proportion to its weight. SPS_ERR_EMPTY if no weight is positive. In a run of
 * draws from one tree, every 32nd call works ahead for the others, which changes no result.
 */
sps_status sps_tree_draw(struct sps_context *ctx, const struct sps_tree *tree, int64_t *index);

/**
 * Draws under a scheme, with the law and the slots of sps_sample, and leaves the tree as it is.
 * O(k log n) however skewed the weights, but SPS_MIN_VARIANCE reads them all. `indices` has k
 * slots; min(k, length) are enough under SPS_WITHOUT_REPLACEMENT and SPS_MIN_VARIANCE. `count` may
 * be NULL, and then fewer than k is SPS_ERR_EMPTY.
 */
sps_status sps_tree_sample(struct sps_context *ctx,
                           const struct sps_tree *tree,
                           size_t k,
                           sps_scheme scheme,
                           int64_t *indices,
                           size_t *count);

/**
 * Draws as sps_tree_sample does under SPS_WITHOUT_REPLACEMENT, and sets the weights of what it drew
 * to zero. `indices` has min(k, length) slots. With `count` NULL, fewer than k is SPS_ERR_EMPTY and
 * nothing is taken.
 */
sps_status sps_tree_take(struct sps_context *ctx,
                         struct sps_tree *tree,
                         size_t k,
                         int64_t *indices,
                         size_t *count);

/**
 * Writes the tree to `bytes`, which has room for `capacity`, and the number written to `size`: 36,
 * and 8 for each item. With `bytes` NULL it only gives the size. SPS_ERR_CAPACITY if there is too
 * little room, and `size` then says how much is needed. Every platform and every later release can
 * load the bytes; docs/formats.md describes them.
 */
sps_status sps_tree_save(const struct sps_tree *tree,
                         uint8_t *bytes,
                         size_t capacity,
                         size_t *size);

/**
 * Makes a tree that answers bit for bit as the saved one did, from exactly the `size` bytes that
 * sps_tree_save wrote. SPS_ERR_FORMAT if they are cut, damaged, something else, or in a newer
 * format. It allocates no more than their size justifies.
 */
sps_status sps_tree_load(const uint8_t *bytes, size_t size, struct sps_tree **out);

/**
 * Builds a table in O(n) from any view, sps_softmax too. The weights are not needed afterwards.
 * SPS_ERR_VALUE for a bad weight; SPS_ERR_EMPTY if none is positive.
 */
sps_status sps_alias_new(struct sps_vector weights, struct sps_alias **out);

/**
 * Frees a table.
 */
void sps_alias_free(struct sps_alias *alias);

/**
 * Draws one index in proportion to its weight.
 */
sps_status sps_alias_draw(struct sps_context *ctx, const struct sps_alias *alias, int64_t *index);

/**
 * Fills the k slots of `indices` with independent draws, several times faster than k calls of
 * sps_alias_draw. The law is theirs, but not the indices: a long batch takes its random words from
 * SFC64 generators, which it seeds from the context.
 */
sps_status sps_alias_sample(struct sps_context *ctx,
                            const struct sps_alias *alias,
                            size_t k,
                            int64_t *indices);

/**
 * Builds a graph from a copy of `weights`, in time linear in its rows and stored values. Any layout
 * and any view will do, and columns need not be sorted. Of an sps_softmax view it takes each row's
 * probabilities, of which those too small for a double are zero. The rows of a selection are
 * numbered by their place in it. While it builds, it needs 8 more bytes for each value of the
 * longest row.
 *
 * Errors name the row, as in sps_sample_rows. SPS_ERR_OVERFLOW for a square matrix of 2^32 rows or
 * more.
 */
sps_status sps_graph_new(struct sps_matrix weights, struct sps_graph **out);

/**
 * Frees a graph.
 */
void sps_graph_free(struct sps_graph *graph);

/**
 * Draws k edges from each of `len` rows, independently and in proportion to their weights, in O(1)
 * a draw. The columns drawn from rows[i] go to columns[i * k] and on, so `columns` has len * k
 * slots. So has `entries`, which may be NULL, and gets the edge numbers: positions in the `values`
 * of the matrix that the graph was built from. A row with no positive weight gives -1 in both.
 *
 * SPS_ERR_INDEX for a row out of range. For distinct neighbours, use sps_sample_matrix.
 */
sps_status sps_graph_sample(struct sps_context *ctx,
                            const struct sps_graph *graph,
                            const int64_t *rows,
                            size_t len,
                            size_t k,
                            int64_t *columns,
                            int64_t *entries);

/**
 * Takes an independent walk of `steps` steps from each of `len` starts. `nodes` has
 * len * (steps + 1) slots, and gets one walk after another, each with its start first. `entries` is
 * NULL or has len * steps slots, and gets the number of each edge taken, as in sps_graph_sample. A
 * walk that reaches a row with no positive weight ends there, and the rest of it is -1 in both.
 *
 * With p = q = 1, each step takes an edge in proportion to its weight. Other values give the walk
 * of node2vec from the second step on: once it has gone from t to v, the edge from v to x counts
 * with its weight over p if x is t, with its weight if t has an edge of positive weight to x, and
 * otherwise with its weight over q.
 *
 * Cost: O(1) a step, times at most max(p, q, 1) / min(p, q, 1) on average. However large that is,
 * no step costs more than a few passes over the row of v. Walks are much faster many to a call,
 * which overlaps their reads of memory. Threads share them out 128 at a time.
 *
 * SPS_ERR_INDEX for a start out of range. SPS_ERR_ARGUMENT unless p and q are finite and positive
 * and the matrix was square, which a CSR matrix with `columns` NULL is not.
 */
sps_status sps_graph_walk(struct sps_context *ctx,
                          const struct sps_graph *graph,
                          const int64_t *starts,
                          size_t len,
                          size_t steps,
                          double p,
                          double q,
                          int64_t *nodes,
                          int64_t *entries);

/**
 * Writes to weights.len slots each index's probability of being drawn at least once by sps_sample
 * with the same arguments: what a Horvitz-Thompson estimate divides by. It draws nothing, and
 * leaves the generator alone. Weights that are all zero have probability 0 (SPS_UNIFORM aside).
 *
 * Under SPS_WITHOUT_REPLACEMENT the probabilities are NOT proportional to the weights: 2 of
 * (7, 2, 1) gives (0.953, 0.689, 0.358), where SPS_MIN_VARIANCE gives (1, 2/3, 1/3). They come from
 * a numerical integral, with a relative error below 1e-9 for any probability above 1e-300. That
 * takes O(n) time whatever k is, plus some milliseconds that depend on how widely the weights are
 * spread, and at most 2 MB of the context's memory. More than 2^32 weights are refused at once with
 * SPS_ERR_ARGUMENT.
 *
 * The other schemes have closed forms, and cost a few passes over the weights.
 * SPS_ERR_VALUE for a NaN, an infinity or a negative weight.
 */
sps_status sps_inclusion(struct sps_context *ctx,
                         struct sps_vector weights,
                         size_t k,
                         sps_scheme scheme,
                         double *probabilities);

/**
 * Gives ln of the sum of the weights, and their effective sample size (sum w)^2 / sum w^2, at any
 * scale: a particle filter's likelihood increment, and its cue to resample. Of a softmax view the first
 * is logsumexp(x / temperature), which is infinite if a double cannot hold it. No positive weight
 * gives -inf and 0. Either output may be NULL. It leaves the generator alone.
 *
 * Errors: SPS_ERR_VALUE. Cost: two reads of the weights.
 */
sps_status sps_summary(struct sps_context *ctx,
                       struct sps_vector weights,
                       double *log_total,
                       double *effective_size);

/**
 * sps_summary for each row. An output that is not NULL has a slot for each row, or selected row.
 * Errors: as sps_sample_rows.
 */
sps_status sps_summary_rows(struct sps_context *ctx,
                            struct sps_matrix weights,
                            double *log_totals,
                            double *effective_sizes);

/**
 * Makes an empty reservoir in *out. Its memory grows with what it holds, so k may be SIZE_MAX.
 * The scheme is one of two:
 *
 * SPS_WITHOUT_REPLACEMENT (Efraimidis-Spirakis) holds what k draws without replacement would give.
 * The chance that an item is held is NOT proportional to its weight.
 *
 * SPS_MIN_VARIANCE (VarOpt) takes signed values, and holds each with probability
 * min(1, |value| / t), no two positively correlated. It is a sparsification of the stream.
 * Which items are held TOGETHER depends on how the stream was cut, and a pair may have the chance 0,
 * so variance estimates that divide by the chances of pairs do not apply.
 */
sps_status sps_reservoir_new(size_t k,
                             sps_scheme scheme,
                             struct sps_reservoir **out);

/**
 * Frees a reservoir.
 */
void sps_reservoir_free(struct sps_reservoir *reservoir);

/**
 * The number of items held, which is the number of slots that sps_reservoir_get needs: k, or the
 * number of nonzero weights seen if that is less. 0 for NULL.
 */
size_t sps_reservoir_len(const struct sps_reservoir *reservoir);

/**
 * Streams a chunk past the reservoir: weights[i] has the id first_id + i. It costs one read of the
 * chunk, and O(log k) amortised for each item let in. The longer the chunks, the faster. The
 * context keeps 17 bytes for each 64 items of the longest chunk.
 *
 * SPS_ERR_VALUE for a NaN, an infinity, or a negative weight under SPS_WITHOUT_REPLACEMENT.
 * SPS_ERR_INDEX for an id below 0 or above INT64_MAX. A softmax view is SPS_ERR_ARGUMENT.
 */
sps_status sps_reservoir_push(struct sps_context *ctx,
                              struct sps_reservoir *reservoir,
                              int64_t first_id,
                              struct sps_vector weights);

/**
 * Pushes `len` items of weight 1, with ids from first_id on, without visiting those that it skips:
 * n items cost O(k log(n / k)) steps in all. SPS_ERR_INDEX as for sps_reservoir_push.
 */
sps_status sps_reservoir_push_unweighted(struct sps_context *ctx,
                                         struct sps_reservoir *reservoir,
                                         int64_t first_id,
                                         size_t len);

/**
 * Pushes one item, in O(log k) amortised. *dropped is the id that left the sample to make room,
 * or `id` itself if it was not let in, or -1 if it was let in and nothing left. So you can keep a
 * payload for each item in k + 1 slots. `dropped` may be NULL. Errors as for sps_reservoir_push.
 */
sps_status sps_reservoir_offer(struct sps_context *ctx,
                               struct sps_reservoir *reservoir,
                               int64_t id,
                               double weight,
                               int64_t *dropped);

/**
 * Makes `into` a sample of both streams, in O(k log k). `from` stays as it is, and either can be
 * pushed to afterwards.
 *
 * SPS_ERR_ARGUMENT if they differ in k or scheme, or if each holds a shard that began from the same
 * generator state: give each shard its own stream in sps_context_new, or fill them in turn from one
 * context. That also refuses a shard that is merged twice. A reservoir remembers its shards through
 * merges, saving and loading, in 8 bytes each. Of more than 4096 it remembers a random 4096, and so
 * may miss a single repeat. It cannot see generators that differed at the start and met later.
 */
sps_status sps_reservoir_merge(struct sps_context *ctx,
                               struct sps_reservoir *into,
                               const struct sps_reservoir *from);

/**
 * Writes the sample as it stands, in O(k log k). `ids` and `values` have sps_reservoir_len slots;
 * `values` may be NULL. Under SPS_WITHOUT_REPLACEMENT the ids are in draw order, and the values are
 * their weights. Under SPS_MIN_VARIANCE the ids ascend, and the values, max(|value|, t) with the
 * item's sign, are an unbiased estimate of the stream.
 *
 * SPS_ERR_EMPTY if fewer than k are held and `count` is NULL. SPS_ERR_OVERFLOW if t is above
 * DBL_MAX and `values` is not NULL; the ids are still a right sample.
 */
sps_status sps_reservoir_get(const struct sps_reservoir *reservoir,
                             int64_t *ids,
                             double *values,
                             size_t *count);

/**
 * Writes the reservoir to `bytes`, and their number to *size. With bytes == NULL it only gives the
 * size, which is at most 80 + 24 sps_reservoir_len + 8 for each shard (4096 at most). Every later
 * release can load them, on any machine. SPS_ERR_CAPACITY if `capacity` is too small; *size then
 * says what is needed.
 *
 * The generator is not saved. To resume, restore it with sps_context_set_state or take a new
 * stream: starting the old stream over would repeat its random numbers.
 */
sps_status sps_reservoir_save(const struct sps_reservoir *reservoir,
                              uint8_t *bytes,
                              size_t capacity,
                              size_t *size);

/**
 * Makes in *out a reservoir that carries on exactly as the saved one would have. SPS_ERR_FORMAT
 * unless the `size` bytes are just what sps_reservoir_save wrote, in this release or an earlier one.
 */
sps_status sps_reservoir_load(const uint8_t *bytes,
                              size_t size,
                              struct sps_reservoir **out);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* SPARSAMPLE_H */
