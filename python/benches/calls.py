"""The fixed cost of small calls, beside NumPy and, if it is installed, the `vose` package."""

import importlib
import importlib.util
import timeit
from typing import Any

import numpy as np

import sparsample as sps

PAIRS = [
    ("table.draw()", "vose.sample()"),
    ("table.draw(rng=rng)", "vose.sample()"),
    ("tree.draw()", "vose.sample()"),
    ("sps.sample(weights, 1)", "numpy.choice(1000, p=weights)"),
    ("sps.sample(listed, 1)", "numpy.choice(1000, p=listed)"),
    ("sps.choice(1000)", "numpy.choice(1000)"),
    ("sps.choice(1000, rng=numpy)", "numpy.choice(1000)"),
    ("sps.choice(words)", "numpy.choice(words)"),
    ("sps.choice(weights, 10)", "numpy.choice(weights, 10)"),
    ("sps.choice(1000, 100_000)", "numpy.choice(1000, 100_000)"),
    ("sps.choice(10**6, 10, False)", "numpy.choice(10**6, 10, False)"),
    ("sps.choice(10**6, 10_000, False)", "numpy.choice(10**6, 10_000, False)"),
    ("sps.choice(10**5, 10**5, False)", "numpy.choice(10**5, 10**5, False)"),
]


def main() -> None:
    weights = np.random.default_rng(1).dirichlet(np.ones(1000))
    names: dict[str, Any] = {
        "sps": sps,
        "weights": weights,
        "listed": weights.tolist(),
        "words": [str(number) for number in range(10_000)],
        "table": sps.AliasTable(weights),
        "tree": sps.SumTree(weights),
        "rng": sps.Generator(),
        "numpy": np.random.default_rng(),
    }
    if importlib.util.find_spec("vose"):
        names["vose"] = importlib.import_module("vose").Sampler(weights)
    for pair in PAIRS:
        calls = [call for call in pair if call.split(".")[0] in names]
        timers = [timeit.Timer(call, globals=names) for call in calls]
        number = max(1, int(0.2 / timers[0].timeit(10)))
        rounds = [[timer.timeit(number) / number for timer in timers] for _ in range(7)]
        best = zip(calls, np.min(rounds, axis=0), strict=True)
        print("".join(f"{call:>36} {seconds * 1e6:9.3f} us" for call, seconds in best))


if __name__ == "__main__":
    main()
