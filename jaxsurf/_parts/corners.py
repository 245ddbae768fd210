"""The outline of straight faces in the plane of the potential.

A corner at φ = c, where the bed turns by an angle Δ, adds Δ/π · log(1 + e^{π(w − c)}) to τ − iθ.
The part of those logarithms that grows with distance is summed face by face, to keep its digits.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from .mapped_bed import AbstractOutline, Face, Rule


class Corners(AbstractOutline):
    size: Array
    first: Array  # the φ of the first corner
    widths: Float[Array, " faces"]  # in φ, over `size`
    angles: Float[Array, " faces"]

    @property
    def _places(self) -> Array:
        return jnp.cumsum(jnp.append(0.0, self.widths))

    @property
    def corners(self) -> Array:
        return self.first + self.size * self._places

    @property
    def onward(self) -> Array | float:
        """The angle past the last corner."""
        return 0.0

    @property
    def _powers(self) -> Array:
        return jnp.diff(jnp.hstack([0.0, self.angles, self.onward])) / jnp.pi

    @property
    def _climbs(self) -> Array:
        """∫ θ dφ up to each corner."""
        return self.size * jnp.cumsum(jnp.append(0.0, self.widths * self.angles))

    def with_floors(self, start: Array, stop: Array, cuts: Array) -> tuple["Corners", Array]:
        """With the level floors as faces too, cut at these φ; and dx/dφ far along each floor."""

        def pieces(low: Array, high: Array) -> Array:
            # Each keeps a share of the floor, wherever the cuts lie.
            steps = jnp.diff(jnp.hstack([low, jnp.clip(jnp.sort(cuts), low, high), high]))
            return (0.99 * steps + 0.01 * jnp.mean(steps)) / self.size

        before, after = pieces(start, self.first), pieces(self.corners[-1], stop)
        widths, count = jnp.hstack([before, self.widths, after]), len(before)
        far = jnp.hstack(
            [jnp.ones(count), 0 * self.widths, jnp.full(count, jnp.exp(-self._climbs[-1]))]
        )
        return Corners(self.size, start, widths, jnp.pad(self.angles, count)), far

    def omega(self, w: Array) -> Array:
        corners = self.corners
        past = w[None, :] - corners[:, None].astype(w.dtype)
        passed = jnp.real(past) >= 0
        last = jnp.maximum(jnp.sum(passed, axis=0) - 1, 0)
        theta = jnp.where(passed[0], jnp.append(self.angles, self.onward)[last], 0.0)
        near = self._powers @ jnp.log1p(jnp.exp(-jnp.pi * jnp.where(passed, past, -past)))
        return self._climbs[last] + theta * (w - corners[last]) + near

    def approach(self, distance: Array) -> Array:
        gap = distance[None, :] + self.size * self._places[:, None]
        return self._powers @ jnp.log(-jnp.expm1(-jnp.pi * gap))

    def departure(self, distance: Array) -> Array:
        """Its part of τ on its own side, so far in φ past the last corner."""
        gap = distance[None, :] + self.size * (self._places[-1] - self._places)[:, None]
        near = self._powers @ jnp.log(-jnp.expm1(-jnp.pi * gap))
        return self._climbs[-1] + self.onward * distance + near

    def share(self, i: Array, phi: Array) -> Array:
        size = jnp.where(self.size > 0, self.size, 1.0)
        return ((phi - self.first) / size - self._places[i]) / self.widths[i]

    def face(self, i: Array, rule: Rule) -> Face:
        places = self._places
        figures = jnp.stack([places[:-1], places[1:], self.widths, self.angles, self._climbs[:-1]])
        # The derivative of an index would be a scatter, which XLA compiles as a loop.
        start, end, width, angle, climb = figures @ jax.nn.one_hot(i, len(self.widths), dtype=float)
        along, rest = width * jnp.exp(rule.log_t), width * jnp.exp(rule.log_rest)
        which = jnp.arange(len(places))[:, None] - i
        gap = jnp.where(
            which <= 0,
            (start - places)[:, None] + along[None, :],
            (places - end)[:, None] + rest[None, :],
        )
        # The distances to the face's own corners are kept as logarithms.
        logs = jnp.log(jnp.where((which == 0) | (which == 1), width, gap))
        logs += (which == 0) * rule.log_t[None, :] + (which == 1) * rule.log_rest[None, :]
        tau = self._powers @ (logs + _log_exprel(jnp.pi * self.size * gap))
        return Face(
            phi=self.first + self.size * (start + along),
            theta=lax.full_like(along, 0) + angle,
            tau=tau + climb + angle * self.size * along,
            log_step=jnp.log(width) + rule.log_weight,
        )


def _log_exprel(x: Array) -> Array:
    """log((1 − e⁻ˣ)/x), for x ≥ 0."""
    small = x < 1e-2
    far = jnp.where(small, 1.0, x)
    return jnp.where(small, -x / 2 + x**2 / 24 - x**4 / 2880, jnp.log(-jnp.expm1(-far) / far))
