"""The layouts of several flows that share one mesh, or one node count. The numbers are known."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from .graded import MOST_FOCI
from .layout import LARGEST_SHARE, Density, Layout, round_up

_AROUND_A_FOCUS = np.sinh(np.linspace(-12, 12, 481))  # widths, where its density is sampled


def union(layouts: Sequence[Layout]) -> Layout:
    """The free part and the absorbers of the longest, with the nodes of the densest."""
    densities = [layout.density for layout in layouts]
    density = Density(max(one.rate for one in densities))
    if foci := [focus for one in densities for focus in one.foci]:
        phi = np.unique([focus.centre + focus.width * _AROUND_A_FOCUS for focus in foci])
        wanted = np.max([Density(0.0, one.foci)(phi) for one in densities], axis=0)
        density = density.joined(density.meeting(phi, wanted, MOST_FOCI))
    start, stop = min(one.start for one in layouts), max(one.stop for one in layouts)
    left, right = np.max([layout.absorb for layout in layouts], axis=0).tolist()
    fewest = max(one.fewest for one in layouts)
    return Layout(start, stop, (left, right), density, layouts[0].cause, fewest=fewest)


class Spans(NamedTuple):
    """Domains whose absorbers take the same shares of their nodes, since those are static."""

    ends: list[tuple[float, float]]
    shares: tuple[float, float]
    cells: float  # that the most demanding needs


def spans(layouts: Sequence[Layout], densities: Sequence[Density]) -> Spans:
    def parts(layout: Layout, density: Density) -> list[float]:
        start, stop, (left, right) = layout[:3]
        edges = start - left, start, stop, stop + right
        return [density.cells(*pair) for pair in itertools.pairwise(edges)]

    cells = np.array([*map(parts, layouts, densities)])
    greatest = np.max(cells / cells.sum(axis=1, keepdims=True), axis=0)
    left, right = (min(round_up(float(share), 4), LARGEST_SHARE) for share in greatest[::2])
    shares = np.array([left, 1 - left - right, right])
    totals = np.max(cells[:, shares > 0] / shares[shares > 0], axis=1)

    def ends(layout: Layout, density: Density, total: float) -> tuple[float, float]:
        before, after = -left * total, (1 - left) * total
        return _after(density, layout.start, before), _after(density, layout.start, after)

    return Spans([*map(ends, layouts, densities, totals)], (left, right), float(totals.max()))


def _after(density: Density, start: float, cells: float) -> float:
    """The φ that lies so many cells downstream of `start`."""
    if not (density.foci and cells):
        return start + cells / density.rate
    found = scipy.optimize.root_scalar(
        lambda phi: density.cells(start, phi) - cells,
        bracket=(start, start + 2 * cells / density.rate),
    )
    return float(found.root)
