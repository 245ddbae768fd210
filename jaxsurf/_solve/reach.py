"""Reaching a solution on a given grid, from coarse to fine."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from .._internal.tracing import tracing
from .._mesh.grid import AbstractGrid
from .._numerics.continuation import LEAST_STEP, Continuation
from .._numerics.control import choose, may_be
from .._numerics.far_field import FarFieldSchur
from .._numerics.newton import NewtonKrylov
from .._parts.flow import Flow
from .._parts.system import pack
from .advance import advance, advance_past_a_cut, correct_guess, start_from
from .levels import coarse_levels, level_sizes, longer_and_longer
from .measure import MOST_ERROR, on_the_way
from .transfer import Guess

FURTHER = 30.0  # a finer mesh reaches at most this times the cheap estimate more of the forcing
TRUSTED = 1e-3  # the cheap estimate below which a mesh stalls close to where finer ones would
_FAR_SHORT = 0.1  # of its goal: a coarse level that stalls so has only to be confirmed
_CONFIRMING_STEP = 5e-7  # for each node, so that confirming takes about a second on any mesh


def reach(
    flow: Flow,
    grid: AbstractGrid,
    solver: NewtonKrylov,
    guess: Guess | None,
    least_step: float = LEAST_STEP,
    cut: bool = False,
) -> Continuation:
    """Solve on `grid`, which may `cut` its waves off. A large one starts from coarse levels."""
    go = advance_past_a_cut if cut else advance
    # Traced, both a guess and the levels would be compiled, and a batch would run both.
    if not level_sizes(grid) or (guess is not None and tracing()):
        return go(flow, grid, solver, start_from(flow, grid, guess, least_step))
    tried = start_from(flow, grid, None)
    if guess is not None and (tried := from_a_guess(flow, grid, solver, guess)).at > 0:
        return advance(flow, grid, solver, tried.resumed(least_step))
    coarse = _through_levels(flow, grid, solver, go)
    if coarse is None:
        return go(flow, grid, solver, start_from(flow, grid, None, least_step)).after(tried)
    # A stall that may be the coarse level's own is looked into. Any other is only confirmed,
    # and so is every stall of a search that still takes long steps.
    limit = 1.0 if least_step > LEAST_STEP else 1 - _FAR_SHORT - FURTHER * coarse.error
    stalled = (coarse.guess.fraction > 0) & (coarse.run.at < limit)
    least_step = choose(stalled, min(_CONFIRMING_STEP * grid.n, _FAR_SHORT), least_step)
    run = go(flow, grid, solver, start_from(flow, grid, coarse.guess, least_step))
    return run.after(coarse.run).after(tried)


def from_a_guess(
    flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, guess: Guess
) -> Continuation:
    """By Newton's method. A steep train that cannot be lengthened at once is so by degrees."""
    run, between = correct_guess(flow, grid, solver, guess), longer_and_longer(guess.grid, grid)
    if run.at > 0 or not between:
        return run
    for longer in [*between, grid]:
        run = correct_guess(flow, longer, solver, guess).after(run)
        guess = Guess.of(flow, longer, run) if run.at > 0 else guess
    return run


class _Level(NamedTuple):
    run: Continuation
    guess: Guess  # for the next
    error: Array  # the cheap estimate


def _through_levels(
    flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, go: Callable[..., Continuation]
) -> _Level | None:
    """The last coarse level. One that is too coarse for the flow passes nothing to the next."""
    # It is only a guess, so the default solver serves, whose program is often compiled already.
    recipe, last = FarFieldSchur(parallel=solver.preconditioner.parallel), None
    solver = NewtonKrylov(preconditioner=recipe, max_steps=solver.max_steps)
    for level in coarse_levels(flow, grid, pack(flow.rest(grid))):
        holds = on_the_way(flow, level, pack(flow.rest(level))).error < TRUSTED
        if may_be(holds):
            start = start_from(flow, level, last and last.guess, choose(holds, LEAST_STEP, np.inf))
            run = go(flow, level, solver, start.after(last.run) if last else start)
            guess = Guess.of(flow, level, run.retreated())
            error = on_the_way(flow, level, run.y).error
            usable = holds & (error < MOST_ERROR)
            last = _Level(run, guess._replace(fraction=usable * guess.fraction), error)
    return last
