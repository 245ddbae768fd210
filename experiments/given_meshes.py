"""Check the error estimate of a given mesh, on random flows and meshes of every quality.

    python -m experiments.given_meshes [FLOWS [FIRST_SEED]]

Each flow is solved on 8 meshes, and judged by its solution with no mesh, which the campaign checks
against theory. 300 flows take about 5 minutes on 2 cores.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxsurf as js

from .kinds import Bump

_MESHES, _NODES = 8, 2049
_FLOORS = {"max_height": 0.1, "amplitude": 1e-6}  # of the greatest displacement; see limits.md


class Trial(NamedTuple):
    seed: int
    estimate: float
    error: float  # NaN if the mesh was refused, or the judge is not accurate enough to tell
    status: js.Status


def _between(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _family(random: np.random.Generator) -> tuple[Callable[[float], Any], float]:
    """A problem as a function of its Froude number, and that number."""
    size, kind = random.choice([-1, 1]) * _between(random, 0.03, 1), random.integers(8)
    if kind < 3:
        return lambda f: js.Pressure(froude=f, strength=0.06 * size), _between(random, 0.36, 5)
    if kind == 3:
        return lambda f: js.Plate(froude=f, raised=bool(size > 0)), _between(random, 2.5, 8)
    froude = random.uniform(0.33, 0.93) if random.random() < 0.6 else _between(random, 1.08, 3)
    height = size * min(0.3, 0.35 * (1 + froude**2 / 2 - 1.5 * froude ** (2 / 3)))
    return [
        lambda f: js.Pressure(froude=f, strength=height / max(froude**2, 1) / 2, bed=0),
        lambda f: js.Bed(froude=f, shape=Bump(height)),
        lambda f: js.Triangle(froude=f, height=height),
        lambda f: js.HydraulicFall(shape=Bump(0.05 + abs(size) / 2)),
    ][kind - 4], froude


def _mesh(random: np.random.Generator, make: Callable, froude: float, length: float) -> js.Mesh:
    """One for another speed, or one of a few dozen times a wave's or a depth's `length`."""
    if random.random() < 0.25:
        return js.Mesh.auto(make(froude * _between(random, 0.5, 1.2)))
    absorb = (0.2, 0.25) if random.random() < 0.5 else random.uniform(-0.1, 0.35, 2).clip([0, 0.05])
    start, stop = (4 + length * _between(random, 2, most) for most in (20, 40))
    return js.Mesh(0 if isinstance(make(froude), js.Plate) else -start, stop, _NODES, absorb=absorb)


def true_error(solution: js.Solution, judge: js.Solution) -> float:
    height, bed = float(abs(judge.y).max()), hasattr(judge, "bed_y")
    forced = max(height, abs(float(judge.obstacle_height))) if bed else height
    floors = {name: share * height for name, share in _FLOORS.items()}
    floors |= {"drag": 0.01 * (forced / float(judge.froude)) ** 2, "wavelength": 0, "froude": 0}
    floors |= {"downstream_depth": 0} if bed else {}
    pairs = {name: (float(getattr(solution, name)), float(getattr(judge, name))) for name in floors}
    errors = [abs(a - b) / max(abs(b), floors[name]) for name, (a, b) in pairs.items()]
    return float(np.nanmax(errors))


def trials(seed: int) -> Iterator[Trial]:
    random = np.random.default_rng(seed)
    make, froude = _family(random)
    with warnings.catch_warnings(action="ignore"):
        judge = js.solve(make(froude), throw=False)
        for _ in range(_MESHES if judge.converged else 0):
            try:
                mesh = _mesh(random, make, froude, float(np.nan_to_num(judge.wavelength, nan=1)))
                if mesh.n > 2 * _NODES:  # which would only take longer to compile
                    continue
                solution = js.solve(make(froude), mesh, throw=False)
            except ValueError:  # a speed that this flow cannot have, or a mesh that misses it
                continue
            error = true_error(solution, judge) if solution.converged else np.nan
            known = error > max(10 * judge.error_estimate, 1e-9)
            estimate = float(solution.error_estimate)
            yield Trial(seed, estimate, error if known else np.nan, solution.status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flows", nargs="?", type=int, default=300)
    parser.add_argument("first_seed", nargs="?", type=int, default=0)
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    seeds = range(options.first_seed, options.first_seed + options.flows)
    done = [trial for seed in seeds for trial in trials(seed)]
    judged = sorted((one for one in done if one.error > 0), key=lambda t: t.estimate / t.error)
    ratios = [one.estimate / one.error for one in judged]
    refused = sum(one.status == js.Status.domain_too_short for one in done)
    print(f"{len(done)} meshes, {refused} too short, {len(judged)} with an error that can be told")
    print("estimate over error, least, 5%, median and 95%:", np.percentile(ratios, [0, 5, 50, 95]))
    print("the least estimates:", *judged[:5], sep="\n")
    print("converged, and over 2% out:", *(one for one in judged if one.error > 0.02), sep="\n")


if __name__ == "__main__":
    main()
