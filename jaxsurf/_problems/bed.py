"""Streams over a bed of the user's own."""

from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._internal.tracing import xp
from .._numerics.values import as_real
from .._parts.critical import Critical
from .._parts.flow import Flow
from .._parts.regime import OffCritical
from .._parts.surfaces.surface import Surface
from .._parts.walls import bed as beds
from .._parts.walls.below import WallBelow
from .._parts.walls.smooth_bed import SmoothBed
from .._parts.waters.channel import Channel
from .._shapes.faces import Faces
from .._shapes.guarded import guarded
from .._shapes.polygon import Polygon, cut_up, in_depths
from .._shapes.profile import Profile, eased
from .._shapes.shapes import AbstractShape, Shape, as_shape, ready
from .._shapes.wall import Wall, chain_of
from .base import AbstractProblem, Requirement, off_critical


def as_bed(shape: Shape, name: str = "shape") -> Shape:
    shape = as_shape(shape, name)
    return in_depths(shape) if isinstance(shape, Polygon) else shape


def ready_bed(shape: Shape) -> AbstractShape:
    return eased(shape) if isinstance(shape, Profile) else ready(shape)


def faces_of(shape: Polygon | Wall) -> tuple[Faces, Array, Array]:
    """The faces that a solve takes, and x and y at their corners."""
    x, y, *angles = cut_up(shape) if isinstance(shape, Polygon) else chain_of(shape)
    return Faces.through(x, y, *angles), x, y


def bed_part(bed: Any, floating: bool = False) -> beds.Bed:
    """The bed of a ready shape, or of 0. It is `floating` if the surface sets the origin."""
    if isinstance(bed, Polygon | Wall):
        faces, x, y = faces_of(bed)
        crest = xp.argmax(y)
        return WallBelow(xp.ones(()), faces, crest, xp.take(x, crest), floating)
    return SmoothBed(guarded(bed)) if isinstance(bed, AbstractShape) else beds.LevelBed()


def over(bed: beds.Bed, froude: Array) -> Flow:
    return Flow(Channel(ends_supercritical=froude > 1), OffCritical(froude), (Surface(), bed))


class Bed(AbstractProblem):
    """A stream over a bed that is level far away on both sides.

    `shape` is a smooth function of x, a `Profile`, a `Polygon` or a `Wall`, measured from its own
    upstream level. Lengths are in the upstream depth H, and `froude` is U/√(gH), above or below 1.

    Examples:
        >>> hump = js.Bed(froude=0.5, shape=lambda x: 0.1 * jnp.exp(-(x**2)))
        >>> print(f"{js.solve(hump).amplitude:.5f}")
        0.02020
    """

    froude: Float[Array, ""]
    shape: Any = eqx.field(metadata={"ready": ready_bed})

    def __init__(self, *, froude: ArrayLike, shape: Shape) -> None:
        self.froude, self.shape = as_real(froude, "froude"), as_bed(shape)

    def _requirements(self) -> list[Requirement]:
        return [off_critical(self.froude)]

    def _parts(self) -> Flow:
        return over(bed_part(self.shape), self.froude)


class HydraulicFall(AbstractProblem):
    """The flow that goes critical over a bed, as at a weir. Its Froude number is a result.

    `shape` is a smooth function of x, a `Profile`, a `Polygon` or a `Wall`, measured from its own
    upstream level. Lengths are in the upstream depth.

    Examples:
        >>> crump = js.Polygon([-0.6, 0, 1.5], [0, 0.3, 0])
        >>> print(f"{js.solve(js.HydraulicFall(shape=crump)).froude:.5f}")
        0.47800
    """

    shape: Any = eqx.field(metadata={"ready": ready_bed})

    def __init__(self, *, shape: Shape) -> None:
        self.shape = as_bed(shape)

    def _requirements(self) -> list[Requirement]:
        return []

    def _parts(self) -> Flow:
        return Flow(
            Channel(ends_supercritical=np.True_), Critical(), (Surface(), bed_part(self.shape))
        )


class Weir(HydraulicFall):
    """A fall whose bed is given in critical depths, (Q²/g)^(1/3). It is not public."""

    def _parts(self) -> Flow:
        regime = Critical(in_critical_depths=np.True_)
        return Flow(Channel(ends_supercritical=np.True_), regime, (Surface(), bed_part(self.shape)))


def goes_critical(problem: AbstractProblem) -> bool:
    """It may be a batch."""
    return isinstance(problem, HydraulicFall)
