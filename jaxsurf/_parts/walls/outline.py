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
from jaxtyping import Array, Float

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
