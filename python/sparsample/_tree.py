"""Weights that change between draws."""

from __future__ import annotations

import operator
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, SupportsFloat, SupportsIndex, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._arguments import (
    INT64,
    Indices,
    Scheme,
    count_of,
    index_slots,
    indices_of,
    is_many,
    scheme_number,
)
from ._arrays import array_of, numbers_of
from ._core import Tree, Vector
from ._generator import RngLike, context_of
from ._handle import Handle, restore_attributes, with_attributes
from ._inputs import Weights, vector

_Tree = TypeVar("_Tree", bound="SumTree")
_Integer: TypeAlias = int | np.integer[Any]
_Many: TypeAlias = slice | Sequence[int] | NDArray[np.integer[Any]] | NDArray[np.bool_]


class SumTree(Handle):
    """Weights that can be changed and drawn from, each in O(log n). It copies those it is given.

    `SumTree(np.zeros(n))` has room for n items, and `SumTree()` grows by `append`.

    Index it as a NumPy vector: with an integer, a slice, a mask or an array. Setting a weight to 0
    deletes the item, and a failed assignment changes nothing. Sums never drift: after any history
    the tree answers as one newly built. Threads that share a tree take turns.
    """

    __slots__ = ("_tree",)

    def __init__(self, weights: Weights = ()) -> None:
        self._tree = Tree(vector(weights, "weights"))

    def __len__(self) -> int:
        return len(self._tree)

    @property
    def total(self) -> float:
        """The sum of the weights."""
        return self._tree.total()

    def _position(self, index: SupportsIndex) -> int:
        position = operator.index(index)
        if 0 <= position <= sys.maxsize:
            return position
        length = len(self._tree)
        if not -length <= position < 0:
            raise IndexError(f"index {position} is out of range for {length} items")
        return position + length

    @overload
    def __getitem__(self, key: _Integer) -> float: ...
    @overload
    def __getitem__(self, key: _Many) -> NDArray[np.float64]: ...
    def __getitem__(self, key: _Integer | _Many) -> float | NDArray[np.float64]:
        if isinstance(key, (int, np.integer)):
            return self._tree.get(self._position(key))
        indices = indices_of(key, len(self._tree))
        weights = np.empty(indices.shape)
        self._tree.get_many(indices.ravel(), weights.reshape(-1))
        return weights

    def __setitem__(self, key: _Integer | _Many, weights: ArrayLike) -> None:
        if isinstance(key, (int, np.integer)):
            one: Any = weights
            if is_many(one):
                one = array_of(one).item()
            self._tree.set(self._position(key), float(one))
            return
        indices, array = indices_of(key, len(self._tree)), numbers_of(weights)
        # A column, as a network's errors come, stands for a vector.
        fits = array.shape == indices.shape or array.shape == (*indices.shape, 1)
        if not fits and indices.shape != (array.size, 1):
            array = np.broadcast_to(array, indices.shape)
        self._tree.set_many(indices.ravel(), Vector(array.ravel(), None))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("a SumTree's weights cannot be read without a copy")
        return np.asarray(self[:], dtype)

    def __iter__(self) -> Iterator[float]:
        return map(float, self[:])

    def add(self, index: SupportsIndex, delta: SupportsFloat) -> None:
        """Adds to one weight, in one step even if threads share the tree."""
        self._tree.add(self._position(index), float(delta))

    def append(self, weight: SupportsFloat) -> None:
        """Adds an item at the end."""
        self._tree.push(float(weight))

    def resize(self, length: SupportsIndex) -> None:
        """Cuts the tree short, or extends it with zeros."""
        self._tree.resize(count_of(length, "length"))

    def prefix_sum(self, end: SupportsIndex) -> float:
        """The sum of the weights before `end`."""
        return self._tree.prefix_sum(self._position(end))

    @overload
    def find(self, mass: float) -> int: ...
    @overload
    def find(self, mass: Sequence[float] | NDArray[Any]) -> Indices: ...
    @overload
    def find(self, mass: SupportsFloat) -> Any: ...
    def find(self, mass: Any) -> Any:
        """The first index whose cumulative weight exceeds `mass`. Never one of weight zero.

        An array of masses gives an array of indices, at the speed of a batch of draws.
        """
        if not is_many(mass):
            return self._tree.find(float(mass))
        masses = np.require(array_of(mass), np.float64, ["C", "A"])
        indices = np.empty(masses.shape, INT64)
        self._tree.find_many(masses.ravel(), indices.reshape(-1))
        return indices

    def extremes(self) -> tuple[float, float]:
        """The least positive weight and the greatest, as importance weights need them."""
        return self._tree.extremes()

    if TYPE_CHECKING:  # It is native: see the end of this file.

        def draw(self, *, rng: RngLike = None) -> int: ...

    def sample(
        self, k: SupportsIndex, scheme: Scheme = "without_replacement", *, rng: RngLike = None
    ) -> Indices:
        """Draws as `sparsample.sample` does, and leaves the tree as it is."""
        indices = index_slots(count_of(k, "k"), len(self._tree), scheme)
        return indices[: self._tree.sample(context_of(rng), scheme_number(scheme), indices)]

    def take(self, k: SupportsIndex, *, rng: RngLike = None) -> Indices:
        """Draws up to k without replacement, and sets their weights to 0."""
        indices = index_slots(count_of(k, "k"), len(self._tree), "without_replacement")
        return indices[: self._tree.take(context_of(rng), indices)]

    def copy(self: _Tree) -> _Tree:
        """An independent tree with the same weights."""
        twin = type(self).__new__(type(self))
        twin._tree = Tree(self._tree)
        restore_attributes(with_attributes({}, self, SumTree), twin)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return with_attributes({"saved": self._tree.save()}, self, SumTree)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._tree = Tree(state["saved"])
        restore_attributes(state, self)

    def __repr__(self) -> str:
        return f"<SumTree of {len(self)} weights, total {self.total}>"


Tree.add_draw_method(SumTree, "_tree")
