"""The flow far downstream, by theory that shares no code with the solver.

Each function gives the relative miss of a solution's figures, on the scale of `error_estimate`.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..paper import exact

_LINEAR = 1e-5  # a steepness below which a wave is sinusoidal to 1e-9
_STEEP = 0.33  # radians; a train in deep water folds at a slope of 0.42
_CRITICAL = 0.2  # the logarithm of the local Froude number, within which long waves choke
_FAINT = 1e-8  # an amplitude whose drag is round-off; it takes 100 times that to fix a wavelength


def _drag_scale(solution: Any) -> float:
    height = max(abs(np.asarray(solution.y)).max(), abs(getattr(solution, "obstacle_height", 0.0)))
    return max(abs(float(solution.drag)), 1e-2 * (height / float(solution.froude)) ** 2)


def deep_water(solution: Any) -> float:
    """Against the periodic wave that carries the drag."""
    steepness, square = float(solution.steepness), float(solution.froude) ** 2
    if np.isnan(steepness):
        return abs(float(solution.drag)) / _drag_scale(solution)

    def carried(steepness: float) -> tuple[float, float]:
        if steepness < _LINEAR:
            return (np.pi * steepness) ** 2 * square / 4, 2 * np.pi * square
        wave = exact.stokes(steepness)
        return wave.drag * square / wave.speed**4, 2 * np.pi * square / wave.speed**2

    drag, wavelength = carried(steepness)
    sensitivity = abs(carried(0.999 * steepness)[0] - drag) / 1e-3
    scale = sensitivity + _drag_scale(solution) * (type(solution.problem).__name__ != "Plate")
    return max(abs(drag - solution.drag) / scale, abs(solution.wavelength / wavelength - 1))


class Stream(NamedTuple):
    """Of unit discharge, over a level bed."""

    depth: float  # the mean
    wavelength: float
    momentum: float  # ∫ (p + u²) dy


def uniform_stream(gravity: float, head: float, near: float) -> Stream:
    """The one of the two conjugate streams whose depth is nearer to `near`."""
    roots = np.roots([gravity, -head, 0, 0.5]).real
    depth = roots[np.argmin(abs(roots - near))]
    return Stream(depth, np.nan, 1 / depth + gravity * depth**2 / 2)


def wavy_stream(gravity: float, head: float, amplitude: float, modes: int) -> Stream:
    """With w = φ + iψ from the bed up, z = d w + Σ b sin(nkw) / sinh(nk). Solved by collocation."""
    depth = uniform_stream(gravity, head, 1e3).depth
    k = optimize.brentq(lambda k: k / np.tanh(k) - gravity * depth**3, 1e-6, 1e4)
    n, angle = np.arange(1, modes + 1), np.linspace(0, np.pi, modes + 1)
    cos, sin = np.cos(np.outer(angle, n)), np.sin(np.outer(angle, n))
    values = np.r_[depth, k, 0.0, np.zeros(modes - 1)]

    def equations(values: np.ndarray, amplitude: float) -> np.ndarray:
        d, k, b = values[0], values[1], amplitude * values[2:]
        y, run, rise = d + cos @ b, d + cos @ (b * n * k / np.tanh(n * k)), sin @ (b * n * k)
        bernoulli = 1 / (2 * (run**2 + rise**2)) + gravity * y - head
        return np.append(bernoulli / (gravity * amplitude), values[2::2].sum() - 1)

    values[2] = 1.0
    for size in amplitude * np.array([0.05, 0.2, 0.4, 0.6, 0.75, 0.85, 0.93, 1.0]):
        for _ in range(8):  # Newton's method, with a Jacobian by complex steps
            steps = values + 1e-30j * np.eye(modes + 2)
            jacobian = np.array([equations(step, size).imag for step in steps]).T / 1e-30
            change = np.linalg.solve(jacobian, equations(values, size))
            values = values - change
            if abs(change).max() < (1e-9 if size == amplitude else 1e-3):
                break
    d, k, b = values[0], values[1], amplitude * values[2:]
    if abs(b[-1]) > 1e-10 * amplitude and modes < 256:
        return wavy_stream(gravity, head, amplitude, 2 * modes)
    psi, weights = np.polynomial.legendre.leggauss(96)
    decay = np.exp(np.outer(psi - 1, n * k) / 2) + np.exp(-np.outer(psi + 3, n * k) / 2)
    speed, crest = 1 / (d + decay @ (b * n * k / -np.expm1(-2 * n * k))), d + b.sum()
    momentum = head * crest - gravity * crest**2 / 2 + weights @ speed / 4
    depth = d + np.sum(b**2 * n * k / np.tanh(n * k)) / (2 * d)
    return Stream(depth, 2 * np.pi * d / k, momentum)


def finite_depth(solution: Any, rise: float) -> float:
    """Against the stream that has the same head and waves, over a bed that has risen so far."""
    gravity, amplitude = float(solution.froude) ** -2, float(solution.amplitude)
    head, depth = 0.5 + gravity * (1 - rise), float(solution.downstream_depth)
    calm = stream = uniform_stream(gravity, head, depth)
    misses = []
    if amplitude > _FAINT:
        stream = wavy_stream(gravity, head, amplitude, 32)
        misses.append((solution.wavelength / stream.wavelength - 1) * (amplitude > 100 * _FAINT))
    drag = 1 + gravity * (1 - rise) ** 2 / 2 - stream.momentum
    scale = _drag_scale(solution) + 2 * abs(calm.momentum - stream.momentum)
    # Momentum fluxes of order 1 and of order gravity cancel here, to round-off.
    miss = max(abs(solution.drag - drag) - 1e-14 * (1 + gravity), 0.0)
    return float(max(map(abs, [*misses, miss / scale, depth / stream.depth - 1])))


def near_a_limit(froude: float, tau: np.ndarray, theta: np.ndarray, deep: bool) -> bool:
    """Whether a surface is about as steep as waves can be, or its stream is nearly critical."""
    local = froude * np.exp(1.5 * tau)
    return bool(abs(theta).max() > _STEEP or (not deep and abs(np.log(local)).min() < _CRITICAL))


def linear_amplitude(froude: float, strength: float, width: float, deep: bool) -> float:
    """Behind the pressure strength · exp(−(x/width)²)."""
    k, slope = froude**-2, 1.0
    if not deep and froude > 1:
        return 0.0
    if not deep:
        k = optimize.brentq(lambda k: k / np.tanh(k) - froude**-2, 1e-6, 1e4, xtol=1e-14)
        slope = 1 / np.tanh(k) - k * (np.tanh(k) ** -2 - 1)
    return 2 * abs(strength) * np.sqrt(np.pi) * width * np.exp(-((k * width) ** 2) / 4) / slope


def choking_height(froude: float) -> float:
    return 1 + froude**2 / 2 - 1.5 * froude ** (2 / 3)
