// Part of sparsample.hpp: decoding tokens from logits.

#ifndef SPARSAMPLE_TOKENS_HPP
#define SPARSAMPLE_TOKENS_HPP

#include <optional>

#include "matrices.hpp"

namespace sparsample {

/// sps_decoding, with defaults that cut nothing.
struct decoding {
    double temperature = 1;
    std::size_t top_k = 0;
    double top_p = 1;
    double min_p = 0;
    /// One of the three below, or any of the C flags.
    std::uint32_t flags = 0;
    /// With a seed, a row's token depends only on its logits and its rule.
    std::optional<std::uint64_t> seed = std::nullopt;
    std::uint64_t position = 0;

    static constexpr std::uint32_t like_huggingface = SPS_KEEP_TIES;
    static constexpr std::uint32_t like_llama_cpp = SPS_TEMPERATURE_LAST;
    static constexpr std::uint32_t like_vllm = SPS_MIN_P_FIRST | SPS_KEEP_TIES;

    sps_decoding get() const noexcept {
        const std::uint32_t seeded = seed ? SPS_SEEDED : 0;
        return {temperature, top_p, min_p, top_k, seed.value_or(0), position, flags | seeded};
    }
};

struct sampled_token {
    std::int64_t token;
    double log_probability;
};

struct sampled_tokens {
    std::vector<std::int64_t> tokens;
    std::vector<double> log_probabilities;
};

/// Likeliest first.
struct candidates {
    std::vector<std::int64_t> tokens;
    std::vector<double> probabilities;
};

/// The rules of a batch: one for all its rows, or a contiguous range with one for each.
class decodings {
public:
    decodings(const decoding &rule) noexcept : one_(rule.get()), size_(1) {}
    template <class Range, class = detail::if_range_of<const Range, const decoding>>
    decodings(const Range &rules) : one_(sps_decoding_default()), size_(std::size(rules)) {
        many_.reserve(size_);
        for (const decoding &rule : rules) many_.push_back(rule.get());
    }

    const sps_decoding *data() const noexcept { return many_.empty() ? &one_ : many_.data(); }
    std::size_t size() const noexcept { return size_; }

private:
    sps_decoding one_;
    std::vector<sps_decoding> many_;
    std::size_t size_;
};

inline void sample_tokens(context &ctx, const matrix &logits, const decodings &rules,
                          span<std::int64_t> tokens,
                          span<double> log_probabilities = {nullptr, 0}) {
    detail::need(logits.rows(), tokens.size, "tokens");
    if (log_probabilities.data)
        detail::need(logits.rows(), log_probabilities.size, "log_probabilities");
    check(sps_sample_tokens(
        ctx.get(), logits.get(), rules.data(), rules.size(), tokens.data, log_probabilities.data));
}

/// One token for each row.
inline sampled_tokens sample_tokens(context &ctx, const matrix &logits,
                                    const decodings &rules = decoding()) {
    detail::check_before_allocating(ctx, logits.get(), logits.rows());
    sampled_tokens drawn{std::vector<std::int64_t>(logits.rows()),
                         std::vector<double>(logits.rows())};
    sample_tokens(ctx, logits, rules, drawn.tokens, drawn.log_probabilities);
    return drawn;
}

/// sample_tokens for one row.
inline sampled_token sample_token(context &ctx, const input &logits, const decoding &rule = {}) {
    sampled_token drawn;
    sample_tokens(ctx, sps_dense(logits.get(), 1, logits.size()), rule, {&drawn.token, 1},
                  {&drawn.log_probability, 1});
    return drawn;
}

/// Writes as many candidates as `tokens` has slots, and returns how many there are in all.
inline std::size_t
token_candidates(context &ctx, const input &logits, const decoding &rule, span<std::int64_t> tokens,
                 span<double> probabilities = {nullptr, 0}) {
    if (probabilities.data) detail::need(tokens.size, probabilities.size, "probabilities");
    const sps_decoding raw = rule.get();
    std::size_t count;
    check(sps_token_candidates(
        ctx.get(), logits.get(), &raw, tokens.size, tokens.data, probabilities.data, &count));
    return count;
}

/// What sample_token draws from.
inline candidates token_candidates(context &ctx, const input &logits, const decoding &rule = {}) {
    detail::check_before_allocating(ctx, logits, logits.size());
    candidates all{std::vector<std::int64_t>(logits.size()), std::vector<double>(logits.size())};
    all.tokens.resize(token_candidates(ctx, logits, rule, all.tokens, all.probabilities));
    all.probabilities.resize(all.tokens.size());
    return all;
}

} // namespace sparsample

#endif // SPARSAMPLE_TOKENS_HPP
