"""What is measured of a solved flow."""

from typing import NamedTuple

from jaxtyping import Array

from .._mesh.stencils import Nodes
from .._parts.records import BedLine, Immersed, LipLine, State
from .waves import Waves


class Result(NamedTuple):
    """Every number of a solved flow. Arrays cover the whole mesh."""

    state: State
    x: Nodes
    y: Nodes
    figures: dict[str, Array]  # those of FIGURES that this flow has
    waves: Waves
    bed: BedLine | None
    too_small: Array  # whether the waves are lost in round-off
    too_short: Array  # or the mesh holds no whole, settled one
    bodies: Immersed | None = None
    lip: LipLine | None = None

    @property
    def tau(self) -> Nodes:
        """Of the water's true speed."""
        return self.state.tau if self.bodies is None else self.bodies.tau
