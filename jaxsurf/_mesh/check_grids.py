"""The two grids on which a solution's error is judged. They need no compiling of their own."""

import dataclasses

import numpy as np
import scipy
from jaxtyping import Array

from .ends import Ends
from .graded import GradedGrid, count, graded
from .grid import AbstractGrid

COARSER = 1.5  # the spacing of one: it still holds the flow, and its error shows
SHORTER = 0.7  # what the other keeps of each length outside the forcing, for the same reason


def coarser(grid: AbstractGrid) -> AbstractGrid:
    """The same free part and damping, with the nodes spread on downstream."""
    if not isinstance(grid, GradedGrid):
        return _over(grid, grid.start, grid.start + COARSER * (grid.stop - grid.start), grid.ends)
    rate, foci, cells = grid.grading.rate, grid.grading.foci, COARSER * (grid.n - 1)
    wanted, furthest = count(rate, foci, grid.start) + cells, grid.start + 2 * cells / rate
    found = scipy.optimize.root_scalar(
        lambda phi: count(rate, foci, phi) - wanted, bracket=(grid.stop, furthest)
    )
    return _over(grid, grid.start, found.root, grid.ends)


def shorter(grid: AbstractGrid, core: tuple[float, float]) -> AbstractGrid:
    """The same nodes, drawn in toward `core`."""
    (low, high), ends = core, grid.ends
    start, stop = low - SHORTER * (low - ends.start), high + SHORTER * (ends.stop - high)
    ends = ends._replace(
        start=start, stop=stop, left=SHORTER * ends.left, right=SHORTER * ends.right
    )
    return _over(grid, start - ends.left, stop + ends.right, ends)


def _over(
    grid: AbstractGrid, start: Array | float, stop: Array | float, ends: Ends
) -> AbstractGrid:
    start, stop = np.float64(start), np.float64(stop)
    changes: dict[str, object] = {"start": start, "stop": stop, "ends": ends}
    if isinstance(grid, GradedGrid):
        changes["grading"] = graded(start, stop, grid.n, grid.grading.rate, grid.grading.foci)
    return dataclasses.replace(grid, **changes)
