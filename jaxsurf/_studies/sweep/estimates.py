"""The errors of a run of neighbouring points.

Twins cost more than a point does from its neighbours. So where the error is well within `tol` at
two points, those between them take a bound from there.
"""

from typing import NamedTuple

import jax
import numpy as np

from ..._mesh.grid import AbstractGrid
from ..._mesh.mesh import Mesh
from ..._parts.flow import Flow
from ..._solve.errors import errors_of, twins
from ..._solve.plan import Plan
from ..._solve.refine import Attempt, Found, tighten, toward_twin
from ..._solve.transfer import Seed
from .job import Job, mesh_of
from .points import Point
from .records import PUT_ASIDE, blank, record_of
from .steps import Outcome, Steps, walked

_MOST_BETWEEN = 7  # points, so that a whole lane has three with twins
_MARGIN = 3.0  # the error varies by up to this much with the phase at which waves meet an absorber


class Solved(NamedTuple):
    point: Point
    flow: Flow
    first: Plan | Mesh
    seed: Seed
    outcome: Outcome


def records_of(job: Job, run: list[Solved]) -> Steps[list[np.ndarray]]:
    if job.mesh is not None:
        return [_record(job, one, float(one.outcome.measured.verdict.error)) for one in run]
    errors, records = {}, {}
    spans = [(0, len(run) - 1)] if run else []
    while spans:
        ends = low, high = spans.pop()
        for i in sorted(set(ends) - set(errors)):
            errors[i], records[i] = yield from _checked(job, run[i])
        inner = range(low + 1, high)
        bounds = [_bound(run[i], [(run[end], errors[end]) for end in ends]) for i in inner]
        if job.smooth and len(inner) <= _MOST_BETWEEN and all(b <= job.tol for b in bounds):
            records |= {i: _record(job, run[i], b) for i, b in zip(inner, bounds, strict=True)}
        elif inner:
            spans += [(low, (low + high) // 2), ((low + high) // 2, high)]
    return list(records.values())


def _record(job: Job, solved: Solved, error: float) -> np.ndarray:
    found = Found(mesh_of(solved.first), *solved.outcome, error)
    return record_of(solved.point.place, found, job.tol)


def _bound(solved: Solved, ends: list[tuple[Solved, float]]) -> float:
    """It grows if a figure is smaller than at both ends, or the mesh holds the flow less well."""

    def sizes(one: Solved) -> np.ndarray:
        result, verdict = one.outcome.measured
        return np.abs([*jax.tree.leaves(result.figures), 1 / (verdict.error + 1e-12)])

    def kind(one: Solved) -> tuple:
        grid: AbstractGrid = one.seed.grid
        return type(grid), grid.n, *(sizes(one) > 0)

    if any(kind(end) != kind(solved) for end, _ in ends):
        return np.inf
    own, least = sizes(solved), np.min([sizes(end) for end, _ in ends], axis=0)
    dip = np.max(least[own > 0] / own[own > 0], initial=1.0)
    return float(_MARGIN * dip * np.max([error for _, error in ends]))


def _checked(job: Job, solved: Solved) -> Steps[tuple[float, np.ndarray]]:
    """The error on its first mesh, as `refine` finds it; and its record, after any better ones."""
    assert isinstance(solved.first, Plan)
    flow, (walk, fine), others = solved.flow, solved.outcome, []
    attempt = Attempt(solved.seed, fine, walk)
    for twin in twins(solved.seed.grid, fine):
        start = toward_twin(flow, twin, attempt, job.tol)
        other = yield from walked(flow, twin, start)
        others.append(other and other.measured)
    errors, place = errors_of(flow, fine, *others), solved.point.place
    found = tighten(flow, solved.first, job.solver, attempt, job.tol, errors)
    sound = found.measured.converged
    return errors.total, record_of(place, found, job.tol) if sound else blank(place, PUT_ASIDE)
