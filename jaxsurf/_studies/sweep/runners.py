"""Where the tasks of a sweep run: in this process, or on a Dask cluster."""

import itertools
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax
import numpy as np

from ..._problems.base import flow_of
from ..._solve.memory import require_memory
from .chunk import chunk_width
from .job import Job

Solver = Callable[[Job, Any], np.ndarray]
Lost = Callable[[Any], np.ndarray]  # the records of a task whose workers keep dying

_FEWEST_IN_FLIGHT = 256  # an adaptive cluster grows with its queue


class Local:
    def __init__(self, job: Job) -> None:
        _require_room(job)
        self._job = job

    def width(self) -> tuple[int, int]:
        return chunk_width()

    def map(self, solver: Solver, tasks: Iterable[Any], lost: Lost) -> Iterator[np.ndarray]:
        return (solver(self._job, task) for task in tasks)


class Cluster:
    """The scheduler gives the tasks of a lost worker to another, until several have died."""

    def __init__(self, job: Job, client: Any) -> None:
        distributed = sys.modules.get("distributed")  # whoever has a client has imported it
        if distributed is None or not isinstance(client, distributed.Client):
            raise ValueError(
                f"client must be a dask.distributed.Client or None, but got {client!r}. "
                "Dask comes with the extra jaxsurf[dask]."
            )
        if client.asynchronous or client.status == "closed":
            raise ValueError("client must be open, and not asynchronous.")
        from ..._internal.travel import dumps

        self._client, self._job = client, dumps(job)

    def width(self) -> tuple[int, int]:
        """A worker's, since this process may have other devices. It waits for one to start."""
        return self._client.submit(_on_worker, _width, self._job, None, pure=False).result()

    def map(self, solver: Solver, tasks: Iterable[Any], lost: Lost) -> Iterator[np.ndarray]:
        """The results as they finish. Only so many tasks are out at once."""
        from distributed import KilledWorker, as_completed

        client, tasks = self._client, iter(tasks)
        out, finishing = {}, as_completed(loop=client.loop)
        try:
            while True:
                room = max(_FEWEST_IN_FLIGHT, 2 * sum(client.nthreads().values())) - len(out)
                for task in itertools.islice(tasks, max(room, 0)):
                    future = client.submit(_on_worker, solver, self._job, task, pure=False)
                    out[future] = task
                    finishing.add(future)
                if not out:
                    return
                future: Any = next(finishing)
                try:
                    records = future.result()
                except KilledWorker:
                    records = lost(out[future])
                yield records
                del out[future]
        finally:
            if out and client.status == "running":
                client.cancel(list(out))


def _require_room(job: Job) -> None:
    if job.mesh is not None:
        require_memory(flow_of(job.family.prepared), job.mesh, job.solver)


def _width(job: Job, _: None) -> tuple[int, int]:
    _require_room(job)
    return chunk_width()


def _on_worker(function: Callable[[Job, Any], Any], job: bytes, task: Any) -> Any:
    with jax.enable_x64(True):  # before unpickling, and without changing the worker's other work
        return function(pickle.loads(job), task)
