"""Drawing indices."""

from __future__ import annotations

import contextlib
import itertools
from typing import Any, Literal, SupportsIndex, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arguments import (
    INT64,
    Indices,
    Scheme,
    budget_of,
    count_of,
    index_slots,
    indices_of,
    scheme_number,
)
from ._arrays import array_of, is_sparse, numbers_of
from ._core import Budget, Context, Matrix, Vector
from ._generator import RngLike, context_of
from ._inputs import Shape, Weights, csr_view, cut_out, flat, matrix, unwrapped, view
from ._results import Rows


def sample(
    weights: Weights,
    k: SupportsIndex,
    scheme: Scheme = "without_replacement",
    *,
    by: Any = None,
    strict: bool = False,
    rng: RngLike = None,
) -> Indices:
    """Draws k indices by their weights, which are finite, not negative, and of any scale.

    "without_replacement" gives distinct indices in draw order, as NumPy does; an index's chance of
    being among them is then not proportional to its weight. Under "min_variance" it is, as far as
    can be, and they come ascending. "with_replacement", "stratified", "systematic" and "uniform"
    may repeat; under "systematic" each index comes its expected number of times, to within one.
    "top_k" draws nothing: it gives the largest weights, largest first.

    A vector gives fewer than k if no more can be drawn, or ValueError if `strict`. Leading axes are
    a batch: (..., n) gives (..., k), or ValueError if a row falls short. `sample_rows` accepts such
    rows.

    `by` has a label for each weight, as a column of a frame does. Then k are drawn from each group,
    and the result is their positions, group by group in the order in which the labels first appear.
    NaN is a label like any other.
    """
    k = count_of(k, "k")
    if by is not None:
        return _sample_groups(weights, by, k, scheme, strict, context_of(rng))
    viewed, leading = view(weights)
    indices = sample_view(viewed, leading, k, scheme, rng)
    if strict and indices.shape[-1] < k:
        raise ValueError(f"only {len(indices)} of {k} can be drawn: too few weights are positive")
    return indices


def sample_view(
    weights: Vector | Matrix, leading: Shape, k: int, scheme: Scheme, rng: RngLike
) -> Indices:
    if isinstance(weights, Vector):
        indices = index_slots(k, len(weights), scheme)
        count = context_of(rng).sample(weights, k, scheme_number(scheme), indices)
        return indices if count == len(indices) else indices[:count]
    offsets, indices = _rows(weights, Budget.per_row(k), scheme, context_of(rng))
    if not leading:
        return indices
    if len(indices) < (len(offsets) - 1) * k:
        row, count = _first_short(offsets, k)
        place = ", ".join(map(str, np.unravel_index(row, leading)))
        raise ValueError(f"only {count} of {k} can be drawn from row {place}")
    return indices.reshape((*leading, k))


def _first_short(offsets: Indices, k: int) -> tuple[int, int]:
    counts = np.diff(offsets)
    row = int(np.argmax(counts < k))
    return row, counts[row]


def _sample_groups(
    weights: Weights, by: Any, k: int, scheme: Scheme, strict: bool, context: Context
) -> Indices:
    numbers, temperature = unwrapped(weights)
    if is_sparse(numbers):
        numbers = flat(weights, "weights")[0]
    else:
        numbers = _column(numbers_of(numbers, temperature is not None), "weights")
    labels = np.fromiter(by, object) if isinstance(by, (list, tuple)) else array_of(by)
    labels = _column(labels, "by")
    if len(labels) != len(numbers):
        raise ValueError(f"there are {len(numbers)} weights, but by has {len(labels)} labels")

    # Each group is a row of a CSR matrix, whose columns are the positions.
    positions, offsets = _grouped(labels)
    groups = Matrix.csr(
        numbers[positions], temperature, len(offsets) - 1, len(numbers), offsets, positions
    )
    firsts = positions[offsets[:-1]]
    order = np.argsort(firsts).astype(INT64, copy=False)
    try:
        drawn = _rows(groups.select(order), Budget.per_row(k), scheme, context)
    except ValueError:
        # A bad weight is named by its position, rather than by a row that the caller never saw.
        sample_view(Vector(np.ascontiguousarray(numbers), temperature), (), 1, scheme, 0)
        raise
    if strict and len(drawn.indices) < len(order) * k:
        group, count = _first_short(drawn.offsets, k)
        label = labels[firsts[order[group]]]
        raise ValueError(f"only {count} of {k} can be drawn from the group {label}")
    return drawn.indices


def _column(array: NDArray[Any], name: str) -> NDArray[Any]:
    if array.shape[1:] == (1,):
        return array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name} must be one column, not of shape {array.shape}")
    return array


def _grouped(labels: NDArray[Any]) -> tuple[Indices, Indices]:
    """Positions with equal labels together and ascending, and the offsets of the groups."""
    if labels.dtype.kind not in "biufmM":
        # Objects need not sort, so each stands for the position at which it first appears.
        first: dict[Any, int] = {}
        items = labels.tolist()
        labels = np.fromiter(map(first.setdefault, items, itertools.count()), INT64, len(items))
        nans = [at for x, at in first.items() if isinstance(x, (float, np.floating)) and x != x]
        if len(nans) > 1:
            labels[np.isin(labels, nans)] = nans[0]
    positions = np.argsort(labels, kind="stable").astype(INT64, copy=False)
    ordered = labels[positions]
    edges = np.ones(len(labels) + 1, bool)
    # NaNs sort last, and differ even from themselves.
    edges[1:-1] = (ordered[1:] != ordered[:-1]) & (ordered[:-1] == ordered[:-1])
    return positions, np.flatnonzero(edges).astype(INT64, copy=False)


@overload
def sample_rows(
    weights: Weights,
    k: SupportsIndex | ArrayLike,
    scheme: Scheme = ...,
    *,
    rows: ArrayLike | slice | None = ...,
    axis: int | None = ...,
    return_entries: Literal[False] = ...,
    rng: RngLike = ...,
) -> Rows: ...
@overload
def sample_rows(
    weights: Weights,
    k: SupportsIndex | ArrayLike,
    scheme: Scheme = ...,
    *,
    rows: ArrayLike | slice | None = ...,
    axis: int | None = ...,
    return_entries: Literal[True],
    rng: RngLike = ...,
) -> tuple[Rows, Indices]: ...
def sample_rows(
    weights: Weights,
    k: SupportsIndex | ArrayLike,
    scheme: Scheme = "without_replacement",
    *,
    rows: ArrayLike | slice | None = None,
    axis: int | None = -1,
    return_entries: bool = False,
    rng: RngLike = None,
) -> Any:
    """Draws up to k columns from each row of a matrix, such as neighbours in a graph.

    k may be an array, with one for each row drawn from. With `axis=None`, k are drawn from all the
    rows as one population, and come grouped by row.

    `rows` picks the rows to draw from, repeats allowed. Of a NumPy array or a CSR matrix, only
    those are read.

    `return_entries` gives `(Rows, entries)` for a sparse matrix: each draw's position in
    `weights.tocsr().data`. Each stored value is then an item of its own, as in a `Graph`.
    """
    budget, context = budget_of(k, axis, 2), context_of(rng)
    if return_entries:
        numbers, temperature = unwrapped(weights)
        if not is_sparse(numbers) or numbers.ndim != 2:
            raise TypeError("return_entries is for a sparse matrix, whose values it numbers")
        whole = csr_view(numbers.tocsr(), temperature)
    else:
        if rows is not None and (part := cut_out(weights, rows)) is not None:
            # If this fails, so does the whole matrix, which names the row by its own number.
            with contextlib.suppress(ValueError):
                return _rows(part, budget, scheme, context)
        whole = matrix(weights, "weights")
    if rows is not None:
        whole = whole.select(indices_of(rows, whole.shape[0]).ravel())
    if not return_entries:
        return _rows(whole, budget, scheme, context)
    entries = np.empty(whole.sample_slots(budget, scheme_number(scheme)), INT64)
    drawn = _rows(whole, budget, scheme, context, entries)
    return drawn, entries[: len(drawn.indices)]


def _rows(
    weights: Matrix, k: Budget, scheme: Scheme, context: Context, entries: Indices | None = None
) -> Rows:
    number = scheme_number(scheme)
    offsets = np.empty(weights.shape[0] + 1, INT64)
    indices = np.empty(weights.sample_slots(k, number), INT64)
    count = context.sample_matrix(weights, k, number, offsets, indices, entries)
    return Rows(offsets, indices[:count])
