"""Draws and walks on a weighted graph."""

from __future__ import annotations

from typing import Any, Literal, SupportsIndex, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import INT64, Indices, count_of, indices_of
from ._arrays import is_sparse, numbers_of
from ._generator import RngLike, context_of
from ._handle import Handle, restore_attributes, with_attributes
from ._inputs import Weights, csr_parts, dense_view, unwrapped


class Graph(Handle):
    """Independent draws from any row of a matrix in O(1) each, and random walks along them.

    Entry (i, j) is the weight of the edge from i to j. Each stored value of a sparse matrix is an
    edge, whose number is its position in `matrix.tocsr().data`; in a dense matrix it is the
    position in `matrix.ravel()`. The graph keeps a copy of the matrix, from which a pickle builds
    it again. Threads may draw from it at once.
    """

    __slots__ = ("_graph", "_source")

    def __init__(self, matrix: Weights) -> None:
        numbers, temperature = unwrapped(matrix)
        sparse = is_sparse(numbers)
        if not sparse:
            numbers = numbers_of(numbers, temperature is not None)
        if numbers.ndim != 2:
            raise ValueError(f"the matrix must have 2 dimensions, not {numbers.ndim}")
        parts = csr_parts(numbers.tocsr(), temperature is not None) if sparse else (numbers,)
        arrays = [part.copy() for part in parts]
        self._build({"arrays": arrays, "shape": numbers.shape, "temperature": temperature})

    def _build(self, source: dict[str, Any]) -> None:
        values, *indices = source["arrays"]
        if indices:
            viewed = _core.Matrix.csr(values, source["temperature"], *source["shape"], *indices)
        else:
            viewed = dense_view(values, source["temperature"])
        self._graph, self._source = _core.Graph(viewed), source

    @property
    def shape(self) -> tuple[int, int]:
        """That of the matrix."""
        rows, columns = self._source["shape"]
        return rows, columns

    def __len__(self) -> int:
        return self.shape[0]

    def _rows(self, rows: ArrayLike | slice) -> Indices:
        # -1 marks a dead end in our own results, so it must not pass for the last row.
        return indices_of(rows, len(self), wrap=False)

    @overload
    def sample(
        self,
        rows: ArrayLike | slice,
        k: SupportsIndex,
        *,
        return_entries: Literal[False] = ...,
        rng: RngLike = ...,
    ) -> Indices: ...
    @overload
    def sample(
        self,
        rows: ArrayLike | slice,
        k: SupportsIndex,
        *,
        return_entries: Literal[True],
        rng: RngLike = ...,
    ) -> tuple[Indices, Indices]: ...
    def sample(
        self,
        rows: ArrayLike | slice,
        k: SupportsIndex,
        *,
        return_entries: bool = False,
        rng: RngLike = None,
    ) -> Any:
        """k columns from each of the rows, with replacement, in the shape (*rows.shape, k).

        A row with no positive weight gives -1. `return_entries` adds the edges' numbers.
        """
        picked, k = self._rows(rows), count_of(k, "k")
        columns = np.empty((*picked.shape, k), INT64)
        entries = np.empty(columns.size, INT64) if return_entries else None
        self._graph.sample(context_of(rng), picked.ravel(), k, columns.reshape(-1), entries)
        return columns if entries is None else (columns, entries.reshape(columns.shape))

    @overload
    def walk(
        self,
        starts: ArrayLike | slice,
        steps: SupportsIndex,
        p: float = ...,
        q: float = ...,
        *,
        return_entries: Literal[False] = ...,
        rng: RngLike = ...,
    ) -> Indices: ...
    @overload
    def walk(
        self,
        starts: ArrayLike | slice,
        steps: SupportsIndex,
        p: float = ...,
        q: float = ...,
        *,
        return_entries: Literal[True],
        rng: RngLike = ...,
    ) -> tuple[Indices, Indices]: ...
    def walk(
        self,
        starts: ArrayLike | slice,
        steps: SupportsIndex,
        p: float = 1,
        q: float = 1,
        *,
        return_entries: bool = False,
        rng: RngLike = None,
    ) -> Any:
        """A walk from each start, which comes first, in the shape (*starts.shape, steps + 1).

        After a dead end the rest is -1. p = q = 1 is a Markov chain. Otherwise the walk is
        node2vec's: the weight of the way back is divided by p, and that of an edge to a node which
        the previous one has no edge to, by q. `return_entries` adds each step's edge number.
        """
        picked, steps = self._rows(starts), count_of(steps, "steps")
        nodes = np.empty((*picked.shape, steps + 1), INT64)
        entries = np.empty(picked.size * steps, INT64) if return_entries else None
        self._graph.walk(
            context_of(rng), picked.ravel(), steps, float(p), float(q), nodes.reshape(-1), entries
        )
        return nodes if entries is None else (nodes, entries.reshape((*picked.shape, steps)))

    def __getstate__(self) -> dict[str, Any]:
        return with_attributes({"source": self._source}, self, Graph)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._build(state["source"])
        restore_attributes(state, self)

    def __repr__(self) -> str:
        return f"<Graph of shape {self.shape}>"
