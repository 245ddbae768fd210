"""The block LU inverse of a banded Jacobian plus an integral, for stencils of any width.

The unknowns u and v of a few nodes form a block z. It sees all that lies to its left through a
state s (a decaying sum of v for each rate, and the last nodes), and all to its right through g:

    S z + U s_in + W g_in = r      s_out = T s_in + V z      g_out = Λ g_in + Z z

One scan factors that system, while holding s_in = X g_out + y.
"""

import math
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .exponentials import rough_fit, rough_rates
from .jacobian import Band
from .krylov import Vector
from .operators import AbstractInverse
from .small import entry, invert, stored, times

Stacked = Float[Array, "blocks rows columns"]


class _Passing(NamedTuple):
    """How a state crosses a block: T and V, or Λ and Z."""

    decay: Float[Array, "blocks state"]
    sums: Stacked  # of v, less its weights
    weights: Float[Array, "blocks columns"]
    picks: Float[Array, "state columns"]

    def at(self, i: Array) -> tuple[Vector, Float[Array, "state columns"]]:
        sent = entry(self.sums, i) * entry(self.weights, i)[None, :]
        return entry(self.decay, i), sent + self.picks


class _WideBandInverse(AbstractInverse):
    rightward: tuple[Stacked, ...]  # U, Ŝ⁻¹ and V̂
    decay: Float[Array, "blocks state"]  # T
    from_right: Stacked  # Q
    leftward: _Passing
    n: int = eqx.field(static=True)

    @property
    def size(self) -> int:
        return 2 * self.n

    def mv(self, vector: Vector) -> Vector:
        def right(y: Array, block: tuple) -> tuple[Array, Array]:
            i, r, from_left, pivot, to_left = block
            z = times(pivot, r - times(from_left, y))
            return entry(self.decay, i) * y + times(to_left, z), z

        def left(g: Array, block: tuple) -> tuple[Array, Array]:
            i, z, from_right = block
            z, (decay, to_right) = z + times(from_right, g), self.leftward.at(i)
            return decay * g + times(to_right, z), z

        count, width, state = self.from_right.shape
        r = _in_blocks(vector.reshape(2, self.n), width // 2).reshape(count, width)
        i = jnp.arange(count)
        _, z = lax.scan(right, jnp.zeros_like(self.decay[0]), (i, r, *self.rightward))
        _, z = lax.scan(left, jnp.zeros(state), (i, z, self.from_right), reverse=True)
        return z.reshape(count, 2, -1).swapaxes(0, 1).reshape(2, -1)[:, : self.n].ravel()


def _in_blocks(values: Float[Array, "... n"], m: int) -> Float[Array, "blocks ... m"]:
    values = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % m)])
    return jnp.moveaxis(values.reshape(*values.shape[:-1], -1, m), -2, 0)


def rate_ratio(n: int) -> float:
    """The fit's error, about exp(−π²/log ratio), adds up as an error of phase over n nodes."""
    return math.exp(math.pi**2 / math.log(8 * max(n, 1024)))


def factor_band(band: Band, block_size: int) -> AbstractInverse:
    """Each block has about `block_size` unknowns, and a whole number of colours."""
    _, colours, n = band.products[0].shape
    m, reach = colours * max(round(block_size / 2 / colours), 1), colours // 2
    products = [jnp.pad(rows.reshape(-1, n), ((0, 0), (0, -n % m))) for rows in band.products]
    nodes, midpoints = band.places(m)
    weights, width = jnp.tile(_in_blocks(band.weights, m), 2), nodes[:, -1:]
    distances, fit = rough_fit(band.span, rate_ratio(n))
    rates = rough_rates(band.span, rate_ratio(n))
    sums, constant = fit @ band.decaying(band.unit * distances), 1.0 * (rates == 0)
    left, right = band.constants

    def decays(distance: Array) -> Float[Array, "blocks points rates"]:
        return jnp.exp(-distance[:, :, None] * (rates / band.unit)[None, None, :])

    def felt(distance: Array, coefficients: Array, kept: int) -> Stacked:
        """Only the second equation has the integral."""
        rows = decays(distance) * coefficients[None, None, :]
        return jnp.pad(rows, ((0, 0), (m, 0), (0, 2 * kept)))

    def passing(distance: Array, kept: np.ndarray) -> _Passing:
        """The integral is of v alone."""
        sent = jnp.pad(decays(distance).swapaxes(1, 2), ((0, 0), (0, 2 * len(kept)), (m, 0)))
        picks = np.pad(np.eye(2 * m)[np.append(kept, m + kept)], ((len(rates), 0), (0, 0)))
        decay = jnp.pad(decays(width)[:, 0], ((0, 0), (0, 2 * len(kept))))
        return _Passing(decay, sent, weights, jnp.asarray(picks))

    gap = nodes[:, None, :] - midpoints[:, :, None]
    integral = jnp.pad(
        band.decaying(gap) + jnp.where(gap < 0, left, right), ((0, 0), *[(m, 0)] * 2)
    )
    from_left = felt(midpoints, sums - left * constant, reach)
    from_right = felt(width - midpoints, -sums - right * constant, reach - 1)
    rightward = passing(width - nodes, np.arange(m - reach, m))
    leftward = passing(nodes, np.arange(reach - 1))

    def eliminate(x: Array, i: Array) -> tuple[Array, tuple]:
        local = jnp.hstack([lax.dynamic_slice_in_dim(rows, i * m, m, 1) for rows in products])
        row = np.arange(2 * m) % m

        def entries(first: int, stop: int, blank: int = 0) -> Array:
            """Of the band, in the nodes so far past the block's left edge, after blank columns."""
            unknown, node = np.mgrid[:2, first:stop].reshape(2, -1)
            picked = np.pad(unknown * colours + node % colours, (blank, 0))
            near = 1.0 * (abs(node[None, :] - row[:, None] - 0.5) < reach)
            return local.at[picked].get(mode="clip").T * np.pad(near, ((0, 0), (blank, 0)))

        padding = np.eye(2 * m) * (i * m + row >= n)[None, :]
        s = entries(1, m + 1) - entry(integral, i) * entry(weights, i)[None, :] + padding
        u = entries(1 - reach, 1, len(rates)) + entry(from_left, i)
        w = entries(m + 1, m + reach, len(rates)) + entry(from_right, i)
        (t, v), (lam, z) = rightward.at(i), leftward.at(i)
        ux, tx = u @ x, t[:, None] * x
        pivot = invert(s + ux @ z)
        q, v = pivot @ -(w + ux * lam[None, :]), v + tx @ z
        return v @ q + tx * lam[None, :], stored(n, u, pivot, v, q)

    x = jnp.zeros((len(rightward.picks), len(leftward.picks)))
    _, (u, pivots, v, q) = lax.scan(eliminate, x, jnp.arange(len(weights)))
    return _WideBandInverse((u, pivots, v), rightward.decay, q, leftward, n)
