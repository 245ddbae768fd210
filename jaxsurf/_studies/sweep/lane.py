"""Solving a lane of points, each from those before it.

A lane keeps only what comes easily. Any other point is put aside for the path that `solve` takes,
which decides every failure.
"""

from collections import deque

import jax
import numpy as np

from ..._mesh.grid import AbstractGrid
from ..._mesh.mesh import grid_of
from ..._numerics.continuation import LEAST_STEP, Walk
from ..._parts.flow import Flow
from ..._parts.records import State
from ..._solve.reach import setting_out
from ..._solve.refine import SCOUTING_STEP, enough_for
from ..._solve.status import Status
from ..._solve.transfer import Seed, transfer
from .estimates import Solved, records_of
from .job import Job, mesh_of
from .points import Point
from .records import PUT_ASIDE, blank
from .steps import Outcome, Steps, walked

_REMEMBERED = 3  # points, through which the next guess is extrapolated; a fourth saves no step
_MOST_GAIN = 10.0  # of an extrapolation, which uneven values would make wild
# A start from a neighbour is trusted to have kept to its branch only within these limits.
_MOST_NEWTON_STEPS = 6  # in each attempt
_LEAST_STEP = 0.4  # of the way from the neighbour; with shorter ones, rest is as good a start
_MOST_CORRECTION = 0.05  # to the extremes of τ and θ
_SLOWEST_CREST = 0.3  # the square of the speed; the branches fold at slower crests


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
    records, run, trusting = [], [], True
    while waiting:
        point = waiting.popleft()
        flow, first = job.pose(point)
        if isinstance(first, Status) or (run and not _joined(run[-1].flow, flow)):
            records += yield from records_of(job, run)
            run = []
        if isinstance(first, Status):
            records.append(blank(point.place, first))
            continue
        grid, outcome = grid_of(mesh_of(first)), None
        if run and trusting:
            outcome = yield from _from_neighbours(job, flow, grid, point, run)
            trusting = outcome is not None
        if outcome is None:
            start = setting_out(flow, grid, None, SCOUTING_STEP if job.mesh is None else LEAST_STEP)
            outcome = yield from walked(flow, grid, start)
        if outcome is None:
            records.append(blank(point.place, PUT_ASIDE))
            break
        seed = Seed(grid, outcome.measured.result.state, outcome.walk.at)
        run.append(Solved(point, flow, first, seed, outcome))
    return records + (yield from records_of(job, run))


def _joined(one: Flow, other: Flow) -> bool:
    """No path leads through a change of kind, as from a subcritical stream to a supercritical."""
    pairs = zip(jax.tree.leaves(one), jax.tree.leaves(other), strict=True)
    return all(a.dtype.kind == "f" or np.array_equal(a, b) for a, b in pairs)


def _from_neighbours(
    job: Job, flow: Flow, grid: AbstractGrid, point: Point, run: list[Solved]
) -> Steps[Outcome | None]:
    recent = run[-(_REMEMBERED if job.smooth else 1) :]
    behind = {float(solved.point.values[job.along]): solved.seed for solved in recent}
    weights = _extrapolation(list(behind), float(point.values[job.along]))
    seeds = list(behind.values())[-len(weights) :]
    starts = np.stack([transfer(flow, seed, grid) for seed in seeds])
    walk = Walk.starting(starts[-1], _LEAST_STEP).guessing(weights @ starts, 1.0)
    if job.mesh is None:
        walk = walk._replace(rtol=enough_for(run[-1].outcome.measured, job.tol))
    outcome = yield from walked(flow, grid, walk, run[-1].flow)
    if outcome is None:
        return None
    walk, state = outcome.walk, outcome.measured.result.state
    expected = weights @ np.stack([_extremes(seed.state) for seed in seeds])
    trusted = (
        walk.stats.newton_steps <= _MOST_NEWTON_STEPS * walk.attempts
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
