"""Deep water leaving a semi-infinite flat plate."""

import math

import equinox as eqx
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._numerics.values import as_real, finite
from .._parts.deep import DeepWater
from .._parts.edge import Edge
from .._parts.flow import Flow
from .._parts.part import GivenFroude
from .base import AbstractProblem, Requirement, positive


class Plate(AbstractProblem):
    """Deep water leaving the edge, at x = 0, of a flat plate at y = +1 (`raised`) or y = −1.

    The lowered plate is a stern. Lengths are in the plate's offset L, and `froude` is U/√(gL).
    A mesh for it starts at φ = 0, and has no upstream absorber.

    Examples:
        >>> print(f"{js.solve(js.Plate(froude=3)).steepness:.5f}")
        0.05251
    """

    froude: Float[Array, ""]
    raised: bool = eqx.field(static=True)

    def __init__(self, *, froude: ArrayLike, raised: bool = True) -> None:
        if not isinstance(raised, bool | np.bool_):
            raise ValueError(f"raised must be True or False, but got {raised!r}.")
        self.froude, self.raised = as_real(froude, "froude"), bool(raised)

    def _requirements(self) -> list[Requirement]:
        if not self.raised:
            return [positive("froude", self.froude)]
        holds = (self.froude > math.sqrt(2)) & finite(self.froude)
        reason = "finite and above √2 = 1.414, or the stream cannot rise to a raised plate"
        return [Requirement("froude", self.froude, holds, reason)]

    def _parts(self) -> Flow:
        edge = Edge(np.array(1.0 if self.raised else -1.0))
        return Flow(DeepWater(), GivenFroude(self.froude), inlet=edge)
