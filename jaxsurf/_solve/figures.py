"""The scalar figures of a flow, for stored files, sweeps, branches and the command line."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Array

from .._internal.tracing import xp
from .._parts.bodies.bodies import LEAST_LIFT, Bodies
from .._parts.flow import Flow
from .._parts.records import Immersed, State
from .._parts.surfaces.forced import unknowns_in
from .._parts.walls.below import WallBelow
from .._parts.walls.gate import Sluice
from .._parts.walls.nappe import Nappe
from .result import Result

_LEAST = 1e-9  # of an unknown, below which it is taken for 0
_LEAST_DRAG = 1e-4  # chords: the least that stands for y²/F², since a body may leave no trace
_NOISE = 3e-15  # of the disturbance: what round-off and Newton's method leave in a wave's slope


class Figure(NamedTuple):
    dimension: Literal["number", "length", "level", "force", "lift", "moment"]
    # A figure that may be zero is judged against this share of the surface's greatest
    # displacement y; of y²/F² for a force, with the bed's own y if that is more; of y over the
    # wavelength, for a number; or of a body's chord, or its square.
    floor: float
    needs: Literal["bed", "floor", "bodies", "gate", "sill", "nappe"] | None = (
        None  # what a flow must have, to have it
    )
    may_lack: bool = False  # whether a solved flow may have NaN for it

    @property
    def unit(self) -> str:
        return {"number": "", "force": "N/m", "lift": "N/m", "moment": "N"}.get(self.dimension, "m")


# Stored files and sweeps hold these names, in this order.
FIGURES = {
    "froude": Figure("number", 0.0),
    "drag": Figure("force", 1e-2),
    "max_height": Figure("level", 0.1),
    "amplitude": Figure("length", 1e-6, may_lack=True),
    "wavelength": Figure("length", 0.0, may_lack=True),
    "steepness": Figure("number", 1e-6, may_lack=True),
    "obstacle_height": Figure("length", 0.1, "bed"),
    "downstream_depth": Figure("length", 0.0, "floor"),
    "lift": Figure("lift", LEAST_LIFT, "bodies"),
    "moment": Figure("moment", LEAST_LIFT, "bodies"),
    "contraction": Figure("number", 0.0, "gate"),
    "drowning_depth": Figure("length", 0.0, "gate"),
    "brink_depth": Figure("length", 0.0, "nappe", may_lack=True),
    "gate_force": Figure("force", 1e-2, "sill"),  # on a level floor, the drag gives it
}


def figure_names(flow: Flow) -> list[str]:
    bed, nappe = flow.water.lowest_psi > -np.inf, isinstance(flow.bed, Nappe)
    has = {"bed": bed, "floor": bed and not nappe, "nappe": nappe}
    gate = isinstance(flow.wall_above, Sluice)
    has |= {"bodies": isinstance(flow.surface, Bodies), "gate": gate}
    has["sill"] = gate and isinstance(flow.bed, WallBelow)
    return [name for name, figure in FIGURES.items() if figure.needs is None or has[figure.needs]]


def in_order(figures: Mapping[str, Array]) -> dict[str, Array]:
    return {name: figures[name] for name in FIGURES if name in figures}


def unknown_figures(state: State) -> dict[str, Array]:
    """Each number among a forcing's unknowns, by a dotted name."""
    return {
        f"unknowns.{name}{list(i) or ''}": value[i]
        for name, value in sorted(unknowns_in(state).items())
        for i in np.ndindex(value.shape)
    }


def scales(figures: Mapping[str, Array], y: Array, bodies: Immersed | None) -> dict[str, Array]:
    """What each figure's error is relative to: the figure itself, or its floor."""
    height = xp.max(abs(y))
    forced = xp.maximum(height, abs(figures.get("obstacle_height", 0.0)))
    sizes = {"force": (forced / figures["froude"]) ** 2, "number": height / figures["wavelength"]}
    if bodies is not None:
        chord = xp.max(bodies.chord)
        sizes |= {"lift": chord, "moment": chord**2}
        sizes["force"] = xp.maximum(sizes["force"], _LEAST_DRAG * chord)
    floors = {n: FIGURES[n].floor * sizes.get(FIGURES[n].dimension, height) for n in figures}
    return {name: xp.fmax(abs(value), floors[name]) + 1e-300 for name, value in figures.items()}


def round_off(figures: Mapping[str, Array], state: State) -> Array:
    """In the wavelength, of waves that are faint beside the disturbance that they lie on."""
    slope = np.pi * figures["steepness"]
    return xp.where(slope > 0, _NOISE * xp.max(abs(state.tau)) / xp.where(slope > 0, slope, 1), 0)


def relative_change(one: Result, other: Result) -> float:
    """The greatest difference between two known results, over the sizes of the first."""
    height, scale = float(np.abs(one.y).max()), scales(one.figures, one.y, one.bodies)
    changes = [0.0]
    for name, value in one.figures.items():
        change = float(abs(value - other.figures[name]) / scale[name])
        if np.isfinite(value):  # a wave that only one of them can measure has no better bound
            changes.append(change if np.isfinite(change) else _unmeasured(one.figures, height))
    # An array among a forcing's unknowns is judged by its largest entry.
    for name, value in unknowns_in(one.state).items():
        change = abs(value - unknowns_in(other.state)[name]).max()
        changes.append(float(change / (abs(value).max() + _LEAST)))
    if one.bodies and other.bodies:  # and each body by its whole force
        ours, theirs = (
            np.array([b.lift, b.drag, b.moment / b.chord, b.circulation])
            for b in (one.bodies, other.bodies)
        )
        sizes = np.maximum(abs(ours).max(axis=0), LEAST_LIFT * one.bodies.chord)
        changes.append(float(np.max(abs(ours - theirs) / sizes)))
    return max(changes)


def _unmeasured(figures: Mapping[str, Array], height: float) -> float:
    return min(1.0, float(figures["amplitude"]) / (FIGURES["amplitude"].floor * height))
