"""A stream over an isosceles triangle."""

import math

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .._discrete.layout import Layout
from .._discrete.mesh import Mesh
from .._discrete.system import State
from .._numerics.values import as_real
from .base import Requirement
from .channel import off_critical, submerged
from .hydraulics import channel_layout, depth
from .polygon import AbstractPolygon, Corners

_STEEPEST = 1.54  # beyond this the speed at the apex is too singular to integrate


class Triangle(AbstractPolygon):
    """A stream over an isosceles triangle with its apex at x = 0 and base angle `angle`.

    Lengths are in the upstream depth H, and `froude` is U/√(gH), above or below 1. A negative
    `height` is a notch.
    """

    froude: Float[Array, ""]
    height: Float[Array, ""]
    angle: Float[Array, ""]

    def __init__(
        self, *, froude: ArrayLike, height: ArrayLike, angle: ArrayLike = math.pi / 4
    ) -> None:
        self.froude, self.height = as_real(froude, "froude"), as_real(height, "height")
        self.angle = as_real(angle, "angle")

    def _requirements(self) -> list[Requirement]:
        holds = (self.angle > 0) & (self.angle <= _STEEPEST)
        angle = Requirement("angle", self.angle, holds, f"above 0 and at most {_STEEPEST} radians")
        return [off_critical(self.froude), submerged(self.froude, self.height), angle]

    def _crest(self) -> float:
        return float(self.height)

    def _layout(self, waves: float) -> Layout:
        froude, height = float(self.froude), float(self.height)
        least = max(float(depth(froude, height / 2, froude > 1)), 0.2)
        face = abs(height) / math.sin(self.angle) / least
        return channel_layout(froude, (-face, face), (1.0, 1.0), waves)

    def _rest(self, mesh: Mesh) -> State:
        # A face's length in φ is its true length times e^scalar. A subcritical flow is not
        # symmetric, so each face has its own.
        return super()._rest(mesh)._replace(scalars=jnp.zeros(3))

    def _corners(self, state: State, fraction: Array) -> Corners:
        sign = jnp.where(self.height < 0, -1.0, 1.0)
        before, after = jnp.exp(state.scalars[1:])
        return Corners(
            size=fraction * sign * self.height / jnp.sin(self.angle),
            phi=jnp.stack([-before, 0.0, after]),
            turns=sign * self.angle * jnp.array([1.0, -2.0, 1.0]),
        )
