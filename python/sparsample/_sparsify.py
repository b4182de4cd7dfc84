"""Sparse estimates of vectors and matrices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, SupportsIndex, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arguments import INT64, Indices, Scheme, budget_of, count_of, is_many, scheme_number
from ._core import Budget, Matrix, Vector
from ._generator import RngLike, context_of
from ._inputs import Dense, SciPySparse, Softmax, Weights, view
from ._results import Sparse, sparse, value_slots

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@overload
def sparsify(
    x: Sequence[float] | Softmax[Sequence[float]],
    k: SupportsIndex | ArrayLike,
    scheme: Scheme = ...,
    *,
    axis: int | None = ...,
    dtype: Any = ...,
    rng: RngLike = ...,
) -> Sparse: ...
@overload
def sparsify(
    x: SciPySparse | Softmax[SciPySparse],
    k: SupportsIndex | ArrayLike,
    scheme: Scheme = ...,
    *,
    axis: int | None = ...,
    dtype: Any = ...,
    rng: RngLike = ...,
) -> csr_array[Any]: ...
@overload
def sparsify(
    x: Dense,
    k: SupportsIndex | ArrayLike,
    scheme: Scheme = ...,
    *,
    axis: int | None = ...,
    dtype: Any = ...,
    rng: RngLike = ...,
) -> Any: ...
def sparsify(
    x: Weights,
    k: SupportsIndex | ArrayLike,
    scheme: Scheme = "min_variance",
    *,
    axis: int | None = -1,
    dtype: Any = None,
    rng: RngLike = None,
) -> Any:
    """An unbiased estimate of x with at most k entries, or k in each row. x may be signed.

    A vector gives `Sparse(indices, values)`, ascending. A matrix gives a SciPy CSR array, with
    32-bit indices where they fit. No unbiased estimate has a smaller squared error than that of
    "min_variance". "top_k" keeps the largest magnitudes as they are, and alone is biased.

    For a matrix, k may be an array with one for each row. `axis=None` keeps k in all, where they do
    the most good; of more than two dimensions it gives a `Sparse` with flat indices.

    Values are float32 if x has 32-bit or 16-bit floats, and float64 otherwise, unless `dtype` says
    so. Rounding into float16 and bfloat16 is stochastic, and keeps the estimate unbiased.
    """
    (source, leading), number = view(x, column_is_suspect=axis is not None), scheme_number(scheme)
    budget, shape = budget_of(k, axis, len(leading) + 1), (*leading, _length(source))
    if len(leading) > 1 and axis is not None:
        raise ValueError(
            f"a SciPy CSR array cannot have {len(shape)} dimensions; call sparsify_rows"
        )
    if isinstance(source, Vector):
        if is_many(k):
            raise TypeError("x is a vector, so k must be one integer")
        return _of_vector(source, count_of(cast(SupportsIndex, k), "k"), number, dtype, rng)

    slots = source.sparsify_slots(budget)
    values, finish = value_slots(slots, dtype, source)
    if len(leading) != 1:
        offsets, columns = _kept(source, budget, number, INT64, values, rng)
        columns += np.repeat(np.arange(len(offsets) - 1) * shape[-1], np.diff(offsets))
        return sparse(columns, finish(values[: len(columns)]), shape)

    if values.itemsize == 2:
        raise ValueError("a SciPy CSR array cannot hold 16-bit values; call sparsify_rows")
    try:
        from scipy.sparse import csr_array
    except ImportError as error:
        raise ImportError("sparsifying a matrix needs SciPy: pip install scipy") from error
    index = np.int32 if max(slots, *shape) < 2**31 else INT64
    offsets, columns = _kept(source, budget, number, index, values, rng)
    return csr_array((values[: len(columns)], columns, offsets), shape=source.shape)


def _length(source: Vector | Matrix) -> int:
    return len(source) if isinstance(source, Vector) else source.shape[1]


def _of_vector(source: Vector, k: int, scheme: int, dtype: Any, rng: RngLike) -> Sparse:
    indices = np.empty(min(k, len(source)), INT64)
    values, finish = value_slots(len(indices), dtype, source)
    count = context_of(rng).sparsify(source, k, scheme, indices, values)
    return sparse(indices[:count], finish(values[:count]), (len(source),))


def _kept(
    source: Matrix, k: Budget, scheme: int, index: Any, values: NDArray[Any], rng: RngLike
) -> tuple[Indices, Indices]:
    """Fills `values`, and gives their offsets and columns."""
    offsets, columns = np.empty(source.shape[0] + 1, index), np.empty(len(values), index)
    count = context_of(rng).sparsify_matrix(source, k, scheme, offsets, columns, values)
    return offsets, columns[:count]


def sparsify_rows(
    x: Weights,
    k: SupportsIndex,
    scheme: Scheme = "min_variance",
    *,
    dtype: Any = None,
    rng: RngLike = None,
) -> Sparse:
    """`sparsify` along the last axis, as `(indices, values)` of the fixed shape (..., k).

    A row that keeps fewer than k ends in zero values. Their indices are ones that the row does not
    use, so scattering overwrites nothing; only if k exceeds the row's length do they go on as 0.
    `dtype` may be any float type, 16-bit ones too.
    """
    (source, leading), k = view(x), count_of(k, "k")
    rows, budget = source.as_row() if isinstance(source, Vector) else source, Budget.per_row(k)
    values, finish = value_slots(rows.sparsify_slots(budget), dtype, source)
    offsets, indices = _kept(rows, budget, scheme_number(scheme), INT64, values, rng)
    if len(indices) < (len(offsets) - 1) * k:
        indices, values = _padded(np.diff(offsets), indices, values, k, _length(source))
    shape = (*leading, k)
    return sparse(
        indices.reshape(shape), finish(values.reshape(shape)), (*leading, _length(source))
    )


def _padded(
    counts: Indices, indices: Indices, values: NDArray[Any], k: int, length: int
) -> tuple[Indices, NDArray[Any]]:
    rows = len(counts)
    used = np.zeros((rows, k + 1), bool)
    used[np.repeat(np.arange(rows), counts), np.minimum(indices, k)] = True
    # At least as many of a row's first k indices are unused as it needs. Take the lowest.
    unused = ~used[:, :k]
    spare = np.nonzero(unused & (unused.cumsum(axis=1) <= (k - counts)[:, None]))[1]

    filled = np.arange(k) < counts[:, None]
    all_indices, all_values = np.empty((rows, k), INT64), np.zeros((rows, k), values.dtype)
    all_indices[filled], all_values[filled] = indices, values[: len(indices)]
    all_indices[~filled] = np.where(spare < length, spare, 0)
    return all_indices, all_values
