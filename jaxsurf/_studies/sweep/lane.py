"""Solving a lane of points, each from those before it.

A lane is a generator. It yields each run of Newton's method that it needs and is sent the
outcome, so that the runs of several lanes can be batched. It keeps only what comes easily: any
other point is put aside for the path that `solve` takes, which decides every failure.
"""

from collections import deque
from collections.abc import Generator
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from ..._discrete.mesh import Mesh
from ..._discrete.system import State
from ..._problems.base import AbstractProblem
from ..._solve.compare import estimated_error, twin_of
from ..._solve.measure import Measured
from ..._solve.reach import SMALLEST_STEP, Climb, _begin
from ..._solve.refine import SCOUTING_STEP, Refined, tighten
from ..._solve.status import Status
from ..._solve.transfer import Grid, Seed, transfer
from .job import Job
from .points import Point
from .records import PUT_ASIDE, blank, record_of

_MOST_ATTEMPTS = 6  # from rest, before a point counts as hard
_REMEMBERED = 3  # points, through which the next guess is extrapolated
_MOST_GAIN = 10.0  # of an extrapolation, which uneven values would make wild
# A start from a neighbour is trusted to have kept to its branch only within these limits.
_MOST_NEWTON_STEPS = 6
_MOST_CORRECTION = 0.05  # to the extremes of τ and θ
_SLOWEST_CREST = 0.3  # the square of the speed; the branches fold at slower crests


class Request(NamedTuple):
    problem: AbstractProblem
    grid: Grid
    climb: Climb


class Outcome(NamedTuple):
    climb: Climb
    measured: Measured

    @property
    def converged(self) -> bool:
        return bool(self.measured.status == Status.converged)


class _Solved(NamedTuple):
    value: float  # of the parameter that changes
    problem: AbstractProblem
    seed: Seed


T = TypeVar("T")
Steps = Generator[Request, Outcome, T]


def solve_lane(job: Job, points: list[Point]) -> Steps[list[np.ndarray]]:
    """Work inward from one end as far as a hard point, and then from the other."""
    waiting, records = deque(points), []
    for _ in range(2):
        records += yield from _walk(job, waiting)
        waiting.reverse()
    for point in waiting:
        mesh = job.pose(point)[1]
        records.append(blank(point.place, mesh if isinstance(mesh, Status) else PUT_ASIDE))
    return records


def _walk(job: Job, waiting: deque[Point]) -> Steps[list[np.ndarray]]:
    records, behind, trusting = [], [], True
    while waiting:
        point = waiting.popleft()
        problem, mesh = job.pose(point)
        if isinstance(mesh, Status):
            records.append(blank(point.place, mesh))
            behind = []
            continue
        grid, value, outcome = Grid.of(mesh), float(point.values[job.along]), None
        if behind and not _same_regime(behind[-1].problem, problem):
            behind = []
        if behind and trusting:
            outcome = yield from _from_neighbours(problem, grid, value, behind)
            trusting = outcome is not None
        outcome = outcome or (yield from _from_rest(job, problem, grid))
        found = outcome and (yield from _checked(job, problem, mesh, grid, outcome))
        if outcome is None or found is None:
            return [*records, blank(point.place, PUT_ASIDE)]
        records.append(record_of(point.place, problem, found, job.tol))
        behind = [solved for solved in behind if job.smooth and solved.value != value]
        behind = [*behind, _Solved(value, problem, outcome.climb.seed(grid))][-_REMEMBERED:]
    return records


def _same_regime(one: AbstractProblem, other: AbstractProblem) -> bool:
    """No branch joins a subcritical stream to a supercritical one."""
    return all(map(np.array_equal, *(jax.tree.leaves(p._kernel()) for p in (one, other))))


def _from_rest(job: Job, problem: AbstractProblem, grid: Grid) -> Steps[Outcome | None]:
    """The first steps that `solve` takes."""
    smallest_step = SCOUTING_STEP if job.mesh is None else SMALLEST_STEP
    climb = _begin(problem, grid, None, np.array(smallest_step))
    for _ in range(_MOST_ATTEMPTS):
        outcome = yield Request(problem, grid, climb)
        climb = outcome.climb
        if not climb.active:
            return outcome if outcome.converged else None
    return None


def _from_neighbours(
    problem: AbstractProblem, grid: Grid, value: float, behind: list[_Solved]
) -> Steps[Outcome | None]:
    weights = _extrapolation([solved.value for solved in behind], value)
    seeds = [solved.seed for solved in behind[-len(weights) :]]
    guess = weights @ np.stack([transfer(problem, seed, grid) for seed in seeds])
    climb = _begin(problem, grid, None, np.array(np.inf))
    climb = climb._replace(guess=guess, guess_fraction=np.ones(()))
    outcome = yield Request(problem, grid, climb)
    state = outcome.climb.state
    expected = weights @ np.stack([_extremes(seed.state) for seed in seeds])
    trusted = (
        outcome.converged
        and outcome.climb.stats.newton_steps <= _MOST_NEWTON_STEPS
        and np.abs(_extremes(state) - expected).max() <= _MOST_CORRECTION
        and np.exp(2 * state.tau.min()) >= _SLOWEST_CREST
    )
    return outcome if trusted else None


def _extremes(state: State) -> np.ndarray:
    """What tells branches apart, whatever the phase of the waves."""
    return np.array([state.tau.min(), state.tau.max(), state.theta.min(), state.theta.max()])


def _extrapolation(values: list[float], target: float) -> np.ndarray:
    """Lagrange's weights for as many of the last values as are safe to use."""
    weights = np.array(
        [np.prod([(target - b) / (a - b) for b in values if b != a]) for a in values]
    )
    return weights if np.abs(weights).sum() <= _MOST_GAIN else _extrapolation(values[1:], target)


def _checked(
    job: Job, problem: AbstractProblem, mesh: Mesh, grid: Grid, outcome: Outcome
) -> Steps[Refined | None]:
    """Estimate the error as `refine` does, and go on to finer meshes if it is too large."""
    climb, fine = outcome
    if job.mesh is not None:
        return Refined(mesh, climb, fine, float(fine.error))
    twin = twin_of(grid)
    other = yield Request(problem, twin, _begin(problem, twin, climb.seed(grid), np.array(np.inf)))
    first = Refined(mesh, climb, fine, estimated_error(problem, other.measured, fine))
    found = tighten(problem, job.solver, first, job.tol)
    return found if int(found.measured.status) == Status.converged else None
