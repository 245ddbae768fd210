"""Reaching a solution on a given mesh, by raising the forcing from zero."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

from .._internal.tracing import hosted, tracing
from .._mesh.grid import AbstractGrid, UniformGrid
from .._numerics.continuation import LEAST_STEP, Walk, follow
from .._numerics.control import choose, may_be, repeat
from .._numerics.far_field import FarFieldSchur
from .._numerics.krylov import Vector
from .._numerics.newton import NewtonKrylov
from .._parts.flow import Flow
from .._parts.system import Approach, pack, unpack
from .effort import per_step, spend, steps_in
from .ladder import ABSORBING_WAVES, rung_sizes, rungs, stages, wavelength_of
from .measure import MOST_ERROR, on_the_way
from .memory import needed_bytes, reserving
from .progress import progress_bar
from .transfer import Seed, transfer

FURTHER = 30.0  # times a mesh's cheap estimate: the most forcing that a finer mesh may add
TRUSTED = 1e-3  # the cheap estimate below which a mesh stalls close to where finer ones would
_FAR_SHORT = 0.1  # of its goal: a rung that stalls so has only to be confirmed
_GUESS_RTOL = 1e-6  # of a rung, which is well below the residual that it leaves on the next
_CONFIRMING_STEP = 5e-7  # for each node, so that confirming takes about a second on any mesh


def setting_out(flow: Flow, grid: AbstractGrid, seed: Seed | None, least_step: Any) -> Walk:
    """From `seed` if Newton's method converges from there, and from rest if not."""
    return _seeded(flow, grid, Walk.starting(pack(flow.rest(grid)), least_step), seed)


def _seeded(flow: Flow, grid: AbstractGrid, walk: Walk, seed: Seed | None) -> Walk:
    return walk if seed is None else walk.guessing(transfer(flow, seed, grid), seed.fraction)


def advance(flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, walk: Walk) -> Walk:
    """Go on until the forcing is whole or the steps are too small."""
    layout = "{desc}: {percentage:3.0f}% of the forcing |{bar}| {elapsed}"
    stats = [walk.stats]
    with (
        reserving(needed_bytes(flow, grid, solver)),
        progress_bar(f"Solving on {grid.n} nodes", 1.0, bar_format=layout) as bar,
    ):

        def show(walk: Walk) -> None:
            if not tracing():
                bar.update(float(walk.at) - bar.n)
                steps = steps_in(walk.stats) - steps_in(stats.pop())
                stats.append(walk.stats)
                spend(grid.n, steps, per_step(flow, grid, solver), float(walk.at))

        return follow(Approach.to(flow, grid), solver, walk, show)


def climb(
    flow: Flow,
    grid: AbstractGrid,
    solver: NewtonKrylov,
    seed: Seed | None = None,
    least_step: Any = LEAST_STEP,
) -> Walk:
    return advance(flow, grid, solver, setting_out(flow, grid, seed, least_step))


def reach(
    flow: Flow,
    grid: AbstractGrid,
    solver: NewtonKrylov,
    seed: Seed | None,
    least_step: Any = LEAST_STEP,
    cut: bool = False,
) -> Walk:
    """Solve on `grid`, which may `cut` its waves off. A large one is reached by a ladder."""
    hidden, travel = tracing(), _with_detour if cut else advance
    laddered = bool(rung_sizes(grid)) and not (seed is not None and hidden)
    start = setting_out(flow, grid, None, least_step)
    if not laddered:
        return travel(flow, grid, solver, _seeded(flow, grid, start, seed))
    if seed is not None:  # if it fails, the ladder is quicker than a climb on this grid
        guessed = from_a_guess(flow, grid, solver, seed)
        if guessed.at > 0:
            return advance(flow, grid, solver, guessed.resumed(least_step))
        start = start.after(guessed)
    if (below := _up_the_ladder(flow, grid, solver, travel, start)) is None:
        return travel(flow, grid, solver, start)
    # Where a rung has stalled, a scout's long steps would misplace the fold, and short ones would
    # take long to confirm one that is far short of the goal.
    limit = choose(least_step > LEAST_STEP, 1.0, 1 - _FAR_SHORT - FURTHER * below.error)
    stalled = (below.seed.fraction > 0) & (below.walk.at < limit)
    least_step = choose(stalled, min(_CONFIRMING_STEP * grid.n, _FAR_SHORT), least_step)
    walk = _seeded(flow, grid, Walk.starting(start.y, least_step), below.seed)
    return travel(flow, grid, solver, walk).after(below.walk)


def _for_rungs(solver: NewtonKrylov) -> NewtonKrylov:
    recipe = FarFieldSchur(parallel=solver.preconditioner.parallel)
    return NewtonKrylov(preconditioner=recipe, max_steps=solver.max_steps)


def from_a_guess(flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, seed: Seed) -> Walk:
    """Newton's method from a known seed. A steep train may have to be lengthened by stages."""
    walk, way = climb(flow, grid, solver, seed, np.inf), stages(seed.grid, grid)
    if walk.at > 0 or not way:
        return walk
    for stage in [*way, grid]:
        walk = climb(flow, stage, solver, seed, np.inf).after(walk)
        seed = Seed.of(flow, stage, walk) if walk.at > 0 else seed
    return walk


class _Rung(NamedTuple):
    walk: Walk
    seed: Seed  # for the next
    error: Any  # the cheap estimate


def _up_the_ladder(
    flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, travel: Callable[..., Walk], start: Walk
) -> _Rung | None:
    """The last rung. One that is too coarse for its flow leaves the climb to the next."""
    solver, last = _for_rungs(solver), None
    for rung in rungs(flow, grid, start.y):
        rest = pack(flow.rest(rung))
        holds = on_the_way(flow, rung, rest).error < TRUSTED
        if may_be(holds):
            walk = Walk.starting(rest, choose(holds, LEAST_STEP, np.inf))
            walk = _seeded(flow, rung, walk, last and last.seed)
            walk = travel(flow, rung, solver, walk._replace(rtol=np.array(_GUESS_RTOL)))
            seed, error = (
                Seed.of(flow, rung, walk.retreated()),
                on_the_way(flow, rung, walk.y).error,
            )
            seed = seed._replace(fraction=(holds & (error < MOST_ERROR)) * seed.fraction)
            last = _Rung(walk.after(last.walk if last else start), seed, error)
    return last


@hosted
def roughness(flow: Flow, grid: AbstractGrid, y: Vector) -> Array:
    """The cheap estimate of the error of a surface."""
    return grid.roughness(unpack(flow, grid, y).theta)


class _Leg(NamedTuple):
    number: Any  # 0 on the cut grid, 1 with an absorber, 2 on the cut grid again, and then 3
    grid: UniformGrid
    walk: Walk
    best: Walk  # on the cut grid


def _with_detour(flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, start: Walk) -> Walk:
    """Climb on a grid that may cut its waves off, and go round the cut if it is in the way.

    A cut end holds on to a steep crest, which folds the branch long before the flow itself
    does. The same nodes are then spread into an absorber, and that solution is cut off instead.
    """
    if not isinstance(grid, UniformGrid):  # only a flow with no waves has a graded grid that is cut
        return advance(flow, grid, solver, start)

    def travel(leg: _Leg) -> _Leg:
        walk, first = advance(flow, leg.grid, solver, leg.walk), leg.number == 0
        seed, arrived = Seed.of(flow, leg.grid, walk), walk.at == 1
        right = ABSORBING_WAVES * wavelength_of(flow.wavenumber(seed.state))
        held = (0.5 < walk.at) & ~arrived & (right > 0) & (grid.ends.right == 0)
        onward = choose(first, held, arrived & (leg.number == 1))
        best = choose(first | (arrived & (leg.number == 2)), walk, leg.best)
        following = choose(first, grid.spread(grid.stop + right, right), grid)
        if may_be(onward):
            walk = setting_out(flow, following, seed, choose(first, LEAST_STEP, np.inf)).after(walk)
        walk = walk._replace(rtol=start.rtol)
        return _Leg(choose(onward, leg.number + 1, 3), following, walk, best)

    first = _Leg(np.zeros((), int), grid, start, start)
    return repeat(lambda leg: leg.number < 3, travel, first).best
