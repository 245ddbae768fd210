"""The outline of curved faces: their chords, as in corners.py, and their bends away from those.

The bend b of each face is known at the nodes of a tanh-sinh rule. It adds ∫ b(φ′) G′(φ − φ′) dφ′
to τ. On the wall's own side G′ has a pole. So from each face the bend at its point nearest to φ is
subtracted, and is put back in closed form, as if the whole face had that angle. What is left, the
*remainder*, is regular, and the plain rule sums it.
"""

import math
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._mesh.products import AbstractProduct
from ..._numerics.interpolation import Interpolation, interpolate
from ..._numerics.tanh_sinh import Rule, resampled, tanh_sinh
from ..._numerics.values import Module, replace
from ..part import Induced, Stream
from ..waters.channel import Across
from .corners import Corners
from .outline import Face

FEWEST_NODES = 1025  # of a mesh, up to which a curved face has its fewest too
_MOST_DOUBLINGS = 4  # of the mesh, past which the rules are at round-off on any face that it holds
_LEAST_LOG = -80.0  # of the distance from another face's end; its square must not underflow

PerNode = Float[Array, "faces nodes"]


def node_count(faces: int, n: int) -> int:
    """The nodes on each curved face, beside a mesh of n. A wall of few faces can afford more."""
    return 32 * (_doublings(n) + (4 if faces <= 2 else 2)) + 1


def source_count(nodes: int, n: int) -> int:
    """The points along a face of so many nodes that resolve G′, which is about one depth wide."""
    return 4 * (1 + _doublings(n)) * (nodes - 1) + 1


def _doublings(n: int) -> int:
    return min(
        math.ceil(math.log2(max(n - 1, FEWEST_NODES - 1) / (FEWEST_NODES - 1))), _MOST_DOUBLINGS
    )


class Curves(Corners):
    curved: ClassVar[bool] = True

    bend: PerNode
    n: int = eqx.field(static=True)  # the mesh's nodes
    remainder: PerNode | None = None  # once it is `on_nodes`

    def on_nodes(self, finer: int) -> "Curves":
        count = finer * (self.bend.shape[1] - 1) + 1
        outline = replace(self, bend=resampled(self.bend, count), count=count)
        return replace(outline, remainder=outline._from_itself() + outline._from_the_others())

    def with_floors(self, widths: tuple[Array, Array]) -> Corners:
        rows = len(widths[0]), len(widths[1])
        return replace(super().with_floors(widths), bend=jnp.pad(self.bend, (rows, (0, 0))))

    def face(self, i: Array, rule: Rule) -> Face:
        assert self.remainder is not None
        face, each = self.straight_face(i, rule)
        chosen = jax.nn.one_hot(i, len(self.widths), dtype=float)
        own = chosen @ jnp.stack([self.bend, self.remainder])
        if rule is not tanh_sinh(self.count):
            own = interpolate(own, rule.among(self.count))
        bend, remainder = own
        which = jnp.arange(len(self.widths))[:, None] - i
        nearest = jnp.where(which < 0, self.bend[:, -1:], self.bend[:, :1])
        nearest = jnp.where(which == 0, bend[None, :], nearest)
        tau = face.tau + jnp.sum(nearest * each, axis=0) + remainder
        return face._replace(theta=face.theta + bend, tau=tau)

    def across(self) -> Induced:
        rule, bend = self._fine_sources()
        phi = self.corners[:-1, None] + self._along(rule.log_t)
        masses = self._along(rule.log_weight) * bend
        bent = Across.of_points(phi.ravel(), masses.ravel(), max(self.n, FEWEST_NODES))
        return *super().across(), bent

    def departure(self, distance: Array) -> Array:
        rule, masses = self._coarse_sources(self.bend[:, -1])
        gaps = self.size * (self.places[-1] - self.places[1:, None]) + self._along(rule.log_rest)
        remainder = -self.kernel(-distance[:, None] - gaps.ravel()[None, :]) @ masses.ravel()
        nearest = replace(self, angles=self.angles + self.bend[:, -1])
        return Corners.departure(nearest, distance) + remainder

    def _along(self, log_shares: Array | np.ndarray) -> PerNode:
        """Shares of each face's extent in φ, which are given as logarithms."""
        return self.size * self.widths[:, None] * np.exp(log_shares)[None, :]

    def _fine_sources(self) -> tuple[Rule, PerNode]:
        """A rule that resolves G′ along each face, and the bend at its nodes."""
        count = source_count(self.bend.shape[1], self.n)
        return tanh_sinh(count), resampled(self.bend, count)

    def _coarse_sources(self, nearest: Array) -> tuple[Rule, PerNode]:
        """A rule for targets off a face, and its terms for ∫ (b − nearest) dφ along each face."""
        whole = tanh_sinh(self.bend.shape[1])
        first = 2 * int(np.argmax(whole.log_t[::2] > _LEAST_LOG))
        kept = slice(first, -first, 2)
        rule = whole.part(kept)
        return rule, 2 * self._along(rule.log_weight) * (self.bend[:, kept] - nearest[:, None])

    def _from_itself(self) -> PerNode:
        """The remainder on each face from its own bend, by the sources between its nodes."""
        rule, bend = self._fine_sources()
        gaps, poles = tanh_sinh(self.count).gaps_to(rule.part(slice(1, None, 2)))
        s = (self.size * self.widths)[:, None, None] * gaps[None]
        weights = -2 * poles[None] * s * self.kernel(-s)
        return jnp.sum(weights * (bend[:, None, 1::2] - self.bend[:, :, None]), axis=2)

    def _from_the_others(self) -> PerNode:
        """The remainder on each face from the other faces.

        The axes are the target's face and node, and then the source's face and node.
        """
        targets, each = tanh_sinh(self.count), np.arange(len(self.widths))
        order = np.sign(each[None, :] - each[:, None])[:, None, :, None]  # +1 for a source ahead
        rule, before = self._coarse_sources(self.bend[:, -1])
        after = self._coarse_sources(self.bend[:, 0])[1]
        masses = (order < 0) * before[None, None] + (order > 0) * after[None, None]
        # A gap is the faces between the two, and then a part of each, which keeps its digits.
        between = self.size * abs(self.places[:-1, None] - self.places[None, 1:])
        behind = between[:, None, :, None] + self._along(targets.log_t)[:, :, None, None]
        behind += self._along(rule.log_rest)[None, None]
        ahead = between.T[:, None, :, None] + self._along(targets.log_rest)[:, :, None, None]
        ahead += self._along(rule.log_t)[None, None]
        return -jnp.sum(self.kernel(jnp.where(order > 0, ahead, -behind)) * masses, axis=(2, 3))


class Followed(Module):
    """For the preconditioner: roughly what a bed's bend adds to the free lines' Cauchy equations.

    The bend is read at the mesh's nodes. A nappe's underside feels only its integral.
    """

    to_nodes: Interpolation
    across: AbstractProduct
    weights: Array
    further_rows: int = eqx.field(static=True)

    @classmethod
    def of(cls, outline: Curves, stream: Stream, further_rows: int) -> "Followed":
        phi, (faces, count) = stream.grid.nodes, outline.bend.shape
        face = jnp.sum(phi[:, None] > outline.corners[None, 1:-1], axis=1)
        t = outline.share(face, phi)
        held = jnp.clip(t, 1e-12, 1 - 1e-12)
        places = Rule(jnp.log(held), jnp.log1p(-held), held).among(count)
        indices, weights = Interpolation.to(places + count * face.astype(float), faces * count)
        to_nodes = Interpolation(indices, jnp.where((t == held)[None, :], weights, 0.0))
        return cls(to_nodes, stream.products.across, stream.grid.weights, further_rows)

    def __call__(self, bend: Array) -> Array:
        theta = self.to_nodes(bend)
        return jnp.append(self.across(theta), jnp.full(self.further_rows, -self.weights @ theta))
