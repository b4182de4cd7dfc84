"""Weights that stream past."""

from __future__ import annotations

import copy
from typing import Any, Literal, SupportsFloat, SupportsIndex, TypeVar

import numpy as np

from . import _core
from ._arguments import INT64, count_of, scheme_number
from ._generator import RngLike, context_of, generator_of
from ._handle import Handle, restore_attributes, with_attributes
from ._inputs import Weights, vector
from ._results import Sparse, sparse

_Reservoir = TypeVar("_Reservoir", bound="Reservoir")


def _id(given: SupportsIndex | None) -> int | None:
    return None if given is None else count_of(given, "the id")


class Reservoir(Handle):
    """Keeps k items of a stream in O(k) memory, however it is cut into chunks and shards.

    "without_replacement" samples by weight. "min_variance" takes signed values and sparsifies the
    stream. Items have ids, which by default go on from the highest so far: give each shard its own
    `first_id`, and if you seed them, its own `rng=Generator(seed, stream=shard)`.
    """

    __slots__ = ("_reservoir", "_rng")

    def __init__(
        self,
        k: SupportsIndex,
        scheme: Literal["without_replacement", "min_variance"] = "without_replacement",
        *,
        rng: RngLike = None,
    ) -> None:
        self._reservoir = _core.Reservoir(count_of(k, "k"), scheme_number(scheme))
        self._rng = None if rng is None else generator_of(rng)

    def __len__(self) -> int:
        return len(self._reservoir)

    def push(self, weights: Weights, first_id: SupportsIndex | None = None) -> None:
        """Streams a chunk past, with ids that count up from `first_id`."""
        self._reservoir.push(context_of(self._rng), _id(first_id), vector(weights, "weights"))

    def push_unweighted(self, count: SupportsIndex, first_id: SupportsIndex | None = None) -> None:
        """Streams past `count` items of weight 1, without visiting each."""
        count = count_of(count, "count")
        self._reservoir.push_unweighted(context_of(self._rng), _id(first_id), count)

    def offer(self, weight: SupportsFloat, id: SupportsIndex | None = None) -> int | None:
        """Streams one item past. Returns the id that left the sample or was not let in, if any."""
        return self._reservoir.offer(context_of(self._rng), _id(id), float(weight))

    def merge(self, other: Reservoir) -> None:
        """Takes in what `other` has seen. It needs the same k and scheme, and another stream."""
        if not isinstance(other, Reservoir):
            raise TypeError(f"expected a Reservoir, not {type(other).__name__}")
        self._reservoir.merge(context_of(self._rng), other._reservoir)

    def items(self) -> Sparse:
        """The ids held: in draw order with their weights, or ascending with unbiased values."""
        ids, values, next_id = self._reservoir.items(len(self._reservoir))
        return sparse(np.frombuffer(ids, INT64), np.frombuffer(values), (next_id,))

    def copy(self: _Reservoir) -> _Reservoir:
        """An independent reservoir, with a copy of the generator if this one was given any."""
        twin = copy.copy(self)
        twin._rng = copy.copy(self._rng)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        saved, next_id = self._reservoir.save()
        state = {"saved": saved, "rng": self._rng, "next_id": next_id}
        return with_attributes(state, self, Reservoir)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._reservoir = _core.Reservoir(state["saved"], state["next_id"])
        self._rng = state["rng"]
        restore_attributes(state, self)

    def __repr__(self) -> str:
        return f"<Reservoir holding {len(self)} items>"
