"""Solving a chunk of lanes side by side.

They are vmapped on each local device, and sharded over them. But a CPU runs a batch more slowly
than its members in turn, so on a lone one each lane has a thread.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.extend.core import jaxpr_as_fun
from jax.sharding import Mesh as Devices
from jax.sharding import PartitionSpec

from ..._numerics.compiling import jit
from ..._numerics.continuation import correct
from ..._numerics.control import on_host
from ..._numerics.newton import NewtonKrylov, Root
from ..._numerics.threads import side_by_side
from ..._solve.memory import device_bytes, needed_bytes, room_for
from .job import Job
from .lane import solve_lane
from .points import Point
from .steps import Request

_LANES_ON_A_CPU = 2  # more would only wait for Python
_LANES_ON_AN_ACCELERATOR = 64  # a lane's scans are sequential, so it is the batch that fills one


def chunk_width() -> int:
    """The number of lanes that this process solves at once."""
    return jax.local_device_count() * _lanes_per_device()


def _lanes_per_device() -> int:
    return _LANES_ON_A_CPU if _on_cpu() else _LANES_ON_AN_ACCELERATOR


def _on_cpu() -> bool:
    return jax.local_devices()[0].platform == "cpu"


def solve_chunk(job: Job, lanes: list[list[Point]]) -> np.ndarray:
    """The records of every point in these lanes."""
    alone = _on_cpu() and jax.local_device_count() == 1
    return np.stack((on_threads if alone else in_batches)(job, lanes))


def on_threads(job: Job, lanes: list[list[Point]]) -> list[np.ndarray]:
    """One lane has its turn in Python while XLA runs Newton's method for another."""
    turn = threading.Lock()  # or the threads would pass the GIL to and fro at each call of NumPy

    def run(points: list[Point]) -> list[np.ndarray]:
        lane, root = solve_lane(job, points), None
        while True:
            try:
                with turn:
                    request = lane.send(root)
            except StopIteration as finished:
                return finished.value
            with room_for(request.path.grid, job.solver):
                root = on_host(_step(job.solver, request))

    return [record for records in side_by_side(run, lanes) for record in records]


def in_batches(job: Job, lanes: list[list[Point]]) -> list[np.ndarray]:
    running = [solve_lane(job, lane) for lane in lanes]
    waiting: dict[int, Request] = {}
    records = []

    def resume(lane: int, root: Any) -> None:
        try:
            waiting[lane] = running[lane].send(root)
        except StopIteration as finished:
            waiting.pop(lane, None)
            records.extend(finished.value)

    for lane in range(len(lanes)):
        resume(lane, None)
    while waiting:
        # Meshes mostly grow down a lane, so serving the smallest brings the lanes back in step.
        grid = min((request.path.grid for request in waiting.values()), key=lambda grid: grid.n)
        width = _width_that_fits(needed_bytes(grid.n, grid.order, job.solver))
        form = jax.tree.structure(grid)
        batch = [i for i, r in waiting.items() if jax.tree.structure(r.path.grid) == form][:width]
        roots = _run([waiting[lane] for lane in batch], job.solver, width)
        for lane, root in zip(batch, roots, strict=True):
            resume(lane, root)
    return records


def _width_that_fits(member_bytes: int) -> int:
    """The chunk's width, or less if memory is short: as many on every device, or one in all."""
    devices = jax.local_device_count()
    room = device_bytes() // (devices if _on_cpu() else 1)  # CPU devices share their memory
    return max(devices * min(_lanes_per_device(), room // member_bytes), 1)


def _run(requests: list[Request], solver: NewtonKrylov, width: int) -> list[Root]:
    # Copies fill a short batch, so that one program serves each number of nodes.
    padded = jax.device_get(requests + requests[-1:] * (width - len(requests)))
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), *padded)
    roots = jax.device_get(_sharded_step(tuple(jax.local_devices()[:width]))(solver, batch))
    return [jax.tree.map(lambda x, i=i: x[i, ...], roots) for i in range(len(requests))]


def _step(solver: NewtonKrylov, request: Request) -> Root:
    return correct(request.path, solver, request.aimed)


@functools.cache
def _sharded_step(devices: tuple[Any, ...]) -> Callable[[NewtonKrylov, Request], Root]:
    return jit(functools.partial(_step_on, devices))


def _step_on(devices: tuple[Any, ...], solver: NewtonKrylov, batch: Request) -> Root:
    """Under `shard_map` each device runs its own loops, with no messages to the others."""
    # lineax rejects the types that arrays have under `shard_map`, so the tracing is done outside.
    member = jax.tree.map(lambda x: x[0], batch)
    program, shapes = jax.make_jaxpr(_step, return_shape=True)(solver, member)
    step = jaxpr_as_fun(program)

    def on_member(request: Request) -> Root:
        leaves = step(*jax.tree.leaves((solver, request)))
        return jax.tree.unflatten(jax.tree.structure(shapes), leaves)

    lanes, mesh = PartitionSpec("lanes"), Devices(np.array(devices), ("lanes",))
    return jax.shard_map(
        jax.vmap(on_member), mesh=mesh, in_specs=lanes, out_specs=lanes, check_vma=False
    )(batch)
