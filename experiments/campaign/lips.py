"""Seeded random gates and overfalls, judged by energy, momentum and an exact contraction.

Gates are at 20° to 90°, with openings from 0.001 to 0.7. Weirs have heads from a twentieth of their
height to five times it, and crests up to 15 heads long. Chutes have Froude numbers from 1.5 to 8.
"""

from collections.abc import Callable

import numpy as np
from scipy import integrate

import jaxsurf as js

from .problems import Case, spread

_SLIT = 2e-5, 5e-5  # openings at which the contraction is linear in the opening, to 1e-8


def without_gravity(angle: float) -> float:
    """The contraction of a jet from a slit between a floor and a long gate."""
    fall = integrate.quad(lambda t: np.sin(angle * t / np.pi) / np.tan(t / 2), 0, np.pi)[0]
    return 1 / (1 + fall / np.pi)


def gate_miss(solution: js.Solution) -> float:
    """Against the uniform stream that has its energy, and the momentum that it has lost."""
    square = float(solution.froude) ** 2
    depth = (square + np.sqrt(square**2 + 8 * square)) / 4
    opening = float(solution.problem.opening)
    # Still water's force on the gate is taken off in this form so that it keeps its digits.
    drag = 1 - 1 / depth + (opening * (2 - opening) - depth**2) / (2 * square)
    scale = max(abs(drag), 1e-2 / square)
    misses = solution.contraction * opening / depth - 1, (solution.drag - drag) / scale
    return float(np.abs(misses).max())


def nappe_miss(solution: js.Solution) -> float:
    """Across an upright section of the nappe: its discharge, its momentum and its pressure."""
    x, y, square = np.asarray(solution.lower_x), np.asarray(solution.lower_y), solution.froude**2
    i = np.argmin(abs(x - (0.7 * x[0] + 0.3 * x[-1])))
    places, weights = np.polynomial.legendre.leggauss(16)
    half = (float(solution.elevation(x[i])) - y[i]) / 2
    points = np.full(17, x[i]), y[i] + half * np.append(1 + places, 0.0)
    u, v = np.asarray(solution.velocity(*points))
    pressure = (1 - u**2 - v**2) / 2 - points[1] / square
    flux = weights @ (pressure + u**2)[:-1] / (weights @ u[:-1])  # for a discharge of 1
    drag = 1 + y[0] ** 2 / (2 * square) - flux
    scale = max(abs(drag), 1e-2 * max(abs(y).max(), abs(solution.obstacle_height)) ** 2 / square)
    # A wrong discharge is a wrong thickness, which is judged as the brink depth's error is.
    thickness = (half * weights @ u[:-1] - 1) * 2 * half / solution.brink_depth
    misses = thickness, pressure[-1] / (u**2 + v**2)[-1]
    return float(np.abs([*misses, (solution.drag - drag) / scale]).max())


def _angle(rng: np.random.Generator) -> float:
    return np.radians(min(rng.uniform(20, 105), 90))


def gate(rng: np.random.Generator) -> Case:
    opening = spread(rng, 0.001, 0.7) if rng.random() < 0.5 else rng.uniform(0.05, 0.7)
    angle, radius = _angle(rng), spread(rng, 1, 5) if rng.random() < 0.5 else np.inf
    return Case(js.Gate(opening, angle, radius), 0.0, True, judge=gate_miss)


def slit(rng: np.random.Generator) -> Case:
    def miss(solution: js.Solution) -> float:
        limit = 2 * solution.contraction - js.solve(js.Gate(2 * opening, angle)).contraction
        return abs(float(limit) / without_gravity(angle) - 1)

    opening, angle = spread(rng, *_SLIT), _angle(rng)
    return Case(js.Gate(opening, angle), 0.0, True, judge=miss)


def _height(rng: np.random.Generator) -> float:
    return 1 / (1 + spread(rng, 0.05, 5))


def thin_plate(rng: np.random.Generator) -> Case:
    height, lean = _height(rng), spread(rng, 0.1, 4) * (rng.random() < 0.6)
    shape = js.Polygon([-lean * height, 0], [0, height])
    return Case(js.Overfall(shape), height, True, judge=nappe_miss)


def broad_crest(rng: np.random.Generator) -> Case:
    """Some go on down a slope to their lip."""
    height, lean = _height(rng), spread(rng, 0.2, 4) * (rng.random() < 0.6)
    x, y = [-lean * height, 0, (1 - height) * spread(rng, 0.05, 15)], [0, height, height]
    if rng.random() < 0.5 and height > 1 / 3:  # a lower sill might then control no stream
        drop = min(height, 2 * (1 - height)) * rng.uniform(0.1, 1)
        x, y = [*x, x[-1] + drop * spread(rng, 0.5, 5)], [*y, height - drop]
    return Case(js.Overfall(js.Polygon(x, y)), y[-1], True, judge=nappe_miss)


def flip(rng: np.random.Generator) -> Case:
    """A chute, a level run and a ramp, which rises by at most a third of what would choke it."""
    froude, slope, angle = spread(rng, 1.5, 8), rng.uniform(0, 0.8), rng.uniform(0, 0.7)
    rise = min(rng.uniform(0.2, 2), (1 + froude**2 / 2 - 1.5 * froude ** (2 / 3)) / 3)
    steps = [rng.uniform(1, 5) * np.exp(-1j * slope), rng.uniform(0.5, 4)]
    steps.append(min(rise / np.sin(angle), 6) * np.exp(1j * angle))
    z = np.cumsum([0, *steps])
    return Case(js.Overfall(js.Polygon(z.real, z.imag), froude), z[-1].imag, True, judge=nappe_miss)


LIPS: tuple[Callable[[np.random.Generator], Case], ...] = (
    gate,
    thin_plate,
    broad_crest,
    flip,
    slit,
)
