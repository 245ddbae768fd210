"""The block LU inverse of a banded Jacobian plus an integral, for stencils of any width.

The unknowns u and v of a few nodes form a block z. It sees all that lies to its left through a
state s (a decaying sum of v for each rate, and the last nodes), and all to its right through g:

    S z + U s_in + W g_in = r      s_out = T s_in + V z      g_out = Λ g_in + Z z

One scan factors that system, while holding s_in = X g_out + y.
"""

import math

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .exponentials import rough_fit, rough_rates
from .jacobian import Band
from .krylov import Vector
from .operators import AbstractInverse, times


class _WideBandInverse(AbstractInverse):
    rightward: tuple[Array, ...]  # U, Ŝ⁻¹, T and V̂ of each block
    leftward: tuple[Array, ...]  # Q, Λ and Z
    n: int = eqx.field(static=True)

    @property
    def size(self) -> int:
        return 2 * self.n

    def mv(self, vector: Vector) -> Vector:
        def right(y: Array, block: tuple) -> tuple[Array, Array]:
            r, from_left, pivot, decay, to_left = block
            z = times(pivot, r - times(from_left, y))
            return decay * y + times(to_left, z), z

        def left(g: Array, block: tuple) -> tuple[Array, Array]:
            z, from_right, decay, to_right = block
            z = z + times(from_right, g)
            return decay * g + times(to_right, z), z

        count, width, _ = self.rightward[1].shape
        r = _in_blocks(vector.reshape(2, self.n), width // 2).reshape(count, width)
        _, z = lax.scan(right, jnp.zeros_like(self.rightward[2][0]), (r, *self.rightward))
        _, z = lax.scan(
            left, jnp.zeros_like(self.leftward[1][0]), (z, *self.leftward), reverse=True
        )
        return z.reshape(count, 2, -1).swapaxes(0, 1).reshape(2, -1)[:, : self.n].ravel()


def _in_blocks(values: Float[Array, "... n"], m: int) -> Float[Array, "blocks ... m"]:
    values = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % m)])
    return jnp.moveaxis(values.reshape(*values.shape[:-1], -1, m), -2, 0)


def rate_ratio(n: int) -> float:
    """The fit's error, about exp(−π²/log ratio), adds up as an error of phase over n nodes."""
    return math.exp(math.pi**2 / math.log(8 * max(n, 1024)))


def factor_band(band: Band, block_size: int) -> AbstractInverse:
    """Each block has about `block_size` unknowns, and a whole number of colours."""
    _, colours, _, n = band.products.shape
    m, reach = colours * max(round(block_size / 2 / colours), 1), colours // 2
    local = _in_blocks(band.products, m)
    count, real = len(local), _in_blocks(jnp.ones(n), m)

    def entries(columns: np.ndarray) -> Float[Array, "blocks rows columns"]:
        """Of the band, in the nodes so far past the block's left edge."""
        near = abs(columns[:, None] - np.arange(m)[None, :] - 0.5) < reach
        picked = local[:, :, columns % colours] * near[None, None, :, None, :]
        return picked.transpose(0, 3, 4, 1, 2).reshape(count, 2 * m, 2 * len(columns))

    def of_v(matrix: Array, rows: bool = True, columns: bool = True) -> Array:
        """Only the second equation has the integral, and only of v."""
        matrix = jnp.broadcast_to(matrix, (count, *matrix.shape[1:]))
        return jnp.pad(matrix, ((0, 0), (m * rows, 0), (m * columns, 0)))

    def picking(nodes: np.ndarray) -> Array:
        rows = np.eye(2 * m)[np.concatenate([nodes, m + nodes])]
        return jnp.broadcast_to(rows, (count, *rows.shape))

    nodes, midpoints = band.places(m)
    width, weights = nodes[:, -1:], _in_blocks(band.weights, m)[:, None, :]
    distances, fit = rough_fit(band.span, rate_ratio(n))
    rates = rough_rates(band.span, rate_ratio(n))
    sums, constant = fit @ band.decaying(band.unit * distances), 1.0 * (rates == 0)
    left, right = band.constants

    def decays(distance: Array) -> Float[Array, "blocks points rates"]:
        return jnp.exp(-distance[:, :, None] * (rates / band.unit)[None, None, :])

    def felt(distance: Array, coefficients: Array) -> Array:
        rows = real[:, :, None] * decays(distance) * coefficients[None, None, :]
        return of_v(rows, columns=False)

    def sent(distance: Array) -> Array:
        return of_v(decays(distance).swapaxes(1, 2) * weights, rows=False)

    gap = nodes[:, None, :] - midpoints[:, :, None]
    integral = (band.decaying(gap) + jnp.where(gap < 0, left, right)) * weights * real[:, :, None]
    padding = jnp.tile(1 - real, 2)[:, :, None] * np.eye(2 * m)[None]
    decay = jnp.broadcast_to(decays(width)[:, 0], (count, len(rates)))
    s = entries(np.arange(1, m + 1)) - of_v(integral) + padding
    u = [felt(midpoints, sums - left * constant), entries(np.arange(1 - reach, 1))]
    w = [felt(width - midpoints, -sums - right * constant), entries(np.arange(m + 1, m + reach))]
    v = [sent(width - nodes), picking(np.arange(m - reach, m))]
    z = [sent(nodes), picking(np.arange(reach - 1))]
    u, w, v, z = (jnp.concatenate(*joined) for joined in ((u, 2), (w, 2), (v, 1), (z, 1)))
    t, lam = (jnp.pad(decay, ((0, 0), (0, 2 * kept))) for kept in (reach, reach - 1))

    def eliminate(x: Array, block: tuple) -> tuple[Array, tuple]:
        s, u, w, v, z, t, lam = block
        ux, tx = u @ x, t[:, None] * x
        pivot = jnp.linalg.inv(s + ux @ z)
        q, v = -pivot @ (w + ux * lam[None, :]), v + tx @ z
        return v @ q + tx * lam[None, :], (pivot, q, v)

    x = jnp.zeros((t.shape[1], lam.shape[1]))
    _, (pivots, q, v) = lax.scan(eliminate, x, (s, u, w, v, z, t, lam))
    return _WideBandInverse((u, pivots, t, v), (q, lam, z), n)
