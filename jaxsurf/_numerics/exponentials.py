"""Kernels as sums of decaying exponentials, which pass from block to block as a short state."""

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy

_FASTEST = 5.0  # rate, in cells. Half of it would leave a hundred times the error in a wavelength.


@functools.cache
def rough_rates(span: float, ratio: float) -> np.ndarray:
    """Zero, then a geometric run that covers every distance from half a cell to `span` cells."""
    count = math.ceil(math.log(2 * _FASTEST * span) / math.log(ratio))
    return np.concatenate([[0.0], np.geomspace(0.5 / span, _FASTEST, count + 1)])


@functools.cache
def rough_fit(span: float, ratio: float) -> tuple[np.ndarray, np.ndarray]:
    """Half-integer distances, and the matrix that takes a kernel there to its weights.

    The error is measured against 1/distance, since a kernel may decay exponentially.
    """
    distances = np.unique(np.floor(np.geomspace(1, span + 1, 160))) - 0.5
    basis = distances[:, None] * np.exp(-np.outer(distances, rough_rates(span, ratio)))
    norms = np.linalg.norm(basis, axis=0)
    return distances, np.linalg.pinv(basis / norms) / norms[:, None] * distances[None, :]


def exact_weights(
    kernel: Callable[[np.ndarray], np.ndarray], rates: np.ndarray, shortest: float, longest: float
) -> np.ndarray:
    """Of a sum that meets `kernel` between two distances, to within 1e-12 of 1 + |kernel|."""
    distances = np.geomspace(shortest, longest, 6 * len(rates))
    scale = 1 + abs(kernel(distances))
    basis = np.exp(-np.outer(distances, rates)) / scale[:, None]
    norms = np.linalg.norm(basis, axis=0)
    fitted = scipy.linalg.lstsq(basis / norms, kernel(distances) / scale, lapack_driver="gelsy")
    return np.asarray(fitted and fitted[0]) / norms
