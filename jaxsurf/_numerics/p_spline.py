"""A smooth curve through noisy values of known variance: Eilers and Marx's P-spline, in NumPy.

Its coefficients c minimise |A c − b|² + Σ λᵢ (D c)ᵢ², where the rows of A c = b are the data over
their noise, and D takes differences. The weights λ are those under which the data are most likely.
One weight is found for the whole curve. MacKay's fixed-point rule then lets it vary along the
curve, so that a kink in one place does not leave the noise everywhere else.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, linalg, ndimage, optimize

Reals = NDArray[np.floating]

_DEGREE = 5
_PIECES = 160
_ORDER = 4  # of the differences
_LOG_WEIGHTS = (5.0, 50.0)  # the range in which the first weight is sought
_ADAPTATIONS = 8
_REACH = 4.0  # pieces, over which a weight follows the data
_INERTIA = 1e-3  # degrees of freedom in a piece, under which its weight is left as it is


class _Fit(NamedTuple):
    coefficients: Reals
    factor: Reals  # R, where RᵀR is the inverse of their covariance
    surprise: float  # −2 log of the data's likelihood, but for a constant


def p_spline(angles: Reals, values: Reals, noise: Reals, trends: Reals, periodic: bool) -> Reals:
    """The fitted values at angles from 0 to 2π. A curve that is not periodic is 0 at both ends.

    `noise` is each value's standard deviation, and is infinite where a value is only wanted. Each
    column of `trends` may be added to the curve with no penalty for its roughness, times a number
    whose standard deviation is 1.
    """
    basis, differences = _basis(angles, periodic)
    basis = np.hstack([basis, trends])
    differences = np.pad(differences, ((0, 0), (0, trends.shape[1])))
    priors = np.eye(basis.shape[1] + 1)[-1 - trends.shape[1] : -1]
    data = _triangle(np.c_[basis, values] / noise[:, None], priors)

    def fit(weights: Reals) -> _Fit:
        penalty = np.pad(differences * np.sqrt(weights)[:, None], ((0, 0), (0, 1)))
        whole = _triangle(data, penalty)
        factor = whole[:-1, :-1]
        misfit = whole[-1, -1] ** 2
        surprise = misfit + 2 * np.log(abs(np.diag(factor))).sum() - np.log(weights).sum()
        return _Fit(linalg.solve_triangular(factor, whole[:-1, -1]), factor, surprise)

    def nearby(amounts: Reals) -> Reals:
        mode = "wrap" if periodic else "reflect"
        return ndimage.gaussian_filter1d(amounts, _REACH, mode=mode) + _INERTIA

    even = np.ones(len(differences))
    best = optimize.fminbound(lambda log: fit(np.exp(log) * even).surprise, *_LOG_WEIGHTS, xtol=0.3)
    weights = np.exp(best) * even
    for _ in range(_ADAPTATIONS):
        coefficients, factor, _ = fit(weights)
        variances = np.sum(linalg.solve_triangular(factor, differences.T, trans=1) ** 2, axis=0)
        freedom = np.maximum(1 - weights * variances, 0)
        weights = weights * nearby(freedom) / nearby(weights * (differences @ coefficients) ** 2)
    return basis @ fit(weights).coefficients


def _triangle(*rows: Reals) -> Reals:
    """The R of the QR factorisation of these rows, which holds all that least squares needs."""
    return np.asarray(np.linalg.qr(np.vstack(rows), mode="r"))


def _basis(angles: Reals, periodic: bool) -> tuple[Reals, Reals]:
    """The curve at these angles, and its coefficients' differences, for each free coefficient."""
    knots = np.arange(-_DEGREE, _PIECES + _DEGREE + 1) * 2 * np.pi / _PIECES
    count = _PIECES + _DEGREE
    splines = interpolate.BSpline(knots, np.eye(count), _DEGREE)
    differences = np.diff(np.eye(count), _ORDER, axis=0)
    if periodic:
        free = np.eye(_PIECES)[np.arange(count) % _PIECES]
        differences = differences[:_PIECES]
    else:
        free = linalg.null_space(splines([0, 2 * np.pi]))
    return splines(angles) @ free, differences @ free
