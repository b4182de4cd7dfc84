"""sample(..., by=labels)."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import sparsample as sps
from laws import follows, ordered

LABELS = {
    "integers": np.array([7, 2, 7, 5, 2, 5]),
    "floats with NaN": np.array([7, np.nan, 7, 5, np.nan, 5]),
    "dates with NaT": np.array(["2020", "NaT", "2020", "2010", "NaT", "2010"], "datetime64[D]"),
    "strings": np.array(list("zazmam")),
    "mixed": [1, "1", 1, None, "1", None],
    "tuples": [(1, 2), (3,), (1, 2), (), (3,), ()],
    "objects with NaN": ["z", float("nan"), "z", "m", float("nan"), "m"],
    "pandas": pd.Series(["z", None, "z", "m", None, "m"], index=range(6, 0, -1)),
    "pandas nullable": pd.Series(["z", None, "z", "m", None, "m"], dtype="string"),
    "categories": pd.Series(list("zazmam"), dtype="category"),
    "a frame of one column": pd.DataFrame({"label": list("zazmam")}),
    "polars": pl.Series(["z", None, "z", "m", None, "m"]),
}


@pytest.mark.parametrize("kind", LABELS)
def test_groups_come_in_the_order_of_their_first_rows(kind):
    drawn = sps.sample(np.ones(6), 2, "min_variance", by=LABELS[kind])
    assert drawn.tolist() == [0, 2, 1, 4, 3, 5]


@pytest.mark.parametrize("wrap", [np.asarray, lambda weights: sps.softmax(np.log(weights))])
def test_each_group_follows_the_law_of_its_own_weights(wrap):
    groups = 20_000
    weights = np.outer([3, 2, 1], np.arange(1, groups + 1)).ravel()
    drawn = sps.sample(wrap(weights), 2, by=np.tile(np.arange(groups), 3), rng=1).reshape(-1, 2)
    assert np.all(drawn % groups == np.arange(groups)[:, None])
    assert follows(drawn // groups, ordered([3, 2, 1], 2))


def test_a_short_group_gives_what_it_has_unless_strict():
    weights, labels = [1, 0, 1, 1], ["a", "b", "a", "b"]
    assert sps.sample(weights, 2, "min_variance", by=labels).tolist() == [0, 2, 3]
    with pytest.raises(ValueError, match="only 1 of 2 can be drawn from the group b"):
        sps.sample(weights, 2, by=labels, strict=True)
    assert sps.sample([], 2, by=[], strict=True).tolist() == []


@pytest.mark.filterwarnings("error")
def test_weights_may_be_a_frame_of_one_column():
    frame = pd.DataFrame({"w": [0, 1, 1, 0], "label": [1, 1, 2, 2]})
    assert sps.sample(frame[["w"]], 1, by=frame["label"]).tolist() == [1, 2]


def test_bad_input_is_named_by_its_position():
    with pytest.raises(ValueError, match=r"weights\[2\] is NaN"):
        sps.sample([1, 1, np.nan], 1, by=[5, 3, 3])
    with pytest.raises(ValueError, match="3 weights, but by has 2"):
        sps.sample([1, 1, 1], 1, by=[5, 3])
    with pytest.raises(ValueError, match="one column"):
        sps.sample(np.ones((2, 2)), 1, by=[5, 3])
