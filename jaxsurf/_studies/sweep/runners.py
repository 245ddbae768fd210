"""Where the tasks of a sweep run: in this process, or on a Dask cluster."""

import itertools
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax
import numpy as np

from .chunk import chunk_width
from .job import Job

Solver = Callable[[Job, Any], np.ndarray]

_FEWEST_IN_FLIGHT = 256  # an adaptive cluster grows with its queue


class Local:
    def __init__(self, job: Job) -> None:
        self._job = job

    def width(self) -> int:
        return chunk_width()

    def map(self, solver: Solver, tasks: Iterable[Any]) -> Iterator[np.ndarray]:
        return (solver(self._job, task) for task in tasks)


class Cluster:
    """The scheduler gives the tasks of a lost worker to another."""

    def __init__(self, job: Job, client: Any) -> None:
        distributed = sys.modules.get("distributed")  # whoever has a client has imported it
        if distributed is None or not isinstance(client, distributed.Client):
            raise ValueError(
                f"client must be a dask.distributed.Client or None, but got {client!r}. "
                "Dask comes with the extra jaxsurf[dask]."
            )
        if client.asynchronous or client.status == "closed":
            raise ValueError("client must be open, and not asynchronous.")
        from .travel import dumps

        self._client, self._job = client, dumps(job)

    def width(self) -> int:
        """A worker's, since this process may have other devices. It waits for one to start."""
        return self._client.submit(chunk_width, pure=False).result()

    def map(self, solver: Solver, tasks: Iterable[Any]) -> Iterator[np.ndarray]:
        """The results as they finish. Only so many tasks are out at once."""
        from distributed import as_completed

        client, tasks = self._client, iter(tasks)
        out, finishing = set(), as_completed(loop=client.loop)
        try:
            while True:
                room = max(_FEWEST_IN_FLIGHT, 2 * sum(client.nthreads().values())) - len(out)
                for task in itertools.islice(tasks, max(room, 0)):
                    future = client.submit(_on_worker, solver, self._job, task, pure=False)
                    out.add(future)
                    finishing.add(future)
                if not out:
                    return
                future: Any = next(finishing)
                yield future.result()
                out.remove(future)
        finally:
            if out and client.status == "running":
                client.cancel(list(out))


def _on_worker(solver: Solver, job: bytes, task: Any) -> np.ndarray:
    with jax.enable_x64(True):  # before unpickling, and without changing the worker's other work
        return solver(pickle.loads(job), task)
