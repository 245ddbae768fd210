"""Averages, differences and integrals of any even order, from nodes to midpoints.

The ends are reflected so that sums of the averages and differences equal their second-order sums.
That keeps the discrete momentum balance at a plate's edge, where the solution is singular.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from numpy.polynomial import polynomial

from .._internal.tracing import tracing, xp

Nodes = Float[Array, " n"]
Midpoints = Float[Array, " n-1"]


@functools.cache
def _weights(kind: str, order: int) -> np.ndarray:
    """The weights of the nodes at ½, 3/2, … to the right of a midpoint."""
    nodes = np.arange(order) - (order - 1) / 2
    weights = []
    for node in nodes[order // 2 :]:
        others = nodes[nodes != node]
        basis = polynomial.polyfromroots(others) / np.prod(node - others)
        cell = np.diff(polynomial.polyval([-0.5, 0.5], polynomial.polyint(basis)))[0]
        weights.append({"value": basis[0], "slope": basis[1], "mean": cell}[kind])
    return np.array(weights)


def stencil(kind: str, order: int) -> np.ndarray:
    """The weights for a midpoint's "value" or "slope", or for the "mean" over its cell."""
    weights = _weights(kind, order)
    return np.concatenate([(-1 if kind == "slope" else 1) * weights[::-1], weights])


def _apply(values: Nodes, kind: str, order: int, odd_ends: bool) -> Midpoints:
    ghosts = order // 2 - 1
    if ghosts:
        left, right = values[ghosts:0:-1], values[-2 : -ghosts - 2 : -1]
        if odd_ends:
            left, right = 2 * values[0] - left, 2 * values[-1] - right
        values = xp.concatenate([left, values, right])
    if tracing():
        return _correlated(values, kind, order)
    return xp.correlate(values, stencil(kind, order), "valid")


@functools.partial(jax.jit, static_argnums=(1, 2))  # so that each is traced once
def _correlated(values: Array, kind: str, order: int) -> Midpoints:
    """The stencil, applied wherever it fits among the values.

    A CPU has a routine for this and its transpose, and would compile a kernel for each term of a
    sum. An accelerator fuses the sum with what is around it, where a convolution would call cuDNN.
    """
    weights, count = stencil(kind, order), len(values) - order + 1

    def as_a_convolution(values: Array) -> Midpoints:
        return jnp.correlate(values, weights, "valid")

    def as_a_sum(values: Array) -> Midpoints:
        terms = (weight * values[i : i + count] for i, weight in enumerate(weights))
        return functools.reduce(jnp.add, terms)

    return lax.platform_dependent(values, cpu=as_a_convolution, default=as_a_sum)


def average(values: Nodes, order: int) -> Midpoints:
    return _apply(values, "value", order, odd_ends=False)


def difference(values: Nodes, order: int) -> Midpoints:
    """The derivative times the spacing."""
    return _apply(values, "slope", order, odd_ends=True)


def running_integral(values: Nodes, order: int) -> Nodes:
    """The integral from the first node, over the spacing."""
    return xp.concatenate([xp.zeros(1), xp.cumsum(_apply(values, "mean", order, odd_ends=True))])


def symbols(angle: Array | np.ndarray, order: int) -> tuple[Array, Array]:
    """What `average` and `difference` make of a wave of `angle` radians a node, over the truth."""
    half = np.arange(order // 2) + 0.5
    phases = angle[..., None] * xp.broadcast_to(half, (*angle.shape, len(half)))
    value = 2 * xp.cos(phases) @ _weights("value", order)
    return value, 2 * xp.sinc(phases / xp.pi) @ (_weights("slope", order) * half)
