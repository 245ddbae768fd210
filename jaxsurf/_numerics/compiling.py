"""Getting quick programs out of the compiler, quickly."""

import contextlib
import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .values import is_staging, is_traced

P = ParamSpec("P")
R = TypeVar("R")

# Together these about halve the time to compile for a CPU, and the code runs as fast.
_QUICK = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_prefer_vector_width": 128,
    "xla_cpu_use_fusion_emitters": False,
}


@functools.cache
def quick_options() -> dict[str, int | bool]:
    """Those that this version of XLA knows; none unless the default device is a CPU."""
    if jax.default_backend() != "cpu":
        return {}
    trial, known = jax.jit(lambda x: x).lower(np.float32(0)), {}
    for name, value in _QUICK.items():
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            trial.compile({name: value})
            known[name] = value
    return known


def jit(function: Callable[P, R]) -> Callable[P, R]:
    """Only a whole program can have settings, so under a transformation this is plain `jax.jit`."""
    plain = jax.jit(function)
    quick = functools.cache(lambda: jax.jit(function, compiler_options=quick_options() or None))

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        inside = is_traced((args, kwargs)) or is_staging()
        return (plain if inside else quick())(*args, **kwargs)

    return call


def when(needed: Array, compute: Callable[[Array], R], operand: Array, otherwise: R) -> R:
    """`compute(operand)` if needed. Under `vmap` it is skipped if no member needs it.

    A batched `lax.cond` would always run it, so this is a loop of at most one pass.
    """

    def once(carry: tuple) -> tuple:
        # The barrier stops the compiler from hoisting the work out of the loop.
        return jnp.array(False), compute(lax.optimization_barrier((carry[0], operand))[1])

    return lax.while_loop(lambda carry: carry[0], once, (needed, otherwise))[1]
