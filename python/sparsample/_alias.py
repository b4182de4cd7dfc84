"""Weights that stay as they are."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, SupportsIndex

import numpy as np

from ._arguments import INT64, Indices, count_of
from ._core import Alias, Vector
from ._generator import RngLike, context_of
from ._handle import Handle, restore_attributes, with_attributes
from ._inputs import Weights, flat


class AliasTable(Handle):
    """Independent draws from fixed weights, in O(1) each. Threads may draw from it at once.

    It keeps a copy of the weights, from which a pickle builds the same table again.
    """

    __slots__ = ("_table", "_temperature", "_weights")

    def __init__(self, weights: Weights) -> None:
        numbers, self._temperature = flat(weights, "weights")
        self._weights = numbers.copy()
        self._table = Alias(Vector(self._weights, self._temperature))

    def __len__(self) -> int:
        return len(self._weights)

    if TYPE_CHECKING:  # It is native: see the end of this file.

        def draw(self, *, rng: RngLike = None) -> int: ...

    def sample(self, k: SupportsIndex, *, rng: RngLike = None) -> Indices:
        """k independent indices, so with replacement."""
        indices = np.empty(count_of(k, "k"), INT64)
        self._table.sample(context_of(rng), indices)
        return indices

    def __getstate__(self) -> dict[str, Any]:
        state = {"weights": self._weights, "temperature": self._temperature}
        return with_attributes(state, self, AliasTable)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._weights, self._temperature = state["weights"], state["temperature"]
        self._table = Alias(Vector(self._weights, self._temperature))
        restore_attributes(state, self)

    def __repr__(self) -> str:
        return f"<AliasTable of {len(self)} weights>"


Alias.add_draw_method(AliasTable, "_table")
