"""Our generator, and what `rng=` means."""

from __future__ import annotations

import itertools
import operator
import os
import random
import sys
import threading
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, SupportsIndex, TypeAlias, Union, overload

import numpy as np
from numpy.typing import NDArray

from ._arguments import count_of, word_of
from ._arrays import is_torch
from ._core import Context, forget_default_context, set_up_contexts
from ._handle import Handle, restore_attributes, with_attributes

_WORD = 1 << 64


class Generator(Handle):
    """A PCG64DXSM generator, with scratch memory that calls reuse.

    Without a seed, the operating system gives one. The streams of one seed are independent: give
    each worker or shard its own. Calls that get this generator may use up to `threads` threads, 0
    for every core; results do not depend on the number. Threads that share a generator take turns.

    A copy, such as each worker of a data loader gets, repeats the original's draws. To make workers
    differ, give each one of `spawn(n)`, or see `sparsample.torch.seed_worker`.
    """

    __slots__ = ("_context", "_threads")

    def __init__(
        self, seed: SupportsIndex | None = None, stream: SupportsIndex = 0, *, threads: int = 1
    ) -> None:
        stream = word_of(stream, "stream")
        self._context = Context() if seed is None else Context(word_of(seed, "seed"), stream)
        self.threads = threads

    @property
    def threads(self) -> int:
        """The most threads that a call may use; 0 for every core."""
        return self._threads

    @threads.setter
    def threads(self, threads: int) -> None:
        self._threads = count_of(threads, "threads")
        self._context.set_threads(self._threads)

    @property
    def state(self) -> Mapping[str, Any]:
        """The state, in the form that `numpy.random.PCG64DXSM.state` gives and takes."""
        words = self._context.state()
        return {
            "bit_generator": "PCG64DXSM",
            "state": {"state": words[0] * _WORD + words[1], "inc": words[2] * _WORD + words[3]},
            "has_uint32": 0,
            "uinteger": 0,
        }

    @state.setter
    def state(self, state: Mapping[str, Any]) -> None:
        if state.get("bit_generator") != "PCG64DXSM":
            raise ValueError("the state must be that of a PCG64DXSM generator")
        words = (*divmod(state["state"]["state"], _WORD), *divmod(state["state"]["inc"], _WORD))
        self._context.set_state([word_of(word, "a word of the state") for word in words])

    @overload
    def random(self, size: None = None) -> float: ...
    @overload
    def random(self, size: int | Sequence[int]) -> NDArray[np.float64]: ...
    def random(self, size: int | Sequence[int] | None = None) -> float | NDArray[np.float64]:
        """Uniform numbers in [0, 1): those that NumPy gives from the same state."""
        numbers = np.empty(() if size is None else size)
        self._context.uniform(numbers.reshape(-1))
        return float(numbers) if size is None else numbers

    def seed(self, seed: SupportsIndex, stream: SupportsIndex = 0) -> None:
        """Starts over as `Generator(seed, stream)` would. Scratch memory and threads stay."""
        self._context.seed(word_of(seed, "seed"), word_of(stream, "stream"))

    def spawn(self, n: SupportsIndex) -> list[Generator]:
        """n new generators, independent of this one and of each other. This one moves on."""
        seeds = self.random((count_of(n, "n"), 2)) * 2**53
        return [Generator(int(a), int(b), threads=self._threads) for a, b in seeds]

    def __getstate__(self) -> dict[str, Any]:
        state = {"words": self._context.state(), "threads": self._threads}
        return with_attributes(state, self, Generator)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self._context = Context(0, 0)
        self._context.set_state(saved["words"])
        self._threads = saved["threads"]
        self._context.set_threads(self._threads)
        restore_attributes(saved, self)


class _TorchGenerator(Protocol):
    def initial_seed(self) -> int: ...


# Strings, so that importing this package does not import numpy.random.
RngLike: TypeAlias = Union[
    SupportsIndex,
    Sequence[int],
    Generator,
    "np.random.Generator",
    "np.random.BitGenerator",
    "np.random.SeedSequence",
    "np.random.RandomState",
    random.Random,
    _TorchGenerator,
    None,
]


class _Defaults:
    """A generator for each thread: from the operating system, or the streams of one seed."""

    def __init__(self, seed: int | None) -> None:
        self.seed, self.forks = seed, 0
        self.streams = itertools.count()
        self.local = threading.local()

    def new_context(self) -> Context:
        context = Context() if self.seed is None else Context(self.seed, next(self.streams))
        self.local.context = context
        return context


def _replace_defaults(seed: int | None) -> None:
    global _defaults
    defaults = _Defaults(seed)
    if seed is not None:
        defaults.new_context()  # Stream 0 is the calling thread's.
    _defaults = defaults
    forget_default_context()


def seed(n: SupportsIndex | None = None) -> None:
    """Seeds the generator of all calls that are given no `rng`. None takes a seed from the system.

    This thread then draws as `Generator(n)` does. Other threads get the next streams of n, in the
    order in which they first draw. Each process forked afterwards gets a seed of its own, which
    depends only on n and on how many were forked before it.
    """
    _replace_defaults(None if n is None else word_of(n, "seed"))


def _count_fork() -> None:
    _defaults.forks += 1


def _reseed_child() -> None:
    if _defaults.seed is None:
        _replace_defaults(None)
    else:
        # Threads count their streams up from 0, and forks down from the last.
        _replace_defaults(Context(_defaults.seed, _WORD - _defaults.forks).state()[0])


_defaults = _Defaults(None)
if hasattr(os, "register_at_fork"):  # Windows does not fork.
    os.register_at_fork(before=_count_fork, after_in_child=_reseed_child)


def _seed_and_stream(rng: Any) -> tuple[int, int]:
    """The two words that start a generator of ours. Another library's generator moves on."""
    if type(rng) is int and 0 <= rng < _WORD:
        return rng, 0
    if isinstance(rng, np.random.Generator):
        return _from_numpy(rng.bit_generator)
    if is_torch(rng, "Generator"):
        torch = sys.modules["torch"]
        words = torch.empty(2, dtype=torch.int64, device=rng.device).random_(generator=rng)
        first, second = words.tolist()
        return first, second
    if isinstance(rng, random.Random):
        return rng.getrandbits(64), rng.getrandbits(64)
    if hasattr(rng, "__index__") and getattr(rng, "ndim", 0) == 0:
        number = operator.index(rng)
        if number < _WORD:
            return word_of(number, "seed"), 0
    elif isinstance(rng, np.random.RandomState):  # Older releases of default_rng refuse it.
        return divmod(int.from_bytes(rng.bytes(16), "little"), _WORD)
    try:
        bits = np.random.default_rng(rng).bit_generator
    except TypeError:
        raise TypeError(
            "rng must be None, a seed such as rng=42, or a generator: sparsample.Generator(42), "
            "numpy.random.default_rng(42), random.Random(42) or torch.Generator(); "
            f"{rng!r:.60} is none of them"
        ) from None
    return _from_numpy(bits)


def _from_numpy(bits: Any) -> tuple[int, int]:
    # Some of NumPy's bit generators fill only 32 bits of each word.
    a, b, c, d = bits.random_raw(4).tolist()
    low = 0xFFFFFFFF
    return (a & low) << 32 | b & low, (c & low) << 32 | d & low


def generator_of(rng: RngLike) -> Generator:
    """Our generator as it is, or a new one."""
    return rng if isinstance(rng, Generator) else Generator(*_seed_and_stream(rng))


def context_of(rng: RngLike) -> Context:
    if rng is None:
        try:
            context: Context = _defaults.local.context
        except AttributeError:
            context = _defaults.new_context()
        return context
    return rng._context if isinstance(rng, Generator) else Context(*_seed_and_stream(rng))


set_up_contexts(context_of, Generator)
