"""Right-preconditioned restarted GMRES, judged by the true residual."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import lineax as lx
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from .control import choose, when

Vector = Float[Array, " n"]
Linear = Callable[[Vector], Vector]

_STALLED = 0.95  # a cycle that leaves this share of the residual would need hundreds more


class KrylovResult(NamedTuple):
    value: Vector
    residual: Float[Array, ""]  # ‖b − A x‖ / ‖b‖
    iterations: Array  # of lineax's GMRES


class _Iterate(NamedTuple):
    x: Vector
    residual: Vector
    norm: Array
    before: Array  # the norm before the last cycle
    cycles: Array  # −1 before the guess


def gmres(
    matvec: Linear, precondition: Linear, b: Vector, *, rtol: ArrayLike, restart: int, limit: int
) -> KrylovResult:
    """Solve A x = b to `rtol`, stopping early on a stall or after about `limit` iterations.

    The guess is P⁻¹ b, which counts as no iteration. lineax's GMRES stops on a preconditioned
    residual, depends on the scale of b, and confirms each solution by a further cycle. So it runs
    one cycle at a time, on A P⁻¹ with a unit right-hand side.
    """
    # Each is traced once, though it is used in three places.
    matvec = jax.jit(functools.partial(matvec))
    precondition = jax.jit(functools.partial(precondition))
    peak = jnp.max(jnp.abs(b))
    peak = jnp.where(peak == 0, 1.0, peak)
    b = b / peak
    size = jnp.linalg.norm(b)

    def product(z: Vector) -> Vector:
        """lineax starts each cycle with the product of 0, which need not be worked out."""
        return when(z @ z != 0, lambda z: matvec(precondition(z)), z, z)

    operator = lx.FunctionLinearOperator(product, jax.ShapeDtypeStruct(b.shape, b.dtype))
    solver = lx.GMRES(rtol=0, atol=0, restart=restart, max_steps=2)  # its first step is no cycle

    def cycle(unit: Vector) -> Vector:
        return lx.linear_solve(operator, unit, solver, throw=False).value

    def unfinished(at: _Iterate) -> Array:
        gaining = (at.norm < _STALLED * at.before) | (at.cycles < 1)
        return (at.norm > rtol * size) & gaining & (at.cycles * restart < limit)

    def improve(at: _Iterate) -> _Iterate:
        unit = at.residual / jnp.where(at.norm > 0, at.norm, 1.0)
        # A batch goes on for its slowest member, but only that member's need may start a cycle.
        step = precondition(when((at.cycles >= 0) & unfinished(at), cycle, unit, unit))
        # The residual is that of the new x itself. A recurrence would drift away from it.
        trial = at.x + at.norm * step
        left = b - matvec(trial)
        now = jnp.linalg.norm(left)
        return _Iterate(*choose(now < at.norm, (trial, left, now), at[:3]), at.norm, at.cycles + 1)

    start = _Iterate(jnp.zeros_like(b), b, size, size, jnp.full((), -1, int))
    x, _, norm, _, cycles = lax.while_loop(unfinished, improve, start)
    relative = norm / jnp.where(size == 0, 1.0, size)
    return KrylovResult(x * peak, relative, restart * jnp.maximum(cycles, 0))
