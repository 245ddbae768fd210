"""Random problems of every kind, each judged by theory that shares no code with the solver.

    python -m experiments.campaign [--first SEED] [--count N] [--kinds KIND …] [--out FILE]

An answer must be within 3 times its `error_estimate`. A failure must be a fold, the highest wave or
choking, where theory allows one, and its last solution must be near such a limit. Within 10 LU,
with its compiling, a call must end or say that it will be slow. The exit status is 1 if any problem
is at fault.

problems.py, exponentials.py, edges.py, bodies.py, lips.py and walls.py have the ranges. table.py
joins the files of a campaign that was run in pieces.
"""

import argparse
import csv
import os
import sys
import time

import jax

from jaxsurf._internal.compiling import forget_programs

from ..benchmarks.harness import lu_seconds
from .schedule import MAKERS, seeds_of
from .table import report
from .trial import Trial, trial


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--kinds", nargs="+", choices=MAKERS, default=MAKERS, metavar="KIND")
    parser.add_argument(
        "--out", default=os.devnull, metavar="FILE", help="a CSV file with a row for each problem"
    )
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.count)
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)  # the times include compiling
    lu = lu_seconds()
    print(f"1 LU = {lu:.2f} s, JAX {jax.__version__}\n", flush=True)
    trials = []
    with open(arguments.out, "w", buffering=1, encoding="utf-8", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(Trial._fields)
        for name in arguments.kinds:
            began = time.process_time()
            for seed in seeds_of(name, seeds):
                trials.append(trial(seed, MAKERS[name])._replace(lu=lu))
                rows.writerow(trials[-1])
            print(f"{name}: {time.process_time() - began:.0f} processor seconds", file=sys.stderr)
            forget_programs()  # which bounds the memory, and makes each kind compile its own
    return report(trials, arguments.kinds)


if __name__ == "__main__":
    sys.exit(main())
