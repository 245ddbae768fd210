"""Solving a chunk of lanes side by side.

They make two batches, each on a thread of its own and spread over all the devices. So Python
prepares the next steps of one while the devices take those of the other.
"""

import numpy as np

from ..._internal.devices import on_cpu, usable_devices
from ..._internal.threads import side_by_side
from ..._mesh.mesh import stands_for_a_stream
from ..._solve.memory import device_bytes, known_room, needed_bytes, reserving
from .batch import Batch, form_of
from .job import Job
from .lane import solve_lane
from .points import GridPoint

_BATCHES = 2
_LANES_ON_AN_ACCELERATOR = 64  # in a batch; a CPU would only take them in turn


def chunk_width() -> tuple[int, int]:
    """The number of lanes that this process solves at once, and of its devices."""
    devices = len(usable_devices())
    return _BATCHES * devices * (1 if on_cpu() else _LANES_ON_AN_ACCELERATOR), devices


def solve_chunk(job: Job, lanes: list[list[GridPoint]]) -> np.ndarray:
    """The records of every point in these lanes."""
    count = int(np.clip(len(lanes) // len(usable_devices()), 1, _BATCHES))
    with known_room():
        batches = side_by_side(lambda i: _in_step(job, lanes[i::count]), range(count))
    return np.stack([record for records in batches for record in records])


def _in_step(job: Job, lanes: list[list[GridPoint]]) -> list[np.ndarray]:
    running, waiting, records = [solve_lane(job, lane) for lane in lanes], {}, []
    check_length = job.mesh is not None and stands_for_a_stream(job.mesh)

    def resume(lane: int, outcome: object) -> None:
        try:
            waiting[lane] = running[lane].send(outcome)  # pyright: ignore[reportArgumentType]
        except StopIteration as finished:
            waiting.pop(lane, None)
            records.extend(finished.value)

    for lane in range(len(lanes)):
        resume(lane, None)
    while waiting:
        # Meshes mostly grow down a lane, so serving the smallest brings the lanes back in step.
        flow, first = min(waiting.values(), key=lambda wanted: wanted[1].grid.n)
        each = needed_bytes(flow, first.grid, job.solver)
        devices, depth = _room(each, len(lanes))
        served = [i for i, (_, step) in waiting.items() if form_of(step) == form_of(first)]
        served = served[: devices * depth]
        batch = Batch(tuple(usable_devices()[:devices]), depth, check_length)
        with reserving(each * depth * (devices if on_cpu() else 1)):
            outcomes = batch.take(job.solver, job.family, [waiting[lane][1] for lane in served])
        for lane, outcome in zip(served, outcomes, strict=True):
            resume(lane, outcome)
    return records


def _room(member_bytes: int, lanes: int) -> tuple[int, int]:
    """The devices that a batch uses, and its lanes on each. They are fewer if memory is short."""
    devices, members = len(usable_devices()), max(device_bytes() // member_bytes, 1)
    if on_cpu():  # whose devices share their memory
        return min(devices, members), 1
    # A power of two, so that few sizes are compiled.
    return devices, min(1 << (-(-lanes // devices) - 1).bit_length(), members)
