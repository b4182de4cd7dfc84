"""Gradient compression as a hook of DistributedDataParallel, on two gloo processes on loopback.

It trains one small network three times: with dense gradients, with unbiased sparse ones, and with
top-k and error feedback. Feedback belongs with top-k only: an unbiased estimate's error is larger
than the gradient, and feeding it back diverges.
"""

import os
import tempfile
from dataclasses import dataclass, field
from typing import Any

import torch
import torch.distributed as dist
from torch import nn

import sparsample as sps

PROCESSES, STEPS, BATCH, DENSITY = 2, 300, 128, 0.02


@dataclass
class Compressor:
    scheme: sps.Scheme | None
    # Each process has a stream of its own, so that their errors average out.
    rng: sps.Generator
    # By parameter, since DistributedDataParallel rearranges its buckets after the first step.
    unsent: dict[torch.Tensor, torch.Tensor] = field(default_factory=dict)
    bytes_sent: int = 0


def hook(state: Compressor, bucket: dist.GradBucket) -> torch.futures.Future[torch.Tensor]:
    gradient = bucket.buffer()
    if state.scheme is None:
        state.bytes_sent += gradient.nbytes
        summed = dist.all_reduce(gradient, async_op=True).get_future()
        return summed.then(lambda _: gradient.div_(PROCESSES))

    parts = list(zip(bucket.parameters(), bucket.gradients(), strict=True))
    for parameter, part in parts:
        part += state.unsent.get(parameter, 0)
    # Padded to k entries, so that every process sends as many.
    k = max(1, int(DENSITY * len(gradient)))
    kept = sps.sparsify_rows(gradient, k, state.scheme, dtype=torch.float32, rng=state.rng)
    if state.scheme == "top_k":
        gradient -= kept.to_dense()
        state.unsent.update((parameter, part.clone()) for parameter, part in parts)

    message = torch.stack([torch.from_numpy(kept.indices).int(), kept[1].view(torch.int32)])
    state.bytes_sent += message.nbytes
    messages = [torch.empty_like(message) for _ in range(PROCESSES)]

    def average(_: Any) -> torch.Tensor:
        gradient.zero_()
        for indices, values in messages:
            gradient.index_add_(0, indices, values.view(torch.float32), alpha=1 / PROCESSES)
        return gradient

    return dist.all_gather(messages, message, async_op=True).get_future().then(average)


def train(scheme: sps.Scheme | None, rank: int) -> tuple[int, float, float]:
    """The bytes that this process sent, and the loss on held-out data before and after."""
    torch.manual_seed(0)
    teacher, held_out = torch.randn(32, 10), torch.randn(2000, 32)
    network = nn.Sequential(nn.Linear(32, 256), nn.ReLU(), nn.Linear(256, 10))
    model = nn.parallel.DistributedDataParallel(network)
    state = Compressor(scheme, sps.Generator(42, stream=rank))
    model.register_comm_hook(state, hook)
    optimizer = torch.optim.SGD(model.parameters(), lr=0.2)

    def loss(module: nn.Module, x: torch.Tensor) -> torch.Tensor:
        return nn.functional.cross_entropy(module(x), (x @ teacher).argmax(1))

    before = loss(network, held_out).item()
    torch.manual_seed(1 + rank)
    for _ in range(STEPS):
        optimizer.zero_grad()
        loss(model, torch.randn(BATCH, 32)).backward()
        optimizer.step()
    return state.bytes_sent, before, loss(network, held_out).item()


def run(rank: int, folder: str) -> None:
    torch.set_num_threads(1)
    dist.init_process_group("gloo", f"file://{folder}/store", world_size=PROCESSES, rank=rank)
    results = {
        "dense": train(None, rank),
        "unbiased": train("min_variance", rank),
        "top-k, error feedback": train("top_k", rank),
    }
    dist.destroy_process_group()
    dense_bytes, untrained, dense_loss = results["dense"]
    for name, (sent, _, loss) in results.items():
        if rank == 0:
            print(f"{name:>21}: sent {sent:>10,} bytes, loss {untrained:.3f} -> {loss:.3f}")
        assert name == "dense" or sent <= 2 * DENSITY * dense_bytes
        assert loss < 1.5 * dense_loss < untrained / 2


if __name__ == "__main__":
    os.environ["GLOO_SOCKET_IFNAME"] = "lo"
    with tempfile.TemporaryDirectory() as shared:
        torch.multiprocessing.start_processes(run, (shared,), PROCESSES, start_method="fork")
