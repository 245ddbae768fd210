"""The discrete equations of every flow. At each midpoint, with speed e^τ and slope θ:

    F² e^{3τ} (τ + ν θ)′ + sin θ + F² e^τ p′ = 0        Bernoulli, damped by ν in the ends
    τ − f − PV∫ K(φ′ − φ) θ(φ′) dφ′ = 0                 Cauchy

The unknowns are τ and θ at every node but the first, and then whatever the flow adds.
"""

import abc
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .._numerics.krylov import Vector
from .._numerics.newton import AbstractSystem
from .._numerics.operators import AbstractInverse, Padded
from .._numerics.schur import AbstractPreconditioner, Bidiagonal, Blocks
from .._numerics.values import replace
from .ends import Ends
from .kernels import AbstractKernel, Toeplitz, trapezoid_weights
from .mesh import Mesh
from .sliding import slide
from .stencils import Midpoints, Nodes, average, difference, symbols

_MATCHED_ANGLE = 1.6  # radians a node


class State(NamedTuple):
    tau: Nodes
    theta: Nodes
    field: Float[Array, " f"]  # a further unknown at each node, or empty
    scalars: Float[Array, " k"]


class Forcing(NamedTuple):
    """What a flow puts into the equations."""

    pressure_slope: Midpoints | float = 0.0  # p′
    bed_term: Midpoints | float = 0.0  # f
    field_equations: tuple[Array, ...] = ()  # with a Jacobian near the identity
    scalar_equations: tuple[Array, ...] = ()


class AbstractFlow(eqx.Module):
    """What the equations need from a problem. `fraction` scales its forcing, from 0 to 1."""

    _has_field: ClassVar[bool] = False
    # If not, `_rest` is only a guess, and `fraction` takes away the residual that it leaves.
    _rest_is_exact: ClassVar[bool] = True

    @abc.abstractmethod
    def _froude(self, state: State) -> Array: ...

    @abc.abstractmethod
    def _kernel(self) -> AbstractKernel: ...

    @abc.abstractmethod
    def _forcing(self, mesh: Mesh, state: State, fraction: Array) -> Forcing: ...

    def _inlet_tau(self, fraction: Array) -> Array:
        """τ at the first node, where θ = 0."""
        return jnp.zeros(())

    def _rest(self, mesh: Mesh) -> State:
        """The solution with no forcing."""
        return State(jnp.zeros(mesh.n), jnp.zeros(mesh.n), jnp.zeros(0), jnp.zeros(0))

    def _wavenumber(self, state: State) -> Array:
        """In φ, of small waves at the downstream end, or 0 if there are none."""
        tau = jnp.mean(state.tau[-len(state.tau) // 4 :])
        return self._kernel().wavenumber(self._froude(state) ** 2 * jnp.exp(3 * tau))


def cycle_factor(flow: AbstractFlow) -> int:
    return 4 if flow._has_field else 1  # a steep bed is coupled tightly to the surface


def pack(state: State) -> Vector:
    return jnp.concatenate([state.tau[1:], state.theta[1:], state.field, state.scalars])


class System(AbstractSystem):
    flow: AbstractFlow
    mesh: Mesh
    fraction: Float[Array, ""]
    integral: Toeplitz
    subtraction: Midpoints  # ∫ K less its trapezoid sum, which removes the singularity
    damping: Nodes
    offset: Vector | None  # see `partway`

    def __init__(
        self, flow: AbstractFlow, mesh: Mesh, ends: Ends, fraction: ArrayLike = 1.0
    ) -> None:
        self.flow, self.mesh, self.fraction = flow, mesh, jnp.asarray(fraction, float)
        kernel = flow._kernel()
        self.integral = Toeplitz(kernel, mesh)
        self.damping, self.offset = ends.damping(mesh._nodes), None
        if mesh.order == 2:
            before = (jnp.arange(mesh.n - 1.0) + 0.5) * mesh._spacing
            exact = kernel.integral(-before, before[::-1])
            self.subtraction = exact - self.integral(jnp.ones(mesh.n))
        else:
            # Inside the mesh the rule is spectrally accurate as it stands, and at a plate's
            # edge the subtraction would break the discrete momentum balance.
            self.subtraction = jnp.zeros(mesh.n - 1)

    @classmethod
    def partway(cls, flow: AbstractFlow, mesh: Mesh, ends: Ends, fraction: Array) -> "System":
        """The system that the flow's rest state solves at fraction 0."""
        system = cls(flow, mesh, ends, fraction)
        if flow._rest_is_exact:
            return system
        return replace(system, offset=(1 - fraction) * system.residual(pack(flow._rest(mesh))))

    def unpack(self, y: Vector) -> State:
        cells, field = self.mesh.n - 1, self.mesh.n * self.flow._has_field
        tau, theta, *extra = jnp.split(y, [cells, 2 * cells, 2 * cells + field])
        inlet = self.flow._inlet_tau(self.fraction)
        return State(jnp.append(inlet, tau), jnp.append(0.0, theta), *extra)

    def forcing(self, state: State) -> Forcing:
        return self.flow._forcing(self.mesh, state, self.fraction)

    def _bernoulli(self, state: State, forcing: Forcing, order: int) -> Midpoints:
        tau, theta = state.tau, state.theta
        speed = jnp.exp(average(tau, order))
        slope = difference(tau + self.damping * theta, order) / self.mesh._spacing
        inertia = speed * (speed**2 * slope + forcing.pressure_slope)
        return self.flow._froude(state) ** 2 * inertia + jnp.sin(average(theta, order))

    def residual(self, y: Vector) -> Vector:
        state, order = self.unpack(y), self.mesh.order
        forcing = self.forcing(state)
        cauchy = average(state.tau, order) - forcing.bed_term - self.integral(state.theta)
        if order == 2:
            cauchy -= self.subtraction * average(state.theta, order)
        bernoulli = self._bernoulli(state, forcing, order)
        scalars = (jnp.atleast_1d(equation) for equation in forcing.scalar_equations)
        residual = jnp.concatenate([bernoulli, cauchy, *forcing.field_equations, *scalars])
        return residual if self.offset is None else residual - self.offset

    def wave_angle(self, state: State) -> Array:
        """The radians per node of small waves at the downstream end, or 0 if there are none."""
        return self.flow._wavenumber(state) * self.mesh._spacing

    def blocks(self, y: Vector) -> Blocks:
        """The second-order Jacobian of the surface equations, with the forcing held fixed."""
        state, mesh = self.unpack(y), self.mesh
        forcing, kernel, h = self.forcing(state), self.flow._kernel(), mesh._spacing
        # Each equation touches one even and one odd node, so four products give A and B.
        even = (jnp.arange(mesh.n) % 2 == 0).astype(float)
        seeds = jnp.stack([even, 1 - even, 0 * even, 0 * even])

        def bernoulli(tau: Nodes, theta: Nodes) -> Midpoints:
            return self._bernoulli(state._replace(tau=tau, theta=theta), forcing, 2)

        def product(*tangents: Nodes) -> Midpoints:
            return jax.jvp(bernoulli, (state.tau, state.theta), tangents)[1]

        def bidiagonal(on_even: Midpoints, on_odd: Midpoints) -> Bidiagonal:
            left = even[:-1] > 0
            return Bidiagonal(jnp.where(left, on_even, on_odd), jnp.where(left, on_odd, on_even))

        products = jax.vmap(product)(seeds, jnp.roll(seeds, 2, axis=0))
        if mesh.order > 2:
            products = products.at[2:].multiply(self._gravity_gain(state)[None, :])
        left, right = kernel.constants()
        return Blocks(
            a=bidiagonal(products[0], products[1]),
            b=bidiagonal(products[2], products[3]),
            d=Bidiagonal(-self.subtraction / 2, -self.subtraction / 2),
            kernel=lambda distance: -h * kernel.decaying(distance * h),
            constants=(-h * left, -h * right),
            weights=trapezoid_weights(mesh.n)[1:],
        )

    def _gravity_gain(self, state: State) -> Array:
        """Second-order waves are longer than the residual's, and the error in phase would grow
        down the mesh. This much more gravity makes the wavelengths agree, at each midpoint."""
        kernel, h, cells = self.flow._kernel(), self.mesh._spacing, self.mesh.n - 1
        tau = jnp.zeros(1)
        if not kernel.deep:  # the mean over a depth follows the bed, and not the crests
            sums, i, reach = jnp.cumsum(state.tau), jnp.arange(cells), jnp.ceil(0.5 / h).astype(int)
            low, high = jnp.maximum(i - reach, 0), jnp.minimum(i + reach, cells)
            tau = (sums[high] - sums[low]) / (high - low).astype(float)
        k = kernel.wavenumber(self.flow._froude(state) ** 2 * jnp.exp(3 * tau))
        angle = jnp.minimum(k * h, _MATCHED_ANGLE)
        (value, slope), (value_2, slope_2) = symbols(angle, self.mesh.order), symbols(angle, 2)
        return (slope_2 / value_2**2) / (slope / value**2)

    @property
    def cycle_factor(self) -> int:
        return cycle_factor(self.flow)

    def core_inverse(self, y: Vector, preconditioner: AbstractPreconditioner) -> AbstractInverse:
        surface, field = preconditioner._factor(self.blocks(y)), len(self.unpack(y).field)
        return Padded(surface, field) if field else surface

    def moved(self, y: Vector, step: Vector) -> Vector:
        size = 2 * (self.mesh.n - 1)
        angle = self.wave_angle(self.unpack(y))
        surface = slide(y[:size].reshape(2, -1), step[:size].reshape(2, -1), angle)
        return jnp.concatenate([surface.ravel(), y[size:] + step[size:]])

    def scale(self, y: Vector) -> tuple[Array, Array]:
        state = self.unpack(y)
        fields = jnp.stack([state.tau, state.theta])
        # Differences of τ lose digits as the spacing shrinks.
        gain = self.flow._froude(state) ** 2 * jnp.exp(3 * state.tau) / self.mesh._spacing
        noise = jnp.sqrt(jnp.mean(((2 + gain[None, :]) * fields) ** 2))
        # The further equations have terms of order 1, however weak the flow is.
        noise += jnp.sqrt((len(state.scalars[1:]) + 100 * jnp.sum(state.field**2)) / len(y))
        inner = fields[:, : -self.mesh.n // 200]  # θ is singular at a cut end
        # The caps keep a wild iterate from loosening the tolerance until it passes.
        size, noise = jnp.max(jnp.abs(inner)), jnp.finfo(y.dtype).eps * noise
        return jnp.minimum(size, 1.0), jnp.minimum(noise, 1e-10)
