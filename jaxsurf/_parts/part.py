"""What a part of a flow may add: unknowns, terms, equations, needs of the mesh, and drag.

Every method has a default that adds nothing, so a part states only its own physics.
"""

import abc
import math
from collections.abc import Callable, Mapping
from typing import ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._internal.tracing import known, xp
from .._mesh.grid import AbstractGrid
from .._mesh.interior import Interior, Line, Point
from .._mesh.layout import Layout
from .._mesh.mesh import Mesh, grid_of
from .._mesh.products import AbstractCauchyKernel
from .._mesh.stencils import Midpoints, Nodes
from .._numerics.operators import AbstractInverse
from .._numerics.values import Module
from .far_waves import AbstractFarWaves
from .hydraulics import LongWave
from .meshing import AbstractMeshing
from .records import BedLine, Boundary, Need, Products, Report, Sampled, State, Stream, Track


class Meshed(Module):
    """What a part asks of a mesh. The numbers are known, except in `adapt` and for `sampled`."""

    integrals: ClassVar[int] = 0  # of the water's `Products` that it uses, besides the surface's

    @property
    def source_depth(self) -> Array | float:
        """The least at which it makes waves. Those that are far shorter need not be resolved."""
        return math.inf

    @property
    def sampled(self) -> Sampled | None:
        """Any shape that it reads at the nodes. The mesh must hold that shape's tangents too."""
        return None

    def sampled_at(self, stream: Stream) -> Nodes:
        """The argument of that shape, at each node."""
        return stream.grid.nodes

    def need(self, theory: LongWave) -> Need:
        return Need()

    def numbers(self, n: int) -> int:
        """The size of its own working arrays on n nodes, if that is large."""
        return 0

    def adapt(self, mesh: Mesh) -> Mesh:
        """A user's mesh as this part uses it. Raises ValueError if it cannot."""
        return mesh


class Advised(Module):
    """What a part tells its user. The numbers are known."""

    def advice(self, fraction: float, froude: float) -> str:
        """What it means that no solution was found past this fraction of the forcing."""
        return ""

    def check(self) -> None:
        """Raises ValueError if it makes no sense. `need` does so too."""

    def doubt(self) -> str | None:
        """A warning, if it may not be what its user meant."""
        return None


class Part(Meshed, Advised):
    """Its physics: unknowns, terms, equations and forces."""

    def rest(self, state: State) -> State:
        """The state with this part's unknowns added, as they are with no forcing."""
        return state

    def with_integrals(self, grid: AbstractGrid, products: Products) -> Products:
        """The water's, and any of its own that depend on the grid alone."""
        return products

    def pressure_slope(self, stream: Stream) -> Midpoints | float:
        """Its share of p′ in Bernoulli's equation."""
        return 0.0

    def cauchy_term(self, stream: Stream) -> Midpoints | float:
        """Its share of f in the integral equation."""
        return 0.0

    def equations(self, stream: Stream) -> dict[str, Array]:
        """One for each of its unknowns, by name. It replaces an earlier part's of that name."""
        return {}

    def report(self, stream: Stream) -> Report:
        return Report()

    def held(self) -> dict[str, Array]:
        """Which of its scalars keep close to a guess, on the way from there."""
        return {}

    def preconditioned(self, stream: Stream, surface: AbstractInverse) -> AbstractInverse:
        """The inverse of the surface's equations, extended to this part's field."""
        return surface

    def carried(self, state: State, old: AbstractGrid, new: AbstractGrid) -> State:
        """With its field on the new grid, as the surface already is."""
        return state

    def interior(self, stream: Stream, surface: Line) -> Interior | None:
        """The flow in the water, unless the surface alone gives it."""
        return None


class AbstractWater(Part):
    length_name: eqx.AbstractClassVar[str]  # of the unit of length
    meshing: eqx.AbstractClassVar[AbstractMeshing]
    far: eqx.AbstractClassVar[AbstractFarWaves]
    lowest_psi: eqx.AbstractClassVar[float]  # the stream function at the bottom
    # Whatever the forcing, downstream. If not, Newton's method would take a change for a shift.
    keeps_its_speed: eqx.AbstractClassVar[bool]
    slides: ClassVar[bool] = True  # whether a change in its surface is mostly a shift along it

    @property
    @abc.abstractmethod
    def kernel(self) -> AbstractCauchyKernel: ...

    @abc.abstractmethod
    def products(self, grid: AbstractGrid) -> Products: ...

    @abc.abstractmethod
    def wavenumber(self, inertia: Array | float) -> Array:
        """Of small steady waves in φ, where `inertia` is F² e^{3τ}. It is 0 if there are none."""

    @abc.abstractmethod
    def mean_current(self, grid: AbstractGrid, tau: Nodes) -> Midpoints:
        """The τ that sets the wavelength at each place."""

    @abc.abstractmethod
    def unfolded(self, zeta: Array) -> tuple[Array, Array]:
        """A conformal map of it to the lower half plane, and the map's slope."""

    def surface_angle(self, stream: Stream) -> Nodes:
        """θ as the integral takes it."""
        return stream.state.theta

    def damping(self, grid: AbstractGrid) -> Nodes:
        return grid.damping

    def gravity(self, grid: AbstractGrid) -> Midpoints | float:
        """The share of it that acts."""
        return 1.0

    def followed_to(self, grid: AbstractGrid) -> Array | float:
        """The φ past which the flow is not the true one, whatever its x."""
        return math.inf

    def level_at_inlet(self, theta: Nodes) -> Array | bool:
        return True

    def ends_in_regime(self, froude: Array, tau: Nodes) -> Array | bool:
        """Whether the stream leaves on the side of critical flow that it should."""
        return True

    def limit(self, froude: float, state: State) -> str | None:
        """Words for a limit of its own that a stalled branch is nearing. The numbers are known."""
        return None

    def chokes(self, froude: Array, blockage: Array) -> Array | bool:
        """Whether choking would explain a failure."""
        return False


class AbstractBed(Part):
    has_hollows: ClassVar[bool] = False  # whether it may lie below its upstream level

    def sharp_corners(self, stream: Stream) -> Array:
        """x + iy at each convex corner, where the speed is infinite. Others are infinitely far."""
        return jnp.full(1, jnp.inf, complex)

    def landmarks(self, stream: Stream) -> Array:
        """Potentials in any nooks, from which to search for the points there."""
        return jnp.zeros(0, complex)

    def height_at(self, x: Array, line: BedLine) -> Array:
        """Above its upstream level, given its solved line."""
        return jnp.interp(x, line.x, line.y) + 1

    def vertices(self) -> Array:
        """x + iy at its corners, before it is solved."""
        return xp.zeros(0, complex)

    def rise_at(self, x: Array, upstream: Array | float) -> Array:
        """The same before it is solved, given an x at which it is still level."""
        return 0 * x

    def floor(
        self, stream: Stream, sampled: Callable[..., Boundary], over: Array
    ) -> list[Boundary]:
        """Its part of a rule round the water, for points that lie `over` these φ.

        `sampled((x, y, τ, θ), ψ)` makes one from values at the nodes.
        """
        return []

    def under_pressure(self) -> "AbstractBed":
        """The same bed, below a surface that sets the origin."""
        return self

    def stretch(self, theory: LongWave) -> LongWave:
        """The theory, with the potential along this bed. Raises ValueError if it cannot pass."""
        return theory


class AbstractWeir(AbstractBed):
    """A bed over which a stream may go critical."""

    has_hollows: ClassVar[bool] = True

    @abc.abstractmethod
    def crest(self) -> tuple[float, float]:
        """Its greatest rise and its last, in its own lengths. The numbers are known."""

    @abc.abstractmethod
    def track(self, grid: AbstractGrid, unit: Array | float) -> Track: ...

    @abc.abstractmethod
    def guess(
        self,
        grid: AbstractGrid,
        state: State,
        track: Track,
        phi: Array,
        froude: Array,
        unit: Array | float,
    ) -> State:
        """With its own unknowns, if the track lies at these φ.

        The state's τ is that of long-wave theory, and its θ is the bed's. It may amend those.
        """


class Surface(Part):
    """A free surface."""

    sets_origin: ClassVar[bool] = False  # whether x = 0 is its point φ = 0
    round_off: ClassVar[float] = 1.0  # in its terms, over that of a given pressure
    breaking: ClassVar[float] = (
        0.07  # a crest's speed squared, below which it is what stalls a flow
    )

    def induced(self, stream: Stream) -> Nodes | None:
        """What bodies add to the surface's speed, as a share of it, if there are any.

        It is costly, so it is worked out once for each stream. The preconditioner holds it fixed.
        """
        return None

    def localised(self, stream: Stream) -> "Surface":
        """For the preconditioner: about this stream, a pressure that each node alone decides."""
        return self

    def velocity(self, stream: Stream) -> Callable[[Point, Point, Point], Point]:
        """u − iv in the water, from z, its point in the mesh's plane, and that map's slope."""
        return lambda z, w, slope: slope

    def streamline(self, stream: Stream) -> Callable[[Point], Point]:
        """A point of the mesh's plane on the streamline of this potential, and near it."""
        return lambda w: w

    def pressure_at(self, x: Array, phi: Callable[[], Array]) -> Array:
        """At these points, whose potentials are `phi()`."""
        return xp.zeros_like(x)


class Inlet(Part):
    """A uniform stream."""

    walled: ClassVar[bool] = False  # whether a wall lies upstream of the first node

    def start(
        self, froude: Array, fraction: Array | float, unit: Array | float
    ) -> tuple[Array | float, Array | float]:
        """τ and θ at the first node."""
        return 0.0, 0.0

    def landmarks(self, state: State) -> Array:
        """Potentials throughout the water upstream, if the surface is no guide to that."""
        return xp.zeros(0, complex)

    def error(self, angle: Array) -> Array:
        """Relative, if the first cell spans so many radians of a wave."""
        return 0 * angle

    def trimmed(self, layout: Layout) -> Layout:
        return layout


class AbstractRegime(Part):
    """How the Froude number is fixed."""

    # If not, `guess` is no solution, and the fraction takes away the residual that it leaves.
    grows_from_rest: eqx.AbstractClassVar[bool]

    @abc.abstractmethod
    def froude(self, state: State) -> Array: ...

    @abc.abstractmethod
    def theory(self, structure: Part) -> LongWave:
        """Raises ValueError if there is no such flow past it."""

    def unit(self, state: State) -> Array | float:
        return 1.0

    def derived(self, figures: Mapping[str, Array]) -> Array | float:
        """A number that users take from the figures, and that may magnify their errors."""
        return 1.0

    def starts_in_regime(self, state: State) -> Array | bool:
        return True

    def approaching(self, fraction: Array) -> Self:
        """Itself on the way, under a fraction of the forcing."""
        return self

    def guess(self, grid: AbstractGrid, structure: Part, state: State) -> State:
        return state


class GivenFroude(AbstractRegime):
    number: Array
    grows_from_rest: ClassVar[bool] = True

    def froude(self, state: State) -> Array:
        return self.number

    def theory(self, structure: Part) -> LongWave:
        return LongWave(float(np.asarray(self.number)))


def require_origin(mesh: Mesh, what: str) -> Mesh:
    ends = known(grid_of(mesh).ends)
    if ends is not None and not ends.start < 0 < ends.stop:
        raise ValueError(
            f"The mesh must hold the {what} at φ = 0, but outside its absorbing ends it runs "
            f"from {ends.start:.4g} to {ends.stop:.4g}."
        )
    return mesh
