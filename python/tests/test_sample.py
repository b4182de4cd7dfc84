import importlib.metadata
import inspect
import subprocess
import sys
import typing

import numpy as np
import pytest

import sparsample as sps
from laws import follows, ordered


def test_the_version_is_the_librarys():
    assert sps.__version__ == importlib.metadata.version("sparsample")
    assert sps.simd_level() in {"avx512", "avx2", "baseline", "neon", "portable"}


def test_draws_come_in_draw_order():
    rng = sps.Generator(1)
    draws = [sps.sample([3, 2, 1], 2, rng=rng) for _ in range(30_000)]
    assert follows(draws, ordered([3, 2, 1], 2))
    assert not follows(draws, ordered([3, 2, 1.15], 2))


@pytest.mark.parametrize(
    ("scheme", "expected"),
    [
        ("uniform", [5 / 9] * 3),
        ("with_replacement", [0.91, 0.36, 0.19]),
        ("without_replacement", [0.952778, 0.688889, 0.358333]),
        ("stratified", [1, 0.4, 0.2]),
        ("min_variance", [1, 2 / 3, 1 / 3]),
    ],
)
def test_each_name_is_its_scheme(scheme, expected):
    assert sps.inclusion([7, 2, 1], 2, scheme) == pytest.approx(expected, abs=1e-6)
    draws = sps.sample(np.broadcast_to([7.0, 2, 1], (40_000, 3)), 2, scheme, rng=1)
    rates = [(draws == index).any(axis=1).mean() for index in range(3)]
    assert rates == pytest.approx(expected, abs=6 * 0.5 / 200)


def test_a_vector_gives_as_many_as_it_can():
    assert sorted(sps.sample([1, 0, 2], 10**15)) == [0, 2]
    assert sps.sample([0, 4], 3, "with_replacement").tolist() == [1, 1, 1]
    for empty in (sps.sample([], 2), sps.sample([1, 2], 0), sps.sample([0, 0], 1)):
        assert empty.shape == (0,) and empty.dtype == np.int64


def test_a_short_row_is_an_error_unless_asked_for_by_rows():
    weights = [[1, 1, 0], [0, 0, 1]]
    with pytest.raises(ValueError, match="only 1 of 2 can be drawn from row 1"):
        sps.sample(weights, 2)
    offsets, indices = sps.sample_rows(weights, 2, "min_variance", rows=[-1, 0, 1])
    assert offsets.tolist() == [0, 1, 3, 4] and indices.tolist() == [2, 0, 1, 2]
    assert sps.sample_rows(weights, 2, rows=[]).offsets.tolist() == [0]
    assert sps.sample(np.empty((0, 5)), 2).shape == (0, 2)
    with pytest.raises(IndexError):
        sps.sample_rows(weights, 1, rows=[2])


def test_logits_far_apart_keep_their_order():
    logits = [-2000, -np.inf, 0, -4000]
    assert sps.sample(sps.softmax(logits), 4).tolist() == [2, 0, 3]
    assert sps.sample(sps.softmax([logits] * 2), 3).tolist() == [[2, 0, 3]] * 2
    warm = sps.inclusion(sps.softmax(np.log([1, 9]), temperature=2), 1)
    assert warm == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize(
    ("error", "message", "call"),
    [
        (ValueError, r"weights\[1\] is NaN", lambda: sps.sample([1, np.nan], 1)),
        (ValueError, "row 1, column 0 is negative", lambda: sps.sample([[1, 1], [-1, 1]], 1)),
        (ValueError, "k is -1", lambda: sps.sample([1], -1)),
        (ValueError, "too large", lambda: sps.sample([1], 2**70)),
        (ValueError, "too large for a float", lambda: sps.sample([10**400], 1)),
        (ValueError, "'best' is not a scheme", lambda: sps.sample([1], 1, "best")),
        (ValueError, "dimensions", lambda: sps.sample(5, 1)),
        (ValueError, r"row 1: .*\[0\] is negative", lambda: sps.inclusion([[1, 1], [-1, 1]], 1)),
        (ValueError, "dimensions", lambda: sps.sample_rows([1, 2], 1)),
        (TypeError, "sample_items", lambda: sps.sample({"a": 1}, 1)),
        (ValueError, "temperature", lambda: sps.sample(sps.softmax([1], 0), 1)),
        (TypeError, "integer", lambda: sps.sample([1], 1.5)),
        (TypeError, "real numbers", lambda: sps.sample([1j], 1)),
        (TypeError, "real numbers", lambda: sps.sample(["1"], 1)),
        (TypeError, "masked", lambda: sps.sample(np.ma.array([1, 2], mask=[0, 1]), 1)),
        (MemoryError, "", lambda: sps.sample([1], 2**58, "with_replacement")),
    ],
)
def test_bad_input_is_named(error, message, call):
    with pytest.raises(error, match=message or None):
        call()


def test_strict_makes_a_short_draw_an_error():
    for weights in ([0, 0], sps.softmax([-np.inf, -np.inf]), [0, 1]):
        with pytest.raises(ValueError, match=r"only . of 2 can be drawn"):
            sps.sample(weights, 2, strict=True)
    assert len(sps.sample([1, 1], 2, strict=True)) == 2


def test_leading_axes_are_a_batch():
    weights = np.random.default_rng(1).random((4, 3, 5)).transpose(1, 0, 2)
    rows = weights.reshape(12, 5)
    assert np.array_equal(
        sps.sample(weights, 2, rng=1), sps.sample(rows, 2, rng=1).reshape(3, 4, 2)
    )
    for wrap in (np.asarray, sps.softmax):
        assert np.array_equal(
            sps.inclusion(wrap(weights), 2)[2, 1], sps.inclusion(wrap(rows[9]), 2)
        )
    assert sps.sample(np.ones((2, 0, 5)), 2).shape == (2, 0, 2)
    weights[2, 1] = 0
    with pytest.raises(ValueError, match="only 0 of 2 can be drawn from row 2, 1"):
        sps.sample(weights, 2)


@pytest.mark.parametrize("call", [sps.sample, sps.sample_rows, sps.inclusion, sps.sparsify])
def test_a_column_of_weights_gets_a_warning_at_the_callers_line(call):
    with pytest.warns(UserWarning, match=r"3 rows of one item each.*ravel") as caught:
        call(np.ones((3, 1)), 1)
    assert [warning.filename for warning in caught] == [__file__]


def test_signatures_are_short_enough_to_read_and_still_resolve():
    public = [getattr(sps, name) for name in sps.__all__]
    methods = [method for kind in public if type(kind) is type for method in vars(kind).values()]
    for function in filter(inspect.isfunction, public + methods):
        assert len(str(inspect.signature(function))) < 350, function
    assert typing.get_type_hints(sps.sample)["scheme"] == sps.Scheme
    assert str(inspect.signature(sps.SumTree().draw)) == "(*, rng=None)"


def test_numpy_is_all_that_the_package_imports():
    program = """if True:
        import sys, sparsample
        sparsample.sparsify_rows([[1, 2]], 1)
        assert not {"torch", "scipy", "pandas"} & sys.modules.keys()
    """
    subprocess.run([sys.executable, "-c", program], check=True)
