"""Speed and memory against the project's targets, as ratios measured in one run.

    python -m experiments.benchmarks [GROUP …]

All groups take about 18 minutes on 2 cores. It runs on JAX's default device.
"""

import argparse
import tempfile
from collections.abc import Callable, Iterator

import jax

from . import cases
from .fit_case import two_peaked_target
from .harness import in_fresh_process, lu_seconds, run_fresh

Rows = Iterator[tuple[str, float, str, float | None]]  # what, measured, unit, target


def hardest(lu: float) -> Rows:
    result = in_fresh_process(cases.hardest)
    yield "Hardest case, cold", result["cold"] / lu, "LU", 3
    yield "Hardest case, warm", result["warm"] / lu, "LU", 0.5
    yield "Hardest case, memory", result["memory"], "GB", 1


def command(lu: float) -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        line = "-m jaxsurf pressure --froude 0.7 --strength 0.1 --plot".split()
        for name, target in (("empty cache", 3), ("run again", 1)):
            seconds, _ = run_fresh([*line, f"{folder}/wave.png"], cache=folder)
            yield f"README command, {name}", seconds / lu, "LU", target


def default(lu: float) -> Rows:
    result = in_fresh_process(cases.default)
    yield "Default solve, warm", result["warm"] / lu, "LU", 0.05
    yield "Gradient in 50 parameters", result["gradient"] / result["solve"], "solves", 2


def finite_depth(lu: float) -> Rows:
    yield (
        "Curved step, N = 48,001, warm",
        in_fresh_process(cases.curved_step)["warm"] / lu,
        "LU",
        0.5,
    )
    yield "Triangle's branch, cold", in_fresh_process(cases.triangle_branch)["cold"] / lu, "LU", 15


def fit(lu: float) -> Rows:
    result = in_fresh_process(cases.pressure_fit, two_peaked_target())
    yield "Two-peaked pressure fit, cold", result["cold"] / lu, "LU", 20


def beds(lu: float) -> Rows:
    yield "Flume, cold", in_fresh_process(cases.flume)["cold"] / lu, "LU", 10
    short, long = (in_fresh_process(cases.dunes, length) for length in (20, 200))
    yield "Dunes, 200 depths over 20, time", long["warm"] / short["warm"], "times", 20
    yield "Dunes, 200 depths over 20, memory", long["memory"] / short["memory"], "times", 10


def scaling(lu: float) -> Rows:
    small, large = (in_fresh_process(cases.nodes, n) for n in (100_001, 1_000_001))
    yield "N = 1,000,001 over 100,001, time", large["warm"] / small["warm"], "times", 13
    yield "N = 1,000,001 over 100,001, memory", large["memory"] / small["memory"], "times", 10
    train = in_fresh_process(cases.long_train)
    yield f"A train of {train['waves']} waves, warm", train["warm"] / lu, "LU", None


def sweeps(lu: float) -> Rows:
    small, large = (
        in_fresh_process(cases.sweep, 32, True),
        in_fresh_process(cases.sweep, 320, False),
    )
    yield "32 × 32 sweep over a loop of solves", small["warm"] / small["loop"], "times", 1
    yield "Ten times the points, time", large["warm"] / small["warm"], "times", 11
    yield "Ten times the points, memory", large["memory"] / small["memory"], "times", None


GROUPS: dict[str, Callable[[float], Rows]] = {
    group.__name__: group
    for group in (hardest, command, default, finite_depth, fit, beds, scaling, sweeps)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    names = parser.parse_args().groups or list(GROUPS)
    if unknown := set(names) - set(GROUPS):
        parser.error(f"no such group: {', '.join(unknown)}")
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_platforms", "cpu")  # a GPU is left to the processes that are timed
    lu = lu_seconds()
    print(
        f"1 LU = {lu:.2f} s, JAX {jax.__version__}\n\n| what | measured | target |\n|---|---|---|"
    )
    for name in names:
        for what, value, unit, target in GROUPS[name](lu):
            goal = "" if target is None else f"{target:g}{'' if value <= target else ', missed'}"
            print(f"| {what} | {value:.3g} {unit} | {goal} |", flush=True)


if __name__ == "__main__":
    main()
