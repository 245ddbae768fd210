"""Random compositions of JAX's transformations round a solve, against finite differences.

    python -m experiments.compositions [--first SEED] [--count N]

Each seed takes the next kind of flow, and draws the rest: a nonlinear loss of its figures,
elevation, velocity and pressure; the transformations; and tangents of which some are zero. Every
transformation has a plain twin, with a Python loop for a batch and a difference for a derivative.
The twins call only eager solves. The exit status is 1 if any draw disagrees with its twin.
"""

import argparse
import functools
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

import jaxsurf as js
from jaxsurf._internal.compiling import forget_programs

from .kinds import KINDS

TOLERANCE = 2e-5  # of the result's size, which two nested differences can show
_STEP = 1e-3  # of each number, for differences of fourth order
_SPREAD = 0.01  # of each number, between the members of a batch
_DEEP_POINT = 0.6, -0.55  # x and y, which lie in the water of every kind but these
_POINTS = {"gate": (-0.4, -0.85), "overfall": (-0.4, -0.4), "plate": (9.0, -4.0)}
_POINTS["smooth fall"] = _POINTS["polygonal fall"] = (-0.8, -0.5)
_POINTS["two bodies over a polygon"] = 0.6, -0.3

Function = Callable[[Any], Any]  # from a vector to a number


def _sum(values: Any) -> Any:
    """A nonlinear sum, so that the derivatives of a batch's members depend on their values."""
    return sum(weight * (values[i] + values[i] ** 2) for i, weight in enumerate((0.7, 0.4)))


def _scanned(f: Function, x: Any, shifts: np.ndarray) -> Any:
    return _sum(lax.scan(lambda at, shift: (at, f(at + shift)), x, shifts)[1])


def _looped(f: Function, x: Any, shifts: np.ndarray) -> Any:
    def member(i: Any, values: Any) -> Any:
        return values.at[i].set(f(x + jnp.asarray(shifts)[i]))

    return _sum(lax.fori_loop(0, 2, member, jnp.zeros(2)))


# Each is given the function, its argument, and two vectors.
UNCHANGING = {
    "jit": lambda f, x, _: jax.jit(f)(x),
    "checkpoint": lambda f, x, _: jax.checkpoint(f)(x),
    "cond": lambda f, x, _: lax.cond(x[0] < 1, f, jnp.sum, x),
}
BATCHES = {
    "vmap": lambda f, x, shifts: _sum(jax.vmap(lambda shift: f(x + shift))(shifts)),
    "scan": _scanned,
    "map": lambda f, x, shifts: _sum(lax.map(lambda shift: f(x + shift), shifts)),
    "fori_loop": _looped,
}
SLOPES = {
    "grad": lambda f, x, d: jax.grad(f)(x) @ d[0],
    "jvp": lambda f, x, d: jax.jvp(f, (x,), (d[0],))[1],
    "vjp": lambda f, x, d: jax.vjp(f, x)[1](np.float64(2))[0] @ d[0] / 2,
    "linearize": lambda f, x, d: jax.linearize(f, x)[1](d[0]),
    "transpose": lambda f, x, d: jax.linear_transpose(jax.linearize(f, x)[1], x)(1.0)[0] @ d[0],
    "jacfwd": lambda f, x, d: jax.jacfwd(f)(x) @ d[0],
    # The first row's cotangent of f is zero.
    "jacrev": lambda f, x, d: jax.jacrev(lambda x: jnp.stack([x[0], f(x)]))(x)[1] @ d[0],
}
CURVATURES = {"hessian": lambda f, x, d: d[1] @ jax.hessian(f)(x) @ d[0]}
LOSSES = {"square": lambda v: v**2, "sine": lambda v: jnp.sin(v), "cube": lambda v: v**3 / 3 + v}
OUTPUTS = {
    # A difference would fail for the greatest height, where that passes from one crest to another.
    "figures": lambda flow, x, y: 10 * flow.drag + flow.y[len(flow.y) // 3] + flow.froude * x,
    "elevation": lambda flow, x, y: flow.elevation(x),
    "velocity": lambda flow, x, y: (lambda u, v: u + 2 * v)(*flow.velocity(x, y)),
    "pressure": lambda flow, x, y: flow.pressure(x, y),
}


class Composition(NamedTuple):
    """Transformations from the innermost out, each with its two vectors."""

    steps: list[tuple[str, np.ndarray]]

    @classmethod
    def drawn(cls, random: np.random.Generator, size: int, order: int) -> "Composition":
        """It takes derivatives of this order in all, of a function of so many numbers."""
        names = [*random.choice([*SLOPES], order)]
        if order > 1 and random.random() < 0.25:
            names[:2] = ["hessian"]
        names += [*random.choice([*UNCHANGING, *BATCHES], random.integers(1, 4), replace=False)]
        steps = []
        for name in random.permutation(names):
            vectors = random.normal(size=(2, size))
            vectors[:, 1:] *= random.random((2, size - 1)) < 0.7
            steps.append((str(name), vectors * (_SPREAD if name in BATCHES else 1.0)))
        return cls(steps)

    def of(self, function: Function) -> Function:
        table = UNCHANGING | BATCHES | SLOPES | CURVATURES
        for name, vectors in self.steps:
            function = functools.partial(_applied, table[name], function, vectors)
        return function

    def twin_of(self, function: Function) -> Function:
        for name, vectors in self.steps:
            if name in BATCHES:
                function = functools.partial(_in_turn, function, vectors)
            for direction in vectors[: (name in SLOPES) + 2 * (name in CURVATURES)]:
                function = functools.partial(_difference, function, direction)
        return function

    def __str__(self) -> str:
        return " of ".join(name for name, _ in reversed(self.steps))


def _applied(transformation: Callable, function: Function, vectors: np.ndarray, x: Any) -> Any:
    return transformation(function, x, vectors)


def _in_turn(function: Function, shifts: np.ndarray, x: np.ndarray) -> float:
    return _sum([function(x + shift) for shift in shifts])


def _difference(function: Function, direction: np.ndarray, x: np.ndarray) -> float:
    def across(step: float) -> float:
        return float(function(x + step * direction) - function(x - step * direction))

    return (8 * across(_STEP) - across(2 * _STEP)) / (12 * _STEP)


def loss_of(name: str, weights: dict[str, float], loss: str, nodes: int) -> tuple[Function, int]:
    """A loss of a weighted sum of a flow's outputs, and the length of its argument.

    That has relative changes of the flow's numbers, of a point's x and y, and of a last number that
    never reaches the solve.
    """
    kind = KINDS[name]
    mesh, point = kind.mesh(nodes), np.array(_POINTS.get(name, _DEEP_POINT))

    def function(changes: Any) -> Any:
        numbers = {n: v * (1 + changes[i]) for i, (n, v) in enumerate(kind.numbers.items())}
        x, y = point * (1 + changes[-3:-1])
        flow = js.solve(kind.make(**numbers), mesh)
        total = sum(weight * OUTPUTS[output](flow, x, y) for output, weight in weights.items())
        return LOSSES[loss](0.5 + total) * (1 + changes[-1] / 100)

    return function, len(kind.numbers) + 3


def miss(composition: Composition, function: Function, size: int) -> float:
    """The relative difference between a composition and its twin, at no change."""
    x = np.zeros(size)
    return abs(float(composition.of(function)(x)) / composition.twin_of(function)(x) - 1)


def trial(seed: int, nodes: int = 1025) -> tuple[str, float]:
    """A draw in words, and its miss."""
    random = np.random.default_rng(seed)
    name = [*KINDS][seed % len(KINDS)]
    weights = {output: random.uniform(0.1, 0.4) for output in OUTPUTS}
    loss = str(random.choice([*LOSSES]))
    function, size = loss_of(name, weights, loss, nodes)
    composition = Composition.drawn(random, size, 1 + (random.random() < 0.6))
    return f"{name} | {composition} of {loss}", miss(composition, function, size)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=len(KINDS))
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    print("| seed | flow | composition | miss | seconds |\n|---|---|---|---|---|")
    faults = 0
    for seed in range(arguments.first, arguments.first + arguments.count):
        start = time.process_time()
        words, found = trial(seed)
        faults += not found <= TOLERANCE
        print(f"| {seed} | {words} | {found:.1e} | {time.process_time() - start:.0f} |", flush=True)
        forget_programs()  # which bounds the memory
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
