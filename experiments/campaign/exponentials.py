"""Seeded random shapes that are written with cosh and exp, and so overflow far from the origin.

Each is a plain function, as a user would write it. Those of one kind differ only in their numbers,
so they share their compiled programs. Widths are from 0.25 to 2, or from 0.5 for a weir, and a
logistic step's rate is from 1 to 10. The other ranges are those of problems.py.
"""

from collections.abc import Callable
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np

import jaxsurf as js

from . import theory
from .problems import GENTLE, Case, obstacle, share_of_fold, spread

_FAINT = 0.3  # of the pressures, which are so weak that linear theory gives their waves


def _sech_squared(height: float, width: float) -> Callable[[jax.Array], jax.Array]:
    return lambda x: height / jnp.cosh(x / width) ** 2


def _sech_pressure(rng: np.random.Generator, coordinate: Literal["phi", "x"]) -> Case:
    """A pressure on deep water."""
    froude = spread(rng, 0.3, 8.0)
    width = spread(rng, 0.25, 2)
    faint = rng.random() < _FAINT
    share = 1e-14 if faint else share_of_fold(rng)
    amplitude = theory.sech_amplitude(froude, width)
    at_the_fold = min(0.3, 0.08 * np.pi * froude**2 / amplitude)
    strength = share * at_the_fold * rng.choice([-1, 1])
    shape = _sech_squared(1.0, width)
    problem = js.Pressure(froude=froude, strength=strength, shape=shape, coordinate=coordinate)
    return Case(problem, None, share < GENTLE or None, abs(strength) * amplitude if faint else None)


def sech_pressure_in_phi(rng: np.random.Generator) -> Case:
    return _sech_pressure(rng, "phi")


def sech_pressure_in_x(rng: np.random.Generator) -> Case:
    return _sech_pressure(rng, "x")


def sech_bed(rng: np.random.Generator) -> Case:
    froude, height, exists = obstacle(rng)
    shape = _sech_squared(float(height * rng.choice([-0.5, 1])), spread(rng, 0.25, 2))
    return Case(js.Bed(froude=froude, shape=shape), 0.0, exists)


def sech_weir(rng: np.random.Generator) -> Case:
    shape = _sech_squared(rng.uniform(0.1, 0.85), spread(rng, 0.5, 2))
    return Case(js.HydraulicFall(shape=shape), 0.0, True)


def logistic_step(rng: np.random.Generator) -> Case:
    froude, height, exists = obstacle(rng)
    rise = float(height * rng.choice([-1, 1]))
    rate = spread(rng, 1, 10)
    return Case(
        js.Bed(froude=froude, shape=lambda x: rise / (1 + jnp.exp(-rate * x))), rise, exists
    )


EXPONENTIALS: tuple[Callable[[np.random.Generator], Case], ...] = (
    sech_pressure_in_phi,
    sech_pressure_in_x,
    sech_bed,
    sech_weir,
    logistic_step,
)
