"""Long-wave theory, which sizes meshes, seeds a fall and explains a failure.

Lengths are in upstream depths. `xp` is NumPy for known numbers, and jax.numpy for traced ones.
"""

import math
from typing import Any

import numpy as np
import scipy

from .._discrete.layout import Layout

_DECAYS = 17.0  # e-folds of a supercritical tail that the mesh holds
_CLEAR = 12.0  # depths over which a subcritical disturbance falls below round-off
_CLEAR_OF_FALL = 8.0  # which has no faint waves to protect
_NODES_PER_ABSENT_WAVE = 6
_MOST_FOR_ABSENT_WAVES = 2e5  # nodes
_FREE_WAVES = 14
_ABSORBING_WAVES = 6
_NEAR_CRITICAL = 0.01  # meshes are sized for no closer an approach of F² to 1 than this


def depth(froude: Any, rise: Any, supercritical: Any, xp: Any = np) -> Any:
    """The depth over a bed that has risen so far; or the critical depth, if it chokes the flow."""
    head = xp.maximum(1 + froude**2 / 2 - rise, 1.5 * froude ** (2 / 3))
    angle = xp.arccos(xp.clip(1 - 6.75 * froude**2 / head**3, -1, 1))
    return head / 3 * (1 + 2 * xp.cos((angle - xp.where(supercritical, 2 * math.pi, 0)) / 3))


def choking_height(froude: Any) -> Any:
    return 1 + froude**2 / 2 - 1.5 * froude ** (2 / 3)


def critical_froude(height: Any, xp: Any = np) -> Any:
    """The subcritical Froude number that a crest of this height, from 0 to 1, just chokes."""
    return (2 * xp.cos((xp.arccos(xp.clip(height, 1e-9, 1 - 1e-6) - 1) - 2 * math.pi) / 3)) ** 1.5


def choked_range(height: float) -> tuple[float, float]:
    highest = scipy.optimize.brentq(
        lambda froude: choking_height(froude) - height, 1.0, 4.0 + height
    )
    return float(critical_froude(height)), float(highest)  # type: ignore


def _wavelength(inertia: float) -> float:
    """In φ, where `inertia` is the square of the local Froude number, below 1."""
    inertia = min(inertia, 1 - _NEAR_CRITICAL)
    return (
        2
        * math.pi
        / scipy.optimize.brentq(lambda k: inertia * k - math.tanh(k), 1e-3, 1 + 1 / inertia)
    )  # type: ignore


def _decay(inertia: float) -> float:
    """The rate in φ at which a supercritical stream levels off."""
    inertia = max(inertia, 1 + _NEAR_CRITICAL)
    return scipy.optimize.brentq(
        lambda r: inertia * r * math.cos(r) - math.sin(r), 1e-3, math.pi / 2
    )  # type: ignore


def channel_layout(
    froude: float,
    obstacle: tuple[float, float],
    depths: tuple[float, float],
    waves: float,
    *,
    falls: bool = False,
    spacing: float = 0.1,
) -> Layout:
    """A mesh about an obstacle between two φ, given the greatest and the downstream depth."""
    upstream, (deepest, downstream) = froude**2, (froude**2 / d**3 for d in depths)
    if upstream > 1:
        rate = _decay(upstream)
        start, spacing = obstacle[0] - _DECAYS / rate, min(spacing, 0.03 / min(rate, 1.0))
    else:
        start = obstacle[0] - (_CLEAR_OF_FALL if falls else _CLEAR)
        # The slowest water has the shortest waves. Even when it has none, GMRES is slow unless
        # the mesh could hold them; but that is the lesser cost if they are very short.
        holding = _wavelength(min(upstream, deepest)) / _NODES_PER_ABSENT_WAVE
        if obstacle[1] - start < _MOST_FOR_ABSENT_WAVES * holding:
            spacing = min(spacing, holding)
    if upstream > 1 or falls:
        stop = obstacle[1] + _DECAYS / _decay(downstream)
        return Layout(start, stop, (0.0, 0.0), min(spacing, 0.04) if falls else spacing)
    wavelength = _wavelength(downstream)
    # Waves much shorter than the depth are faint, and so nearly sinusoidal.
    spacing = min(spacing, wavelength / np.clip(32 * wavelength, 14, 40))
    stop = obstacle[1] + max(max(_FREE_WAVES, waves + 1) * wavelength + 2, _CLEAR + 2)
    return Layout(start, stop, (0.0, _ABSORBING_WAVES * wavelength), spacing)


def depth_after(froude: float, bed_term: float) -> float:
    """The downstream depth, where the bed alone would raise τ by `bed_term`."""

    def mismatch(tau: float) -> float:
        return tau - bed_term - froude**2 * math.expm1(3 * tau) / 3

    critical = -2 * math.log(froude) / 3
    if mismatch(critical) <= 0:
        return math.exp(-critical)
    far = critical + (1 if froude > 1 else -1) * (2 + abs(bed_term) + abs(critical))
    return math.exp(-scipy.optimize.brentq(mismatch, critical, far))  # type: ignore
