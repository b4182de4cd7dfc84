"""Integer weights, a k for each row, and k in all."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse

import sparsample as sps
from laws import follows, ordered

MATRIX = np.array([[9, 0, 1, 1], [0, 0, 0, 0], [1, 8, 1, 0]])
LAYOUTS = [np.asarray, np.asfortranarray, scipy.sparse.csr_array]


@pytest.mark.parametrize("dtype", [np.int32, np.uint32, np.int64, np.uint64, np.uint8, bool])
def test_integers_are_read_in_place_and_as_logits_too(dtype):
    largest = True if dtype is bool else np.iinfo(dtype).max
    weights = np.zeros(1_000_000, dtype)
    weights[7] = largest
    tracemalloc.start()
    kept = sps.sparsify(weights, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000 and (kept.indices, kept.values) == ([7], [float(largest)])

    logits = np.array([[0, 1]], dtype)
    for given in (logits, logits[0], scipy.sparse.csr_array(logits)):
        assert sps.sample(sps.softmax(given, 0.001), 1).item() == 1
        assert sps.inclusion(sps.softmax(given, 0.001), 1).max() == pytest.approx(1)
    assert sps.Graph(sps.softmax(logits, 0.001)).sample(0, 1) == 1
    assert sps.AliasTable(sps.softmax(logits[0], 0.001)).draw() == 1
    assert sps.sample(sps.softmax(logits[0], 0.001), 1, by=[0, 0]) == 1
    assert sps.sample_rows(sps.softmax(logits, 0.001), 1, rows=[0]).indices == 1


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_row_may_have_its_own_k(layout):
    matrix = layout(MATRIX)
    assert sps.sample_rows(matrix, [1, 5, 10**15]).offsets.tolist() == [0, 1, 1, 4]
    picked = sps.sample_rows(matrix, np.array([7, 0], np.uint8), "with_replacement", rows=[2, 0])
    assert picked.offsets.tolist() == [0, 7, 7]
    assert sps.sparsify(matrix, [3, 1, 1]).indptr.tolist() == [0, 3, 3, 4]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_axis_keeps_k_in_all(layout):
    kept = sps.sparsify(layout(MATRIX), 3, axis=None)
    assert kept.indices.dtype == np.int32
    assert sorted(kept.data) == [4, 8, 9] and (kept[0, 0], kept[2, 1]) == (9, 8)
    offsets, columns = sps.sample_rows(layout(MATRIX), 21, "stratified", axis=None)
    assert offsets.tolist() == [0, 11, 11, 21] and np.bincount(columns).tolist() == [10, 8, 2, 1]


@pytest.mark.filterwarnings("error")
def test_no_axis_takes_any_shape():
    for shape in [(12,), (12, 1), (2, 3, 2)]:
        kept = sps.sparsify(MATRIX.reshape(shape), 6, axis=None)
        dense = kept.toarray() if len(shape) == 2 else kept.to_dense()
        assert np.array_equal(dense, MATRIX.reshape(shape))


def test_entries_are_positions_in_the_matrix_as_it_is_stored():
    matrix = scipy.sparse.csr_array(([0, 1, 1, 1], [1, 2, 2, 0], [0, 1, 4]), shape=(2, 3))
    (offsets, columns), entries = sps.sample_rows(matrix, 9, rows=[1, 0], return_entries=True)
    assert offsets.tolist() == [0, 3, 3] and sorted(entries) == [1, 2, 3]
    assert np.array_equal(matrix.indices[entries], columns)


@pytest.mark.parametrize(
    ("error", "message", "call"),
    [
        (ValueError, "-1", lambda: sps.sample_rows(MATRIX, [1, -1, 1])),
        (ValueError, "3 rows", lambda: sps.sparsify(MATRIX, [1, 1])),
        (ValueError, "too large", lambda: sps.sparsify(MATRIX, np.full(3, 2**63, np.uint64))),
        (ValueError, "transpose", lambda: sps.sparsify(MATRIX, 1, axis=0)),
        (TypeError, "integers", lambda: sps.sparsify(MATRIX, [0.5, 1, 1])),
        (TypeError, "one number", lambda: sps.sparsify(MATRIX, [1, 1, 1], axis=None)),
        (TypeError, "one integer", lambda: sps.sparsify([1, 2], [1])),
        (TypeError, "sparse", lambda: sps.sample_rows(MATRIX, 1, return_entries=True)),
    ],
)
def test_a_bad_budget_is_named(error, message, call):
    with pytest.raises(error, match=message):
        call()


def test_equal_weights_need_no_array():
    rng = sps.Generator(1)
    draws = [sps.choice(3, 2, False, rng=rng) for _ in range(10_000)]
    assert follows(draws, ordered([1, 1, 1], 2))
    assert len(set(sps.sample_items(range(10**15), k=5))) == 5
    assert sps.choice(2**62, 100, rng=1).max() > 2**61
    for a, size in [(0, 1), (3, 4)]:
        with pytest.raises(ValueError, match="too few items"):
            sps.choice(a, size, replace=a == 0)
