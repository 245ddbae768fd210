"""The discrete equations of every flow. At each midpoint, with speed e^τ and slope θ:

    F² e^{3τ} (τ + ν θ)′ + sin θ + F² e^τ p′ = 0        Bernoulli, damped by ν in the ends
    τ − f − PV∫ K(φ′ − φ) θ(φ′) dφ′ = 0                 Cauchy

The unknowns are τ and θ at every node but the first, and then those that the parts name.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, PyTree

from .._internal.tracing import xp
from .._mesh.blocks import Rows, surface_jacobian
from .._mesh.grid import AbstractGrid
from .._mesh.sliding import Drift, Fields, Sliding
from .._mesh.stencils import Midpoints, Nodes
from .._numerics.bordered import Split
from .._numerics.continuation import AbstractPath
from .._numerics.krylov import Linear, Vector
from .._numerics.operators import AbstractInverse
from .._numerics.schur import AbstractPreconditioner
from .._numerics.systems import AbstractSystem, Homotopy, rms
from .._numerics.values import replace
from .flow import Flow
from .part import Part
from .records import Products, State, Stream

_CUT_SHARE = 200  # θ is singular at a cut end, so the last node in so many says nothing of its size
_BEND = 0.7  # about the wavenumber of a sheet's bend at a corner, which slides as F changes
_STIFF = 1e3  # of the springs that hold some unknowns near a guess, beside their own equations
_MOST_NOISE = 1e-10  # or a wild iterate could loosen the tolerance until it passed


def pack(state: State) -> Vector:
    return _joined(state.tau[1:], state.theta[1:], state.fields, state.scalars)


def _joined(*parts: PyTree) -> Vector:
    return xp.concatenate([*map(xp.ravel, jax.tree.leaves(parts))] or [xp.zeros(0)])


def unpack(
    flow: Flow, grid: AbstractGrid, y: Vector | Split, fraction: Array | float = 1.0
) -> State:
    blank = flow.blank(grid)
    core, border = y if isinstance(y, Split) else Split.of(xp.asarray(y), flow.scalar_count)
    tau, theta, fields = _shaped_like((blank.tau[1:], blank.theta[1:], blank.fields), core)
    state = State(tau, theta, fields, _shaped_like(blank.scalars, border))
    first = flow.inlet.start(flow.regime.froude(state), fraction, flow.regime.unit(state))
    return state._replace(tau=xp.append(first[0], tau), theta=xp.append(first[1], theta))


def _shaped_like(tree: PyTree, vector: Vector) -> PyTree:
    leaves, form = jax.tree.flatten(tree)
    pieces = xp.split(vector, np.cumsum([*map(np.size, leaves)], dtype=int)[:-1])
    return form.unflatten(map(xp.reshape, pieces, map(np.shape, leaves)))


class System(AbstractSystem):
    """A flow's equations on a grid, under a fraction of its forcing."""

    flow: Flow
    grid: AbstractGrid
    fraction: Array
    products: Products
    damping: Nodes
    gravity: Midpoints | float
    departure: Homotopy | None = None  # see `Approach`
    stiffness: Vector | None = None  # of springs that pull the scalars toward its guess
    drift: Drift | None = None  # at a Newton iterate
    induced: Nodes | None = None  # likewise; see `Stream`

    def __init__(self, flow: Flow, grid: AbstractGrid, fraction: ArrayLike = 1.0) -> None:
        self.flow, self.grid, self.fraction = flow, grid, jnp.asarray(fraction, float)
        self.products, self.damping = flow.products(grid), flow.water.damping(grid)
        self.gravity = flow.water.gravity(grid)

    @property
    def border_size(self) -> int:
        return self.flow.scalar_count

    @property
    def homotopy(self) -> Homotopy | None:
        return self.departure

    def unpack(self, y: Vector | Split) -> State:
        return unpack(self.flow, self.grid, y, self.fraction)

    def _stream(self, y: Vector | Split) -> Stream:
        return self.flow.stream(self.grid, self.unpack(y), self.products, self.fraction)

    def _bernoulli(self, stream: Stream, parts: Sequence[Part]) -> Midpoints:
        grid, (tau, theta, *_) = stream.grid, stream.state
        speed = jnp.exp(grid.average(tau))
        pressure = sum(part.pressure_slope(stream) for part in parts)
        inertia = speed * (speed**2 * grid.slope(tau + self.damping * theta) + pressure)
        weight = self.gravity * jnp.sin(grid.average(theta))
        return grid.row_scale * (stream.froude**2 * inertia + weight)

    def equations(self, y: Split) -> tuple[Split, Nodes | None]:
        stream = self._stream(y)
        stream = stream._replace(induced=self.flow.surface.induced(stream))
        state, parts = stream.state, self.flow.parts
        theta = self.flow.water.surface_angle(stream)
        cauchy = self.grid.average(state.tau) - self.products.along(theta)
        cauchy -= sum(part.cauchy_term(stream) for part in parts)
        named = {name: value for part in parts for name, value in part.equations(stream).items()}
        fields, scalars = ({name: named[name] for name in names} for names in state[2:])
        core = _joined(self._bernoulli(stream, parts), jnp.asarray(cauchy), fields)
        border = _joined(scalars)
        if self.departure is not None and self.stiffness is not None:
            border += self.stiffness * (y.border - self.split(self.departure.guess).border)
        return Split(core, border), stream.induced

    def core_inverse(self, y: Vector, recipe: AbstractPreconditioner) -> AbstractInverse:
        """Of the surface equations, with x and the further scalars held fixed."""
        stream, water = self._stream(y), self.flow.water
        induced = self.flow.surface.induced(stream) if self.induced is None else self.induced
        stream = stream._replace(induced=induced)
        state, surface = stream.state, self.flow.surface.localised(stream)
        parts = replace(self.flow, surface=surface).parts

        def local(grid: AbstractGrid, tau: Nodes, theta: Nodes) -> Rows:
            moved = stream._replace(grid=grid, state=state._replace(tau=tau, theta=theta))
            cauchy = grid.average(tau) - self.products.along.local(theta)
            cauchy -= self.flow.inlet.cauchy_term(moved)
            drift = self.drift(tau, theta) if self.drift else (0.0, 0.0)
            return self._bernoulli(moved, parts) - drift[0], cauchy - drift[1]

        def wavenumber() -> Array:
            current = water.mean_current(self.grid, state.tau)
            return water.wavenumber(stream.froude**2 * jnp.exp(3 * current))

        jacobian = surface_jacobian(self.grid, local, state[:2], water.kernel, wavenumber)
        inverse = recipe.factor(jacobian)
        for part in parts:
            inverse = part.preconditioned(stream, inverse)
        return inverse

    def _surface(self, vector: Vector) -> Fields:
        return vector[: 2 * (self.grid.n - 1)].reshape(2, -1)

    def _train(self, y: Vector) -> Sliding:
        wavenumber = self.flow.wavenumber(self.unpack(y))
        return Sliding.on(self.grid, wavenumber if self.flow.regime.grows_from_rest else _BEND)

    def at_iterate(self, y: Vector, f: Vector, aux: Nodes | None = None) -> "System":
        # The Schur complement of second order has no room for a drift.
        if self.grid.order == 2 or not self.flow.water.keeps_its_speed:
            return replace(self, induced=aux)
        fields = jnp.stack(self.unpack(y)[:2])
        return replace(self, drift=self._train(y).drift(fields, self._surface(f)), induced=aux)

    def drift_of(self, step: Vector) -> Vector | float:
        if self.drift is None:
            return 0.0
        rows = jnp.concatenate(self.drift(*jnp.pad(self._surface(step), ((0, 0), (1, 0)))))
        return jnp.pad(rows, (0, len(step) - len(rows)))

    def retract(self, y: Vector, step: Vector) -> Vector:
        if not self.flow.water.slides:
            return y + step
        surface = self._train(y).slide(self._surface(y), self._surface(step)).ravel()
        return jnp.concatenate([surface, (y + step)[len(surface) :]])

    def scale(self, y: Vector, jacobian: Linear) -> tuple[Array, Array]:
        state = self.unpack(y)
        fields = jnp.stack([state.tau, state.theta])
        gain = self.grid.amplification(self.flow.regime.froude(state) ** 2 * jnp.exp(3 * state.tau))
        noise = self.flow.surface.round_off * rms((2 + gain[None, :]) * fields)
        # Equations for lengths and logarithms have terms of order 1, however weak the flow is.
        order_one = max(self.border_size - 1, 0)
        squares = sum(100 * jnp.sum(field**2) for field in state.fields.values())
        noise += jnp.sqrt((order_one + squares) / len(y))
        size = jnp.max(jnp.abs(fields[:, : -self.grid.n // _CUT_SHARE]))
        return jnp.minimum(size, 1.0), jnp.minimum(jnp.finfo(y.dtype).eps * noise, _MOST_NOISE)


class Approach(AbstractPath):
    """The path to a flow, as its forcing is raised from 0 to 1.

    A flow that does not grow from rest keeps its whole forcing. The path takes away the residual
    that its guess leaves. It damps the subcritical water until the end, since waves that are
    trapped between crests would resonate at some of the Froude numbers on the way.
    """

    flow: Flow
    grid: AbstractGrid
    guess: Vector | None

    @classmethod
    def to(cls, flow: Flow, grid: AbstractGrid) -> "Approach":
        return cls(flow, grid, None if flow.regime.grows_from_rest else pack(flow.rest(grid)))

    def system(self, at: Array) -> System:
        system = System(self.flow.approaching(at), self.grid, at)
        if self.guess is None:
            return system
        guess = system.unpack(self.guess)
        inertia = self.flow.regime.froude(guess) ** 2 * jnp.exp(3 * guess.tau)
        damping = system.damping + (1 - at) / (1 + inertia**2)
        system = replace(system, damping=damping, departure=Homotopy(self.guess, 1 - at))
        if not (held := self.flow.structure.held()):
            return system
        springs = _joined(jax.tree.map(jnp.zeros_like, guess.scalars) | held)
        return replace(system, stiffness=springs * (1 - at) ** 2 * _STIFF)
