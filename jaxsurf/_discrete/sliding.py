"""A Newton update that slides waves along the mesh.

A steeper wave is shorter, so most of a Newton step is a shift of phase g(φ) that grows down the
train. Added as g · θ′, it is only right while g is a small part of a wavelength, and Newton's
basin shrinks as the domain grows. Applied as θ(φ + g), it agrees to first order, and its error
depends on g′ alone, however long the train is.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, Float

from .kernels import fft_length

Fields = Float[Array, "fields n"]

_FAINT = 1e-3  # waves with less than this share of the greatest energy are not moved


def sliding_path(fields: Fields, step: Fields, angle: Array) -> Callable[[Array], Fields]:
    """t ↦ fields + t · step + O(t²), for waves of about `angle` radians a node (0: no waves)."""
    n = fields.shape[1]
    slope = jnp.asarray(jnp.gradient(fields, axis=1))
    # g is the least-squares multiple of the slope in the step, over about a wavelength.
    products = jnp.stack([jnp.sum(slope * step, axis=0), jnp.sum(slope**2, axis=0)])
    length = fft_length(n)
    blur = jnp.exp(-((2 * jnp.pi * jnp.fft.rfftfreq(length) * 2 / (angle + 1e-30)) ** 2))
    overlap, energy = jnp.fft.irfft(jnp.fft.rfft(products, length) * blur[None, :], length)[:, :n]
    shift = overlap * energy / (energy**2 + (_FAINT * jnp.max(energy)) ** 2 + 1e-200)
    nodes = jnp.arange(float(n))
    shift = jnp.where(angle > 0, jnp.clip(shift, -nodes, n - 1 - nodes), 0.0)
    rest = step - shift[None, :] * slope

    def path(t: Array) -> Fields:
        # Hermite interpolation with the same slope keeps Newton's quadratic convergence.
        whole = jnp.clip(jnp.floor(t * shift), -nodes, n - 2 - nodes)
        s, i = (t * shift - whole)[None, :], (nodes + whole).astype(int)
        table = jnp.stack([fields + t * rest, slope])
        (a, da), (b, db) = table[:, :, i], table[:, :, i + 1]
        return a + s * (b - a) + s * (1 - s) * ((1 - s) * (da - b + a) - s * (db - b + a))

    return path


def slide_of_residual(fields: Fields, residual: Float[Array, " n-1"]) -> Float[Array, "fields n-1"]:
    """The linear map from a step to g · residual′, as weights on the step at each midpoint.

    Sliding the waves carries their residual along, so the Jacobian must not count that change.
    """
    slope, change = jnp.diff(fields, axis=1), jnp.asarray(jnp.gradient(residual))
    energy = jnp.sum(slope**2, axis=0)
    weight = energy**2 + (_FAINT * jnp.max(energy)) ** 2 + 1e-200
    # A residual that is larger than the waves does not belong to them.
    weight *= 1 + (change**2 / (4 * energy + 1e-100)) ** 4
    return slope * (change * energy / weight)[None, :]
