"""Where the raised plate's branch in F folds, against the length of the domain."""

import pathlib

import numpy as np

import jaxsurf as js

from . import exact
from .plate import absorbing_mesh
from .tables import branch_points, canvas, groups, read, shown, write

# Of the free surface, in linear wavelengths at the exact fold. 32 would take longer than all three.
LENGTHS = (4, 8, 16)


def compute(folder: pathlib.Path, quick: bool) -> None:
    fold = exact.plate_fold()
    first, toward = (3.0, 2.97) if quick else (2.27, 2.0)
    ends, points = [], []
    for length in (8,) if quick else LENGTHS:
        mesh = absorbing_mesh(first if quick else fold.plate_froude, length, 16385)
        problem = js.Plate(froude=first)
        branch = js.trace_branch(problem, "froude", toward=toward, max_folds=1, mesh=mesh)
        points += branch_points(branch, length=length, n=mesh.n)
        miss = points[-1]["froude"] - fold.plate_froude if branch.folds else np.nan
        ends.append(shown(**points[-1], less_exact=miss, stop_reason=branch.stop_reason))
    write(folder / "folds.csv", ends)
    write(folder / "branches.csv", points)
    waves = sorted([*exact.stokes_family(), fold])
    write(
        folder / "exact.csv",
        ({"froude": w.plate_froude, "steepness": w.steepness, "fold": w is fold} for w in waves),
    )


def draw(folder: pathlib.Path) -> None:
    curve, points = read(folder / "exact.csv"), read(folder / "branches.csv")
    curve = curve[curve.froude < 1.01 * points.froude.max()]
    figure, (ax,) = canvas()
    lines = [(rows, f"{length:g} wavelengths") for length, rows in groups(points, "length")]
    for i, (rows, label) in enumerate([*lines, (curve, "exact")]):
        colour, fold = f"C{i}" if i < len(lines) else "k", rows[rows.fold > 0]
        ax.plot(rows.froude, rows.steepness, color=colour, lw=1, label=label)
        ax.plot(fold.froude, fold.steepness, "o", color=colour)
    ax.set(xlabel="F", ylabel="far-field steepness", title="The plate's branch; a dot is a fold")
    ax.legend()
    figure.savefig(folder / "folds.png")
