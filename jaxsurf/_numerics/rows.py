"""A vector function whose Jacobian is cheaper to hold than to apply again and again."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, PyTree


def by_rows(row: Callable[[Array, PyTree], Array], count: int, inputs: PyTree) -> Array:
    """`row(i, inputs)` for each i below `count`. Linearising it takes each row's gradient once."""
    leaves, structure = jax.tree.flatten(inputs)

    @jax.custom_jvp
    def rows(*leaves: Any) -> Array:
        return jax.vmap(row, (0, None))(jnp.arange(count), structure.unflatten(leaves))

    def rule(leaves: tuple, tangents: tuple) -> tuple[Array, Array]:
        moving = [j for j, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)]

        def restricted(i: Array, moved: list[Array]) -> tuple[Array, Array]:
            changed = dict(zip(moving, moved, strict=True))
            value = row(i, structure.unflatten(changed.get(j, x) for j, x in enumerate(leaves)))
            return value, value

        both = jax.vmap(jax.jacrev(restricted, 1, has_aux=True), (0, None))
        gradients, values = both(jnp.arange(count), [leaves[j] for j in moving])
        pairs = zip(gradients, moving, strict=True)
        terms: list[Any] = [g.reshape(values.size, -1) @ jnp.ravel(tangents[j]) for g, j in pairs]
        return values, functools.reduce(jnp.add, terms).reshape(values.shape)

    rows.defjvp(rule, symbolic_zeros=True)
    return rows(*leaves)
