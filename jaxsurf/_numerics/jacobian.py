"""The Jacobian that preconditioners factor: A u + B v = r₁ and C u + D v = r₂.

A, B and C are banded. D is banded less the sum Σⱼ weights[j] · K(nodes[j] − midpoints[i]) v[j],
where K is an odd part that decays no slower than 1/distance, plus a constant on each side.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from .krylov import Vector


def previous(vector: Vector, first: float = 0.0) -> Vector:
    return jnp.concatenate([jnp.full(1, first, vector.dtype), vector[:-1]])


class Bidiagonal(NamedTuple):
    below: Vector  # the entry left of the diagonal in each row; the first is unused
    diagonal: Vector

    def mv(self, vector: Vector) -> Vector:
        return self.below * previous(vector) + self.diagonal * vector


class Band(NamedTuple):
    """The Jacobian itself. Unknown j is at node j + 1, and row i lies between nodes i and i + 1."""

    # The derivative of each row in the one node of each colour, node % colours, that it touches.
    # The two equations are kept apart, since XLA would stack them without vector instructions.
    products: list[Float[Array, "2 colours n"]]
    weights: Vector
    decaying: Callable[[Array], Array]
    constants: tuple[Array, Array]  # at negative and at positive distances
    # The nodes and midpoints of blocks of so many, from the node before: one block, if all alike.
    places: Callable[[int], tuple[Float[Array, "blocks m"], Float[Array, "blocks m"]]]
    unit: Array  # no more than the least spacing
    span: float  # the whole length in those units


class Blocks(NamedTuple):
    """The second-order Jacobian, in which C averages neighbours and the rest are bidiagonal."""

    a: Bidiagonal
    b: Bidiagonal
    d: Bidiagonal
    integral: Callable[[Array, Array], Array]  # its entries in these rows and columns


class Jacobian(NamedTuple):
    band: Band
    second_order: Callable[[], Blocks]
