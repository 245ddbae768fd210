"""The three kernels of a Newton step, each beside the least that its work could take."""

import jax
import jax.numpy as jnp
import numpy as np

import jaxsurf as js
from jaxsurf._internal.compiling import jit
from jaxsurf._mesh.mesh import grid_of
from jaxsurf._parts.system import System
from jaxsurf._problems.base import flow_of

from .harness import best_of


def over_limits(n: int, order: int) -> dict:
    flow = flow_of(js.Pressure(froude=0.7, strength=0.05))
    grid, recipe = grid_of(js.Mesh(-40, 50, n, order=order)), js.FarFieldSchur()
    system, y = jit(System)(flow, grid), jnp.tile(0.05 * np.sin(2 * grid.nodes[1:]), 2)
    residual, factor = jit(System.residual), jit(System.core_inverse)
    inverse, apply = factor(system, y, recipe), jit(lambda inverse, y: inverse.mv(y))
    fft_pair = jit(lambda y: jnp.fft.irfft(jnp.fft.rfft(y)))
    numbers = np.ones(sum(leaf.nbytes for leaf in jax.tree.leaves(inverse)) // 8)
    size = recipe.block_size
    blocks = np.random.default_rng(0).normal(size=(n * min(order, 4) // 2 // size, size, size))
    works = {
        "residual": (lambda: residual(system, y), lambda: fft_pair(y)),
        "factor": (lambda: factor(system, y, recipe), lambda: np.linalg.inv(blocks)),
        "apply": (lambda: apply(inverse, y), numbers.sum),
    }
    return {name: best_of(20, ours) / best_of(20, least) for name, (ours, least) in works.items()}
