"""The conformal map z = Σ cₘ σ^(1 − m), from outside the unit circle to outside an outline.

A Kármán–Trefftz map opens the outline into a near circle. Wegmann's alternating projections then
slide points along that, until they are the images of equal steps round the unit circle.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Complex

from .._internal.tracing import detach, hosted, xp
from .._numerics.control import iterate
from .._numerics.interpolation import maximum
from .outline import Outline, Points, Spline, turn

_POINTS = 2048  # round the circle, which is several to each knot of a file's spline
_PROJECTIONS = 120  # an aerofoil needs about 30, and a deep hollow needs them all
_RELAXATION, _MOMENTUM = 2.2, 0.25  # with which the error halves at each, unless points crowd
_END = 1e-4  # of its length: how near to an end in x its points count as being there


class ConformalMap(NamedTuple):
    coefficients: Complex[Array, " terms"]  # NaN if the outline is at fault
    sharp: Array  # whether it has a tail, which is then at σ = 1
    error: Array  # in the angles of the points on the circle


@hosted
def conformal_map(x: Array, y: Array, scaled: Array | bool) -> ConformalMap:
    """If it is to be `scaled`, it is then 1 long in x, about the point midway between its ends."""
    outline = Outline.through(x, y)
    fixed: Outline = detach(outline)
    corners, centre = fixed.corners, xp.mean(fixed.z)
    sharp = xp.any(corners)
    start = xp.argmax(xp.where(sharp, corners, abs(fixed.z - centre)))
    spline = outline.spline(start, sharp)
    # The points gather at the start and at the far end, as the near circle's own would.
    far = xp.argmax(abs(fixed.at(start + xp.arange(len(x))) - fixed.z[start]))
    half = (1 - np.cos(np.linspace(0, np.pi, _POINTS // 2 + 1))) / 2
    out, whole = spline.along[far], spline.along[outline.count]
    z, slopes = spline(xp.append(out * half[:-1], out + (whole - out) * half))
    images, error = _at_equal_steps(_opened(z, slopes, sharp), z)
    terms, (middle, length) = xp.fft.fft(images)[1 - np.arange(_POINTS // 2)] / _POINTS, _extent(z)
    terms = xp.where(scaled, (terms - middle * (np.arange(len(terms)) == 1)) / length, terms)
    sound = (xp.sum(corners) <= 1) & ~fixed.crossing[0]
    return ConformalMap(xp.where(sound, terms, np.nan), sharp, detach(error))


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
    unwanted = (k > 1) + (k == -_POINTS // 2) / 2

    def project(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        places, last = carry
        points, slopes = spline(places)
        excess = xp.fft.ifft(xp.fft.fft(points) * unwanted)
        step = _MOMENTUM * last - _RELAXATION * xp.real(excess / slopes)
        # Turning the circle keeps the first point where it is.
        rates = (xp.roll(places, -1) - xp.roll(places, 1)) % along[-1]
        step -= step[0] * rates / rates[0]
        return places + step, step

    even = along[-1] * np.arange(_POINTS) / _POINTS
    places, last = iterate(project, (even, 0 * even), _PROJECTIONS)
    # The shortest waves show what was aliased, and the last step what is still to go.
    shortest = xp.fft.fft(spline(places)[0])[_POINTS // 2 :][: _POINTS // 16] / _POINTS
    error = xp.linalg.norm(detach(shortest)) + 10 * xp.max(abs(last))
    return Spline.through(along, z)(places)[0], 2 * np.pi * error / along[-1]


def on_a_circle(terms: Array, count: int, radius: float = 1.0) -> tuple[Array, Array]:
    """z and dz/dt at so many equal steps of σ = radius · exp(it), from as many of the terms."""
    powers = 1.0 - np.arange(min(terms.shape[-1], count))
    terms = terms[..., :count] * xp.broadcast_to(radius**powers, terms[..., :count].shape)
    both = xp.fft.fft(xp.stack([terms, 1j * xp.broadcast_to(powers, terms.shape) * terms]), count)
    both *= xp.broadcast_to(np.exp(2j * np.pi * np.arange(count) / count), both.shape)
    return both[0], both[1]
