"""The search for a flow with no mesh given: telling a fold from a mesh that holds the flow back."""

import numpy as np

from .._mesh.grid import AbstractGrid
from .._mesh.mesh import grid_of, node_count
from .._numerics.continuation import LEAST_STEP, Continuation, Termination
from .._numerics.newton import NewtonKrylov
from .._numerics.values import replace
from .._parts.flow import Flow
from .._parts.walls.smooth_bed import BedByPosition, SmoothBed
from .._shapes.shapes import value_and_slope
from .advance import advance, start_from
from .broaching import broaches_at
from .measure import on_the_way
from .plan import SHARE, Plan, affordable
from .reach import FURTHER, TRUSTED, reach
from .transfer import Guess

LONG_STEP = 0.03  # the least, while a better mesh may be what a stalled continuation needs
_SHORT_STEP = 0.006  # from which it is seen whether still shorter ones are worth taking
_MOST_MESHES = 3  # after the first, so that a failure is known within half a minute
_RESOLVED = 3e-6  # the cheap estimate below which the mesh is not what stalls a continuation
_GAINS = 2.0  # what all finer meshes would add to a stalled forcing, over what the last one added


def search(
    flow: Flow, first: Plan, solver: NewtonKrylov, guess: Guess | None
) -> tuple[Plan, Continuation]:
    """The mesh on which a flow was reached or lost, and the continuation there."""
    plan, run = _on_finer_meshes(flow, first, solver, guess)
    if run.at < 1 and isinstance(flow.bed, SmoothBed) and not flow.regime.grows_from_rest:
        grid = grid_of(first.mesh)
        if guess := _by_position(flow, flow.bed, grid, solver):
            return first, reach(flow, grid, solver, guess, LONG_STEP).after(run)
    return plan, run


def _by_position(
    flow: Flow, bed: SmoothBed, grid: AbstractGrid, solver: NewtonKrylov
) -> Guess | None:
    """The fall over a steep, smooth weir, by a homotopy that keeps the weir's shape."""
    other = replace(flow, boundaries=(flow.surface, BedByPosition(bed.shape)))
    run = advance(other, grid, solver, start_from(other, grid, None, _SHORT_STEP))
    if run.at < 1:
        return None
    state = Guess.of(other, grid, run).state
    slope = value_and_slope(bed.shape, state.fields["bed_x"] * flow.regime.unit(state))[1]
    return Guess(grid, state._replace(fields={"bed_theta": np.arctan(np.asarray(slope))}), 1.0)


def _on_finer_meshes(
    flow: Flow, first: Plan, solver: NewtonKrylov, guess: Guess | None
) -> tuple[Plan, Continuation]:
    """Raise the forcing, moving to a finer mesh whenever this one is what holds it back."""
    run = reach(flow, grid_of(first.mesh), solver, guess, LONG_STEP)
    plan, gain = first, np.inf
    if run.at < 1:
        plan, run = _on_fewer_waves(flow, first, solver, run)
    for _ in range(_MOST_MESHES):
        grid = grid_of(plan.mesh)
        # Slow convergence can stall long steps too, so only short ones show a fold.
        if run.at < 1 and _roughness(flow, grid, run) < TRUSTED:
            run = _in_short_steps(flow, grid, solver, run)
        if run.at == 1 or (error := _roughness(flow, grid, run)) < _RESOLVED:
            return plan, run
        if _will_broach(flow, grid, run):
            return plan, run
        # Each finer mesh gains less than the last, so a goal this far off is out of reach.
        margin = FURTHER * error + LEAST_STEP if error < TRUSTED else gain + LONG_STEP
        if 0 < run.at < 1 - _GAINS * margin and run.termination == Termination.no_root:
            return plan, run._replace(termination=np.array(Termination.no_root_on_any_mesh))
        guess = Guess.of(flow, grid, run)
        finer = Plan.of(plan.sharpened(guess.state, error / (SHARE * _RESOLVED)), plan.mesh.n)
        if not affordable(flow, finer, first, solver):
            break
        further = reach(flow, grid_of(finer.mesh), solver, guess, LONG_STEP).after(run)
        plan, run, gain = finer, further, abs(further.at - run.at)
    return plan, _in_short_steps(flow, grid_of(plan.mesh), solver, run)


def _in_short_steps(
    flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, run: Continuation
) -> Continuation:
    """A stalled run goes on, unless it is plain that the surface will reach a body."""
    for least_step in (_SHORT_STEP, LEAST_STEP):
        if run.at < 1 and not _will_broach(flow, grid, run):
            run = advance(flow, grid, solver, run.resumed(least_step))
    return run


def _will_broach(flow: Flow, grid: AbstractGrid, run: Continuation) -> bool:
    return broaches_at(flow, grid, run) < 1 - _GAINS * LONG_STEP


def _roughness(flow: Flow, grid: AbstractGrid, run: Continuation) -> float:
    """The cheap estimate's part for the surface alone. A kink in the forcing stalls nothing."""
    return float(grid.roughness(Guess.of(flow, grid, run).state.theta))


def _on_fewer_waves(
    flow: Flow, plan: Plan, solver: NewtonKrylov, run: Continuation
) -> tuple[Plan, Continuation]:
    """A stalled run goes on with its nodes drawn in, as a long train slides far at each step."""
    grid = grid_of(plan.mesh)
    guess, forced = Guess.of(flow, grid, run), on_the_way(flow, grid, run.y).forced
    layout = flow.water.meshing.cropped(plan.layout, forced, float(flow.wavenumber(guess.state)))
    if run.at == 0 or layout == plan.layout:
        return plan, run
    short = Plan.of(layout, min(node_count(layout.finer(2))[0], plan.mesh.n))
    return short, reach(flow, grid_of(short.mesh), solver, guess, LONG_STEP).after(run)
