"""Control flow that runs in Python eagerly, and is compiled under a transformation.

Code that is written with these takes the same steps either way. Eagerly it compiles nothing, and
Ctrl-C stops it.
"""

import functools
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike

from .._internal.tracing import tracing

T = TypeVar("T")


def may_be(condition: ArrayLike) -> bool:
    """False only if it is known to be, so that work which depends on it can be left out."""
    return tracing() or bool(condition)


def choose(condition: Array | bool, chosen: T, otherwise: T) -> T:
    """One of two pytrees of the same form."""
    if tracing():
        return jax.tree.map(functools.partial(jnp.where, condition), chosen, otherwise)
    return chosen if condition else otherwise


def repeat(condition: Callable[[T], Array], body: Callable[[T], T], carry: T) -> T:
    """Apply `body` while `condition` holds."""
    if tracing():
        return lax.while_loop(condition, body, carry)
    while condition(carry):
        carry = body(carry)
    return carry


def iterate(step: Callable[[T], T], start: T, count: int) -> T:
    """Apply `step` so many times. This can be differentiated."""
    if tracing():
        return lax.scan(lambda carry, _: (step(carry), None), start, length=count)[0]
    return functools.reduce(lambda carry, _: step(carry), range(count), start)


def when(needed: Array, compute: Callable[[Array], T], operand: Array, otherwise: T) -> T:
    """`compute(operand)` if needed. Under `vmap` it is skipped if no member needs it.

    This is a loop of at most one pass. A batched `lax.cond` would always run it, and would copy a
    stencil's weights for each member. XLA makes one convolution of those copies, through which a
    NaN in one member reaches all the others.
    """

    def once(carry: tuple) -> tuple:
        # The barrier stops the compiler from hoisting the work out of the loop.
        return jnp.array(False), compute(lax.optimization_barrier((carry[0], operand))[1])

    return lax.while_loop(lambda carry: carry[0], once, (needed, otherwise))[1]
