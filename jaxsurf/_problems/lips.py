"""Water that springs clear of an edge."""

import math
from typing import Any, ClassVar

import equinox as eqx
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._internal.tracing import xp
from .._numerics.values import as_real, finite
from .._parts.channel import LevelBed
from .._parts.critical import Critical, Shooting
from .._parts.flow import Flow
from .._parts.nappe import Falling, Nappe
from .._parts.sluice import FreeOutflow, Outflow, Sluice
from .._shapes.polygon import Polygon, cut_up, in_depths
from .base import AbstractProblem, Requirement, positive
from .bed import ready_bed
from .waters import LevelChoice, is_zero

_STEEPEST = math.radians(91)  # so that a difference or a fit may step past upright


class Gate(AbstractProblem):
    """Free flow under a gate on a level bed, with its lip at x = 0. The Froude number is a result.

    The water upstream lies under a level lid, which [raises the discharge](lips.md#the-lid)
    slightly. Lengths are in the upstream depth, or in metres for `channel` and `rating`.

    Args:
        opening: The lip's height above the bed.
        angle: Of the gate to the bed, at its lip, in radians.
        radius: Of a radial gate. Its pivot is downstream, at a height opening + radius cos(angle).

    Examples:
        >>> print(f"{js.solve(js.Gate(0.3)).contraction:.6f}")
        0.596897
    """

    opening: Float[Array, ""]
    angle: Float[Array, ""]
    radius: Float[Array, ""]

    _in_critical_depths: ClassVar[np.bool_] = np.False_

    def __init__(
        self, opening: ArrayLike, angle: ArrayLike = math.pi / 2, radius: ArrayLike = math.inf
    ) -> None:
        self.opening, self.radius = as_real(opening, "opening", "m"), as_real(radius, "radius", "m")
        self.angle = as_real(angle, "angle")

    def _requirements(self) -> list[Requirement]:
        leaning = (self.angle > 0) & (self.angle <= _STEEPEST)
        return [
            positive("opening", self.opening),
            Requirement("angle", self.angle, leaning, "in radians, above 0 and up to π/2, upright"),
            Requirement("radius", self.radius, self.radius > 0, "above 0"),
        ]

    def _parts(self) -> Flow:
        gate = Sluice(self.opening, self.angle, 1 / self.radius, self._in_critical_depths)
        return Flow(Outflow(np.True_), FreeOutflow.under(gate), LevelBed(), inlet=gate)


def ceiling(gate: Gate, x: Array) -> Array:
    """The y of its face or of the lid, at x < 0."""
    lip, cos = gate.opening - 1, xp.cos(gate.angle)
    sin = xp.sin(gate.angle) - xp.minimum(x, 0.0) / gate.radius
    under, top = sin < 1, cos + lip / gate.radius
    slope = (xp.sin(gate.angle) + sin) / (cos + xp.sqrt(1 - xp.where(under, sin, 0.0) ** 2))
    return xp.where(under & (sin**2 < 1 - top**2 + 1e-12), xp.minimum(lip - x * slope, 0.0), 0.0)


class Overfall(AbstractProblem):
    """A stream that falls from a lip, with air on both sides of its nappe.

    Lengths are in the upstream depth, or in metres for `channel` and `rating`.

    Args:
        shape: A `Polygon`, whose last corner is the lip; or 0, a level bed that ends at x = 0.
        froude: U/√(gH) of a supercritical stream. With None the flow goes critical over the bed,
            and this is a result.

    Examples:
        >>> thin_plate = js.Overfall(js.Polygon([0, 0], [0, 0.5]))
        >>> print(f"{js.solve(thin_plate).brink_depth:.6f}")
        0.435608
    """

    shape: Any = eqx.field(metadata={"ready": ready_bed})
    froude: Float[Array, ""] | None

    _in_critical_depths: ClassVar[np.bool_] = np.False_

    def __init__(self, shape: Polygon | int, froude: ArrayLike | None = None) -> None:
        if not (isinstance(shape, Polygon) or is_zero(shape)):
            raise ValueError(
                "shape must be a Polygon that ends at the lip, or 0 for a level bed, but got "
                f"{type(shape).__name__}."
            )
        if froude is None and not isinstance(shape, Polygon):
            raise ValueError(
                "A level bed needs a froude above 1. With none, its stream would be exactly "
                "critical, and would never settle upstream."
            )
        self.shape = in_depths(shape) if isinstance(shape, Polygon) else LevelChoice()
        self.froude = None if froude is None else as_real(froude, "froude")

    def _requirements(self) -> list[Requirement]:
        if self.froude is None:
            return []
        reason = "finite and above 1, or None: a subcritical stream's is set by the overfall itself"
        return [Requirement("froude", self.froude, (self.froude > 1) & finite(self.froude), reason)]

    def _parts(self) -> Flow:
        shaped = isinstance(self.shape, Polygon)
        x, y = cut_up(self.shape if shaped else Polygon(np.array([-1, 0]), np.zeros(2)))
        bed = Nappe(np.ones(()), xp.diff(x), xp.diff(y), np.array(len(x) - 1), x[-1])
        regime = (
            Critical(self._in_critical_depths) if self.froude is None else Shooting(self.froude)
        )
        return Flow(Falling(np.True_), regime, bed)


class GateInCriticalDepths(Gate):
    """Its lengths are in (Q²/g)^(1/3), so that the upstream depth is a result. It is not public."""

    _in_critical_depths: ClassVar[np.bool_] = np.True_


class OverfallInCriticalDepths(Overfall):
    """Likewise."""

    _in_critical_depths: ClassVar[np.bool_] = np.True_
