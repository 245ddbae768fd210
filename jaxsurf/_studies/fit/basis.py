"""Smooth pressures and beds on an interval, and their roughness."""

import functools
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, ArrayLike, Float

from ..._numerics.values import replace
from ..._problems.base import AbstractProblem
from ..._shapes.shapes import AbstractShape

COEFFICIENTS = 256  # always the same, so that every fit shares its compiled programs
MOST_MODES = 128  # two coefficients to a mode, or the last are no longer smooth
_ORDER = 3  # of the derivative whose mean square is the roughness; it spares a peak's curvature
_END_ORDER = 5  # with which a mode vanishes at the ends; a lower one would need finer meshes
_DEGREE = 5  # of the splines: the least with which a mode can vanish to that order
_CELLS = COEFFICIENTS + _DEGREE
# Over the greatest curvature: ten to a decade, from damping every mode to damping none.
_SMOOTHINGS = np.logspace(2, -26, 281)
_TINY = 1e-200  # stands in for 0 under a logarithm, and can still be scaled without underflow


@functools.cache
def _pieces() -> np.ndarray:
    """The B-splines that overlap a cell, as polynomials across it, highest power first."""
    spline = scipy.interpolate.BSpline.basis_element(np.arange(_DEGREE + 2.0))
    t = np.linspace(0.1, 0.9, _DEGREE + 1)
    return np.linalg.solve(np.vander(t), spline(t[:, None] + np.arange(_DEGREE, -1, -1)))


class Patch(AbstractShape):
    """A sum of equally spaced quintic B-splines, which is 0 before `support`.

    After it, it is 0 too; or, with an `open_end`, it keeps the value of its last coefficient.
    """

    support: Float[np.ndarray, "2"]
    coefficients: Float[np.ndarray, " coefficients"]
    open_end: bool = eqx.field(static=True, default=False)

    def __call__(self, s: ArrayLike) -> Array:
        s, (a, b) = jnp.asarray(s, float), self.support
        position = jnp.clip((s - a) / (b - a) * _CELLS, 0, _CELLS)
        cell = jnp.clip(jnp.floor(position), 0, _CELLS - 1)
        last = self.open_end * self.coefficients[-1]
        padded = jnp.concatenate([jnp.zeros(_DEGREE), self.coefficients, jnp.full(_DEGREE, last)])
        table = _pieces() @ jnp.stack([padded[i : i + _CELLS] for i in range(_DEGREE + 1)])
        value = jnp.zeros_like(s)
        for coefficient in table[:, cell.astype(int)]:
            value = value * (position - cell) + coefficient
        return jnp.where(s <= a, 0.0, jnp.where(s >= b, last, value))

    @classmethod
    def flat(cls, support: np.ndarray, open_end: bool = False) -> "Patch":
        return cls(support, np.zeros(COEFFICIENTS), open_end)

    def through(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Coefficients that roughly follow samples, for modes to smooth."""
        return np.interp(edges(self.support)[1:] - np.ptp(self.support) / _CELLS / 2, x, values)

    def _span(self) -> tuple[float, float]:
        return float(self.support[0]), float(self.support[1])


def edges(support: np.ndarray) -> np.ndarray:
    """Of the cells on which the coefficients are centred."""
    return support[0] + np.ptp(support) / _CELLS * (_DEGREE / 2 + np.arange(COEFFICIENTS + 1))


class Patches(eqx.Module):
    """A problem whose `shape` is a patch, as a function of its coefficients."""

    flat: Any

    @property
    def patch(self) -> Patch:
        return self.flat.shape

    def __call__(self, coefficients: Array | np.ndarray) -> AbstractProblem:
        return replace(self.flat, shape=replace(self.patch, coefficients=coefficients))


class Modes(NamedTuple):
    """The smoothest patches. They are orthogonal both in mean square, which is 1, and in roughness.

    Each is close to a sine with one more half wave than the last.
    """

    coefficients: Float[np.ndarray, "coefficients modes"]
    roughness: Float[np.ndarray, " modes"]  # the root mean square of the derivative

    @classmethod
    def on(cls, patch: Patch, count: int) -> "Modes":
        span, support = _smoothest(patch.open_end)[:, :count], patch.support
        _, differences, turn = np.linalg.svd(_differences(span, _ORDER, patch.open_end), False)
        cell = (support[1] - support[0]) / _CELLS
        return cls(np.sqrt(_CELLS) * span @ turn[::-1].T, differences[::-1] / cell**_ORDER)

    def nearest(self, coefficients: np.ndarray) -> Float[np.ndarray, " modes"]:
        return coefficients @ self.coefficients / _CELLS


def _differences(coefficients: np.ndarray, order: int, open_end: bool) -> np.ndarray:
    after = np.tile(open_end * coefficients[-1], (order, 1))
    return np.diff(np.vstack([0 * after, coefficients, after]), order, axis=0)


@functools.cache
def _smoothest(open_end: bool) -> np.ndarray:
    differences = _differences(np.eye(COEFFICIENTS), _END_ORDER, open_end)
    return np.linalg.svd(differences, full_matrices=False)[2][::-1].T


class Ridge(NamedTuple):
    """Minimising mean (matrix · values − data)² + smoothing · |roughness · values|²."""

    matrix: np.ndarray
    data: np.ndarray
    roughness: np.ndarray

    def solve(self, smoothing: float) -> np.ndarray:
        weights = np.diag(np.sqrt(len(self.data) * smoothing) * self.roughness)
        data = np.pad(self.data, (0, len(weights)))
        return np.linalg.lstsq(np.vstack([self.matrix, weights]), data)[0]

    def likeliest(self, least_noise: float) -> tuple[float, float]:
        """The smoothing and noise under which the data are most probable: the marginal likelihood.

        The penalty is read as a Gaussian prior, and the noise as independent, of one unknown size.
        """
        count = len(self.data)
        left, singular, _ = np.linalg.svd(self.matrix / self.roughness, full_matrices=False)
        along = self.data @ left
        across = np.sum((self.data - left @ along) ** 2)
        weights = (singular[0] ** 2 + _TINY) * _SMOOTHINGS
        spread = 1 + singular**2 / weights[:, None]
        squares = across + np.sum(along**2 / spread, axis=1)
        variance = np.maximum(squares / count, least_noise**2)
        surprise = count * np.log(variance) + squares / variance + np.log(spread).sum(axis=1)
        best = np.argmin(surprise)
        return float(weights[best]) / count, float(np.sqrt(variance[best]))
