"""A stream under a patch of pressure."""

import dataclasses
import numbers
from typing import Any, Literal, cast

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._numerics.values import as_real, finite, is_traced
from .._parts.deep import DeepWater
from .._parts.flow import Flow
from .._parts.part import GivenFroude
from .._parts.pressure import AppliedPressure
from .._shapes.shapes import Gaussian, Shape, as_shape, ready
from .base import AbstractProblem, Requirement, off_critical, positive
from .bed import as_bed, bed_part, over, ready_bed


@jax.tree_util.register_static
class _Level(int):
    """`bed=0`, which is a choice and not a number to differentiate or batch."""


class Pressure(AbstractProblem):
    """A stream under the surface pressure p = strength · shape(s).

    In deep water, lengths are in the patch's width L. Over a bed they are in the upstream depth H,
    the surface point φ = 0 lies over the bed's x = 0, and the drag includes the force on the bed.

    Args:
        froude: U/√(gL), or U/√(gH) over a bed.
        strength: The pressure, over ρU², where the shape is 1. A negative one is suction.
        shape: A [shape](conventions.md#shapes). The default is exp(−s²).
        coordinate: Whether s is the velocity potential φ, or x.
        bed: None is deep water, 0 is a level bed at y = −1, and a shape or a `Polygon` is that bed.

    Examples:
        >>> solution = js.solve(js.Pressure(froude=0.7, strength=0.05))
        >>> print(f"{solution.drag:.6f} {solution.steepness:.5f}")
        0.002121 0.04328
    """

    froude: Float[Array, ""]
    strength: Float[Array, ""]
    shape: Any = eqx.field(metadata={"ready": ready, "default_shape": True})
    coordinate: str = eqx.field(static=True)
    bed: Any = eqx.field(default=None, metadata={"ready": ready_bed})

    def __init__(
        self,
        *,
        froude: ArrayLike,
        strength: ArrayLike,
        shape: Shape | None = None,
        coordinate: Literal["phi", "x"] = "phi",
        bed: Shape | Literal[0] | None = None,
    ) -> None:
        if coordinate not in ("phi", "x"):
            raise ValueError(f'coordinate must be "phi" or "x", but got {coordinate!r}.')
        self.froude, self.strength = as_real(froude, "froude"), as_real(strength, "strength")
        self.shape = Gaussian() if shape is None else as_shape(shape)
        self.coordinate, self.bed = coordinate, None if bed is None else _bed_or_level(bed)

    def _requirements(self) -> list[Requirement]:
        froude = positive("froude", self.froude) if self.bed is None else off_critical(self.froude)
        return [froude, Requirement("strength", self.strength, finite(self.strength), "finite")]

    def _parts(self) -> Flow:
        if self.bed is None:
            flow = Flow(DeepWater(), GivenFroude(self.froude))
        else:
            flow = over(bed_part(self.bed).under_pressure(), self.froude)
        surface = AppliedPressure(self.strength, self.shape, in_x=self.coordinate == "x")
        return dataclasses.replace(flow, surface=surface)


def _bed_or_level(bed: Any) -> Any:
    if _is_zero(bed):
        return _Level()
    if not callable(bed):
        raise ValueError(
            "bed must be None (deep water), 0 (a level bed, one depth down) or a shape that gives "
            f"its height, but got {bed!r}."
        )
    return as_bed(cast(Shape, bed), "bed")


def _is_zero(value: Any) -> bool:
    if isinstance(value, np.ndarray | jax.Array):
        return not is_traced(value) and np.array_equal(value, 0)
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and value == 0
