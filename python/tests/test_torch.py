import re

import numpy as np
import pytest
import torch
from torch.utils.data import ConcatDataset, DataLoader, Dataset, Subset

import sparsample as sps
from laws import follows, ordered
from sparsample import _arrays
from sparsample.torch import WeightedRandomSampler, multinomial, seed_worker

FLOATS = [torch.float64, torch.float32, torch.float16, torch.bfloat16]


@pytest.mark.parametrize("dtype", [*FLOATS, torch.int64])
def test_tensors_are_read(dtype):
    matrix = (torch.arange(24).reshape(4, 6) % 5).to(dtype)
    for tensor in (matrix, matrix.T, matrix[1:, ::2]):
        assert sps.sparsify(tensor, 6).toarray().tolist() == tensor.tolist()
    assert list(sps.SumTree(matrix[:, 1])) == matrix[:, 1].tolist()


@pytest.mark.parametrize("dtype", FLOATS)
def test_tensors_are_not_copied_even_with_a_gradient(dtype):
    tensor = torch.ones(4, 6, dtype=dtype, requires_grad=True)
    assert _arrays.numbers_of(tensor.T).ctypes.data == tensor.data_ptr()


@pytest.mark.parametrize("dtype", FLOATS)
def test_a_torch_dtype_gives_a_tensor(dtype):
    gradient = torch.tensor([[0, -1.5, 0, 2]], dtype=torch.bfloat16)
    for values in (
        sps.sparsify_2_4(gradient, dtype=dtype).values[0],
        sps.sparsify(gradient[0], 2, dtype=dtype).values,
    ):
        assert values.dtype == dtype and values.tolist() == [-1.5, 2]


def test_logits_are_drawn_as_multinomial_draws_their_softmax():
    logits = torch.tensor([1, 0, -torch.inf, 2], dtype=torch.bfloat16).expand(40_000, 4)
    rates = np.bincount(sps.sample(sps.softmax(logits, 2), 1, rng=1)[:, 0]) / 40_000
    assert rates == pytest.approx(
        torch.softmax(logits[0].double() / 2, 0).tolist(), abs=6 * 0.5 / 200
    )


def test_a_tree_takes_tensors_for_indices_and_priorities():
    tree = sps.SumTree([0, 0, 0])
    tree[torch.tensor([2, 0])] = torch.tensor([1, 2], dtype=torch.bfloat16)
    assert list(tree) == [2, 0, 1]


def test_a_tensor_that_is_not_in_memory_is_refused():
    with pytest.raises(TypeError, match="meta"):
        sps.sample(torch.ones(3, device="meta"), 1)


@pytest.mark.parametrize("dtype", [*FLOATS, torch.int64, torch.bool])
def test_a_tensor_can_still_be_resized_after_a_call(dtype):
    tensor, index = torch.ones(3, dtype=dtype), torch.tensor([0, 1, 2])
    sps.sample(tensor, 1, by=index)
    sps.sample([tensor, tensor], 1)
    sps.choice(index, p=tensor)
    sps.SumTree(tensor)[index] = tensor
    assert len(tensor.resize_(1000)) == len(index.resize_(1000)) == 1000


def test_tensor_values_become_a_dense_tensor():
    x = torch.tensor([[0, -1.5, 0, 2], [3, 0, 0, 0]], dtype=torch.bfloat16)
    for kept in (sps.sparsify_2_4(x, dtype=x.dtype), sps.sparsify_rows(x, 2, dtype=x.dtype)):
        assert kept.to_dense().dtype == x.dtype and kept.to_dense().equal(x)


def test_a_torch_generator_repeats_and_moves_on():
    first, second = (torch.Generator().manual_seed(1) for _ in range(2))
    a, b, c = (sps.sample(np.ones(100), 12, rng=rng).tolist() for rng in (first, second, first))
    assert a == b != c


def test_multinomial_follows_pytorchs_law():
    generator, weights = torch.Generator().manual_seed(1), torch.tensor([3.0, 2, 1])
    drawn = multinomial(weights.expand(20_000, 3), 2, generator=generator)
    assert follows(drawn.tolist(), ordered([3, 2, 1], 2))
    drawn = multinomial(weights, 20_000, True, generator=generator)
    assert follows(drawn[:, None].tolist(), ordered([3, 2, 1], 1))


def test_multinomial_follows_manual_seed():
    def run(seed):
        torch.manual_seed(seed)
        return [tuple(multinomial(torch.ones(100), 12).tolist()) for _ in range(2)]

    assert run(1) == run(1) and len({*run(1), *run(2)}) == 4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(3,), (2, 3), (2, 1), (0, 3)])
def test_multinomial_gives_pytorchs_tensors(shape):
    weights = torch.ones(shape, requires_grad=True)
    ours, theirs = multinomial(weights, 2, True), torch.multinomial(weights, 2, True)
    assert (ours.shape, ours.dtype, ours.device) == (theirs.shape, theirs.dtype, theirs.device)
    assert len(ours.resize_(1000)) == 1000
    out = torch.empty(0, dtype=torch.int64)
    assert multinomial(weights, 2, True, out=out) is out and out.shape == theirs.shape


@pytest.mark.parametrize(
    ("arguments", "keywords"),
    [
        ((torch.zeros(2), 1), {}),
        ((torch.tensor([[1.0, 1], [0, 0]]), 2, True), {}),
        ((torch.ones(2), 3), {}),
        ((torch.ones(2), 0), {}),
        ((torch.tensor([1.0, -1]), 1), {}),
        ((torch.tensor([1.0, torch.nan]), 2, True), {}),
        ((torch.ones(2, 2, 2), 1), {}),
        ((torch.tensor([1, 1]), 1), {}),
        (([1.0, 1], 1), {}),
        ((torch.ones(2), 1.5), {}),
        ((torch.ones(2), 1, 1), {}),
        ((torch.ones(2), 1), {"generator": 3}),
        ((torch.ones(2), 1), {"out": torch.empty(0)}),
    ],
)
def test_multinomial_raises_what_pytorch_raises(arguments, keywords):
    with pytest.raises((RuntimeError, TypeError)) as theirs:
        torch.multinomial(*arguments, **keywords)
    beginning = re.split(r", got| \(position| must be", str(theirs.value))[0]
    with pytest.raises(theirs.type, match=re.escape(beginning)):
        multinomial(*arguments, **keywords)


def test_multinomial_never_gives_an_index_of_weight_zero():
    with pytest.raises(RuntimeError, match="only 1 of 2"):
        multinomial(torch.tensor([1.0, 0]), 2)


def test_the_sampler_reaches_past_2_to_the_24_items():
    weights = torch.zeros(2**24 + 2, dtype=torch.float64)
    weights[-1] = 1
    assert list(WeightedRandomSampler(weights, 70_000)) == [2**24 + 1] * 70_000


def test_the_sampler_differs_by_epoch_and_follows_manual_seed():
    loader = DataLoader(range(50), 50, sampler=WeightedRandomSampler([1] * 50, 50, False))

    def epochs():
        torch.manual_seed(1)
        return [next(iter(loader)).tolist() for _ in range(2)]

    first, second = epochs()
    assert [first, second] == epochs() and first != second and sorted(first) == list(range(50))


class Draws(Dataset):
    def __init__(self, rng):
        self.rng = rng

    def __len__(self):
        return 2

    def __getitem__(self, index):
        return sps.choice(2**50, rng=self.rng)


@pytest.mark.parametrize(
    ("rng", "initialise", "seed"),
    [
        (sps.Generator, seed_worker, torch.manual_seed),
        (lambda: None, seed_worker, torch.manual_seed),
        (lambda: torch.default_generator, None, torch.manual_seed),
        (lambda: None, None, sps.seed),
    ],
)
def test_workers_and_epochs_differ_and_a_seed_repeats_them(rng, initialise, seed):
    def two_epochs():
        seed(1)
        dataset = ConcatDataset([Subset(Draws(rng()), [0, 1])])
        loader = DataLoader(
            dataset, num_workers=2, worker_init_fn=initialise, multiprocessing_context="fork"
        )
        return [int(draw) for _ in range(2) for draw in loader]

    first = two_epochs()
    assert len(set(first)) == 4 and two_epochs() == first
    sps.seed()
