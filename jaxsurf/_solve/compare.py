"""Estimating the discretisation error by comparing two meshes."""

import jax
import numpy as np

from .._problems.base import AbstractProblem
from .measure import Measured
from .status import Status
from .transfer import Grid

TWIN_RATIO = 1.5


def twin_of(grid: Grid) -> Grid:
    """A coarser grid for the first comparison, which needs no compilation of its own.

    It has the same nodes, spread on into the downstream absorber.
    """
    mesh = grid.mesh
    stop = mesh.start + TWIN_RATIO * (mesh.stop - mesh.start)
    return grid._replace(mesh=mesh._replace(stop=stop))


def estimated_error(
    problem: AbstractProblem, coarse: Measured, fine: Measured, ratio: float = TWIN_RATIO
) -> float:
    """The relative error of the finer figures, from their change and the rate of convergence."""
    coarse, fine = jax.device_get((coarse, fine))
    if coarse.status != Status.converged or fine.status != Status.converged:
        return np.inf

    def figures(measured: Measured) -> np.ndarray:
        r = measured.result
        return np.array([r.drag, r.max_height, r.train.amplitude, r.train.wavelength, r.froude])

    result = fine.result
    height = np.abs(result.y).max()
    # A figure that is zero, or nearly, is judged against a share of its natural size.
    floors = np.array([1e-2 * height**2 / result.froude**2, 0.1 * height, 1e-6 * height, 0.0, 0.0])
    change = np.abs(figures(fine) - figures(coarse))
    change /= np.maximum(np.abs(figures(fine)), floors) + 1e-300
    # The spectrum tells how fast the error falls. Trust it only so far.
    fastest = ratio ** -min(problem._order_limit, 8.0)
    rate = np.clip(2 * fine.error / (coarse.error + 1e-300), fastest, ratio**-2.0)
    return float(max(np.nanmax(change) * rate / (1 - rate), 1e-14))
