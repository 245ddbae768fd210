"""The Jacobian of the surface equations, in the forms that preconditioners factor."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from .._numerics.jacobian import Band, Bidiagonal, Blocks, Jacobian
from .grid import AbstractGrid
from .products import AbstractKernel
from .stencils import Midpoints, Nodes, symbols

_MATCHED_ANGLE = 1.6  # radians a node; beyond it the second-order stencils hold no such wave

Rows = tuple[Midpoints, Midpoints]
Local = Callable[[AbstractGrid, Nodes, Nodes], Rows]


def surface_jacobian(
    grid: AbstractGrid,
    local: Local,
    at: tuple[Nodes, Nodes],
    kernel: AbstractKernel,
    wavenumber: Callable[[], Array],
) -> Jacobian:
    """Of the equations `local`, less the kernel's integral of θ in the second, at these τ and θ."""
    weights = grid.weights[1:]

    def coloured(grid: AbstractGrid) -> list[Array]:
        """A row touches one node of each colour, so a product for each gives the whole band."""
        node, linear = jnp.arange(grid.n), jax.linearize(functools.partial(local, grid), *at)[1]
        colours = jnp.where(node > 0, node % grid.order, 2 * grid.order)

        def product(colour: Array) -> Rows:
            return linear(1.0 * (colours == colour), 1.0 * (colours + grid.order == colour))

        products = lax.map(product, jnp.arange(2 * grid.order))
        return [rows.reshape(2, grid.order, -1) for rows in products]

    def second_order() -> Blocks:
        (first, second), even = coloured(grid.of_order(2)), jnp.arange(grid.n - 1) % 2 == 0
        gain = _gravity_gain(grid, wavenumber()) if grid.order > 2 else 1.0

        def bidiagonal(on_even: Array, on_odd: Array) -> Bidiagonal:
            return Bidiagonal(jnp.where(even, on_even, on_odd), jnp.where(even, on_odd, on_even))

        return Blocks(
            a=bidiagonal(*first[0]),
            b=bidiagonal(*(gain * row for row in first[1])),
            d=bidiagonal(*second[1]),
            integral=lambda i, j: weights[j] * kernel(grid.nodes[j + 1] - grid.midpoints[i]),
        )

    kernels = kernel.decaying, kernel.constants()
    band = Band(coloured(grid), weights, *kernels, grid.places, *grid.distances)
    return Jacobian(band, second_order)


def _gravity_gain(grid: AbstractGrid, wavenumber: Array) -> Array:
    """Second-order waves are longer than the residual's, and the error in phase would grow
    down the mesh. This much more gravity makes the wavelengths agree, at each midpoint."""
    angle = jnp.minimum(wavenumber * grid.cell_spacing, _MATCHED_ANGLE)
    (value, slope), (value_2, slope_2) = symbols(angle, grid.order), symbols(angle, 2)
    return (slope_2 / value_2**2) / (slope / value**2)
