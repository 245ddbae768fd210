"""The paper's rounded step. With ξ = −e^{−πφ}, its slope falls linearly from ξ = −b to −1."""

import math

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from .hydraulics import LongWave, depth, depth_after
from .mapped_bed import AbstractMappedBed, AbstractOutline, Face, Rule
from .records import Need, Stream

_SERIES_BELOW = 0.1  # in u; eight terms then reach round-off


class _Arch(AbstractOutline):
    size: Array  # b − 1, and never quite 0

    @property
    def corners(self) -> Array:
        return jnp.stack([-jnp.log1p(self.size) / jnp.pi, 0.0])

    def share(self, i: Array, phi: Array) -> Array:
        return 1 - jnp.expm1(-jnp.pi * jnp.clip(phi, self.corners[0], 0.0)) / self.size

    def face(self, i: Array, rule: Rule) -> Face:
        t, rest = jnp.exp(rule.log_t), self.size * jnp.exp(rule.log_rest)
        return Face(
            phi=-jnp.log1p(rest) / jnp.pi,
            theta=jnp.pi * (0.5 - t),
            tau=1 - (t - 0.5) * (rule.log_t - rule.log_rest),
            log_step=-jnp.log(jnp.pi * (1 + rest)) + rule.log_weight,
        )

    def omega(self, w: Array) -> Array:
        # f = 1 − artanh(u)/u with u = (b − 1)/(2ξ + b + 1), which cancels for small u.
        excess, phi = self.size, jnp.maximum(jnp.real(w), -50.0)
        xi = jnp.exp(-jnp.pi * (lax.complex(phi, jnp.imag(w)) if jnp.iscomplexobj(w) else phi))
        small = excess < _SERIES_BELOW * jnp.abs(2 * xi + excess + 2)
        u = excess / jnp.where(small, 2 * xi + excess + 2, 1.0)
        series = -(u**2) * jnp.polyval(1 / jnp.arange(17.0, 2.0, -2.0), u**2)
        xi, excess = jnp.where(small, 1.0, xi), jnp.where(small, 1.0, excess)
        return jnp.where(
            small, series, 1 - ((xi + 1) / excess + 0.5) * jnp.log(1 + excess / (xi + 1))
        )


class CurvedBed(AbstractMappedBed):
    b: Array

    def outline(self, stream: Stream) -> AbstractOutline:
        return _Arch(jnp.expm1(stream.fraction * jnp.abs(jnp.log(self.b))) + 1e-100)

    def need(self, theory: LongWave) -> Need:
        half = abs(math.log(self.b)) / 2 + 1e-9
        after = depth_after(theory.froude, 1 - half / math.tanh(half))
        least = depth(
            theory.froude, 0.3 * math.tanh(half / 2), theory.froude > 1
        )  # about its crest
        return Need(-2 * half / math.pi, 0.0, deepest=after, shallowest=least, downstream=after)
