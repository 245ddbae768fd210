"""What the deep-water flows share."""

import math

import jax.numpy as jnp
from jaxtyping import Array

from .._discrete.interior import Interior, Line, streamline
from .._discrete.kernels import AbstractKernel, DeepKernel
from .._discrete.mesh import Mesh
from .._discrete.stencils import Nodes
from .._discrete.system import State
from .._numerics.interpolation import interpolate
from .base import AbstractProblem

FREE_WAVES = 16
ABSORBING_WAVES = 8


class AbstractDeepProblem(AbstractProblem):
    def _kernel(self) -> AbstractKernel:
        return DeepKernel()

    def _interior(self, mesh: Mesh, state: State) -> Interior:
        return Line(self._kernel(), mesh, state.tau, state.theta)


def linear_wavelength(froude: Array) -> float:
    return 2 * math.pi * float(froude) ** 2


def abscissa(mesh: Mesh, state: State) -> Nodes:
    """x on the surface, equal to φ at φ = 0, or at the nearer end of a mesh that omits it."""
    x, _ = streamline(mesh, state.tau, state.theta)
    origin = jnp.clip(0.0, mesh.start, mesh.stop)
    return x - interpolate(x, mesh._index(origin)[None])[0] + origin
