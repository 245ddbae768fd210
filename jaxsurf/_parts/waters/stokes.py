"""Carrying a deep-water wave off the current that it rides on, by the exact periodic waves.

A steady wave on a slowly varying current c keeps its flux of action, c⁶ f(s), and has a wavelength
in proportion to c²/C²(s), where s is its steepness. f has a greatest value, at the fold of a
plate's branch, so it is held as f/f_max = v (2 − v), in which v rises steadily through that fold.
"""

import numpy as np
from jaxtyping import Array, Float

from ..._internal.tracing import xp
from ..._numerics.control import iterate

_STEEPEST = 0.131  # of the series, which is just past the fold
_MOST_FLUX = 1.03  # a finite train's fold overshoots f_max, and stands for the wave that has it
# Chebyshev series in s² of v/s², of C², and of (crest/amplitude − 1)/s, from Babenko's equation.
_SERIES = np.array(
    [
        [62.4279332074, 1.08959740429, 1.82964099991],
        [-2.04894930799, 9.09524898226e-2, 0.296216595196],
        [0.638954253677, 1.04008925871e-3, 4.58115345929e-2],
        [0.120370367493, -4.75202629008e-4, 1.07237960623e-2],
        [3.28113807574e-2, -2.25062606074e-4, 2.96655355874e-3],
        [8.86921500326e-3, -9.04012395246e-5, 8.98501366672e-4],
        [2.34281634353e-3, -3.56313323346e-5, 2.87054422696e-4],
        [5.55136083748e-4, -1.41009802951e-5, 9.46674691410e-5],
        [9.02899656562e-5, -5.62570289762e-6, 3.17591090985e-5],
        [-1.25558789085e-5, -2.26214162664e-6, 1.07126004972e-5],
        [-2.39841956404e-5, -9.15683181966e-7, 3.59251169479e-6],
        [-1.72826920719e-5, -3.72609928693e-7, 1.18191880977e-6],
        [-1.01233649345e-5, -1.52224138227e-7, 3.74068670964e-7],
        [-5.41779639971e-6, -6.23624271091e-8, 1.09855212630e-7],
    ]
)
_POWERS = np.stack([np.polynomial.chebyshev.cheb2poly(series)[::-1] for series in _SERIES.T])


def _at(series: int, squared: Array) -> Array:
    return xp.polyval(_POWERS[series], 2 * xp.minimum(squared / _STEEPEST**2, 1.0) - 1)


def crest(amplitude: Array, steepness: Array) -> Array:
    """Its height above the undisturbed level."""
    return amplitude * (1 + steepness * _at(2, steepness**2))


def off_current(size: Float[Array, "2 waves"], current: Array, weights: Array) -> Float[Array, "2"]:
    """The amplitude and wavelength at speed 1 of waves at speeds exp(`current`), or NaN."""
    squared = (2 * size[0] / size[1]) ** 2
    v = squared * _at(0, squared)
    each = v * (2 - v) * xp.exp(6 * current), xp.log(size[1] * _at(1, squared)) - 2 * current
    flux, log_length, squared, v = xp.stack([*each, squared, v]) @ weights
    exists = (flux < _MOST_FLUX) & (squared < _STEEPEST**2)
    root = xp.where(flux < 1, xp.sqrt(xp.where(flux < 1, 1 - flux, 1.0)), 0.0)
    far = xp.where(v < 1, flux / (1 + root), 1 + root)
    # v/s² varies slowly, so each pass gains over a digit.
    squared = iterate(lambda squared: far / _at(0, squared), squared, 12)
    wavelength = xp.exp(log_length) / _at(1, squared)
    return xp.where(exists, xp.stack([xp.sqrt(squared) / 2, 1.0]) * wavelength, xp.nan)
