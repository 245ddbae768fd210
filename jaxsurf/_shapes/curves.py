"""The curves that walls are made of, each as its ends and a table of its angles. See faces.py."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._internal.deferred import sealed
from .._internal.entry import entry_point
from .._internal.tracing import detach, hosted, known, on_host, xp
from .._numerics.control import iterate
from .._numerics.units import magnitude
from .faces import SHARES, WEIGHTS, looked_up, place_in_a_table, running
from .profile import spline_through
from .shapes import value_and_slope

# The WES standard crest, in design heads: arcs upstream of the apex, and a power curve downstream.
_NOSE_RADII = 0.5, 0.2, 0.04
_NOSE_JOINS = -0.175, -0.276  # the x at which one arc gives way to the next
_POWER = 1.85
_SHARPEST = 0.9  # radians for each e-fold of s/(1 − s) along a face; a semicircle has π/4
_MOST_MISS = 5e-5  # of a face's length, between its points and the sum of its table's steps
MOST_HALVINGS = 3  # of one face, since no cutting makes a rough one smooth
_FEW_POINTS = 12  # of a spline
_INNER = slice(128, -128)  # of a table: all but a thousandth of the face at each end
_LEAST_RUN = 1e-3  # design heads: a shorter chute is taken as part of the bucket


class Curve(NamedTuple):
    start: Float[Array, "2"]
    end: Float[Array, "2"]
    angles: Float[Array, " table"]  # at each of the `SHARES` of its length


def arc(start: Array, first: Any, last: Any, length: Any) -> Curve:
    """The arc of this length whose direction goes from `first` to `last`, which may be equal."""
    mean = (first + last) / 2
    chord = length * xp.sinc((last - first) / (2 * np.pi))
    end = start + chord * xp.stack([xp.cos(mean), xp.sin(mean)])
    return Curve(start, end, first + (last - first) * xp.asarray(SHARES))


def straight(start: Array, end: Array) -> Curve:
    angle = xp.arctan2(end[1] - start[1], end[0] - start[0])
    return Curve(start, end, angle + xp.zeros(len(SHARES)))


@hosted
def by_its_tangents(start: Array, end: Array, dx: Array, dy: Array) -> Curve:
    """The curve whose derivative in some parameter p is (dx, dy), at p = each of the `SHARES`."""
    angles, steps = xp.unwrap(xp.arctan2(dy, dx)), xp.hypot(dx, dy) * WEIGHTS
    # The lengths from each end keep their digits there. Newton's method finds the p of each share.
    before, after = running(steps[None])[0], running(steps[None, ::-1])[0, ::-1]
    whole, wanted = xp.sum(steps), np.arange(float(len(SHARES)))
    places = place_in_a_table(before / whole, after / whole)
    rates = xp.maximum(xp.gradient(detach(places)), 1e-3)

    def improved(found: Array) -> Array:
        missed = looked_up(places[None], found[None])[0] - xp.clip(wanted, places[8], places[-9])
        return found - missed / xp.interp(detach(found), wanted, rates)

    found = iterate(improved, xp.interp(wanted, detach(places), wanted), 6)
    angles_there = looked_up(angles[None], found[None])[0]
    return Curve(start, end, xp.hstack([angles[0], angles_there[1:-1], angles[-1]]))


def along_a_function(function: Callable[[Array], Any], halvings: int) -> list[Curve]:
    """The curve of a function from p in [0, 1] to (x, y), in one piece or a few."""

    def point(p: Array) -> Array:
        pair = (magnitude(value, "a face's x and y", "m") for value in function(p))
        x, y = (jnp.asarray(value, float).reshape(()) for value in pair)
        return jnp.stack([x, y])

    def sample(p: np.ndarray) -> tuple[Array, Array]:
        return on_host(jax.jvp(jax.vmap(point, out_axes=1), (jnp.asarray(p),), (jnp.ones(len(p)),)))

    return _in_pieces(sample, 0.0, 1.0, halvings)


def along_a_spline(x: Array, y: Array, halvings: int) -> list[Curve]:
    """The cubic spline through some points, in the length along the chords between them."""
    if len(x) == 2:
        return [straight(xp.stack([x[0], y[0]]), xp.stack([x[-1], y[-1]]))]
    lengths = xp.cumsum(xp.append(0.0, xp.hypot(xp.diff(x), xp.diff(y))))
    splines = [spline_through(lengths / lengths[-1], values) for values in (x, y)]

    def sample(p: np.ndarray) -> tuple[Array, Array]:
        points, tangents = zip(*on_host([value_and_slope(one, p) for one in splines]), strict=True)
        return xp.stack(points), xp.stack(tangents)

    if not halvings or len(x) > _FEW_POINTS:
        return _in_pieces(sample, 0.0, 1.0, halvings)
    # The knots of a coarse spline are far from smooth, so each is made the end of a piece.
    knots = itertools.pairwise(lengths / lengths[-1])
    return [curve for low, high in knots for curve in _in_pieces(sample, low, high, 0)]


def _in_pieces(
    sample: Callable[[np.ndarray], tuple[Array, Array]], low: float, high: float, halvings: int
) -> list[Curve]:
    """A curve between two values of its parameter, given its points and tangents at any values.

    A table's entries and a solve's nodes gather at the ends of a face. So if the numbers are known,
    the curve is cut where it bends sharply far from its ends, or where its table misses it. A curve
    that is still missed is NaN.
    """
    p = low + (high - low) * SHARES
    points, tangents = sample(xp.hstack([low, p, high]))
    curve, tangents, misses = _tabulated(points, tangents, high - low)
    seen = known((tangents, misses))
    if seen is not None and halvings and (place := _place_to_cut(*seen)) is not None:
        halves = (low, p[_INNER][place]), (p[_INNER][place], high)
        return [curve for ends in halves for curve in _in_pieces(sample, *ends, halvings - 1)]
    return [curve]


@entry_point  # a function's numbers may be on a mesh of devices, which only its samples show
@sealed
def _tabulated(points: Array, tangents: Array, span: Any) -> tuple[Curve, Array, Array]:
    """A sampled curve, its tangents, and how far their sums miss its points, over its length."""
    tangents = span * tangents[:, 1:-1]
    misses = running(tangents * WEIGHTS[None, :]) - (points[:, 1:-1] - points[:, :1])
    misses = detach(misses / (xp.hypot(*tangents) @ WEIGHTS))
    end = points[:, -1] * xp.where(xp.max(abs(misses)) > _MOST_MISS, np.nan, 1.0)
    return by_its_tangents(points[:, 0], end, *tangents), tangents, misses


def _place_to_cut(tangents: np.ndarray, misses: np.ndarray) -> int | None:
    if not np.isfinite(misses).all():
        return None
    if abs(misses).max() > _MOST_MISS:
        return int(np.argmax(np.hypot(*np.diff(misses[:, _INNER]))))
    lengths = np.cumsum(np.hypot(*tangents) * WEIGHTS)
    folds = np.diff(np.log(lengths[_INNER] / (lengths[-1] - lengths[_INNER])))
    sharpness = abs(np.diff(np.unwrap(np.arctan2(*tangents[::-1, _INNER])))) / folds
    return int(np.argmax(sharpness)) if sharpness.max() > _SHARPEST else None


def semicircle(radius: Array) -> list[Curve]:
    radius = radius * xp.where(radius > 0, 1.0, np.nan)
    start, end = xp.stack([-radius, 0 * radius]), xp.stack([radius, 0 * radius])
    return [Curve(start, end, np.pi * (0.5 - xp.asarray(SHARES)))]


def ogee(height: Array, head: Array, slope: Array, bucket: Array) -> list[Curve]:
    """The seven faces of a WES spillway, which are NaN if it is too low for its own nose."""
    rise, radius = height / head, bucket / head
    nose = _nose()
    toe = xp.stack([nose[0].start[0], -rise])
    # The power curve ends at the chute's slope, or sooner, where the bucket is tangent to it.
    steepest = (2 * slope / _POWER) ** (1 / (_POWER - 1))

    def spare(x: Array) -> Array:
        """The height that is left for a chute, if the power curve ends at x."""
        return (
            rise - x**_POWER / 2 - radius * (1 - 1 / xp.hypot(1.0, _POWER / 2 * x ** (_POWER - 1)))
        )

    def improved(x: Array) -> Array:
        tangent = _POWER / 2 * x ** (_POWER - 1)
        rate = tangent + radius * tangent**2 * (_POWER - 1) / x / xp.hypot(1.0, tangent) ** 3
        return xp.clip(x + spare(x) / rate, x / 4, steepest)

    reach = iterate(improved, xp.minimum(steepest, (2 * rise) ** (1 / _POWER)), 12)
    tangents = _POWER / 2 * (reach * SHARES) ** (_POWER - 1)
    end = xp.stack([reach, -(reach**_POWER) / 2])
    crest = by_its_tangents(xp.zeros(2), end, xp.ones_like(tangents), -tangents)
    angle = -xp.arctan(_POWER / 2 * reach ** (_POWER - 1))
    run = -spare(reach) / xp.sin(angle)
    # With no chute, the bucket is cut in two, so that every ogee has as many faces.
    middle = xp.where(run > _LEAST_RUN, angle, angle / 2)
    chute = arc(end, angle, middle, run + radius * (middle - angle))
    foot = arc(chute.end, middle, 0.0, -radius * middle)
    curves = [
        straight(toe, nose[0].start),
        *nose,
        crest,
        chute,
        foot._replace(end=xp.stack([foot.end[0], -rise])),
    ]
    sound = (nose[0].start[1] > -rise) & (head > 0) & (slope > 0) & (bucket > 0)
    apex = xp.stack([0 * height, xp.where(sound, height, np.nan)])
    return [Curve(apex + head * c.start, apex + head * c.end, c.angles) for c in curves]


def _nose() -> list[Curve]:
    """The three tangent arcs from the upright face to the apex, in design heads from the apex."""
    sines, x = [0.0], 0.0
    for radius, join in zip(_NOSE_RADII, _NOSE_JOINS, strict=False):
        sines.append(sines[-1] + (x - join) / radius)
        x = join
    angles, end, arcs = np.arcsin([*sines, 1.0]), xp.zeros(2), []
    for radius, last, first in zip(_NOSE_RADII, angles, angles[1:], strict=False):
        curve = arc(xp.zeros(2), first, last, radius * (first - last))
        arcs.insert(0, curve._replace(start=end - curve.end, end=end))
        end = arcs[0].start
    return arcs
