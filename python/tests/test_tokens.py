import ml_dtypes
import numpy as np
import pytest

import sparsample as sps
from laws import follows

LOGITS = np.log([0.25, 0.15, 0.05, 0.55])


@pytest.mark.parametrize(
    ("rule", "law"),
    [
        ({}, {3: 55, 0: 25, 1: 15, 2: 5}),
        ({"temperature": 0.5}, {3: 121, 0: 25, 1: 9, 2: 1}),
        ({"top_k": 3}, {3: 55, 0: 25, 1: 15}),
        ({"top_p": 0.8}, {3: 55, 0: 25}),
        ({"min_p": 0.2}, {3: 55, 0: 25, 1: 15}),
        ({"temperature": 0.5, "top_p": 0.9}, {3: 121, 0: 25}),
        ({"temperature": 0.5, "top_p": 0.9, "like": "llama.cpp"}, {3: 121, 0: 25, 1: 9}),
        ({"min_p": 0.2, "top_p": 0.82}, {3: 55, 0: 25, 1: 15}),
        ({"min_p": 0.2, "top_p": 0.82, "like": "vllm"}, {3: 55, 0: 25}),
    ],
)
def test_tokens_follow_the_law_of_their_rule(rule, law):
    law = {token: weight / sum(law.values()) for token, weight in law.items()}
    survivors, chances = sps.token_candidates(LOGITS, **rule)
    assert survivors.tolist() == list(law) and chances == pytest.approx(list(law.values()))
    tokens, logs = sps.sample_tokens(np.broadcast_to(LOGITS, (20_000, 4)), **rule, rng=1)
    assert follows(tokens[:, None], {(token,): chance for token, chance in law.items()})
    assert np.exp(logs) == pytest.approx([law[token] for token in tokens])


def test_like_decides_whether_ties_cross_a_cut():
    for like, count in {"huggingface": 4, "vllm": 4, "llama.cpp": 2, None: 2}.items():
        assert len(sps.token_candidates([1, 2, 1, 1], top_k=2, like=like).tokens) == count


@pytest.mark.parametrize("dtype", [np.float64, np.float16, ml_dtypes.bfloat16, np.int64])
def test_the_results_have_the_shape_of_the_batch(dtype):
    logits = np.eye(6).reshape(2, 3, 6).astype(dtype)
    tokens, logs = sps.sample_tokens(logits, temperature=0)
    assert tokens.tolist() == [[0, 1, 2], [3, 4, 5]] and logs.tolist() == [[0] * 3] * 2
    token, log = sps.sample_tokens(logits[1, 0], temperature=0, raw=True)
    assert type(token) is int and (token, log) == pytest.approx((3, 1 - np.log(5 + np.e)))
    assert sps.token_candidates(logits[1, 0], top_k=1).tokens.tolist() == [3]
    assert sps.sample_tokens(logits[:0], top_k=[1, 2, 3]).tokens.shape == (0, 3)


def test_each_row_may_have_its_own_rule():
    logits = np.zeros((2, 3, 10))
    _, logs = sps.sample_tokens(logits, top_k=[1, 2, 5], top_p=np.array([[1], [0.5]]), like=None)
    assert np.exp(-logs) == pytest.approx(np.array([[1, 2, 5], [1, 1, 3]]))


def test_a_seeded_row_depends_on_nothing_else():
    flat = np.zeros((3, 100_000), np.float32)
    alone = [sps.sample_tokens(flat[0], seed=seed, position=7).tokens for seed in (2**64 - 1, 5)]
    batch = sps.sample_tokens(flat, seed=[5, None, 2**64 - 1], position=7).tokens
    assert [batch[2], batch[0]] == alone
    by_position = sps.sample_tokens(flat, seed=5, position=[6, 7, 8]).tokens
    assert by_position[1] == alone[1] and len({*by_position, *alone}) == 4


@pytest.mark.parametrize(
    ("error", "message", "rule"),
    [
        (ValueError, "top_p", {"top_p": 0}),
        (ValueError, "1.*temperature", {"temperature": [1, -1]}),
        (ValueError, "top_k is -1", {"top_k": -1}),
        (TypeError, "integer", {"top_k": 0.9}),
        (ValueError, r"min_p has shape \(3,\)", {"min_p": [0, 0, 0]}),
        (ValueError, "'llama.cpp'", {"like": "llama"}),
        (ValueError, "own seed", {"seed": 1}),
        (ValueError, "own seed", {"seed": 1, "top_k": [1, 2]}),
    ],
)
def test_a_bad_rule_is_named(error, message, rule):
    with pytest.raises(error, match=message):
        sps.sample_tokens(np.zeros((2, 4)), **rule)


def test_bad_logits_are_named():
    with pytest.raises(ValueError, match="row 1"):
        sps.sample_tokens([[0, 0], [-np.inf, -np.inf]])
    with pytest.raises(TypeError, match="logits themselves"):
        sps.sample_tokens(sps.softmax(LOGITS))


def test_top_k_keeps_the_largest_as_they_are():
    assert sps.sample([1, 0, 3, 2], 10**15, "top_k").tolist() == [2, 3, 0]
    assert sps.SumTree([1, 0, 3, 2]).sample(2, "top_k").tolist() == [2, 3]
    assert sps.sparsify([1, -4, 2, 3], 2, "top_k").to_dense().tolist() == [0, -4, 0, 3]


def test_pruning_keeps_the_largest_of_each_group():
    x = np.array([[1, -4, 2, 3, 8, 7, -6, 5]], np.float32)
    assert sps.prune_2_4(x).to_dense().tolist() == [[0, -4, 0, 3, 8, 7, 0, 0]]
    kept = sps.prune_groups(x, 3, 8, dtype=np.float16)
    assert kept.positions.tolist() == [[[4, 5, 6]]] and kept.values.tolist() == [[[8, 7, -6]]]
