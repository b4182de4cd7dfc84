import contextlib
import copy
import pickle
import signal
from pathlib import Path

import numpy as np
import pytest

import sparsample as sps
from laws import follows, ordered

KEYS = [
    2,
    -1,
    np.int32(3),
    slice(None, None, -2),
    [0, -2],
    [],
    np.array([[0, 1], [2, 3]], np.uint8),
]


@pytest.mark.parametrize("key", [*KEYS, np.array([True, False, True, False])])
def test_a_tree_is_indexed_as_an_array_is(key):
    model = np.array([1.0, 2, 3, 4])
    tree = sps.SumTree(model)
    assert np.array_equal(tree[key], model[key])
    for target in (tree, model):
        target[key] = 7
        target[key] += 0.5
    assert np.array_equal(tree, model) and tree.total == model.sum()


@pytest.mark.parametrize(
    "key", [2, -3, 2**70, [0, 2], [-3], [0.0], 0.0, [True], np.array([2**64 - 1], np.uint64)]
)
def test_a_bad_index_changes_nothing(key):
    tree = sps.SumTree([1, 2])
    with pytest.raises(IndexError):
        tree[key]
    with pytest.raises(IndexError):
        tree[key] = 5
    assert list(tree) == [1, 2]


def test_a_bad_weight_changes_nothing():
    tree = sps.SumTree([1, 2])
    with pytest.raises(ValueError, match="NaN"):
        tree[[0, 1]] = [5, np.nan]
    with pytest.raises(ValueError, match="broadcast"):
        tree[[0, 1]] = [5, 6, 7]
    with pytest.raises(MemoryError):
        tree.resize(2**50)
    assert list(tree) == [1, 2]


def test_a_tree_grows_and_answers():
    tree = sps.SumTree()
    with pytest.raises(ValueError):
        tree.draw()
    tree.append(1)
    tree.resize(3)
    tree.add(-1, 4)
    assert (len(tree), tree.total, tree.extremes()) == (3, 5, (1, 4))
    assert (tree.prefix_sum(2), tree.prefix_sum(3), tree.find(1.5)) == (1, 5, 2)


def test_a_tree_draws_by_its_law():
    tree, rng = sps.SumTree([3, 2, 1]), sps.Generator(1)
    assert follows([tree.sample(2, rng=rng) for _ in range(10_000)], ordered([3, 2, 1], 2))
    assert follows([[tree.draw(rng=rng)] for _ in range(10_000)], ordered([3, 2, 1], 1))
    assert tree.sample(6, "stratified").tolist() == [0, 0, 0, 1, 1, 2]
    assert sorted(tree.take(10**15)) == [0, 1, 2] and tree.total == 0


@pytest.mark.parametrize(
    "clone", [sps.SumTree.copy, copy.copy, lambda t: pickle.loads(pickle.dumps(t))]
)
def test_a_copy_of_a_tree_is_its_own(clone):
    tree = sps.SumTree([1, 2])
    twin = clone(tree)
    tree[0] = 5
    assert list(twin) == [1, 2]


def test_a_damaged_pickle_is_refused():
    tree = sps.SumTree([1, 2.5])
    damaged = pickle.dumps(tree).replace(np.float64(2.5).tobytes(), np.float64(3.5).tobytes())
    with pytest.raises(ValueError, match=r"checksum|damaged"):
        pickle.loads(damaged)


def test_an_alias_table_draws_by_its_law():
    table = sps.AliasTable([3, 2, 1])
    assert len(table) == 3
    assert follows(table.sample(20_000, rng=1)[:, None], ordered([3, 2, 1], 1))
    assert sps.AliasTable([0, 1]).draw() == 1


CLONES = [
    lambda handle: handle.copy(),
    copy.copy,
    copy.deepcopy,
    lambda handle: pickle.loads(pickle.dumps(handle)),
    lambda handle: pickle.loads(pickle.dumps(handle, 0)),
]


@pytest.mark.parametrize("clone", CLONES)
def test_a_copy_of_an_alias_table_draws_the_same_whatever_became_of_the_weights(clone):
    logits = np.array([0, 1, 2], np.float16)
    table = sps.AliasTable(sps.softmax(logits, 2))
    logits[0] = 9
    assert np.array_equal(clone(table).sample(200, rng=1), table.sample(200, rng=1))


class Tree(sps.SumTree):
    __slots__ = ("__dict__", "slot", "unset")


class Table(sps.AliasTable):
    __slots__ = ("__dict__", "slot", "unset")


class Stream(sps.Reservoir):
    __slots__ = ("__dict__", "slot", "unset")


class Rng(sps.Generator):
    __slots__ = ("__dict__", "slot", "unset")


@pytest.mark.parametrize("clone", CLONES)
@pytest.mark.parametrize(("kind", "argument"), [(Tree, [1]), (Table, [1]), (Stream, 1), (Rng, 1)])
def test_a_subclass_keeps_its_attributes(clone, kind, argument):
    handle = kind(argument)
    handle.alpha, handle.slot = 0.6, [1, 2]
    twin = clone(handle)
    assert type(twin) is kind and (twin.alpha, twin.slot) == (0.6, [1, 2])
    assert not hasattr(twin, "unset")


def test_a_tree_takes_a_column_of_weights():
    tree = sps.SumTree(np.zeros(4))
    tree[[2, 0]] = np.array([[1], [2]])
    tree[np.array([[1], [0]])] = [3, 4]
    tree[3] = np.array([5])
    assert list(tree) == [4, 3, 1, 5]


def test_a_number_for_weights_is_told_what_to_write():
    with pytest.raises(ValueError, match=r"np\.zeros\(n\)"):
        sps.SumTree(1000)
    with pytest.raises(ValueError, match=r"np\.ravel"):
        sps.SumTree(np.ones((3, 1)))


def test_merged_shards_follow_the_law_of_the_whole():
    draws = []
    for seed in range(5000):
        left, right = (sps.Reservoir(2, rng=sps.Generator(seed, shard)) for shard in range(2))
        left.push([3])
        right.push([2], first_id=1)
        right.offer(1)
        left.merge(right)
        draws.append(left.items().indices)
    assert follows(draws, ordered([3, 2, 1], 2))


def test_ids_go_on_from_the_highest():
    reservoir = sps.Reservoir(5, "min_variance")
    reservoir.push([0, -2])
    reservoir.push_unweighted(2, first_id=10)
    assert reservoir.offer(4, id=5) is None
    with pytest.raises(ValueError, match="NaN"):
        reservoir.push([1, np.nan])
    assert reservoir.offer(0) == 12
    ids, values = reservoir.items()
    assert (
        len(reservoir) == 4 and ids.tolist() == [1, 5, 10, 11] and values.tolist() == [-2, 4, 1, 1]
    )


def test_shards_with_one_seed_are_refused():
    left, right = sps.Reservoir(2, rng=1), sps.Reservoir(2, rng=1)
    left.push(np.ones(10))
    right.push(np.ones(10), first_id=10)
    with pytest.raises(ValueError, match="stream"):
        left.merge(right)
    with pytest.raises(ValueError, match="itself"):
        left.merge(left)


@pytest.mark.parametrize("scheme", ["without_replacement", "min_variance"])
def test_a_pickled_reservoir_carries_on(scheme):
    reservoir = sps.Reservoir(10, scheme, rng=1)
    reservoir.push(range(100))
    twin = pickle.loads(pickle.dumps(reservoir))
    for each in (reservoir, twin):
        each.push(range(100))
    assert np.array_equal(twin.items(), reservoir.items())


def test_pickles_of_the_first_release_open():
    saved = (Path(__file__).parent / "handles-0.1.pickle").read_bytes()
    generator, tree, reservoir = pickle.loads(saved)
    assert generator.state == sps.Generator(1, 2).state
    assert list(tree) == [1, 0, 2.5]
    reservoir.offer(5)
    assert np.array_equal(reservoir.items(), [[0, 1, 2], [3, -4, 5]])


def test_a_copy_of_a_reservoir_has_a_generator_of_its_own():
    reservoir = sps.Reservoir(10, rng=1)
    twin = reservoir.copy()
    for each in (reservoir, twin):
        each.push(range(100))
    assert np.array_equal(twin.items(), reservoir.items())


@contextlib.contextmanager
def signalled(handler):
    if not hasattr(signal, "SIGALRM"):
        pytest.skip("this system has no timer signal")
    previous = signal.signal(signal.SIGALRM, lambda *_: handler())
    try:
        yield lambda: signal.setitimer(signal.ITIMER_REAL, 0.0002)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def ids_count_the_items(reservoir):
    """Whether the next id is the number of items seen, all of which had weight 1."""
    twin = reservoir.copy()
    return twin.offer(0) == round(twin.items().values.sum())


def test_an_interrupted_push_never_repeats_an_id():
    def interrupt():
        raise KeyboardInterrupt

    reservoir, chunk = sps.Reservoir(10, "min_variance"), np.ones(100_000)
    with signalled(interrupt) as arm:
        for _ in range(50):
            with contextlib.suppress(KeyboardInterrupt):
                arm()
                while True:
                    reservoir.push(chunk)
            assert ids_count_the_items(reservoir)


def test_a_signal_handler_can_pickle_a_reservoir_that_is_being_pushed_to():
    reservoir, chunk, saved = sps.Reservoir(10, "min_variance"), np.ones(100_000), []
    with signalled(lambda: saved.append(pickle.dumps(reservoir))) as arm:
        for count in range(50):
            arm()
            while len(saved) == count:
                reservoir.push(chunk)
    assert all(ids_count_the_items(pickle.loads(each)) for each in saved)
