"""A file's points as a closed outline, from its tail round the nose and back. They are known."""

import numpy as np
from numpy.typing import NDArray

from .._internal.tracing import xp
from .outline import SHARP, Outline

Line = NDArray[np.complex128]

_WIDEST_GAP = 0.02  # of the chord; a thicker base has a wake, which a sharp tail would not show
_SHORT = 0.01  # of the chord
_NO_GAP = 1e-9
_ON_THE_BASE = 0.002  # of the chord, in x from its end
_POWERS = (4, 16, 64)  # of x, by which the sides are drawn together. The first closes NACA's tail.


def in_one_loop(z: Line) -> Line:
    """Selig's order, from any in which each side is whole."""
    chord, jump = np.ptp(z.real), int(np.argmax(abs(np.diff(z.real)))) + 1
    one, other = z[:jump], z[jump:]
    if abs(one[-1].real - other[0].real) > 0.8 * chord and min(len(one), len(other)) > 2:
        z = (
            np.append(one[::-1], other)
            if one[0].real < one[-1].real
            else np.append(one, other[::-1])
        )
    z = z[np.append(True, np.diff(z) != 0)]
    if z[0].real < z.real.max() - chord / 2:  # it starts at the nose
        z = z[: -1 if z[0] == z[-1] else None]
        z = np.roll(z, -np.argmax(z.real))
        z = np.append(z, z[0])
    return z


def closed(z: Line) -> tuple[Line, list[str]]:
    """With a blunt tail closed, and a note if it is. Raises ValueError if the gap is too wide."""
    chord, step = np.ptp(z.real), z[0] - z[-1]
    if abs(step.real) > max(abs(step.imag), _NO_GAP * chord):
        return _joined(z, chord)
    sides = _without_the_base(z, chord)
    gap = abs(sides[0] - sides[-1]) / chord
    if gap < _NO_GAP or _is_round(z):
        return z, []
    if gap > _WIDEST_GAP * (1 + 1e-6):
        raise ValueError(
            f"The tail is blunt, with a gap of {gap:.1%} of the chord. Over {_WIDEST_GAP:.0%}, "
            "real water leaves a wake behind it, and closing it would make another section."
        )
    for power in _POWERS:
        z = _drawn_together(sides, power)
        if not _outline(z).crossing[0]:
            break
    return z, [f"The tail is blunt. Its gap, of {gap:.2%} of the chord, is closed smoothly."]


def sharpened(z: Line) -> tuple[Line, list[str]]:
    """Tables often round a tail over their last step. Sides that run into it make it the corner."""
    outline = _outline(z)
    own, near, last = (
        outline.turns()[0],
        outline.turns_over(_SHORT, 1)[0],
        np.argmax(outline.z.real),
    )
    if outline.corners.any() or own[last] < np.pi / 2 or near[last] < SHARP:
        return z, []
    z = np.asarray(outline.at(last + xp.arange(outline.distinct + 1)))
    note = "The tail is rounded over its last step, and is taken as sharp."
    return np.r_[z[0], _from_the_tail(z), z[1:-1], _from_the_tail(z[::-1])[::-1], z[0]], [note]


def _from_the_tail(z: Line) -> Line:
    """Points along the first step. A long one bends into the next, or that would be a kink."""
    steps, share = np.diff(z[:3]), np.array([0.1, 0.2, 0.4, 0.7])
    bend = np.diff(steps / abs(steps)) * abs(steps[0]) ** 2 / abs(steps).sum()
    long = abs(steps[0]) > _SHORT * np.ptp(z.real)
    return z[0] + share * steps[0] + long * share * (share - 1) * bend


def _outline(z: Line) -> Outline:
    return Outline.through(xp.real(z), xp.imag(z))


def _joined(z: Line, chord: float) -> tuple[Line, list[str]]:
    """One side stops short of the other's end."""
    gap, last = abs(z[0] - z[-1]), abs(z[1] - z[0] if z[0].real < z[-1].real else z[-1] - z[-2])
    if gap > max(_WIDEST_GAP * chord, 1.5 * last):
        raise ValueError(
            f"The outline is open: one side stops {gap / chord:.1%} of the chord short of the "
            "other. The file may be cut short."
        )
    note = f"One side stops {gap / chord:.2%} of the chord short of the tail, and is joined to it."
    return np.append(z, z[0]), [note] * (not _is_round(z))


def _is_round(z: Line) -> bool:
    """Whether its tail is: it turns gently at each point, as no blunt one does."""
    outline = _outline(z)
    rear = np.real(outline.z) > z.real.max() - np.ptp(z.real) / 4
    gap, steps = abs(z[0] - z[-1]), abs(np.diff(z))
    gentle = abs(outline.turns()[0][rear]).max() < np.pi / 4
    return bool(gentle and gap < 2 * max(steps[0], steps[-1]))


def _without_the_base(z: Line, chord: float) -> Line:
    """Some files have points across it."""
    steps = np.diff(z)
    at_the_end = np.minimum(z.real[1:], z.real[:-1]) > z.real.max() - _ON_THE_BASE * chord
    sides = np.flatnonzero(~(at_the_end & (abs(steps.imag) > 2 * abs(steps.real))))
    return z[sides[0] : sides[-1] + 2]


def _drawn_together(z: Line, power: int) -> Line:
    nose = np.argmin(z.real)
    ends = np.where(np.arange(len(z)) < nose, z[0], z[-1])
    share = (z.real - z[nose].real) / (ends.real - z[nose].real)
    return z + ((z[0] + z[-1]) / 2 - ends) * share**power
