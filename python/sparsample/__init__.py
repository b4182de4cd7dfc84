"""Weighted random sampling and unbiased sparsification.

`sample`, `sparsify` and `inclusion` work on weights that you hold, `sample_items` draws objects,
and `choice` stands in for `numpy.random.choice`. `SumTree`, `AliasTable`, `Graph` and `Reservoir`
keep weights between calls. `import sparsample.torch` gives stand-ins for PyTorch's samplers.
"""

from . import _core
from ._alias import AliasTable
from ._arguments import Scheme
from ._choice import choice, sample_items
from ._generator import Generator, RngLike, seed
from ._graph import Graph
from ._groups import prune_2_4, prune_groups, sparsify_2_4, sparsify_groups
from ._inclusion import inclusion, summary
from ._inputs import Softmax, softmax
from ._reservoir import Reservoir
from ._results import Groups, Rows, Sparse, Summary
from ._sample import sample, sample_rows
from ._sparsify import sparsify, sparsify_rows
from ._tokens import Candidates, Tokens, sample_tokens, token_candidates
from ._tree import SumTree

__all__ = [
    "AliasTable",
    "Candidates",
    "Generator",
    "Graph",
    "Groups",
    "Reservoir",
    "RngLike",
    "Rows",
    "Scheme",
    "Softmax",
    "Sparse",
    "SumTree",
    "Summary",
    "Tokens",
    "choice",
    "inclusion",
    "prune_2_4",
    "prune_groups",
    "sample",
    "sample_items",
    "sample_rows",
    "sample_tokens",
    "seed",
    "simd_level",
    "softmax",
    "sparsify",
    "sparsify_2_4",
    "sparsify_groups",
    "sparsify_rows",
    "summary",
    "token_candidates",
]
__version__: str = _core.version()


def simd_level() -> str:
    """The instruction set in use, such as "avx2". Results do not depend on it."""
    return _core.simd_level()


# Pickles record a class's module, and must outlive the private ones.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
