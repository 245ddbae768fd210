"""Check an accelerator's results against the CPU's, and print the benchmark rows.

    python -m experiments.accelerator [KIND …]

With no accelerator, a second CPU device runs the accelerator's programs. It exits with 1 if any
result differs.
"""

import argparse
import os
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import jaxsurf as js

from .benchmarks.__main__ import report
from .kinds import KINDS, Kind

TOLERANCE = 1e-7  # of a figure or a derivative, over the largest of its kind
_GROUPS = ("batches", "default", "hardest", "devices")


def figures_and_slopes(kind: Kind, mesh: js.Mesh, solver: js.NewtonKrylov | None) -> np.ndarray:
    """The height at a point and its gradient, for a batch of two."""

    def height(numbers: dict) -> jax.Array:
        return js.solve(kind.make(**numbers), mesh, solver=solver).elevation(1.0)

    batch = {name: value * np.array([1.0, 1.02]) for name, value in kind.numbers.items()}
    return np.array(jax.tree.leaves(jax.jit(jax.vmap(jax.value_and_grad(height)))(batch)))


def difference(found: np.ndarray, expected: np.ndarray) -> float:
    """It is NaN if either failed."""
    return float(np.max(abs(found - expected) / abs(expected).max(axis=-1, keepdims=True)))


def differences(names: list[str], device: Any) -> Iterator[tuple[str, float]]:
    cpu = jax.local_devices(backend="cpu")[0]
    tree = js.NewtonKrylov(preconditioner=js.FarFieldSchur(parallel=True))
    solver = tree if device.platform == "cpu" else None
    for name in names:
        kind = KINDS[name]
        mesh = js.Mesh.auto(kind.problem())
        with jax.default_device(cpu):
            expected = figures_and_slopes(kind, mesh, None)
        with jax.default_device(device):
            yield (
                f"{name}: a batch and its gradient",
                difference(figures_and_slopes(kind, mesh, solver), expected),
            )
    problem = KINDS["pressure"].problem()
    over = {"froude": np.linspace(0.6, 0.9, 8), "strength": np.linspace(0.01, 0.03, 4)}
    with jax.default_device(cpu):
        expected = js.sweep(problem, over).drag.values
    yield (
        "a sweep on every device",
        difference(js.sweep(problem, over, solver=solver).drag.values, expected),
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=", ".join(map(repr, KINDS)))
    names = parser.parse_args().kinds or list(KINDS)
    if unknown := set(names) - set(KINDS):
        parser.error(f"no such kind: {', '.join(unknown)}")
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", 2)
    # The benchmarks run in processes of their own, which need the accelerator's memory too.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    device, agreed = jax.local_devices()[-1], True
    print(
        f"{device} ({device.device_kind}) against the CPU\n\n| what | difference | |\n|---|---|---|"
    )
    for what, value in differences(names, device):
        agreed &= value <= TOLERANCE
        print(f"| {what} | {value:.1e} | {'ok' if value <= TOLERANCE else 'WRONG'} |", flush=True)
    print()
    report(_GROUPS)
    return 0 if agreed else 1


if __name__ == "__main__":
    raise SystemExit(main())
