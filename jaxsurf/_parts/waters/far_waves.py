"""How each kind of water carries a disturbance and its waves far downstream."""

import abc
import math
from typing import ClassVar

import numpy as np
from jaxtyping import Array

from ..._internal.tracing import xp
from ..._mesh.ends import smooth_step
from ..._mesh.stencils import Nodes
from . import stokes
from .meshing import NEAR_THE_FOLD

_FAINT_SLOPE = 0.02  # below which Stokes's expansion gives the drag to 1e-9
_FAINT_SHARE = 0.1  # of the local disturbance; the absorbers' drag is slight beside larger waves'


class AbstractFarWaves(abc.ABC):
    # d log(amplitude, wavelength)/dδ of small waves on a current e^δ that dies away downstream.
    response: ClassVar[tuple[float, float]]
    window_power: ClassVar[int]  # of the sin² that weighs the waves of a train

    @abc.abstractmethod
    def fading(self, wavenumber: Array, distance: Array) -> Array:
        """The share of a local disturbance that is left at this distance, among waves."""

    @abc.abstractmethod
    def size(self, size: Array, current: Array, weights: Array, levelled: Array) -> Array:
        """The amplitude and wavelength far downstream, from those of each wave and its mean τ.

        The waves run from crest to crest, and in between from trough to trough.
        """

    def settling(self, inertia: Array) -> Array:
        """The φ over which the level returns by a factor e, if it does so exponentially; or 0."""
        return 0 * inertia

    def crest(self, amplitude: Array, steepness: Array) -> Array | float:
        """The height of the crests far downstream, if they may still be rising toward it."""
        return -math.inf

    def drag(self, drag: Array, size: Array, froude: Array, y: Nodes) -> Array:
        """The drag, given the size of the waves far downstream between absorbing ends (or NaN)."""
        return drag

    def is_at_its_fold(self, steepness: float) -> bool:
        """Whether a train whose far waves are so steep can carry no more."""
        return False


class DeepFarWaves(AbstractFarWaves):
    response: ClassVar[tuple[float, float]] = (-1.0, 2.0)
    window_power: ClassVar[int] = 1  # the fit needs the whole range of the current

    def fading(self, wavenumber: Array, distance: Array) -> Array:
        return (1 + wavenumber * distance) ** -2

    def size(self, size: Array, current: Array, weights: Array, levelled: Array) -> Array:
        """A wave rides on a mean current that dies away like 1/φ."""
        # Taking every crest and every trough in turn cancels the slope of the mean level.
        carried = stokes.off_current(size, current, weights**3 / xp.sum(weights**3))
        # A user's mesh may be short, or cut off, and then its waves are not quite periodic ones.
        fitted = self._fit(xp.log(size[:, ::2]), current[::2], weights[::2] / xp.sum(weights[::2]))
        return xp.where(levelled, carried, xp.exp(fitted))

    def _fit(self, logs: Array, current: Array, weights: Array) -> Array:
        """A quadratic in the measured current, carried to zero."""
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

    def crest(self, amplitude: Array, steepness: Array) -> Array:
        return stokes.crest(amplitude, steepness)

    def is_at_its_fold(self, steepness: float) -> bool:
        return steepness >= NEAR_THE_FOLD[1]

    def drag(self, drag: Array, size: Array, froude: Array, y: Nodes) -> Array:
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
        expansion = amplitude**2 * (1 - 1.5 * slope**2 - 19 / 12 * slope**4) / (4 * froude**2)
        return (1 - measured * faint) * drag + measured * faint * expansion


class ChannelFarWaves(AbstractFarWaves):
    response: ClassVar[tuple[float, float]] = (0.0, 0.0)  # the current settles within a few depths
    window_power: ClassVar[int] = 6  # waves settle as fast, so only those far from the ends count

    def fading(self, wavenumber: Array, distance: Array) -> Array:
        return xp.exp(-np.pi * distance)

    def size(self, size: Array, current: Array, weights: Array, levelled: Array) -> Array:
        return xp.exp(xp.log(size[:, ::2]) @ weights[::2] / xp.sum(weights[::2]))

    def settling(self, inertia: Array) -> Array:
        """Above critical flow it is 1/`decay_rate` in both limits, and close to that between."""
        return xp.where(inertia > 1, xp.sqrt(1 / (3 * abs(inertia - 1)) + 4 / np.pi**2), 1 / np.pi)
