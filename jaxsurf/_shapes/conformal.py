"""The conformal map z = Σ cₘ σ^(1 − m), from outside the unit circle to outside an outline.

A Kármán–Trefftz map opens the outline into a near circle. Wegmann's alternating projections then
slide points along that, until they are the images of equal steps round the unit circle.
"""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Complex

from .._internal.deferred import sealed
from .._internal.tracing import detach, hosted, tracing, xp
from .._numerics.control import iterate, may_be
from .._numerics.interpolation import maximum
from .outline import OPEN, Outline, Points, Spline, gap_ratio, turn

_POINTS = 4096  # round the circle, which holds even the roughness of a rounded file
_TERMS = 1024
_PROJECTIONS = 250  # an aerofoil needs about 40, and a deep hollow needs them all
_RELAXATION = 1.5  # a near circle would take 2, and an elongated one only 1
_SETTLED = 1e-13  # the step after which there need be no more
_WORST = 1e-3  # radians; a map that is further out is of no use
_END = 1e-4  # of its length: how near to an end in x its points count as being there


class ConformalMap(NamedTuple):
    coefficients: Complex[Array, " terms"]
    sharp: Array  # whether it has a tail, which is then at σ = 1
    error: Array  # in the angles of the points on the circle; infinite if the outline is at fault


@sealed
@hosted
def conformal_map(x: Array, y: Array, scaled: Array | bool) -> ConformalMap:
    """If it is to be `scaled`, it is then 1 long in x, about the point midway between its ends."""
    outline = Outline.through(x, y)
    fixed: Outline = detach(outline)
    # A NACA formula may have kinks of its own, which are no corners.
    corners = xp.where(scaled, fixed.corners, xp.arange(len(x)) == xp.argmax(xp.real(fixed.z)))
    centre = xp.mean(fixed.z)
    sharp = xp.any(corners)
    start = xp.argmax(xp.where(sharp, corners, abs(fixed.z - centre)))
    spline = outline.spline(start, sharp)
    # The points gather at the start and at the far end, as the near circle's own would.
    far = xp.argmax(abs(fixed.at(start + xp.arange(len(x))) - fixed.z[start]))
    half = (1 - np.cos(np.linspace(0, np.pi, _POINTS // 2 + 1))) / 2
    out, whole = spline.along[far], spline.along[outline.distinct]
    z, slopes = spline(xp.append(out * half[:-1], out + (whole - out) * half))
    images, error = _at_equal_steps(_opened(z, slopes, sharp), z)
    terms, (middle, length) = xp.fft.fft(images)[1 - np.arange(_TERMS)] / _POINTS, _extent(z)
    terms = xp.where(scaled, (terms - middle * (np.arange(len(terms)) == 1)) / length, terms)
    sound = (xp.sum(corners) <= 1) & ~fixed.crossing[0] & (gap_ratio(x + 1j * y) < OPEN)
    sound &= detach(error) < _WORST
    plate = np.pad([0.25, 0, 0.25], (0, len(terms) - 3))  # so that no NaN reaches other numbers
    return ConformalMap(
        xp.where(sound, terms, plate), sharp, xp.where(sound, detach(error), np.inf)
    )


def _extent(z: Points) -> tuple[Array, Array]:
    """The point midway between its ends in x, and their distance in x. An end may be flat."""
    x, every = xp.real(z), xp.ones(len(z), bool)
    low, high = -maximum(-x, every), maximum(x, every)
    middles, steps = (z[1:] + z[:-1]) / 2, abs(xp.diff(z))

    def height(end: Array) -> Array:
        weights = steps * xp.exp(-abs(xp.real(middles) - end) / (_END * (high - low)))
        return weights @ xp.imag(middles) / xp.sum(weights)

    return (low + high + 1j * (height(low) + height(high))) / 2, high - low


def _opened(z: Points, slopes: Points, sharp: Array) -> Points:
    """The near circle. One singular point is the tail, or inside that end; the other, the nose."""

    def inside(i: int) -> Array:
        """Halfway to the centre of the greatest circle that touches there and fits within."""
        inward, chords = 1j * slopes[i] / abs(slopes[i]), z - z[i]
        squares = xp.real(chords * xp.conj(chords))
        apart = squares > 1e-10 * xp.max(squares)
        curvatures = 2 * xp.real(chords * xp.conj(inward)) / xp.where(apart, squares, 1.0)
        return z[i] + inward / (2 * xp.max(xp.where(apart, curvatures, 0.0)))

    i, nose = xp.arange(len(z)), len(z) // 2
    at_the_tail = sharp & ((i == 0) | (i == len(z) - 1))
    ratio = (z - xp.where(sharp, z[0], inside(0))) / (z - inside(nose))
    ratio = xp.where(at_the_tail, 1.0, ratio)
    turns = xp.angle(ratio[1:] / ratio[:-1])
    angles = xp.cumsum(xp.append(0.0, turns))
    angles += xp.angle(ratio[nose]) - angles[nose]
    power = xp.where(sharp, 1 + turn(slopes[-1], slopes[0]) / np.pi, 2.0)
    root = xp.where(at_the_tail, 0.0, xp.exp((xp.log(abs(ratio)) + 1j * angles) / power))
    return (1 + root) / (1 - root)


def _at_equal_steps(near_circle: Points, z: Points) -> tuple[Points, Array]:
    """z at the images of equal steps, given the same points of both curves; and their error."""
    along = xp.cumsum(xp.append(0.0, abs(xp.diff(near_circle))))
    spline, k = Spline.through(along, near_circle), np.fft.fftfreq(_POINTS, 1 / _POINTS)
    even, smoothed_slope = along[-1] * np.arange(_POINTS) / _POINTS, 2j * np.pi * k * (abs(k) < 32)
    unwanted = (k > 1) + (k == -_POINTS // 2) / 2

    def project(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        places, last = carry
        if not may_be(xp.max(abs(last)) > _SETTLED):
            return carry
        points, slopes = spline(places % along[-1])
        excess = xp.fft.ifft(xp.fft.fft(points) * unwanted)
        step = -_RELAXATION * xp.real(excess / slopes)
        # Turning the circle keeps the first point where it is.
        rates = xp.real(xp.fft.ifft(xp.fft.fft(places - even) * smoothed_slope)) + along[-1]
        step -= step[0] * rates / rates[0]
        return places + step, step

    places, last = iterate(
        jax.checkpoint(project) if tracing() else project, (even, 1 + 0 * even), _PROJECTIONS
    )
    # The shortest waves show what was aliased, and the last step what is still to go.
    shortest = xp.fft.fft(spline(places)[0])[_POINTS // 2 :][: _POINTS // 16] / _POINTS
    error = 3 * xp.linalg.norm(detach(shortest)) + 100 * xp.max(abs(last))
    return Spline.through(along, z)(places)[0], 2 * np.pi * error / along[-1]


def on_a_circle(terms: Array, count: int, radius: float = 1.0) -> tuple[Array, Array]:
    """z and dz/dt at so many equal steps of σ = radius · exp(it), from as many of the terms."""
    powers = 1.0 - np.arange(min(terms.shape[-1], count))
    terms = terms[..., :count] * xp.broadcast_to(radius**powers, terms[..., :count].shape)
    both = xp.fft.fft(xp.stack([terms, 1j * xp.broadcast_to(powers, terms.shape) * terms]), count)
    both *= xp.broadcast_to(np.exp(2j * np.pi * np.arange(count) / count), both.shape)
    return both[0], both[1]
