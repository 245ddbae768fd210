"""The tanh-sinh rule on (0, 1), which integrates any power singularity at an end to round-off.

Its nodes are at log(t/(1 − t)) = π sinh u. Equal steps are taken in v, where u = 2 sinh(v/2), since
the far ends need fewer nodes than the middle. In v a function of t is smooth and levels off at
both ends, so sinc functions interpolate it, and integrate it up to any node.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, Float

_REACH = 2 * np.arcsinh(6.5 / 2)  # in v, which is enough for the power t^(−0.98)


class Rule(NamedTuple):
    """Nodes t on (0, 1) and their weights, as logarithms, since the outermost would underflow."""

    log_t: Array | np.ndarray
    log_rest: Array | np.ndarray  # of 1 − t
    log_weight: Array | np.ndarray

    def part(self, chosen: slice | np.ndarray) -> "Rule":
        """Some of the nodes, with the weights that they had."""
        return Rule._make(values[chosen] for values in self)

    def split(self, t: Array) -> "Rule":
        """One such rule on each side of t."""
        before = jnp.log(t)
        after = jnp.log1p(-t)
        return Rule(
            jnp.append(before + self.log_t, jnp.logaddexp(before, after + self.log_t)),
            jnp.append(jnp.logaddexp(after, before + self.log_rest), after + self.log_rest),
            jnp.append(before + self.log_weight, after + self.log_weight),
        )

    def among(self, count: int) -> Array:
        """The fractional index of each node among those of `tanh_sinh(count)`."""
        u = jnp.arcsinh((self.log_t - self.log_rest) / np.pi)
        return (2 * jnp.arcsinh(u / 2) / _REACH + 1) * (count - 1) / 2

    def gaps_to(self, sources: "Rule") -> tuple[Array, Array]:
        """t − t′ from each node to each of `sources`, and the source's weight over that.

        The gap is t (1 − t′) − t′ (1 − t), which keeps its digits at both ends.
        """
        ahead = jnp.add(self.log_t[:, None], sources.log_rest[None, :])
        behind = jnp.add(self.log_rest[:, None], sources.log_t[None, :])
        weight = sources.log_weight[None, :]
        gaps = jnp.exp(ahead) - jnp.exp(behind)
        poles = 1 / (jnp.exp(ahead - weight) - jnp.exp(behind - weight))
        return jnp.copysign(jnp.maximum(abs(gaps), 1e-30), ahead - behind), poles


@functools.cache
def tanh_sinh(count: int) -> Rule:
    """The rule of so many nodes. One of 2 · count − 1 has the same nodes, and those between."""
    v, step = np.linspace(-_REACH, _REACH, count, retstep=True)
    u = 2 * np.sinh(v / 2)
    log_t = -np.logaddexp(0, -np.pi * np.sinh(u))
    rates = step * np.pi * np.cosh(u) * np.cosh(v / 2)
    return Rule(log_t, log_t[::-1], log_t + log_t[::-1] + np.log(rates))


def running_sums(terms: Float[Array, "... nodes"]) -> Float[Array, "... nodes"]:
    """The integral from t = 0 to each node, given the rule's terms for the whole integral."""
    return jnp.tensordot(terms, _sinc_integrals(terms.shape[-1]), 1)


@functools.cache
def _sinc_integrals(count: int) -> np.ndarray:
    lags = np.arange(count)[None, :] - np.arange(count)[:, None]
    return 0.5 + scipy.special.sici(np.pi * lags)[0] / np.pi


def resampled(values: Float[Array, "... nodes"], count: int) -> Float[Array, "... count"]:
    """Values at a rule's nodes, interpolated to those of another rule by their cosine series."""
    old = values.shape[-1]
    if count == old:
        return values
    spectrum = jnp.fft.rfft(jnp.concatenate([values, values[..., -2:0:-1]], axis=-1))
    # The last mode stands for two, once there is room for both.
    shares = np.append(np.ones(old - 1), 0.5) * (count - 1) / (old - 1)
    spectrum = spectrum * np.broadcast_to(shares + 0j, spectrum.shape)
    return jnp.fft.irfft(spectrum, 2 * (count - 1))[..., :count]
