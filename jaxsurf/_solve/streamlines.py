"""Streamlines, as the images of lines of constant ψ."""

import jax
import numpy as np
from jaxtyping import Array

from .._discrete.mesh import Mesh
from .._numerics.compiling import jit
from .._problems.base import AbstractProblem
from .fields import placed
from .measure import Result
from .solution import Solution

_POINTS = 384
_BATCH = 32


def streamlines(solution: Solution, psi: np.ndarray, view: tuple[float, float]) -> np.ndarray:
    """x + iy along each streamline, across about this range of x."""
    x, phi = np.asarray(solution.x), np.asarray(solution.phi)
    low, high = np.interp([view[0] - 1, view[1] + 1], x, phi)
    along = np.linspace(low + 1.3 * min(view[0] - x[0], 0.0), high, _POINTS)
    w = along[None, :] + 1j * psi[:, None]
    z = _positions(solution.problem._prepared(), solution.mesh, solution._result, w.ravel())
    return np.asarray(z).reshape(w.shape)


@jit
def _positions(problem: AbstractProblem, mesh: Mesh, result: Result, w: Array) -> Array:
    interior, shift = placed(problem, mesh, result)
    return jax.lax.map(lambda w: w + interior(w)[1] + shift, w, batch_size=_BATCH)
