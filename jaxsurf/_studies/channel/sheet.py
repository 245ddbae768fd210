"""Leaving out the far part of a supercritical sheet, which cannot change the flow upstream.

A disturbance fades up such a sheet by e in every depth or so. So the bed is levelled off some way
past the crest, and the stream far downstream is found from its energy and its momentum.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.compiling import brief_jit
from ..._numerics.control import namespace
from ..._numerics.values import known, replace
from ..._parts.channel import Channel
from ..._plots.flow import Picture
from ..._shapes.polygon import Polygon
from ..._shapes.profile import Levelled, Profile
from ..._solve.solution import Solution

_CLEAR = 1.0  # critical depths below the crest, from where no later crest could control the stream
# The e-folds past there at which the surface stops, the bed starts to level off, and it is level.
_FOLDS = np.array([12.0, 32.0, 48.0])
_SAMPLES = 4097  # along the bed, closer together near the crest
_PASSES = 16  # each gains nearly a digit of a sheet's depth


class Cut(NamedTuple):
    """Places along a bed, counted in its samples."""

    stop: float
    levelling: float
    level: float

    @classmethod
    def of(cls, x: np.ndarray, y: np.ndarray, critical: float) -> "Cut | None":
        """By long-wave theory, for about this critical depth. None if the bed is too short."""
        z = (x + 1j * (y - y.max())) / critical
        along = np.append(0.0, np.cumsum(abs(np.diff(z))))
        i = np.flatnonzero(z.imag > -_CLEAR)[-1]
        if i == len(z) - 1:
            return None
        start = np.interp(_CLEAR, -z.imag[i : i + 2], along[i : i + 2])
        distance = start + np.expm1(np.linspace(0, np.log1p(along[-1] - start), _SAMPLES))
        speed = np.sqrt(1 - 2 * np.interp(distance, along, z.imag))
        rates = speed / Channel(True).settling(speed**3)
        folds = np.append(0.0, np.cumsum(rates[:-1] * np.diff(distance)))
        if folds[-1] < _FOLDS[-1]:
            return None
        places = np.interp(np.interp(_FOLDS, folds, distance), along, np.arange(len(z)))
        return cls(*map(float, places))

    def applied(self, bed: Profile | Polygon) -> Polygon | Levelled:
        if isinstance(bed, Profile):
            ends = [_at(bed.x, place) for place in (self.levelling, self.level)]
            return Levelled(bed, namespace(bed).stack(ends))
        # A very short last face would be badly integrated.
        whole = int(self.levelling)
        place = max(self.levelling, min(whole + (self.level - self.levelling) / 2, whole + 1))
        x, y = (namespace(bed).append(v[: whole + 1], _at(v, place)) for v in (bed.x, bed.y))
        return replace(bed, x=x, y=y, _pieces=None)

    def kept(self, x: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
        """The samples up to where the bed is level."""
        count = int(np.ceil(self.level))
        return {n: np.append(v[:count], _at(v, self.level)) for n, v in (("x", x), ("y", y))}

    def stop_on(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.array([_at(x, self.stop), _at(y, self.stop)])


def _at(values: Any, place: float) -> Any:
    i = min(int(place), len(values) - 2)
    return values[i] + (place - i) * (values[i + 1] - values[i])


class Sheet(eqx.Module):
    """What a solution over a levelled bed says of the true one. Lengths are its own."""

    stop: Any  # x and y on the bed, past which it is not the true flow
    floor: Any  # the y at which the true bed ends
    nodes: int = eqx.field(static=True)  # of the surface, and then of the bed, up to the stop
    bed_points: int = eqx.field(static=True)

    @classmethod
    def on(cls, solution: Solution, stop: np.ndarray, floor: Any) -> "Sheet":
        lines: Any = known(((solution.x, solution.y), (solution.bed_x, solution.bed_y)))
        counts = (int(np.argmin(np.hypot(x - stop[0], y - stop[1]))) + 1 for x, y in lines)
        return cls(stop, floor, *counts)

    def hides(self, solution: Solution, x: Any, y: Any = None) -> Array:
        """Whether points are past the stop, which on a vertical face is below it."""
        past = x > jnp.max(solution.x[: self.nodes])
        if y is None:
            return past
        bed_x, bed_y = solution.bed_x[: self.bed_points], solution.bed_y[: self.bed_points]
        beyond = jnp.arange(self.bed_points) >= jnp.argmax(bed_y)
        lowest = jnp.minimum(jnp.min(jnp.where(beyond, bed_y, jnp.inf)), self.stop[1])
        return past | ((x > bed_x[jnp.argmax(bed_y)]) & (y < lowest))

    def cropped(self, solution: Solution, picture: Picture) -> Picture:
        surface, lines, on_bed = picture.surface[: self.nodes], picture.streamlines, None
        hidden = np.asarray(self.hides(solution, lines.real, lines.imag))
        if picture.bed_pressure is not None:
            x, pressure = picture.bed_pressure
            on_bed = x[x < self.stop[0]], pressure[x < self.stop[0]]
        return picture._replace(
            view=np.minimum(picture.view, surface.real.max()),
            surface=surface,
            applied=picture.applied[: self.nodes],
            streamlines=np.where(hidden, np.nan, lines),
            bed_pressure=on_bed,
        )


@brief_jit
def downstream(froude: Array, floor: Array) -> tuple[Array, Array]:
    """The depth of a supercritical stream with the same head over that floor, and the drag."""
    depth = 0.0 * froude
    for _ in range(_PASSES):
        depth = froude / jnp.sqrt(froude**2 - 2 * (floor + depth))
    return depth, 1 - 1 / depth + (floor**2 - depth**2) / (2 * froude**2)
