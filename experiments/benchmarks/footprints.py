"""The memory that jaxsurf expects one step of a sweep to take, beside what XLA allocates."""

import operator
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxsurf as js
from jaxsurf._mesh.mesh import grid_of
from jaxsurf._solve.memory import needed_bytes
from jaxsurf._studies.parameters import Parameters
from jaxsurf._studies.sweep.steps import solved, take

from ..kinds import KINDS, Bump


def _dunes(corners: int) -> js.Bed:
    x = np.linspace(0, 10, corners)
    return js.Bed(froude=0.5, shape=js.Polygon(x, 0.02 * np.sin(np.pi * x / 2) ** 2))


def _on_its_own_mesh(problem: Any) -> tuple[Any, js.Mesh]:
    return problem, js.Mesh.auto(problem)


CASES: dict[str, Callable[[], tuple[Any, js.Mesh]]] = {
    **{name: lambda kind=kind: _on_its_own_mesh(kind.problem()) for name, kind in KINDS.items()},
    "30 corners": lambda: _on_its_own_mesh(_dunes(30)),
    "200 corners": lambda: _on_its_own_mesh(_dunes(200)),
    "a graded bed": lambda: _on_its_own_mesh(
        js.Bed(froude=2.0, shape=lambda x: Bump(0.02)(25 * x))
    ),
    "a graded polygon": lambda: _on_its_own_mesh(
        js.HydraulicFall(shape=js.Polygon([-2, 0, 5], [0, 0.97, 0]))
    ),
    "second order": lambda: (KINDS["pressure"].problem(), js.Mesh.classic(-40, 50, 30001)),
    "many nodes": lambda: (KINDS["pressure"].problem(), js.Mesh(-40, 90, 65537)),
}


def modelled_and_allocated(name: str, parallel: bool) -> tuple[int, int]:
    problem, mesh = CASES[name]()
    solver = js.NewtonKrylov(preconditioner=js.FarFieldSchur(parallel=parallel))
    family, values = Parameters(problem, []).family, np.zeros(0)
    flow, step = next(solved(family.flow(values), values, grid_of(mesh), 0.1))
    program = jax.jit(lambda family, step: take(solver, family, True, step))
    sizes = program.lower(family, step).compile().memory_analysis()
    parts = sizes.temp_size_in_bytes, sizes.argument_size_in_bytes, sizes.output_size_in_bytes
    return needed_bytes(flow, mesh, solver), sum(parts)


def over_allocated(parallel: bool) -> dict[str, float]:
    return {name: operator.truediv(*modelled_and_allocated(name, parallel)) for name in CASES}
