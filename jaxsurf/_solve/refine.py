"""Solving with no mesh given: choose one, and refine it until the figures meet a tolerance."""

from typing import NamedTuple

import numpy as np

from .._discrete.mesh import Mesh
from .._numerics.newton import NewtonKrylov
from .._problems.base import AbstractProblem
from .compare import estimated_error, twin_of
from .measure import Measured, measure
from .memory import fits, require_memory
from .reach import SMALLEST_STEP, Climb, advance, climb_on, reach
from .status import Status
from .transfer import Grid, Seed

_MOST_REFINEMENTS = 5
_MOST_REFINEMENTS_UNSOLVED = 2
_FINEST_UNSOLVED = 65537  # nodes; a failure should be known within about a minute
SCOUTING_STEP = 0.03  # while a finer mesh may be what a stalled continuation needs
_RESOLVED = 3e-6  # the cheap estimate below which it is not


class Refined(NamedTuple):
    mesh: Mesh
    climb: Climb
    measured: Measured
    error: float


def refine(
    problem: AbstractProblem, solver: NewtonKrylov, seed: Seed | None, tol: float
) -> Refined:
    mesh = first_mesh(problem, seed)
    require_memory(mesh, solver)
    mesh, climb = _find(problem, mesh, solver, seed)
    fine = measure(problem, Grid.of(mesh), solver, climb)
    if int(fine.status) not in (Status.converged, Status.unresolved) or float(climb.fraction) < 1:
        return Refined(mesh, climb, fine, np.nan)

    grid = Grid.of(mesh)
    twin = twin_of(grid)
    other = climb_on(problem, twin, solver, climb.seed(grid), smallest_step=np.inf)
    error = estimated_error(problem, measure(problem, twin, solver, other), fine)
    return tighten(problem, solver, Refined(mesh, climb.after(other), fine, error), tol)


def first_mesh(problem: AbstractProblem, seed: Seed | None = None) -> Mesh:
    layout = problem._plan()
    # A guess with sharp crests needs the spacing that it came with.
    spacing = layout.spacing if seed is None else _spacing_for(seed, layout.spacing)
    return Mesh._covering(layout, spacing)


def tighten(problem: AbstractProblem, solver: NewtonKrylov, best: Refined, tol: float) -> Refined:
    """Halve the spacing until the error meets `tol`, or stops falling."""
    for _ in range(_MOST_REFINEMENTS):
        finer = best.mesh._refined()
        if best.error <= tol or not fits(finer, solver):
            break
        seed = best.climb.seed(Grid.of(best.mesh))
        climb = climb_on(problem, Grid.of(finer), solver, seed).after(best.climb)
        fine = measure(problem, Grid.of(finer), solver, climb)
        if float(climb.fraction) < 1:  # the coarser solution was an artefact of its mesh
            return Refined(finer, climb, fine, np.nan)
        last, best = (
            best,
            Refined(finer, climb, fine, estimated_error(problem, best.measured, fine, 2.0)),
        )
        if last.error < 1e-4 and best.error > last.error / 1.5:  # round-off has taken over
            break
    return best


def _spacing_for(seed: Seed, spacing: float) -> float:
    return float(np.clip(1.01 * seed.grid.mesh._spacing, spacing / 2**_MOST_REFINEMENTS, spacing))


def _find(
    problem: AbstractProblem, mesh: Mesh, solver: NewtonKrylov, seed: Seed | None
) -> tuple[Mesh, Climb]:
    """Raise the forcing, moving to a finer mesh whenever this one is what holds it back."""
    climb = reach(problem, mesh, solver, seed, SCOUTING_STEP)
    for _ in range(_MOST_REFINEMENTS_UNSOLVED):
        if float(climb.error) < _RESOLVED:
            climb = _persist(problem, mesh, solver, climb)
        finer = mesh._refined()._refined()  # a size between would cost more to compile than save
        if float(climb.error) < _RESOLVED or float(climb.fraction) == 1:
            return mesh, climb
        if finer.n > _FINEST_UNSOLVED or not fits(finer, solver):
            break
        seed, mesh = climb.seed(Grid.of(mesh)), finer
        climb = climb_on(problem, Grid.of(mesh), solver, seed, SCOUTING_STEP).after(climb)
    return mesh, _persist(problem, mesh, solver, climb)


def _persist(problem: AbstractProblem, mesh: Mesh, solver: NewtonKrylov, climb: Climb) -> Climb:
    unfinished = np.array(float(climb.fraction) < 1)
    climb = climb._replace(smallest_step=np.array(SMALLEST_STEP), active=unfinished)
    return advance(problem, Grid.of(mesh), solver, climb)
