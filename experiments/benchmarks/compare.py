"""jaxsurf beside dense Newton and the paper's method, on one problem in one run.

    python -m experiments.benchmarks.compare [--out FOLDER] [--largest N] [--largest-rival N]

The flow is the pressure at F = 0.7, ε = 0.05 on Mesh.classic(-40, 50, N). Each method starts from
the solution at ε = 0.048, and stops at a root-mean-square residual of 1e-10. The paper's method
is timed at several bandwidths, and its best is kept. jaxsurf runs on JAX's default device, so this
measures a GPU unchanged. It takes about 4 minutes on 2 cores.
"""

import argparse
import csv
import pathlib
import tempfile

import jax
import numpy as np

import jaxsurf as js

from . import rivals
from .cases import patch
from .harness import best_of, in_fresh_process, peak_gigabytes, resident_gigabytes, timed

SIZES = (1876, 3751, 7501, 15001, 120001, 1000001)
TOLERANCE = 1e-10
BANDS = (6, 12, 24, 48)  # N over the half-width
PAPER = "paper's method, " + ("KINSOL" if rivals.HAS_KINSOL else "SciPy's GMRES")
CONVERGED_DRAG = 2.120565e-3  # ± 1e-9


def ours(n: int, path: str) -> dict:
    before, mesh = resident_gigabytes(), js.Mesh.classic(-40, 50, n)
    solver = js.NewtonKrylov(atol=TOLERANCE)
    start = js.solve(patch(0.7, 0.048), mesh, solver=solver)
    np.save(path, np.concatenate([start.tau[1:], start.theta[1:]]))
    drag = float(js.solve(patch(), mesh, guess=start, solver=solver).drag)
    seconds = best_of(3, lambda: js.solve(patch(), mesh, guess=start, solver=solver))
    return {"seconds": seconds, "gigabytes": peak_gigabytes() - before, "drag": drag}


def ours_by_default() -> dict:
    seconds = best_of(4, lambda: js.solve(patch()))
    return {
        "n": js.solve(patch()).mesh.n,
        "seconds": seconds,
        "drag": float(js.solve(patch()).drag),
    }


def rival(n: int, path: str, band: int | None) -> dict:
    before, start = resident_gigabytes(), np.load(path)
    equations = rivals.Equations(0.7, 0.05, -40, 50, n)
    try:
        if band:
            seconds, y = timed(lambda: rivals.newton_krylov(equations, start, TOLERANCE, band))
        else:
            seconds, y = timed(lambda: rivals.dense_newton(equations, start, TOLERANCE))
    except ArithmeticError:
        return {"seconds": np.inf, "gigabytes": np.nan, "drag": np.nan}
    tau, theta = np.split(y, 2)
    pressure = 0.05 * np.exp(-(np.linspace(-40, 50, n)[1:] ** 2))
    drag = -equations.h * np.sum(pressure * np.exp(-tau) * np.sin(theta))
    return {"seconds": seconds, "gigabytes": peak_gigabytes() - before, "drag": drag, "band": band}


def at_size(n: int, with_rivals: bool) -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/start.npy"
        results = {"jaxsurf": in_fresh_process(ours, n, path)}
        if with_rivals:
            results["dense Newton"] = in_fresh_process(rival, n, path, None)
            trials = [in_fresh_process(rival, n, path, n // share) for share in BANDS]
            results[PAPER] = min(trials, key=lambda result: result["seconds"])
    return [{"method": method, "n": n, **result} for method, result in results.items()]


def measure(largest: int, largest_rival: int) -> list[dict]:
    rows = [{"method": "jaxsurf, default mesh", **in_fresh_process(ours_by_default)}]
    for n in (n for n in SIZES if n <= largest):
        for row in at_size(n, n <= largest_rival):
            rows.append(row)
            print(row, flush=True)
    return rows


def draw(rows: list[dict], path: pathlib.Path) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
    panels = (("n", "seconds"), ("n", "gigabytes"), ("seconds", "error"))
    labels = {
        "n": "nodes",
        "seconds": "time (s)",
        "gigabytes": "memory (GB)",
        "error": "relative error in the drag",
    }
    for method in dict.fromkeys(row["method"] for row in rows):
        own = [
            {**row, "error": abs(row["drag"] / CONVERGED_DRAG - 1)}
            for row in rows
            if row["method"] == method
        ]
        for ax, (x, y) in zip(axes, panels, strict=True):
            label = "jaxsurf, the paper's mesh" if method == "jaxsurf" else method
            ax.loglog(*([row.get(key, np.nan) for row in own] for key in (x, y)), "o-", label=label)
            ax.set(xlabel=labels[x], ylabel=labels[y])
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=pathlib.Path, default="results/compare")
    parser.add_argument("--largest", type=int, default=SIZES[-1])
    parser.add_argument("--largest-rival", type=int, default=7501)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    print(f"JAX {jax.__version__}; {PAPER}")
    rows = measure(arguments.largest, arguments.largest_rival)
    with open(arguments.out / "compare.csv", "w", newline="") as file:
        writer = csv.DictWriter(file, ["method", "n", "band", "seconds", "gigabytes", "drag"])
        writer.writeheader()
        writer.writerows(rows)
    draw(rows, arguments.out / "compare.png")


if __name__ == "__main__":
    from . import compare  # under its importable name, which the fresh processes need

    compare.main()
