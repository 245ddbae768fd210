"""The points in a file of aerofoil coordinates. No line that may be one is left out in silence."""

import collections
import itertools
import os
import re
import unicodedata
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .blocks import MOST_BLOCKS, Line, count_elements, in_one_loop, outline_among
from .tables.messages import TableError, printable, quoted
from .tables.source import decode, read_bytes

_NUMBER = re.compile(r"\(?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)\)?")
_NO_VALUE = re.compile(r"[.…\-]{2,}|…")  # as old tables have, at a station that lacks one side
_COMMENT = re.compile(r"#(?![A-Z]+[/!?]).*|(?<![A-Z0])!.*|//.*")  # but no spreadsheet's #N/A
_PROSE = re.compile(r"(?i)^(?!\W*\d*[.,]\d).*[^\W\d]{3}")  # a word, and no coordinate before it
_DAMAGED = re.compile(r"(?i)^\W*\d|\d[.,]\d|\b(nan|inf)\b|#")  # unlike a side's heading
_PLAIN = re.compile(r"\s*(-?\d+\.\d+(?:[eE][-+]\d+)?)[\s,]+(-?\d+\.\d+(?:[eE][-+]\d+)?)\s*", re.A)
_NEXT_ELEMENT = [999.0, 999.0]  # the line with which MSES parts the elements of a section
_ENOUGH = 8  # lines of two numbers, that are taken for the points whatever else the file has
_HEADING = re.compile(r"(?i)^(?!\W*x\b).*[^\W\d]{3}")  # a word, but not the columns' names
_COUNTS = {2: "two", 3: "three", 4: "four"}
_MOST_LISTED = 5


class Coordinates(NamedTuple):
    z: Line  # in order round the outline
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
    if plain := _PLAIN.fullmatch(text):  # as most lines are, and this is far quicker
        return _Line(number, text.strip(), [*plain.groups()], [*map(float, plain.groups())])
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
    every_line = [_split(*pair) for pair in enumerate(re.split(r"\r\n|\r|\n", text), 1)]
    lines = [line for line in every_line if line.words and line.values != _NEXT_ELEMENT]
    points, counted = _without_counts(_lines_of_points(lines))
    z = _as_points(points)
    blocks = _blocks(points, every_line)
    chosen = outline_among([z[block] for block in blocks])
    if not chosen:  # a reference point may stand next to the outline, with nothing between
        blocks = [blocks[0][:1], blocks[0][1:], *blocks[1:]]
        blocks = [*filter(len, [*blocks[:-1], blocks[-1][:-1], blocks[-1][-1:]])]
        chosen = outline_among([z[block] for block in blocks])
    # An element with a cove is no plain outline, but the lines that part elements still count it.
    partings = [line.number for line in every_line if line.values == _NEXT_ELEMENT]
    parted = len(np.unique(np.searchsorted(partings, [point.number for point in points])))
    if (elements := max(parted, count_elements([z[block] for block in blocks]))) > 1:
        raise TableError(
            f"it has {_COUNTS.get(elements, elements)} elements, but a section is one outline; "
            "put each in a file of its own"
        )
    chosen = chosen or range(len(blocks))
    kept = np.concatenate([blocks[i] for i in chosen])
    others = [[points[j] for j in block] for i, block in enumerate(blocks) if i not in chosen]
    notes = [_other_blocks(others, every_line)] if others else []
    if doubtful := _doubtful(lines, [*points, *counted], points[kept[0]], points[kept[-1]]):
        notes.append(_left_out(doubtful))
    for line in (one for one in counted if sum(one.values) != len(kept)):
        notes.append(
            f"Line {line.number} is taken to count each side's points, as {quoted(line.text)}, but "
            f"there are {len(kept)} in all."
        )
    return Coordinates(in_one_loop(z[kept]) if len(kept) > 1 else z[kept], notes)


def _lines_of_points(lines: list[_Line]) -> list[_Line]:
    widths = collections.Counter(len(one.values) for one in lines if len(one.values) > 1)
    if not widths:
        raise TableError("it has no lines of x and y")
    width = 2 if widths[2] >= _ENOUGH else widths.most_common(1)[0][0]
    return [one for one in lines if len(one.values) == len(one.words) == width]


def _as_points(points: list[_Line]) -> Line:
    table = np.array([one.values for one in points])
    if len(table) and table.shape[1] > 2:
        table = table[:, np.ptp(table, axis=0) > 0]  # such as a z that is always 0
    if not len(table) or table.shape[1] != 2:
        raise TableError("each line must have just two numbers, x and y")
    finite = np.isfinite(table).all(axis=1)
    if not finite.all():
        raise TableError("a number is too large", points[np.argmin(finite)].number)
    return table @ [1, 1j]


def _blocks(points: list[_Line], every_line: list[_Line]) -> list[NDArray[np.intp]]:
    """The indices of each run of points that other lines part from the rest.

    In a file that is double spaced, blank lines part nothing.
    """
    numbers = np.array([one.number for one in points])
    not_blank = np.cumsum([bool(line.text) for line in every_line])[numbers - 1]
    for places in (numbers, not_blank):
        starts = np.flatnonzero(np.diff(places) > 1) + 1
        if len(starts) < MOST_BLOCKS:
            return np.split(np.arange(len(points)), starts)
    return [np.arange(len(points))]


def _doubtful(lines: list[_Line], read: list[_Line], first: _Line, last: _Line) -> list[_Line]:
    """The lines that were not read, but may be meant as points.

    Raises TableError for a damaged one between the outline's first and last.
    """
    used = {one.number for one in read}
    doubtful = []
    for line in (one for one in lines if one.number not in used):
        no_value = [bool(_NO_VALUE.fullmatch(word)) for word in line.words]
        blank = len(line.values) == 1 and no_value == [False, True]
        if first.number < line.number < last.number and not blank and _DAMAGED.search(line.text):
            raise TableError(
                f"{quoted(line.text)} is among the points, but is not x and y", line.number
            )
        # MSES has the four bounds of its grid under the title.
        bounds = line.number < first.number and len(line.values) == len(line.words) > 3
        title = line is lines[0] and not line.values
        numeric = re.search(r"\d[.,]\d|#", line.text) and not _PROSE.search(line.text)
        next_to = line.number in (first.number - 1, last.number + 1)
        spoilt = next_to and len(line.words) == 2 and re.search(r"\d\.\d{3}", line.text)
        if (blank or numeric or spoilt or len(line.values) > 1) and not (bounds or title):
            doubtful.append(line)
    return doubtful


def _without_counts(points: list[_Line]) -> tuple[list[_Line], list[_Line]]:
    """Lednicer's first line counts each side's points. As a point, it lies far off the rest."""
    if len(points) < 3 or not all(value.is_integer() and value > 1 for value in points[0].values):
        return points, []
    first, rest = np.array(points[0].values), np.array([one.values for one in points[1:]])
    off = np.linalg.norm(first - rest[0]) > np.ptp(rest, axis=0).max() / 4
    return (points[1:], points[:1]) if off or first.sum() == len(rest) else (points, [])


def _other_blocks(blocks: list[list[_Line]], every_line: list[_Line]) -> str:
    """A note that names each block by its lines, and by its heading if it has one."""
    names = []
    for block in blocks:
        first, last = block[0].number, block[-1].number
        name = f"line {first}" if first == last else f"lines {first} to {last}"
        above = itertools.takewhile(lambda line: not line.values, reversed(every_line[: first - 1]))
        if heading := next((line.text for line in above if _HEADING.search(line.text)), None):
            name += f", under {quoted(heading.strip('!#/,;: '))}"
        names.append(name)
    return f"These points are no part of the outline, and are left out: {_listed(names)}."


def _left_out(lines: list[_Line]) -> str:
    names = [f"line {line.number}, {quoted(line.text)}" for line in lines]
    return f"These are not points of x and y, and are left out: {_listed(names)}."


def _listed(names: list[str]) -> str:
    more = f"; and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return "; ".join(names[:_MOST_LISTED]) + more
