"""A stream over a right-angled step."""

import math

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .._discrete.layout import Layout
from .._discrete.mesh import Mesh
from .._discrete.system import State
from .._numerics.values import as_real
from .base import Requirement, positive
from .channel import off_critical, submerged
from .hydraulics import channel_layout, depth, depth_after
from .polygon import AbstractPolygon, Corners


class Step(AbstractPolygon):
    """A stream over a right-angled step at x = 0. Give its `height` (negative: down), or `b`.

    Lengths are in the upstream depth H, and `froude` is U/√(gH), above or below 1. The face is
    |log b|/π long in φ, and b > 1 is a step up.
    """

    froude: Float[Array, ""]
    height: Float[Array, ""] | None
    b: Float[Array, ""] | None

    def __init__(
        self, *, froude: ArrayLike, height: ArrayLike | None = None, b: ArrayLike | None = None
    ) -> None:
        if (height is None) == (b is None):
            given = "neither" if b is None else "both"
            raise ValueError(f"Step needs exactly one of height and b, but got {given}.")
        self.froude = as_real(froude, "froude")
        self.height = None if height is None else as_real(height, "height")
        self.b = None if b is None else as_real(b, "b")

    def _requirements(self) -> list[Requirement]:
        if self.b is not None:
            return [off_critical(self.froude), positive("b", self.b)]
        assert self.height is not None
        return [off_critical(self.froude), submerged(self.froude, self.height)]

    def _depth(self) -> float:
        froude = float(self.froude)
        if self.b is not None:
            return depth_after(froude, math.log(self.b) / 2)
        return float(depth(froude, self.height, froude > 1))

    def _crest(self) -> float:
        return 1 - float(self.b) ** -0.5 if self.height is None else float(self.height)  # type: ignore

    def _layout(self, waves: float) -> Layout:
        after = self._depth()
        face = abs(2 * math.log(after) if self.b is None else math.log(self.b)) / math.pi
        return channel_layout(float(self.froude), (-face, 0.0), (after, after), waves)

    def _rest(self, mesh: Mesh) -> State:
        # With a height, the face's length in φ is unknown: it is (2/π) |height| e^scalar.
        return super()._rest(mesh)._replace(scalars=jnp.zeros(1 if self.height is None else 2))

    def _corners(self, state: State, fraction: Array) -> Corners:
        if self.height is None:
            signed, width = jnp.log(jnp.asarray(self.b)), jnp.array(1 / jnp.pi)
        else:
            signed, width = self.height, 2 / jnp.pi * jnp.exp(state.scalars[1])
        sign = jnp.where(signed < 0, -1.0, 1.0)
        return Corners(
            size=fraction * sign * signed,
            phi=width * jnp.array([-1.0, 0.0]),
            turns=sign * jnp.pi * jnp.array([0.5, -0.5]),
        )
