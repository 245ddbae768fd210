"""An end correction for θ ~ √φ, where a free surface leaves a wall.

Close to the edge τ is constant, and with no correction the nodes take the values whose generating
function is z (1 − z)^(−3/2). That is a square root moved by a quarter of a cell, an O(h) error,
and it exerts a false point force of O(h²). Multiplying by a quadratic P(z) with P(1) = 1 removes
both: P′(1) = −1/4 undoes the move, and the last coefficient cancels the force. Those values
solve Cauchy's equation if a multiple of θ at the first free node is added at two midpoints.
"""

import functools

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import binom

from .stencils import stencil


@functools.cache
def edge_weights(order: int) -> np.ndarray:
    """The terms to add to τ at the first two midpoints, over θ at the first free node."""
    size = 2 * order
    series = binom(np.arange(size) + 0.5, np.arange(size))  # of (1 − z)^(−3/2)

    def local(q: float) -> tuple[np.ndarray, np.ndarray]:
        """θ at the nodes 1, 2, …, and its integral at the midpoints 3/2, 1/2, −1/2, …"""
        p = np.array([1.25 + q, -0.25 - 2 * q, q])
        return np.convolve(series, p)[:size], -np.convolve(series, p[::-1])[:size]

    def force(q: float) -> float:
        theta, tau = local(q)
        averaged = np.convolve(theta, stencil("value", order))[: order // 2 + 2]
        return float(averaged[::-1] @ tau[: len(averaged)])

    trials = np.array([-1.0, 0.0, 1.0])
    roots = polynomial.polyroots(polynomial.polyfit(trials, [force(q) for q in trials], 2))
    theta, tau = local(float(min(roots, key=abs)))
    return -tau[1::-1] / theta[0]
