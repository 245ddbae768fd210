"""Long-wave theory, which sizes meshes, starts a fall and explains a failure.

Lengths are in upstream depths. The numbers may be known, in NumPy, or traced.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy
from jaxtyping import Array

from .._internal.tracing import xp

HIDDEN = 30.0  # the least wavenumber of waves that round-off hides, times their source's depth
_UNDER_THE_LIP = 1.25  # the jet's speed, over that on the bed under a gate's lip

Samples = Array | np.ndarray  # along a bed


class Throat(NamedTuple):
    """The gap under a gate, in upstream depths."""

    x: Any  # of the lip
    jet: Any  # the depth to which the stream contracts
    angle: Any


class LongWave(NamedTuple):
    """What is known of a flow before it is solved."""

    froude: Any
    falls: bool = False  # whether it goes critical, over its crest or under a gate
    unit: Any = 1.0  # the upstream depth, in the lengths that the bed is given in
    gate: Throat | None = None
    wavenumber: float = 0.0  # of small waves upstream
    source_depth: float = 0.0  # the least at which anything makes waves
    crest: float = 0.0  # the x of the bed's highest point
    x: Any = np.array([0.0, 1.0])  # samples along the bed
    phi: Any = np.array([0.0, 1.0])  # and the potential there

    def is_fast(self, x: Samples, rise: Samples) -> Array:
        """Whether the stream is supercritical at each of the samples of a bed."""
        if self.gate is not None:
            return xp.greater_equal(x, self.gate.x)
        return (xp.arange(len(rise)) > xp.argmax(rise)) & self.falls | (self.froude > 1)

    def depths(self, x: Samples, rise: Samples) -> Any:
        """The depth over samples of a bed. Before a gate, it is the arc of water that closes in."""
        fast = self.is_fast(x, rise)
        free = depth(self.froude, rise, fast)
        if self.gate is None:
            return free
        arc = _UNDER_THE_LIP * self.gate.jet + self.gate.angle * (self.gate.x - x)
        return xp.where(fast, free, xp.minimum(1 - rise, arc))

    def potential(self, x: Any) -> Any:
        speed = (self.phi[-1] - self.phi[-2]) / (self.x[-1] - self.x[-2])
        beyond = np.minimum(x - self.x[0], 0.0) + speed * np.maximum(x - self.x[-1], 0.0)
        return np.interp(x, self.x, self.phi) + beyond

    def from_origin(self) -> "LongWave":
        """The same theory with φ = 0 at x = 0."""
        return self._replace(phi=self.phi - self.potential(0.0))


def depth(froude: Any, rise: Any, supercritical: Any) -> Any:
    """The depth over a bed that has risen so far; or the critical depth, if it chokes the flow."""
    head = xp.maximum(1 + froude**2 / 2 - rise, 1.5 * froude ** (2 / 3))
    angle = xp.arccos(xp.clip(1 - 6.75 * froude**2 / head**3, -1, 1))
    return head / 3 * (1 + 2 * xp.cos((angle - xp.where(supercritical, 2 * math.pi, 0)) / 3))


def choking_height(froude: Any) -> Any:
    return 1 + froude**2 / 2 - 1.5 * froude ** (2 / 3)


def critical_froude(height: Array | float) -> Array:
    """The subcritical Froude number that a crest of this height, from 0 to 1, just chokes."""
    return (2 * xp.cos((xp.arccos(xp.clip(height, 1e-9, 1 - 1e-6) - 1) - 2 * math.pi) / 3)) ** 1.5


def choked_range(height: float) -> tuple[float, float]:
    highest = _root(lambda froude: choking_height(froude) - height, 1.0, 4.0 + height)
    return float(critical_froude(height)), highest


def decay_rate(inertia: float) -> float:
    """In φ, of a supercritical stream's return to level. `inertia` is its local F²."""
    return _root(lambda r: inertia * r * math.cos(r) - math.sin(r), 1e-3, math.pi / 2)


def depth_after(froude: float, bed_term: float) -> float:
    """The downstream depth, where the bed alone would raise τ by `bed_term`."""

    def mismatch(tau: float) -> float:
        return tau - bed_term - froude**2 * math.expm1(3 * tau) / 3

    critical = -2 * math.log(froude) / 3
    if mismatch(critical) <= 0:
        return math.exp(-critical)
    far = critical + (1 if froude > 1 else -1) * (2 + abs(bed_term) + abs(critical))
    return math.exp(-_root(mismatch, critical, far))


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    return float(scipy.optimize.root_scalar(function, bracket=(low, high)).root)


def require_submerged(froude: float, x: Samples, rise: Samples) -> None:
    crest = np.argmax(rise)
    if froude < 1 and rise[crest] >= 1:
        raise ValueError(
            "The bed breaks the surface: shape must stay below 1, the upstream depth, but rises "
            f"{rise[crest]:.4g} above its upstream level at x = {x[crest]:.4g}."
        )


def channel_wavenumber(inertia: Array | float) -> Array:
    """Of small steady waves, where `inertia` is the local F². It is 0 if there are none."""
    wavy = inertia < 1 - 1e-9
    inertia = xp.where(wavy, inertia, 0.5)
    # A Padé approximation to the root of inertia · k = tanh k, and then Newton's method.
    k = xp.sqrt((1 - inertia) * (1 + inertia + inertia**2)) / inertia
    for _ in range(4):
        tanh = xp.tanh(k)
        k = k - (inertia * k - tanh) / (inertia - (1 - tanh**2))
    return xp.where(wavy, k, 0.0)
