"""Random problems of every kind, each judged by theory that shares no code with the solver.

    python -m experiments.campaign [--first SEED] [--count N] [--kinds KIND …] [--out FILE]

An answer must be within 3 times its `error_estimate`. A failure must be a fold, the highest wave or
choking, where theory allows one, and its last solution must be near such a limit. Nothing may take
over 10 LU, with its compiling. problems.py, edges.py, bodies.py and lips.py have the ranges. The
exit status is 1 if any problem is at fault.
"""

import argparse
import contextlib
import csv
import sys

import jax

from ..benchmarks.harness import lu_seconds
from .bodies import BODIES
from .edges import EDGES
from .lips import LIPS
from .problems import KINDS
from .trial import Trial, trial

_SLOWEST = 10.0  # LU
_EDGES_EVERY = 50  # seeds, for one of each kind at the edges, and of the rarer bodies and lips


def main() -> int:
    edges = {kind.__name__: kind for kind in (*EDGES, *BODIES, *LIPS)}
    every = {kind.__name__: len(KINDS) for kind in (*BODIES[:2], *LIPS[:4])}
    usual = [kind.__name__ for kind in KINDS]
    names = [*usual, *edges]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--kinds", nargs="+", choices=names, default=names, metavar="KIND")
    parser.add_argument("--out", metavar="FILE", help="a CSV file with a row for each problem")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    lu, faults = lu_seconds(), 0
    print(f"1 LU = {lu:.2f} s, JAX {jax.__version__}\n")
    print("| kind | problems | solved | met tol | at fault | worst miss / estimate | slowest |")
    print("|---|---|---|---|---|---|---|")
    with contextlib.ExitStack() as stack:
        file = arguments.out and stack.enter_context(
            open(arguments.out, "w", 1, "utf-8", newline="")
        )
        if file:
            csv.writer(file).writerow(Trial._fields)
        for name in arguments.kinds:
            trials = []
            for seed in range(arguments.first, arguments.first + arguments.count):
                due = seed % every.get(name, _EDGES_EVERY) == 0
                if due if name in edges else usual[seed % len(usual)] == name:
                    done = trial(seed, edges.get(name))
                    if done.seconds > _SLOWEST * lu and not done.fault:
                        done = done._replace(fault="it is too slow")
                    if done.fault:
                        print(done, file=sys.stderr, flush=True)
                    if file:
                        csv.writer(file).writerow(done)
                    trials.append(done)
            faults += sum(bool(done.fault) for done in trials)
            if trials:
                print(_row(name, trials, lu), flush=True)
            jax.clear_caches()  # which bounds the memory
    return int(faults > 0)


def _row(name: str, trials: list[Trial], lu: float) -> str:
    solved = [done for done in trials if done.status == "converged"]
    worst = max((done.miss / max(done.estimate, 1e-8) for done in solved), default=0.0)
    cells = (
        len(trials),
        len(solved),
        sum(done.estimate <= 1e-6 for done in solved),
        sum(bool(done.fault) for done in trials),
        f"{worst:.2g}",
        f"{max(done.seconds for done in trials) / lu:.2g} LU",
    )
    return f"| {name.replace('_', ' ')} | {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    sys.exit(main())
