"""Factoring a chain of blocks one after another, which is the least work and suits a CPU.

In the notation of wide_band.py, one scan eliminates each block while holding s_in = X g_out + y.
"""

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from .krylov import Vector
from .operators import AbstractInverse
from .small import entry, inverse, times
from .wide_band import Chain, Passing, Stacked, from_blocks, to_blocks


class _ScanInverse(AbstractInverse):
    rightward: tuple[Stacked, ...]  # U, Ŝ⁻¹ and V̂
    decay: Float[Array, "blocks state"]  # T
    from_right: Stacked  # Q
    leftward: Passing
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
        i, r = jnp.arange(count), to_blocks(vector, width)
        _, z = lax.scan(right, jnp.zeros_like(self.decay[0]), (i, r, *self.rightward))
        _, z = lax.scan(left, jnp.zeros(state), (i, z, self.from_right), reverse=True)
        return from_blocks(z, self.n)


def factor_by_scan(chain: Chain) -> AbstractInverse:
    rightward, leftward = chain.rightward, chain.leftward

    def eliminate(x: Array, i: Array) -> tuple[Array, tuple]:
        (s, u, w), (t, v), (lam, z) = chain.equations(i), rightward.at(i), leftward.at(i)
        ux, tx = u @ x, t[:, None] * x
        pivot = inverse(s + ux @ z)
        q, v = pivot @ -(w + ux * lam[None, :]), v + tx @ z
        return v @ q + tx * lam[None, :], (u, pivot, v, q)

    x = jnp.zeros((len(rightward.picks), len(leftward.picks)))
    _, (u, pivots, v, q) = lax.scan(eliminate, x, jnp.arange(chain.blocks))
    return _ScanInverse((u, pivots, v), rightward.decay, q, leftward, chain.n)
