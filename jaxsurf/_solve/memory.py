"""Refusing a solve that would not fit in memory, before it starts."""

import contextlib
import functools
import pathlib
import sys
import threading
from collections.abc import Iterator

import jax
import psutil

from .._mesh.grid import AbstractGrid
from .._mesh.mesh import Mesh
from .._numerics.newton import NewtonKrylov
from .._wording import InputError

_WORKING_NUMBERS = 100  # for each node, besides the preconditioner and the Krylov basis
_LIMIT_FILES = {"cgroup": "memory.limit_in_bytes", "cgroup2": "memory.max"}  # by file system

_taken: list[int] = []  # bytes, by each solve that is running
_freed = threading.Condition()


def needed_bytes(n: int, order: int, solver: NewtonKrylov) -> int:
    recipe = solver.preconditioner
    return 8 * n * (_WORKING_NUMBERS + 4 * recipe.restart + recipe.numbers_per_node(n, order))


def device_bytes() -> int:
    stats = jax.local_devices()[0].memory_stats() or {}
    if "bytes_limit" in stats:
        return stats["bytes_limit"]
    return min([psutil.virtual_memory().total, *cgroup_limits(), *_worker_limits()])


@functools.cache
def cgroup_limits(process: pathlib.Path = pathlib.Path("/proc/self")) -> tuple[int, ...]:
    """The limits of a container or a batch job: those of the process's groups and their parents."""
    limits = []
    with contextlib.suppress(OSError, ValueError):  # not Linux
        for path in _limit_files(process):
            with contextlib.suppress(OSError, ValueError):  # absent, or "max"
                limits.append(int(path.read_bytes()))
    return tuple(limits)


def _limit_files(process: pathlib.Path) -> Iterator[pathlib.Path]:
    def lines(name: str) -> list[str]:
        return (process / name).read_text("utf-8", "surrogateescape").splitlines()

    groups = {}
    for line in lines("cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = pathlib.PurePosixPath(group)
    for line in lines("mountinfo"):
        mount, _, source = line.partition(" - ")
        (root, folder), system = mount.split(" ")[3:5], source.split(" ")[0]
        if system in groups:
            # A container's mount may show only the part of the hierarchy below `root`.
            group = groups[system]
            below = group.relative_to(root).parts if group.is_relative_to(root) else ()
            for depth in range(len(below) + 1):
                yield pathlib.Path(folder, *below[:depth], _LIMIT_FILES[system])


def _worker_limits() -> list[int]:
    """The limit at which Dask ends the worker that runs this task, if there is one."""
    distributed = sys.modules.get("distributed")
    try:
        limit = distributed and distributed.get_worker().memory_manager.memory_limit
    except ValueError:  # not on a worker
        return []
    return [limit] if limit else []


def fits(mesh: Mesh, solver: NewtonKrylov) -> bool:
    return needed_bytes(mesh.n, mesh.order, solver) <= device_bytes()


@contextlib.contextmanager
def room_for(grid: AbstractGrid, solver: NewtonKrylov) -> Iterator[None]:
    """Wait until the solves on other threads leave enough memory for one on this grid."""
    needed = needed_bytes(grid.n, grid.order, solver)
    with _freed:
        _freed.wait_for(lambda: not _taken or sum(_taken) + needed <= device_bytes())
        _taken.append(needed)
    try:
        yield
    finally:
        with _freed:
            _taken.remove(needed)
            _freed.notify_all()


class TooLarge(InputError):
    """A mesh that does not fit in memory."""


def require_memory(mesh: Mesh, solver: NewtonKrylov, cause: str | None = None) -> None:
    """`cause` says why a mesh that we chose is as large as it is."""
    if fits(mesh, solver):
        return
    needed = f"about {needed_bytes(mesh.n, mesh.order, solver) / 1e9:,.1f} GB of memory"
    needed += f", and this device has {device_bytes() / 1e9:,.1f} GB."
    if cause is not None:
        raise TooLarge(
            f"This flow is too large to solve, because {cause}. Its mesh of {mesh.n:,} nodes "
            f"would need {needed} Check the numbers and their units."
        )
    raise TooLarge(
        f"A mesh of n = {mesh.n:,} nodes with {type(solver.preconditioner).__name__} would need "
        f"{needed} Use fewer nodes; of the preconditioners, FarFieldSchur needs the least."
    )
