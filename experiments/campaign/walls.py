"""Seeded random flows along curved walls, judged by energy and momentum.

Ogees are from 0.3 to 5 design heads high, under heads from 0.3 to 2. Other weirs have heads from a
tenth of their height to 1.5 times it. Gates on sills and crests are at 45° to 90°, and open from a
tenth to 0.7 of the head. Buckets have Froude numbers from 2 to 8, and sterns from 2.5 to 8.

Each number of faces compiles its own program, so a kind has only one or two.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxsurf as js

from . import theory
from .lips import nappe_miss
from .problems import Case, obstacle, spread

_FAST_STERN = 4.5  # a Froude number above which the waves of every hull here are gentle
_PATH_END, _PATH_LEVEL = 2.5, -0.7  # x past every hump here, and y above it and below its foil


class Windy(js.Forcing):
    """A patch whose pressure is in part proportional to the surface's slope."""

    strength: Any
    wind: Any

    def extent(self) -> tuple[float, float]:
        return -6.0, 6.0

    def pressure(self, surface: Any) -> jax.Array:
        return (self.strength + self.wind * jnp.tan(surface.theta)) * jnp.exp(-(surface.x**2))


def gate_miss(solution: js.Solution, sill: float, floor: float) -> float:
    """Against the uniform jet that has its energy, and the momentum that this has lost.

    The bed has risen by `sill` under the lip, and by `floor` far downstream.
    """
    gravity, opening = float(solution.froude) ** -2, float(solution.problem.opening)
    jet = theory.uniform_stream(gravity, 0.5 + gravity * (1 - floor), True)
    # Upstream, less still water's force on the bed and on the gate.
    arriving = 1 + gravity * ((1 - floor) ** 2 - (1 - sill - opening) ** 2) / 2
    drag = arriving - jet.momentum
    misses = (
        solution.contraction * opening / jet.depth - 1,
        (solution.drag - drag) / max(abs(drag), 1e-2 * gravity),
    )
    return float(np.abs(misses).max())


def foil_miss(solution: js.Solution, rise: float) -> float:
    """Against the far stream's momentum. A foil's drag leaves out the force on the bed.

    That force is the flux of momentum through a path from floor to floor, between bed and foil.
    """
    level = np.linspace(-_PATH_END, _PATH_END, 51) + 1j * _PATH_LEVEL
    corners = np.r_[-_PATH_END - 1j, level, _PATH_END + 1j * (rise - 1)]
    places, weights = np.polynomial.legendre.leggauss(16)
    halves = np.diff(corners)[:, None] / 2
    z, steps = (corners[:-1, None] + halves * (1 + places)).ravel(), (halves * weights).ravel()
    u, v = np.asarray(solution.velocity(z.real, z.imag))
    bed_drag = (1 + u**2 - v**2) / 2 @ steps.imag - (u * v) @ steps.real
    return theory.finite_depth(solution, rise, bed_drag)


def _ogee(rng: np.random.Generator) -> tuple[js.Wall, float, float]:
    """The wall, its height and its design head, in upstream depths."""
    height, head = spread(rng, 0.3, 5), spread(rng, 0.3, 2)
    design_head = 1 / (height + head)
    wall = js.Wall.ogee(height * design_head, design_head, slope=rng.uniform(0.8, 1.5))
    return wall, height * design_head, design_head


def ogee(rng: np.random.Generator) -> Case:
    return Case(js.HydraulicFall(shape=_ogee(rng)[0]), 0.0, True)


def _height_and_head(rng: np.random.Generator) -> tuple[float, float]:
    height = 1 / (1 + spread(rng, 0.1, 1.5))
    return height, 1 - height


def round_crest(rng: np.random.Generator) -> Case:
    """An upright face and a sloping back. Between them is a circle, or a round nose and a flat."""
    (height, head), slope = _height_and_head(rng), rng.uniform(0.3, 1)
    if rng.random() < 0.5:
        radius = min(head * spread(rng, 0.5, 4), 0.9 * height)
        top, radii = radius * (1 + np.tan(slope / 2)), [0, radius, radius, 0]
    else:
        radius = min(head * rng.uniform(0.1, 1), 0.9 * height)
        top, radii = radius + head * spread(rng, 0.5, 5), [0, radius, 0, 0]
    corners = js.Polygon([0, 0, top, top + height / np.tan(slope)], [0, height, height, 0])
    return Case(js.HydraulicFall(shape=corners.rounded(radii)), 0.0, True)


def _hump(rng: np.random.Generator, height: float) -> tuple[js.Wall, float]:
    """A semicircle, or a parabolic hump that may end at another level; and that level."""
    if rng.random() < 0.5:
        return js.Wall.semicircle(height), 0.0
    width, rise = spread(rng, 0.5, 2), height * rng.uniform(-0.3, 0.3)
    return js.Wall(lambda p: (width * (2 * p - 1), 4 * height * p * (1 - p) + rise * p)), rise


def curved_hump(rng: np.random.Generator) -> Case:
    froude, height, exists = obstacle(rng)
    shape, rise = _hump(rng, height)
    return Case(js.Bed(froude=froude, shape=shape), rise, exists)


def flip_bucket(rng: np.random.Generator) -> Case:
    """A chute and an arc, which rises by at most a third of what would choke it."""
    froude, slope, radius = spread(rng, 2, 8), rng.uniform(0.1, 0.8), spread(rng, 3, 10)
    rise = min(radius * (1 - np.cos(rng.uniform(0.1, 0.7))), theory.choking_height(froude) / 3)
    angle = np.arccos(1 - rise / radius)
    tangent = radius * np.tan((slope + angle) / 2)
    chute = (rng.uniform(1, 5) + tangent) * np.exp(-1j * slope)
    z = np.cumsum([0, chute, tangent * np.exp(1j * angle)])
    shape = js.Polygon(z.real, z.imag).rounded([0, radius, 0])
    return Case(js.Overfall(shape, froude), z[-1].imag, True, judge=nappe_miss)


def rounded_lip(rng: np.random.Generator) -> Case:
    """An upright face, a round nose, a level crest, and an arc that turns down to the lip."""
    (height, head), angle = _height_and_head(rng), rng.uniform(0.1, 0.8)
    nose, tail = min(height, head) * np.array([rng.uniform(0.1, 0.8), rng.uniform(0.5, 2)])
    tangent = tail * np.tan(angle / 2)
    top = nose + head * spread(rng, 0.2, 4) + tangent
    z = np.cumsum([0, 1j * height, top, tangent * np.exp(-1j * angle)])
    shape = js.Polygon(z.real, z.imag).rounded([0, nose, tail, 0])
    return Case(js.Overfall(shape), z[-1].imag, True, judge=nappe_miss)


def _gate(rng: np.random.Generator, bed: Any, x: float, sill: float, floor: float) -> Case:
    """Half are upright, and half are radial."""
    head = 1 - sill
    opening, angle, radius = head * rng.uniform(0.1, 0.7), np.pi / 2, np.inf
    if rng.random() < 0.5:
        angle, radius = np.radians(rng.uniform(45, 90)), head * spread(rng, 1, 3)
    judge = functools.partial(gate_miss, sill=sill, floor=floor)
    return Case(js.Gate(opening, angle, radius, bed=bed, x=x), floor, True, judge=judge)


def gate_on_a_sill(rng: np.random.Generator) -> Case:
    height, half = rng.uniform(0.05, 0.6), spread(rng, 0.2, 1)
    front, back = height * rng.uniform(0, 3), height * rng.uniform(1.5, 4)
    floor = height * rng.uniform(-0.5, 0.5)
    bed = js.Polygon([-half - front, -half, half, half + back], [0, height, height, floor])
    return _gate(rng, bed, half * rng.uniform(-0.5, 0.5), height, floor)


def gate_on_an_ogee(rng: np.random.Generator) -> Case:
    """The lip is over the apex, or up to 0.3 design heads past it."""
    wall, height, design_head = _ogee(rng)
    past = max(rng.uniform(-0.1, 0.3), 0.0)
    return _gate(rng, wall, past * design_head, height - design_head * past**1.85 / 2, 0.0)


def stern(rng: np.random.Generator) -> Case:
    """A parabolic buttock line, or two straight faces, from a draught of 1."""
    froude, length, rise = spread(rng, 2.5, 8), spread(rng, 2, 10), rng.uniform(-0.4, 0.5)
    if rng.random() < 0.5:
        hull = js.Wall(lambda p: (length * (p - 1), rise * p**2 - 1))
    else:
        knuckle = -length * rng.uniform(0.3, 0.7), rise * rng.uniform(-0.3, 0.8) - 1
        hull = js.Polygon([-length, knuckle[0], 0], [-1, knuckle[1], rise - 1])
    return Case(js.Stern(froude, hull), None, froude > _FAST_STERN or None)


def _shared_blockage(rng: np.random.Generator) -> tuple[float, float, js.Wall, float, bool | None]:
    """F; a pressure and a bed that block alike; that bed's rise; and whether a flow must exist."""
    froude, height, exists = obstacle(rng)
    strength = min(height / 2 / froude**2, 0.1) * rng.choice([-1, 1])
    return froude, strength, *_hump(rng, height / 2), exists


def pressure_over_a_wall(rng: np.random.Generator) -> Case:
    froude, strength, bed, rise, exists = _shared_blockage(rng)
    return Case(js.Pressure(froude=froude, strength=strength, bed=bed), rise, exists)


def forcing_over_a_wall(rng: np.random.Generator) -> Case:
    froude, strength, bed, rise, exists = _shared_blockage(rng)
    return Case(js.Forced(froude, Windy(strength, rng.uniform(0, 0.1)), bed), rise, exists)


def foil_over_a_wall(rng: np.random.Generator) -> Case:
    froude = spread(rng, 0.3, 0.7) if rng.random() < 0.5 else spread(rng, 1.5, 4)
    bed, rise = _hump(rng, min(theory.choking_height(froude), 0.6) * spread(rng, 0.05, 0.4))
    place = {"x": rng.uniform(-1, 1), "depth": rng.uniform(0.3, 0.6)}
    angle, chord = np.radians(rng.uniform(-6, 6)), spread(rng, 0.03, 0.3)
    body = js.Body(js.Section.naca("2412"), angle=angle, chord=chord, **place)
    judge = functools.partial(foil_miss, rise=rise)
    return Case(js.Submerged(froude, body, bed), rise, froude > 2 or None, judge=judge)


WALLS: tuple[Callable[[np.random.Generator], Case], ...] = (
    ogee,
    round_crest,
    curved_hump,
    flip_bucket,
    rounded_lip,
    gate_on_a_sill,
    gate_on_an_ogee,
    stern,
    pressure_over_a_wall,
    forcing_over_a_wall,
    foil_over_a_wall,
)
