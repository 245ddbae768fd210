"""Seeded random problems with submerged bodies.

Chord Froude numbers are from 0.3 to 15, depths from a quarter of a chord to 50, and angles are
within 10°.
"""

from collections.abc import Callable

import numpy as np

import jaxsurf as js

from .problems import Case, spread

_FAR = 1e4  # chords, where the surface is a lid, whose image vortex is all that is felt
_SMALL = (
    2e-4  # a radius, over the depth or the wave's length, at which Havelock's drag holds to 1e-7
)


def karman_trefftz(centre: complex, power: float, count: int) -> tuple[np.ndarray, complex]:
    """Points of the section, and the first term of its exact map once it is 1 long in x."""

    def points(count: int) -> np.ndarray:
        w = centre + (1 - centre) * np.exp(2j * np.pi * np.arange(1, count - 1) / (count - 1))
        ratio = ((w - 1) / (w + 1)) ** power
        return np.r_[power, power * (1 + ratio) / (1 - ratio), power]

    return points(count), (1 - centre) / np.ptp(points(200_001).real)


def _naca(rng: np.random.Generator) -> js.Section:
    return js.Section.naca(f"{rng.integers(0, 5)}{rng.integers(3, 6)}{rng.integers(6, 16):02d}")


def _angle(rng: np.random.Generator) -> float:
    return np.radians(rng.uniform(-10, 10))


def _surely_exists(froude: float, depth: float) -> bool | None:
    """In chords. A lift of 1 would make gentle waves, and draw the surface down by under half."""
    steepness = 2 / np.pi * np.exp(-(depth - 0.2) / froude**2) / froude**2
    return (steepness < 0.03 and depth > 3) or None


def deep_foil(rng: np.random.Generator) -> Case:
    froude, depth = spread(rng, 0.3, 15), spread(rng, 0.25, 50)
    body = js.Body(_naca(rng), depth=depth, angle=_angle(rng))
    return Case(js.Submerged(froude, body), None, _surely_exists(froude, depth))


def foil_in_a_channel(rng: np.random.Generator) -> Case:
    froude = spread(rng, 0.25, 0.8) if rng.random() < 0.5 else spread(rng, 1.3, 4)
    chord, depth = spread(rng, 0.03, 0.5), rng.uniform(0.2, 0.8)
    body = js.Body(_naca(rng), depth=depth, angle=_angle(rng), chord=chord)
    return Case(js.Submerged(froude, body, 0), 0.0, chord < 0.05 and froude > 1.5 or None)


def two_bodies(rng: np.random.Generator) -> Case:
    froude, depth = spread(rng, 0.7, 8), spread(rng, 1, 5)
    other = js.Section.ellipse(rng.uniform(0.1, 1)) if rng.random() < 0.3 else _naca(rng)
    place = {"x": spread(rng, 0.9, 6), "depth": depth + rng.uniform(-0.3, 0.3)}
    bodies = [
        js.Body(_naca(rng), depth=depth, angle=_angle(rng) / 2),
        js.Body(other, angle=_angle(rng) / 2, chord=rng.uniform(0.2, 0.6), **place),
    ]
    return Case(js.Submerged(froude, bodies), None, _surely_exists(froude, depth - 0.5))


def small_circle(rng: np.random.Generator) -> Case:
    depth = spread(rng, 0.5, 5)
    froude = (depth / spread(rng, 0.5, 2)) ** 0.5
    radius = _SMALL * min(depth, froude**2)
    drag = 4 * np.pi**2 * radius**4 / froude**6 * np.exp(-2 * depth / froude**2)

    def miss(solution: js.Solution) -> float:
        """In the amplitude that carries the drag."""
        return abs(float(solution.amplitude) / (2 * froude * drag**0.5) - 1)

    body = js.Body(js.Section.ellipse(1), depth=depth, chord=2 * radius)
    return Case(js.Submerged(froude, body), None, True, judge=miss)


def far_foil(rng: np.random.Generator) -> Case:
    centre = complex(-rng.uniform(0.04, 0.2), rng.uniform(0, 0.2))
    (z, leading), angle = karman_trefftz(centre, rng.uniform(1.8, 1.98), 2001), _angle(rng)
    lift = -4 * np.pi * (leading * np.exp(-1j * angle)).imag
    lift *= 1 + lift / (2 * np.pi * _FAR)

    def miss(solution: js.Solution) -> float:
        return abs(float(solution.lift) - lift) / max(abs(lift), 0.1)

    body = js.Body(js.Section(z.real, z.imag), depth=_FAR, angle=angle)
    return Case(js.Submerged(spread(rng, 0.3, 3), body), None, True, judge=miss)


BODIES: tuple[Callable[[np.random.Generator], Case], ...] = (
    deep_foil,
    foil_in_a_channel,
    two_bodies,
    small_circle,
    far_foil,
)
