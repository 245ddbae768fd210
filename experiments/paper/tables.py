"""The CSV files that pass from computing to drawing, and what the pictures share."""

import csv
import pathlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import jaxsurf as js

Row = dict[str, Any]
SIZES = (1876, 3751, 7501, 15001, 30001, 60001, 120001)  # of the paper's tables
_MOST_POINTS = 4000  # of a profile


def _text(value: Any) -> str:
    return str(value) if isinstance(value, str | js.Status) else f"{float(value):.12g}"


def write(path: pathlib.Path, rows: Iterable[Row]) -> None:
    """A figure that a row lacks is written as nan."""
    rows = list(rows)
    names = list(dict.fromkeys(name for row in rows for name in row))
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(names)
        writer.writerows([_text(row.get(name, np.nan)) for name in names] for row in rows)


def read(path: pathlib.Path) -> np.recarray:
    """The rows, with each column as an attribute: floats, or else text."""
    with open(path, newline="", encoding="utf-8") as file:
        names, *rows = csv.reader(file)

    def column(values: Sequence[str]) -> np.ndarray:
        try:
            return np.array(values, float)
        except ValueError:
            return np.array(values)

    return np.rec.fromarrays([column(values) for values in zip(*rows, strict=True)], names=names)


def shown(**row: Any) -> Row:
    """The row, printed so that a long part shows its progress."""
    print("   ", *(f"{name}={_text(value)}" for name, value in row.items()), flush=True)
    return row


def groups(table: np.recarray, name: str) -> Iterator[tuple[Any, np.recarray]]:
    """Each value of a column, in order of appearance, with its rows."""
    for value in dict.fromkeys(table[name].tolist()):
        yield value, table[table[name] == value]


def profile(x: Any, y: Any, **labels: Any) -> list[Row]:
    """A curve as rows, thinned to what a picture can show."""
    x, y = np.asarray(x), np.asarray(y)
    stride = -(-len(x) // _MOST_POINTS)
    return [{**labels, "x": a, "y": b} for a, b in zip(x[::stride], y[::stride], strict=True)]


def branch_points(branch: js.Branch, **labels: Any) -> list[Row]:
    points = {str(name): column.values for name, column in branch.to_dataset().items()}
    return [
        {**labels, **dict(zip(points, values, strict=True))}
        for values in zip(*points.values(), strict=True)
    ]


def on_classic_meshes(
    problem: Any, start: float, stop: float, sizes: Iterable[int], guess: js.Solution | None = None
) -> Iterator[js.Solution]:
    """The flow by the paper's scheme on each number of nodes, from the last one that converged.

    It gives up at a failure on a large mesh, where each further failure would take minutes.
    """
    for n in sizes:
        solution = js.solve(problem, js.Mesh.classic(start, stop, n), guess=guess, throw=False)
        yield solution
        if solution.converged:
            guess = solution
        elif n > 5000:
            return


def canvas(rows: int = 1, columns: int = 1, size: tuple[float, float] = (7, 4.4)) -> tuple:
    """A figure that needs no display, and a flat array of its axes."""
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()
