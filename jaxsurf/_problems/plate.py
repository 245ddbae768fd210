"""Deep water leaving a semi-infinite flat plate."""

import math
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._discrete.edge import EDGE_WEIGHTS
from .._discrete.layout import Layout
from .._discrete.mesh import Mesh
from .._discrete.system import Forcing, State
from .._numerics.values import as_real, finite, known
from .base import Description, Requirement, positive, surface_height
from .deep import (
    ABSORBING_WAVES,
    FREE_WAVES,
    AbstractDeepProblem,
    abscissa,
    linear_wavelength,
)

_NODES_PER_WAVE = 700  # for six figures, which the edge makes costly


class Plate(AbstractDeepProblem):
    """Deep water leaving the edge, at x = 0, of a flat plate at y = +1 (`raised`) or y = −1.

    Lengths are in the plate's offset L, and `froude` is U/√(gL). A mesh for it starts at φ = 0,
    and has no upstream absorber.
    """

    froude: Float[Array, ""]
    raised: bool = eqx.field(static=True)
    _order_limit: ClassVar[float] = 2.7  # θ ~ √φ at the edge: third order, less a logarithm

    def __init__(self, *, froude: ArrayLike, raised: bool = True) -> None:
        if not isinstance(raised, bool | np.bool_):
            raise ValueError(f"raised must be True or False, but got {raised!r}.")
        self.froude, self.raised = as_real(froude, "froude"), bool(raised)

    def _requirements(self) -> list[Requirement]:
        if not self.raised:
            return [positive("froude", self.froude)]
        holds = (self.froude > math.sqrt(2)) & finite(self.froude)
        reason = "finite and above √2 = 1.414, or the stream cannot rise to a raised plate"
        return [Requirement("froude", self.froude, holds, reason)]

    def _adapt(self, mesh: Mesh) -> Mesh:
        if known(mesh.start) not in (None, 0):
            raise ValueError(
                f"A plate's mesh must have start = 0, at its edge, but got {known(mesh.start)}."
            )
        return mesh._replace(absorb=(0.0, mesh.absorb[1]))

    def _layout(self, waves: float) -> Layout:
        wavelength = linear_wavelength(self.froude)
        return Layout(
            start=0.0,
            stop=max(FREE_WAVES + 2, waves) * wavelength,
            absorb=(0.0, ABSORBING_WAVES * wavelength),
            spacing=wavelength / _NODES_PER_WAVE,
            margin=0.3,
        )

    def _inlet_tau(self, fraction: Array) -> Array:
        return jnp.log1p((-2 if self.raised else 2) * fraction / self.froude**2) / 2

    def _forcing(self, mesh: Mesh, state: State, fraction: Array) -> Forcing:
        if mesh.order == 2:  # the paper leaves the edge as it is
            return Forcing()
        edge = jnp.pad(EDGE_WEIGHTS * state.theta[1], (0, mesh.n - 3))
        return Forcing(bed_term=edge)

    def _describe(self, mesh: Mesh, state: State) -> Description:
        return Description(
            x=abscissa(mesh, state),
            y=surface_height(self.froude, state.tau),
            drag=1 / (2 * self.froude**2),
            forced=(mesh.start, mesh.start),
        )

    def _limit(self, fraction: float) -> str:
        # A smaller offset at one speed is the same flow as a larger Froude number.
        equivalent = self.froude / math.sqrt(fraction)
        return f"The last solution was the flow at froude = {equivalent:.4g}. Try more."
