"""What ends the pressure's branch in ε at F = 0.7. The paper stops short of it, at ε = 0.1."""

import pathlib

import jaxsurf as js

from .tables import branch_points, canvas, read, shown, write

FROUDE = 0.7


def compute(folder: pathlib.Path, quick: bool) -> None:
    first, toward = (0.0, 0.01) if quick else (0.1, 0.2)
    problem = js.Pressure(froude=FROUDE, strength=first)
    branch = js.trace_branch(problem, "strength", toward=toward, max_folds=1)
    points = branch_points(branch)
    for point in points:
        point["share_of_stagnation"] = point["max_height"] / (FROUDE**2 / 2)
    write(folder / "branch.csv", points)
    write(folder / "end.csv", [shown(**points[-1], stop_reason=branch.stop_reason)])


def draw(folder: pathlib.Path) -> None:
    points = read(folder / "branch.csv")
    fold = points[points.fold > 0]
    figure, axes = canvas(1, 2, size=(9, 3.6))
    labels = {"share_of_stagnation": "highest crest over F²/2", "steepness": "far-field steepness"}
    for ax, (name, label) in zip(axes, labels.items(), strict=True):
        ax.plot(points.strength, points[name], ".-")
        ax.plot(fold.strength, fold[name], "ko")
        ax.set(xlabel="ε", ylabel=label)
    figure.suptitle(f"The pressure's branch at F = {FROUDE}; a black dot is a fold")
    figure.savefig(folder / "branch.png")
