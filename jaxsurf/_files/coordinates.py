"""The points in a file of aerofoil coordinates. No line that may be one is left out in silence."""

import collections
import itertools
import os
import re
import unicodedata
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .tables.messages import TableError, printable, quoted
from .tables.source import decode, read_bytes

_NUMBER = re.compile(r"\(?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)\)?")
_NO_VALUE = re.compile(r"[.…\-]{2,}|…")  # as old tables have, at a station that lacks one side
_COMMENT = re.compile(r"#(?![A-Z]+[/!?]).*|(?<![A-Z0])!.*|//.*")  # but no spreadsheet's #N/A
_PROSE = re.compile(r"(?i)^(?!\W*\d*[.,]\d).*[^\W\d]{3}")  # a word, and no coordinate before it
_DAMAGED = re.compile(r"(?i)^\W*\d|\d[.,]\d|\b(nan|inf)\b|#")  # unlike a side's heading
_MOST_LISTED = 5


class Coordinates(NamedTuple):
    z: NDArray[np.complex128]  # x + iy, in the file's order
    notes: list[str]


class _Line(NamedTuple):
    number: int
    text: str
    words: list[str]
    values: list[float]  # of the words at its start


def read_coordinates(path: str | os.PathLike) -> Coordinates:
    """Raises OSError if the file cannot be opened, and ValueError for anything in it."""
    try:
        return _parsed(decode(read_bytes(os.path.expanduser(path))))
    except TableError as error:
        where = f", line {error.line}" if error.line else ""
        raise ValueError(f"{printable(os.fsdecode(path), 200)}{where}: {error}.") from None


def _split(number: int, text: str) -> _Line:
    bare = _COMMENT.sub("", unicodedata.normalize("NFKC", text)).strip()
    bare = re.sub("[−–]", "-", bare)
    # A comma is a decimal mark if something else parts the numbers.
    if "." not in bare and re.search(r"\d[\"']?[;\s]|\",\"", bare.strip(",; \t")):
        bare = re.sub(r",(?=\d)", ".", bare)
    bare = re.sub(r"(?<=\d)-(?=\d*\.\d)", " -", bare)  # columns of fixed width may touch
    words = re.sub(r"""[,;|"']""", " ", bare).split()
    numbers = itertools.takewhile(bool, map(_NUMBER.fullmatch, words))
    values = [float(re.sub("[dD]", "e", found[1])) for found in numbers if found]
    return _Line(number, text.strip(), words, values)


def _parsed(text: str) -> Coordinates:
    lines = [_split(*pair) for pair in enumerate(re.split(r"\r\n|\r|\n", text), 1)]
    lines = [line for line in lines if line.words]
    widths = collections.Counter(len(one.values) for one in lines if len(one.values) > 1)
    if not widths:
        raise TableError("it has no lines of x and y")
    width = widths.most_common(1)[0][0]
    points = [one for one in lines if len(one.values) == len(one.words) == width]
    points, counted = _without_counts(points)
    table = np.array([one.values for one in points]).reshape(-1, width)
    if width > 2 and len(table):
        table = table[:, np.ptp(table, axis=0) > 0]  # such as a z that is always 0
    if table.shape[1] != 2 or not len(table):
        raise TableError("each line must have just two numbers, x and y")
    if not np.isfinite(table).all():
        raise TableError(
            "a number is too large", points[np.argmin(np.isfinite(table.sum(1)))].number
        )
    used, doubtful = {one.number for one in [*points, *counted]}, []
    for line in (one for one in lines if one.number not in used):
        inside = points[0].number < line.number < points[-1].number
        blank = len(line.values) == 1 and [*map(bool, map(_NO_VALUE.fullmatch, line.words))] == [
            0,
            1,
        ]
        if inside and not blank and _DAMAGED.search(line.text):
            raise TableError(
                f"{quoted(line.text)} is among the points, but is not x and y", line.number
            )
        # MSES has the four bounds of its grid under the title.
        bounds = line.number < points[0].number and len(line.values) == len(line.words) > 3
        numeric = re.search(r"\d[.,]\d|#", line.text) and not _PROSE.search(line.text)
        next_to = line.number in (points[0].number - 1, points[-1].number + 1)
        spoilt = next_to and len(line.words) == 2 and re.search(r"\d\.\d{3}", line.text)
        if blank or numeric or spoilt or len(line.values) > 1:
            doubtful += [line] * (not bounds and (line is not lines[0] or bool(line.values)))
    notes = [_left_out(doubtful)] if doubtful else []
    for line in (one for one in counted if sum(one.values) != len(points)):
        notes.append(
            f"Line {line.number} is taken to count each side's points, as {quoted(line.text)}, but "
            f"there are {len(points)} in all."
        )
    return Coordinates(table @ [1, 1j], notes)


def _without_counts(points: list[_Line]) -> tuple[list[_Line], list[_Line]]:
    """Lednicer's first line counts each side's points. As a point, it lies far off the rest."""
    if len(points) < 3 or not all(value.is_integer() and value > 1 for value in points[0].values):
        return points, []
    first, rest = np.array(points[0].values), np.array([one.values for one in points[1:]])
    off = np.linalg.norm(first - rest[0]) > np.ptp(rest, axis=0).max() / 4
    return (points[1:], points[:1]) if off or first.sum() == len(rest) else (points, [])


def _left_out(lines: list[_Line]) -> str:
    listed = [f"line {line.number}, {quoted(line.text)}" for line in lines[:_MOST_LISTED]]
    more = f"; and {len(lines) - _MOST_LISTED} more" * (len(lines) > _MOST_LISTED)
    return f"These are not points of x and y, and are left out: {'; '.join(listed)}{more}."
