import array
import tracemalloc
from fractions import Fraction

import ml_dtypes
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import sparsample as sps

WEIGHTS = [3, 0, 1, 4, 1, 5, 9, 2]
MATRIX = np.arange(24.0).reshape(4, 6) % 5


def read_only(x):
    x = np.array(x, float)
    x.flags.writeable = False
    return x


def misaligned(x):
    x = np.asarray(x, float)
    return np.frombuffer(b"\0" + x.tobytes(), offset=1).reshape(x.shape)


def field(x):
    records = np.zeros(np.shape(x), [("weight", float), ("tag", np.int8)])
    records["weight"] = x
    return records["weight"]


LAYOUTS = {
    "list": lambda x: np.asarray(x).tolist(),
    "tuple": lambda x: tuple(np.asarray(x, float)),
    "objects": lambda x: np.frompyfunc(Fraction, 1, 1)(x),
    "read-only": read_only,
    "misaligned": misaligned,
    "field": field,
    "column-major": lambda x: np.array(x, float, order="F"),
    "strided": lambda x: np.repeat(np.array(x, float), 3, axis=-1)[..., ::3],
    "reversed": lambda x: np.flip(np.flip(x).astype(float, order="C")),
}
TYPES = [np.int64, np.uint16, np.float32, np.float16, ml_dtypes.bfloat16, ">f8", np.longdouble]
LAYOUTS |= {str(np.dtype(t)): lambda x, t=t: np.array(x).astype(t) for t in TYPES}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_same_numbers_are_read_from_any_layout(layout):
    convert = LAYOUTS[layout]
    assert list(sps.SumTree(convert(WEIGHTS))) == WEIGHTS
    assert np.array_equal(sps.sparsify(convert(MATRIX), 6).toarray(), MATRIX)
    assert np.array_equal(sps.sample(convert(MATRIX), 3, rng=1), sps.sample(MATRIX, 3, rng=1))


@pytest.mark.parametrize(
    "weights",
    [range(3), array.array("f", [0, 1, 2]), [False, True, 2.0], [0, np.float32(1), np.int8(2)]],
)
def test_other_sequences_are_read(weights):
    assert list(sps.SumTree(weights)) == [0, 1, 2]


@pytest.mark.parametrize("kind", ["csr_array", "csr_matrix", "csc_array", "coo_array", "lil_array"])
@pytest.mark.parametrize("dtype", [np.float32, np.int32])
def test_scipy_matrices_are_read(kind, dtype):
    matrix = getattr(scipy.sparse, kind)(MATRIX.astype(dtype))
    kept = sps.sparsify(matrix, 6)
    assert type(kept) is scipy.sparse.csr_array and np.array_equal(kept.toarray(), MATRIX)
    assert np.all(np.take_along_axis(MATRIX, sps.sample(matrix, 4), axis=1) > 0)


def test_entries_stored_twice_are_added_up_in_a_copy():
    matrix = scipy.sparse.csr_array(([1.0, 5, 2], [2, 0, 2], [0, 3]), shape=(1, 3))
    assert sps.sparsify(matrix, 2).toarray().tolist() == [[5, 0, 3]]
    assert matrix.nnz == 3


def test_a_vast_sparse_matrix_needs_room_only_for_what_it_stores():
    matrix = scipy.sparse.csr_array(([7.0], ([5], [10**11])), shape=(10**6, 10**12))
    assert sps.sparsify(matrix, 10**12)[5, 10**11] == 7
    assert sps.sample_rows(matrix, 10**12).indices.tolist() == [10**11]
    assert sps.sparsify(scipy.sparse.csr_array((3, 4)), 2).nnz == 0


def bytes_allocated(weights):
    tracemalloc.start()
    sps.sample(weights, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def test_arrays_are_not_copied_where_the_layout_allows():
    big = np.ones((100, 10_000))
    flat = big.ravel()
    halves = flat.astype(ml_dtypes.bfloat16)
    sparse = scipy.sparse.csr_array(big)
    for weights in (
        flat,
        read_only(flat),
        halves,
        big,
        big[1:, ::2],
        np.asfortranarray(big),
        sparse,
    ):
        assert bytes_allocated(weights) < 50_000
    assert bytes_allocated(flat[::-1]) > flat.nbytes


def test_views_of_a_dict_and_iterators_are_read():
    counts = {"a": 0, "b": 1, "c": 2}
    for make in (counts.values, lambda: (n for n in range(3))):
        assert list(sps.SumTree(make())) == [0, 1, 2]
        assert sps.sample(make(), 3, "min_variance").tolist() == [1, 2]
        assert sps.sparsify(make(), 2).values.tolist() == [1, 2]


@pytest.mark.parametrize("kind", ["coo_array", "csr_array", "dok_array"])
def test_a_sparse_vector_is_a_vector(kind):
    pytest.importorskip("scipy", "1.14")
    vector = getattr(scipy.sparse, kind)(np.array([0, 3, 0, 1]))
    assert sps.sample(vector, 3, "min_variance").tolist() == [1, 3]
    assert sps.sparsify(vector, 2).to_dense().tolist() == list(sps.SumTree(vector)) == [0, 3, 0, 1]
    assert sps.inclusion(vector, 1) == pytest.approx([0, 0.75, 0, 0.25])
    assert set(sps.AliasTable(sps.softmax(vector)).sample(500, rng=1)) == {1, 3}


def test_the_inclusion_of_a_sparse_matrix_is_sparse():
    chances = sps.inclusion(scipy.sparse.csr_array(MATRIX), 2, "min_variance")
    assert chances.toarray() == pytest.approx(sps.inclusion(MATRIX, 2, "min_variance"))


def test_big_endian_bfloat16_is_read_as_its_numbers():
    big_endian = np.dtype(ml_dtypes.bfloat16).newbyteorder(">")
    numbers = np.frombuffer(bytes.fromhex("3f80 4000 4040 4080"), big_endian)
    assert list(sps.SumTree(numbers)) == [1, 2, 3, 4]
    with pytest.raises(ValueError, match="dtype must be"):
        sps.sparsify([1], 1, dtype=big_endian)


def test_no_mask_is_dropped():
    masked = np.ma.array([1, 0], mask=[0, 1])
    for call in (
        lambda: sps.sample([masked, masked], 1),
        lambda: sps.sample([[[1, 1], masked]], 1),
        lambda: sps.sample(iter([masked]), 1),
        lambda: sps.sample([1, np.ma.masked], 1),
        lambda: sps.sample([1, 1], 1, by=masked),
        lambda: sps.sample_rows(MATRIX, 1, rows=masked),
        lambda: sps.sample_items(masked),
        lambda: sps.SumTree([1, 1])[masked],
    ):
        with pytest.raises(TypeError, match="masked"):
            call()


def test_a_series_with_the_label_filled_is_no_masked_array():
    assert sps.sample(pd.Series({"open": 0, "filled": 1}), 1).tolist() == [1]


def unsorted(csr):
    backwards = csr.data[::-1].copy(), csr.indices[::-1].copy(), csr.nnz - csr.indptr[::-1]
    return scipy.sparse.csr_array(backwards, shape=csr.shape)


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: scipy.sparse.csr_array(x.astype(np.int64)),
        lambda x: scipy.sparse.csr_array(x.astype(np.int16)),
        lambda x: scipy.sparse.csr_array(x.astype(bool)),
        lambda x: unsorted(scipy.sparse.csr_array(x[::-1])),
        lambda x: x.astype(np.int16),
    ],
)
def test_a_selection_copies_only_the_rows_selected(convert):
    dense = (np.random.default_rng(1).random((5000, 200)) < 0.5).astype(float)
    matrix, rows = convert(dense), [7, -1, 7]
    tracemalloc.start()
    offsets, indices = sps.sample_rows(matrix, 200, "min_variance", rows=rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000
    assert np.array_equal(indices, np.nonzero(dense[rows])[1]) and len(offsets) == 4


def test_a_selected_row_adds_up_what_it_stores_twice_and_keeps_its_number_in_errors():
    matrix = scipy.sparse.csr_array(([1, 1, 1, -1], [2, 0, 2, 1], [0, 3, 3, 4]), shape=(3, 3))
    assert sps.sample_rows(matrix, 3, "min_variance", rows=[0]).indices.tolist() == [0, 2]
    assert matrix.nnz == 4
    with pytest.raises(ValueError, match="row 2, column 1"):
        sps.sample_rows(matrix, 1, rows=[2])
    with pytest.raises(IndexError):
        sps.sample_rows(matrix, 1, rows=[3])
