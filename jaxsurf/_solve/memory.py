"""Refusing a solve that would not fit in memory, before it starts."""

import pathlib

import jax
import psutil

from .._discrete.mesh import Mesh
from .._numerics.newton import NewtonKrylov

_WORKING_NUMBERS = 100  # for each node, besides the preconditioner and the Krylov basis


def needed_bytes(mesh: Mesh, solver: NewtonKrylov) -> int:
    recipe = solver.preconditioner
    return 8 * mesh.n * (_WORKING_NUMBERS + 4 * recipe.restart + recipe._numbers_per_node(mesh.n))


def device_bytes() -> int:
    stats = jax.local_devices()[0].memory_stats() or {}
    if "bytes_limit" in stats:
        return stats["bytes_limit"]
    total = psutil.virtual_memory().total
    try:  # a container's limit
        return min(total, int(pathlib.Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return total


def fits(mesh: Mesh, solver: NewtonKrylov) -> bool:
    return needed_bytes(mesh, solver) <= device_bytes()


def require_memory(mesh: Mesh, solver: NewtonKrylov) -> None:
    if not fits(mesh, solver):
        raise ValueError(
            f"A mesh of n = {mesh.n:,} nodes with {type(solver.preconditioner).__name__} would "
            f"need about {needed_bytes(mesh, solver) / 1e9:,.1f} GB of memory, and this device "
            f"has {device_bytes() / 1e9:,.1f} GB. Use fewer nodes; of the preconditioners, "
            "FarFieldSchur needs the least."
        )
