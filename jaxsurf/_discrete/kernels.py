"""The kernels of the boundary integral, and their products by FFT.

On the surface τ(φ) = f(φ) + PV∫ K(φ′ − φ) θ(φ′) dφ′, where f is the bed's part.
"""

import abc
from collections.abc import Callable
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float
from scipy.fft import next_fast_len

from .mesh import Mesh
from .stencils import Midpoints, Nodes


class AbstractKernel(eqx.Module):
    """K(s) is an odd part that decays, plus a constant on each side of s = 0."""

    # Whether the mean current under a wave train dies away, like 1/φ, or settles to a constant.
    deep: eqx.AbstractClassVar[bool]

    @abc.abstractmethod
    def decaying(self, s: Array) -> Array: ...

    @abc.abstractmethod
    def constants(self) -> tuple[Array, Array]: ...

    @abc.abstractmethod
    def antiderivative(self, s: Array) -> Array:
        """Of the decaying part."""

    @abc.abstractmethod
    def wavenumber(self, inertia: Array) -> Array:
        """Of small steady waves in φ, where `inertia` is F² e^{3τ}. It is 0 if there are none."""

    def __call__(self, s: Array) -> Array:
        return self.decaying(s) + jnp.where(s < 0, *self.constants())

    def integral(self, low: Array, high: Array) -> Array:
        """The principal value from low < 0 to high > 0."""
        left, right = self.constants()
        return self.antiderivative(high) - self.antiderivative(low) + right * high - left * low


class DeepKernel(AbstractKernel):
    """K(s) = 1/(πs)."""

    deep: ClassVar[bool] = True

    def decaying(self, s: Array) -> Array:
        return 1 / (jnp.pi * s)

    def constants(self) -> tuple[Array, Array]:
        return jnp.zeros(()), jnp.zeros(())

    def antiderivative(self, s: Array) -> Array:
        return jnp.log(jnp.abs(s)) / jnp.pi

    def wavenumber(self, inertia: Array) -> Array:
        return 1 / inertia


def fft_length(n: int) -> int:
    return 2 * next_fast_len(n - 1, real=True)  # type: ignore


def trapezoid_weights(n: int) -> Nodes:
    i = jnp.arange(n)
    return jnp.where((i == 0) | (i == n - 1), 0.5, 1.0).astype(float)


class Toeplitz(eqx.Module):
    """The trapezoid rule for ∫ K(φ′ − φ) θ(φ′) dφ′, from the nodes φ′ to the midpoints φ."""

    spectrum: Complex[Array, " modes"]

    def __init__(self, kernel: Callable[[Array], Array], mesh: Mesh) -> None:
        length = fft_length(mesh.n)
        lag = jnp.arange(float(length))
        lag = jnp.where(lag < mesh.n - 1, lag, lag - length)
        self.spectrum = jnp.fft.rfft(mesh._spacing * kernel(-(lag + 0.5) * mesh._spacing))

    def __call__(self, values: Float[Array, " n"]) -> Midpoints:
        n = len(values)
        spectrum = jnp.fft.rfft(values * trapezoid_weights(n), fft_length(n))
        return jnp.fft.irfft(spectrum * self.spectrum, fft_length(n))[: n - 1]
