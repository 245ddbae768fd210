"""Deep water under a patch of pressure."""

import math
from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._discrete.layout import Layout
from .._discrete.mesh import Mesh
from .._discrete.resolution import stencil_error
from .._discrete.stencils import Nodes, average, difference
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
from .shapes import Gaussian, Shape, as_shape, survey, trace, varying_part

_FAR_UPSTREAM = -1e6


class Pressure(AbstractDeepProblem):
    """Deep water under the surface pressure p = strength · shape(s), over ρU².

    s is the velocity potential φ, or x with `coordinate="x"`. The default shape is exp(−s²).
    Lengths are in the patch's width L, and `froude` is U/√(gL).
    """

    froude: Float[Array, ""]
    strength: Float[Array, ""]
    shape: Shape
    coordinate: str = eqx.field(static=True)

    def __init__(
        self,
        *,
        froude: ArrayLike,
        strength: ArrayLike,
        shape: Shape | None = None,
        coordinate: Literal["phi", "x"] = "phi",
    ) -> None:
        if coordinate not in ("phi", "x"):
            raise ValueError(f'coordinate must be "phi" or "x", but got {coordinate!r}.')
        self.froude, self.strength = as_real(froude, "froude"), as_real(strength, "strength")
        self.shape = Gaussian() if shape is None else as_shape(shape)
        self.coordinate = coordinate

    def _requirements(self) -> list[Requirement]:
        strength = Requirement("strength", self.strength, finite(self.strength), "finite")
        return [positive("froude", self.froude), strength]

    def _adapt(self, mesh: Mesh) -> Mesh:
        ends = known(mesh._ends)
        if ends is not None and isinstance(self.shape, Gaussian) and not ends.start < 0 < ends.stop:
            raise ValueError(
                "The mesh must hold the pressure patch at φ = 0, but outside its absorbing ends "
                f"it runs from {ends.start:.4g} to {ends.stop:.4g}."
            )
        return mesh

    def _layout(self, waves: float) -> Layout:
        wavelength, patch = linear_wavelength(self.froude), survey(trace(self.shape))
        k = 2 * math.pi / wavelength
        slope = 2 * abs(float(self.strength)) * patch.slope_transform(k)
        # The upstream end launches a false wave in proportion to the local disturbance, so faint
        # true waves need a longer absorber.
        faintness = 1e-8 + patch.slope_transform(k) / (1e-300 + np.ptp(patch.values))
        extra = max(0.0, -math.log(faintness) - 1)
        return Layout(
            start=patch.s[0] - (4 + extra / 2) * wavelength,
            stop=patch.s[-1] + max(FREE_WAVES + extra, waves) * wavelength,
            absorb=((ABSORBING_WAVES - 2 + extra) * wavelength, ABSORBING_WAVES * wavelength),
            spacing=min(wavelength / _nodes_per_wave(slope / math.pi), 1.5 / patch.wavenumber),
        )

    def _argument(self, mesh: Mesh, state: State) -> Nodes:
        return mesh._nodes if self.coordinate == "phi" else abscissa(mesh, state)

    def _forcing(self, mesh: Mesh, state: State, fraction: Array) -> Forcing:
        s = self._argument(mesh, state)
        if mesh.order == 2:  # the paper differentiates the shape exactly
            change = jax.jvp(self.shape, (average(s, 2),), (difference(s, 2),))[1]
        else:
            change = difference(self.shape(s), mesh.order)
        return Forcing(pressure_slope=fraction * self.strength * change / mesh._spacing)

    def _describe(self, mesh: Mesh, state: State) -> Description:
        shape = self.shape(self._argument(mesh, state))
        # The undisturbed surface, y = 0, lies under the pressure that acts far upstream.
        ambient = jax.lax.stop_gradient(self.shape(jnp.array(_FAR_UPSTREAM)))
        level = (
            jnp.isfinite(ambient) & (ambient != 0) & (abs(shape[0] - ambient) < abs(ambient) / 2)
        )
        pressure = self.strength * (shape - jnp.where(level, shape[0], 0.0))
        rise = jnp.exp(-state.tau) * jnp.sin(state.theta)
        return Description(
            x=abscissa(mesh, state),
            y=surface_height(self.froude, state.tau, pressure),
            drag=-jnp.trapezoid(pressure * rise) * mesh._spacing,
            forced=varying_part(mesh._nodes, shape),
            roughness=stencil_error(shape - shape[0], mesh.order),
        )

    def _drag(self, flow: Description, amplitude: Array, wavelength: Array) -> Array:
        # The absorbers also drag on the tail of the local disturbance. That is slight, but faint
        # waves carry less still, so their drag is taken from Stokes's expansion.
        slope = 2 * jnp.pi * amplitude / wavelength
        faint = (slope < 0.02) & (amplitude < 0.1 * jnp.max(jnp.abs(flow.y)))
        amplitude, wavelength = jnp.where(faint, amplitude, 0.0), jnp.where(faint, wavelength, 1.0)
        stokes = amplitude**2 * (1 - 1.5 * (2 * jnp.pi * amplitude / wavelength) ** 2)
        return jnp.where(faint, stokes / (4 * self.froude**2), flow.drag)

    def _limit(self, fraction: float) -> str:
        return f"The last solution was at strength = {fraction * self.strength:.4g}. Try less."


def _nodes_per_wave(steepness: float) -> float:
    """Enough for six figures at a steepness that linear theory predicts, which runs low."""
    return 20 + 110 * min(steepness / 0.08, 1.0) ** 3
