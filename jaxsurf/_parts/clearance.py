"""Whether bodies are clear of the undisturbed surface, the bed and each other."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Complex, Float

from .._internal.tracing import xp
from .._wording import phrase

_TOUCHING = 1e-3  # of a chord


class Clearances(NamedTuple):
    """Over each body's chord. They are negative where two overlap."""

    surface: Float[Array, " bodies"]
    bed: Float[Array, " bodies"]
    between: dict[tuple[int, int], Array]

    @property
    def all_clear(self) -> Array:
        return xp.all(xp.hstack([self.surface, self.bed, *self.between.values()]) > _TOUCHING)


def clearances(
    z: Complex[Array, "bodies points"], chords: Array, floor: Callable[[Array], Array]
) -> Clearances:
    pairs = itertools.combinations(range(len(z)), 2)
    between = {
        (a, b): xp.minimum(_outside(z[a], z[b]), _outside(z[b], z[a])) / chords[b] for a, b in pairs
    }
    under = xp.imag(z) - floor(xp.real(z))
    return Clearances(-xp.max(xp.imag(z), 1) / chords, xp.min(under, 1) / chords, between)


def _outside(points: Array, polygon: Array) -> Array:
    """The least distance of any of the points from it; or −1, if one is inside."""
    sides, offsets = (xp.roll(polygon, -1) - polygon)[None, :], points[:, None] - polygon[None, :]
    feet = sides * xp.clip(xp.real(offsets / sides), 0, 1)
    winding = xp.sum(xp.angle((offsets - sides) * xp.conj(offsets)), axis=1)
    return xp.where(xp.max(winding) > np.pi, -1.0, xp.min(abs(offsets - feet)))


def require_clear(z: Array, chords: Array, floor: Callable[[Array], Array]) -> None:
    """The numbers are known."""
    gaps = clearances(z, chords, floor)
    for i, (surface, bed) in enumerate(zip(gaps.surface, gaps.bed, strict=True)):
        name = f"Body {i}" if len(z) > 1 else "The body"
        if surface <= _TOUCHING:
            raise ValueError(
                f"{name} breaks the surface: its top is {max(-surface, 0) + 0.0:.3g} of its chord "
                "above the undisturbed level. The depth is that of its mid-chord."
            )
        if bed <= _TOUCHING:
            raise ValueError(
                f"{name} touches the bed: it reaches {max(-bed, 0) + 0.0:.3g} of its chord in."
                + phrase(" Lengths are in upstream depths, so the bed starts at y = −1.", "")
            )
    for (a, b), gap in gaps.between.items():
        if gap <= _TOUCHING:
            raise ValueError(f"Bodies {a} and {b} touch or overlap. Give them other x or depths.")
