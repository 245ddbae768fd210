"""Which samples of a bed are corners, and which lie in a straight line. The numbers are known."""

import numpy as np

MOST_CORNERS = 200  # each is an unknown that every other feels, so more would take minutes
ROUND_OFF = 1e-6  # of the range of heights
_MOST_ROUNDING = 1e-3  # of the same; a last decimal place that is coarser may be the true steps


def corners_among(x: np.ndarray, y: np.ndarray) -> np.ndarray | None:
    """Their indices, by Douglas and Peucker's method; or None, if a polygon cannot have so many.

    A face is straight if it is so to within the last decimal place of the samples.
    """
    z, kept, spans = x - x[0] + 1j * (y - y[0]), [0], [(0, len(x) - 1)]
    tolerance = np.clip(
        _last_place(np.append(x, y)), *np.ptp(y) * np.array([ROUND_OFF, _MOST_ROUNDING])
    )
    while spans and len(kept) + len(spans) <= 2 * MOST_CORNERS:
        low, high = spans.pop()
        off = _off_the_face(z[low : high + 1], z[low], z[high])
        if off.max() > tolerance:
            middle = low + int(np.argmax(off))
            spans += [(middle, high), (low, middle)]
        else:
            kept.append(high)
    if spans:
        return None
    # A split may fall anywhere along a face that is parallel to its chord.
    for i in range(len(kept) - 2, 0, -1):
        low, high = kept[i - 1], kept[i + 1]
        if _off_the_face(z[low : high + 1], z[low], z[high]).max() <= tolerance:
            del kept[i]
    return np.array(kept) if len(kept) <= MOST_CORNERS else None


def could_be_corners(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether a polygon would take these samples, and so is worth suggesting."""
    return len(x) <= MOST_CORNERS or corners_among(x, y) is not None


def moved_by(x: np.ndarray, y: np.ndarray, corners: np.ndarray) -> float:
    """The greatest distance of a sample from the faces between these corners."""
    z = x - x[0] + 1j * (y - y[0])
    face = np.minimum(np.searchsorted(corners, np.arange(len(x)), "right"), len(corners) - 1)
    return float(_off_the_face(z, z[corners[face - 1]], z[corners[face]]).max())


def _off_the_face(z: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    share = np.real((z - start) * np.conj(end - start)) / (abs(end - start) ** 2 + 1e-300)
    return abs(z - start - np.clip(share, 0, 1) * (end - start))


def _last_place(values: np.ndarray) -> float:
    """Or 0, if they are not rounded."""
    for place in 10.0 ** -np.arange(9):
        if np.allclose(values / place, np.round(values / place), rtol=0, atol=1e-3):
            return float(place)
    return 0.0
