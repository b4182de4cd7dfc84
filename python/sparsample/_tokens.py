"""Decoding tokens from logits."""

from __future__ import annotations

import math
from typing import Any, Literal, NamedTuple, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arguments import INT64, Indices, count_of, is_many, word_of
from ._arrays import array_of, numbers_of
from ._generator import RngLike, context_of
from ._inputs import Shape, Softmax, dense_view

Like: TypeAlias = Literal["huggingface", "llama.cpp", "vllm"] | None

# The flags of sparsample.h.
_TEMPERATURE_LAST, _MIN_P_FIRST, _KEEP_TIES, _RAW_LOG_PROBABILITY = 1, 2, 4, 16
_FLAGS = {
    "huggingface": _KEEP_TIES,
    "llama.cpp": _TEMPERATURE_LAST,
    "vllm": _MIN_P_FIRST | _KEEP_TIES,
    None: 0,
}


class Tokens(NamedTuple):
    """Two arrays with the shape of the batch, or two numbers for one vector of logits."""

    tokens: Any
    log_probabilities: Any


class Candidates(NamedTuple):
    """The tokens that survive the cuts, likeliest first."""

    tokens: Indices
    probabilities: NDArray[np.float64]


def sample_tokens(
    logits: ArrayLike,
    *,
    temperature: ArrayLike = 1,
    top_k: ArrayLike = 0,
    top_p: ArrayLike = 1,
    min_p: ArrayLike = 0,
    like: Like = "huggingface",
    seed: Any = None,
    position: ArrayLike = 0,
    raw: bool = False,
    rng: RngLike = None,
) -> Tokens:
    """One token from each row of logits, with its log-probability. -inf masks a token.

    Each rule is a number, or has one for each row. Temperature 0 is greedy, and the defaults cut
    nothing. `like` says whose order of steps and way with ties to follow:

        None           temperature, top-k, top-p, min-p; ties at a cut go to the lower token
        "huggingface"  the same, but top-k keeps all that tie with the k-th
        "llama.cpp"    as None, but the temperature comes last
        "vllm"         as "huggingface", but min-p comes before top-k

    With a `seed`, a row's token depends only on its logits, its rules, the seed and the `position`:
    not on `rng` or the rest of the batch. Give each request its own seed, or None, and count the
    position up at each step.

    A log-probability is that of the distribution drawn from, or with `raw`, of softmax(logits).
    """
    array = _floats(logits)
    matrix, leading = dense_view(array, None), array.shape[:-1]
    fields = {
        "temperature": temperature,
        "top_k": top_k,
        "top_p": top_p,
        "min_p": min_p,
        "seed": seed,
        "position": position,
    }
    flags = _flags(like) | (_RAW_LOG_PROBABILITY if raw else 0)
    if seed is not None and math.prod(leading) > 1 and not (is_many(seed) or is_many(position)):
        raise ValueError(
            "with one seed and one position, all rows would get the same random number; "
            "give each row its own seed, or seed the whole batch with rng="
        )
    if any(map(is_many, fields.values())):
        columns = (_for_each_row(value, name, leading) for name, value in fields.items())
        rules = [_rule(flags, *row) for row in zip(*columns, strict=True)]
    else:
        rules = [_rule(flags, *fields.values())]

    tokens, logs = np.empty(leading, INT64), np.empty(leading)
    _core.sample_tokens(context_of(rng), matrix, rules, tokens.reshape(-1), logs.reshape(-1))
    return Tokens(tokens, logs) if leading else Tokens(int(tokens), float(logs))


def token_candidates(
    logits: ArrayLike,
    *,
    temperature: float = 1,
    top_k: SupportsIndex = 0,
    top_p: float = 1,
    min_p: float = 0,
    like: Like = "huggingface",
) -> Candidates:
    """What `sample_tokens` draws from, for one vector of logits."""
    array = _floats(logits)
    if array.ndim != 1:
        raise ValueError(f"logits must have 1 dimension, not {array.ndim}")
    viewed = _core.Vector(np.ascontiguousarray(array), None)
    rule = _rule(_flags(like), temperature, top_k, top_p, min_p, None, 0)
    tokens, chances = np.empty(len(viewed), INT64), np.empty(len(viewed))
    count = _core.token_candidates(context_of(None), viewed, rule, tokens, chances)
    # Copies, so that a few survivors do not hold the memory of a whole vocabulary.
    return Candidates(tokens[:count].copy(), chances[:count].copy())


def _floats(logits: Any) -> NDArray[Any]:
    if isinstance(logits, Softmax):
        raise TypeError("pass the logits themselves, and temperature=, rather than their softmax")
    return numbers_of(logits, logits=True)


def _flags(like: Like) -> int:
    if like not in _FLAGS:
        raise ValueError(f"like is {like!r}; choose from {', '.join(map(repr, _FLAGS))}")
    return _FLAGS[like]


def _for_each_row(value: Any, name: str, leading: Shape) -> list[Any]:
    # As objects, since NumPy makes floats of a list with integers on both sides of 2**63.
    array = np.array(value, object) if isinstance(value, (list, tuple)) else array_of(value)
    try:
        return list(np.broadcast_to(array, leading).flat)
    except ValueError:
        raise ValueError(f"{name} has shape {array.shape}, but the rows have {leading}") from None


def _rule(
    flags: int, temperature: Any, top_k: Any, top_p: Any, min_p: Any, seed: Any, position: Any
) -> _core.Rule:
    cuts = count_of(top_k, "top_k"), float(top_p), float(min_p)
    seed = None if seed is None else word_of(seed, "seed")
    return _core.Rule(float(temperature), *cuts, flags, seed, word_of(position, "position"))
