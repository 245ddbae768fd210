"""Rounding the corners of a polygon by arcs."""

import numpy as np
from jaxtyping import Array, ArrayLike

from .._internal.tracing import is_traced, known, xp
from .._numerics.values import as_real
from .._wording import InputError
from .chain import Chain, require_few
from .curves import arc, straight
from .wall import Wall, wall_of

_NOTHING = 1e-9  # a turn in radians, or a share of a face, that is only round-off
_SLIVER = 1e-7  # of a face: the length that is kept for a traced piece, which cannot be left out


def with_fillets(x: Array, y: Array, radius: ArrayLike) -> Wall:
    """The wall of these corners with an arc at each. Hidden radii that do not fit give NaN."""
    radii = _radii(radius, len(x))
    corners, lengths = xp.stack([x, y]).T, xp.hypot(xp.diff(x), xp.diff(y))
    angles = xp.pad(xp.arctan2(xp.diff(y), xp.diff(x)), 1)
    turns = abs(xp.diff(angles))
    setbacks = xp.stack(radii) * xp.tan(turns / 2)  # from a corner to each end of its arc
    left = 1 - (setbacks[:-1] + setbacks[1:]) / lengths
    _require_room(known(left), known(corners))
    rounded = [
        not (_is_nothing(one, 0.0) or _is_nothing(turn, _NOTHING))
        for one, turn in zip(radii, turns, strict=True)
    ]
    if traced := is_traced(left):
        setbacks = xp.where(xp.min(left) < _SLIVER, 1 - 2 * _SLIVER, 1.0) * setbacks
        setbacks = xp.maximum(setbacks, _SLIVER * xp.min(lengths) / 2) * np.array(rounded, float)
    ways = xp.stack([xp.cos(angles), xp.sin(angles)]).T
    starts = corners - setbacks[:, None] * ways[:-1]
    ends = corners + setbacks[:, None] * ways[1:]
    curves = []
    for i, has_an_arc in enumerate(rounded):
        if has_an_arc:
            curves.append(arc(starts[i], angles[i], angles[i + 1], 0.0)._replace(end=ends[i]))
        if i < len(lengths) and (traced or left[i] > _NOTHING):
            curves.append(straight(ends[i], starts[i + 1]))
    require_few(len(curves))
    chain = Chain.of(curves)
    fits = xp.all(left > -_NOTHING) & xp.all(xp.stack(radii) >= 0)
    return wall_of(chain._replace(y=chain.y * xp.where(fits, 1.0, np.nan)))


def _radii(radius: ArrayLike, count: int) -> list[Array]:
    """One radius for each corner. Those of a list stay apart, so that a 0 among them is known."""
    if isinstance(radius, list | tuple):
        radii = [as_real(one, "radius", "m") for one in radius]
    else:
        numbers = as_real(radius, "radius", "m")
        radii = list(numbers) if numbers.ndim else [numbers] * count
    seen = [one for one in map(known, radii) if one is not None]
    if len(radii) != count or any(map(np.ndim, radii)) or not all(0 <= r < np.inf for r in seen):
        raise ValueError(
            f"radius must be one finite number, 0 or above, or one for each of the {count} "
            f"corners, but got {radius!r}."
        )
    return radii


def _is_nothing(value: Array, least: float) -> bool:
    seen = known(value)
    return seen is not None and abs(seen) <= least


def _require_room(left: np.ndarray | None, corners: np.ndarray | None) -> None:
    if left is not None and corners is not None and left.min() < -_NOTHING:
        i = int(np.argmin(left))
        raise InputError(
            f"The arcs at corners {i} and {i + 1} need {1 - left[i]:.3g} times the length of face "
            f"{i}, which lies between them. Give them smaller radii.",
            *corners[i],
        )
