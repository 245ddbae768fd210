"""Local polynomial interpolation of samples at 0, 1, 2, …"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

POINTS = 12


@functools.cache
def _to_coefficients() -> np.ndarray:
    nodes = np.arange(POINTS) - (POINTS - 1) / 2
    rows = []
    for node in nodes:
        others = nodes[nodes != node]
        rows.append(np.poly(others)[::-1] / np.prod(node - others))
    return np.array(rows)


class Polynomials(NamedTuple):
    """One polynomial for each of many positions, through the samples nearest to it."""

    coefficients: Float[Array, "... positions degree"]
    centre: Float[Array, " positions"]

    def __call__(self, position: Float[Array, " positions"]) -> Float[Array, "... positions"]:
        return jnp.polyval(jnp.moveaxis(self.coefficients, -1, 0)[::-1], self._local(position))

    def _local(self, position: Array) -> Array:
        return jnp.broadcast_to(position - self.centre, self.coefficients.shape[:-1])

    def derivative(self) -> "Polynomials":
        tail = self.coefficients[..., 1:]
        powers = jnp.broadcast_to(jnp.arange(1.0, tail.shape[-1] + 1), tail.shape)
        return Polynomials(tail * powers, self.centre)

    def solve(self, target: Array | float, start: Array, reach: float = 1.0) -> Array:
        """The positions within `reach` of `start` at which the polynomials equal `target`."""
        slope = self.derivative()

        def newton(position: Array, _: None) -> tuple[Array, None]:
            rate = slope(position)
            flat = jnp.abs(rate) < 1e-100
            step = jnp.where(flat, 0.0, (self(position) - target) / jnp.where(flat, 1.0, rate))
            return jnp.clip(position - step, start - reach, start + reach), None

        start = lax.stop_gradient(start)
        return lax.scan(newton, start, length=4)[0]


def polynomials(values: Float[Array, "... n"], near: Float[Array, " positions"]) -> Polynomials:
    first = jnp.clip(jnp.floor(near).astype(int) - (POINTS // 2 - 1), 0, values.shape[-1] - POINTS)
    samples = values[..., first[:, None] + jnp.arange(POINTS)[None, :]]
    coefficients = jnp.tensordot(samples, _to_coefficients(), axes=1)
    return Polynomials(coefficients, first.astype(float) + (POINTS - 1) / 2)


def interpolate(
    values: Float[Array, "... n"], position: Float[Array, " positions"]
) -> Float[Array, "... positions"]:
    """The values at fractional indices, holding the end values beyond the samples."""
    position = jnp.clip(position, 0, values.shape[-1] - 1)
    return polynomials(values, position)(position)


def maximum(values: Float[Array, " n"], among: Array) -> Float[Array, ""]:
    """The largest value between the samples that the mask `among` picks."""
    fixed = lax.stop_gradient(values)
    # The highest sample need not belong to the highest peak, so rank peaks by a parabola.
    left, right = jnp.roll(fixed, 1), jnp.roll(fixed, -1)
    bend = 2 * fixed - left - right
    inner = (jnp.arange(len(values)) > 0) & (jnp.arange(len(values)) < len(values) - 1)
    peak = inner & (fixed >= left) & (fixed >= right) & (bend > 0)
    rank = fixed + jnp.where(peak, (right - left) ** 2 / (8 * jnp.where(peak, bend, 1.0)), 0.0)
    index = jnp.argmax(jnp.where(among, rank, -jnp.inf))
    near = index[None].astype(float)
    curve = polynomials(values, near)
    top = curve(curve.derivative().solve(0.0, near))[0]
    return jnp.where(peak[index] & (top >= values[index] - 1e-14), top, values[index])
