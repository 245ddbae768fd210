"""A CPU's scan at second order. Eliminating u first takes a third of the time and memory.

Each side of the Toeplitz kernel is fitted by a sum of exponentials. A block of nodes then sees
all that lies to its left through a short state s (one decaying sum per rate, the running sum
of A⁻¹ B, and the last v), and all to its right through a state g (one sum per rate):

    S v + U s_in + W g_in = r      s_out = T s_in + V v      g_out = Λ g_in + Z v

That system is block-banded, and one scan factors it while holding s_in = X g_out + y.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .exponentials import rough_fit, rough_rates
from .jacobian import Band, Blocks, previous
from .krylov import Vector
from .schur import AbstractSchurInverse, Elimination
from .small import inverse, times

RATE_RATIO = 2.0  # which fits the kernel well enough for a million nodes


class _SecondOrderInverse(AbstractSchurInverse):
    elimination: Elimination
    weights: Vector
    decay_left: Float[Array, " s"]  # T
    decay_right: Float[Array, " g"]  # Λ
    from_left: Float[Array, "m s"]  # the columns of U that all blocks share
    own_columns: Float[Array, "blocks 2 m"]  # its last two
    to_right: Float[Array, "g m"]  # Z
    pivots: Float[Array, "blocks m m"]  # Ŝ⁻¹
    from_right: Float[Array, "blocks m g"]  # Q
    to_left: Float[Array, "blocks s m"]  # V̂

    def solve_schur(self, vector: Vector) -> Vector:
        count, m, _ = self.pivots.shape
        padding = count * m - len(vector)

        def rightward(y: Array, block: tuple) -> tuple[Array, Array]:
            r, own, pivot, to_left = block
            v = times(pivot, r - times(self.from_left, y[:-2]) - own[0] * y[-2] - own[1] * y[-1])
            return self.decay_left * y + times(to_left, v), v

        def leftward(g: Array, block: tuple) -> tuple[Array, Array]:
            v, from_right = block
            v = v + times(from_right, g)
            return self.decay_right * g + times(self.to_right, v), v

        r = jnp.pad(vector, (padding, 0)).reshape(count, m)
        blocks = (r, self.own_columns, self.pivots, self.to_left)
        _, v = lax.scan(rightward, jnp.zeros_like(self.decay_left), blocks)
        g = jnp.zeros_like(self.decay_right)
        _, v = lax.scan(leftward, g, (v, self.from_right), reverse=True)
        return v.ravel()[padding:] / self.weights


def factor_second_order(band: Band, blocks: Blocks, block_size: int) -> AbstractSchurInverse:
    n, m, h = len(band.weights), block_size, band.unit
    elimination, shares = Elimination(blocks), band.weights / h
    rates, i = rough_rates(n, RATE_RATIO), np.arange(m)
    distances, fit = rough_fit(n, RATE_RATIO)
    weights = -h * fit @ band.decaying(h * distances)
    left, right = (-h * constant for constant in band.constants)
    constant = (rates == 0).astype(float)

    def decays(distance: np.ndarray) -> np.ndarray:
        return np.exp(-np.outer(distance, rates))

    from_left = decays(i + 0.5) * (left * constant - weights)[None, :]
    w = decays(m - i + 0.5) * (right * constant + weights)[None, :]
    v_shared, z = decays(m - 1 - i).T, decays(i).T
    decay_right = np.exp(-m * rates)
    decay_left = np.concatenate([decay_right, [1.0, 0.0]])
    gap = i[None, :] - i[:, None] + 0.5
    toeplitz = jnp.where(gap < 0, left, right) - h * band.decaying(h * gap)
    identity, shift, first, last = (
        np.eye(m),
        np.eye(m, k=-1),
        1.0 * (i == 0),
        1.0 * (i == m - 1),
    )

    def eliminate(x: Array, block: Array) -> tuple[Array, tuple]:
        row, column, below, diagonal, real = block
        s = toeplitz + jnp.tril(jnp.outer(row, column), -1)
        s += below[:, None] * shift + diagonal[:, None] * identity
        s = jnp.where(jnp.outer(real, real) > 0, s, identity)
        own = jnp.stack([row, below * first])
        ux = jnp.concatenate([from_left, own.T], axis=1) @ x
        pivot = inverse(s + ux @ z)
        q = -pivot @ (real[:, None] * w + ux * decay_right[None, :])
        tx = decay_left[:, None] * x
        v = jnp.concatenate([v_shared, column[None, :], last[None, :]]) + tx @ z
        return v @ q + tx * decay_right[None, :], (own, pivot, q, v)

    # Identity rows in front fill the first block.
    parts = jnp.pad(_local_parts(blocks, elimination, shares), ((0, 0), (-n % m, 0)))
    parts = parts.reshape(len(parts), -1, m).transpose(1, 0, 2)
    x = jnp.zeros((len(decay_left), len(rates)))
    _, (own, pivots, q, v) = lax.scan(eliminate, x, parts)
    return _SecondOrderInverse(
        elimination,
        shares,
        jnp.asarray(decay_left),
        jnp.asarray(decay_right),
        from_left,
        own,
        jnp.asarray(z),
        pivots,
        q,
        v,
    )


def _local_parts(blocks: Blocks, elimination: Elimination, weights: Vector) -> Float[Array, "5 n"]:
    """S less its Toeplitz part: row ⊗ column below the diagonal, plus a bidiagonal; and a mask.

    The unknown is weights · v, which leaves the Toeplitz part exactly Toeplitz.
    """
    growth = elimination.growth
    own = elimination.scale * blocks.b.diagonal
    passed = elimination.scale * blocks.b.below
    row = -(growth + previous(growth)) / 2
    column = (own + jnp.roll(passed, -1)) / weights
    below = (blocks.d.below + previous(growth) * passed / 2) / previous(weights, 1.0)
    diagonal = (blocks.d.diagonal - growth * own / 2) / weights
    return jnp.stack([row, column, below, diagonal, jnp.ones_like(row)])
