import multiprocessing
import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sparsample as sps


def draw(rng=None):
    return tuple(sps.sample([1] * 100, 12, rng=rng).tolist())


def test_a_seed_repeats_and_a_generator_moves_on():
    assert draw(5) == draw(np.int8(5)) == draw(sps.Generator(5)) != draw(6)
    assert draw(sps.Generator(5, stream=1)) != draw(5)
    assert draw(sps.Generator()) != draw(sps.Generator())
    generator = sps.Generator(5)
    assert draw(generator) != draw(generator)


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_a_numpy_generator_repeats_and_moves_on(bits):
    first, second = np.random.Generator(bits(1)), np.random.Generator(bits(1))
    assert draw(first) == draw(second) != draw(first)


def test_state_passes_to_and_from_numpy():
    bits, ours = np.random.PCG64DXSM(1), sps.Generator()
    ours.state = bits.state
    assert np.array_equal(ours.random((2, 3)), np.random.Generator(bits).random((2, 3)))
    assert ours.state == bits.state
    assert ours.random() == np.random.Generator(bits).random()
    with pytest.raises(ValueError, match="PCG64DXSM"):
        ours.state = np.random.PCG64(1).state


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_pickled_generator_carries_on(protocol):
    generator = sps.Generator(1, threads=2)
    draw(generator)
    twin = pickle.loads(pickle.dumps(generator, protocol))
    assert twin.threads == 2 and draw(twin) == draw(generator)


def test_results_do_not_depend_on_threads():
    weights = np.random.default_rng(1).random((500, 2000))
    one, two = (sps.sample(weights, 5, rng=sps.Generator(1, threads=n)) for n in (1, 2))
    assert np.array_equal(one, two)


@pytest.mark.parametrize(
    "make",
    [
        lambda n: 2**100 + n,
        lambda n: [n, 2, 3],
        lambda n: np.array([n]),
        np.random.SeedSequence,
    ],
)
def test_any_seed_of_numpys_repeats(make):
    assert draw(make(1)) == draw(make(1)) != draw(make(2))


@pytest.mark.parametrize("make", [np.random.PCG64, np.random.RandomState, random.Random])
def test_other_generators_repeat_and_move_on(make):
    first, second = make(1), make(1)
    assert draw(first) == draw(second) != draw(first)


def test_what_is_no_generator_is_refused_with_what_to_write():
    with pytest.raises(ValueError, match="seed is -1"):
        draw(-1)
    with pytest.raises(ValueError, match="seed is"):
        sps.Generator(2**64)
    for wrong in (1.5, "1", np.random, sps.Generator):
        with pytest.raises(TypeError, match=r"rng=42.*sparsample\.Generator\(42\)"):
            draw(wrong)


def test_spawned_generators_differ_and_repeat():
    parent = sps.Generator(1, threads=2)
    family = [*parent.spawn(3), *parent.spawn(2), parent]
    draws = [draw(generator) for generator in family]
    assert len(set(draws)) == 6 and family[0].threads == 2
    assert [draw(generator) for generator in sps.Generator(1).spawn(3)] == draws[:3]


def in_a_thread():
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(draw).result()


def forking():
    if "fork" not in multiprocessing.get_all_start_methods():
        pytest.skip("this system does not fork")
    return multiprocessing.get_context("fork")


def in_a_fork():
    with forking().Pool(1) as pool:
        return pool.apply(draw)


def test_seed_repeats_the_default_of_each_thread_and_fork():
    def run(n):
        sps.seed(n)
        return [in_a_thread(), draw(), in_a_fork(), in_a_fork(), in_a_thread(), draw()]

    first = run(5)
    assert run(5) == first and first[1] == draw(5)
    assert len({*first, *run(6), *run(None), *run(None)}) == 24


@pytest.mark.parametrize("make", [sps.AliasTable, sps.SumTree])
def test_one_draw_takes_any_generator_and_follows_seed(make):
    handle = make(np.ones(10**5))

    def draws(**rng):
        return [handle.draw(**rng) for _ in range(4)]

    expected = draws(rng=sps.Generator(5))
    assert len(set(expected)) == 4 and draws(rng=5) == expected[:1] * 4
    handle.draw()
    sps.seed(5)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(draws).result() == draws(rng=sps.Generator(5, 1))
    assert draws() == expected
    sps.seed()
    for wrong in (lambda: handle.draw(3), lambda: handle.draw(k=3)):
        with pytest.raises(TypeError, match=r"sample\(k\)"):
            wrong()
    with pytest.raises(TypeError, match="rng must be"):
        handle.draw(rng=1.5)


def test_the_default_differs_between_threads():
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(draw, [None] * 2000))) == 2000


def test_the_default_differs_in_forked_workers():
    draw()
    with forking().Pool(2, maxtasksperchild=1) as pool:
        draws = pool.map(draw, [None] * 4, chunksize=1)
    assert len({*draws, draw()}) == 5
