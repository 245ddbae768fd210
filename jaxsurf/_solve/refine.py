"""Solving with no mesh given: improving the mesh until the figures meet a tolerance."""

import functools
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._internal.threads import side_by_side
from .._mesh.grid import AbstractGrid
from .._mesh.mesh import Mesh, grid_of, node_count
from .._numerics.continuation import LEAST_STEP, Halt, Walk
from .._numerics.newton import NewtonKrylov
from .._parts.flow import Flow
from .errors import Errors, errors_of, twins
from .measure import Measured, failed, measure, on_the_way
from .memory import fits
from .plan import Plan
from .reach import FURTHER, TRUSTED, advance, from_a_guess, reach, roughness, setting_out
from .status import Status
from .transfer import Seed

SCOUTING_STEP = 0.03  # while a finer mesh may be what a stalled continuation needs
_MOST_MESHES = 5  # after the first; a smooth flow needs two
_MOST_MESHES_UNSOLVED = 3  # so that a failure is known within half a minute
_MOST_NODES = 32769  # for the same reason, unless the first mesh is near that already
_MOST_GROWTH = 4  # in which case this is the limit, over the first
_USUAL_TOL = 1e-6  # whoever asks for less will wait for that many times the nodes too
_RESOLVED = 3e-6  # the cheap estimate below which the mesh is not what stalls a continuation
_GAINS = 2.0  # what all finer meshes would add to a stalled forcing, over what the last one added
_SHARE = 0.35  # of `tol`, that the spacing and the length each aim for
_RESIDUAL = 1e-5  # of `tol`: a long train can magnify a residual a thousandfold
_STRETCHES = (1.3, 2.5)  # of a domain at once: the least that tells, and the most that Newton takes
_HOPELESS = 1e-3  # an error from the length that no affordable domain brings near any usual `tol`
_EASINGS = (1, 2, 4)  # of the goal, for when the mesh that would meet it is too large
_PROGRESS = 0.7  # an error that keeps more than this share of itself is round-off, or a kink's
_ROUGH = 1e-4  # unless it is above this, where the mesh is too coarse for errors to fall steadily


class Found(NamedTuple):
    mesh: Mesh
    walk: Walk
    measured: Measured
    error: Any


def find(flow: Flow, first: Plan, solver: NewtonKrylov, seed: Seed | None) -> tuple[Plan, Walk]:
    """Raise the forcing, moving to a finer mesh whenever this one is what holds it back."""
    walk = reach(flow, grid_of(first.mesh), solver, seed, SCOUTING_STEP)
    plan, gain = first, np.inf
    if walk.at < 1:
        plan, walk = _on_fewer_waves(flow, first, solver, walk)
    for _ in range(_MOST_MESHES_UNSOLVED):
        grid = grid_of(plan.mesh)
        # Slow convergence can stall a scout too, so only short steps show a fold.
        if walk.at < 1 and roughness(flow, grid, walk.y) < TRUSTED:
            walk = advance(flow, grid, solver, walk.resumed(LEAST_STEP))
        if walk.at == 1 or (error := float(roughness(flow, grid, walk.y))) < _RESOLVED:
            return plan, walk
        # Each finer mesh gains less than the last, so a goal this far off is out of reach.
        margin = FURTHER * error + LEAST_STEP if error < TRUSTED else gain + SCOUTING_STEP
        if 0 < walk.at < 1 - _GAINS * margin and walk.halt == Halt.no_root:
            return plan, walk._replace(halt=np.array(Halt.no_root_on_any_mesh))
        seed = Seed.of(flow, grid, walk)
        finer = Plan.of(plan.sharpened(seed.state, error / (_SHARE * _RESOLVED)), plan.mesh.n)
        if not _affordable(flow, finer, first, solver):
            break
        further = reach(flow, grid_of(finer.mesh), solver, seed, SCOUTING_STEP).after(walk)
        plan, walk, gain = finer, further, abs(further.at - walk.at)
    return plan, advance(flow, grid_of(plan.mesh), solver, walk.resumed(LEAST_STEP))


def _on_fewer_waves(flow: Flow, plan: Plan, solver: NewtonKrylov, walk: Walk) -> tuple[Plan, Walk]:
    """A stalled walk goes on with its nodes drawn in, as a long train slides far at each step."""
    grid = grid_of(plan.mesh)
    seed, forced = Seed.of(flow, grid, walk), on_the_way(flow, grid, walk.y).forced
    layout = flow.water.meshing.cropped(plan.layout, forced, float(flow.wavenumber(seed.state)))
    if walk.at == 0 or layout == plan.layout:
        return plan, walk
    short = Plan.of(layout, min(node_count(layout.finer(2))[0], plan.mesh.n))
    return short, reach(flow, grid_of(short.mesh), solver, seed, SCOUTING_STEP).after(walk)


def _affordable(
    flow: Flow, plan: Plan, first: Plan, solver: NewtonKrylov, tol: float = _USUAL_TOL
) -> bool:
    most = _MOST_NODES * (1 if tol >= _USUAL_TOL else _MOST_GROWTH)
    return plan.mesh.n <= max(most, _MOST_GROWTH * first.mesh.n) and fits(flow, plan.mesh, solver)


class Attempt(NamedTuple):
    """A flow on one grid. `way` is whatever its finder needs to find it again on another."""

    way: Any
    measured: Measured
    walk: Any = None  # by which it was reached, if its finder keeps that


class Wanted(NamedTuple):
    """The flow of an attempt, on other grids."""

    attempt: Attempt
    grids: Sequence[AbstractGrid]
    twins: bool  # whether they are only that, and worth less work


T = TypeVar("T")
# It yields what it wants and is sent what was found, so that a sweep can batch many searches.
Search = Generator[Wanted, list[Attempt | None], T]
# From an attempt to another grid, which may be a twin.
Finder = Callable[[Attempt, AbstractGrid, bool], Attempt | None]


def refine(flow: Flow, first: Plan, solver: NewtonKrylov, walk: Walk, tol: float) -> Found:
    """Estimate the error of a solution, and go on to better meshes until it meets `tol`."""
    grid, walks, lost = grid_of(first.mesh), [walk], []
    measured = measure(flow, grid, walk)
    if walk.at < 1 or int(measured.verdict.status) not in (Status.converged, Status.unresolved):
        return Found(first.mesh, walk, measured, np.nan)

    def again(attempt: Attempt, grid: AbstractGrid, twin: bool) -> Attempt | None:
        if twin:  # by one run of Newton's method
            start = setting_out(flow, grid, attempt.way, np.inf)
            walk = advance(
                flow, grid, solver, start._replace(rtol=enough_for(attempt.measured, tol))
            )
        elif not flow.water.far.is_at_its_fold(float(attempt.measured.result.figures["steepness"])):
            walk = reach(flow, grid, solver, attempt.way)
        elif (walk := from_a_guess(flow, grid, solver, attempt.way)).at < 1:
            lost.append(grid)  # so only the last mesh's ends held the flow up
            return None
        walks.append(walk)
        return Attempt(Seed.of(flow, grid, walk), measure(flow, grid, walk), walk)

    attempt = Attempt(Seed.of(flow, grid, walk), measured, walk)
    plan, best, error = improve(flow, first, solver, attempt, again, tol)
    if lost:
        best, error = best._replace(measured=failed(best.measured, Status.stalled)), np.inf
    others = (one for one in walks if one is not best.walk)
    return Found(plan.mesh, functools.reduce(Walk.after, others, best.walk), best.measured, error)


def enough_for(like: Measured, tol: float) -> np.ndarray:
    """The tolerance of Newton's method that leaves no trace in the faintest of such figures."""
    result = like.result
    share = result.figures["amplitude"] / (abs(result.y).max() + 1e-300) or 1.0  # 1 with no waves
    return np.array(_RESIDUAL * tol * np.nan_to_num(np.minimum(share, 1.0)))


def improve(
    flow: Flow, first: Plan, solver: NewtonKrylov, attempt: Attempt, again: Finder, tol: float
) -> tuple[Plan, Attempt, float]:
    """`improving`, with each flow found as soon as it is wanted."""

    def serve(wanted: Wanted) -> list[Attempt | None]:
        return side_by_side(lambda grid: again(wanted.attempt, grid, wanted.twins), wanted.grids)

    search = improving(flow, first, solver, attempt, tol)
    try:
        wanted = next(search)
        while True:
            wanted = search.send(serve(wanted))
    except StopIteration as finished:
        return finished.value


def estimating(
    flow: Flow, plan: Plan, attempt: Attempt, earlier: Measured | None = None
) -> Search[Errors]:
    """`earlier` is the flow on a shorter mesh, which stands in for a shorter twin that fails."""
    pair = yield Wanted(attempt, twins(grid_of(plan.mesh), attempt.measured), True)
    coarse, short = (twin and twin.measured for twin in pair)
    short = short if short is not None and short.converged else earlier
    return errors_of(flow, attempt.measured, coarse, short)


def improving(
    flow: Flow,
    first: Plan,
    solver: NewtonKrylov,
    attempt: Attempt,
    tol: float,
    errors: Errors | None = None,
) -> Search[tuple[Plan, Attempt, float]]:
    """The best mesh that was tried, the flow on it, and its error."""
    plan, errors = first, errors or (yield from estimating(flow, first, attempt))
    for _ in range(_MOST_MESHES):
        plans = _better_plans(flow, plan, attempt.measured, errors, tol)
        better = next((one for one in plans if _affordable(flow, one, first, solver, tol)), None)
        if better is None:
            break
        (found,) = yield Wanted(attempt, [grid_of(better.mesh)], False)
        if found is None:
            break
        if int(found.measured.verdict.status) not in (Status.converged, Status.unresolved):
            return better, found, np.nan  # the last solution was an artefact of its mesh
        longer = better.layout.stop > plan.layout.stop
        now = yield from estimating(flow, better, found, attempt.measured if longer else None)
        stuck = errors.total < _ROUGH and now.total > _PROGRESS * errors.total
        if not (stuck and now.total > errors.total):
            plan, attempt, errors = better, found, now
        if stuck:
            break
    if errors.total == np.inf:
        cause = Status.unresolved if errors.spacing == np.inf else Status.domain_too_short
        attempt = attempt._replace(measured=failed(attempt.measured, cause))
    return plan, attempt, errors.total


def _better_plans(
    flow: Flow, plan: Plan, measured: Measured, errors: Errors, tol: float
) -> Iterator[Plan]:
    """A mesh that should meet `tol`, or come as close as its length lets it; then smaller ones."""
    hopeless = _HOPELESS < errors.length < np.inf
    if errors.total <= max(tol, 2 * errors.round_off) or (
        hopeless and errors.spacing < _SHARE * errors.length
    ):
        return
    for easing in _EASINGS:
        goal = easing * _SHARE * (errors.length if hopeless else tol)
        if easing > 1 and goal > _SHARE * errors.total:
            return
        layout, stretch = plan.sharpened(measured.result.state, errors.spacing / goal), 1.0
        # A mesh that is too coarse says nothing of the length.
        if not hopeless and errors.length > max(goal, errors.spacing * (errors.spacing > _ROUGH)):
            order = flow.water.meshing.length_order(float(measured.result.figures["steepness"]))
            stretch = np.clip((errors.length / goal) ** (1 / order), *_STRETCHES)
            layout = layout.spanning(grid_of(plan.mesh).ends)
            layout = layout.longer(stretch, measured.verdict.forced)
        yield Plan.of(layout, plan.mesh.n, _STRETCHES[1] / stretch)
