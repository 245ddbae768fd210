"""The kernels of the boundary integral, and their products by FFT.

On the surface τ(φ) = f(φ) + PV∫ K(φ′ − φ) θ(φ′) dφ′, where f is the bed's part.
"""

import abc
from collections.abc import Callable
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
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

    @abc.abstractmethod
    def inside(self, along: Array, below: Array) -> Array:
        """K(along + i · below), for a point in the water. It vanishes for large `along`."""

    @abc.abstractmethod
    def tail(self, along: Array, below: Array) -> Array:
        """The integral of `inside` from `along` on, up to a real constant."""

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

    def inside(self, along: Array, below: Array) -> Array:
        return lax.complex(along, -below + 0 * along) / (jnp.pi * (along**2 + below**2))

    def tail(self, along: Array, below: Array) -> Array:
        return -jnp.log(lax.complex(along, below + 0 * along)) / jnp.pi


class ChannelKernel(AbstractKernel):
    """K(s) = (β + coth(πs/2))/2, for a strip of depth 1, where β is ±1."""

    beta: Array
    deep: ClassVar[bool] = False

    def decaying(self, s: Array) -> Array:
        exponent = -jnp.pi * jnp.abs(s)
        return -jnp.sign(s) * jnp.exp(exponent) / jnp.expm1(exponent)

    def constants(self) -> tuple[Array, Array]:
        return (self.beta - 1) / 2, (self.beta + 1) / 2

    def antiderivative(self, s: Array) -> Array:
        return jnp.log(-jnp.expm1(-jnp.pi * jnp.abs(s))) / jnp.pi

    def wavenumber(self, inertia: Array) -> Array:
        wavy = inertia < 1 - 1e-9
        inertia = jnp.where(wavy, inertia, 0.5)
        # A Padé approximation to the root of inertia · k = tanh k, and then Newton's method.
        k = jnp.sqrt((1 - inertia) * (1 + inertia + inertia**2)) / inertia

        def newton(k: Array, _: None) -> tuple[Array, None]:
            tanh = jnp.tanh(k)
            return k - (inertia * k - tanh) / (inertia - 1 + tanh**2), None

        return jnp.where(wavy, lax.scan(newton, k, length=4)[0], 0.0)

    def inside(self, along: Array, below: Array) -> Array:
        # 1/(e^{πs} − 1), in real arithmetic that neither overflows nor cancels.
        growth = jnp.expm1(jnp.pi * jnp.minimum(along, 100.0))
        bend = 2 * jnp.sin(jnp.pi * below / 2) ** 2
        real, imaginary = growth - (1 + growth) * bend, (1 + growth) * jnp.sin(jnp.pi * below)
        return lax.complex(real, -imaginary) / (growth**2 + 2 * (1 + growth) * bend)

    def tail(self, along: Array, below: Array) -> Array:
        big = jnp.maximum(-jnp.pi * along, 0.0)
        decay = jnp.exp(-jnp.pi * along - big)
        real = jnp.exp(-big) - decay * jnp.cos(jnp.pi * below)
        return -(big + jnp.log(lax.complex(real, decay * jnp.sin(jnp.pi * below)))) / jnp.pi


def across(s: Array) -> Array:
    """T(s) = (tanh(πs/2) − 1)/2, the kernel from one side of the strip to the other."""
    return -jax.nn.sigmoid(-jnp.pi * s)


def fft_length(n: int) -> int:
    return 2 * next_fast_len(n - 1, real=True)  # type: ignore


def trapezoid_weights(n: int) -> Nodes:
    i = jnp.arange(n)
    return jnp.where((i == 0) | (i == n - 1), 0.5, 1.0).astype(float)


class Toeplitz(eqx.Module):
    """The trapezoid rule for ∫ K(φ′ − φ) θ(φ′) dφ′, from the nodes φ′ to the midpoints φ.

    With `to_nodes`, φ runs over the nodes instead.
    """

    spectrum: Complex[Array, " modes"]
    to_nodes: bool = eqx.field(static=True)

    def __init__(
        self, kernel: Callable[[Array], Array], mesh: Mesh, to_nodes: bool = False
    ) -> None:
        length = fft_length(mesh.n)
        lag = jnp.arange(float(length))
        lag = jnp.where(lag < mesh.n - 1, lag, lag - length) + (0.0 if to_nodes else 0.5)
        self.spectrum = jnp.fft.rfft(mesh._spacing * kernel(-lag * mesh._spacing))
        self.to_nodes = to_nodes

    def __call__(self, values: Float[Array, " n"]) -> Midpoints | Nodes:
        n = len(values)
        values = values * trapezoid_weights(n)
        if self.to_nodes:
            # The shortest transform has no room for the lag from the first node to the last.
            values = values.at[0].set(0.0)
        spectrum = jnp.fft.rfft(values, fft_length(n))
        return jnp.fft.irfft(spectrum * self.spectrum, fft_length(n))[: n - 1 + self.to_nodes]
