from collections import Counter

import numpy as np
import pandas as pd
import pytest

import sparsample as sps
from laws import follows, ordered


def numpys_choice(a, size, *rest):
    try:
        return np.random.default_rng().choice(a, size, *rest)
    except ValueError:
        if isinstance(size, tuple) and not size and np.ndim(a) > 1:
            pytest.skip("this NumPy cannot draw a row with size=()")
        raise


@pytest.mark.parametrize("a", [3, ["x", "y", "z"], np.arange(6).reshape(3, 2)])
@pytest.mark.parametrize("size", [None, 0, 2, (), (2, 1), np.int64(2)])
@pytest.mark.parametrize("replace", [True, False])
@pytest.mark.parametrize("p", [None, [0.5, 0.25, 0.25]])
def test_choice_gives_numpys_shapes_and_types(a, size, replace, p):
    ours = sps.choice(a, size, replace, p)
    theirs = numpys_choice(a, size, replace, p)
    assert type(ours) is type(theirs)
    assert np.shape(ours) == np.shape(theirs)
    assert np.asarray(ours).dtype == np.asarray(theirs).dtype


def test_choice_takes_p_of_any_scale_and_row_by_row():
    p = np.tile([[3e-300, 2e-300, 1e-300], [1e300, 2e300, 3e300]], (10_000, 1))
    drawn = sps.choice([10, 11, 12], 2, False, p, rng=1) - 10
    assert follows(drawn[0::2], ordered([3, 2, 1], 2))
    assert follows(drawn[1::2], ordered([1, 2, 3], 2))
    assert follows(sps.choice(3, (20_000, 1), p=[3, 2, 1], rng=1), ordered([3, 2, 1], 1))
    assert sps.choice(2, p=np.eye(2)).tolist() == [0, 1]


def test_choice_without_p_is_uniform_and_needs_no_array():
    assert follows(sps.choice(3, (20_000, 1), rng=1), ordered([1, 1, 1], 1))
    assert np.array_equal(*(sps.choice(10**15, 5, False, rng=1) for _ in range(2)))


def test_choice_refuses_what_numpy_refuses():
    with pytest.raises(ValueError, match="a has 3 items, but p has 2"):
        sps.choice(3, p=[1, 1])
    with pytest.raises(ValueError, match="only 2 of 3"):
        sps.choice(3, 3, False, [1, 1, 0])
    with pytest.raises(ValueError, match="only 0 of 1"):
        sps.choice(2, p=[0, 0])
    with pytest.raises(ValueError, match="negative"):
        sps.choice(2, (-1, -1), p=[1, 1])


@pytest.mark.parametrize("axis", [0, 1, -1])
@pytest.mark.parametrize("size", [None, (), 2, (1, 2)])
@pytest.mark.parametrize("p", [None, [0.5, 0.25, 0.25]])
def test_choice_draws_along_an_axis_as_numpy_does(axis, size, p):
    a = np.arange(27).reshape(3, 3, 3)
    ours = sps.choice(a, size, False, p, axis, False, rng=1)
    assert ours.shape == numpys_choice(a, size, False, p, axis, False).shape
    assert np.array_equal(ours, a.take(sps.choice(3, size, False, p, shuffle=False, rng=1), axis))


def test_choice_refuses_a_mask_and_points_objects_to_sample_items():
    for p in (None, [1, 1]):
        with pytest.raises(TypeError, match="masked"):
            sps.choice(np.ma.array([1, 2], mask=[0, 1]), p=p)
    for a in ({"a": 1}, {1, 2}):
        with pytest.raises((TypeError, ValueError), match="sample_items"):
            sps.choice(a)


@pytest.mark.parametrize("container", [list, tuple, iter, lambda x: pd.Series(x, [4, 3, 2, 1, 0])])
def test_items_are_the_objects_themselves(container):
    items = [1, "a", 2.5, (1, 2), (3,)]
    drawn = sps.sample_items(container(items), [1, 2, 3, 4, 5], 5, rng=1)
    assert type(drawn) is list
    order = sps.sample([1, 2, 3, 4, 5], 5, rng=1)
    assert [id(item) for item in drawn] == [id(items[index]) for index in order]


def test_a_mapping_is_its_own_weights():
    rng, counts = sps.Generator(1), Counter([0, 0, 0, 1, 1, 2])
    draws = [sps.sample_items(counts, k=2, rng=rng) for _ in range(10_000)]
    assert follows(draws, ordered([3, 2, 1], 2))
    assert sps.sample_items({"a": 0, "b": 1}, None, 3, "with_replacement") == ["b"] * 3


def test_items_without_weights_are_equally_likely():
    rng = sps.Generator(1)
    draws = [sps.sample_items(range(3), k=2, rng=rng) for _ in range(10_000)]
    assert follows(draws, ordered([1, 1, 1], 2))
    assert sorted(sps.sample_items({"a", "b"}, k=5)) == ["a", "b"]
    assert sps.sample_items([]) == []


def test_only_the_items_drawn_are_touched():
    touched = []

    class Dataset:
        def __len__(self):
            return 1000

        def __getitem__(self, index):
            touched.append(index)
            return index

    assert sps.sample_items(Dataset(), np.ones(1000), 3) == touched and len(touched) == 3


def test_misplaced_arguments_of_sample_items_are_named():
    with pytest.raises(TypeError, match="write k=2"):
        sps.sample_items("abc", 2)
    with pytest.raises(TypeError, match="own weights"):
        sps.sample_items({"a": 1}, [1])
    with pytest.raises(ValueError, match="3 items, but 2 weights"):
        sps.sample_items("abc", [1, 1])
