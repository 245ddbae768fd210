"""A table's tail made sharp, where it is blunt, rounded, or short of a point.

Each function takes a closed loop, which starts and ends at its tail.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._files.blocks import Line
from .outline import outline_of
from .spacing import on_the_spline
from .tails import corners_of, is_fat, nose_of, out_of_line, thickness

_WIDEST_GAP = 0.02  # of the chord; a thicker base has a wake, which a sharp tail would not show
_POWERS = (4, 16, 64)  # of x, by which the sides are drawn together. The first closes NACA's tail.
_TAIL = 0.025  # of the chord: how far from its tip a tail may be blunt or rounded
_BASE = np.radians(50.0)  # to the mean line: a step that is steeper is across a base
_SIDE = np.radians(35.0)  # the same: a step that is less steep is along a side
_FLAT = 1.02  # the way from one corner of a flat base to the other by its tip, over its width
_SQUARE = 0.2  # the most that a base leans in x, over its height, if it is plainly one
_SHOULDER = np.radians(15.0)  # a turn at one point of a side, that is abrupt
_ABRUPT = 3.0  # how many times further out of line a point is than the one before, if it is amiss
_CAP = 2.5  # a circle's radius, over the length of the part of it that is steeper than a side
_SAME = 1e-8  # of the chord: points that are closer are one
_KINK = np.radians(3.0)  # the most that a side is bent to reach the tip, beyond its usual turn
_SHORT = 0.01  # of the chord: a last step that is shorter is straight
_DOUBLINGS = 2  # of the points of a round outline, at most
_INTO_THE_TIP = np.array([0.005, 0.01, 0.1, 0.2, 0.4, 0.7])  # shares of the last step


class Closed(NamedTuple):
    z: Line
    notes: list[str]
    moved: float = 0.0  # the farthest that any point was


def sharpened(z: Line) -> Closed:
    """The loop with any base or round tip cut off, and its sides drawn together into one point.

    Raises ValueError if the tail is too thick for that.
    """
    corners = corners_of(z)
    if len(corners) == 1 and (is_fat(z) or _is_a_wedge(z)):  # however wide, and wherever it is
        z = np.roll(z[:-1], -np.argmax(z == corners[0]))
        return Closed(np.append(z, z[0]), [])
    sides = _between(z, _BASE)
    base = sides[-1] - sides[0]
    by_the_tip = abs(sides[[0, -1]] - z[0]).sum()
    heading = _heading(z)
    behind = np.real((z[0] - z) / heading)
    if by_the_tip < _FLAT * abs(base):
        shoulders = [side[1] for side in (sides, sides[::-1]) if _has_a_shoulder(side)]
        if _is_square(base) or not shoulders:
            return _drawn_together(_with_both_corners(sides), "blunt")
        length = np.real((z[0] - np.array(shoulders)) / heading).max()
    else:
        length = np.real((z[0] - _between(z, _SIDE)[[0, -1]].mean()) / heading)
        is_pointed = np.real((z[1] - z[0]) / (z[-2] - z[0])) > 0  # it is under a right angle
        if length == 0 or (is_pointed and abs(base) <= by_the_tip / 2):
            return Closed(z, [])
    # The flow would have to turn round what is left of a round tip, so all of that is cut off.
    flanks = z[behind >= min(_CAP * length, max(length, _TAIL * _chord(z)))]
    first, last = (_carried_on(side, z[0], heading) for side in (flanks, flanks[::-1]))
    closed = _drawn_together(np.r_[first, flanks, last], "rounded")
    return closed._replace(moved=2 * closed.moved)


def joined(z: Line) -> Closed:
    """The loop of a table that lacks the last step, since one side stops short of the tail.

    That side goes to the tip, unless it heads for another point. The tail is then blunt.
    """
    short = abs(z[-1] - z[-2]) / _chord(z)
    note = f"One side stops {short:.2%} of the chord short of the tail, and is joined to it."
    turns = abs(np.angle(np.diff(z)[1:] / np.diff(z)[:-1]))
    if turns[-1] > _KINK + 2 * turns[0]:
        closed = _drawn_together(
            np.append(z[:-1], _carried_on(z[-2::-1], z[0], _heading(z))), "blunt"
        )
    else:
        closed = sharpened(z)
    return closed._replace(notes=[note, *closed.notes])


def _chord(z: Line) -> float:
    return float(abs(z - z[0]).max())


def _heading(z: Line) -> complex:
    """The direction of the mean line, toward the tail and close to it."""
    nose = nose_of(z)
    middles = np.zeros(2, complex)
    for side in (z[: nose + 1], z[nose:][::-1]):
        behind = np.maximum.accumulate(np.real((side - z[0]) / (z[nose] - z[0])))
        middles += np.interp([_TAIL / 2, 2 * _TAIL], behind, side)
    return (middles[0] - middles[1]) / abs(middles[0] - middles[1])


def _between(z: Line, angle: float) -> Line:
    """The loop without its tail, as far as the last steps there that are steeper than this."""
    local = (z[0] - z) / _heading(z)
    steps = np.diff(local)
    at_the_tail = np.minimum(local.real[1:], local.real[:-1]) < _TAIL * _chord(z)
    across = (abs(steps.imag) > np.sin(angle) * abs(steps)) | _is_square(np.diff(z))
    steep = np.flatnonzero(at_the_tail & across)
    nose = nose_of(z)
    return z[steep[steep < nose].max(initial=-1) + 1 : steep[steep >= nose].min(initial=len(z)) + 1]


def _is_a_wedge(z: Line) -> bool:
    """Whether both sides run smoothly into the tip, as they do not if a base is between them."""
    turns = abs(np.angle(np.diff(z)[1:] / np.diff(z)[:-1]))
    at_the_tail = np.real((z[0] - z[1:-1]) / _heading(z)) < _TAIL * _chord(z)
    return bool(np.all(turns[at_the_tail] < _SHOULDER))


def _is_square(steps: Line) -> NDArray[np.bool_]:
    """Whether each step is square to x, as the base in most tables is."""
    return abs(steps.real) < _SQUARE * abs(steps.imag)


def _has_a_shoulder(side: Line) -> bool:
    """Whether a side, which is listed from its end, turns abruptly just before that."""
    steps = np.diff(side[:3])
    return abs(steps[0]) < _SHORT * _chord(side) and abs(np.angle(steps[1] / steps[0])) > _SHOULDER


def _with_both_corners(sides: Line) -> Line:
    """The sides of a blunt tail, one of which may have been ended on the x axis, as at (1, 0).

    If that puts it out of line toward the other corner, it is carried on to its own.
    """
    sides = sides.copy()
    for side in (sides, sides[::-1]):
        miss, usual = out_of_line(side), abs(out_of_line(side[1:]))
        base = side[-1] - side[0]
        if side[0].imag == 0 and np.real(miss / base) > 0.5 and abs(miss) > _ABRUPT * usual:
            side[0] -= miss
    return sides


def _carried_on(side: Line, tip: complex, heading: complex) -> complex:
    """Where a side, which is listed from its end, would come abreast of the tip."""
    behind = np.real((tip - side) / heading)
    earlier = np.argmax(behind > 1.5 * abs(behind[0]))
    return side[0] + (side[0] - side[earlier]) * behind[0] / (behind[earlier] - behind[0])


def _drawn_together(z: Line, kind: str) -> Closed:
    """Two sides, from one corner of a base round to the other, bent until those corners meet."""
    z = z[np.append(True, abs(np.diff(z)) > _SAME * _chord(z))]
    tail = (z[0] + z[-1]) / 2
    nose = np.argmax(abs(z - tail))
    along = np.real((z - z[nose]) / (tail - z[nose]))
    gap = abs(z[0] - z[-1]) / abs(tail - z[nose])
    if round(gap, 4) > _WIDEST_GAP:
        raise ValueError(
            f"The tail is {kind}, with a gap of {gap:.1%} of the chord. Over {_WIDEST_GAP:.0%}, "
            "real water leaves a wake behind it, and closing it would make another section."
        )
    ends = np.where(np.arange(len(z)) < nose, 0, -1)
    closed = z
    for power in _POWERS:
        closed = z + (tail - z[ends]) * (along / along[ends]) ** power
        closed[[0, -1]] = tail
        if not outline_of(closed).crossing[0]:
            break
    note = f"The tail is {kind}. Its gap, of {gap:.2%} of the chord, is closed smoothly."
    return Closed(closed, [note], abs(z[0] - tail))


def uncrossed(z: Line, apart: float) -> Line:
    """The loop without the points at which a cusp's sides cross, while less than `apart`."""
    nose = z[nose_of(z)]
    behind = np.real((z - z[0]) / (nose - z[0]))
    trimmed = z
    for share in np.sort(behind[(behind > 0) & (behind < 4 * _TAIL)]):
        if (
            thickness(z, z[0], nose, share) * _chord(z) > apart
            or not outline_of(trimmed).crossing[0]
        ):
            break
        trimmed = z[(behind > share) | (z == z[0])]
    return trimmed


def with_a_plain_corner(z: Line) -> Line:
    """The loop, with a tip that any `Section` of its points takes for a corner.

    A coarse table's tip may pass for a round end. Points are then added along the last steps, so
    close to the tip that its sides run straight into it.
    """
    if outline_of(z).corners[0]:
        return z
    return np.r_[
        z[0], _along_the_first_step(z), z[1:-1], _along_the_first_step(z[::-1])[::-1], z[0]
    ]


def with_no_corner(z: Line) -> Line:
    """A round loop, with more points on its spline if a thin end could pass for a corner."""
    for _ in range(_DOUBLINGS):
        if not is_fat(z) and outline_of(z).corners.any():
            z = np.append(on_the_spline(z, False, np.array([0, 0.5])), z[0])
    return z


def _along_the_first_step(z: Line) -> Line:
    """Points from the tip to the next. A long step bends into the second, to leave no kink."""
    steps = np.diff(z[:3])
    bend = np.diff(steps / abs(steps)) * abs(steps[0]) ** 2 / abs(steps).sum()
    long = abs(steps[0]) > _SHORT * _chord(z)
    return z[0] + _INTO_THE_TIP * steps[0] + long * _INTO_THE_TIP * (_INTO_THE_TIP - 1) * bend
