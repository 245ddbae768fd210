"""A stream that passes from subcritical to supercritical over a bed.

The Froude number is the second scalar unknown, as a logarithm. With β = −1 its equation would be
θ = 0 at the last node, but the surface block of the Jacobian would then hold a mode that grows
exponentially down the mesh. So β = +1, and the further equation is that τ vanishes upstream.
"""

from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .._discrete.kernels import fft_length
from .._discrete.layout import Layout
from .._discrete.mesh import Mesh
from .._discrete.system import Forcing, State
from .base import Description, Requirement
from .bed import AbstractSmoothBed, bed_layout, require_submerged
from .hydraulics import critical_froude, depth
from .shapes import Shape, Survey, as_shape

_BLUR = 0.6  # in φ; the surface does not follow a bed's detail that is shorter than the depth


class HydraulicFall(AbstractSmoothBed):
    """The flow that goes critical over a smooth bed, as at a weir. Its Froude number is a result.

    `shape(x)` is the bed's height, and is measured from its own upstream level. Lengths are in
    the upstream depth.
    """

    shape: Shape
    _rest_is_exact: ClassVar[bool] = False

    def __init__(self, *, shape: Shape) -> None:
        self.shape = as_shape(shape)

    def _requirements(self) -> list[Requirement]:
        return []

    def _froude(self, state: State) -> Array:
        return jnp.exp(state.scalars[1])

    def _ends_supercritical(self) -> Array:
        return jnp.array(True)

    def _long_wave_froude(self, mesh: Mesh) -> Array:
        heights = self.shape(mesh._nodes)
        return critical_froude(jnp.max(heights) - heights[0], jnp)

    def _bed_in_depths(self) -> Survey:
        return self._survey()

    def _checked_bed(self) -> Survey:
        bed = self._bed_in_depths()
        require_submerged(bed)
        if bed.values.max() <= 1e-6 * np.ptp(bed.values):
            raise ValueError(
                "A stream goes critical over a crest, but this bed never rises above its "
                "upstream level."
            )
        return bed

    def _layout(self, waves: float) -> Layout:
        bed = self._checked_bed()
        froude = float(critical_froude(bed.values.max()))
        depths = depth(froude, bed.values, np.arange(len(bed.s)) > np.argmax(bed.values))
        return bed_layout(bed, froude, depths, waves, falls=True)

    def _rest(self, mesh: Mesh) -> State:
        """Long-wave theory, blurred. There is no fall over no bed to continue from."""
        phi, h, n = mesh._nodes, mesh._spacing, mesh.n
        froude = self._long_wave_froude(mesh)
        state = State(phi, phi, phi, jnp.stack([0.0, jnp.log(froude)]))
        # The nodes serve first as samples of x.
        rise, slope = jax.jvp(lambda x: self._height(state, x), (phi,), (jnp.ones(n),))
        speed = 1 / depth(froude, rise - rise[0], jnp.arange(n) > jnp.argmax(rise), jnp)
        potential = mesh.start + h * jnp.cumsum(speed)
        tau, slope = jax.vmap(jnp.interp, (None, None, 0))(
            phi, potential, jnp.stack([jnp.log(speed), slope])
        )
        blur = jnp.exp(-((2 * jnp.pi * jnp.fft.rfftfreq(fft_length(n)) * _BLUR / h) ** 2) / 2)
        change = jnp.fft.irfft(jnp.fft.rfft(jnp.asarray(jnp.gradient(tau)), fft_length(n)) * blur)[
            :n
        ]
        tau = jnp.cumsum(change)
        theta = -jnp.arctan(froude**2 * jnp.exp(3 * tau) * change / h)
        constant = -h * jnp.sum(theta)
        guess = State(tau, theta, jnp.arctan(slope), state.scalars.at[0].set(constant))
        return lax.stop_gradient(guess)

    def _bed_forcing(self, mesh: Mesh, state: State, fraction: Array) -> Forcing:
        upstream = state.scalars[0] + jnp.trapezoid(state.theta) * mesh._spacing
        return (
            super()._bed_forcing(mesh, state, jnp.ones(()))._replace(scalar_equations=(upstream,))
        )

    def _chokes(self, flow: Description) -> Array:
        return jnp.array(False)

    def _limit(self, fraction: float) -> str:
        return (
            "A fall needs one clear crest, a bed that comes down again after it, and no waves "
            "that break. Try a smoother bed."
        )
