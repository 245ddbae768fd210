"""From the end of a continuation to a status and differentiable figures."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .._mesh.grid import AbstractGrid
from .._mesh.stencils import Nodes
from .._numerics.compiling import brief_jit
from .._numerics.continuation import Halt, Walk
from .._numerics.control import hosted, namespace, on_host
from .._numerics.implicit import as_root, poison, shield
from .._numerics.interpolation import maximum
from .._numerics.krylov import Vector
from .._numerics.newton import NewtonKrylov
from .._numerics.values import is_traced
from .._parts.flow import Description, Flow
from .._parts.records import BedLine, State
from .._parts.system import System, pack, unpack
from .status import Status
from .waves import Waves, measure_waves

UNRESOLVED_ABOVE = 0.02  # the cheap error estimate of a mesh whose figures are plainly wrong
_SUSPECT_ABOVE = 3e-3  # the same, where it is enough to stall a continuation
_NEAR_STAGNATION = 0.07  # the square of the speed at a crest; deep-water trains fold above 0.1
_NOT_BEGUN = np.zeros(()), np.array(Halt.not_yet)  # how far a walk is, and why it halted


class Result(NamedTuple):
    """Every number of a solved flow. Arrays cover the whole mesh."""

    state: State
    x: Nodes
    y: Nodes
    figures: dict[str, Array]  # those of FIGURES that this flow has
    waves: Waves
    bed: BedLine | None
    too_small: Array  # whether the waves are lost in round-off
    too_short: Array  # or the mesh holds no whole, settled one


class Verdict(NamedTuple):
    """How a solve ended, with what is needed to say why."""

    status: Array
    error: Array  # the cheap estimate
    crest: Array  # the highest, over the height at which it would stagnate
    blockage: Array
    forced: tuple[Array, Array]
    own_drag: Array  # of the parts, which the water may correct from the waves


class Measured(NamedTuple):
    result: Result
    verdict: Verdict

    @property
    def converged(self) -> Any:
        return self.verdict.status == int(Status.converged)


def measure(flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, walk: Walk) -> Measured:
    if is_traced((flow, grid, walk)):
        return _measure(flow, grid, solver, walk.y, walk.at, walk.halt)
    return measure_known(flow, grid, walk)


def measure_known(flow: Flow, grid: AbstractGrid, walk: Walk) -> Measured:
    """The numbers stay in NumPy, and only the description of their flow is compiled."""
    state, seen, verdict = on_host(_judge(flow, grid, walk.y, walk.at, walk.halt))
    result = jax.tree.map(np.asarray, _result(flow, grid, state, seen))
    if verdict.status != Status.converged:
        result = jax.tree.map(lambda x: np.full_like(x, np.nan if x.dtype == float else 0), result)
    return Measured(result, verdict)


def on_the_way(flow: Flow, grid: AbstractGrid, y: Vector) -> Verdict:
    """Where the forcing lies, and how well the grid holds it and its waves."""
    return on_host(_judge(flow, grid, y, *_NOT_BEGUN)[2])


def prepare_to_measure(flow: Flow, grid: AbstractGrid) -> None:
    _judge.prepare(flow, grid, pack(flow.blank(grid)), *_NOT_BEGUN)


@jax.jit
def _measure(
    flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, y: Vector, at: Array, halt: Array
) -> Measured:
    verdict = _judge(*lax.stop_gradient((flow, grid, y, at)), halt)[2]
    return Measured(result_of(flow, grid, solver, y, verdict.status, at), verdict)


def result_of(
    flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, y: Vector, status: Array, at: Any = 1.0
) -> Result:
    """It is NaN in value and derivative unless the status is `converged`."""
    ok, inputs = status == int(Status.converged), (flow, grid)
    flow, grid = shield(inputs, ok)
    return poison(_result(flow, grid, *_described(flow, grid, solver, y, ok, at)), inputs, ok)


def solved_result(flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, y: Vector) -> Result:
    """The same for a solve that is known to have converged, which needs no guards."""
    return _result(flow, grid, *_described(flow, grid, solver, y, jnp.array(True), 1.0))


def plain_result(flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, y: Vector) -> Result:
    """The same again, if its drag is its parts' own, and so needs no derivative of the waves."""
    state, seen = _described(flow, grid, solver, y, jnp.array(True), 1.0)
    result = _result(flow, grid, state, seen)
    return result._replace(figures=result.figures | {"drag": seen.drag})


def _described(
    flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, y: Vector, ok: Array, at: Any
) -> tuple[State, Description]:
    system = System(flow, grid, at)
    state = system.unpack(as_root(solver, system, y, ok))
    return state, flow.describe(grid, state)


@hosted
def _result(flow: Flow, grid: AbstractGrid, state: State, seen: Description) -> Result:
    xp, froude = namespace(state), flow.regime.froude(state)
    train = measure_waves(flow, grid, state, seen)
    far = xp.where((grid.ends.left > 0) & (grid.ends.right > 0), train.faint, np.nan)
    # An automatic mesh stands for the endless stream, whose crests may rise toward a limit.
    rising = (grid.ends.levelling > 0) & (train.amplitude > 0)
    size = (xp.where(rising, figure, 0.0) for figure in (train.amplitude, train.steepness))
    highest, limit = maximum(seen.y, grid.free), flow.water.far_crest(*size)
    figures = {
        "froude": froude,
        "drag": flow.water.far_drag(seen.drag, far, froude, seen.y),
        "max_height": xp.where(rising, xp.maximum(highest, limit), highest),
        "amplitude": train.amplitude,
        "wavelength": train.wavelength,
        "steepness": train.steepness,
    }
    if seen.bed is not None:
        figures["obstacle_height"] = seen.obstacle_height
        figures["downstream_depth"] = train.level - seen.bed.y[-1]
    flags = (train.too_small, train.too_short)
    return Result(state, seen.x, seen.y, figures, train.waves, seen.bed, *flags)


@brief_jit
def _judge(
    flow: Flow, grid: AbstractGrid, y: Vector, at: Any, halt: Any
) -> tuple[State, Description, Verdict]:
    state, stalled = unpack(flow, grid, y, at), halt != int(Halt.arrived)
    seen, slowest = flow.describe(grid, state), jnp.exp(2 * jnp.min(state.tau))
    errors = [
        grid.roughness(state.theta),
        seen.roughness,
        # Waves that the mesh cannot hold leave no trace in the spectrum, so look for them as well.
        grid.wave_error(flow.wavenumber(state)),
        jnp.where(stalled, 0.0, seen.mismatch),
    ]
    error = jnp.max(jnp.stack(errors))
    clear = grid.holds(*seen.forced) & (stalled | flow.water.level_at_inlet(state.theta))
    chokes = flow.water.chokes(flow.regime.froude(state), seen.blockage)
    coarse = ~(error <= jnp.where(stalled, _SUSPECT_ABOVE, UNRESOLVED_ABOVE))
    causes = {
        Status.invalid_input: ~flow.valid | ~(grid.start < grid.stop) | jnp.isnan(seen.drag),
        Status.unresolved: coarse & (halt != int(Halt.no_root_on_any_mesh)),
        Status.domain_too_short: ~clear,
        Status.gmres_failed: halt == int(Halt.gmres_failed),
        Status.choked: stalled & chokes & flow.regime.grows_from_rest,
        Status.highest_wave: stalled & (slowest < _NEAR_STAGNATION),
        Status.stalled: stalled,
    }
    status = jnp.select(list(causes.values()), [int(status) for status in causes], 0)
    return state, seen, Verdict(status, error, 1 - slowest, seen.blockage, seen.forced, seen.drag)
