"""The smaller grids through which a large one is reached. Each is longer or finer than the last."""

import math

import numpy as np
from jaxtyping import Array

from .._internal.tracing import on_host, xp
from .._mesh.ends import Ends
from .._mesh.grid import AbstractGrid
from .._mesh.layout import FEWEST_CHOSEN
from .._mesh.mesh import DEFAULT_ORDER
from .._numerics.krylov import Vector
from .._parts.flow import Flow
from .._parts.system import unpack
from .measure import on_the_way

_LEAST_GAIN = 4  # in nodes, for the first level to save more than it takes to compile
_MOST_GAIN = 32  # from level to level; with more, Newton's method may not take the guess
_MOST_LONGER = 1.35  # by which even a train that is near its fold can be continued at once
ABSORBING_WAVES = 6  # enough for a solution that is only a guess
_UPSTREAM_WAVES = (2, 4)  # the same: those clear of the forcing, and those that absorb
_FREE_WAVES = 8  # of the first level, by when a train repeats well enough to be continued
_NEAR_CUT = 28  # waves. A cut end sets the phase of the whole train, so a near one is kept.


def level_sizes(grid: AbstractGrid) -> list[int]:
    """The first is one that automatic meshes have too, so it is often compiled already."""
    first = (FEWEST_CHOSEN - 1) * (2 if grid.order == 2 else 1)
    gain = (grid.n - 1) / first
    count = math.ceil(math.log(gain, _MOST_GAIN) - 1e-9) if gain >= _LEAST_GAIN else 0
    return [first * 2 ** round(math.log2(gain) * i / count) + 1 for i in range(count)]


def coarse_levels(flow: Flow, grid: AbstractGrid, rest: Vector) -> list[AbstractGrid]:
    low, high = on_the_way(flow, grid, rest).forced
    k = flow.wavenumber(unpack(flow, grid, rest))
    ends, sizes = grid.ends, level_sizes(grid)
    wavelength, clear = wavelength_of(k), flow.water.meshing.clearance(k)
    start = xp.maximum(ends.start, low - _UPSTREAM_WAVES[0] * wavelength - clear)
    left = xp.minimum(_UPSTREAM_WAVES[1] * wavelength, start - grid.start)
    cut = (ends.right == 0) & (ends.stop < high + _NEAR_CUT * wavelength + clear)
    right = xp.where(cut, 0.0, xp.minimum(ABSORBING_WAVES * wavelength, (grid.stop - high) / 2))
    longest = xp.maximum(xp.minimum(ends.stop, grid.stop - right) - start, 1e-100)
    shortest = xp.minimum(high + _FREE_WAVES * wavelength + clear - start, longest)
    shares = np.arange(len(sizes)) / len(sizes)
    stops = (start + xp.where(cut, longest, shortest ** (1 - s) * longest**s) for s in shares)
    order = 2 if grid.order == 2 else DEFAULT_ORDER  # the paper's cut end is unlike any other
    return [
        grid.part(Ends(start, stop, left, right, ends.levelling), n, order)
        for stop, n in zip(stops, sizes, strict=True)
    ]


def longer_and_longer(shorter: AbstractGrid, grid: AbstractGrid) -> list[AbstractGrid]:
    """Grids between the lengths of two known grids, on the shorter one's number of nodes."""
    old, new = (np.array(on_host(one.ends[:4])) for one in (shorter, grid))
    gain = (new[1] - new[0]) / (old[1] - old[0])
    count = math.ceil(math.log(gain, _MOST_LONGER)) if gain > _MOST_LONGER and old[3] > 0 else 0
    shares = [(gain ** ((i + 1) / count) - 1) / (gain - 1) for i in range(count - 1)]
    inside = [new[0], -np.inf, 0, 0], [np.inf, *new[1:]]
    lengths = (np.clip(old + share * (new - old), *inside) for share in shares)
    ends = (Ends._make([*four, grid.ends.levelling]) for four in lengths)
    return [grid.part(one, shorter.n, grid.order) for one in ends]


def wavelength_of(wavenumber: Array) -> Array:
    """0 if there are no waves."""
    return xp.where(wavenumber > 0, 2 * np.pi / xp.where(wavenumber > 0, wavenumber, 1.0), 0.0)
