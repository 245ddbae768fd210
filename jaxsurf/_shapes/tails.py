"""Which end of a table's outline is its tail, and whether that is plainly round.

A section has no circulation only if it is plainly round. Any other tail is made sharp.
"""

import numpy as np

from .._files.blocks import Line
from .outline import outline_of

_INBOARD = 0.1  # of the chord: how far from each end its thickness is compared
_THINNER = 0.6  # how much thinner the left end must be than the right, to be the tail
_ELLIPSE = 0.03  # of its radius: how far a table of an ellipse may be from one
_OVAL = 0.18  # the same, for an oval, which is much like an ellipse
_FAT = 0.03  # of the chord: the radius of an end that no aerofoil's tail has
_FAT_OVAL = 0.01  # the same, for an oval
_CORNER = np.pi / 3  # the least turn that marks a tail


def from_the_tail(z: Line) -> Line:
    """The points of a loop, closed, and starting at the tip of its tail.

    The tail is the right end, unless the left is far thinner.
    """
    z = z[z != np.roll(z, 1)]
    left = z[np.argmax(abs(z - z[np.argmax(z.real)]))]
    right = z[np.argmax(abs(z - left))]
    left, right = sorted([left, right], key=np.real)
    reversed_ = thickness(z, left, right, _INBOARD) < _THINNER * thickness(z, right, left, _INBOARD)
    z = np.roll(z, -np.argmax(z == (left if reversed_ else right)))
    return np.append(z, z[0])


def nose_of(z: Line) -> int:
    """The index of the point that is farthest from the first, which is the tail."""
    return int(np.argmax(abs(z - z[0])))


def thickness(z: Line, end: complex, other: complex, share: float) -> float:
    """A loop's thickness over its chord, at this share of the way from one end to the other."""
    local = (np.append(z, z[0]) - end) / (other - end) - share
    i = np.flatnonzero(np.diff(local.real > 0))
    steps = local[i + 1] - local[i]
    return float(np.ptp(local[i].imag - local[i].real * steps.imag / steps.real))


def is_fat(z: Line, radius: float = _FAT) -> bool:
    """Whether a loop's first end is blunter than a circle of this radius, in chords."""
    return thickness(z, z[0], z[nose_of(z)], radius / 2) > 3**0.5 * radius


def turn_at_the_nose(z: Line) -> float:
    """The greatest turn at one point, in the front half of a closed loop from its tail."""
    steps = np.diff(z)
    turns = abs(np.angle(steps[1:] / steps[:-1]))
    in_front = abs(z[1:-1] - z[0]) > abs(z[1:-1] - z[nose_of(z)])
    return float(turns[in_front].max())


def out_of_line(side: Line) -> complex:
    """The sideways step to a side's first point, from the parabola through its next three."""
    heading = (side[1] - side[3]) / abs(side[1] - side[3])
    local = (side[:4] - side[0]) / heading
    parabola = np.linalg.lstsq(np.vander(local.real[1:], 3), local.imag[1:])[0]
    return -1j * heading * parabola[-1]


def lift_of_the_last_step(z: Line) -> float:
    """The size of the lift coefficient that a loop's sharp tail adds by being out of line.

    By thin-aerofoil theory, a short flap whose chord is E and whose tip moves by d adds 8 d / √E.
    """
    chord = abs(z[nose_of(z)] - z[0])
    tip = abs(out_of_line(z) + out_of_line(z[::-1])) / 2
    flap = abs(z[[1, -2]] - z[0]).mean()
    return float(8 * tip / np.sqrt(flap * chord))


def corners_of(z: Line) -> Line:
    """The points at which a loop turns as abruptly as a tail does."""
    outline = outline_of(z)
    return np.asarray(outline.z[outline.corners & (outline.turns()[0] > _CORNER)])


def is_plainly_round(z: Line) -> bool:
    """Whether a closed loop is an ellipse, or is fat behind and has no corner."""
    misfit = _off_an_ellipse(z[:-1])
    fat = is_fat(z, _FAT_OVAL if misfit < _OVAL else _FAT)
    return misfit < _ELLIPSE or (fat and not len(corners_of(z)))


def _off_an_ellipse(z: Line) -> float:
    """The range of the points' radii, in the coordinates that make their best ellipse a circle."""
    centred = z - z.mean()
    x, y = np.linalg.svd(np.c_[centred.real, centred.imag], full_matrices=False)[0].T
    terms = np.c_[x * x, x * y, y * y, x, y]
    squares = terms @ np.linalg.lstsq(terms, np.ones(len(z)))[0]
    return float(np.ptp(squares) / 2)
