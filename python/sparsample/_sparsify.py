"""Sparse estimates of vectors and matrices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, SupportsIndex, overload

import numpy as np
from numpy.typing import NDArray

from ._arguments import INT64, Indices, Scheme, count_of, scheme_number
from ._core import Matrix, Vector
from ._generator import RngLike, context_of
from ._inputs import Dense, SciPySparse, Softmax, Weights, view
from ._results import Sparse, sparse, value_slots

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@overload
def sparsify(
    x: Sequence[float] | Softmax[Sequence[float]],
    k: SupportsIndex,
    scheme: Scheme = ...,
    *,
    dtype: Any = ...,
    rng: RngLike = ...,
) -> Sparse: ...
@overload
def sparsify(
    x: SciPySparse | Softmax[SciPySparse],
    k: SupportsIndex,
    scheme: Scheme = ...,
    *,
    dtype: Any = ...,
    rng: RngLike = ...,
) -> csr_array[Any]: ...
@overload
def sparsify(
    x: Dense, k: SupportsIndex, scheme: Scheme = ..., *, dtype: Any = ..., rng: RngLike = ...
) -> Any: ...
def sparsify(
    x: Weights,
    k: SupportsIndex,
    scheme: Scheme = "min_variance",
    *,
    dtype: Any = None,
    rng: RngLike = None,
) -> Any:
    """An unbiased estimate of x with at most k entries, or k in each row. x may be signed.

    A vector gives `Sparse(indices, values)`, ascending. A matrix gives a SciPy CSR array, with
    32-bit indices where they fit. No unbiased estimate has a smaller squared error than that of
    "min_variance". "top_k" keeps the largest magnitudes as they are, and alone is biased.

    Values are float32 if x has 32-bit or 16-bit floats, and float64 otherwise, unless `dtype` says
    so. Rounding into float16 and bfloat16 is stochastic, and keeps the estimate unbiased.
    """
    (source, leading), k, number = view(x), count_of(k, "k"), scheme_number(scheme)
    if len(leading) > 1:
        raise ValueError(
            f"a SciPy CSR array cannot have {len(leading) + 1} dimensions; call sparsify_rows"
        )
    slots = _slots(source, k)
    values, finish = value_slots(slots, dtype, source)
    if not leading:
        _, indices = _kept(source, k, number, values, rng)
        return sparse(indices, finish(values[: len(indices)]), (_length(source),))

    if values.itemsize == 2:
        raise ValueError("a SciPy CSR array cannot hold 16-bit values; call sparsify_rows")
    try:
        from scipy.sparse import csr_array
    except ImportError as error:
        raise ImportError("sparsifying a matrix needs SciPy: pip install scipy") from error
    offsets, indices = _kept(source, k, number, values, rng)
    shape = leading[0], _length(source)
    index = np.int32 if max(slots, *shape) < 2**31 else INT64
    parts = values[: len(indices)], indices.astype(index), offsets.astype(index)
    return csr_array(parts, shape=shape)


def _length(source: Vector | Matrix) -> int:
    return len(source) if isinstance(source, Vector) else source.shape[1]


def _slots(source: Vector | Matrix, k: int) -> int:
    return min(k, len(source)) if isinstance(source, Vector) else source.sparsify_slots(k)


def _kept(
    source: Vector | Matrix, k: int, scheme: int, values: NDArray[Any], rng: RngLike
) -> tuple[Indices, Indices]:
    """Fills `values`, and gives their offsets and indices."""
    indices = np.empty(len(values), INT64)
    if isinstance(source, Vector):
        count = context_of(rng).sparsify(source, k, scheme, indices, values)
        return np.array([0, count], INT64), indices[:count]
    offsets = np.empty(source.shape[0] + 1, INT64)
    count = context_of(rng).sparsify_rows(source, k, scheme, offsets, indices, values)
    return offsets, indices[:count]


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
    values, finish = value_slots(_slots(source, k), dtype, source)
    offsets, indices = _kept(source, k, scheme_number(scheme), values, rng)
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
