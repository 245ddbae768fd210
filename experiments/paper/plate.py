"""Deep water leaving a raised plate: steepness against F, two profiles, and Table 2."""

import math
import pathlib

import numpy as np

import jaxsurf as js

from . import exact
from .tables import SIZES, Row, canvas, groups, on_classic_meshes, profile, read, shown, write

PAPER = {  # the greatest steepness of a wave at each of SIZES
    5.0: (0.0181,) * 7,
    3.0: (0.0525,) + (0.0524,) * 6,
    2.23: (0.1202, 0.1223, 0.1230, 0.1232, 0.1232, 0.1232, 0.1232),
    2.22617: (np.nan,) * 6 + (0.127,),
}
FROUDES = (5.0, 4.0, 3.5, 3.0, 2.7, 2.5, 2.4, 2.3, 2.26, 2.24, 2.23, 2.22617)
# The paper states no domain. These are round numbers of linear wavelengths, 2πF².
CUT_LENGTHS = (4, 6, 8, 10)
_SURVEY_NODES = 3751
_ABSORBING_LENGTH = 8


def absorbing_mesh(froude: float, length: float, n: int = 8193) -> js.Mesh:
    """`length` linear wavelengths of free surface, and then an absorbing end."""
    whole = length + _ABSORBING_LENGTH
    return js.Mesh(0, whole * _wavelength(froude), n, absorb=(0, _ABSORBING_LENGTH / whole))


def _wavelength(froude: float) -> float:
    return 2 * math.pi * froude**2


def _row(froude: float, solution: js.Solution, **labels: float | str) -> Row:
    return shown(
        froude=froude,
        **labels,
        n=solution.mesh.n,
        status=solution.status,
        steepest_wave=np.fmax.reduce(np.asarray(solution.waves.steepness)),
        far_steepness=solution.steepness,
        exact=exact.plate_steepness(froude),
    )


def _cut_domains(folder: pathlib.Path) -> list[Row]:
    """Table 2, on the longest of the cut domains that has a solution. Returns the profiles."""
    survey, table, profiles = [], [], []
    for froude, values in PAPER.items():
        problem, longest = js.Plate(froude=froude), None
        past_the_fold = froude < exact.plate_fold().plate_froude
        for length in CUT_LENGTHS if past_the_fold else CUT_LENGTHS[-1:]:
            mesh = js.Mesh.classic(0, length * _wavelength(froude), _SURVEY_NODES)
            solution = js.solve(problem, mesh, throw=False)
            survey.append(_row(froude, solution, length=length))
            longest = (length, solution) if solution.converged else longest
        if longest is None:
            continue
        length, finest = longest
        solutions = on_classic_meshes(problem, 0, finest.mesh.stop, SIZES, finest)
        for solution, paper in zip(solutions, values, strict=False):
            table.append(_row(froude, solution, length=length, paper=paper))
            finest = solution if solution.converged else finest
        if froude < 5:
            label = f"F = {froude:g}, cut off, N = {finest.mesh.n:,}"
            profiles += profile(finest.x, finest.y, case=label)
    write(folder / "cut_domains.csv", survey)
    write(folder / "table2.csv", table)
    return profiles


def compute(folder: pathlib.Path, quick: bool) -> None:
    curve = [{"froude": w.plate_froude, "steepness": w.steepness} for w in exact.stokes_family()]
    write(folder / "exact.csv", curve)
    points, profiles = [], [] if quick else _cut_domains(folder)
    for froude in (3.0,) if quick else FROUDES:
        mesh = None if quick else absorbing_mesh(froude, 16)
        solution = js.solve(js.Plate(froude=froude), mesh, throw=False)
        points.append(_row(froude, solution))
        if solution.converged and (quick or froude == 2.24):
            profiles += profile(solution.x, solution.y, case=f"F = {froude:g}, absorbing end")
    write(folder / "steepness.csv", points)
    write(folder / "profiles.csv", profiles)


def draw(folder: pathlib.Path) -> None:
    curve, points = read(folder / "exact.csv"), read(folder / "steepness.csv")
    figure, axes = canvas(1, 2, size=(9, 3.8))
    for ax in axes:
        ax.plot(curve.froude, curve.steepness, "k", lw=1, label="Stokes waves and momentum")
        ax.plot(points.froude, points.far_steepness, "o", ms=5, label="absorbing end, far field")
        if (folder / "table2.csv").exists():
            cut = read(folder / "table2.csv")
            cut = cut[cut.n == SIZES[-1]]
            ax.plot(cut.froude, cut.steepest_wave, "s", mfc="none", label="cut off, steepest wave")
        paper = [values[-1] for values in PAPER.values()]
        ax.plot(list(PAPER), paper, "x", color="C3", label="the paper")
        ax.set(xlabel="F", ylabel="steepness")
    axes[0].set(xlim=(2, 5.2), ylim=(0, 0.14))
    axes[0].legend()
    axes[1].set(xlim=(2.22, 2.31), ylim=(0.1, 0.137), title="Near the fold")
    figure.savefig(folder / "steepness.png")

    profiles = list(groups(read(folder / "profiles.csv"), "case"))
    figure, axes = canvas(len(profiles), size=(9, 2.2 * len(profiles)))
    for ax, (case, rows) in zip(axes, profiles, strict=True):
        ax.plot(rows.x, rows.y, lw=1)
        ax.plot([-0.08 * rows.x[-1], 0], [1, 1], "k", lw=3)
        ax.set(xlabel="x", ylabel="y", title=case)
    figure.savefig(folder / "profiles.png")
