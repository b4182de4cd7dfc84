"""N:M sparsity."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import count_of
from ._arrays import numbers_of
from ._core import Vector
from ._generator import RngLike, context_of
from ._results import Groups, value_slots


def _grouped(x: ArrayLike, group: int) -> tuple[Vector, list[int], int]:
    """x as one vector, its shape without the last axis, and the groups along that axis."""
    array = numbers_of(x)
    if array.ndim == 0:
        raise ValueError("x must have at least 1 dimension")
    *outer, length = array.shape
    if group == 0 or length % group:
        raise ValueError(f"x's last axis has length {length}, which is no multiple of {group}")
    return Vector(array.ravel(), None), outer, length // group


def _groups(
    fill: Callable[..., None], x: ArrayLike, keep: SupportsIndex, group: SupportsIndex, dtype: Any
) -> Groups:
    keep, group = count_of(keep, "keep"), count_of(group, "group")
    source, outer, groups = _grouped(x, group)
    slots = len(source) // group * min(keep, group)
    positions = np.empty(slots, np.uint8)
    values, finish = value_slots(slots, dtype, source)
    fill(source, keep, group, positions, values)
    shape = (*outer, groups, keep)
    kept = Groups(positions.reshape(shape), finish(values.reshape(shape)))
    kept.group = group
    return kept


def _two_four(fill: Callable[..., None], x: ArrayLike, dtype: Any) -> Groups:
    source, outer, groups = _grouped(x, 4)
    metadata = np.empty((len(source) + 4) // 8, np.uint8)
    values, finish = value_slots(len(source) // 2, dtype, source)
    fill(source, metadata, values)
    return Groups(metadata, finish(values.reshape(*outer, 2 * groups)))


def sparsify_groups(
    x: ArrayLike,
    keep: SupportsIndex,
    group: SupportsIndex,
    *,
    dtype: Any = None,
    rng: RngLike = None,
) -> Groups:
    """Unbiased N:M sparsity: keeps `keep` of every `group` entries along the last axis.

    Both results have the shape (..., groups, keep). Positions are within the group, ascending and
    distinct; a group with too few nonzeros is padded with zero values. `dtype` is as in `sparsify`.
    """
    return _groups(context_of(rng).sparsify_groups, x, keep, group, dtype)


def sparsify_2_4(x: ArrayLike, *, dtype: Any = None, rng: RngLike = None) -> Groups:
    """Unbiased 2:4 sparsity along the last axis, in NVIDIA's logical layout.

    `values` has x's shape with the last axis halved. `positions` is the flat metadata: a nibble
    `first | second << 2` for each group, the earlier group in the low half of its byte.
    """
    return _two_four(context_of(rng).sparsify_2_4, x, dtype)


def prune_groups(
    x: ArrayLike, keep: SupportsIndex, group: SupportsIndex, *, dtype: Any = None
) -> Groups:
    """Magnitude pruning: each group's `keep` largest as they are, laid out as by `sparsify_groups`.

    Prune weights, which are used many times over. Sparsify gradients, whose errors average out.
    """
    return _groups(context_of(None).prune_groups, x, keep, group, dtype)


def prune_2_4(x: ArrayLike, *, dtype: Any = None) -> Groups:
    """Magnitude pruning: the 2 largest of every 4 as they are, laid out as by `sparsify_2_4`."""
    return _two_four(context_of(None).prune_2_4, x, dtype)
