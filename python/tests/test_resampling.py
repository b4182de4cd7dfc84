"""What a particle filter needs."""

import numpy as np
import pytest
import scipy.sparse
from scipy.special import logsumexp

import sparsample as sps


def test_systematic_draws_are_evenly_spaced():
    # Two strata over four equal weights: stratified draws would also give (0, 3) and (1, 2).
    drawn = sps.sample(np.ones((1000, 4)), 2, "systematic", rng=1)
    assert set(map(tuple, drawn.tolist())) == {(0, 2), (1, 3)}
    assert sps.SumTree([3, 2, 1]).sample(6, "systematic").tolist() == [0, 0, 0, 1, 1, 2]


def test_a_summary_is_the_log_total_and_the_effective_size():
    # An old SciPy has no sparse vectors, and makes a matrix.
    sparse = scipy.sparse.coo_array(np.array([1, 0, 3]))
    for weights in [[1, 0, 3]] + [sparse] * (sparse.ndim == 1):
        log_total, effective_size = sps.summary(weights)
        assert type(log_total) is type(effective_size) is float
        assert (log_total, effective_size) == pytest.approx((np.log(4), 1.6))
    assert sps.summary([0, 0]) == (-np.inf, 0)
    assert sps.summary([1e308, 1e308]).effective_size == pytest.approx(2)


def test_a_batch_of_log_weights_is_summarised_row_by_row():
    logs = np.random.default_rng(1).normal(-5000, 1, (2, 3, 50))
    log_totals, sizes = sps.summary(sps.softmax(logs))
    assert log_totals == pytest.approx(logsumexp(logs, -1), abs=1e-6)
    assert sizes == pytest.approx(np.exp(2 * logsumexp(logs, -1) - logsumexp(2 * logs, -1)))


def test_a_tree_finds_an_array_of_masses():
    tree = sps.SumTree([1, 0, 2])
    assert tree.find(np.array([[0, 1], [0.5, 3]], np.float32).T).tolist() == [[0, 0], [2, 2]]
    assert tree.find([2]).tolist() == [2] and tree.find([]).tolist() == []
    assert type(tree.find(np.array(2.0))) is int
    with pytest.raises(IndexError):
        tree.find([1, 4])


def test_a_generator_starts_over_from_a_seed():
    generator = sps.Generator(threads=2)
    generator.seed(1, 2)
    assert generator.state == sps.Generator(1, 2).state and generator.threads == 2
