"""The water under a surface that is forced: deep, or over a bed."""

import dataclasses
import numbers
from typing import Any, cast

import jax
import numpy as np
from jaxtyping import Array

from .._internal.tracing import is_traced
from .._parts.flow import Flow
from .._parts.regime import GivenFroude
from .._parts.surfaces.surface import Surface
from .._parts.waters.deep import DeepWater
from .._shapes.shapes import Shape
from .base import Requirement, off_critical, positive
from .bed import as_bed, bed_part, over


@jax.tree_util.register_static
class LevelChoice(int):
    """`bed=0`, which is a choice and not a number to differentiate or batch."""


def froude_over(froude: Array, bed: object) -> Requirement:
    return positive("froude", froude) if bed is None else off_critical(froude)


def under(froude: Array, bed: object, surface: Surface) -> Flow:
    if bed is None:
        return Flow(DeepWater(), GivenFroude(froude), (surface,))
    part = bed_part(bed, floating=True)
    return dataclasses.replace(over(part, froude), boundaries=(surface, part))


def bed_or_level(bed: Any) -> Any:
    if bed is None:
        return None
    if is_zero(bed):
        return LevelChoice()
    if not callable(bed):
        raise ValueError(
            "bed must be None (deep water), 0 (a level bed, one depth down) or a shape that gives "
            f"its height, but got {bed!r}."
        )
    return as_bed(cast(Shape, bed), "bed")


def is_zero(value: Any) -> bool:
    if isinstance(value, np.ndarray | jax.Array):
        return not is_traced(value) and np.array_equal(value, 0)
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and value == 0
