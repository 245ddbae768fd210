"""The banded Schur complement that keeps its far field.

Wide stencils keep u and v together; see wide_band.py. At second order u is eliminated first, which
takes a third of the time and memory.

Each side of the Toeplitz kernel is fitted by a sum of exponentials. A block of nodes then sees
all that lies to its left through a short state s (one decaying sum per rate, the running sum
of A⁻¹ B, and the last v), and all to its right through a state g (one sum per rate):

    S v + U s_in + W g_in = r      s_out = T s_in + V v      g_out = Λ g_in + Z v

That system is block-banded, and one scan factors it while holding s_in = X g_out + y.
"""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .exponentials import rough_fit, rough_rates
from .jacobian import Band, Blocks, Jacobian, previous
from .krylov import Vector
from .operators import AbstractInverse
from .schur import AbstractPreconditioner, AbstractSchurInverse, Elimination
from .small import invert, stored, times
from .values import as_count
from .wide_band import factor_band

_RATIO = 2.0  # of the rates, which fits the kernel well enough for a million nodes
_ACCELERATOR_BLOCK = 192  # an eighth of a CPU's steps, for four times its memory


class _FarFieldInverse(AbstractSchurInverse):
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


class FarFieldSchur(AbstractPreconditioner):
    """The default preconditioner: a block-banded Schur complement with a compressed far field.

    It takes O(N log N) time and memory. About `block_size` unknowns are eliminated in each
    sequential step; on an accelerator the default solver takes more. `restart` is the length of a
    GMRES cycle.

    Examples:
        >>> solver = js.NewtonKrylov(preconditioner=js.FarFieldSchur(block_size=24))
        >>> print(f"{js.solve(js.Pressure(froude=0.7, strength=0.05), solver=solver).drag:.6f}")
        0.002121
    """

    # A batch's blocks go to LAPACK, where from 32 up OpenBLAS starts threads for each.
    block_size: int = eqx.field(static=True)
    restart: int = eqx.field(static=True)

    def __init__(self, *, block_size: int = 24, restart: int = 5) -> None:
        self.block_size = as_count(block_size, "block_size", 2)
        self.restart = as_count(restart, "restart", 1)

    def numbers_per_node(self, n: int, order: int) -> int:
        states = len(rough_rates(n, _RATIO))
        if order == 2:
            return 3 * (self.block_size + 2 * states)
        return 8 * max(self.block_size, 2 * order) + 20 * (states + order)

    def factor(self, jacobian: Jacobian) -> AbstractInverse:
        if jacobian.band.products[0].shape[1] > 2:
            return factor_band(jacobian.band, self.block_size)
        return self._eliminated(jacobian.band, jacobian.second_order())

    def _eliminated(self, band: Band, blocks: Blocks) -> AbstractSchurInverse:
        n, m, h = len(band.weights), self.block_size, band.unit
        elimination, shares = Elimination(blocks), band.weights / h
        rates, i = rough_rates(n, _RATIO), np.arange(m)
        distances, fit = rough_fit(n, _RATIO)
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
            pivot = invert(s + ux @ z)
            q = -pivot @ (real[:, None] * w + ux * decay_right[None, :])
            tx = decay_left[:, None] * x
            v = jnp.concatenate([v_shared, column[None, :], last[None, :]]) + tx @ z
            return v @ q + tx * decay_right[None, :], (own, *stored(n, pivot, q, v))

        # Identity rows in front fill the first block.
        parts = jnp.pad(_local_parts(blocks, elimination, shares), ((0, 0), (-n % m, 0)))
        parts = parts.reshape(len(parts), -1, m).transpose(1, 0, 2)
        x = jnp.zeros((len(decay_left), len(rates)))
        _, (own, pivots, q, v) = lax.scan(eliminate, x, parts)
        return _FarFieldInverse(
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


def suited_to(backend: str) -> FarFieldSchur:
    """The default. Each block is a sequential step, which on an accelerator is the whole cost."""
    return FarFieldSchur() if backend == "cpu" else FarFieldSchur(block_size=_ACCELERATOR_BLOCK)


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
