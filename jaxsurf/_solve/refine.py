"""Solving with no mesh given: choose one, and refine it until the figures meet a tolerance."""

from typing import NamedTuple

import jax
import numpy as np

from .._discrete.mesh import Mesh
from .._numerics.newton import NewtonKrylov
from .._problems.base import AbstractProblem
from .measure import Measured, measure
from .memory import fits, require_memory
from .reach import SMALLEST_STEP, Climb, advance, climb_on, reach
from .status import Status
from .transfer import Grid, Seed

_MOST_REFINEMENTS = 5
_MOST_REFINEMENTS_UNSOLVED = 3
SCOUTING_STEP = 0.03  # while a finer mesh may be what a stalled continuation needs
_RESOLVED = 3e-5  # the cheap estimate below which it is not
_TWIN_RATIO = 1.5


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
    error = twin_error(problem, measure(problem, twin, solver, other), fine)
    return tighten(problem, solver, Refined(mesh, _after(other, climb), fine, error), tol)


def first_mesh(problem: AbstractProblem, seed: Seed | None = None) -> Mesh:
    layout = problem._plan()
    # A guess with sharp crests needs the spacing that it came with.
    spacing = layout.spacing if seed is None else _spacing_for(seed, layout.spacing)
    return Mesh._covering(layout, spacing)


def twin_of(grid: Grid) -> Grid:
    """A coarser grid for the first comparison, which needs no compilation of its own.

    It has the same nodes, spread on into the downstream absorber.
    """
    mesh = grid.mesh
    stop = mesh.start + _TWIN_RATIO * (mesh.stop - mesh.start)
    return grid._replace(mesh=mesh._replace(stop=stop))


def twin_error(problem: AbstractProblem, twin: Measured, fine: Measured) -> float:
    return _error(problem, twin, fine, _TWIN_RATIO)


def tighten(problem: AbstractProblem, solver: NewtonKrylov, best: Refined, tol: float) -> Refined:
    """Halve the spacing until the error meets `tol`, or stops falling."""
    for _ in range(_MOST_REFINEMENTS):
        finer = best.mesh._refined()
        if best.error <= tol or not fits(finer, solver):
            break
        seed = best.climb.seed(Grid.of(best.mesh))
        climb = _after(best.climb, climb_on(problem, Grid.of(finer), solver, seed))
        fine = measure(problem, Grid.of(finer), solver, climb)
        if float(climb.fraction) < 1:  # the coarser solution was an artefact of its mesh
            return Refined(finer, climb, fine, np.nan)
        last, best = best, Refined(finer, climb, fine, _error(problem, best.measured, fine, 2.0))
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
        if float(climb.fraction) == 1:
            break
        if float(climb.error) < _RESOLVED:
            climb = _persist(problem, mesh, solver, climb)
        resolved = float(climb.error) < _RESOLVED
        if resolved or float(climb.fraction) == 1 or not fits(mesh._refined(), solver):
            return mesh, climb
        seed, mesh = climb.seed(Grid.of(mesh)), mesh._refined()
        climb = _after(climb, climb_on(problem, Grid.of(mesh), solver, seed, SCOUTING_STEP))
    return mesh, _persist(problem, mesh, solver, climb)


def _persist(problem: AbstractProblem, mesh: Mesh, solver: NewtonKrylov, climb: Climb) -> Climb:
    unfinished = np.array(float(climb.fraction) < 1)
    climb = climb._replace(smallest_step=np.array(SMALLEST_STEP), active=unfinished)
    return advance(problem, Grid.of(mesh), solver, climb)


def _after(earlier: Climb, climb: Climb) -> Climb:
    before, stats = jax.device_get((earlier.stats, climb.stats))
    return climb._replace(stats=before._then(stats))


def _error(problem: AbstractProblem, coarse: Measured, fine: Measured, ratio: float) -> float:
    """The relative error of the finer figures, from their change and the rate of convergence."""
    coarse, fine = jax.device_get((coarse, fine))
    if coarse.status != Status.converged or fine.status != Status.converged:
        return np.inf

    def figures(measured: Measured) -> np.ndarray:
        r = measured.result
        return np.array([r.drag, r.max_height, r.train.amplitude, r.train.wavelength, r.froude])

    result = fine.result
    height = np.abs(result.y).max()
    # A figure that is zero, or nearly, is judged against a share of its natural size.
    floors = np.array([1e-2 * height**2 / result.froude**2, 0.1 * height, 1e-6 * height, 0.0, 0.0])
    change = np.abs(figures(fine) - figures(coarse))
    change /= np.maximum(np.abs(figures(fine)), floors) + 1e-300
    # The spectrum tells how fast the error falls. Trust it only so far.
    fastest = ratio ** -min(problem._order_limit, 8.0)
    rate = np.clip(2 * fine.error / (coarse.error + 1e-300), fastest, ratio**-2.0)
    return float(max(np.nanmax(change) * rate / (1 - rate), 1e-14))
