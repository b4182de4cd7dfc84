"""Drawing the items themselves: a stand-in for numpy.random.choice, and a call for objects."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, SupportsIndex, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Indices, Scheme, count_of, index_slots, scheme_number
from ._arrays import array_of, refuse_masked
from ._core import Vector
from ._generator import RngLike, context_of
from ._inputs import Weights, vector, view
from ._sample import sample_view

_Item = TypeVar("_Item")


def sample_items(
    population: Iterable[_Item],
    weights: Weights | None = None,
    k: SupportsIndex = 1,
    scheme: Scheme = "without_replacement",
    *,
    rng: RngLike = None,
) -> list[_Item]:
    """A list of k of the objects themselves, drawn as `sample` draws their indices.

    Without weights they are equally likely, but a mapping, such as a Counter, gives its keys and
    is its own weights. Of anything that can be indexed, only the objects drawn are touched.
    """
    k = count_of(k, "k")
    if isinstance(weights, (int, np.integer)):
        raise TypeError(f"the second argument is the weights; to draw {weights}, write k={weights}")
    refuse_masked(population)
    items: Any = population
    if isinstance(population, Mapping):
        if weights is not None:
            raise TypeError("a mapping is its own weights; pass list(mapping) to give it others")
        items, weights = list(population), list(population.values())
    elif not (hasattr(items, "__getitem__") and hasattr(items, "__len__")):
        items = list(population)

    length = len(items)
    if weights is None:
        indices = _sample_equal(length, k, scheme, rng)
    else:
        viewed = vector(weights, "weights")
        if len(viewed) != length:
            raise ValueError(f"there are {length} items, but {len(viewed)} weights")
        indices = sample_view(viewed, (), k, scheme, rng)
    # pandas would take a plain index for a label.
    by_position = items.iloc if hasattr(type(items), "iloc") else items
    return [by_position[index] for index in indices.tolist()]


def _sample_equal(length: int, k: int, scheme: Scheme, rng: RngLike) -> Indices:
    indices = index_slots(k, length, scheme)
    count = context_of(rng).sample_ones(length, k, scheme_number(scheme), indices)
    return indices if count == len(indices) else indices[:count]


def choice(
    a: ArrayLike,
    size: int | Sequence[int] | None = None,
    replace: bool = True,
    p: Weights | None = None,
    axis: int = 0,
    shuffle: bool = True,
    *,
    rng: RngLike = None,
) -> Any:
    """Draws along an axis of `a`, or from range(a), with the law of `numpy.random.choice`.

    As in NumPy, `a` becomes an array: `sample_items` leaves objects as they are. `p` need not sum
    to 1. If it has leading axes, each row draws on its own, and they come before those of `size`.

    Without replacement, items come in draw order, which `shuffle=False` only stops promising. An
    item's chance of being among them is not proportional to p; `sample(p, k, "min_variance")`
    makes it so.
    """
    items: Any = None if type(a) is int else array_of(a)
    if items is None or items.ndim == 0:
        number: Any = a if items is None else items.item()
        if not hasattr(number, "__index__"):
            kind = type(number).__name__
            raise ValueError(f"a must be an array or an integer; sample_items takes a {kind}")
        items, population = None, count_of(number, "a")
    elif -items.ndim <= axis < items.ndim:
        population = items.shape[axis]
    else:
        raise IndexError(f"axis {axis} is out of range for {items.ndim} dimensions")

    shape = _shape(size)
    k = count_of(math.prod(shape), "size")
    scheme: Scheme = "with_replacement" if replace else "without_replacement"
    if p is None and population <= 2**53:
        indices = _sample_equal(population, k, scheme, rng)
    elif p is None:
        indices = _choose_from_vast(population, k, replace, shuffle, rng)
    else:
        weights, leading = view(p, column_is_suspect=False)
        length = len(weights) if isinstance(weights, Vector) else weights.shape[1]
        if length != population:
            raise ValueError(f"a has {population} items, but p has {length}")
        indices = sample_view(weights, leading, k, scheme, rng)
        shape = (*leading, *shape)
    if indices.shape[-1] < k:
        cause = "a has too few items" if p is None else "p has too few positive entries"
        raise ValueError(f"only {len(indices)} of {k} can be drawn: {cause}")

    if items is None:
        return indices.item() if size is None and not shape else indices.reshape(shape)
    key = (*[slice(None)] * (axis % items.ndim), indices.reshape(shape))
    # The ellipsis keeps an array of no dimensions from becoming a scalar.
    return items[key if size is None else (*key, ...)]


def _choose_from_vast(
    population: int, k: int, replace: bool, shuffle: bool, rng: RngLike
) -> Indices:
    # The library counts equal weights up to 2**53, and NumPy's integers go on to 2**63.
    words = np.empty(2)
    context_of(rng).uniform(words)
    seeded = np.random.default_rng(words.view(np.uint64))
    return seeded.choice(population, k, replace, shuffle=shuffle)


def _shape(size: Any) -> tuple[int, ...]:
    if size is None:
        return ()
    try:
        return (count_of(size, "size"),)
    except TypeError:
        return tuple(count_of(length, "size") for length in size)
