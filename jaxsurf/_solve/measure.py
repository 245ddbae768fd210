"""From the end of a continuation to differentiable figures and a status."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from .._discrete.stencils import Nodes, symbols
from .._discrete.system import State, System, pack
from .._numerics.compiling import jit
from .._numerics.implicit import as_root, poison, shield
from .._numerics.interpolation import maximum
from .._numerics.newton import NewtonKrylov
from .._problems.base import AbstractProblem, BedLine
from .reach import Climb
from .status import Status
from .transfer import Grid
from .waves import Train, measure_waves

UNRESOLVED_ABOVE = 0.02  # the cheap error estimate of a mesh that plainly fails
_SUSPECT_ABOVE = 3e-3  # the same, for blaming the mesh when the continuation stalls
_NEAR_STAGNATION = 0.07  # the square of the speed at a crest
_UNSETTLED = 0.02  # of the greatest slope


class Result(NamedTuple):
    """Every number of a solved flow. Arrays cover the whole mesh."""

    state: State
    x: Nodes
    y: Nodes
    froude: Array
    drag: Array
    max_height: Array
    train: Train
    bed: BedLine | None


class Measured(NamedTuple):
    result: Result
    status: Array
    error: Array  # the cheap estimate


@jit
def measure(problem: AbstractProblem, grid: Grid, solver: NewtonKrylov, climb: Climb) -> Measured:
    """The result, which is NaN in value and derivative unless the status is `converged`."""
    status, error = _judge(*lax.stop_gradient((problem, grid, climb)))
    ok, inputs = status == Status.converged, (problem, grid)
    problem, grid = shield(inputs, ok)
    system = System(problem, grid.mesh, grid.ends)
    state = system.unpack(as_root(solver, system, pack(climb.state), ok))
    flow, phi = problem._describe(grid.mesh, state), grid.mesh._nodes
    slack = grid.mesh._spacing / 2
    free = (phi > grid.ends.start - slack) & (phi < grid.ends.stop + slack)
    train = measure_waves(problem, grid, state, flow)
    absorbed = (grid.ends.left > 0) & (grid.ends.right > 0)
    far = jnp.where(
        train.too_small, jnp.array([0.0, 1.0]), jnp.stack([train.amplitude, train.wavelength])
    )
    drag = problem._drag(flow, *jnp.where(absorbed, far, jnp.nan))
    highest = maximum(flow.y, free)
    result = Result(state, flow.x, flow.y, problem._froude(state), drag, highest, train, flow.bed)
    return Measured(poison(result, inputs, ok), status, error)


def _judge(problem: AbstractProblem, grid: Grid, climb: Climb) -> tuple[Array, Array]:
    mesh, ends, state = grid.mesh, grid.ends, climb.state
    flow = problem._describe(mesh, state)
    # Waves that the mesh cannot hold leave no trace in the spectrum, so look for them as well.
    angle = jnp.minimum(problem._wavenumber(state) * mesh._spacing, jnp.pi)
    missed = jnp.where(angle > 1.3, 1.0, jnp.abs(1 - symbols(angle, mesh.order)[0]))
    error = jnp.maximum(jnp.maximum(climb.error, flow.roughness), missed)
    stalled = climb.fraction < 1
    error = jnp.maximum(error, jnp.where(stalled, 0.0, flow.mismatch))
    slack = 1.01 * mesh._spacing
    # A forcing may sit on the first node, as a plate does, but may not run off the mesh.
    clear = (flow.forced[0] > ends.start + slack) | (flow.forced[1] == ends.start)
    clear &= flow.forced[1] < ends.stop - slack
    if not problem._kernel().deep:  # a channel's stream must have levelled off at the inlet
        clear &= stalled | (jnp.abs(state.theta[1]) <= _UNSETTLED * jnp.max(jnp.abs(state.theta)))
    causes = {
        Status.invalid_input: ~problem._is_valid() | ~(mesh._spacing > 0) | jnp.isnan(flow.drag),
        Status.unresolved: ~(error <= jnp.where(stalled, _SUSPECT_ABOVE, UNRESOLVED_ABOVE)),
        Status.domain_too_short: ~clear,
        Status.choked: stalled & problem._chokes(flow),
        Status.highest_wave: stalled & (jnp.exp(2 * jnp.min(state.tau)) < _NEAR_STAGNATION),
        Status.stalled: stalled,
    }
    return jnp.select(list(causes.values()), [int(status) for status in causes], 0), error
