"""What can be said of weights without drawing."""

from __future__ import annotations

import math
from typing import Any, SupportsIndex, overload

import numpy as np
from numpy.typing import NDArray

from ._arguments import INT64, Scheme, count_of, scheme_number
from ._arrays import is_sparse, numbers_of
from ._core import Vector
from ._generator import context_of
from ._inputs import Dense, SciPySparse, Softmax, Weights, canonical, check_shape, unwrapped, view
from ._results import Summary


@overload
def inclusion(weights: Dense, k: SupportsIndex, scheme: Scheme = ...) -> NDArray[np.float64]: ...
@overload
def inclusion(
    weights: SciPySparse | Softmax[SciPySparse], k: SupportsIndex, scheme: Scheme = ...
) -> Any: ...
def inclusion(weights: Weights, k: SupportsIndex, scheme: Scheme = "without_replacement") -> Any:
    """For each weight, the probability that `sample` draws its index at least once.

    Leading axes are a batch. The result has the shape of the weights, and is sparse if they are a
    sparse matrix.
    """
    k, number, context = count_of(k, "k"), scheme_number(scheme), context_of(None)
    numbers, temperature = unwrapped(weights)
    csr = canonical(numbers) if is_sparse(numbers) else None
    array = numbers_of(numbers if csr is None else csr.data, temperature is not None)
    shape = array.shape if csr is None else numbers.shape
    check_shape(shape, csr is None)

    stored, chances = Vector(array.ravel(), temperature), np.empty(array.size)
    if csr is None and len(shape) == 1:
        context.inclusion(stored, k, number, chances)
        return chances
    offsets = np.arange(math.prod(shape[:-1]) + 1) * shape[-1] if csr is None else csr.indptr
    context.inclusion_rows(stored, offsets.astype(INT64), k, number, chances)
    if csr is None:
        return chances.reshape(shape)
    result = type(csr)((chances, csr.indices.copy(), csr.indptr.copy()), shape=csr.shape)
    return result.toarray()[0] if len(shape) == 1 else result.reshape(shape)


def summary(weights: Weights) -> Summary:
    """`(log_total, effective_size)`: ln of the sum of the weights, and (sum w)**2 / sum w**2.

    Neither overflows, at any scale. Of `softmax(x)` the first is logsumexp(x), so log-weights need
    no exp. No positive weight gives -inf and 0. Leading axes are a batch, and give arrays.
    """
    (viewed, leading), context = view(weights), context_of(None)
    if isinstance(viewed, Vector):
        return Summary(*context.summary(viewed))
    log_totals, sizes = np.empty(leading), np.empty(leading)
    context.summary_rows(viewed, log_totals.reshape(-1), sizes.reshape(-1))
    return Summary(log_totals, sizes) if leading else Summary(float(log_totals), float(sizes))
