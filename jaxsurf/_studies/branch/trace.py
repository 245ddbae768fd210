"""Marching along a branch: the step length, the mesh, and when to stop."""

import numpy as np

from ..._internal.tracing import eager
from ..._mesh.mesh import Mesh, covering, grid_of, node_count
from ..._numerics.continuation import Continuation, Termination, control_step, predict
from ..._numerics.newton import NewtonKrylov
from ..._numerics.values import as_count, as_number, as_positive, require_fixed
from ..._problems.base import AbstractProblem
from ..._solve.memory import fits
from ..._solve.plan import Plan, is_blunt, keeping, plan
from ..._solve.progress import progress_bar
from ..._solve.solution import guess_from
from ..._solve.solve import check_arguments, solve
from ..._wording import warn
from ..parameters import Parameters
from .arclength import BranchPoint, Stepper
from .locate import Locator, Node
from .result import Branch, Reason, Stop, warn_if_inexact

_FIRST_STEP, _SHORTEST_STEP = 0.02, 1e-5  # a shorter one would be within the tangent's own chord
_LONGEST_STEP = 0.2  # that is accepted, which leaves enough points to draw the branch
_MOST_TURN = 0.35  # radians between the tangents at the ends of a step; more may be another branch
_MOST_TWIST = 0.05  # between the chord and their mean, for the same reason
_MOST_POINTS = 1000  # a branch that closes on itself has no other end
_FINEST_MARCH = 16385  # nodes; each step on more would take several seconds
_OUTGROWN = 0.1  # of its length, by which a domain may fall short of its plan before it is replaced
_TOO_LONG = 1.35  # of its plan; the waves of a longer train slide too far in each step
_ROUGHER = 0.4  # of a solve's density, which gives four figures on the way
_SHORTER = 0.6  # of a steep train's length, which matters less than its crests do
_ROUGH = 8e-5  # the cheap error estimate above which crests catch on nodes, and shorten the steps
_ROUGHEST = 1e-3  # the cheap error estimate above which a mesh may show false folds
_STAGNANT = 1e-4  # the square of the speed at the sharpest crest that a graded mesh holds
_NEARLY_STAGNANT = 0.1  # the same, below which a crest is what ends a branch


@eager
def trace_branch(
    problem: AbstractProblem,
    parameter: str,
    *,
    toward: float,
    max_folds: int | None = None,
    mesh: Mesh | None = None,
    tol: float = 1e-6,
    solver: NewtonKrylov | None = None,
) -> Branch:
    """Follow the solutions from `problem` as one of its numbers changes, through folds.

    It stops on reaching `toward`, at the `max_folds`-th fold, or near the highest wave. After
    Ctrl-C or a failure, it warns and returns the points that it has. See [Branches](branches.md).

    Args:
        problem: Where the branch starts.
        parameter: The number's name, such as "froude" or "shape.height".
        toward: The value that it sets off toward, in its own unit.
        max_folds: The fold at which to stop.
        mesh: With none, the mesh follows the flow.
        tol: To which folds, the target and `Branch.at` are then refined.
        solver: As for `solve`.

    Examples:
        >>> start = js.Triangle(froude=1.5, height=0.5)
        >>> branch = js.trace_branch(start, "froude", toward=1.0, max_folds=1)
        >>> print(f"{branch.folds[0].froude:.5f}")
        1.37146
    """
    problem, mesh, solver = check_arguments(problem, mesh, solver)
    require_fixed(mesh, "The mesh of a study")
    parameters, toward = Parameters(problem, [parameter]), as_number(toward, "toward")
    most = np.inf if max_folds is None else as_count(max_folds, "max_folds", 1)
    value = float(parameters.values[0])
    if toward == value:
        raise ValueError(f"toward must differ from the problem's own {parameter}, {value:g}.")
    stepper = Stepper(parameters.family, max(abs(value), min(abs(toward), 1.0) / 2), solver)
    locator = Locator(parameters, stepper, as_positive(tol, "tol") if mesh is None else None)
    flow = parameters.family.flow([np.array(value)])
    planned = None if mesh else plan(flow)
    first = solve(parameters.problem([value]), mesh, tol=tol, solver=solver)
    point = stepper.begin(guess_from(first), value, np.sign(toward - value), first.stats)
    if point is None:
        raise ValueError(f"The branch starts too close to a fold: move {parameter} off {value:g}.")
    nodes = [Node(point, first, planned and planned._replace(mesh=first.mesh))]
    try:
        reason = _march(locator, nodes, toward, most)
    except KeyboardInterrupt:
        reason = Reason(Stop.interrupted, "the trace was stopped by hand")
    except Exception as error:  # such as a device out of memory; the points are worth keeping
        reason = Reason(Stop.failed, f"{type(error).__name__}: {error}")
    branch = Branch(locator, nodes, str(reason))
    if reason.stop in (Stop.interrupted, Stop.failed):
        warn(f"The branch is incomplete. {branch}")
    return branch


def _march(locator: Locator, nodes: list[Node], toward: float, most_folds: float) -> Reason:
    """Add to `nodes`, and say why there are no more."""
    stepper, name, last = locator.stepper, locator.parameters.names[0], nodes[0]
    run = Continuation.starting(last.point.y, _SHORTEST_STEP, goal=np.inf, step=_FIRST_STEP)
    with progress_bar("Tracing the branch", None, unit=" points") as bar:
        while len(nodes) < _MOST_POINTS:
            start, predicted = last.point, predict(run)
            root, end = stepper.corrected(start, run.at, predicted)
            end = stepper.oriented(end)
            run = control_step(
                run, predicted, root, np.inf if end is None else _step_error(start, end)
            )
            if not run.going:
                gmres = run.termination == Termination.gmres_failed
                cause = "GMRES did not converge" if gmres else "no step from there converges"
                return _dead_end(locator, start, cause)
            if end is None or run.at != predicted.at:
                continue
            node = _on_a_fit_mesh(locator, end, last)
            rough = locator.tol is not None and node.point.error > _ROUGHEST
            if rough or not node.solution.converged:
                return _dead_end(locator, start, "the mesh cannot hold the flow beyond that")
            if reason := _record(locator, nodes, last, node, toward, most_folds):
                return reason
            last, run = node, run._replace(y=node.point.y)
            bar.set_postfix_str(f"{name} = {stepper.value(last.point):.6g}", refresh=False)
            bar.update()
            if _crest_speed(last.point) < _STAGNANT:
                return _dead_end(locator, last.point, "")
    return Reason(Stop.failed, f"the branch had not ended after {_MOST_POINTS} points")


def _step_error(start: BranchPoint, end: BranchPoint) -> float:
    """Above 1, a step may have jumped to another branch, or over a pair of folds."""
    chord, mean = end.coordinates - start.coordinates, start.tangent + end.tangent
    length = np.linalg.norm(chord)
    chord /= length
    turn = np.linalg.norm(end.tangent - start.tangent) / _MOST_TURN
    twist = np.linalg.norm(chord - mean / np.linalg.norm(mean)) / _MOST_TWIST
    # The parameter's rate of change along the cubic through both ends.
    t, a, b = np.linspace(0, 1, 17), start.tangent[0], end.tangent[0]
    rate = a + (b - a) * t + 6 * t * (1 - t) * (chord[0] - (a + b) / 2)
    hidden = a * b > 0 and (rate * a < 0).any()
    return np.inf if hidden else float(max(turn, twist, length / _LONGEST_STEP))


def _record(
    locator: Locator, nodes: list[Node], last: Node, node: Node, toward: float, most_folds: float
) -> Reason | None:
    """Add the new node, after any fold before it; or stop short of it, and say why."""
    stepper, name = locator.stepper, locator.parameters.names[0]
    stages = [node]
    if last.point.tangent[0] * node.point.tangent[0] < 0:
        fold = locator.between(last, node.point, None)
        if fold is None:
            return _dead_end(locator, last.point, "the next fold could not be located")
        stages.insert(0, fold)
    for stage in stages:
        if (stepper.value(last.point) - toward) * (stepper.value(stage.point) - toward) <= 0:
            target = locator.between(last, stage.point, toward)
            if target is None:
                return _dead_end(locator, last.point, "the target could not be located")
            nodes.append(target)
            warn_if_inexact(target, locator.tol)
            return Reason(Stop.target, f"{name} reached {toward:.10g}")
        nodes.append(last := stage)
        if stage.is_fold:
            warn_if_inexact(stage, locator.tol)
            if sum(node.is_fold for node in nodes) >= most_folds:
                return Reason(Stop.folds, f"the branch reached fold number {most_folds}")
    return None


def _on_a_fit_mesh(locator: Locator, point: BranchPoint, last: Node) -> Node:
    """The point, moved if its domain no longer suits the parameter or its crests are too sharp."""
    mesh, held = last.solution.mesh, last.plan
    if held is not None:
        layout, ends = point.flow.layout().finer(_ROUGHER), point.grid.ends
        layout, length = keeping(layout, (mesh, point.state)), ends.stop - ends.start
        if layout.core and node_count(layout)[0] > layout.fewest:
            layout = layout.longer(_SHORTER, layout.core)
        short = max(
            ends.start - layout.start, layout.stop - ends.stop, layout.absorb[1] - ends.right
        )
        long = length > _TOO_LONG * (layout.stop - layout.start)
        if short > _OUTGROWN * length or long or is_blunt(mesh, point.state, layout):
            wanted = covering(layout, mesh.n)
            if wanted.n > mesh.n and point.error < _ROUGH and short < _OUTGROWN * length:
                # Each count is compiled, so more nodes wait until they are needed.
                layout = layout.finer((mesh.n - 1) / (wanted.n - 1))
                wanted = covering(layout, mesh.n) if long else mesh
            room = wanted.n <= max(_FINEST_MARCH, mesh.n) and fits(
                point.flow, wanted, locator.stepper.solver
            )
            if wanted is not mesh and room:
                if moved := locator.stepper.moved_to(point, grid_of(wanted)):
                    point, mesh, held = moved, wanted, Plan(layout, wanted)
    return Node(point, locator.solution(point, mesh), held)


def _crest_speed(point: BranchPoint) -> float:
    return float(np.exp(2 * np.min(point.state.tau)))


def _dead_end(locator: Locator, point: BranchPoint, cause: str) -> Reason:
    where = f"{locator.parameters.names[0]} = {locator.stepper.value(point):.7g}"
    speed = _crest_speed(point)
    if speed < _NEARLY_STAGNANT:
        crest = f"a crest is at {100 * (1 - speed):.1f}% of the height at which it would stagnate"
        return Reason(Stop.highest_wave, f"at {where} {crest}")
    return Reason(Stop.failed, f"the branch reached {where}, and {cause}")
