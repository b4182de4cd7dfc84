"""Prioritized experience replay (Schaul et al. 2016) as the sampler of TorchRL's ReplayBuffer.

It checks the law, the importance weights and both kinds of checkpoint, and then times a step beside
TorchRL's own PrioritizedSampler.
"""

import pickle
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torchrl.data import LazyTensorStorage, PrioritizedSampler, ReplayBuffer
from torchrl.data.replay_buffers.samplers import Sampler

import sparsample as sps


class TreeSampler(Sampler):  # type: ignore[misc]
    """Draws item i in proportion to (priority[i] + eps) ** alpha, from a storage of one axis."""

    def __init__(
        self, capacity: int, alpha: float, beta: float, eps: float = 1e-8, seed: int | None = None
    ) -> None:
        self.alpha, self.beta, self.eps = alpha, beta, eps
        self.rng = sps.Generator(seed)
        self.tree = sps.SumTree(np.zeros(capacity))
        self.highest = 1.0

    def sample(self, storage: Any, batch_size: int) -> tuple[torch.Tensor, dict[str, Any]]:
        least, _ = self.tree.extremes()
        indices = self.tree.sample(batch_size, "stratified", rng=self.rng)
        # The importance weights (n p) ** -beta, over the largest that any item could have.
        weights = ((self.tree[indices] / least) ** -self.beta).astype(np.float32)
        return torch.from_numpy(indices), {"priority_weight": torch.from_numpy(weights)}

    def update_priority(self, index: Any, priority: Any, *, storage: Any = None) -> None:
        indices = torch.as_tensor(index).numpy(force=True).ravel()
        priorities = torch.as_tensor(priority).numpy(force=True).astype(float).ravel()
        self.tree[indices] = (priorities + self.eps) ** self.alpha
        self.highest = priorities.max(initial=self.highest)

    def mark_update(self, index: Any, *, storage: Any = None) -> None:
        """A new item gets the highest priority so far, so that it is soon replayed."""
        self.update_priority(index, self.highest)

    def _empty(self) -> None:
        self.tree[:], self.highest = 0, 1.0

    def state_dict(self) -> dict[str, Any]:
        return {"tree": self.tree.copy(), "rng": self.rng.copy(), "highest": self.highest}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.tree, self.rng = state["tree"].copy(), state["rng"].copy()
        self.highest = state["highest"]

    def dumps(self, path: Path) -> None:
        path.mkdir(exist_ok=True)
        (path / "state.pickle").write_bytes(pickle.dumps(self.state_dict()))

    def loads(self, path: Path) -> None:
        self.load_state_dict(pickle.loads((path / "state.pickle").read_bytes()))


def filled(sampler: Sampler, size: int) -> ReplayBuffer:
    buffer = ReplayBuffer(storage=LazyTensorStorage(size), sampler=sampler)
    buffer.extend(torch.arange(size, dtype=torch.float32)[:, None].repeat(1, 8))
    return buffer


def check() -> None:
    buffer = filled(TreeSampler(4, alpha=0.5, beta=1, seed=1), 4)
    buffer.update_priority(torch.arange(4), torch.tensor([1.0, 4, 9, 16]))
    batch, info = buffer.sample(1000, return_info=True)
    # Stratified draws give each item its share to within one.
    assert (batch[:, 0].long().bincount() - torch.tensor([100, 200, 300, 400])).abs().max() <= 1
    assert torch.allclose(info["priority_weight"], 1 / (batch[:, 0] + 1))

    from_dict, from_disk = (filled(TreeSampler(4, alpha=0.5, beta=1), 4) for _ in range(2))
    from_dict.load_state_dict(buffer.state_dict())
    with tempfile.TemporaryDirectory() as folder:
        buffer.dumps(folder)
        from_disk.loads(folder)
        for _ in range(20):
            expected = buffer.sample(3)
            assert from_dict.sample(3).equal(expected) and from_disk.sample(3).equal(expected)


def time_a_step(size: int = 1_000_000, batch: int = 256, steps: int = 100) -> None:
    """A step draws a batch with its importance weights, and gives it new priorities."""
    buffers = {
        "TorchRL": filled(PrioritizedSampler(size, alpha=0.6, beta=0.4), size),
        "sparsample": filled(TreeSampler(size, alpha=0.6, beta=0.4), size),
    }
    best = dict.fromkeys(buffers, float("inf"))
    for _ in range(5):
        for name, buffer in buffers.items():
            errors = torch.rand(steps, batch).unbind()
            start = time.perf_counter()
            for error in errors:
                _, info = buffer.sample(batch, return_info=True)
                buffer.update_priority(info["index"], error)
            best[name] = min(best[name], (time.perf_counter() - start) / steps)
    for name, seconds in best.items():
        print(f"{name:>10}: {seconds * 1e6:4.0f} us for a step of {batch} from {size:,}")


if __name__ == "__main__":
    torch.set_num_threads(1)
    check()
    time_a_step()
