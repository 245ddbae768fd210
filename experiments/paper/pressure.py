"""Deep water under a pressure ε exp(−φ²) at F = 0.7: two profiles, and Table 1."""

import pathlib

import numpy as np

import jaxsurf as js

from .tables import SIZES, Row, canvas, groups, on_classic_meshes, profile, read, shown, write

PAPER = {  # the steepness of the sixth wave at each of SIZES
    0.01: (0.0082,) * 7,
    0.05: (0.0429, 0.0433, 0.0431, 0.0432, 0.0433, 0.0433, 0.0433),
    0.1: (0.1003, 0.1022, 0.1022, 0.1025, 0.1026, 0.1027, 0.1027),
}


def sixth_wave_at_nodes(solution: js.Solution) -> float:
    """Its steepness when crests and troughs are taken at the nearest node."""
    x, y = np.asarray(solution.x), np.asarray(solution.y)
    crests = 1 + np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:]) & (x[1:-1] > 0))
    if len(crests) < 7:
        return np.nan
    first, second = crests[5:7]
    return (y[first] - y[first:second].min()) / (x[second] - x[first])


def _row(strength: float, ends: str, solution: js.Solution, paper: float = np.nan) -> Row:
    return shown(
        strength=strength,
        ends=ends,
        n=solution.mesh.n,
        status=solution.status,
        paper=paper,
        sixth_wave=np.asarray(solution.waves.steepness)[5],
        sixth_wave_at_nodes=sixth_wave_at_nodes(solution),
        far_steepness=solution.steepness,
        max_height=solution.max_height,
        drag=solution.drag,
    )


def compute(folder: pathlib.Path, quick: bool) -> None:
    start, stop, sizes = (-10, 28, (401,)) if quick else (-40, 50, SIZES)
    table, profiles = [], []
    for strength in (0.01, 0.05) if quick else PAPER:
        problem = js.Pressure(froude=0.7, strength=strength)
        paper, finest = dict(zip(SIZES, PAPER[strength], strict=True)), None
        for solution in on_classic_meshes(problem, start, stop, sizes):
            table.append(_row(strength, "cut", solution, paper.get(solution.mesh.n, np.nan)))
            finest = solution if solution.converged else finest
        table.append(_row(strength, "absorbing", js.solve(problem)))
        if strength > 0.01 and finest is not None:
            profiles += profile(finest.x, finest.y, strength=strength, n=finest.mesh.n)
    write(folder / "table1.csv", table)
    write(folder / "profiles.csv", profiles)


def draw(folder: pathlib.Path) -> None:
    profiles = list(groups(read(folder / "profiles.csv"), "strength"))
    figure, axes = canvas(len(profiles), size=(9, 2.4 * len(profiles)))
    for ax, (strength, rows) in zip(axes, profiles, strict=True):
        ax.plot(rows.x, rows.y, lw=1)
        ax.set(xlabel="x", ylabel="y", title=f"F = 0.7, ε = {strength:g}, N = {rows.n[0]:,.0f}")
    figure.savefig(folder / "profiles.png")
