"""Stand-ins for PyTorch's weighted samplers, which follow `torch.manual_seed`.

They have the laws of PyTorch's own, though a seed gives other draws.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator
from typing import Any

import torch
from torch.utils import data

from ._arguments import Indices, Scheme
from ._generator import Generator, seed
from ._inputs import view
from ._sample import sample_view

__all__ = ["WeightedRandomSampler", "multinomial", "seed_worker"]


def multinomial(
    input: torch.Tensor,
    num_samples: int,
    replacement: bool = False,
    *,
    generator: torch.Generator | None = None,
    out: torch.Tensor | None = None,
) -> torch.Tensor:
    """`torch.multinomial`, for any number of categories.

    A row with too few positive weights is a RuntimeError, where PyTorch goes on to indices of
    weight zero. A tensor that is not on the CPU is copied there.
    """
    if out is not None and out.dtype != torch.int64:
        raise RuntimeError(f"multinomial expects Long tensor out, got: {out.dtype}")
    drawn = torch.from_numpy(_draw(input, num_samples, replacement, generator))
    if out is None:
        # A copy, since memory that NumPy owns could not be resized.
        return drawn.to(input.device, copy=True)
    return out.resize_(drawn.shape).copy_(drawn)


def _draw(weights: Any, k: Any, replacement: Any, generator: Any) -> Indices:
    for name, value, expected, fits in (
        ("input", weights, "Tensor", isinstance(weights, torch.Tensor)),
        ("num_samples", k, "int", hasattr(k, "__index__") and not isinstance(k, bool)),
        ("replacement", replacement, "bool", isinstance(replacement, bool)),
        ("generator", generator, "torch.Generator", isinstance(generator, _OPTIONAL_GENERATOR)),
    ):
        if not fits:
            given = type(value).__name__
            raise TypeError(f"multinomial(): argument '{name}' must be {expected}, not {given}")
    k = operator.index(k)
    if weights.dim() not in (1, 2):
        raise RuntimeError("prob_dist must be 1 or 2 dim")
    if not weights.is_floating_point():
        raise RuntimeError(
            f"multinomial only supports floating-point dtypes for input, got: {weights.dtype}"
        )
    if k <= 0:
        raise RuntimeError("cannot sample n_sample <= 0 samples")
    if not replacement and k > weights.shape[-1]:
        raise RuntimeError(
            "cannot sample n_sample > prob_dist.size(-1) samples without replacement"
        )

    scheme: Scheme = "with_replacement" if replacement else "without_replacement"
    rng = torch.default_generator if generator is None else generator
    viewed, leading = view(weights.cpu(), column_is_suspect=False)
    try:
        indices = sample_view(viewed, leading, k, scheme, rng)
        if indices.shape[-1] < k:
            raise ValueError(f"only {len(indices)} of {k} can be drawn")
    except ValueError as error:
        raise RuntimeError(f"{_in_pytorchs_words(weights, k, replacement)}: {error}") from None
    return indices


_OPTIONAL_GENERATOR = (torch.Generator, type(None))


def _in_pytorchs_words(weights: Any, k: int, replacement: bool) -> str:
    """Programs match PyTorch's messages, so ours begin with them."""
    if not (weights.isfinite() & (weights >= 0)).all():
        if replacement and k > 1:
            return "invalid multinomial distribution (encountering probability entry < 0)"
        return "probability tensor contains either `inf`, `nan` or element < 0"
    if not (weights > 0).any(-1).all():
        return "invalid multinomial distribution (sum of probabilities <= 0)"
    return "invalid multinomial distribution (too few positive entries)"


class WeightedRandomSampler(data.WeightedRandomSampler):  # type: ignore[misc]
    """`torch.utils.data.WeightedRandomSampler`, with no limit of 2**24 items."""

    def __iter__(self) -> Iterator[int]:
        indices = _draw(self.weights, self.num_samples, self.replacement, self.generator)
        # In pieces, since a list of ints takes five times the memory of the array.
        for start in range(0, len(indices), 65536):
            yield from indices[start : start + 65536].tolist()


def seed_worker(worker_id: int) -> None:
    """A `worker_init_fn`: workers and epochs then differ, and `torch.manual_seed` repeats them.

    From the seed that PyTorch gives the worker, it seeds the calls that have no `rng`, and each
    `sparsample.Generator` that is an attribute of the dataset or of a dataset inside it.
    """
    worker = data.get_worker_info()
    if worker is None:
        raise RuntimeError(
            "seed_worker is for a worker: pass DataLoader(worker_init_fn=seed_worker)"
        )
    streams = Generator(worker.seed)
    seed(int(streams.random() * 2**53))
    for generator in _generators(worker.dataset, set()):
        generator.state = streams.spawn(1)[0].state


def _generators(dataset: Any, seen: set[int]) -> Iterator[Generator]:
    if id(dataset) in seen:
        return
    seen.add(id(dataset))
    for name, value in getattr(dataset, "__dict__", {}).items():
        if isinstance(value, Generator):
            yield value
        elif isinstance(value, data.Dataset):
            yield from _generators(value, seen)
        elif name == "datasets" and isinstance(value, (list, tuple)):  # As in a ConcatDataset.
            for part in value:
                yield from _generators(part, seen)
