"""The error of a solution's figures, from the same flow on a coarser and on a shorter grid."""

import math
from typing import NamedTuple

import numpy as np

from .._mesh.grid import AbstractGrid
from .._mesh.twins import COARSER, SHORTER, coarser, shorter
from .._parts.flow import Flow
from .figures import relative_change, round_off, unknowns_change
from .measure import Measured

_ORDERS = (10.0, 2.0)  # in the spacing: two coarse meshes show no more, and a kink gives no less
_LENGTH_MARGIN = 1.5  # near a fold the error falls more slowly with the length than the water says
_ROUND_OFF = 1e-13  # of any figure


class Errors(NamedTuple):
    """They are relative, and infinite where a twin had no solution."""

    spacing: float
    length: float  # and absorbers
    round_off: float = 0.0  # which no mesh lessens

    @property
    def total(self) -> float:
        return max(math.hypot(*self), _ROUND_OFF)  # they are independent


def twins(grid: AbstractGrid, measured: Measured) -> tuple[AbstractGrid, AbstractGrid]:
    low, high = measured.verdict.forced
    return coarser(grid), shorter(grid, (float(low), float(high)))


def errors_of(
    flow: Flow, fine: Measured, coarse: Measured | None, short: Measured | None
) -> Errors:
    def change(twin: Measured | None) -> float:
        if twin is None or not (twin.converged and fine.converged):
            return np.inf
        ours, theirs = fine.result.figures, twin.result.figures
        derived = abs(flow.regime.derived(theirs) / flow.regime.derived(ours) - 1)
        unknowns = unknowns_change(fine.result.state, twin.result.state)
        return max(relative_change(ours, theirs, np.asarray(fine.result.y)), derived, unknowns)

    # The spectrum tells how fast the error falls with the spacing. Trust it only so far.
    fall = 1.0 if coarse is None else 2 * fine.verdict.error / (coarse.verdict.error + 1e-300)
    order = flow.water.meshing.length_order(float(fine.result.figures["steepness"]))
    rates = np.clip(fall, *COARSER ** -np.array(_ORDERS)), SHORTER**order
    spacing, length = (
        change(twin) * r / (1 - r) for twin, r in zip((coarse, short), rates, strict=True)
    )
    length = np.inf if fine.result.too_short else _LENGTH_MARGIN * float(length)
    return Errors(float(spacing), length, float(round_off(fine.result.figures, fine.result.state)))
