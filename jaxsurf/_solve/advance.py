"""Raising the forcing on one grid, by continuation."""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from .._internal.tracing import tracing, xp
from .._mesh.grid import AbstractGrid, UniformGrid
from .._numerics.continuation import LEAST_STEP, Continuation, follow
from .._numerics.control import choose, may_be, repeat
from .._numerics.newton import NewtonKrylov
from .._parts.flow import Flow
from .._parts.system import Approach, pack
from .broaching import is_drawn_down, sensitivity_of
from .effort import foresee, per_step, spend, steps_in
from .levels import ABSORBING_WAVES, wavelength_of
from .memory import needed_bytes, reserving
from .progress import progress_bar
from .transfer import Guess, transfer


def start_from(
    flow: Flow, grid: AbstractGrid, guess: Guess | None, least_step: Array | float = LEAST_STEP
) -> Continuation:
    """From `guess` if Newton's method converges from there, and from rest if not.

    With an infinite `least_step` it stops at the first step that is refused.
    """
    run = Continuation.starting(pack(flow.rest(grid)), least_step)
    return run if guess is None else run.guessing(transfer(flow, guess, grid), guess.fraction)


def advance(
    flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, run: Continuation
) -> Continuation:
    """Go on until the forcing is whole or the steps are too small."""
    form = "{desc}: {percentage:3.0f}% of the way |{bar}| {elapsed}"
    stats = [run.stats]
    if not tracing():
        foresee(grid, per_step(flow, grid, solver))
    with (
        reserving(needed_bytes(flow, grid, solver)),
        progress_bar(f"Solving on {grid.n} nodes", 1.0, bar_format=form) as bar,
    ):

        def show(run: Continuation) -> Continuation:
            if not tracing():
                bar.update(float(run.at) - bar.n)
                steps = steps_in(run.stats) - steps_in(stats.pop())
                stats.append(run.stats)
                trouble = functools.partial(_trouble, flow, grid, run)
                spend(grid.n, steps, per_step(flow, grid, solver), float(run.at), trouble)
            return run

        return follow(Approach.to(flow, grid), solver, run, show, sensitivity_of(flow))


def _trouble(flow: Flow, grid: AbstractGrid, run: Continuation) -> str:
    """Why a continuation takes so many steps, as far as its last solution shows."""
    if is_drawn_down(flow, grid, run):
        return "the surface is drawn down toward a body, where Newton's method needs short steps"
    return "Newton's method needs short steps, as it does near a fold or for a steep or rough shape"


def correct_guess(
    flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, guess: Guess
) -> Continuation:
    """By Newton's method alone."""
    return advance(flow, grid, solver, start_from(flow, grid, guess, np.inf))


class _Pass(NamedTuple):
    number: Array  # 0 on the cut grid, 1 with an absorber, 2 on the cut grid again, and then 3
    grid: UniformGrid
    run: Continuation
    best: Continuation  # on the cut grid


def advance_past_a_cut(
    flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, start: Continuation
) -> Continuation:
    """`advance`, on a grid that may cut its waves off.

    A cut end holds on to a steep crest, which folds the branch long before the flow itself
    does. The same nodes are then spread into an absorber, and that solution is cut off instead.
    The three passes are one loop, so that Newton's method is compiled once.
    """
    if not isinstance(grid, UniformGrid):  # only a flow with no waves has a graded grid that is cut
        return advance(flow, grid, solver, start)

    def take(this: _Pass) -> _Pass:
        run, first = advance(flow, this.grid, solver, this.run), this.number == 0
        guess, arrived = Guess.of(flow, this.grid, run), run.at == 1
        right = ABSORBING_WAVES * wavelength_of(flow.wavenumber(guess.state))
        held = (0.5 < run.at) & ~arrived & (right > 0) & (grid.ends.right == 0)
        onward = choose(first, held, arrived & (this.number == 1))
        best = choose(first | (arrived & (this.number == 2)), run, this.best)
        following = choose(first, grid.spread(grid.stop + right, right), grid)
        if may_be(onward):
            run = start_from(flow, following, guess, choose(first, LEAST_STEP, np.inf)).after(run)
        return _Pass(xp.where(onward, this.number + 1, 3), following, run, best)

    first = _Pass(xp.zeros((), int), grid, start, start)
    return repeat(lambda this: this.number < 3, take, first).best
