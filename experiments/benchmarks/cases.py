"""The work that is timed. Each function runs in a process of its own, and checks its answer."""

import time

import jax
import jax.numpy as jnp
import numpy as np

import jaxsurf as js

from .harness import best_of, peak_gigabytes, resident_gigabytes, timed


def patch(froude: float = 0.7, strength: float = 0.05) -> js.Pressure:
    return js.Pressure(froude=froude, strength=strength)


def hardest() -> dict:
    def work() -> js.Solution:
        return js.solve(patch(0.7, 0.1), js.Mesh.classic(-40, 50, 120001))

    assert abs(work().max_height - 0.174614) < 1e-6
    return {"finished": time.time(), "memory": peak_gigabytes(), "warm": best_of(3, work)}


def default() -> dict:
    def drag(weights: jax.Array) -> jax.Array:
        def shape(s: jax.Array) -> jax.Array:
            return weights @ jnp.exp(-((s - jnp.linspace(-0.5, 0.5, len(weights))) ** 2))

        return js.solve(js.Pressure(froude=0.7, strength=0.05, shape=shape)).drag

    weights = jnp.full(50, 1 / 50)
    return {
        "warm": best_of(6, lambda: js.solve(patch())),
        "solve": best_of(6, lambda: drag(weights)),
        "gradient": best_of(6, lambda: jax.grad(drag)(weights)),
    }


def curved_step() -> dict:
    def work() -> js.Solution:
        problem = js.CurvedStep(froude=(0.36 / np.pi) ** 0.5, b=6)
        return js.solve(problem, js.Mesh.classic(-8, 12, 48001))

    assert abs(work().amplitude / 3.95939e-4 - 1) < 1e-4
    return {"warm": best_of(3, work)}


def triangle_branch() -> dict:
    branch = js.trace_branch(js.Triangle(froude=3, height=0.5), "froude", toward=1.0)
    assert np.allclose([fold.froude for fold in branch.folds], [1.37146001, 1.44688773], 0, 1e-6)
    return {"finished": time.time()}


def pressure_fit(target: dict) -> dict:
    assert js.fit_pressure(**target).misfit < 1e-4
    return {"finished": time.time()}


def flume() -> dict:
    x = np.linspace(-1.5, 1.5, 200)
    flow = js.channel(js.Profile(x, 0.2 * np.exp(-((x / 0.24) ** 2) / 2)), discharge=0.11197)
    assert abs(flow.upstream_depth - 0.3457) < 5e-4
    return {"finished": time.time()}


def dunes(length: float) -> dict:
    def shape(x: jax.Array) -> jax.Array:
        window = (jnp.tanh(x) - jnp.tanh(x - length)) / 2
        return 0.02 * jnp.sin(2 * jnp.pi * x / 4) * window

    def work() -> js.Solution:
        return js.solve(js.Bed(froude=0.5, shape=shape))

    n = work().mesh.n
    return {"warm": best_of(2, work), "memory": peak_gigabytes(), "n": n}


def nodes(n: int) -> dict:
    """The same flow on a finer classic mesh, with no guess."""
    before = resident_gigabytes()

    def work() -> js.Solution:
        return js.solve(patch(), js.Mesh.classic(-40, 50, n))

    work()
    return {"warm": best_of(2, work), "memory": peak_gigabytes() - before}


def long_train() -> dict:
    def work() -> js.Solution:
        return js.solve(patch(), js.Mesh.auto(patch(), min_waves=500))

    solution = work()
    assert abs(solution.steepness - 0.04327817) < 1e-5
    return {"warm": timed(work)[0], "waves": int(solution.waves.count), "n": solution.mesh.n}


def sweep(rows: int, with_loop: bool) -> dict:
    froudes, strengths = np.linspace(0.6, 0.9, rows), np.linspace(0.002, 0.04, 32)

    def work(froudes: np.ndarray) -> None:
        assert js.sweep(patch(), over={"froude": froudes, "strength": strengths}).converged.all()

    def loop(froudes: np.ndarray, strengths: np.ndarray) -> list:
        return [float(js.solve(patch(f, e)).drag) for f in froudes for e in strengths]

    work(froudes[[0, rows // 2, -1]])  # to compile
    result = {"warm": timed(lambda: work(froudes))[0], "memory": peak_gigabytes()}
    if with_loop:
        loop(froudes[[0, -1]], strengths[[0, -1]])
        result["loop"] = timed(lambda: loop(froudes, strengths))[0]
    return result
