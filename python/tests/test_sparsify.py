import pickle

import ml_dtypes
import numpy as np
import pytest
import scipy.sparse
from sklearn.cluster import KMeans

import sparsample as sps


def test_a_vector_gives_indices_and_values():
    indices, values = sps.sparsify([0.5, -0.25, 0.25, 0], 2)
    assert (indices.tolist(), values.tolist()) in [([0, 1], [0.5, -0.5]), ([0, 2], [0.5, 0.5])]
    assert sps.sparsify([0, -3, 0], 10**15).values.tolist() == [-3]


@pytest.mark.parametrize(
    "scheme", ["uniform", "with_replacement", "without_replacement", "stratified", "min_variance"]
)
def test_a_matrix_gives_an_unbiased_csr_array(scheme):
    row, rows = np.array([5, -3, 0, 1, -0.5]), 40_000
    kept = sps.sparsify(np.broadcast_to(row, (rows, 5)), 2, scheme, rng=1)
    assert type(kept) is scipy.sparse.csr_array
    kept.check_format()
    assert np.diff(kept.indptr).max() == 2
    dense = kept.toarray()
    assert np.all(abs(dense.mean(axis=0) - row) <= 6 * dense.std(axis=0) / rows**0.5 + 1e-9)


@pytest.mark.parametrize(
    ("given", "asked", "expected"),
    [
        (np.float64, None, np.float64),
        (np.int8, None, np.float64),
        (np.float32, None, np.float32),
        (np.float16, None, np.float32),
        (ml_dtypes.bfloat16, None, np.float32),
        (np.float64, "float16", np.float16),
        (np.float32, ml_dtypes.bfloat16, ml_dtypes.bfloat16),
        (np.float32, float, np.float64),
    ],
)
def test_values_have_the_type_asked_for(given, asked, expected):
    values = sps.sparsify(np.array([0, -3, 2], given), 2, dtype=asked).values
    assert values.dtype == expected and values.tolist() == [-3, 2]


def test_types_that_cannot_hold_the_values_are_refused():
    with pytest.raises(ValueError, match="dtype must be"):
        sps.sparsify([1], 1, dtype=np.uint16)
    with pytest.raises(ValueError, match="16-bit"):
        sps.sparsify([[1]], 1, dtype=np.float16)
    with pytest.raises(ValueError, match="f16"):
        sps.sparsify([1e6], 1, dtype=np.float16)


def test_groups_lie_along_the_last_axis():
    x = np.array([[0, 1, 0, 2, 3, 0, 4, 0], [5, 6, 0, 0, 0, 0, 7, 8]], np.float32, order="F")
    positions, values = sps.sparsify_groups(x, 2, 4)
    assert positions.tolist() == [[[1, 3], [0, 2]], [[0, 1], [2, 3]]]
    assert values.tolist() == [[[1, 2], [3, 4]], [[5, 6], [7, 8]]]
    metadata, values = sps.sparsify_2_4(x)
    assert metadata.tolist() == [0x8D, 0xE4]
    assert values.tolist() == [[1, 2, 3, 4], [5, 6, 7, 8]]
    assert sorted(sps.sparsify_2_4([1, 1, 1, 10]).values) == pytest.approx([3, 10])


def test_groups_may_not_straddle_rows():
    with pytest.raises(ValueError, match="length 6, which is no multiple of 4"):
        sps.sparsify_2_4(np.ones((2, 6)))
    with pytest.raises(ValueError, match="multiple of 0"):
        sps.sparsify_groups(np.ones(4), 0, 0)
    with pytest.raises(ValueError, match="keep"):
        sps.sparsify_groups(np.ones(4), 5, 4)


def test_a_sparsified_matrix_fits_scikit_learn():
    kept = sps.sparsify(np.repeat([[9.0, 9, 0, 0], [0, 0, 9, 9]], 5, axis=0), 2)
    assert kept.indices.dtype == kept.indptr.dtype == np.int32
    labels = KMeans(2, n_init=1, random_state=0).fit(kept).labels_
    assert len(set(labels[:5])) == len(set(labels[5:])) == 1 and labels[0] != labels[5]


@pytest.mark.parametrize("dtype", [None, np.float16, ml_dtypes.bfloat16])
def test_rows_have_a_fixed_shape_and_their_padding_overwrites_nothing(dtype):
    x = np.array([[[7, 0, 0, 0, 0], [0, 0, 0, 0, 0]], [[0, -1, 0, 2, 3], [0, 5, 0, 0, 6]]])
    kept = sps.sparsify_rows(x, 3, dtype=dtype)
    assert kept.indices.tolist() == [[[0, 1, 2], [0, 1, 2]], [[1, 3, 4], [1, 4, 0]]]
    assert kept.values.tolist() == [[[7, 0, 0], [0, 0, 0]], [[-1, 2, 3], [5, 6, 0]]]
    assert kept.values.dtype == kept.to_dense().dtype == (dtype or float)
    assert kept.to_dense().tolist() == sps.sparsify_rows(x, 8, dtype=dtype).to_dense().tolist()
    assert kept.to_dense().tolist() == x.tolist()
    assert sps.sparsify_rows([0, 4], 2).indices.tolist() == [1, 0]
    assert sps.sparsify_rows(np.ones((2, 0)), 3).to_dense().shape == (2, 0)


def test_teacher_targets_are_an_unbiased_estimate_of_the_softmax():
    chances = np.array([0.4, 0.3, 0.2, 0.1])
    logits = np.broadcast_to(np.log(chances), (200, 200, 4))
    dense = sps.sparsify_rows(sps.softmax(logits), 2, dtype=np.float16, rng=1).to_dense()
    assert dense.mean((0, 1), float) == pytest.approx(chances, abs=6 * 0.25 / 200)


def test_results_become_dense_again_even_after_a_pickle():
    x = np.array([[0, 1, 0, 2, 3, 0, 4, 0, 0, 0, 0, 9]] * 3)
    for kept in (sps.sparsify_2_4(x), sps.sparsify_groups(x, 3, 6), sps.sparsify_rows(x, 5)):
        assert np.array_equal(pickle.loads(pickle.dumps(kept)).to_dense(), x)
    assert sps.sparsify([0, -3, 0], 1).to_dense().tolist() == [0, -3, 0]
    reservoir = sps.Reservoir(2, "min_variance")
    reservoir.push([0, -3, 0])
    assert reservoir.items().to_dense().tolist() == [0, -3, 0]


def test_a_result_made_by_hand_needs_its_length():
    kept = sps.Sparse(np.array([2]), np.array([5.0]))
    assert kept.to_dense(3).tolist() == [0, 0, 5]
    with pytest.raises(ValueError, match=r"to_dense\(length\)"):
        kept.to_dense()
    with pytest.raises(IndexError, match="index 2"):
        kept.to_dense(2)
