"""Pseudo-arclength steps along a branch.

Most of the change in a long wave train is a shift of phase, which says nothing about the branch
and would keep steps tiny. So arclength is measured in a few coordinates that ignore phase: the
parameter, and soft maxima and minima of τ and θ. The parameter borders the preconditioner.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp
from jaxtyping import Array, ArrayLike, Float

from ..._discrete.ends import smooth_step
from ..._discrete.resolution import stencil_error
from ..._discrete.system import State, System, cycle_factor, pack
from ..._numerics.compiling import jit
from ..._numerics.krylov import Vector
from ..._numerics.newton import AbstractSystem, NewtonKrylov, Stats, find_root
from ..._numerics.operators import AbstractInverse
from ..._numerics.schur import AbstractPreconditioner
from ..._numerics.values import replace
from ..._solve.transfer import Grid, Seed, transfer
from ..parameters import Family

_SHARPNESS = 20.0  # of the soft maxima
_FADE = 0.6  # of the free surface
# Near its fold a deep-water train has many nearly singular modes, so GMRES needs longer cycles.
_STEEP_BELOW, _STEEP_CYCLES = -0.7, 4  # the least τ, and the factor
PROBE = 2e-5  # the arclength over which a tangent is measured


class _Arc(AbstractSystem):
    """The flow's equations, and one that holds the coordinates to a plane."""

    family: Family
    grid: Grid
    unit: Array  # of the parameter
    start: Vector
    normal: Float[Array, " coordinates"]
    level: Array
    steep: bool = eqx.field(static=True)

    def flow(self, y: Vector) -> System:
        return System(self.family(y[-1:] * self.unit), *self.grid)

    def coordinates(self, y: Vector) -> Float[Array, " coordinates"]:
        state, phi, ends = self.flow(y).unpack(y[:-1]), self.grid.mesh._nodes, self.grid.ends
        # The window leaves out the absorbers, and an edge or a cut, where θ is singular. It fades
        # slowly downstream, or the coordinates would ripple as each wave crosses its end.
        along = (phi - ends.start) / (ends.stop - ends.start)
        window = smooth_step(100 * along - 0.2) * smooth_step((1 - along) / _FADE) + 1e-100
        fields = jnp.stack([state.tau, -state.tau, state.theta, -state.theta])
        soft = logsumexp(_SHARPNESS * fields + jnp.log(window / jnp.sum(window))[None, :], axis=1)
        # A train can fold in its last waves, which that window hardly sees.
        end = 1 + 0.9 * ends.right / (ends.stop - ends.start)
        last = smooth_step((along - 0.4) / 0.5) * smooth_step((end - along) / 0.4) + 1e-100
        crest = logsumexp(-_SHARPNESS * state.tau + jnp.log(last / jnp.sum(last)))
        return jnp.append(y[-1], jnp.append(soft, crest) / _SHARPNESS)

    def residual(self, y: Vector) -> Vector:
        plane = self.normal @ self.coordinates(y) - self.level
        return jnp.append(self.flow(y).residual(y[:-1]), plane)

    @property
    def cycle_factor(self) -> int:
        return _STEEP_CYCLES if self.steep else cycle_factor(self.family.prepared)

    def core_inverse(self, y: Vector, preconditioner: AbstractPreconditioner) -> AbstractInverse:
        return self.flow(y).core_inverse(y[:-1], preconditioner)

    def moved(self, y: Vector, step: Vector) -> Vector:
        return jnp.append(self.flow(y).moved(y[:-1], step[:-1]), y[-1] + step[-1])

    def scale(self, y: Vector) -> tuple[Array, Array]:
        size, noise = self.flow(y).scale(y[:-1])
        return size, noise + 4 * jnp.finfo(y.dtype).eps / len(y) ** 0.5


class Point(NamedTuple):
    """A solution on the branch, in NumPy."""

    grid: Grid
    y: np.ndarray  # the flow's unknowns, then the parameter over its unit
    state: State
    coordinates: np.ndarray
    error: float  # the cheap estimate
    stats: Stats
    tangent: np.ndarray | None = None  # in the coordinates, of length 1


@jit
def _correct(arc: _Arc, solver: NewtonKrylov, from_start: ArrayLike) -> tuple:
    """Newton's method, whose first step from a solution is the tangent predictor."""
    arc = replace(arc, level=arc.level + from_start * (arc.normal @ arc.coordinates(arc.start)))
    y, found, stats = find_root(arc, arc.start, solver)
    flow = arc.flow(y)
    state = flow.unpack(y[:-1])
    found &= flow.flow._is_valid()  # type: ignore
    return (
        found,
        y,
        state,
        arc.coordinates(y),
        stencil_error(state.theta, arc.grid.mesh.order),
        stats,
    )


class Stepper(NamedTuple):
    family: Family
    unit: float
    solver: NewtonKrylov

    def value(self, point: Point) -> float:
        return float(point.y[-1] * self.unit)

    def onto(
        self, grid: Grid, y: np.ndarray, normal: np.ndarray, level: float | None
    ) -> Point | None:
        """The solution near y with normal · coordinates = `level`, or as it is at y."""
        steep = self.family.prepared._kernel().deep and y[: grid.mesh.n - 1].min() < _STEEP_BELOW
        numbers = (np.float64(self.unit), y, normal, np.float64(level or 0))
        arc = _Arc(self.family, grid, *numbers, steep=bool(steep))  # type: ignore
        found, *rest = jax.device_get(_correct(arc, self.solver, np.float64(level is None)))
        return Point(grid, *rest) if found else None

    def step(self, point: Point, length: float, near: Point | None = None) -> Point | None:
        """The solution `length` along the tangent, sought from `near` if that is given."""
        assert point.tangent is not None
        level = float(point.tangent @ point.coordinates) + length
        return self.onto(point.grid, (near or point).y, point.tangent, level)

    def oriented(self, point: Point | None, heading: np.ndarray) -> Point | None:
        """The point with its tangent, which is that of the chord to a close neighbour."""
        if point is None:
            return None
        ahead = self.step(point._replace(tangent=heading), PROBE)
        if ahead is None:
            return None
        chord = ahead.coordinates - point.coordinates
        return point._replace(tangent=chord / np.linalg.norm(chord))

    def begin(self, grid: Grid, state: State, value: float, sense: float) -> Point | None:
        heading = sense * np.eye(6)[0]
        y = np.append(pack(state), value / self.unit)
        return self.oriented(self.onto(grid, y, heading, None), heading)

    def moved_to(self, point: Point, grid: Grid) -> Point | None:
        """The same place on the branch, on another mesh."""
        assert point.tangent is not None
        seed = Seed(point.grid, point.state, np.ones(()))  # type: ignore
        y = np.append(transfer(self.family(point.y[-1:] * self.unit), seed, grid), point.y[-1])
        return self.oriented(self.onto(grid, y, point.tangent, None), point.tangent)
