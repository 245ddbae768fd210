"""A supercritical stream over a triangle: its branches, three flows at one F, and Table 3."""

import math
import pathlib

import numpy as np

import jaxsurf as js

from . import exact
from .tables import (
    SIZES,
    Row,
    branch_points,
    canvas,
    groups,
    on_classic_meshes,
    profile,
    read,
    shown,
    write,
)

HEIGHTS = (0.1, 0.2, 0.3, 0.437, 0.5, 0.7)
PAPER = {  # the greatest height of the surface at h = 0.5, on each of SIZES but the first
    "fast": (0.24046, 0.24046, 0.24046, 0.24045, 0.24046, 0.24046),
    "lower": (0.39576, 0.39576, 0.39576, 0.395756, 0.39576, 0.39576),
    "upper": (0.95616, 0.95614, 0.95615, 0.95586, 0.95616, 0.95608),
}
_DOMAIN = (-15, 15)  # the paper states none
_IMPLIED_HEIGHT = 0.50012  # the one that the paper's table fits


def _row(case: str, ends: str, height: float, solution: js.Solution, paper: float = np.nan) -> Row:
    return shown(
        case=case,
        height=height,
        ends=ends,
        n=solution.mesh.n,
        status=solution.status,
        paper=paper,
        max_height=solution.max_height,
    )


def _table(branch: js.Branch) -> list[Row]:
    rows = []
    cases = zip(PAPER.items(), [*branch.at(3.0), *branch.at(1.44)], strict=True)
    for (case, values), converged in cases:
        rows.append(_row(case, "automatic", 0.5, converged))
        solutions = on_classic_meshes(converged.problem, *_DOMAIN, SIZES[1:], converged)
        for solution, paper in zip(solutions, values, strict=False):
            rows.append(_row(case, "cut", 0.5, solution, paper))
        taller = js.Triangle(froude=converged.froude, height=_IMPLIED_HEIGHT)
        solution = js.solve(taller, js.Mesh.classic(*_DOMAIN, SIZES[-1]), guess=converged)
        rows.append(_row(case, "cut", _IMPLIED_HEIGHT, solution, values[-1]))
    return rows


def compute(folder: pathlib.Path, quick: bool) -> None:
    points, stops, branches = [], [], {}
    for height in (0.437,) if quick else HEIGHTS:
        problem = js.Triangle(froude=1.6 if quick else 3.0, height=height)
        branch = js.trace_branch(problem, "froude", toward=1.0, max_folds=1 if quick else None)
        branches[height] = branch
        points += branch_points(branch, height=height)
        folds = {f"fold_{i + 1}": fold.froude for i, fold in enumerate(branch.folds)}
        stops.append(shown(height=height, stop_reason=branch.stop_reason, **folds))
    write(folder / "branches.csv", points)
    write(folder / "folds.csv", stops)
    crests = np.r_[0.001, 0.1:0.7:7j, 0.72:0.8:5j]
    solitary = ({"froude": exact.solitary_froude(a), "max_height": a} for a in crests)
    write(folder / "solitary_wave.csv", solitary)

    three, profiles = branches[0.437].at(math.sqrt(2)), []
    for solution in three:
        near = abs(np.asarray(solution.x)) < 6
        x, y = np.asarray(solution.x)[near], np.asarray(solution.y)[near]
        profiles += profile(x, y, max_height=solution.max_height)
    write(folder / "profiles.csv", profiles)
    write(folder / "bed.csv", profile([-6, -0.437, 0, 0.437, 6], [-1, -1, -0.563, -1, -1]))
    if not quick:
        write(folder / "table3.csv", _table(branches[0.5]))


def draw(folder: pathlib.Path) -> None:
    points, solitary = read(folder / "branches.csv"), read(folder / "solitary_wave.csv")
    figure, (main,) = canvas(size=(8, 4.8))
    inset, froude = main.inset_axes((0.63, 0.56, 0.35, 0.41)), np.linspace(1, 1.7)
    for ax in (main, inset):
        for height, rows in groups(points, "height"):
            ax.plot(rows.froude, rows.max_height, lw=1.2, label=f"h = {height:g}")
        ax.plot(
            points.froude[points.fold > 0],
            points.max_height[points.fold > 0],
            "k.",
            ms=4,
            label="folds",
        )
        ax.plot(froude, froude**2 / 2, "k", lw=1, label="stagnation, F²/2")
        ax.plot(solitary.froude, solitary.max_height, "k--", lw=1, label="solitary wave")
    main.set(xlim=(1, 2.4), ylim=(0, 1.35), xlabel="F", ylabel="greatest y / H")
    main.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=4, frameon=False)
    inset.set(xlim=(1.409, 1.416), ylim=(0.93, 1.005), xticks=(1.41, 1.412, 1.414))
    inset.tick_params(labelsize=8)
    inset.text(0.04, 0.62, "The second fold,\nh = 0.437", size=8, transform=inset.transAxes)
    figure.savefig(folder / "branches.png")

    bed = read(folder / "bed.csv")
    figure, (whole, crest) = canvas(2, size=(8, 5.6))
    for top, rows in groups(read(folder / "profiles.csv"), "max_height"):
        whole.plot(rows.x, rows.y, lw=1)
        crest.plot(rows.x, rows.y, lw=1, label=f"greatest height {top:.4f}")
    whole.plot(bed.x, bed.y, "k")
    whole.set(xlim=(-5, 5), aspect="equal", xlabel="x", ylabel="y", title="h = 0.437, F = √2")
    crest.set(xlim=(-0.3, 0.3), ylim=(0.83, 1), xlabel="x", ylabel="y", title="The upper two")
    crest.legend(loc="lower center")
    figure.savefig(folder / "profiles.png")
