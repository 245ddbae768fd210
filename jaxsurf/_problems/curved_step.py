"""A stream over the paper's rounded step."""

import math

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from .._discrete.layout import Layout
from .._discrete.system import State
from .._numerics.values import as_real
from .base import Requirement, positive
from .channel import off_critical
from .hydraulics import channel_layout, depth_after
from .mapped import LOG_REST, LOG_T, LOG_WEIGHT, AbstractMappedBed, Faces, T

_SERIES_BELOW = 0.1  # in u; eight terms then reach round-off


class CurvedStep(AbstractMappedBed):
    """A stream over a rounded hump, with upright sides, that ends at x = 0 on a lower bed.

    With ξ = −e^{−πφ} on the bed, its slope falls linearly from π/2 at ξ = −b to −π/2 at ξ = −1.
    b and 1/b give the same bed. Lengths are in the upstream depth H, and `froude` is U/√(gH).
    """

    froude: Float[Array, ""]
    b: Float[Array, ""]

    def __init__(self, *, froude: ArrayLike, b: ArrayLike) -> None:
        self.froude, self.b = as_real(froude, "froude"), as_real(b, "b")

    def _requirements(self) -> list[Requirement]:
        return [off_critical(self.froude), positive("b", self.b)]

    def _crest(self) -> float:
        return 0.3 * math.tanh(abs(math.log(self.b)) / 4)

    def _layout(self, waves: float) -> Layout:
        half = abs(math.log(self.b)) / 2 + 1e-9
        after = depth_after(float(self.froude), 1 - half / math.tanh(half))
        return channel_layout(float(self.froude), (-2 * half / math.pi, 0.0), (after, after), waves)

    def _excess(self, fraction: Array) -> Array:
        """b − 1, for the part of the step that has been raised."""
        return jnp.expm1(fraction * jnp.abs(jnp.log(self.b)))

    def _faces(self, state: State, fraction: Array) -> Faces:
        excess, rest = self._excess(fraction) + 1e-100, np.exp(LOG_REST)
        return Faces(
            size=excess,
            phi=-jnp.log1p(excess * rest)[None, :] / (jnp.pi * excess),
            theta=jnp.asarray(np.pi * (0.5 - T))[None, :],
            tau=jnp.asarray(1 - (T - 0.5) * (LOG_T - LOG_REST))[None, :],
            log_step=(-jnp.log(jnp.pi * (1 + excess * rest)) + LOG_WEIGHT)[None, :],
        )

    def _bed_part(self, state: State, fraction: Array, w: Array) -> Array:
        # f = 1 − artanh(u)/u with u = (b − 1)/(2ξ + b + 1), which cancels for small u.
        excess, phi = self._excess(fraction), jnp.maximum(jnp.real(w), -50.0)
        xi = jnp.exp(-jnp.pi * (lax.complex(phi, jnp.imag(w)) if jnp.iscomplexobj(w) else phi))
        small = excess < _SERIES_BELOW * jnp.abs(2 * xi + excess + 2)
        u = excess / jnp.where(small, 2 * xi + excess + 2, 1.0)
        series = -(u**2) * jnp.polyval(1 / jnp.arange(17.0, 2.0, -2.0), u**2)
        xi, excess = jnp.where(small, 1.0, xi), jnp.where(small, 1.0, excess)
        return jnp.where(
            small, series, 1 - ((xi + 1) / excess + 0.5) * jnp.log(1 + excess / (xi + 1))
        )
