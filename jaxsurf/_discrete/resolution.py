"""A cheap estimate of discretisation error, from a spectrum."""

import jax.numpy as jnp
from jaxtyping import Array

from .ends import smooth_step
from .kernels import fft_length
from .stencils import Nodes, symbols

_TAPER = 48  # nodes; a plate's edge and a cut end are rough by nature, and are left out


def stencil_error(values: Nodes, order: int) -> Array:
    """The relative error of the stencils on `values`, as a root mean square over its spectrum."""
    n = len(values)
    i = jnp.arange(float(n))
    taper = smooth_step(jnp.minimum(i, n - 1 - i) / max(min(_TAPER, n / 4), n / 64))
    values = values * taper / (jnp.max(jnp.abs(values)) + 1e-300)
    length = fft_length(n) // 2
    power = jnp.abs(jnp.fft.rfft(values, length)) ** 2
    error = 1 - symbols(2 * jnp.pi * jnp.fft.rfftfreq(length), order)[0]
    return jnp.sqrt(jnp.sum(power * error**2) / (jnp.sum(power) + 1e-300))
