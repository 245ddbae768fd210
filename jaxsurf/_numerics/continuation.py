"""Following the solutions of a path of systems, for a solve, a sweep and a branch alike.

The predictor is the last solution, from which the first Newton step follows the tangent. Only
Newton's method is compiled when the numbers are known, and the steps are the same when not.
"""

import abc
import enum
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array

from .._internal.compiling import jit
from .._internal.tracing import on_host, xp
from .control import choose, repeat
from .krylov import Vector
from .newton import Ending, NewtonKrylov, Root, find_root
from .stats import Stats, in_turn, no_work
from .systems import AbstractSystem

LEAST_STEP = 1e-3  # of the way so far; it places a fold to three figures
_FIRST_STEP = 0.5  # most flows are then reached in two steps
_GROWTH, _MOST_SHRINKING = 1.5, 0.7  # of a step that is accepted; one that is refused is halved
_TARGET_ERROR = 0.7  # that steps aim for, which leaves few of them refused
# Newton steps that leave room for a longer stride, to a loose and to an exact solution.
_EASY_LOOSE, _EASY_EXACT = 3, 7
_LOOSE = 2e-3  # the residual on the way to the goal, over the step: far below the next step's own
_CLEAR = 0.01  # of the way so far: more than a change of mesh usually moves a fold
_MOST_CORRECTIONS = 200  # several times what the paper's hardest case takes
_MOST_CRAWLING = 40  # if a thousand more such steps would not arrive; a fold is placed in about 25


class AbstractPath(eqx.Module):
    @abc.abstractmethod
    def system(self, at: Array) -> AbstractSystem:
        """The equations at this distance along the path."""


class Termination(enum.IntEnum):
    """Why a continuation stopped."""

    not_yet = 0
    arrived = 1
    no_root = 2  # even the least step found none, as at a fold
    gmres_failed = 3
    too_many_corrections = 4
    no_root_on_any_mesh = 5  # as a caller finds, by trying finer ones


class Continuation(NamedTuple):
    """The state of a continuation."""

    y: Vector  # the last solution
    at: Array  # and how far along the path it is
    goal: Array  # infinite for a path with no end, all of whose solutions are exact
    step: Array
    least_step: Array  # over `at`; or as it is, on a path with no end
    guess: Vector  # tried first, at `guess_at`, if that is above 0
    guess_at: Array
    behind: tuple[Vector, Array]  # a solution clear of any fold where it stalls, and its `at`
    corrections: Array
    termination: Array
    stats: Stats

    @classmethod
    def starting(
        cls,
        y: Vector,
        least_step: Array | float = LEAST_STEP,
        goal: float = 1.0,
        step: float = _FIRST_STEP,
    ) -> "Continuation":
        """From y, which solves the system at 0."""
        zero, none = xp.zeros(()), xp.zeros((), int)
        numbers = (zero + goal, zero + step, zero + least_step)
        counts = none, none + int(Termination.not_yet), no_work()
        return cls(y, zero, *numbers, y, zero, (y, zero), *counts)

    @classmethod
    def arrived(cls, y: Vector, stats: Stats) -> "Continuation":
        """For a solution that was reached by other means."""
        return cls.starting(y)._replace(
            at=np.ones(()), termination=np.array(Termination.arrived), stats=stats
        )

    @property
    def going(self) -> Array:
        return self.termination == int(Termination.not_yet)

    def guessing(self, guess: Vector, at: Array | float) -> "Continuation":
        return self._replace(guess=guess, guess_at=np.zeros(()) + at)

    def resumed(self, least_step: float) -> "Continuation":
        """One that stopped short goes on, down to shorter steps."""
        termination = choose(self.at < self.goal, np.array(Termination.not_yet), self.termination)
        return self._replace(least_step=np.array(least_step), termination=termination)

    def retreated(self) -> "Continuation":
        """Back from where it stalled, to a solution that another mesh is likely to have too."""
        y, at = choose((self.at < self.goal) & (self.behind[1] > 0), self.behind, (self.y, self.at))
        return self._replace(y=y, at=at)

    def after(self, earlier: "Continuation") -> "Continuation":
        """With the work of an earlier one added."""
        return self._replace(stats=in_turn(earlier.stats, self.stats))


class Prediction(NamedTuple):
    """Where the corrector is to solve, from what, and how well."""

    at: Array
    start: Vector
    rtol: Array


def predict(run: Continuation, sensitivity: Array | float = 1.0) -> Prediction:
    """A solution on the way is rough; less so if a residual moves it `sensitivity` times as far."""
    guessing, left = run.guess_at > 0, run.goal - run.at
    at = xp.where(1.1 * run.step >= left, run.goal, run.at + run.step)
    at = xp.where(guessing, run.guess_at, at)
    rtol = xp.where((at < run.goal) & (run.goal < np.inf), _LOOSE * (at - run.at) / at, 0.0)
    return Prediction(at, choose(guessing, run.guess, run.y), rtol / sensitivity)


@jit
def correct(path: AbstractPath, solver: NewtonKrylov, predicted: Prediction) -> Root:
    return find_root(path.system(predicted.at), predicted.start, solver, predicted.rtol)


def control_step(
    run: Continuation, predicted: Prediction, root: Root, error: float = 0.0
) -> Continuation:
    """Accept or refuse a step, and choose the next. The path refuses one by an `error` above 1."""
    guessing, endless = run.guess_at > 0, run.goal == np.inf
    found = (root.ending == int(Ending.converged)) & (error <= 1)
    easy = root.stats.newton_steps <= xp.where(endless, _EASY_EXACT, _EASY_LOOSE)
    growth = xp.clip(_TARGET_ERROR / (error + 1e-9), _MOST_SHRINKING, xp.where(easy, _GROWTH, 1))
    step = (predicted.at - run.at) * xp.where(found, growth, 0.5)
    step = xp.where(guessing, run.step, step)
    at = xp.where(found, predicted.at, run.at)
    least = run.least_step * xp.where(endless, 1.0, xp.maximum(at, LEAST_STEP))
    stalled = ~found & ~(step > least)
    most = xp.where(step < LEAST_STEP * (run.goal - at), _MOST_CRAWLING, _MOST_CORRECTIONS)
    causes = {
        Termination.arrived: at >= run.goal,
        Termination.gmres_failed: stalled & (root.ending == int(Ending.gmres_failed)),
        Termination.no_root: stalled,
        Termination.too_many_corrections: (run.corrections >= most) & ~endless,
    }
    return run._replace(
        y=choose(found, root.value, run.y),
        at=at,
        step=step,
        guess_at=np.zeros(()),
        behind=choose(at - run.at > _CLEAR * at, (run.y, run.at), run.behind),
        corrections=run.corrections + 1,
        termination=xp.select(
            list(causes.values()), [*map(int, causes)], int(Termination.not_yet)
        ).astype(int),
        stats=in_turn(run.stats, root.stats),
    )


def follow(
    path: AbstractPath,
    solver: NewtonKrylov,
    run: Continuation,
    watch: Callable[[Continuation], Continuation] = lambda run: run,
    sensitivity: Array | float = 1.0,
) -> Continuation:
    """Predict, correct and control the step until it terminates. `watch` may end it sooner."""

    def step(run: Continuation) -> Continuation:
        predicted = predict(run, sensitivity)
        return watch(control_step(run, predicted, on_host(correct(path, solver, predicted))))

    return repeat(lambda run: run.going, step, run)
