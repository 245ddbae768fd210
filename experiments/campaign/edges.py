"""Seeded random problems at the edges of the range."""

from collections.abc import Callable

import numpy as np

import jaxsurf as js

from .problems import KINDS, Case, spread

_ROUGH = 10.0  # times its estimate, within which an answer on a given mesh must lie


def near_critical(rng: np.random.Generator) -> Case:
    """F is from 1e-2 to 1e-5 off 1, over a step down or a notch, where a flow always exists."""
    gap = spread(rng, 1e-5, 1e-2)
    if rng.random() < 0.5:
        height = -spread(rng, 0.003, 0.03)
        return Case(js.Step(froude=1 - gap, height=height), height, True)
    return Case(js.Triangle(froude=1 + gap, height=-spread(rng, 0.05, 0.5)), 0.0, True)


def low_sill(rng: np.random.Generator) -> Case:
    """A sill controls the stream if the drop beyond it is well under its own height."""
    height, share = spread(rng, 0.02, 0.15), spread(rng, 0.1, 3)
    shape = js.Polygon([-spread(rng, 0.3, 1), 0, spread(rng, 1, 3)], [0, height, -share * height])
    return Case(js.HydraulicFall(shape=shape), -share * height, share < 0.3 or None)


def several_crests(rng: np.random.Generator) -> Case:
    """The last is the highest, and the others are too low for their waves to break."""
    height, width = rng.uniform(0.15, 0.6), rng.uniform(0.4, 1.2)
    heights = [*(height * rng.uniform(0.05, 0.25, 2)), height]
    x = np.cumsum(rng.uniform(3, 8, 3))[:, None] + width * np.array([[-1, 0, 1]])
    shape = js.Polygon(x.ravel(), np.outer(heights, [0, 1, 0]).ravel())
    return Case(js.HydraulicFall(shape=shape), 0.0, True)


def low_head(rng: np.random.Generator) -> Case:
    """From a hundredth to a twentieth of a wedge's height, where the head is its only length.

    The floor is felt like (head / height)^(π/α), for a face at an angle α, so that face is gentle.
    """
    wedge = js.Polygon([-rng.uniform(2, 4), 0, rng.uniform(1, 5)], [0, 1, 0])
    discharge = 0.65 * 9.81**0.5 * spread(rng, 0.01, 0.05) ** 1.5

    def miss(row: object) -> float:
        lower = js.rating(wedge, discharge / 3).discharge_coefficient.item()
        return abs(row.discharge_coefficient.item() / lower - 1)

    return Case(wedge, 0.0, True, solve=lambda bed: js.rating(bed, discharge), judge=miss)


def given_mesh(rng: np.random.Generator) -> Case:
    """A gentle flow of another kind, on the mesh that `Mesh.auto` gives it."""
    kind = KINDS[rng.choice([0, 1, 6, 8])]
    case = next(case for case in iter(lambda: kind(rng), None) if case.exists)
    return case._replace(solve=lambda p: js.solve(p, js.Mesh.auto(p)), margin=_ROUGH)


EDGES: tuple[Callable[[np.random.Generator], Case], ...] = (
    near_critical,
    low_sill,
    several_crests,
    low_head,
    given_mesh,
)
