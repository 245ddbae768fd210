"""Arithmetic on the dense blocks of a preconditioner."""

import functools
from typing import Any

import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Float

from .krylov import Vector

Matrix = Float[Array, "m m"]


def entry(values: Array, i: Array, axis: int = 0) -> Array:
    """The index is clamped, so an array of one block serves for them all."""
    return lax.dynamic_index_in_dim(values, i, axis, False, allow_negative_indices=False)


def times(matrix: Float[Array, "rows columns"], vector: Vector) -> Vector:
    """`matrix @ vector`. XLA would copy each matrix out for a dot, but not for this."""
    return jnp.sum(matrix * vector[None, :], axis=1)


@custom_vmap
def inverse(matrix: Matrix) -> Matrix:
    """`jnp.linalg.inv`, except that a CPU takes a batch in turn.

    jaxlib would share it among XLA's threads, and wait for them on one of those threads. So two
    programs that ran at once could wait for each other for ever.
    """
    return jnp.linalg.inv(matrix)


@inverse.def_vmap
def _inverse_of_each(size: int, batched: Any, matrices: Array) -> tuple[Array, bool]:
    in_turn = functools.partial(lax.map, inverse)
    return lax.platform_dependent(matrices, cpu=in_turn, default=jnp.linalg.inv), True
