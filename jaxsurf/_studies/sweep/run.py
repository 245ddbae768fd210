"""The entry point."""

import contextlib
import itertools
import math
import os
import warnings
from collections.abc import Generator, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._discrete.mesh import Mesh
from ..._numerics.newton import NewtonKrylov
from ..._numerics.values import as_positive, is_staging, is_traced
from ..._problems.base import AbstractProblem
from ..._solve.memory import require_memory
from ..._solve.progress import progress_bar
from ..._solve.solve import check_arguments
from ..parameters import Parameters
from .chunk import solve_chunk
from .fingerprint import fingerprint
from .job import Job, solve_alone
from .points import Points
from .records import PUT_ASIDE, UNTRIED
from .runners import Cluster, Local
from .store import Store
from .table import Table

if TYPE_CHECKING:
    import xarray


def sweep(
    problem: AbstractProblem,
    over: Mapping[str, Any],
    store: str | os.PathLike | None = None,
    client: Any = None,
    mesh: Mesh | None = None,
    tol: float = 1e-6,
    solver: NewtonKrylov | None = None,
) -> "xarray.Dataset":
    """Solve `problem` on the grid of the parameter values in `over`, and return its figures.

    A nested parameter is named with dots, as "shape.width". Each point gets its own mesh, refined
    to `tol`, unless `mesh` is given. A point with no solution is NaN; `status` and `reason` say
    why, and one warning sums them up.

    `store` is a folder that keeps finished chunks, so that the same call computes only what is
    missing. `client` is a Dask client whose workers do the solving.
    """
    solver, tol = check_arguments(problem, mesh, solver), as_positive(tol, "tol")
    if is_staging() or is_traced((problem, mesh)):
        raise ValueError(
            "sweep cannot run under jit, vmap or grad. Use jax.vmap over solve(problem, mesh)."
        )
    if not isinstance(store, str | os.PathLike | None) or store == "":
        raise ValueError(f"store must be the path of a folder or None, but got {store!r}.")
    points = Points(over)
    names = list(points.axes)
    family = Parameters(problem, names).family
    if mesh is not None:
        mesh, tol = family.prepared._adapt(mesh), math.inf
        require_memory(mesh, solver)
    job = Job(family, mesh, tol, solver, points.along, smooth=names[points.along] != "froude")
    runner = Local(job) if client is None else Cluster(job, client)
    folder = None if store is None else Store(store, fingerprint(job, points), points)

    table = Table(points)
    finished = 0 if folder is None else sum(map(table.add, folder.read()))
    if folder is not None and finished < points.size:
        folder.require_writable()
    with (
        progress_bar("Sweeping", points.size, initial=finished, unit="point") as bar,
        contextlib.closing(_compute(runner, table)) as results,
    ):
        for kind, records in results:
            if folder is not None:
                folder.write(kind, records)
            bar.update(table.add(records))
    if summary := table.summary():
        warnings.warn(summary, RuntimeWarning, stacklevel=2)
    return table.dataset(deep=family.prepared._kernel().deep)


def _compute(runner: Local | Cluster, table: Table) -> Generator[tuple[str, np.ndarray]]:
    """The records that `table` lacks: every lane first, and then the points that they put aside.

    The caller enters each in the table before it asks for more.
    """
    points, status = table.points, table.status
    if np.any(status == UNTRIED):
        lanes = (lane for lane in points.lanes() if any(status[p.place] == UNTRIED for p in lane))
        for records in runner.map(solve_chunk, _batched(lanes, runner.width())):
            yield "chunk", records
    hard = np.flatnonzero(status == PUT_ASIDE)
    for records in runner.map(solve_alone, map(points.point, hard.tolist())):
        yield "point", records


def _batched(items: Iterator[Any], size: int) -> Iterator[list[Any]]:
    while batch := list(itertools.islice(items, size)):
        yield batch
