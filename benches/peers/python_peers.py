"""Times the peers in Python for src/peers/python.rs, on one thread.

Arguments, if any, name the peers to run. It answers each line of its input with one line:

    the fields of a Job in JSON, with the sizes of its arrays, which follow raw
        -> NAME=PACKAGE VERSION for each peer that does it, or NAME=?PACKAGE if it is missing
    {"run": NAME, "times": TIMES}
        -> seconds

Whatever a careful user would do once, such as normalising or allocating, is left untimed.
"""

import collections
import functools
import importlib
import importlib.metadata
import itertools
import json
import sys
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Work = Callable[[], object]


@dataclass
class Job:
    task: str
    k: int
    rows: int
    cols: int
    dtype: str
    order: str
    softmax: bool
    # The numbers; for CSR, then the offsets and the columns.
    arrays: list[bytes]
    group: int = 0
    steps: int = 0
    p: float = 1
    q: float = 1

    def array(self) -> Any:
        np = importlib.import_module("numpy")
        shape = (self.rows, self.cols) if self.rows > 1 else self.cols
        return np.frombuffer(self.arrays[0], self.dtype).copy().reshape(shape, order=self.order)

    def tensor(self, torch: Any) -> Any:
        flat = torch.frombuffer(bytearray(self.arrays[0]), dtype=getattr(torch, self.dtype)).clone()
        if self.order == "F":
            return flat.view(self.cols, self.rows).T
        return flat.view(self.rows, self.cols) if self.rows > 1 else flat


def numpy_work(np: Any, job: Job) -> Work | None:
    if job.dtype.endswith("16") or (job.softmax and job.task != "top"):
        return None
    x, k = job.array(), job.k
    if job.task == "top":
        return lambda: np.argpartition(x, -k)[..., -k:]
    if job.task == "sample":
        rng, p = np.random.Generator(np.random.SFC64(1)), x / x.sum()
        return lambda: rng.choice(job.cols, k, replace=False, p=p)
    if job.task == "groups":
        x = x.reshape(-1, job.group)
    magnitudes = np.empty(x.shape, x.dtype)
    return lambda: np.argpartition(np.abs(x, out=magnitudes), -k)[..., -k:]


def torch_work(torch: Any, job: Job) -> Work | None:
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    x, k = job.tensor(torch), job.k
    if job.task == "top":
        return lambda: torch.topk(x, k)
    if job.task == "groups":
        x = x.view(-1, job.group)
    weights = torch.empty(x.shape, dtype=x.dtype)

    def weigh() -> Any:
        return torch.softmax(x, -1, out=weights) if job.softmax else torch.abs(x, out=weights)

    if job.task == "sample":
        return lambda: torch.multinomial(weigh() if job.softmax else x, k)
    return lambda: torch.topk(weigh(), k, sorted=False)


def torchrl_work(_: Any, job: Job) -> Work | None:
    np = importlib.import_module("numpy")
    tree = importlib.import_module("torchrl._torchrl").SumSegmentTreeFp64(job.cols)
    tree.update(np.arange(job.cols), job.array())
    rng = np.random.Generator(np.random.SFC64(1))
    size = job.k if job.k > 1 else None
    fresh = itertools.cycle([rng.gamma(2, size=size) for _ in range(4096 // job.k)])

    def draw() -> Any:
        return tree.scan_lower_bound(rng.random(size) * tree.query(0, job.cols))

    return draw if job.task == "tree-draw" else lambda: tree.update(draw(), next(fresh))


def datasketches_work(datasketches: Any, job: Job) -> Work | None:
    """Its Python interface takes one item at a time, so much of this time is the interpreter's."""
    weights = job.array().tolist()

    def fill() -> Any:
        sketch = datasketches.var_opt_sketch(job.k)
        collections.deque(map(sketch.update, itertools.count(), weights), maxlen=0)
        return sketch

    return fill


def fastnode2vec_work(fastnode2vec: Any, job: Job) -> Work | None:
    """Its compiled kernel, from a compiled loop, so that no time is the interpreter's."""
    np, numba = importlib.import_module("numpy"), importlib.import_module("numba")
    kernel = fastnode2vec.graph._random_walk_weighted
    weights = np.frombuffer(job.arrays[0], job.dtype).astype(np.float64)
    offsets = np.frombuffer(job.arrays[1], np.int32).copy()
    # The kernel may look one place past the end of a row.
    columns = np.append(np.frombuffer(job.arrays[2], np.int32), np.int32(-1))
    # It takes each row's cumulative shares, and needs them to end at exactly 1.
    sums, degrees = np.cumsum(weights), np.diff(offsets)
    sums -= np.repeat(np.append(0, sums)[offsets[:-1]], degrees)
    shares = sums / np.repeat(sums[offsets[1:] - 1], degrees)
    starts = np.arange(job.k) * (job.rows // job.k)
    nodes = np.empty((job.k, job.steps + 1), np.int32)

    def walk(graph: Any, p: float, q: float, starts: Any, nodes: Any) -> None:
        for number, start in enumerate(starts):
            nodes[number] = kernel(*graph, nodes.shape[1], p, q, start)

    arguments = (offsets, columns, shares), float(job.p), float(job.q), starts, nodes
    work = functools.partial(numba.njit(walk), *arguments)
    work()
    return work


ARRAY_TASKS = {"sample", "top", "sparsify", "groups"}
PEERS = [
    ("NumPy", "numpy", numpy_work, ARRAY_TASKS),
    ("PyTorch", "torch", torch_work, ARRAY_TASKS),
    ("TorchRL", "torchrl", torchrl_work, {"tree-draw", "tree-step"}),
    ("DataSketches from Python", "datasketches", datasketches_work, {"varopt"}),
    ("fastnode2vec", "fastnode2vec", fastnode2vec_work, {"walk"}),
]


def prepare(job: Job, ready: dict[str, Work]) -> str:
    ready.clear()
    answer = []
    for name, package, make, tasks in PEERS:
        if job.task not in tasks or (sys.argv[1:] and name not in sys.argv):
            continue
        try:
            work = make(importlib.import_module(package), job)
        except ImportError:
            answer.append(f"{name}=?{package}")
            continue
        if work:
            ready[name] = work
            answer.append(f"{name}={package} {importlib.metadata.version(package)}")
    return ",".join(answer)


def main() -> None:
    # Only answers go to the real output, whatever a peer may print.
    answers, sys.stdout = sys.stdout, sys.stderr
    ready: dict[str, Work] = {}
    for line in sys.stdin.buffer:
        request = json.loads(line)
        if "run" in request:
            print(timeit.timeit(ready[request["run"]], number=request["times"]), file=answers)
        else:
            arrays = [sys.stdin.buffer.read(size) for size in request.pop("sizes")]
            print(prepare(Job(arrays=arrays, **request), ready), file=answers)


if __name__ == "__main__":
    main()
