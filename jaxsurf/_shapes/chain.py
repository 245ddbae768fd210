"""A chain of faces, which is the form that every wall takes, and the checks on one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float

from .._internal.deferred import sealed
from .._internal.tracing import xp
from .._wording import InputError
from .curves import Curve
from .faces import SHARES, WEIGHTS, Faces, Points, Table
from .straightening import off_the_face

MOST_FACES = 48  # every node of every face feels every other, so more would take minutes
_CHECKED = 600  # steps along a wall, in which a crossing is sought


class Chain(NamedTuple):
    """The numbers that fix any wall: its corners, and a table of each face's angles."""

    x: Float[Array, " corners"]
    y: Float[Array, " corners"]
    angles: Table

    @staticmethod
    @sealed
    def of(curves: Sequence[Curve]) -> "Chain":
        """The chain of curves that each begin where the last one ends."""
        x, y = xp.stack([curves[0].start, *(curve.end for curve in curves)]).T
        return Chain(x, y, xp.stack([curve.angles for curve in curves]))

    def points(self) -> Points:
        points = Faces.through(*self).points()
        return points._replace(x=self.x[0] + points.x, y=self.y[0] + points.y)

    def up_to(self, face: int, share: float, count: int) -> "Chain":
        """The chain as far as this share of a face's length, which is cut to make so many."""
        faces, pieces = Faces.through(*self), max(count - face, 1)
        shares = share * (np.arange(pieces)[:, None] + SHARES[None, :]) / pieces
        bends = faces.bend(xp.broadcast_to(shares.ravel(), (len(faces), shares.size)))
        angles = faces.angles()[face] + bends[face].reshape(shares.shape)
        length = faces.lengths()[face] * share / pieces
        x, y = (
            xp.append(corners[: face + 1], corners[face] + length * xp.cumsum(way @ WEIGHTS))
            for corners, way in ((self.x, xp.cos(angles)), (self.y, xp.sin(angles)))
        )
        return Chain(x, y, xp.concatenate([self.angles[:face], angles]))

    def extended(self, step: complex) -> "Chain":
        """The chain with one more face, which is straight."""
        x, y = xp.append(self.x, self.x[-1] + step.real), xp.append(self.y, self.y[-1] + step.imag)
        return Chain(x, y, xp.pad(self.angles, ((0, 1), (0, 0))))

    def distance_from(self, x: np.ndarray, y: np.ndarray) -> float:
        """The greatest distance from a known chain of some points, or of 500 among them."""
        z, points = (x + 1j * y)[:: 1 + len(x) // 500], self.points()
        wall = np.asarray(points.x + 1j * points.y)
        return float(off_the_face(z[:, None], wall[None, :-1], wall[None, 1:]).min(axis=1).max())

    @property
    def is_straight(self) -> np.ndarray:
        """Whether each face of a known chain is."""
        return np.ptp(self.angles, axis=1) < 1e-9


def require_few(count: int) -> None:
    if not 0 < count <= MOST_FACES:
        raise ValueError(
            f"A Wall must have from 1 to {MOST_FACES} faces, but got {count}. Join those that meet "
            "smoothly into one face, or give a bed of straight faces as a Polygon."
        )


def require_joined(faces: list[list[Curve]], apart: np.ndarray) -> None:
    for i, curves in enumerate(faces):
        if not all(np.isfinite(values).all() for curve in curves for values in curve):
            raise ValueError(
                f"Face {i} of the Wall is not finite everywhere, or has no direction; or it jumps, "
                "or bends too sharply to be followed, and must be given as several faces."
            )
        x, y = curves[0].start
        if i and apart[i - 1]:
            last_x, last_y = faces[i - 1][-1].end
            raise InputError(
                f"The Wall has a gap: face {i} begins at ({x:.7g}, {y:.7g}), but face {i - 1} ends "
                f"at ({last_x:.7g}, {last_y:.7g}).",
                x,
                y,
            )
        if (curves[0].start == curves[-1].end).all():
            raise InputError(f"Face {i} of the Wall ends where it begins, at ({x:g}, {y:g}).", x, y)


def require_simple(chain: Chain, numbers: np.ndarray) -> None:
    """Refuse a known wall that meets itself or its level floors. `numbers` name its faces."""
    if chain.x[0] - chain.x[-1] > abs(chain.y[0] - chain.y[-1]):
        raise ValueError(
            f"The Wall runs against the stream, from x = {chain.x[0]:g} to {chain.x[-1]:g}. Give "
            "its faces and their points in the other order."
        )
    points = chain.points()
    per_face = (len(points.x) - 1) // len(numbers)
    evenly = np.searchsorted(points.distance, np.linspace(0, points.distance[-1], _CHECKED)[:-1])
    kept = np.union1d(np.arange(0, len(points.x), per_face), evenly)
    z, reach = (points.x + 1j * points.y)[kept], 2 * points.distance[-1]
    z = np.r_[z[0] - reach, z, z[-1] + reach]
    faces = (f"face {number}" for number in numbers[kept[:-1] // per_face])
    names = ["the floor upstream", *faces, "the floor downstream"]
    steps = np.diff(z)
    # Two steps cross if the ends of each lie on opposite sides of the other, or if they fold back.
    sides = np.imag(np.conj(steps)[:, None] * (z[None, :] - z[:-1, None])) / abs(steps)[:, None]
    sides = np.where(abs(sides) > 1e-12 * reach, np.sign(sides), 0)
    straddles = sides[:, :-1] * sides[:, 1:] < 0
    folds = abs(np.angle(steps[1:] / steps[:-1])) > np.pi - 1e-6
    if (crossings := (straddles & straddles.T) | np.diag(folds, 1)).any():
        i, j = np.argwhere(crossings)[0]
        place, other = z[j], "itself" if names[i] == names[j] else names[i]
        raise InputError(
            f"The Wall crosses itself: {names[j]} meets {other} near ({place.real:.4g}, "
            f"{place.imag:.4g}). Its faces must run along the stream, with the water on one side.",
            place.real,
            place.imag,
        )
