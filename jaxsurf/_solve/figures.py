"""The scalar figures of a flow, for stored files, sweeps, branches and the command line."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Array

from .._internal.tracing import xp
from .._parts.flow import Flow
from .._parts.forced import unknowns_in
from .._parts.records import State

_LEAST = 1e-9  # of an unknown, below which it is taken for 0
_NOISE = 3e-15  # of the disturbance: what round-off and Newton's method leave in a wave's slope


class Figure(NamedTuple):
    dimension: Literal["number", "length", "level", "force"]
    # A figure that may be zero is judged against this share of the surface's greatest
    # displacement y; of y²/F² for a force, with the bed's own y if that is more; or of y over the
    # wavelength, for a number.
    floor: float
    of_the_bed: bool = False  # whether only a flow with a bed has it
    of_the_waves: bool = False  # whether it is NaN when they cannot be measured

    @property
    def unit(self) -> str:
        return {"number": "", "force": "N/m"}.get(self.dimension, "m")


# Stored files and sweeps hold these names, in this order.
FIGURES = {
    "froude": Figure("number", 0.0),
    "drag": Figure("force", 1e-2),
    "max_height": Figure("level", 0.1),
    "amplitude": Figure("length", 1e-6, of_the_waves=True),
    "wavelength": Figure("length", 0.0, of_the_waves=True),
    "steepness": Figure("number", 1e-6, of_the_waves=True),
    "obstacle_height": Figure("length", 0.1, of_the_bed=True),
    "downstream_depth": Figure("length", 0.0, of_the_bed=True),
}


def figure_names(flow: Flow) -> list[str]:
    bounded = flow.water.lowest_psi > -np.inf
    return [name for name, figure in FIGURES.items() if bounded or not figure.of_the_bed]


def in_order(figures: Mapping[str, Array]) -> dict[str, Array]:
    return {name: figures[name] for name in FIGURES if name in figures}


def unknown_figures(state: State) -> dict[str, Array]:
    """Each number among a forcing's unknowns, by a dotted name."""
    return {
        f"unknowns.{name}{list(i) or ''}": value[i]
        for name, value in sorted(unknowns_in(state).items())
        for i in np.ndindex(value.shape)
    }


def scales(figures: Mapping[str, Array], y: Array) -> dict[str, Array]:
    """What each figure's error is relative to: the figure itself, or its floor."""
    height = xp.max(abs(y))
    forced = xp.maximum(height, abs(figures.get("obstacle_height", 0.0)))
    sizes = {"force": (forced / figures["froude"]) ** 2, "number": height / figures["wavelength"]}
    floors = {n: FIGURES[n].floor * sizes.get(FIGURES[n].dimension, height) for n in figures}
    return {name: xp.fmax(abs(value), floors[name]) + 1e-300 for name, value in figures.items()}


def round_off(figures: Mapping[str, Array], state: State) -> Array:
    """In the wavelength, of waves that are faint beside the disturbance that they lie on."""
    slope = np.pi * figures["steepness"]
    return xp.where(slope > 0, _NOISE * xp.max(abs(state.tau)) / xp.where(slope > 0, slope, 1), 0)


def relative_change(one: Mapping[str, Array], other: Mapping[str, Array], y: Array) -> float:
    """The greatest difference between two sets of known figures, over those of the first."""
    height, scale, changes = np.abs(y).max(), scales(one, y), [0.0]
    for name, value in one.items():
        change = float(abs(value - other[name]) / scale[name])
        if np.isfinite(value):  # a wave that only one of them can measure has no better bound
            changes.append(change if np.isfinite(change) else _unmeasured(one, height))
    return float(max(changes))


def unknowns_change(one: State, other: State) -> float:
    """The same for a forcing's unknowns. An array is judged by its largest entry."""
    ours, theirs = unknowns_in(one), unknowns_in(other)
    changes = (abs(v - theirs[name]).max() / (abs(v).max() + _LEAST) for name, v in ours.items())
    return float(max(changes, default=0.0))


def _unmeasured(figures: Mapping[str, Array], height: float) -> float:
    return min(1.0, float(figures["amplitude"]) / (FIGURES["amplitude"].floor * height))
