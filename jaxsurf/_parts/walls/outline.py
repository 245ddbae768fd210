"""A wall in the plane of the potential, where it lies along ψ = −1 with the water above it.

A wall above the water is mirrored, so that the same formulae apply. Where the wall's angle θ rises
by Δ at φ = c, it adds Δ G(w − c) to τ − iθ, where

    G(s) = log(1 + e^{πs})/π in a channel        G(s) = log(s + i)/π in deep water

So the speed has a power singularity at each corner, and the powers depend on angles that may be
traced. The tanh-sinh rule along each face integrates any such power with one set of nodes.
"""

import abc
from typing import ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ..._mesh.interior import Interior, Point
from ..._mesh.products import AbstractCauchyKernel
from ..._numerics.tanh_sinh import Rule, tanh_sinh
from ..._numerics.values import replace
from ..part import Induced
from ..waters.channel import ChannelKernel

NODES = 129  # on a straight face, whose length is then good to 1e-10 beside one a tenth as long


class Face(NamedTuple):
    """A face at a rule's nodes. Steps are over the wall's `size`, so that size may vanish."""

    distance: Array  # in φ, from the wall's first corner
    phi: Array
    theta: Array
    tau: Array  # the wall's own part, until the others are `felt`
    log_step: Array  # the rule's weight for dφ

    def felt(self, induced: Induced) -> "Face":
        """The face with what other boundaries induce added to its τ."""
        return self._replace(tau=self.tau + sum(term(self.phi) for term in induced))

    @property
    def lengths(self) -> Array:
        return jnp.exp(self.log_step - self.tau)


class AbstractOutline(eqx.Module):
    curved: ClassVar[bool] = True

    size: Array
    onward: Array | float = eqx.field(default=0.0, kw_only=True)  # the angle past its last corner
    count: int = eqx.field(static=True, default=NODES, kw_only=True)  # of nodes on each face
    kernel: AbstractCauchyKernel = eqx.field(static=True, default=ChannelKernel(), kw_only=True)

    @property
    @abc.abstractmethod
    def corners(self) -> Float[Array, " corners"]:
        """The φ at the ends of the faces."""

    @abc.abstractmethod
    def face(self, i: Array, rule: Rule) -> Face: ...

    @abc.abstractmethod
    def share(self, i: Array, phi: Array) -> Array:
        """The t at which face i has this φ."""

    @abc.abstractmethod
    def across(self) -> Induced:
        """What the wall adds to τ on the other side of a channel."""

    def on_nodes(self, finer: int) -> Self:
        """The outline, ready to give its faces on nodes that are so many times as close."""
        return replace(self, count=finer * (self.count - 1) + 1)

    def faces(self, induced: Induced) -> Face:
        """Every face, with the whole of τ."""
        each = jnp.arange(len(self.corners) - 1)
        return jax.vmap(lambda i: self.face(i, tanh_sinh(self.count)).felt(induced))(each)


class OverFaces(Interior):
    """What a wall adds in the water. The rule makes each face a flight of tiny steps.

    The steps gather at a face's ends. So the face below a point is cut in two there, which makes
    them look smooth from however near. A curved face's angle nearest the point is taken in closed
    form, and only the rest by the rule.
    """

    outline: AbstractOutline
    induced: Induced
    faces: Face

    def __init__(self, outline: AbstractOutline, induced: Induced) -> None:
        self.outline = outline.on_nodes(1 + outline.curved)
        self.induced = induced
        self.faces = self.outline.faces(induced)

    def __call__(self, w: Point) -> tuple[Point, Point]:
        outline, kernel = self.outline, self.outline.kernel
        phi, height = jnp.real(w), 1 + jnp.imag(w)
        height += lax.stop_gradient(jnp.maximum(height, 1e-13) - height)  # above the branch cuts
        each = jnp.arange(len(self.faces.phi))
        i = jnp.sum(outline.corners[1:-1] < phi)
        cut = jnp.nan_to_num(outline.share(i, lax.stop_gradient(phi)), nan=0.5)
        near = outline.face(i, tanh_sinh(NODES).split(jnp.clip(cut, 1e-12, 1 - 1e-12)))
        angles = jnp.where(each < i, self.faces.theta[:, -1], self.faces.theta[:, 0])
        angles = jnp.where(each == i, near.theta[NODES], angles)

        def sums(face: Face, angle: Array) -> Array:
            along = face.phi - phi
            bend = jnp.exp(face.log_step) * (face.theta - angle) if outline.curved else 0 * along
            rest = bend * kernel.inside(along, height) if outline.curved else bend + 0j
            steps = face.lengths * jnp.sin(face.theta) * kernel.tail(along, height)
            return outline.size * jnp.stack([-rest.sum(-1), steps.sum(-1)])

        below = sums(near.felt(self.induced), near.theta[NODES])[:, None]
        omega, offset = jnp.where(each[None, :] == i, below, sums(self.faces, angles[:, None])).sum(
            1
        )
        turns = jnp.diff(jnp.hstack([0.0, angles, outline.onward]))
        omega -= turns @ kernel.tail(outline.corners - phi, height)
        return jnp.conj(omega), jnp.conj(offset)
