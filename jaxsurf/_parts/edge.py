"""An inlet at the edge of a flat plate, where θ ~ √φ.

Close to the edge τ is constant, and with no correction the nodes take the values whose generating
function is z (1 − z)^(−3/2). That is a square root moved by a quarter of a cell, an O(h) error,
and it exerts a false point force of O(h²). Multiplying by a quadratic P(z) with P(1) = 1 removes
both. P′(1) = −1/4 undoes the move. The force is the residue at α = 0 of |P(e^{iα})|² over
(2 sin(α/2))³, which P″(1) = 7/16 cancels. The integral of those values is constant but for the
first two midpoints, where it is a multiple of θ at the first free node.
"""

import math
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._internal.tracing import known, xp
from .._mesh.grid import AbstractGrid
from .._mesh.layout import Density, Focus, Layout
from .._mesh.mesh import Mesh, without_upstream_absorber
from .._mesh.stencils import Midpoints
from .hydraulics import LongWave
from .part import Inlet
from .records import Need, Report, Stream

_CORRECTION = np.array([-23 / 94, 7 / 47])  # those two multiples
# The edge's error is of third order in its spacing over the wavelength, and this leaves 1e-9.
_FOCUS = Focus(0.0, width=2.0**-12, nodes=6.0)  # in wavelengths


def edge_term(grid: AbstractGrid, turn: Array) -> Midpoints | float:
    """For Cauchy's equation on a line that has turned so much by its first free node."""
    if grid.order == 2:  # the paper leaves the edge as it is
        return 0.0
    return jnp.pad(_CORRECTION * turn, (0, grid.n - 3))


def edge_tau(height: Array, froude: Array) -> Array:
    """By Bernoulli's equation."""
    return xp.log1p(-2 * height / froude**2) / 2


class AbstractEdge(Inlet):
    """The end of a wall above the water, at φ = 0."""

    name: eqx.AbstractClassVar[str]
    walled: ClassVar[bool] = True

    @property
    def source_depth(self) -> float:
        return 0.0

    def cauchy_term(self, stream: Stream) -> Midpoints | float:
        return edge_term(stream.grid, stream.state.theta[1] - stream.state.theta[0])

    def trimmed(self, layout: Layout) -> Layout:
        return layout._replace(start=0.0, absorb=(0.0, layout.absorb[1]))

    def adapt(self, mesh: Mesh) -> Mesh:
        if (start := known(mesh.start)) not in (None, 0):
            raise ValueError(
                f"A {self.name}'s mesh must have start = 0, at its edge, but got {start}."
            )
        return without_upstream_absorber(mesh)


class Edge(AbstractEdge):
    offset: Any  # the plate's y

    name: ClassVar[str] = "plate"

    def start(
        self, froude: Array, fraction: Array | float, unit: Array | float
    ) -> tuple[Array, float]:
        return edge_tau(self.offset * fraction, froude), 0.0

    def report(self, stream: Stream) -> Report:
        edge = stream.grid.start
        return Report(drag=1 / (2 * stream.froude**2), forced=(edge, edge))

    def need(self, theory: LongWave) -> Need:
        wavelength = 2 * math.pi / theory.wavenumber
        focus = _FOCUS._replace(width=_FOCUS.width * 2 ** round(math.log2(wavelength)))
        # Momentum makes the amplitude of small waves √2 times the plate's offset.
        # They steepen a tenth less than a patch's do, which `Need` is made for.
        steepness = 0.9 * 2 * math.sqrt(2) / wavelength
        return Need(0.0, 2 * wavelength, Density(0.0, (focus,)), steepness=steepness)

    def error(self, angle: Array) -> Array:
        return angle**3 / 2

    def advice(self, fraction: float, froude: float) -> str:
        # A smaller offset at one speed is the same flow as a larger Froude number.
        equivalent = froude / math.sqrt(fraction)
        return f"The last solution was the flow at froude = {equivalent:.4g}. Try more."
