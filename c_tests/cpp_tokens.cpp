// Tokens, top-k and pruning through sparsample.hpp.

#include "support/expect.hpp"

#include <cmath>

static bool near(double got, double right) { return std::abs(got - right) < 1e-6; }

static Doubles logs(Doubles probabilities) {
    for (double &each : probabilities) each = std::log(each);
    return probabilities;
}

static void each_field_of_a_rule_reaches_the_library() {
    sps::context ctx(1);
    const Doubles logits = logs({0.25, 0.15, 0.05, 0.55});
    EXPECT(sps::token_candidates(ctx, logits).tokens == Indices{3, 0, 1, 2});
    EXPECT(sps::token_candidates(ctx, logits, {0}).tokens == Indices{3});
    EXPECT(sps::token_candidates(ctx, logits, {1, 3}).tokens == Indices{3, 0, 1});
    EXPECT(sps::token_candidates(ctx, logits, {1, 0, 1, 0.2}).tokens == Indices{3, 0, 1});
    const auto nucleus = sps::token_candidates(ctx, logits, {1, 0, 0.8});
    EXPECT(nucleus.tokens == Indices{3, 0} && nucleus.probabilities.size() == 2 &&
           near(nucleus.probabilities[1], 0.25 / 0.8));

    sps::decoding ties;
    ties.top_k = 2;
    ties.flags = sps::decoding::like_huggingface;
    Indices first(1);
    EXPECT(sps::token_candidates(ctx, {1, 2, 1, 1}, ties, first) == 4 && first[0] == 1);
}

static void a_batch_takes_one_rule_or_one_for_each_row() {
    sps::context ctx(1);
    const auto logits = sps::matrix::dense({0, 1, 1, 0}, 2, 2);
    const auto greedy = sps::sample_tokens(ctx, logits, sps::decoding{0});
    EXPECT(greedy.tokens == Indices{1, 0} && greedy.log_probabilities == Doubles{0, 0});

    std::vector<sps::decoding> rules(2, sps::decoding{0});
    rules[1].flags = SPS_RAW_LOG_PROBABILITY;
    const auto mixed = sps::sample_tokens(ctx, logits, rules);
    EXPECT(mixed.log_probabilities[0] == 0 &&
           near(mixed.log_probabilities[1], -std::log1p(std::exp(-1))));

    Indices one(1), two(2);
    Doubles small(1);
    sps::sample_tokens(ctx, logits, rules, two);
    EXPECT(two == greedy.tokens);
    THROWS(SPS_ERR_CAPACITY, "tokens", sps::sample_tokens(ctx, logits, rules, one));
    THROWS(SPS_ERR_CAPACITY, "log_prob", sps::sample_tokens(ctx, logits, rules, two, small));
    THROWS(SPS_ERR_CAPACITY, "probabilities", sps::token_candidates(ctx, {1, 2}, {}, two, small));
    rules.resize(3);
    THROWS(SPS_ERR_ARGUMENT, "rules", sps::sample_tokens(ctx, logits, rules));
}

static void a_seeded_token_does_not_depend_on_the_context() {
    sps::context first(1), second(2);
    const std::vector<float> flat(100000);
    sps::decoding rule;
    rule.seed = 0;
    const auto [token, log_probability] = sps::sample_token(first, flat, rule);
    EXPECT(sps::sample_token(second, flat, rule).token == token &&
           near(log_probability, std::log(1e-5)));
    rule.position = 1;
    EXPECT(sps::sample_token(first, flat, rule).token != token);
}

static void the_largest_are_kept_as_they_are() {
    sps::context ctx(1);
    EXPECT(sps::sample(ctx, {1, 0, 3, 2}, SIZE_MAX, scheme::top_k) == Indices{2, 3, 0});
    const Doubles vector = {1, -4, 2, 3}, largest = {-4, 3};
    EXPECT(sps::sparsify(ctx, vector, 2, scheme::top_k).values == largest);
    const auto groups = sps::prune_groups(ctx, vector, 2, 4), packed = sps::prune_2_4(ctx, vector);
    EXPECT(groups.positions == std::vector<std::uint8_t>{1, 3} && groups.values == largest);
    EXPECT(packed.positions == std::vector<std::uint8_t>{0xd} && packed.values == largest);

    std::vector<std::uint8_t> positions(2);
    Doubles by_groups(2), by_2_4(2);
    sps::prune_groups(ctx, vector, 2, 4, positions, by_groups);
    sps::prune_2_4(ctx, vector, positions, by_2_4);
    EXPECT(by_groups == largest && by_2_4 == largest);
}

int main() {
    each_field_of_a_rule_reaches_the_library();
    a_batch_takes_one_rule_or_one_for_each_row();
    a_seeded_token_does_not_depend_on_the_context();
    the_largest_are_kept_as_they_are();
}
