"""Turns what users hold into NumPy arrays, without copying or changing it."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping, ValuesView
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core import holds_only_scalars

_FLOATS = frozenset(map(np.dtype, (np.float64, np.float32, np.float16)))
_INTEGERS = frozenset(map(np.dtype, (np.int32, np.uint32, np.int64, np.uint64, np.uint8, np.bool_)))


# Neither SciPy nor PyTorch is imported for the asking: whoever holds their objects has done so.
def is_sparse(x: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(x)


def is_torch(x: object, class_name: str = "Tensor") -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(x, getattr(torch, class_name))


def refuse_masked(x: object) -> None:
    # The type is asked, since a pandas Series has an attribute for each of its labels.
    if hasattr(type(x), "filled"):
        raise TypeError("a masked array is ambiguous; pass array.filled(0), or -inf for logits")


class _Exported:
    """A tensor, for `np.from_dlpack`. Its own `__dlpack__` takes several times as long."""

    __slots__ = ("tensor",)

    def __init__(self, tensor: Any) -> None:
        self.tensor = tensor

    def __dlpack__(self, **options: Any) -> Any:
        return sys.modules["torch"].utils.dlpack.to_dlpack(self.tensor)


def _borrowed(tensor: Any, as_bits: bool = False) -> NDArray[Any]:
    """The tensor's own memory. `Tensor.numpy()` would forbid resizing the tensor for good."""
    torch = sys.modules["torch"]
    if not tensor.is_cpu or tensor.layout != torch.strided:
        raise TypeError(
            f"expected a dense tensor on the CPU, not a {tensor.layout} one on {tensor.device}; "
            "pass tensor.cpu().to_dense()"
        )
    if tensor.is_neg():
        tensor = tensor.resolve_neg()
    if tensor.dtype == torch.bfloat16:
        tensor = tensor.view(torch.int16) if as_bits else tensor.float()
    elif tensor.dtype == torch.bool:  # NumPy's DLPack has booleans only from 1.25.
        return _borrowed(tensor.view(torch.uint8)).view(np.bool_)
    exported: Any = _Exported(tensor)
    try:
        return np.from_dlpack(exported)
    except (BufferError, RuntimeError) as error:
        raise TypeError(f"cannot read this tensor of {tensor.dtype}: {error}") from error


def _opened(items: list[Any] | tuple[Any, ...]) -> Any:
    """A nested list in which `np.asarray` will meet no masked array and no tensor."""
    if holds_only_scalars(items):
        return items
    samples = dict(zip(map(type, items), items, strict=True)).values()
    for item in samples:
        refuse_masked(item)
    if not any(isinstance(item, (list, tuple)) or is_torch(item) for item in samples):
        return items
    return [
        _opened(x) if isinstance(x, (list, tuple)) else _borrowed(x) if is_torch(x) else x
        for x in items
    ]


def array_of(x: Any) -> NDArray[Any]:
    """`np.asarray`, but it drops no mask, leaves tensors as they are, and reads iterators."""
    if type(x) is np.ndarray:
        return x
    if is_torch(x):
        return _borrowed(x)
    refuse_masked(x)
    if isinstance(x, (Iterator, ValuesView)):
        x = list(x)
    elif isinstance(x, Mapping) and not hasattr(x, "__array__"):
        raise TypeError("a mapping is not an array; pass its values(), or call sample_items on it")
    return np.asarray(_opened(x) if isinstance(x, (list, tuple)) else x)


def is_read_in_place(dtype: np.dtype[Any], logits: bool) -> bool:
    if dtype in _INTEGERS:
        return not logits
    return dtype in _FLOATS or (dtype.name == "bfloat16" and dtype.isnative)


def numbers_of(x: Any, logits: bool = False) -> NDArray[Any]:
    """An aligned array of a type that the library reads, with uint16 standing for bfloat16.

    The library takes no integers as logits.
    """
    if type(x) is not np.ndarray:
        if is_torch(x) and x.dtype == sys.modules["torch"].bfloat16:
            return _borrowed(x, as_bits=True).view(np.uint16)
        x = array_of(x)
    array: NDArray[Any] = x
    if array.dtype not in _FLOATS:
        if array.dtype in _INTEGERS and not logits:
            array = array.view(np.uint8) if array.dtype == np.bool_ else array
        elif array.dtype.name == "bfloat16":
            bits = array.view(np.uint16)
            array = bits if array.dtype.isnative else bits.byteswap()
        elif array.dtype.kind in "biufO":
            return array.astype(np.float64)
        else:
            raise TypeError(f"expected real numbers, not {array.dtype}")
    return array if array.flags.aligned else array.copy()
