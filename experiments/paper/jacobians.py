"""The Jacobian, the paper's banded preconditioner and ours, each above its Schur complement.

This is the one part that uses private modules. The state is the undisturbed stream, with N = 101,
−20 < φ < 20, ε = 0.1 and F = 1.
"""

import pathlib
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxsurf as js
from jaxsurf._mesh.mesh import grid_of
from jaxsurf._numerics.bordered import BorderedJacobian
from jaxsurf._parts.system import System
from jaxsurf._problems.base import flow_of

from .tables import canvas, shown, write

TITLES = {"full": "Full Jacobian", "banded": "Banded, b = 10", "far_field": "FarFieldSchur"}
_FLOOR = -6  # the log₁₀ that is drawn white


@jax.jit
def _matrices(problem: js.Pressure, mesh: js.Mesh, y: jax.Array, recipes: Any) -> Any:
    system = System(flow_of(problem), grid_of(mesh))
    linear = jax.linearize(system.equations, system.split(y), has_aux=True)[1]
    product = BorderedJacobian.of(linear, system.split(y))
    inverses = {
        name: system.inverse(y, product, recipe).as_matrix() for name, recipe in recipes.items()
    }
    return jax.vmap(lambda v: product(v), out_axes=1)(jnp.eye(len(y))), inverses


def schur_complement(matrix: np.ndarray) -> np.ndarray:
    (a, b), (c, d) = (np.hsplit(half, 2) for half in np.vsplit(matrix, 2))
    return d - c @ np.linalg.solve(a, b)


def compute(folder: pathlib.Path, quick: bool) -> None:
    problem, mesh = js.Pressure(froude=1.0, strength=0.1), js.Mesh.classic(-20, 20, 101)
    recipes = {"banded": js.BandedSchur(bandwidth=21), "far_field": js.FarFieldSchur()}
    jacobian, inverses = jax.device_get(_matrices(problem, mesh, np.zeros(200), recipes))
    matrices = {"full": jacobian, **{name: np.linalg.inv(m) for name, m in inverses.items()}}
    quality = []
    for name, matrix in matrices.items():
        for suffix, entries in (("", matrix), ("_schur", schur_complement(matrix))):
            entries = np.where(abs(entries) < 1e-11, 0.0, entries)  # the round-off of inverting
            np.savetxt(folder / f"{name}{suffix}.csv", entries, fmt="%.9g", delimiter=",")
        if name in inverses:
            miss = np.linalg.norm(jacobian @ inverses[name] - np.eye(len(matrix)), 2)
            quality.append(shown(preconditioner=name, distance_from_identity=miss))
    write(folder / "quality.csv", quality)


def draw(folder: pathlib.Path) -> None:
    figure, axes = canvas(2, 3, size=(10, 6.4))
    for column, (name, title) in enumerate(TITLES.items()):
        for ax, suffix in zip(axes[column::3], ("", "_schur"), strict=True):
            size = abs(np.loadtxt(folder / f"{name}{suffix}.csv", delimiter=","))
            image = ax.imshow(np.log10(size + 1e-30), cmap="Greys", vmin=_FLOOR, vmax=1)
            ax.set_title("Its Schur complement" if suffix else title)
    figure.colorbar(image, ax=list(axes), label="log₁₀ |entry|", shrink=0.6)
    figure.savefig(folder / "jacobians.png")
