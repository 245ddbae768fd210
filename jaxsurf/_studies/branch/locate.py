"""Finding a fold, or a given value of the parameter, between two points of a branch."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from ..._mesh.grid import AbstractGrid
from ..._mesh.mesh import Mesh, stands_for_a_stream
from ..._numerics.continuation import Continuation
from ..._solve.measure import Measured, measure
from ..._solve.plan import Plan
from ..._solve.refine import Candidate, Found, improving, served
from ..._solve.solution import Solution, solution_of
from ..parameters import Parameters
from .arclength import PROBE, BranchPoint, Stepper

_MOST_TRIALS = 30  # the secant method takes about 6, and bisection 25
_MOST_HALVINGS = 3  # of a step of that method, which is at most a tenth
_ROUGH_SHARE = 0.03  # of how far a check grid moves a fold, which is all that an estimate needs
_NEARBY = 1e-3  # in arclength; about how far a change of mesh moves a fold


class Node(NamedTuple):
    """A point of a branch, measured."""

    point: BranchPoint
    solution: Solution
    plan: Plan | None  # of its mesh, unless that is the user's
    is_fold: bool = False


class Locator(NamedTuple):
    parameters: Parameters
    stepper: Stepper
    tol: float | None  # None on the user's own mesh, which is never refined

    def measured(self, point: BranchPoint, check_length: bool = False) -> Measured:
        run = Continuation.arrived(point.y[:-1], point.stats)
        return measure(point.flow, point.grid, run, check_length)

    def solution(
        self,
        point: BranchPoint,
        mesh: Mesh,
        value: float | None = None,
        refined: tuple[Measured, Array | float] | None = None,
    ) -> Solution:
        if refined is None:
            measured = self.measured(point, self.tol is None and stands_for_a_stream(mesh))
            refined = measured, measured.diagnosis.error
        run = Continuation.arrived(point.y[:-1], point.stats)
        problem = self.parameters.problem([self.stepper.value(point) if value is None else value])
        return solution_of(problem, Found(mesh, run, *refined))

    def between(self, start: Node, end: BranchPoint, value: float | None) -> Node | None:
        """Where the parameter has `value`, or where it turns if that is None."""
        point, mesh = start.point, start.solution.mesh
        end = end if end.grid is point.grid else self.stepper.moved_to(end, point.grid) or end
        span = float(point.tangent @ (end.coordinates - point.coordinates))
        found, refined = self._search(point, span, value), None
        if found is None:
            return None
        if self.tol is not None and start.plan is not None:

            def find(source: Candidate, grid: AbstractGrid, checking: bool) -> Candidate | None:
                moved = self.stepper.moved_to(source.start, grid)
                found = moved and self._search(moved, _NEARBY, value, checking * _ROUGH_SHARE)
                return found and Candidate(found, self.measured(found))

            first, solver = Candidate(found, self.measured(found)), self.stepper.solver
            refinement = improving(found.flow, start.plan, solver, first, self.tol)
            plan, best, error = served(refinement, find)
            found, mesh, refined = best.start, plan.mesh, (best.measured, error)
        solution = self.solution(found, mesh, value, refined)
        return Node(found, solution, start.plan and start.plan._replace(mesh=mesh), value is None)

    def _search(
        self, start: BranchPoint, span: float, value: float | None, share: float = 0.0
    ) -> BranchPoint | None:
        stepper, seen = self.stepper, {0.0: start}

        def miss(length: float) -> float:
            if length not in seen:
                near = seen[min(seen, key=lambda known: abs(known - length))]
                point = stepper.step(start, length, near)
                point = stepper.oriented(point) if value is None else point
                if point is None:
                    return np.nan
                seen[length] = point
            point = seen[length]
            return point.tangent[0] if value is None else point.y[-1] - value / stepper.unit

        length = _root(miss, span, *((1e-7, share) if value is None else (1e-11, 0.0)))
        if length is None:
            return None
        if value is None:  # a chord is level when its middle is at the fold
            at_fold = stepper.step(start, length + PROBE / 2, seen[length])
            return None if at_fold is None else at_fold._replace(tangent=seen[length].tangent)
        return stepper.oriented(seen[length])


def _root(
    function: Callable[[float], float], span: float, precision: float, share: float
) -> float | None:
    """A root near (0, span) by the secant method, which keeps to a bracket once it has one.

    The interval need not hold the root, since a change of mesh moves it. The root is found to
    `precision`, plus a `share` of itself.
    """
    a, b = 0.0, span
    fa, fb = function(a), function(b)
    bracket = (a, b) if fa * fb < 0 else None
    for _ in range(_MOST_TRIALS):
        if not np.isfinite(fb) or fa == fb:
            return b if fb == 0 else None
        c = b - float(np.clip(fb * (b - a) / (fb - fa), -0.1, 0.1))
        if abs(c - b) < precision + share * abs(b) or abs(fb) < 1e-14:
            return b
        if bracket and not min(bracket) < c < max(bracket):
            c = sum(bracket) / 2
        for _ in range(_MOST_HALVINGS):  # Newton's method may not go so far at once
            c = c if np.isfinite(function(c)) else (b + c) / 2
        a, fa, b, fb = b, fb, c, function(c)
        if bracket:
            bracket = (bracket[0], b) if function(bracket[0]) * fb < 0 else (b, bracket[1])
        elif fa * fb < 0:
            bracket = (a, b)
    return None
