"""A user's own `jit` and `vmap`, and a sweep over several devices. Each runs in a new process."""

import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import jax
import numpy as np

import jaxsurf as js
from jaxsurf._solve import measure
from jaxsurf._studies.sweep import batch

from .cases import patch
from .harness import best_of, timed

_FROUDES = np.linspace(0.68, 0.72, 64)
TRANSFORMATIONS = {
    "jit": lambda f: f,
    "jit(value_and_grad)": jax.value_and_grad,
    "jit(vmap)": jax.vmap,
    "jit(hessian)": jax.hessian,
}


def _drag() -> Callable[[Any], jax.Array]:
    mesh = js.Mesh.auto(patch(0.7, 0.04))
    return lambda froude: js.solve(patch(froude, 0.04), mesh).drag


def first_call(name: str) -> dict:
    function = jax.jit(TRANSFORMATIONS[name](_drag()))
    seconds, result = timed(lambda: function(_FROUDES if "vmap" in name else 0.7))
    assert np.isfinite(jax.device_get(result)).all()
    return {"seconds": seconds}


def batch_and_loop() -> dict:
    one, many = jax.jit(_drag()), jax.jit(jax.vmap(_drag()))
    works = {"batch": lambda: many(_FROUDES), "loop": lambda: [float(one(f)) for f in _FROUDES]}
    assert np.allclose(*(work() for work in works.values()), rtol=1e-9)
    rounds = [{name: timed(work)[0] for name, work in works.items()} for _ in range(3)]
    return {name: min(seconds[name] for seconds in rounds) for name in works}


def length_estimate() -> dict:
    """An eager solve, and the part of it that estimates the error from the mesh's length."""
    drag = _drag()
    with mock.patch.object(measure, "length_error", wraps=measure.length_error) as estimate:
        drag(0.7)
    return {
        "solve": best_of(10, lambda: drag(0.7)),
        "estimate": best_of(10, lambda: measure.length_error(*estimate.call_args.args)),
    }


def sweep_on_devices() -> dict:
    """A warm 32 × 32 sweep, and the time in which one of its batched programs is running."""
    jax.config.update("jax_num_cpu_devices", 2)
    over = {"froude": np.linspace(0.6, 0.9, 32), "strength": np.linspace(0.002, 0.04, 32)}
    js.sweep(patch(), over | {"froude": over["froude"][[0, 15, -1]]})
    spans, program = [], batch._steps

    def watched(*arguments: Any) -> Any:
        start = time.perf_counter()
        results = jax.block_until_ready(program(*arguments))
        spans.append((start, time.perf_counter()))
        return results

    with mock.patch.object(batch, "_steps", watched):
        seconds, table = timed(lambda: js.sweep(patch(), over))
    assert table.converged.all()
    starts, stops = np.array(sorted(spans)).T
    stops = np.maximum.accumulate(stops)  # two threads run them, so they overlap
    inside = np.sum(stops - np.maximum(starts, np.append(0.0, stops[:-1])))
    return {"seconds": seconds, "inside": inside}
