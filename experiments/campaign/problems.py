"""Seeded random problems of every kind.

F is from 0.3 to 8 in deep water (2 to 8 behind a plate), and from 0.1 to 0.99 or 1.01 to 5 in a
channel. Widths are from 0.5 to 2. A forcing is from 1% to 150% of the size at which theory puts its
fold: linear waves of steepness 0.08, or the bed that chokes a long wave. Weirs are from 0.1 to 0.85
of the upstream depth high.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

import jaxsurf as js

from . import theory

_PLATE_FOLDS = {True: 2.23553, False: 2.288}  # raised, and lowered
_UNDER_A_PRESSURE = 0.3  # of the polygons; it adds a fifth to their blockage
GENTLE = 0.2  # of the size at the fold, below which a flow must exist


class Hump(eqx.Module):
    height: Any
    width: Any
    rise: Any = 0.0

    def __call__(self, x: jax.Array) -> jax.Array:
        s = x / self.width
        return self.height * jnp.exp(-(s**2)) + self.rise * (1 + jnp.tanh(2 * s)) / 2


class Case(NamedTuple):
    problem: Any
    rise: float | None  # of the bed downstream; NaN if it is a result, and None in deep water
    exists: bool | None  # None where theory cannot say
    amplitude: float | None = None  # if linear theory gives it
    solve: Callable[[Any], Any] = js.solve
    judge: Callable[[Any], float] | None = None  # its miss, if not by the usual theory
    margin: float = 3.0  # times its estimate, within which an answer must lie


def spread(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def share_of_fold(rng: np.random.Generator) -> float:
    return spread(rng, 0.01, 1.5)


def _channel_froude(rng: np.random.Generator) -> float:
    return spread(rng, 0.1, 0.99) if rng.random() < 0.6 else spread(rng, 1.01, 5.0)


def _patch(rng: np.random.Generator, deep: bool, share: float) -> tuple[js.Pressure, float]:
    froude, width = spread(rng, 0.3, 8.0) if deep else _channel_froude(rng), spread(rng, 0.5, 2)
    unit = theory.linear_amplitude(froude, 1.0, width, deep)
    # Still water can hold no more than about this much suction or pressure.
    most = min(0.3, 0.25 * np.pi * froude**2 / (unit + 1e-300) * 0.32)
    most = most if deep else min(most, theory.choking_height(froude) / froude**2)
    strength, coordinate = share * most * rng.choice([-1, 1]), rng.choice(["phi", "x"]).item()
    options: dict[str, Any] = {"shape": Hump(1.0, width), "coordinate": coordinate}
    problem = js.Pressure(froude=froude, strength=strength, bed=None if deep else 0, **options)
    return problem, abs(strength) * unit


def deep_pressure(rng: np.random.Generator) -> Case:
    share = share_of_fold(rng)
    return Case(_patch(rng, True, share)[0], None, share < GENTLE or None)


def shallow_pressure(rng: np.random.Generator) -> Case:
    share = share_of_fold(rng)
    return Case(_patch(rng, False, share)[0], 0.0, share < GENTLE or None)


def faint_pressure(rng: np.random.Generator) -> Case:
    deep = rng.random() < 0.5
    problem, amplitude = _patch(rng, deep, 1e-14)
    return Case(problem, None if deep else 0.0, True, amplitude)


def plate(rng: np.random.Generator) -> Case:
    froude, raised = spread(rng, 2.0, 8.0), bool(rng.random() < 0.5)
    margin = froude / _PLATE_FOLDS[raised] - 1
    return Case(
        js.Plate(froude=froude, raised=raised), None, None if abs(margin) < 0.005 else margin > 0
    )


def obstacle(rng: np.random.Generator) -> tuple[float, float, bool | None]:
    froude, share = _channel_froude(rng), share_of_fold(rng)
    return froude, share * min(theory.choking_height(froude), 0.6), share < GENTLE or None


def smooth_bed(rng: np.random.Generator) -> Case:
    froude, height, exists = obstacle(rng)
    rise = height * rng.uniform(-0.5, 0.5)
    shape = Hump(height * rng.choice([-0.5, 1]), spread(rng, 0.5, 2), rise)
    return Case(js.Bed(froude=froude, shape=shape), rise, exists)


def step(rng: np.random.Generator) -> Case:
    froude, height, exists = obstacle(rng)
    height *= rng.choice([-1, 1])
    return Case(js.Step(froude=froude, height=height), height, exists)


def curved_step(rng: np.random.Generator) -> Case:
    froude, height, exists = obstacle(rng)
    return Case(js.CurvedStep(froude=froude, b=np.exp(3 * height)), np.nan, exists)


def triangle(rng: np.random.Generator) -> Case:
    froude, height, exists = obstacle(rng)
    return Case(js.Triangle(froude=froude, height=height, angle=rng.uniform(0.2, 1.3)), 0.0, exists)


def _corners(rng: np.random.Generator, height: float) -> js.Polygon:
    runs = np.array([spread(rng, 0.3, 3) for _ in range(3)]) * [rng.random() < 0.7, 1, 1]
    heights = height * np.array([0, 1, rng.uniform(0.7, 1), rng.uniform(-0.3, 0.3)])
    return js.Polygon(np.cumsum([0, *runs]), heights)


def polygon(rng: np.random.Generator) -> Case:
    froude, height, exists = obstacle(rng)
    shape = _corners(rng, height)
    problem = js.Bed(froude=froude, shape=shape)
    if rng.random() < _UNDER_A_PRESSURE:
        problem = js.Pressure(froude=froude, strength=min(0.2 * height / froude**2, 0.1), bed=shape)
    return Case(problem, float(shape.y[-1]), exists)


def pressure_over_a_bed(rng: np.random.Generator) -> Case:
    share = share_of_fold(rng)
    patch = _patch(rng, False, share / 2)[0]
    height = share / 2 * min(theory.choking_height(float(patch.froude)), 0.6)
    options = {"shape": patch.shape, "bed": Hump(height, spread(rng, 0.5, 2), -height / 3)}
    problem = js.Pressure(froude=patch.froude, strength=patch.strength, **options)
    return Case(problem, -height / 3, share < GENTLE or None)


def smooth_fall(rng: np.random.Generator) -> Case:
    height = rng.uniform(0.1, 0.85)
    shape = Hump(height, spread(rng, 0.5, 2), -rng.uniform(0, 0.3) * height)
    return Case(js.HydraulicFall(shape=shape), shape.rise, True)


def polygon_fall(rng: np.random.Generator) -> Case:
    shape = _corners(rng, rng.uniform(0.1, 0.85))
    return Case(js.HydraulicFall(shape=shape), float(shape.y[-1]), True)


KINDS: tuple[Callable[[np.random.Generator], Case], ...] = (
    deep_pressure,
    shallow_pressure,
    faint_pressure,
    plate,
    pressure_over_a_bed,
    smooth_bed,
    step,
    curved_step,
    triangle,
    polygon,
    smooth_fall,
    polygon_fall,
)


def case(seed: int, kind: Callable[[np.random.Generator], Case] | None = None) -> tuple[str, Case]:
    kind = kind or KINDS[seed % len(KINDS)]
    return kind.__name__, kind(np.random.default_rng(seed))
