"""The absorbing ends, which damp waves before a mesh cuts them off."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erf
from jaxtyping import Array, Float

from .._internal.tracing import xp

_STRONGEST_DAMPING = 0.6  # ν; a wave's decay, ν/(1 + ν²) a radian, gains little beyond it
_SLOW_WIDTH = 0.12  # of an absorber of 8 waves, which lets under 1e-7 of a wave through
SLOW_MODES = 8  # which are then close enough together to add up to a constant


class Ends(NamedTuple):
    """The free part of a mesh, and the lengths on each side over which damping rises."""

    start: Float[Array, ""]
    stop: Float[Array, ""]
    left: Float[Array, ""]
    right: Float[Array, ""]
    levelling: Any = np.zeros(())  # 1 if the ends stand for an endless stream, or else 0

    def damping(self, phi: Array) -> Array:
        """ν, the coefficient of a surface pressure that is proportional to the slope."""
        depth = xp.maximum(_ramp(self.start - phi, self.left), _ramp(phi - self.stop, self.right))
        return _STRONGEST_DAMPING * smooth_step(depth)

    def fading(self, phi: Array) -> Array:
        """1, falling to 0 through the downstream absorber."""
        return 1 - smooth_step(_ramp(phi - self.stop, self.right))

    def slow_modes(self, phi: Array) -> tuple[Float[Array, "modes n"], Float[Array, "modes n"]]:
        """Gaussians of unit area, which see only what is longer than a wave.

        The first is in the upstream absorber, and the rest are spread along the downstream one.
        Also the share of each point that each stands for. These add up to 1 in that absorber.
        """
        lengths = jnp.append(self.left, jnp.full(SLOW_MODES, self.right))
        centres = jnp.append(self.start, jnp.full(SLOW_MODES, self.stop))
        centres += lengths * np.append(3 * _SLOW_WIDTH - 1, np.linspace(0, 1, SLOW_MODES))
        widths = _SLOW_WIDTH * jnp.where(lengths > 0, lengths, 1.0)
        heights = self.levelling * (lengths > 0) / (jnp.sqrt(2 * jnp.pi) * widths)
        distances = (phi[None, :] - centres[:, None]) / widths[:, None]
        modes, gap = heights[:, None] * jnp.exp(-(distances**2) / 2), self.right / (SLOW_MODES - 1)
        beyond = self.levelling * (1 + erf((distances[-1] + gap / widths[-1] / 2) / np.sqrt(2))) / 2
        return modes, jnp.vstack([0 * phi, gap * modes[1:-1], beyond])

    def seen_as_slow(self, wavenumber: Array) -> Array:
        """The share of a wave that the downstream slow modes take for a change of level."""
        return xp.exp(-((_SLOW_WIDTH * self.right * wavenumber) ** 2) / 2)


def _ramp(distance: Array, length: Array) -> Array:
    return xp.where(length > 0, distance / xp.where(length > 0, length, 1.0), 0.0)


def smooth_step(t: Array) -> Array:
    """0 for t ≤ 0 and 1 for t ≥ 1, with every derivative continuous."""
    t = xp.clip(t, 1e-3, 1 - 1e-3)
    return (1 + xp.tanh((1 / (1 - t) - 1 / t) / 2)) / 2
