"""Checks on the small arguments: schemes, counts and indices."""

from __future__ import annotations

import operator
import sys
from typing import Any, Literal, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._arrays import array_of
from ._core import Budget

Scheme: TypeAlias = Literal[
    "uniform",
    "with_replacement",
    "without_replacement",
    "stratified",
    "min_variance",
    "systematic",
    "top_k",
]
Indices: TypeAlias = NDArray[np.int64]

INT64 = np.dtype(np.int64)

# The numbers are those of sparsample.h.
_SCHEMES = {
    "uniform": 1,
    "with_replacement": 2,
    "without_replacement": 3,
    "stratified": 4,
    "min_variance": 5,
    "systematic": 6,
    "top_k": 7,
}
_DISTINCT = frozenset(("without_replacement", "min_variance", "top_k"))


def scheme_number(scheme: Scheme) -> int:
    try:
        return _SCHEMES[scheme]
    except KeyError:
        raise ValueError(f"{scheme!r} is not a scheme; choose from {', '.join(_SCHEMES)}") from None


def count_of(number: SupportsIndex, name: str) -> int:
    """A count or an id, which the library takes as a 64-bit integer."""
    count = operator.index(number)
    if 0 <= count <= sys.maxsize:
        return count
    raise ValueError(f"{name} is {count}, which is {'negative' if count < 0 else 'too large'}")


def word_of(number: SupportsIndex, name: str) -> int:
    """A seed, a stream or a position, which may use all 64 bits."""
    word = operator.index(number)
    if not 0 <= word < 2**64:
        raise ValueError(f"{name} is {word}, but must be from 0 to 2**64 - 1")
    return word


def is_many(x: object) -> bool:
    """Whether an argument that may be a number or an array is an array."""
    return hasattr(x, "__len__") and getattr(x, "ndim", 1) != 0 and not isinstance(x, str)


def budget_of(k: Any, axis: int | None, dimensions: int) -> Budget:
    """k for each row, an array with a k for each row, or with no axis, k in all."""
    if axis not in (None, -1, dimensions - 1):
        raise ValueError(f"axis is {axis}, but must be the last or None; transpose the input")
    if not is_many(k):
        return (Budget.in_total if axis is None else Budget.per_row)(count_of(k, "k"))
    if axis is None:
        raise TypeError("with axis=None, k is one number for the whole input")
    each = array_of(k)
    if each.size and each.dtype.kind not in "iu":
        raise TypeError(f"k must be integers, not {each.dtype}")
    if each.dtype == np.uint64:
        count_of(each.max(initial=0), "k")
    return Budget.by_row(np.require(each, INT64, ["C", "A"]).ravel())


def index_slots(k: int, length: int, scheme: Scheme) -> Indices:
    """Room for k draws from `length` items."""
    return np.empty(length if length < k and scheme in _DISTINCT else k, INT64)


def indices_of(key: Any, length: int, *, wrap: bool = True) -> Indices:
    """The positions that a slice, a mask or an array of indices picks, as in NumPy."""
    if isinstance(key, slice):
        return np.arange(*key.indices(length), dtype=INT64)
    indices = array_of(key)
    if indices.dtype == bool:
        if indices.shape != (length,):
            raise IndexError(f"a mask of shape {indices.shape} does not fit {length} items")
        return np.flatnonzero(indices).astype(INT64, copy=False)
    if indices.size == 0:
        return np.empty(indices.shape, INT64)
    if indices.dtype.kind not in "iu":
        raise IndexError(f"indices must be 64-bit integers or booleans, not {indices.dtype}")
    if indices.dtype == np.uint64 and indices.max() > sys.maxsize:
        raise IndexError(f"index {indices.max()} is out of range")
    indices = indices.astype(INT64, copy=False)
    if wrap and indices.min() < 0:
        # The library names those that are still out of range.
        indices = np.where((indices < 0) & (indices >= -length), indices + length, indices)
    return indices if indices.flags.aligned else indices.copy()
