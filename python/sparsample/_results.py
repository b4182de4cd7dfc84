"""What calls return, and the arrays that they fill."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arguments import Indices
from ._arrays import is_torch
from ._core import Matrix, Vector


class Rows(NamedTuple):
    """Row r drew `indices[offsets[r]:offsets[r + 1]]`."""

    offsets: Indices
    indices: Indices


class Summary(NamedTuple):
    """Two floats, or two arrays with the shape of the batch."""

    log_total: Any
    effective_size: Any


# Sparse and Groups unpack as pairs, so what `to_dense` needs is an attribute and not a field.
class _Sparse(NamedTuple):
    indices: Indices
    values: NDArray[Any]


class Sparse(_Sparse):
    """Entries kept: of a vector, or of each row. `values` is a tensor if `dtype` was PyTorch's."""

    dense_shape: tuple[int, ...] | None = None

    def to_dense(self, length: int | None = None) -> Any:
        """The values in their places, and zeros elsewhere.

        It has the input's shape, unless you give the length of its last axis.
        """
        shape = self.dense_shape if length is None else (*self.indices.shape[:-1], length)
        if shape is None:
            raise ValueError("the length of the vector is not known; call to_dense(length)")
        # Flat indices into a whole array are one row.
        width = math.prod(shape[self.indices.ndim - 1 :])
        return _scattered(self.indices, self.values, width).reshape(shape)


def sparse(indices: Indices, values: Any, shape: tuple[int, ...]) -> Sparse:
    kept = Sparse(indices, values)
    kept.dense_shape = shape
    return kept


class _Groups(NamedTuple):
    positions: NDArray[np.uint8]
    values: Any


class Groups(_Groups):
    """What N:M sparsification keeps. `values` is a tensor if `dtype` was one of PyTorch's."""

    group: int | None = None

    def to_dense(self, group: int | None = None) -> Any:
        """An array of the input's shape, with the values in their places and zeros elsewhere."""
        positions, values = self
        if positions.ndim == 1:  # The packed metadata of 2:4.
            shape, group = (*values.shape[:-1], values.shape[-1] // 2, 2), 4
            unpacked = positions[:, None] >> np.array([0, 2, 4, 6], np.uint8) & 3
            positions = unpacked.ravel()[: math.prod(shape)].reshape(shape)
        elif (group := group or self.group) is None:
            raise ValueError("the size of a group is not known; call to_dense(group)")
        *outer, groups, _ = positions.shape
        return _scattered(positions, values, group).reshape((*outer, groups * group))


def _scattered(indices: NDArray[Any], values: Any, width: int) -> Any:
    """Rows of `width` zeros, end to end, with the values added at their indices."""
    rows = math.prod(indices.shape[:-1])
    indices = indices.reshape(rows, indices.shape[-1])
    if width and indices.size and indices.max() >= width:
        raise IndexError(f"index {indices.max()} is out of range for a length of {width}")
    places = (indices + np.arange(rows)[:, None] * width).ravel()
    if is_torch(values):
        dense = values.new_zeros(rows * width)
        if width:
            dense.index_add_(0, sys.modules["torch"].from_numpy(places), values.reshape(-1))
    else:
        dense = np.zeros(rows * width, values.dtype)
        if width:
            np.add.at(dense, places, values.ravel())
    return dense


def value_slots(
    slots: int, dtype: Any, source: Vector | Matrix
) -> tuple[NDArray[Any], Callable[[NDArray[Any]], Any]]:
    """An array for the library to fill, and what turns it into the type that was asked for."""
    torch = sys.modules.get("torch")
    if torch is not None and isinstance(dtype, torch.dtype):
        if dtype == torch.bfloat16:
            return np.empty(slots, np.uint16), lambda bits: torch.from_numpy(
                bits.view(np.int16)
            ).view(dtype)
        name = str(dtype).removeprefix("torch.")
        return value_slots(slots, name, source)[0], torch.from_numpy
    if dtype is None:
        dtype = np.float32 if source.is_narrow() else np.float64
    dtype = np.dtype(dtype)
    if dtype in (np.float64, np.float32, np.float16):
        return np.empty(slots, dtype), lambda values: values
    if dtype.name == "bfloat16" and dtype.isnative:
        return np.empty(slots, np.uint16), lambda bits: bits.view(dtype)
    raise ValueError(f"dtype must be float64, float32, float16 or bfloat16, not {dtype}")
