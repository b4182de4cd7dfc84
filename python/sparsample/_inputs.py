"""Turns what users hold into the library's views, copying only where the layout demands it."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Iterator, ValuesView
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arguments import indices_of
from ._arrays import is_read_in_place, is_sparse, numbers_of
from ._core import Matrix, Vector, from_list


class SciPySparse(Protocol):
    def tocsr(self) -> Any: ...


_Logits = TypeVar("_Logits", covariant=True)


@dataclass(frozen=True, eq=False)
class Softmax(Generic[_Logits]):
    """What `softmax` returns."""

    logits: _Logits
    temperature: float


_T = TypeVar("_T")


def softmax(logits: _T, temperature: float = 1.0) -> Softmax[_T]:
    """Stands for softmax(logits / temperature), row by row, wherever weights are taken.

    Nothing is computed or copied here. -inf is a zero weight, and every finite logit can be drawn
    however far below the rest it lies.
    """
    return Softmax(logits, float(temperature))


Numbers: TypeAlias = ArrayLike | Iterator[float] | ValuesView[float]
Dense: TypeAlias = Numbers | Softmax[Numbers]
Weights: TypeAlias = Dense | SciPySparse | Softmax[SciPySparse]
Shape: TypeAlias = tuple[int, ...]


def unwrapped(x: Weights) -> tuple[Any, float | None]:
    """The numbers, and their temperature if they are logits."""
    return (x.logits, x.temperature) if isinstance(x, Softmax) else (x, None)


def view(x: Weights, *, column_is_suspect: bool = True) -> tuple[Vector | Matrix, Shape]:
    """A view and its leading axes, which become the rows of a matrix.

    A vector has no leading axes. If it is sparse, its view is a matrix of one row.
    """
    numbers, temperature = (x.logits, x.temperature) if isinstance(x, Softmax) else (x, None)
    if type(numbers) is not np.ndarray:
        if (listed := from_list(numbers, temperature)) is not None:
            return listed, ()
        if is_sparse(numbers):
            sparse: Any = numbers
            return csr_view(canonical(sparse), temperature), sparse.shape[:-1]
    array = numbers_of(numbers, temperature is not None)
    if array.ndim == 1:
        return Vector(np.ascontiguousarray(array), temperature), ()
    return dense_view(array, temperature, column_is_suspect), array.shape[:-1]


def dense_view(
    array: NDArray[Any], temperature: float | None, column_is_suspect: bool = False
) -> Matrix:
    check_shape(array.shape, column_is_suspect)
    if array.ndim != 2:
        array = array.reshape(math.prod(array.shape[:-1]), array.shape[-1])
    return Matrix.dense(array if min(array.strides) >= 0 else array.copy(), temperature)


def check_shape(shape: Shape, column_is_suspect: bool) -> None:
    if not shape:
        raise ValueError(
            "expected an array, not one number with no dimensions; "
            "for n items write np.ones(n), or np.zeros(n) to set their weights later"
        )
    if column_is_suspect and len(shape) == 2 and shape[1] == 1 < shape[0]:
        _warn(
            f"shape {shape} is read as {shape[0]} rows of one item each; "
            "if it is one column of weights, pass np.ravel(weights)"
        )


def _warn(message: str) -> None:
    """Warns at the user's line, however deep in the package this is called."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def flat(x: Weights, name: str) -> tuple[NDArray[Any], float | None]:
    """The contiguous numbers of a vector, and their temperature."""
    numbers, temperature = unwrapped(x)
    if is_sparse(numbers) and numbers.ndim == 1:
        stored = canonical(numbers)
        numbers = np.full(stored.shape[1], 0.0 if temperature is None else -np.inf)
        numbers[stored.indices] = stored.data
    array = numbers if is_sparse(numbers) else numbers_of(numbers, temperature is not None)
    check_shape(array.shape, False)
    if array.ndim != 1:
        hint = "; pass np.ravel of it" if array.shape[1:] == (1,) else ""
        raise ValueError(f"{name} must have 1 dimension, not {array.ndim}{hint}")
    return np.ascontiguousarray(array), temperature


def vector(x: Weights, name: str) -> Vector:
    listed = from_list(*unwrapped(x))
    return Vector(*flat(x, name)) if listed is None else listed


def canonical(sparse: Any) -> Any:
    """CSR with the last axis for columns, which are sorted and stored once each."""
    if sparse.ndim != 2:
        sparse = sparse.reshape((math.prod(sparse.shape[:-1]), sparse.shape[-1]))
    csr = sparse.tocsr()
    # SciPy adds up entries that are stored twice, where the library would take them as two items.
    if not csr.has_canonical_format:
        csr = csr.copy()
        csr.sum_duplicates()
    return csr


def csr_parts(csr: Any, logits: bool) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The values, offsets and columns, in types that the library reads."""
    index: Any = np.int32 if csr.indptr.dtype == csr.indices.dtype == np.int32 else np.int64
    offsets, columns = (np.ascontiguousarray(part, index) for part in (csr.indptr, csr.indices))
    return np.ascontiguousarray(numbers_of(csr.data, logits)), offsets, columns


def csr_view(csr: Any, temperature: float | None) -> Matrix:
    values, offsets, columns = csr_parts(csr, temperature is not None)
    return Matrix.csr(values, temperature, csr.shape[0], csr.shape[1], offsets, columns)


def matrix(x: Weights, name: str) -> Matrix:
    viewed, leading = view(x)
    if isinstance(viewed, Vector) or not leading:
        raise ValueError(f"{name} must have 2 dimensions, not 1")
    return viewed


def cut_out(x: Weights, rows: ArrayLike | slice) -> Matrix | None:
    """A copy of some rows, if viewing the matrix would copy all of it."""
    numbers, temperature = unwrapped(x)
    logits = temperature is not None
    if is_sparse(numbers) and numbers.format == "csr" and numbers.ndim == 2:
        same_width = numbers.indptr.dtype == numbers.indices.dtype
        if same_width and is_read_in_place(numbers.dtype, logits) and numbers.has_canonical_format:
            return None
        part = numbers[indices_of(rows, numbers.shape[0]).ravel()]
        part.sum_duplicates()
        return csr_view(part, temperature)
    if type(numbers) is np.ndarray and numbers.ndim == 2:
        if is_read_in_place(numbers.dtype, logits) and min(numbers.strides) >= 0:
            return None
        part = numbers[indices_of(rows, len(numbers)).ravel()]
        return dense_view(numbers_of(part, logits), temperature)
    return None
