"""Factoring a chain of blocks in log N sequential steps, which suits an accelerator.

In the notation of wide_band.py, every S is inverted at once. A block is then a map from the states
that enter it to those that leave:

    s_out = A s + B g + e      A = T − V S⁻¹ U      B = −V S⁻¹ W       e = V S⁻¹ r
    g_out = C s + E g + f      C = −Z S⁻¹ U         E = Λ − Z S⁻¹ W    f = Z S⁻¹ r

Two neighbours, 1 on the left and 2 on the right, merge into one such map, since with
M = (I − B₁ C₂)⁻¹ the states between them are

    s_mid = M (A₁ s + B₁ E₂ g + e₁ + B₁ f₂)      g_mid = C₂ s_mid + E₂ g + f₂

They merge in pairs up a tree. A solve passes up it with e and f, and down it from s = g = 0.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .krylov import Vector
from .operators import AbstractInverse
from .small import inverse
from .wide_band import Chain, Stacked, from_blocks, to_blocks

States = Float[Array, "blocks state"]


class _Maps(NamedTuple):
    a: Stacked
    b: Stacked
    c: Stacked
    e: Stacked


class _Level(NamedTuple):
    """Each pair of neighbours at one height of the tree."""

    left: _Maps
    right: _Maps
    m: Stacked


def _pairs(values: Array, filling: Array | float = 0.0) -> tuple[Array, Array]:
    """The left and the right of each pair. An odd one out is paired with `filling`."""
    if len(values) % 2:
        values = jnp.concatenate([values, jnp.broadcast_to(filling, values[:1].shape)])
    return values[::2], values[1::2]


def _unpaired(left: States, right: States, count: int) -> States:
    return jnp.stack([left, right], axis=1).reshape(2 * len(left), -1)[:count]


def _times(matrices: Stacked, vectors: States) -> States:
    return jnp.einsum("bij,bj->bi", matrices, vectors)


class _TreeInverse(AbstractInverse):
    pivots: Stacked  # S⁻¹
    entering: tuple[Stacked, Stacked]  # S⁻¹ U and S⁻¹ W
    leaving: tuple[Stacked, Stacked]  # V and Z
    levels: list[_Level]
    n: int = eqx.field(static=True)

    @property
    def size(self) -> int:
        return 2 * self.n

    def mv(self, vector: Vector) -> Vector:
        z = _times(self.pivots, to_blocks(vector, self.pivots.shape[1]))
        (e, f), kept = (_times(matrices, z) for matrices in self.leaving), []
        for left, right, m in self.levels:
            count, (e1, e2), (f1, f2) = len(e), _pairs(e), _pairs(f)
            mid = _times(m, e1 + _times(left.b, f2))
            e, f = e2 + _times(right.a, mid), f1 + _times(left.e, f2 + _times(right.c, mid))
            kept.append((count, e1, f2))
        s, g = jnp.zeros_like(e), jnp.zeros_like(f)
        for (left, right, m), (count, e1, f2) in zip(self.levels[::-1], kept[::-1], strict=True):
            passed = f2 + _times(right.e, g)
            mid = _times(m, e1 + _times(left.a, s) + _times(left.b, passed))
            s, g = _unpaired(s, mid, count), _unpaired(passed + _times(right.c, mid), g, count)
        return from_blocks(z - _times(self.entering[0], s) - _times(self.entering[1], g), self.n)


def factor_by_tree(chain: Chain) -> AbstractInverse:
    def block(i: Array) -> tuple:
        s, u, w = chain.equations(i)
        (t, v), (lam, z) = chain.rightward.at(i), chain.leftward.at(i)
        pivot = inverse(s)
        u, w = pivot @ u, pivot @ w
        maps = _Maps(jnp.diag(t) - v @ u, -v @ w, -z @ u, jnp.diag(lam) - z @ w)
        return pivot, (u, w), (v, z), maps

    pivots, entering, leaving, maps = jax.vmap(block)(jnp.arange(chain.blocks))
    levels = []
    while len(maps.a) > 1:
        level, maps = _merged(maps)
        levels.append(level)
    return _TreeInverse(pivots, entering, leaving, levels, chain.n)


def _merged(maps: _Maps) -> tuple[_Level, _Maps]:
    rightward, leftward = jnp.eye(maps.a.shape[1])[None], jnp.eye(maps.e.shape[1])[None]
    passing = (rightward, 0.0, 0.0, leftward)  # a block that changes nothing
    one, two = (_Maps(*side) for side in zip(*map(_pairs, maps, passing), strict=True))
    m = jax.vmap(inverse)(rightward - one.b @ two.c)
    from_s, from_g = m @ one.a, m @ (one.b @ two.e)  # s_mid
    merged = _Maps(
        a=two.a @ from_s,
        b=two.b + two.a @ from_g,
        c=one.c + one.e @ (two.c @ from_s),
        e=one.e @ (two.e + two.c @ from_g),
    )
    return _Level(one, two, m), merged
