"""Water with no bed."""

import functools
import math
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .._mesh.ends import SLOW_MODES, smooth_step
from .._mesh.grid import AbstractGrid
from .._mesh.layout import Layout, uniform
from .._mesh.products import SHORTEST, AbstractCauchyKernel
from .._mesh.stencils import Midpoints, Nodes
from .._numerics.control import namespace
from .._numerics.exponentials import exact_weights
from .hydraulics import LongWave
from .part import AbstractWater
from .records import Need, Products, Stream
from .stokes import crest, off_current

_FREE_WAVES = 16  # after which the current, 1/φ, is smooth enough for six figures
_CLEAR_WAVES = 3  # upstream, where the local disturbance falls like 1/φ³
_ABSORBING_WAVES = (8, 8)  # so that the shorter twin's still damp a wave 3000-fold
_NEAR_THE_FOLD = (0.12, 0.128)  # in steepness; a train folds at 0.129
_FAINT_SLOPE = 0.02  # below which Stokes's expansion gives the drag to 1e-9
_FAINT_SHARE = 0.1  # of the local disturbance; the absorbers' drag is slight beside larger waves'
# The level returns like 1/φ, which acts on the forcing as half of that return would at the end.
# Upstream the inlet makes all of it at once, and the half is taken back a fifth of the way in.
_TAILS = np.pad([0.5 * 0.8**2, 0.5], (0, SLOW_MODES - 1))
# A faster current also flattens the waves, which undoes part of the level's fall: this many times
# the mean of τ². It is the value that best gives the exact waves behind a plate.
_FLATTENING = 5.0
_RATES = np.append(0.0, np.geomspace(0.3, 20 / SHORTEST, 90))  # in a ratio that reaches 1e-13


@functools.cache
def _weights() -> np.ndarray:
    return exact_weights(lambda s: 1 / (np.pi * s), _RATES, SHORTEST, 1.0)


class DeepKernel(AbstractCauchyKernel):
    """K(s) = 1/(πs)."""

    def decaying(self, s: Array) -> Array:
        return 1 / (jnp.pi * s)

    def constants(self) -> tuple[Array, Array]:
        return jnp.zeros(()), jnp.zeros(())

    def exponentials(self, length: Array) -> tuple[Array, Array]:
        return jnp.divide(_RATES, length), jnp.divide(_weights(), length)

    def antiderivative(self, s: Array) -> Array:
        return jnp.log(jnp.abs(s)) / jnp.pi

    def inside(self, along: Array, below: Array) -> Array:
        return lax.complex(along, -below + 0 * along) / (jnp.pi * (along**2 + below**2))

    def tail(self, along: Array, below: Array) -> Array:
        return -jnp.log(lax.complex(along, below + 0 * along)) / jnp.pi


class DeepWater(AbstractWater):
    length_name: ClassVar[str] = "L"
    lowest_psi: ClassVar[float] = -math.inf
    response: ClassVar[tuple[float, float]] = (-1.0, 2.0)
    keeps_its_speed: ClassVar[bool] = True
    window_power: ClassVar[int] = 1  # the fit needs the whole range of the current

    @property
    def kernel(self) -> DeepKernel:
        return DeepKernel()

    def products(self, grid: AbstractGrid) -> Products:
        # The paper's scheme has no absorbers.
        slow_modes = grid.ends.slow_modes(grid.nodes) if grid.order > 2 else None
        return Products(grid.cauchy(self.kernel), slow_modes=slow_modes)

    def surface_angle(self, stream: Stream) -> Nodes:
        """In deep water a slope of the mean level is felt far away, like 1/distance.

        The level shifts where steep waves are damped, so its slope there is taken out. The true
        level, −F² τ, goes on returning to 0 beyond each end, and that much is put back.
        """
        weights, (tau, theta, *_) = stream.grid.weights, stream.state
        if stream.products.slow_modes is None:
            return theta
        modes, shares = stream.products.slow_modes
        current, waves = modes @ (weights * tau), modes @ (weights * tau**2)
        level = -(stream.froude**2) * current * (1 - _FLATTENING * waves)
        return theta - (level * _TAILS + shares @ (weights * theta)) @ modes

    def wavenumber(self, inertia: Any) -> Any:
        return 1 / inertia

    def mean_current(self, grid: AbstractGrid, tau: Nodes) -> Midpoints:
        return jnp.zeros(1)

    def layout(self, theory: LongWave, need: Need, waves: float) -> Layout:
        wavelength = 2 * math.pi / theory.wavenumber
        # The upstream end launches a false wave in proportion to the local disturbance, so faint
        # true waves need a longer absorber.
        extra = max(0.0, -math.log(need.faintness) - 1)
        left, right = _ABSORBING_WAVES
        own = uniform(wavelength / nodes_per_wave(need.steepness))
        return Layout(
            need.low - (_CLEAR_WAVES + extra / 2) * wavelength,
            need.high + max(_FREE_WAVES + extra, waves) * wavelength,
            ((left + extra) * wavelength, right * wavelength),
            own.joined(need.density),
            need.cause if need.density.rate > own.rate else f"its waves are {wavelength:.3g} long",
            core=(need.low, need.high),
        )

    def length_order(self, steepness: float) -> float:
        # The ends' levelling leaves a little over 2.5. But the current, 1/φ, moves a train's fold.
        return float(np.interp(np.nan_to_num(steepness), _NEAR_THE_FOLD, (2.5, 1.0)))

    def is_at_its_fold(self, steepness: float) -> bool:
        return steepness >= _NEAR_THE_FOLD[1]

    def clearance(self, wavenumber: Array) -> float:
        return 4.0

    def fading(self, wavenumber: Array, distance: Array) -> Array:
        return (1 + wavenumber * distance) ** -2

    def far_size(self, size: Array, current: Array, weights: Array, levelled: Array) -> Array:
        """A wave rides on a mean current that dies away like 1/φ."""
        xp = namespace(size)
        # Taking every crest and every trough in turn cancels the slope of the mean level.
        carried = off_current(size, current, weights**3 / xp.sum(weights**3))
        # A user's mesh may be short, or cut off, and then its waves are not quite periodic ones.
        fitted = self._fit(xp.log(size[:, ::2]), current[::2], weights[::2] / xp.sum(weights[::2]))
        return xp.where(levelled, carried, xp.exp(fitted))

    def far_crest(self, amplitude: Array, steepness: Array) -> Array:
        return crest(amplitude, steepness)

    def _fit(self, logs: Array, current: Array, weights: Array) -> Array:
        """A quadratic in the measured current, carried to zero."""
        xp = namespace(logs)
        logs -= xp.outer(xp.array(self.response), current)
        mean, square = xp.stack([current, current**2]) @ weights
        unit = xp.sqrt(square + 1e-60)
        t, origin = (current - mean) / unit, -mean / unit
        variance, skew = xp.stack([t**2, t**3]) @ weights
        # The floors hold the fit to linear theory where the current hardly varies.
        skew /= variance + 1e-7
        bend, bend_at_origin = t**2 - skew * t - variance, origin**2 - skew * origin - variance
        sums = xp.vstack([logs, bend]) @ xp.stack([weights, weights * t, weights * bend], axis=1)
        linear, quadratic = sums[:2, 1] / (variance + 1e-7), sums[:2, 2] / (sums[2, 2] + 1e-6)
        return sums[:2, 0] + linear * origin + quadratic * bend_at_origin

    def far_drag(self, drag: Array, size: Array, froude: Array, y: Nodes) -> Array:
        xp = namespace(size)
        # The absorbers also drag on the tail of the local disturbance. That is slight, but faint
        # waves carry less still, so their drag is taken from Stokes's expansion.
        measured = ~xp.isnan(size[0])
        amplitude, wavelength = xp.where(measured, size, 1.0)
        slope, share = (
            2 * xp.pi * amplitude / wavelength,
            amplitude / (xp.max(xp.abs(y)) + 1e-100),
        )
        faint = smooth_step(2 - 2 * slope / _FAINT_SLOPE) * smooth_step(
            2 - 2 * share / _FAINT_SHARE
        )
        stokes = amplitude**2 * (1 - 1.5 * slope**2 - 19 / 12 * slope**4) / (4 * froude**2)
        return (1 - measured * faint) * drag + measured * faint * stokes


def nodes_per_wave(steepness: float) -> float:
    """Enough for six figures at a steepness that linear theory predicts, which runs low."""
    share = min(steepness / 0.08, 1.0)  # at which a patch's waves are close to their fold
    return 22 + 24 * share + 105 * share**4
