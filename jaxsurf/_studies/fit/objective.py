"""What a search minimises, and how to tell that it has."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .model import Trial

RANK_CUTOFF = 1e-7  # singular values below this share of the largest are noise of the Jacobian
_NEARLY = 1e-3  # of the cost: a search that stalls this near the least is at the solver's noise

Show = Callable[[Trial], None]  # told of the best point so far, after each trial flow


class Search(NamedTuple):
    point: Trial
    finished: bool  # whether it is a minimum


class LocalModel(NamedTuple):
    """The cost at `values + sizes · step` is |matrix · step + residual|², to first order."""

    sizes: np.ndarray
    basis: np.ndarray  # in which a whole residual is as short as the one here
    matrix: np.ndarray
    residual: np.ndarray
    singular: np.ndarray  # of the matrix
    axes: np.ndarray  # its right singular vectors, in rows
    possible: float  # how far the cost can fall
    enough: float  # the point is a minimum if it can fall no further than this
    nearly: bool  # whether it will do as one, if the search can get no closer


class Pin(NamedTuple):
    """A fact besides the samples: `on_froude` · F + `on_end` · (the curve's end) = `value`."""

    on_froude: float = 0.0
    on_end: float = 0.0
    value: float = 0.0

    def miss(self, point: Trial) -> float:
        return float(self.on_froude * point.froude + self.direct(point) @ point.values - self.value)

    def direct(self, point: Trial) -> np.ndarray:
        """The part of its gradient that does not pass through the flow."""
        return self.on_end * point.model.directions[-1]

    def gradient(self, point: Trial) -> np.ndarray:
        return self.on_froude * point.froude_gradient + self.direct(point)


class Objective(NamedTuple):
    """|heights − target|² over the first samples, plus |weights · values|² and the pin's miss²."""

    target: np.ndarray
    weights: np.ndarray
    noise: float  # the samples are taken to be no more exact than this
    slack: float  # stop when the cost can fall by less than this many variances of the noise
    scale: np.ndarray | None = None  # the least size of each value, if they are of different kinds
    pin: Pin = Pin()

    def misses(self, point: Trial) -> np.ndarray:
        return point.heights[: len(self.target)] - self.target

    def residual(self, point: Trial) -> np.ndarray:
        return np.concatenate(
            [self.misses(point), self.weights * point.values, [self.pin.miss(point)]]
        )

    def cost(self, point: Trial | None) -> float:
        return np.inf if point is None else float(np.sum(self.residual(point) ** 2))

    def gradient(self, point: Trial) -> np.ndarray:
        """Of the cost, by one adjoint solve."""
        misses = np.pad(self.misses(point), (0, len(point.heights) - len(self.target)))
        pinned = self.pin.miss(point)
        through_flow = point.pulled_back(misses, pinned * self.pin.on_froude)
        return 2 * (through_flow + self.weights**2 * point.values + pinned * self.pin.direct(point))

    def near(self, point: Trial) -> LocalModel | None:
        """The linearised problem, or None if the flow has no derivatives."""
        if not np.isfinite(point.jacobian).all():
            return None
        count, values = len(self.target), point.values
        sizes = np.ones(len(values)) if self.scale is None else np.maximum(self.scale, abs(values))
        jacobian = (
            np.vstack([point.jacobian[:count], np.diag(self.weights), self.pin.gradient(point)])
            * sizes
        )
        # The triangular factor holds all that a step needs, in a size that the samples do not set.
        basis, factor = np.linalg.qr(np.column_stack([jacobian, self.residual(point)]))
        matrix, residual = factor[:, :-1], factor[:, -1]
        left, singular, axes = np.linalg.svd(matrix, full_matrices=False)
        possible = float(np.sum((residual @ left)[singular > RANK_CUTOFF * singular[0]] ** 2))
        variance = self.cost(point) / count + self.noise**2
        enough, nearly = self.slack * variance, bool(possible < _NEARLY * count * variance)
        return LocalModel(sizes, basis, matrix, residual, singular, axes, possible, enough, nearly)
