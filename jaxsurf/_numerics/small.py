"""Arithmetic on the dense blocks of a preconditioner."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Float

from .krylov import Vector

Matrix = Float[Array, "m m"]

_INDEX_BITS = 6  # so up to 64 rows, beyond which LAPACK's blocking wins
# Rounding to float32 adds up over the nodes. On 30 times as many, it stalls GMRES in a long train.
_MOST_ROUNDED = 2**14


def entry(values: Array, i: Array, axis: int = 0) -> Array:
    """The index is clamped, so an array of one block serves for them all."""
    return lax.dynamic_index_in_dim(values, i, axis, False, allow_negative_indices=False)


def stored(n: int, *factors: Array) -> tuple[Array, ...]:
    """Applying the factors for n nodes is bound by reading them, so they may be in float32."""
    return tuple(one.astype(np.float32) for one in factors) if n <= _MOST_ROUNDED else factors


def times(matrix: Float[Array, "rows columns"], vector: Vector) -> Vector:
    """`matrix @ vector`. XLA would copy each matrix out for a dot, but not for this."""
    return jnp.sum(matrix.astype(vector.dtype) * vector[None, :], axis=1)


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


@custom_vmap
def small_inverse(matrix: Matrix) -> Matrix:
    """On a CPU, calling LAPACK for a small block takes three times as long as one kernel does."""
    if len(matrix) > 2**_INDEX_BITS:
        return inverse(matrix)
    return lax.platform_dependent(matrix, cpu=_as_one_kernel(), default=jnp.linalg.inv)


@small_inverse.def_vmap
def _small_inverse_of_each(size: int, batched: Any, matrices: Array) -> tuple[Array, bool]:
    """XLA would share a large batch among the cores, which it cannot compile within one kernel."""
    each = jax.vmap(gauss_jordan if matrices.shape[-1] <= 2**_INDEX_BITS else inverse)
    return lax.platform_dependent(matrices, cpu=each, default=jnp.linalg.inv), True


def gauss_jordan(matrix: Matrix) -> Matrix:
    """In place, with each row's largest free entry as its pivot. Nothing moves until the end."""
    i, low = jnp.arange(len(matrix)), 2**_INDEX_BITS - 1

    def eliminate(k: Array, carry: tuple) -> tuple:
        matrix, rows, columns = carry  # the row of each column's pivot, and the reverse
        row = entry(matrix, k)
        # Positive floats sort as their bits do, so the lowest bits can carry the index.
        sizes = lax.bitcast_convert_type(abs(row), np.int64) & ~low | i
        j = jnp.max(jnp.where(rows < 0, sizes, 0)) & low
        scale = 1 / entry(row, j)
        column = jnp.where(i == k, -1.0, entry(matrix, j, 1))
        row = jnp.where(i == j, 1.0, row) * scale
        down, across = 1.0 * (i != k), 1.0 * (i != j)  # a `where` would not be vectorised
        matrix = matrix * down[:, None] * across[None, :] - column[:, None] * row[None, :]
        return matrix, jnp.where(i == j, k, rows), jnp.where(i == k, j, columns)

    matrix, rows, columns = lax.fori_loop(0, len(matrix), eliminate, (matrix, 0 * i - 1, i))
    return matrix.at[rows].get(mode="clip").at[:, columns].get(mode="clip")


def _as_one_kernel() -> Callable[[Matrix], Any]:
    """XLA marks its own smallest loops so. With no mark, this is about as quick as LAPACK."""
    try:
        from jax.experimental.scheduling_groups import xla_metadata_call
    except ImportError:
        return gauss_jordan
    return xla_metadata_call(gauss_jordan, xla_cpu_small_call="true", inlineable="false")
