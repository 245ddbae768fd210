"""A wall of one curved face, whose angle is known at the nodes of the fine rule.

Its `bend` is that angle less the lip's. A straight face carries the lip's angle, and a second
carries the bend of whichever place is nearest, so that what is left to integrate is regular.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .._numerics.interpolation import interpolate
from .channel import ChannelKernel
from .corners import Corners
from .lip import DISTANCES, Table, Wall, looked_up
from .mapped_bed import FINE, Face, Rule

Bend = Float[Array, " rule"]


class Arc(Wall):
    bend: Bend
    regular: Bend  # what is left of its part of τ there

    @classmethod
    def of(cls, width: Array, angle: Array, bend: Bend, from_line: Table) -> "Arc":
        faces = width[None], jnp.asarray(angle)[None]
        return cls(jnp.ones(()), -width, *faces, from_line, bend, _on_itself(width, bend))

    @property
    def _tilted(self) -> Corners:
        """A face at an angle of 1, between level floors."""
        return Corners(self.size, self.first, self.widths, jnp.ones(1))

    def face(self, i: Array, rule: Rule) -> Face:
        face, values = super().face(i, rule), jnp.stack([self.bend, self.regular])
        bend, regular = values if rule is FINE else interpolate(values, _places(rule))
        tau = face.tau + regular + bend * self._tilted.face(i, rule).tau
        return face._replace(theta=face.theta + bend, tau=tau)

    def departure(self, distance: Array) -> Array:
        width, (_, log_rest, log_weight) = self.widths[0], (values[::2] for values in FINE)
        kernel = ChannelKernel()(-width * np.exp(log_rest)[None, :] - DISTANCES[:, None])
        table = -kernel @ (2 * width * np.exp(log_weight) * self.bend[::2])
        return super().departure(distance) + looked_up(table, distance)

    def omega(self, w: Array) -> Array:
        def left(w: Array) -> tuple[Array, Array]:
            share = self.share(jnp.array(0), jnp.real(w))
            t = lax.stop_gradient(jnp.clip(share, 1e-12, 1 - 1e-12))
            rule, width = FINE.split(t), self.widths[0]
            bend = interpolate(self.bend, _places(rule))
            nearest, along = bend[len(bend) // 2], -width * jnp.exp(rule.log_rest) - jnp.real(w)
            weights = width * jnp.exp(rule.log_weight) * (bend - nearest)
            return nearest, -jnp.conj(weights @ ChannelKernel().inside(along, 1 + jnp.imag(w)))

        nearest, rest = jax.vmap(left)(w)
        return super().omega(w) + nearest * self._tilted.omega(w) + rest


def _places(rule: Rule) -> Array:
    """Among the nodes of the fine rule."""
    u, ends = (jnp.arcsinh((one.log_t - one.log_rest) / np.pi) for one in (rule, FINE))
    return (u / ends[-1] + 1) * (len(ends) - 1) / 2


def _on_itself(width: Array, bend: Bend) -> Bend:
    """By the rule that takes every other node."""
    gaps, to_even, to_odd = _poles()
    x = jnp.pi * width * gaps
    small = abs(x) < 1e-6
    smooth = jnp.where(small, 1 - x / 2, x / jnp.expm1(jnp.where(small, 1.0, x)))
    even, odd = bend[::2], bend[1::2]
    forth, back = to_even * smooth, to_odd * (smooth + x)
    on_even, on_odd = even * forth.sum(1) - forth @ odd, odd * back.sum(0) - even @ back
    return jnp.zeros_like(bend).at[::2].set(on_even).at[1::2].set(on_odd)


@functools.cache
def _poles() -> tuple[np.ndarray, ...]:
    """The gaps in t from each even node to each odd one, and 2 · weight / (π · gap) each way."""
    even, odd = Rule(*(v[::2, None] for v in FINE)), Rule(*(v[None, 1::2] for v in FINE))
    # The gap is t′(1 − t) − t(1 − t′), which keeps its digits at both ends.
    ahead, behind = odd.log_t + even.log_rest, even.log_t + odd.log_rest
    log_gap = np.maximum(ahead, behind) + np.log(-np.expm1(-abs(ahead - behind)))
    sign = np.sign(ahead - behind)
    weights = (
        2 / np.pi * sign * np.exp(one - log_gap) for one in (odd.log_weight, even.log_weight)
    )
    return sign * np.exp(log_gap), next(weights), -next(weights)
