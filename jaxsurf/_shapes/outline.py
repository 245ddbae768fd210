"""A closed outline from its points: their order, its corners and faults, and its spline.

The points may be traced. So repeats are not dropped, but skipped by the indices.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

from .._internal.tracing import detach, xp
from .._numerics.control import iterate

_SAME = 1e-9  # of its size: points that are closer are one
_ONE_END = 0.1  # the same, for its first and last, over the steps beside them
OPEN = 2.5  # over those steps too: the gap between the ends of an outline that is open
_KINK = np.radians(1.0)  # the least that is a corner
SHARP = np.radians(120.0)
_NEAR, _FAR = 0.01, 0.04  # of its size: distances over which rounding turns a side by under that
_WRAP = 28  # knots, over which the ends of a spline are forgotten
_SWEEPS = 52  # of Jacobi's method for its slopes, each of which halves their error
_MOST_COMPARED = 512  # sides, that are tried against each other for a crossing

Points = Complex[Array, " points"]


class Outline(NamedTuple):
    """Its first points are the `distinct` ones, anticlockwise."""

    z: Points
    distinct: Array

    @classmethod
    def through(cls, x: Array, y: Array) -> "Outline":
        z = x + 1j * y
        ends = (xp.arange(len(z)) % (len(z) - 1) == 0) & (gap_ratio(z) < _ONE_END)
        z = xp.where(ends, (z[0] + z[-1]) / 2, z)
        distinct = abs(z - xp.roll(z, -1)) > _SAME * (xp.ptp(x) + xp.ptp(y))
        count, way = xp.maximum(xp.sum(distinct), 1), xp.where(area(z) > 0, 1, -1)
        return cls(z[xp.argsort(~distinct, stable=True)[way * xp.arange(len(z)) % count]], count)

    def at(self, i: Array) -> Points:
        return self.z[i % self.distinct]

    @property
    def size(self) -> Array:
        return xp.maximum(xp.ptp(xp.real(self.z)), xp.ptp(xp.imag(self.z)))

    def turns(self, before: Array | int = 1, after: Array | int = 1) -> tuple[Array, Array]:
        """At each point, between the chords to those so many places off; and the chords' length."""
        i = xp.arange(len(self.z))
        behind, ahead = self.at(i) - self.at(i - before), self.at(i + after) - self.at(i)
        return turn(behind, ahead), abs(behind) + abs(ahead)

    def turns_over(self, share: float, least: int) -> tuple[Array, Array]:
        """The same, to the points at about this share of its size."""
        n = len(self.z)
        i, along = xp.arange(n, 2 * n), xp.cumsum(abs(xp.diff(self.at(xp.arange(-n - 1, 2 * n)))))
        before = i + 1 - xp.searchsorted(along, along[i] - share * self.size)
        after = xp.searchsorted(along, along[i] + share * self.size) - i
        return self.turns(xp.maximum(before, least), xp.maximum(after, least))

    @property
    def corners(self) -> Array:
        """Whether each point is one. A round nose may turn as far, if it has few points."""
        (own, span), i = self.turns(), xp.arange(len(self.z))
        (near, close), (far, wide) = self.turns_over(_NEAR, 1), self.turns_over(_FAR, 2)
        beside = abs(xp.stack([own[(i - 1) % self.distinct], own[(i + 1) % self.distinct]]))
        abrupt = abs(own) > 3 * xp.sum(beside, axis=0)
        # Seen from its tip, a parabola narrows as the root of the distance. A wedge does not.
        opening, further = (xp.tan((np.pi - abs(angle)) / 2) for angle in (near, far))
        rounded = further < opening * (close / wide) ** 0.25 - _KINK
        # A kink is what is left of the turn as the chords shrink. Points may hide some curvature.
        left = near - (far - near) * close / xp.maximum(wide - close, _SAME * close)
        kink = (abs(left - own) < abs(own) / 2) & (abs(own) > _KINK + span / self.size)
        # A blunt tail has square corners, with a straight side to each or one between the two.
        least, most = xp.min(beside, axis=0), xp.max(beside, axis=0)
        square = (abs(own) > 30 * most) | ((abs(own) > 15 * least) & (most > np.pi / 4))
        found = (abrupt & kink & ~rounded) | (square & (abs(own) > np.pi / 3))
        return xp.where(abs(own) > SHARP, ~rounded | (most < _KINK / 2), found) & (
            i < self.distinct
        )

    @property
    def crossing(self) -> tuple[Array, Array]:
        """Whether it crosses itself, and a point near there."""
        stride = -(-len(self.z) // _MOST_COMPARED)
        z = self.at(xp.minimum(xp.arange(0, len(self.z) + stride, stride), self.distinct))
        side = xp.diff(z)[:, None]
        # How far to the left of each side each point lies, times the side's length.
        left = xp.imag(xp.conj(side) * (z[None, :] - z[:-1, None]))
        left = xp.where(abs(left) > _SAME * self.size * abs(side), xp.sign(left), 0.0)
        straddles = left[:, :-1] * left[:, 1:] < 0
        crossed = xp.any(straddles & straddles.T, axis=1)
        # Sides that cross at one of their points show only in the whole turn.
        whole = xp.sum(xp.where(xp.arange(len(self.z)) < self.distinct, self.turns()[0], 0.0))
        return xp.any(crossed) | (abs(whole - 2 * np.pi) > 1), z[xp.argmax(crossed)]

    def spline(self, start: Array, sharp: Array) -> "Spline":
        """Once round from this point, where it has a corner if it is `sharp`."""
        i = xp.arange(-_WRAP, len(self.z) + _WRAP + 1)
        z = self.at(start + i)
        along = xp.cumsum(xp.append(0.0, abs(xp.diff(z))))
        first, last = (i == 0) & sharp, (i == self.distinct) & sharp
        whole = Spline.through(along - along[_WRAP], z, first, last)
        return Spline._make(values[_WRAP:-_WRAP] for values in whole)


class Spline(NamedTuple):
    """A cubic one, in the plane."""

    along: Float[Array, " points"]
    z: Points
    slopes: Points

    @classmethod
    def through(
        cls, along: Array, z: Points, first: Array | bool = False, last: Array | bool = False
    ) -> "Spline":
        """Its end pieces are parabolas, and so are those that begin at `first` or end at `last`."""
        i, widths = xp.arange(len(z)), xp.pad(xp.diff(along), 1, "edge")
        chords = xp.pad(xp.diff(z), 1, "edge") / widths
        first, last = first | (i == 0), last | (i == len(z) - 1)
        behind = xp.where(first, 0.0, xp.where(last, 1.0, widths[1:] / (widths[:-1] + widths[1:])))
        mean, own = behind * chords[:-1] + (1 - behind) * chords[1:], xp.where(first | last, 1, 2)

        def sweep(slopes: Points) -> Points:
            beside = behind * xp.roll(slopes, 1) + (1 - behind) * xp.roll(slopes, -1)
            return mean + (mean - beside) / own

        return cls(along, z, iterate(sweep, mean, _SWEEPS))

    def __call__(self, along: Array) -> tuple[Points, Points]:
        """Its points and its slopes. At a knot, it is the piece before that counts."""
        i = xp.clip(xp.searchsorted(self.along, along) - 1, 0, len(self.z) - 2)
        width, rise = self.along[i + 1] - self.along[i], self.z[i + 1] - self.z[i]
        t = (along - self.along[i]) / width
        a, b = self.slopes[i] * width - rise, self.slopes[i + 1] * width - rise
        z = self.z[i] + t * (rise + (1 - t) * ((1 - t) * a - t * b))
        return z, (rise + (1 - t) * (1 - 3 * t) * a - t * (2 - 3 * t) * b) / width


def outline_of(z: np.ndarray) -> Outline:
    """The outline through known points x + iy."""
    return Outline.through(xp.real(z), xp.imag(z))


def gap_ratio(z: Points) -> Array:
    """The distance between the ends of a line, over its longer step at either."""
    z = detach(z)
    return abs(z[-1] - z[0]) / (xp.maximum(abs(z[1] - z[0]), abs(z[-1] - z[-2])) + 1e-300)


def area(z: Points | np.ndarray) -> Array:
    """Of a polygon. It is negative if that runs clockwise."""
    return xp.sum(xp.imag(xp.conj(z - z[0]) * (xp.roll(z, -1) - z[0]))) / 2


def turn(behind: ArrayLike, ahead: ArrayLike) -> Array:
    """To the left, from one direction to another. A cusp's sides may have crossed a little."""
    angle = xp.angle(ahead * xp.conj(behind))
    return xp.where(angle < -0.8 * np.pi, angle + 2 * np.pi, angle)
