"""A wall that ends at a lip, at φ = 0, and the free line that leaves it.

The wall is taken to lie below the water, and its last face to run on for ever. Only the line's
`turn` away from that direction is integrated, and so nothing is singular at the lip but √φ.
"""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._mesh.grid import AbstractGrid
from .._mesh.mesh import Mesh
from .._numerics.interpolation import interpolate
from .channel import ChannelKernel
from .corners import Corners
from .mapped_bed import Face, Rule

# What one side of a lip adds to τ on the other is smooth in the logarithm of the distance.
_NEAREST, _STEP = 1e-10, 0.15
DISTANCES = _NEAREST * np.exp(np.arange(0, math.log(14 / _NEAREST), _STEP))
FEWEST_NODES = 513  # no other flow shares a lip's programs, so a small mesh loses nothing

Table = Float[Array, " distances"]


def looked_up(table: Table, distance: Array) -> Array:
    return interpolate(table, jnp.log(jnp.maximum(distance / _NEAREST, 1.0)) / _STEP)


def onto_the_wall(line: AbstractGrid) -> Float[Array, "distances nodes"]:
    """It takes the line's turn to its part of τ, at each of the `DISTANCES` before the lip."""
    kernel = ChannelKernel()
    rule = kernel.decaying(line.nodes[None, :] + DISTANCES[:, None]) * line.weights[None, :]
    return rule.at[:, -1].add(-kernel.antiderivative(line.stop + DISTANCES))


class Wall(Corners):
    """The τ of its faces has the free line's part too."""

    from_line: Table

    @property
    def onward(self) -> Array:
        return self.angles[-1]

    def face(self, i: Array, rule: Rule) -> Face:
        face = super().face(i, rule)
        # The corners' distances are over `size`, which cancels only if their turns add up to 0.
        scale = self.onward / jnp.pi * jnp.log(jnp.pi * self.size)
        return face._replace(tau=face.tau + scale + looked_up(self.from_line, -face.phi))


def require_high_order(mesh: Mesh) -> Mesh:
    if mesh.order == 2:
        raise ValueError("A flow that leaves a lip needs a mesh of order 4 or more, but got 2.")
    return mesh
