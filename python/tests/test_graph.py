import copy
import pickle

import numpy as np
import pytest
import scipy.sparse

import sparsample as sps
from laws import follows, ordered

# 0 -> 1 has weight zero, 0 -> 2 and 1 -> 0 are the only ways on, and 2 is a dead end.
CHAIN = scipy.sparse.csr_array(([1, 0, 5], [2, 1, 0], [0, 2, 3, 3]), shape=(3, 3))


@pytest.mark.parametrize(
    "convert",
    [
        np.asfortranarray,
        scipy.sparse.csr_array,
        scipy.sparse.coo_matrix,
        lambda x: sps.softmax(np.log(x)),
    ],
)
def test_each_row_is_drawn_by_its_weights(convert):
    graph = sps.Graph(convert(np.array([[1, 1, 1], [3, 2, 1]])))
    assert graph.shape == (2, 3) and len(graph) == 2
    columns, entries = graph.sample([[1], [1]], 10_000, return_entries=True, rng=1)
    assert columns.shape == (2, 1, 10_000) and np.array_equal(entries, columns + 3)
    assert follows(columns.reshape(-1, 1), ordered([3, 2, 1], 1))


def test_a_walk_ends_at_a_dead_end_and_numbers_edges_as_they_are_stored():
    nodes, entries = sps.Graph(CHAIN).walk([1, 0], 3, return_entries=True)
    assert nodes.tolist() == [[1, 0, 2, -1], [0, 2, -1, -1]]
    assert entries.tolist() == [[2, 0, -1], [0, -1, -1]]
    assert sps.Graph(CHAIN).walk(0, 0).tolist() == [0]
    assert sps.Graph(CHAIN).sample(slice(None), 1).tolist() == [[2], [0], [-1]]


def test_p_weighs_the_way_back_and_q_the_way_on():
    # From 0 by 1: back to 0, to 2, which is a neighbour of 0, or on to 3.
    graph = sps.Graph([[0, 1, 1e-30, 0], [1, 0, 1, 1], [0, 0, 0, 0], [0, 0, 0, 0]])
    walks = graph.walk(np.zeros(20_000, int), 2, p=0.5, q=4, rng=1)
    assert follows(walks, {(0, 1, 0): 8 / 13, (0, 1, 2): 4 / 13, (0, 1, 3): 1 / 13})


def test_the_mark_of_a_dead_end_is_no_row():
    with pytest.raises(IndexError, match="-1"):
        sps.Graph(CHAIN).sample([0, -1], 1)


def test_bad_matrices_and_walks_are_named():
    with pytest.raises(ValueError, match="2 dimensions"):
        sps.Graph([1, 2])
    with pytest.raises(ValueError, match="row 1, column 0"):
        sps.Graph([[1, 1], [-1, 1]])
    with pytest.raises(ValueError, match="square"):
        sps.Graph(np.ones((2, 3))).walk([0], 1)
    with pytest.raises(ValueError, match="q is"):
        sps.Graph(CHAIN).walk([0], 1, q=0)


class Named(sps.Graph):
    pass


@pytest.mark.parametrize("convert", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize(
    "clone", [Named.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_walks_the_same_whatever_became_of_the_matrix(convert, clone):
    matrix = convert(np.random.default_rng(1).random((5, 5)))
    graph = Named(matrix)
    graph.name = "five"
    matrix[0, 0] = 1000
    twin = clone(graph)
    assert twin.name == "five"
    assert np.array_equal(twin.walk(range(5), 50, rng=1), graph.walk(range(5), 50, rng=1))
