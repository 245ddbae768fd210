"""The reader's steps in order, from a path to sorted samples."""

import os
from typing import NamedTuple

import numpy as np

from .columns import choose_columns, label
from .delimited import split_text
from .layout import find_table, sample_rows
from .messages import TableError, printable
from .numerals import parse_columns
from .source import decode, read_bytes
from .workbook import is_workbook, split_workbook


class Samples(NamedTuple):
    """Samples by ascending x, the header's names for them, and the 1-based line of each.

    The names are the file's own text: escape them before printing or plotting them.
    """

    x: np.ndarray
    y: np.ndarray
    x_name: str | None
    y_name: str | None
    lines: np.ndarray


def read_samples(
    path: str | os.PathLike,
    x: str | int | None = None,
    y: str | int | None = None,
    *,
    allow_repeats: bool = False,
) -> Samples:
    """Read two columns of a text file or an xlsx workbook.

    `x` and `y` choose columns by name, or by number counted from 1. Rows that repeat exactly are
    dropped, and two heights at one x are refused unless `allow_repeats` is set.

    Raises `OSError` if the file cannot be opened and `ValueError` for anything in it that is
    wrong or ambiguous. Either has a one-line message that names the file.
    """
    path = os.fsdecode(path)
    shown, unit = printable(path, 300), "line"
    try:
        data = read_bytes(path)
    except OSError as error:
        reason = "this is a directory, not a file" if os.path.isdir(path) else error.strerror
        raise type(error)(f"{shown}: {reason or 'cannot be read'}") from None
    except ValueError as error:
        raise ValueError(f"{shown}: {error}") from None
    try:
        if is_workbook(data):
            unit = "row"
            table = find_table(split_workbook(data))
        else:
            table = find_table(split_text(decode(data)))
        chosen = choose_columns(table, x, y)
        cells, lines = sample_rows(table, chosen)
        xs, ys = parse_columns(cells, [label(table, c) for c in chosen], lines, table.delimiter)
        names = [table.names[c] or None for c in chosen]
        return _ordered(Samples(xs, ys, names[0], names[1], np.array(lines)), allow_repeats, unit)
    except TableError as error:
        where = f", {unit} {error.line}" if error.line else ""
        raise ValueError(f"{shown}{where}: {error}") from None


def _ordered(samples: Samples, allow_repeats: bool, unit: str) -> Samples:
    """Sort by x and then by y, so that the order of the rows makes no difference."""
    order = np.lexsort((samples.y, samples.x))
    x, y = samples.x[order], samples.y[order]
    order = order[np.r_[True, (x[1:] != x[:-1]) | (y[1:] != y[:-1])]]
    x, y, lines = samples.x[order], samples.y[order], samples.lines[order]
    clashes = np.flatnonzero(x[1:] == x[:-1])
    if clashes.size and not allow_repeats:
        i, j = sorted((clashes[0], clashes[0] + 1), key=lambda k: lines[k])
        raise TableError(
            f"two heights at x = {x[i]}: {y[i]} on {unit} {lines[i]} and {y[j]} on {unit} "
            f"{lines[j]}; delete one, or move it along x if the bed has a step there"
        )
    if x.size < 2:
        raise TableError("this is the only sample; at least 2 are needed", int(lines[0]))
    if x[0] == x[-1]:
        raise TableError(f"every sample has x = {x[0]}; at least 2 positions are needed")
    return samples._replace(x=x, y=y, lines=lines)
