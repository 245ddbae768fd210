"""Pseudo-arclength steps along a branch.

Most of the change in a long wave train is a shift of phase, which says nothing about the branch
and would keep steps tiny. So arclength is measured in a few coordinates that ignore phase: the
parameter, and soft maxima and minima of τ and θ. The parameter borders the preconditioner.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float

from ..._internal.compiling import jit
from ..._internal.tracing import xp
from ..._mesh.ends import smooth_step
from ..._mesh.grid import AbstractGrid
from ..._mesh.sliding import Drift
from ..._numerics.bordered import Split
from ..._numerics.continuation import AbstractPath, Prediction, correct
from ..._numerics.krylov import Linear, Vector
from ..._numerics.newton import Ending, NewtonKrylov, Root
from ..._numerics.operators import AbstractInverse
from ..._numerics.schur import AbstractPreconditioner
from ..._numerics.stats import Stats
from ..._numerics.systems import AbstractSystem
from ..._numerics.values import replace
from ..._parts.flow import Flow
from ..._parts.records import State
from ..._parts.system import System, pack, unpack
from ..._problems.base import flow_of
from ..._solve.memory import needed_bytes, reserving
from ..._solve.transfer import Guess, transfer
from ..parameters import Family

_SHARPNESS = 20.0  # of the soft maxima: they follow a crest once τ has fallen by about 0.2
_COORDINATES = 6
_FADE = 0.6  # of the free surface; over less, the coordinates ripple as each wave crosses the end
PROBE = 2e-5  # the arclength of a chord that gives the tangent to 1e-5, above round-off


def _coordinates(grid: AbstractGrid, state: State, value: Array) -> Float[Array, " coordinates"]:
    # The window leaves out the absorbers, and an edge or a cut, where θ is singular.
    ends = grid.ends
    along = (grid.nodes - ends.start) / (ends.stop - ends.start)
    window = smooth_step(100 * along - 0.2) * smooth_step((1 - along) / _FADE)
    # A train can fold in its last waves, which that window hardly sees.
    end = 1 + 0.9 * ends.right / (ends.stop - ends.start)
    last = smooth_step((along - 0.4) / 0.5) * smooth_step((end - along) / 0.4)
    fields = jnp.stack([state.tau, -state.tau, state.theta, -state.theta, -state.tau])
    windows = (jnp.stack([*[window] * 4, last]) + 1e-100) * grid.weights[None, :]
    windows /= jnp.sum(windows, axis=1, keepdims=True)
    return jnp.append(value, logsumexp(_SHARPNESS * fields + jnp.log(windows), axis=1) / _SHARPNESS)


class _Arc(AbstractSystem, AbstractPath):
    """The flow's equations, and one that holds the coordinates to a plane, which moves along."""

    family: Family
    grid: AbstractGrid
    unit: Any  # of the parameter
    normal: Any
    level: Any
    drift: Drift | None = None  # as in a `System`
    induced: Array | None = None

    def system(self, at: Array) -> "_Arc":
        return replace(self, level=self.level + at)

    def _flow(self, y: Vector) -> System:
        system = System(self.family.flow(y[-1:] * self.unit), self.grid)
        return replace(system, drift=self.drift, induced=self.induced)

    def at_iterate(self, y: Vector, f: Vector, aux: Array | None = None) -> "_Arc":
        return replace(self, drift=self._flow(y).at_iterate(y[:-1], f[:-1]).drift, induced=aux)

    def drift_of(self, step: Vector) -> Vector | float:
        return self._flow(step).drift_of(step)

    @property
    def border_size(self) -> int:
        """The flow's own scalars, and the parameter."""
        return flow_of(self.family.prepared).scalar_count + 1

    def equations(self, y: Split) -> tuple[Split, Array | None]:
        flow, own = self._flow(y.border), Split(y.core, y.border[:-1])
        plane = self.normal @ _coordinates(self.grid, flow.unpack(own), y.border[-1]) - self.level
        (core, border), induced = flow.equations(own)
        return Split(core, jnp.append(border, plane)), induced

    def core_inverse(self, y: Vector, recipe: AbstractPreconditioner) -> AbstractInverse:
        return self._flow(y).core_inverse(y[:-1], recipe)

    def retract(self, y: Vector, step: Vector) -> Vector:
        return jnp.append(self._flow(y).retract(y[:-1], step[:-1]), y[-1] + step[-1])

    def scale(self, y: Vector, jacobian: Linear) -> tuple[Array, Array]:
        size, noise = self._flow(y).scale(y[:-1], jacobian)
        return size, noise + 4 * jnp.finfo(y.dtype).eps / len(y) ** 0.5


@jit
def _place(grid: AbstractGrid, state: State, value: Any) -> tuple[Array, Array]:
    return _coordinates(grid, state, value), grid.roughness(state.theta)


class BranchPoint(NamedTuple):
    """A solution on the branch, in NumPy."""

    grid: AbstractGrid
    y: Any  # the flow's unknowns, then the parameter over its unit
    flow: Flow
    state: State
    coordinates: np.ndarray
    error: float  # the cheap estimate
    stats: Stats
    tangent: np.ndarray  # in the coordinates, of length 1; or the heading that led here


class Stepper(NamedTuple):
    family: Family
    unit: float
    solver: NewtonKrylov

    def value(self, point: BranchPoint) -> float:
        return float(point.y[-1] * self.unit)

    def point(self, grid: AbstractGrid, y: Any, heading: np.ndarray, stats: Stats) -> BranchPoint:
        flow = self.family.flow([np.asarray(y[-1] * self.unit)])
        state = unpack(flow, grid, y[:-1])
        coordinates, error = jax.device_get(_place(grid, state, np.asarray(y[-1])))
        return BranchPoint(grid, y, flow, state, coordinates, float(error), stats, heading)

    def corrected(
        self, point: BranchPoint, at: Array | float, predicted: Prediction
    ) -> tuple[Root, BranchPoint | None]:
        """Newton's method on the path along the tangent at `point`, which is `at` so far along."""
        level = np.asarray(point.tangent @ point.coordinates - at)
        arc = _Arc(self.family, point.grid, np.array(self.unit), point.tangent, level)
        with reserving(needed_bytes(point.flow, point.grid, self.solver)):
            root: Root = jax.device_get(correct(arc, self.solver, predicted))
        if root.ending != Ending.converged:
            return root, None
        found = self.point(point.grid, root.value, point.tangent, root.stats)
        return root, found if found.flow.valid else None

    def step(
        self, point: BranchPoint, length: float, near: BranchPoint | None = None
    ) -> BranchPoint | None:
        """The solution `length` along the tangent, sought from `near` if that is given."""
        return self.corrected(
            point, 0.0, Prediction(xp.array(length), (near or point).y, xp.zeros(()))
        )[1]

    def oriented(self, point: BranchPoint | None) -> BranchPoint | None:
        """The point with its tangent, which is that of the chord to a close neighbour."""
        ahead = point and self.step(point, PROBE)
        if point is None or ahead is None:
            return None
        chord = ahead.coordinates - point.coordinates
        return point._replace(tangent=chord / np.linalg.norm(chord))

    def begin(self, guess: Guess, value: float, sense: float, stats: Stats) -> BranchPoint | None:
        y = np.append(pack(jax.device_get(guess.state)), value / self.unit)
        return self.oriented(
            self.step(self.point(guess.grid, y, sense * np.eye(_COORDINATES)[0], stats), 0.0)
        )

    def moved_to(self, point: BranchPoint, grid: AbstractGrid) -> BranchPoint | None:
        """The same place on the branch, on another mesh."""
        y = transfer(point.flow, Guess(point.grid, point.state, 1.0), grid)
        guess = self.point(grid, np.append(y, point.y[-1]), point.tangent, point.stats)
        return self.oriented(self.step(guess, 0.0))
