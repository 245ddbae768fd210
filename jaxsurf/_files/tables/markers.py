"""Numbers that stand for missing data, such as −9999."""

import re

import numpy as np

_FAR = 200  # times the range of the other values
_SHEER = 100  # times the spacing of the stations: no bed or wave has such a spike
_FEWEST = 4  # different values, for the rest to have a range that tells
# Nines, and the limits of integers and floats. A crest could be 999 mm high, but not 9999.
_USUAL = re.compile(r"(-999|-99\.9|9999|999\.9)[.9]*|-3276[78]|32767|65535|.*e\+\d+")
_LIKELY = re.compile(rf"{_USUAL.pattern}|-?(99[.9]*|888+|777+)")


def first_marker(x: np.ndarray, y: np.ndarray) -> tuple[int, int] | None:
    """Its row and its column.

    A marker lies far from the rest. So does a lone crest on a level floor, and so it must also be
    a usual one; or, among heights that vary, a likely one or a sheer spike.
    """
    with np.errstate(over="ignore"):
        stations, heights = np.unique(x), np.unique(y)
        trials = [(0, *_like(_USUAL, x, stations))] * (len(stations) >= _FEWEST)
        trials += [(1, *_like(_USUAL, y, heights))]
        if len(heights) >= _FEWEST and len(stations) > 1:
            trials += [(1, *_like(_LIKELY, y, heights))]
            sheer = _SHEER * float(np.median(np.diff(stations)))
            trials += [(1, y == height, sheer) for height in heights[[0, -1]]]
        for column, suspects, least in trials:
            if _gap((x, y)[column], suspects) > least:
                return int(np.argmax(suspects)), column
    return None


def _like(marker: re.Pattern, values: np.ndarray, distinct: np.ndarray) -> tuple[np.ndarray, float]:
    """The extreme values that look so, and their least gap: a level floor may be at 999.9."""
    odd = [value for value in (*distinct[:2], *distinct[-2:]) if marker.fullmatch(f"{value:.9g}")]
    return np.isin(values, odd), min(map(abs, odd), default=0.0) / 2


def _gap(values: np.ndarray, suspects: np.ndarray) -> float:
    """Between them and the rest, if it is far; or 0."""
    rest, odd = values[~suspects], values[suspects]
    if not (len(rest) and len(odd)):
        return 0.0
    gap = np.maximum(rest.min() - odd, odd - rest.max()).min()
    return float(gap) if gap > _FAR * np.ptp(rest) else 0.0
