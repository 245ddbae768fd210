"""Right-preconditioned restarted GMRES, judged by the true residual."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import lineax as lx
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from .compiling import when
from .control import choose

Vector = Float[Array, " n"]
Linear = Callable[[Vector], Vector]

_STALLED = 0.95  # a cycle that leaves this share of the residual would need hundreds more


class KrylovResult(NamedTuple):
    value: Vector
    residual: Float[Array, ""]  # ‖b − A x‖ / ‖b‖
    iterations: Array


class _Iterate(NamedTuple):
    x: Vector
    residual: Vector
    norm: Array
    before: Array  # the norm before the last pass
    iterations: Array
    plain: Array  # whether no cycle has run yet


class _OneCycle(lx.GMRES):
    """lineax would compile and run a product for its residual before and after a cycle.

    The first is the right-hand side itself, and the second is not used.
    """

    def _gmres_compute(self, operator: Any, vector: Vector, *rest: Any) -> Any:  # pyright: ignore
        x, _, *others = super()._gmres_compute(operator, vector, *rest)
        return x, vector, *others


def gmres(
    matvec: Linear, precondition: Linear, b: Vector, *, rtol: ArrayLike, restart: int, limit: int
) -> KrylovResult:
    """Solve A x = b to `rtol`, stopping early on a stall or after about `limit` iterations.

    lineax's GMRES stops on a preconditioned residual, depends on the scale of b, and never ends
    a cycle early. So it serves as a one-cycle kernel on A P⁻¹ with a unit right-hand side. Plain
    iterations come first, for as long as they promise to finish sooner than a cycle would.
    """
    peak = jnp.max(jnp.abs(b))
    peak = jnp.where(peak == 0, 1.0, peak)
    b = b / peak
    size = jnp.linalg.norm(b)
    product = jax.jit(lambda z: matvec(precondition(z)))

    def cycle(unit: Vector) -> Vector:
        operator = lx.FunctionLinearOperator(product, jax.ShapeDtypeStruct(b.shape, b.dtype))
        solver = _OneCycle(rtol=0, atol=0, restart=restart, max_steps=2)
        return solver.compute(operator, unit, {})[0]

    def unfinished(at: _Iterate) -> Array:
        gaining = (at.norm < _STALLED * at.before) | at.plain
        return (at.norm > rtol * size) & gaining & (at.iterations < limit)

    def improve(at: _Iterate) -> _Iterate:
        first, unit = at.iterations == 0, at.residual / at.norm
        promise = at.norm * (at.norm / at.before) ** (restart + 1.0 - at.iterations)
        plain = first | (at.plain & (promise < rtol * size))
        step = precondition(when(~plain & unfinished(at), cycle, unit, unit))
        # The residual is that of the new x itself. A recurrence would drift away from it.
        trial = at.x + at.norm * step
        image = matvec(trial)
        weight = jnp.where(first, jnp.vdot(image, b) / jnp.vdot(image, image), 1.0)
        left = b - weight * image
        now = jnp.linalg.norm(left)
        best = choose(first | (now < at.norm), (weight * trial, left, now), at[:3])
        return _Iterate(*best, at.norm, at.iterations + jnp.where(plain, 1, restart), plain)

    start = _Iterate(jnp.zeros_like(b), b, size, size, jnp.zeros((), int), jnp.array(True))
    x, _, norm, _, count, _ = lax.while_loop(unfinished, improve, start)
    return KrylovResult(x * peak, norm / jnp.where(size == 0, 1.0, size), count)
