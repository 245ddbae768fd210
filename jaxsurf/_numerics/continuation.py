"""Following the solutions of a path of systems, for a solve, a sweep and a branch alike.

The predictor is the first Newton step from the last solution, which is the tangent step. Only
Newton's method is compiled when the numbers are known, and the steps are the same when not.
"""

import abc
import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

from .._internal.compiling import jit
from .._internal.tracing import on_host, xp
from .control import choose, repeat
from .newton import Ending, NewtonKrylov, Root, find_root
from .stats import Stats, in_turn, no_work
from .systems import AbstractSystem

LEAST_STEP = 1e-3  # of the way so far; it places a fold to three figures
_FIRST_STEP = 0.5  # most flows are then reached in two steps
_AFTER_A_GUESS = 0.04  # of the way so far; a guess that stops short is where another walk stalled
_GROWTH, _MOST_SHRINKING = 1.5, 0.7  # of a step that is accepted; one that is refused is halved
_USUAL_STRAIN = 0.7  # that steps aim for, which leaves few of them refused
# Newton steps that leave room for a longer stride, to a rough and to an exact solution.
_EASY_ROUGH, _EASY_EXACT = 3, 7
_ROUGH = 2e-3  # the residual on the way to the goal, over the step: far below the next step's own
_ROUGH_GUESS = 1e-5  # the same for a guess, which is followed by short steps
# A fold may lie just past the goal, with another branch close by. Once its steps are this short, a
# walk closes in on the goal by thirds until it is this near, so that no step crosses that fold.
_HARD_STEP, _LAST_STEP = 0.1, 4e-3
_CLEAR = 0.01  # of the way so far: more than a change of mesh usually moves a fold
_MOST_ATTEMPTS = 200  # several times what the paper's hardest case takes
_MOST_CRAWLING = 40  # if a thousand more such steps would not arrive; a fold is placed in about 25


class AbstractPath(eqx.Module):
    @abc.abstractmethod
    def system(self, at: Any) -> AbstractSystem:
        """The equations at this distance along the path."""


class Halt(enum.IntEnum):
    """Why a walk stopped."""

    not_yet = 0
    arrived = 1
    no_root = 2  # even the least step found none, as at a fold
    gmres_failed = 3
    too_many_attempts = 4
    no_root_on_any_mesh = 5  # as a caller finds, by trying finer ones


class Walk(NamedTuple):
    """The state of a continuation."""

    y: Any  # the last solution
    at: Any  # and how far along the path it is
    goal: Any  # infinite for a path with no end, all of whose solutions are exact
    step: Any
    least_step: Any  # over `at`; or as it is, on a path with no end
    rtol: Any  # at the goal, if the solver's own is needlessly tight
    guess: Any  # tried first, at `guess_at`, if that is above 0
    guess_at: Any
    behind: tuple[Any, Any]  # a solution clear of any fold where the walk stalls, and its `at`
    attempts: Any
    halt: Any
    stats: Stats

    @classmethod
    def starting(
        cls, y: Any, least_step: Any = LEAST_STEP, goal: float = 1.0, step: float = _FIRST_STEP
    ) -> "Walk":
        """From y, which solves the system at 0."""
        zero, none = np.zeros(()), np.zeros((), int)
        numbers = (zero + goal, zero + step, zero + least_step, zero)
        counts = none, none + int(Halt.not_yet), no_work()
        return cls(y, zero, *numbers, y, zero, (y, zero), *counts)

    @classmethod
    def arrived(cls, y: Any, stats: Stats) -> "Walk":
        """For a solution that was reached by other means."""
        return cls.starting(y)._replace(at=np.ones(()), halt=np.array(Halt.arrived), stats=stats)

    @property
    def going(self) -> Any:
        return self.halt == int(Halt.not_yet)

    def guessing(self, guess: Any, at: Any) -> "Walk":
        return self._replace(guess=guess, guess_at=np.zeros(()) + at)

    def resumed(self, least_step: float) -> "Walk":
        """A walk that stopped short goes on, down to shorter steps."""
        halt = choose(self.at < self.goal, np.array(Halt.not_yet), self.halt)
        return self._replace(least_step=np.array(least_step), halt=halt)

    def retreated(self) -> "Walk":
        """Back from where it stalled, to a solution that another mesh is likely to have too."""
        y, at = choose((self.at < self.goal) & (self.behind[1] > 0), self.behind, (self.y, self.at))
        return self._replace(y=y, at=at)

    def after(self, earlier: "Walk") -> "Walk":
        """With the work of an earlier walk added."""
        return self._replace(stats=in_turn(earlier.stats, self.stats))


class Aim(NamedTuple):
    """A run of Newton's method."""

    at: Any
    start: Any
    rtol: Any


def aim(walk: Walk) -> Aim:
    guessing, left = walk.guess_at > 0, walk.goal - walk.at
    at = xp.where(1.1 * walk.step >= left, walk.goal, walk.at + walk.step)
    careful = (walk.step < _HARD_STEP) & (left > _LAST_STEP)
    at = xp.where(careful, xp.minimum(at, walk.at + 2 * left / 3), at)
    at = xp.where(guessing, walk.guess_at, at)
    rough = xp.where(guessing, _ROUGH_GUESS, _ROUGH * (at - walk.at) / at)
    rtol = xp.where((at < walk.goal) & (walk.goal < np.inf), rough, walk.rtol)
    return Aim(at, choose(guessing, walk.guess, walk.y), rtol)


@jit
def correct(path: AbstractPath, solver: NewtonKrylov, aimed: Aim) -> Root:
    return find_root(path.system(aimed.at), aimed.start, solver, aimed.rtol)


def judge(walk: Walk, aimed: Aim, root: Root, strain: Any = 0.0) -> Walk:
    """Accept or refuse a step, and choose the next. The path refuses one by a `strain` above 1."""
    guessing, endless = walk.guess_at > 0, walk.goal == np.inf
    found = (root.ending == int(Ending.converged)) & (strain <= 1)
    easy = root.stats.newton_steps <= xp.where(endless, _EASY_EXACT, _EASY_ROUGH)
    growth = xp.clip(_USUAL_STRAIN / (strain + 1e-9), _MOST_SHRINKING, xp.where(easy, _GROWTH, 1))
    step = (aimed.at - walk.at) * xp.where(found, growth, 0.5)
    step = xp.where(guessing, xp.where(found, _AFTER_A_GUESS * aimed.at, walk.step), step)
    at = xp.where(found, aimed.at, walk.at)
    least = walk.least_step * xp.where(endless, 1.0, xp.maximum(at, LEAST_STEP))
    stalled = ~found & ~(step > least)
    most = xp.where(step < LEAST_STEP * (walk.goal - at), _MOST_CRAWLING, _MOST_ATTEMPTS)
    halts = {
        Halt.arrived: at >= walk.goal,
        Halt.gmres_failed: stalled & (root.ending == int(Ending.gmres_failed)),
        Halt.no_root: stalled,
        Halt.too_many_attempts: (walk.attempts >= most) & ~endless,
    }
    return walk._replace(
        y=choose(found, root.value, walk.y),
        at=at,
        step=step,
        guess_at=np.zeros(()),
        behind=choose(at - walk.at > _CLEAR * at, (walk.y, walk.at), walk.behind),
        attempts=walk.attempts + 1,
        halt=xp.select(list(halts.values()), [*map(int, halts)], int(Halt.not_yet)).astype(int),
        stats=in_turn(walk.stats, root.stats),
    )


def follow(
    path: AbstractPath, solver: NewtonKrylov, walk: Walk, show: Callable[[Walk], None]
) -> Walk:
    """Go on until the walk halts. `show` is told of each step."""

    def shown(walk: Walk) -> Walk:
        aimed = aim(walk)
        walk = judge(walk, aimed, on_host(correct(path, solver, aimed)))
        show(walk)
        return walk

    return repeat(lambda walk: walk.going, shown, walk)
