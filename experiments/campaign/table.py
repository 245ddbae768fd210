"""The campaign's table, from the CSV files of one run or of several pieces.

    python -m experiments.campaign.table FILE …

Every kind has a row, even one that was not run. If a problem is in several files, the last counts.
The exit status is 1 if any problem is at fault.
"""

import argparse
import csv
import sys
from collections.abc import Iterable, Sequence

from .schedule import MAKERS
from .trial import Trial

_SLOWEST = 10.0  # LU, within which a call must end or say that it will be slow
_TOL = 1e-6  # the default
_LEAST_ESTIMATE = 1e-8  # below which a miss may be the judge's own
_HEADS = (
    "kind",
    "problems",
    "solved",
    "missed tol",
    "failed",
    "slow, and said so",
    "at fault",
    "worst miss / estimate",
    "slowest",
)


def fault_of(done: Trial) -> str:
    """What is wrong with a problem's answer or with its time; or nothing."""
    silent_for = min(done.seconds, done.warned_at) / done.lu
    return done.fault or (f"it was silent for {silent_for:.3g} LU" if silent_for > _SLOWEST else "")


def read(paths: Iterable[str]) -> list[Trial]:
    trials = {}
    for path in paths:
        with open(path, encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                done = Trial._make(kind(row[name]) for name, kind in Trial.__annotations__.items())
                trials[done.kind, done.seed] = done
    return list(trials.values())


def report(trials: Sequence[Trial], kinds: Iterable[str]) -> int:
    """Print the table, and then each fault. The exit status is returned."""
    print(_line(_HEADS))
    print("|---" * len(_HEADS) + "|")
    for name in kinds:
        cells = _cells([done for done in trials if done.kind == name])
        print(_line([name.replace("_", " "), *cells]))
    faulty = [done for done in trials if fault_of(done)]
    print(f"\nAt fault: {len(faulty)} of {len(trials)} problems.")
    for done in faulty:
        print(f"- {done.kind}, seed {done.seed}: {fault_of(done)}")
    return int(bool(faulty))


def _cells(trials: Sequence[Trial]) -> list[object]:
    solved = [done for done in trials if done.status == "converged"]
    misses = [done.miss / max(done.estimate, _LEAST_ESTIMATE) for done in solved]
    return [
        len(trials),
        len(solved),
        sum(not done.estimate <= _TOL for done in solved),
        len(trials) - len(solved),
        sum(done.warned_at <= _SLOWEST * done.lu < done.seconds for done in trials),
        sum(bool(fault_of(done)) for done in trials),
        f"{max(misses):.2g}" if solved else "",
        f"{max(done.seconds / done.lu for done in trials):.1f} LU" if trials else "",
    ]


def _line(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", metavar="FILE")
    sys.exit(report(read(parser.parse_args().files), MAKERS))
