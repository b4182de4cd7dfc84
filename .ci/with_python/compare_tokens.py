"""compare_tokens.py LIBLLAMA: our survivors and probabilities, against Hugging Face and llama.cpp.

Both work in single precision, and neither fixes an order among equal logits. So a peer may keep
other tokens of the same logit as our last, and it may cut where we would if top_p or min_p were
moved by ROUNDING. Nothing else may differ.
"""

import ctypes
import itertools
import sys
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
import transformers
from numpy.typing import NDArray

import sparsample

Logits = NDArray[np.float32]
Law = tuple[NDArray[np.int64], NDArray[np.float64]]

# A sum of 50,000 floats, one after another, loses about this much.
ROUNDING = 5e-4
TEXT = "The capital of France is Paris. When the rain stopped, she opened the door and saw a"


class Rule(NamedTuple):
    temperature: float
    top_k: int
    top_p: float
    min_p: float


GRID = [
    Rule(*fields)
    for fields in itertools.product(
        [0.6, 1.0, 1.5], [0, 1, 40, 2000], [1.0, 0.95, 0.55, 1e-3], [0.0, 0.05, 0.6]
    )
]


def rows() -> list[Logits]:
    """Rows of distilgpt2, as they are, with the ties of bf16, and masked; and a broad one."""
    name = "distilbert/distilgpt2"
    ids = transformers.AutoTokenizer.from_pretrained(name)(TEXT, return_tensors="pt").input_ids
    with torch.no_grad():
        real = transformers.AutoModelForCausalLM.from_pretrained(name)(ids).logits[0]
    rng = np.random.default_rng(0)
    masked = np.where(rng.random(real.shape[1]) < 0.02, real[-3].numpy(), -np.inf)
    found = [*real[[0, 4, -1]].numpy(), *real[[8, -2]].bfloat16().float().numpy()]
    return [row.astype(np.float32) for row in [*found, masked, rng.normal(size=3000)]]


def hugging_face(logits: Logits, rule: Rule) -> Law:
    """The processors that `generate` makes of such a rule, in its order."""
    chain = transformers.LogitsProcessorList()
    chain.append(transformers.TemperatureLogitsWarper(rule.temperature))
    if rule.top_k:
        chain.append(transformers.TopKLogitsWarper(rule.top_k))
    if rule.top_p < 1:
        chain.append(transformers.TopPLogitsWarper(rule.top_p))
    if rule.min_p:
        chain.append(transformers.MinPLogitsWarper(rule.min_p))
    scores = chain(torch.zeros((1, 0), dtype=torch.long), torch.tensor(logits)[None])[0]
    tokens = np.flatnonzero(scores.isfinite().numpy())
    return tokens, scores.softmax(0).double().numpy()[tokens]


class TokenDataArray(ctypes.Structure):
    _fields_ = (
        ("data", ctypes.c_void_p),
        ("size", ctypes.c_size_t),
        ("selected", ctypes.c_int64),
        ("sorted", ctypes.c_bool),
    )


class ChainParams(ctypes.Structure):
    _fields_ = (("no_perf", ctypes.c_bool),)


class LlamaCpp:
    """llama.cpp's sampler chain, in its default order."""

    def __init__(self, path: str) -> None:
        self.library = ctypes.CDLL(path)

    def call(self, name: str, *arguments: object) -> ctypes.c_void_p:
        function = getattr(self.library, f"llama_sampler_{name}")
        function.restype = ctypes.c_void_p
        return ctypes.c_void_p(function(*arguments))

    def __call__(self, logits: Logits, rule: Rule) -> Law:
        chain, min_keep = self.call("chain_init", ChainParams(True)), ctypes.c_size_t(1)
        for sampler in (
            self.call("init_top_k", rule.top_k),
            self.call("init_top_p", ctypes.c_float(rule.top_p), min_keep),
            self.call("init_min_p", ctypes.c_float(rule.min_p), min_keep),
            self.call("init_temp", ctypes.c_float(rule.temperature)),
            self.call("init_dist", 0),
        ):
            self.call("chain_add", chain, sampler)
        records = np.zeros(len(logits), [("id", "i4"), ("logit", "f4"), ("p", "f4")])
        records["id"], records["logit"] = np.arange(len(logits)), logits
        array = TokenDataArray(records.ctypes.data, len(records), -1, False)
        self.call("apply", chain, ctypes.byref(array))
        self.call("free", chain)
        left = records[: array.size]
        left = left[np.isfinite(left["logit"])]
        return left["id"].astype(np.int64), left["p"].astype(np.float64)


def ours(logits: Logits, rule: Rule, like: Any, nudge: float = 0) -> Law:
    """A positive nudge keeps more."""
    tokens, probabilities = sparsample.token_candidates(
        logits,
        temperature=rule.temperature,
        top_k=rule.top_k,
        top_p=rule.top_p * (1 + nudge) if rule.top_p < 1 else 1,
        min_p=rule.min_p * (1 - nudge),
        like=like,
    )
    return tokens, probabilities


def verdict(logits: Logits, rule: Rule, like: str | None, theirs: Law) -> str:
    order = np.lexsort((theirs[0], -logits[theirs[0]]))
    their_tokens, their_probabilities = theirs[0][order], theirs[1][order]
    tokens, probabilities = ours(logits, rule, like)
    count, found = len(their_tokens), "same"
    if count != len(tokens):
        least = len(ours(logits, rule, like, -ROUNDING)[0])
        tokens, probabilities = ours(logits, rule, like, ROUNDING)
        if not least <= count <= len(tokens):
            return "different"
        tokens, probabilities = tokens[:count], probabilities[:count] / probabilities[:count].sum()
        found = "rounding"
    if not np.array_equal(logits[tokens], logits[their_tokens]):
        return "different"
    if not np.allclose(their_probabilities, probabilities, rtol=ROUNDING, atol=1e-30):
        return "different"
    return found if np.array_equal(tokens, their_tokens) else "order of ties"


def main() -> None:
    torch.set_num_threads(1)
    cases = list(itertools.product(rows(), GRID))
    peers: dict[str, Callable[[Logits, Rule], Law]]
    peers = {"huggingface": hugging_face, "llama.cpp": LlamaCpp(sys.argv[1])}
    for like, peer in peers.items():
        tally: Counter[str] = Counter()
        flags_matter = False
        for logits, rule in cases:
            theirs = peer(logits, rule)
            found = verdict(logits, rule, like, theirs)
            if found == "different":
                sys.exit(f"{like} differs under {rule}: it keeps {len(theirs[0])} tokens")
            tally[found] += 1
            flags_matter = flags_matter or verdict(logits, rule, None, theirs) == "different"
        print(f"{like}: {dict(tally)}")
        if tally["rounding"] > len(cases) / 20:
            sys.exit("rounding cannot explain so many")
        if not flags_matter:
            sys.exit("the comparison has no power: it also passes without the preset's flags")


if __name__ == "__main__":
    main()
