"""Every table and computed figure of the paper that jaxsurf follows; see docs/paper.md.

    python -m experiments.paper [--quick] [--out FOLDER] [PART …]

Each part writes its pictures, and their data as CSV, to FOLDER/full/PART or FOLDER/quick/PART.
That folder appears only once it is whole, and a later run skips it. Delete it to run it again.
"""

import argparse
import pathlib
import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from types import ModuleType

import jax

from . import curved_step, jacobians, plate, plate_fold, pressure, pressure_branch, step, triangle
from .tables import write

# Each has compute(folder, quick), which writes CSV files, and draw(folder), which reads only those.
PARTS: dict[str, ModuleType] = {
    "jacobians": jacobians,
    "pressure": pressure,
    "pressure-branch": pressure_branch,
    "plate": plate,
    "plate-fold": plate_fold,
    "step": step,
    "curved-step": curved_step,
    "triangle": triangle,
}


def run(part: ModuleType, target: pathlib.Path, quick: bool) -> float:
    """Make the folder `target` whole or not at all, and return the CPU seconds that it took."""
    start = time.process_time()
    holder = pathlib.Path(tempfile.mkdtemp(prefix=f".{target.name}-", dir=target.parent))
    try:
        draft = holder / "draft"
        draft.mkdir()
        part.compute(draft, quick)
        part.draw(draft)
        seconds = time.process_time() - start
        write(draft / "cost.csv", [{"cpu_seconds": round(seconds, 1), "jax": jax.__version__}])
        draft.rename(target)
    finally:
        shutil.rmtree(holder)
    return seconds


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m experiments.paper",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--quick", action="store_true", help="a few easy cases of each part")
    parser.add_argument("--out", type=pathlib.Path, default="results/paper", metavar="FOLDER")
    options = parser.parse_intermixed_args(arguments)
    if unknown := [name for name in options.parts if name not in PARTS]:
        parser.error(f"no such part: {', '.join(unknown)}. The parts are {', '.join(PARTS)}.")
    folder = options.out / ("quick" if options.quick else "full")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        parser.error(f"cannot write to {folder}: {error.strerror}.")
    jax.config.update("jax_enable_x64", True)
    for name in options.parts or PARTS:
        target = folder / name
        if target.exists():
            print(f"{name}: skipped, already in {target}", flush=True)
            continue
        print(f"{name}: running", flush=True)
        seconds = run(PARTS[name], target, options.quick)
        print(f"{name}: written to {target} in {seconds:.0f} s of CPU time", flush=True)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        print("Stopped. The finished parts are kept.", file=sys.stderr)
        sys.exit(130)
