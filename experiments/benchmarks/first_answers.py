"""Each family's first answer: what it compiles, and how long a script waits for it.

Each function runs in a process of its own.
"""

import collections
import time
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.backend import get_backend

import jaxsurf as js


class _Patch(js.Forcing):
    strength: Any

    def extent(self) -> tuple[float, float]:
        return -5.0, 5.0

    def pressure(self, surface: Any) -> jax.Array:
        return self.strength * jnp.exp(-(surface.x**2))


def _hump(other: bool) -> Callable[[jax.Array], jax.Array]:
    return (lambda x: 1 / jnp.cosh(x) ** 2) if other else (lambda x: jnp.exp(-(x**2)))


def _survey(size: Any, other: bool) -> js.Profile:
    x = np.linspace(-5, 5, 333 if other else 200)
    return js.Profile(x, 0.1 * size * np.exp(-(x**2)))


def _foil(size: Any, other: bool) -> js.Submerged:
    section = js.Section.naca("2410" if other else "0012")
    return js.Submerged(1.0, js.Body(section, angle=0.07 / (1 + other) * size, depth=1.0))


# Each is given a size near 1, and whether to take another shape.
FAMILIES: dict[str, Callable[[Any, bool], Any]] = {
    "pressure": lambda size, _: js.Pressure(froude=0.7, strength=0.05 * size),
    "forcing": lambda size, _: js.Forced(0.7, _Patch(0.05 * size)),
    "stern": lambda size, _: js.Plate(froude=3 / size),
    "smooth bed": lambda size, other: js.Bed(
        froude=0.5, shape=lambda x: 0.1 * size * _hump(other)(x)
    ),
    "surveyed bed": lambda size, other: js.Bed(froude=0.5, shape=_survey(size, other)),
    "weir": lambda size, other: js.HydraulicFall(
        shape=js.Polygon([-0.6, 0, 1.5 + other], [0, 0.3 * size, 0])
    ),
    "spillway": lambda size, other: js.HydraulicFall(
        shape=js.Wall.ogee(2 / 3 * size, 1 / 3, slope=1.2 if other else 1.0)
    ),
    "foil": _foil,
    "gate": lambda size, _: js.Gate(0.3 * size),
    "nappe": lambda size, other: js.Overfall(js.Polygon([-0.2 * other, 0], [0, 0.9 * size])),
}


def first_answer(family: str, other: bool) -> dict:
    """A solve, with the shape and the numbers of a first script or of another."""
    with warnings.catch_warnings(action="ignore"):
        assert js.solve(FAMILIES[family](0.9 if other else 1.0, other)).converged
    return {"finished": time.time()}


def compiling(family: str) -> dict:
    """What a first solve compiles, and then what its first gradient adds."""

    def drag(size: Any) -> jax.Array:
        return js.solve(FAMILIES[family](size, False)).drag

    return {"solve": _counted(lambda: drag(1.0)), "gradient": _counted(lambda: jax.grad(drag)(1.0))}


def _counted(work: Callable[[], jax.Array]) -> dict[str, float]:
    """The programs that some work compiles, their kernels, and its processor seconds by stage."""
    seconds, starts = collections.Counter[str](), []

    def began(event: str, *_: Any, **__: Any) -> None:
        if event.startswith("/jax/core/compile"):
            starts.append(time.process_time())

    def ended(event: str, *_: Any, **__: Any) -> None:
        if event.startswith("/jax/core/compile"):
            start = starts.pop()
            if not starts:  # or else it is a part of another stage
                stage = "compiling" if "backend" in event else "tracing"
                seconds[stage] += time.process_time() - start

    earlier = get_backend().live_executables()
    jax.monitoring.register_scalar_listener(began)
    jax.monitoring.register_event_duration_secs_listener(ended)
    assert np.isfinite(work())
    jax.monitoring.unregister_scalar_listener(began)
    jax.monitoring.unregister_event_duration_listener(ended)
    new = [one for one in get_backend().live_executables() if one not in earlier]
    kernels = [one.hlo_modules()[0].to_string().count(" fusion(") for one in new]
    return {"programs": len(new), "kernels": sum(kernels), "largest": max(kernels)} | seconds
