"""The flow far downstream, by theory that shares no code with the solver.

Each function gives the relative miss of a solution's figures, on the scale of `error_estimate`.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate, optimize

from ..paper import exact

_LINEAR = 1e-5  # a steepness below which a wave is sinusoidal to 1e-9
_STEEP = 0.33  # radians; a train in deep water folds at a slope of 0.42
_CRITICAL = 0.2  # the logarithm of the local Froude number, within which long waves choke
_FAINT = 1e-8  # an amplitude whose drag is round-off; it takes 100 times that to fix a wavelength


def _drag_scale(solution: Any) -> float:
    height = max(abs(np.asarray(solution.y)).max(), abs(getattr(solution, "obstacle_height", 0.0)))
    chord = max((np.ptp(body.x) for body in getattr(solution, "bodies", ())), default=0.0)
    return max(
        abs(float(solution.drag)), 1e-2 * (height / float(solution.froude)) ** 2, 1e-6 * chord
    )


def _height(solution: Any, far_crest: float) -> float:
    """Against the higher of the far waves' crest and the top of a spline through the surface."""
    y = np.asarray(solution.y)
    spline = interpolate.make_interp_spline(np.arange(len(y)), y, 9)
    peaks = 1 + np.flatnonzero((y[1:-1] >= y[:-2]) & (y[1:-1] > y[2:]))
    places = peaks[np.argsort(-y[peaks])[:64]].astype(float)
    for _ in range(4):
        places -= np.clip(spline(places, 1) / (spline(places, 2) - 1e-300), -0.3, 0.3)
    highest = max(far_crest, y.max(), *spline(np.clip(places, 0, len(y) - 1)))
    return abs(float(solution.max_height) - highest) / max(abs(highest), 0.1 * abs(y).max())


def linear_drag(solution: Any, amplitude: float, deep: bool) -> float:
    """Against that of linear waves of this amplitude. The solver's own are not used."""
    square, group = float(solution.froude) ** 2, 1.0
    if not deep and square < 1:
        k = optimize.brentq(lambda k: k / np.tanh(k) - 1 / square, 1e-6, 1e4, xtol=1e-14)
        group = 1 + 4 * k * np.exp(-2 * k) / np.expm1(-4 * k)
    return abs(float(solution.drag) - group * amplitude**2 / (4 * square)) / _drag_scale(solution)


def deep_water(solution: Any) -> float:
    """Against the periodic wave that carries the drag."""
    steepness, square = float(solution.steepness), float(solution.froude) ** 2
    if np.isnan(steepness):
        return max(abs(float(solution.drag)) / _drag_scale(solution), _height(solution, 0.0))

    def carried(steepness: float) -> tuple[float, float, float]:
        if steepness < _LINEAR:
            slope = np.pi * steepness
            return slope**2 * square / 4, 2 * np.pi * square, slope * (1 + slope / 2) * square
        wave = exact.stokes(steepness)
        length = square / wave.speed**2
        return wave.drag * length / wave.speed**2, 2 * np.pi * length, wave.crest * length

    drag, wavelength, crest = carried(steepness)
    sensitivity = abs(carried(0.999 * steepness)[0] - drag) / 1e-3
    scale = sensitivity + _drag_scale(solution) * (type(solution.problem).__name__ != "Plate")
    misses = abs(drag - solution.drag) / scale, abs(solution.wavelength / wavelength - 1)
    return max(*misses, _height(solution, crest))


class Stream(NamedTuple):
    """Of unit discharge, over a level bed."""

    depth: float  # the mean
    wavelength: float
    momentum: float  # ∫ (p + u²) dy
    crest: float  # above the bed


def uniform_stream(gravity: float, head: float, supercritical: bool) -> Stream:
    """One of the two conjugate streams."""
    depth = np.sort(np.roots([gravity, -head, 0, 0.5]).real)[1 if supercritical else 2]
    return Stream(depth, np.nan, 1 / depth + gravity * depth**2 / 2, depth)


def wavy_stream(gravity: float, head: float, amplitude: float, modes: int) -> Stream:
    """With w = φ + iψ from the bed up, z = d w + Σ b sin(nkw) / sinh(nk). Solved by collocation."""
    depth = uniform_stream(gravity, head, False).depth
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
    return Stream(depth, 2 * np.pi * d / k, momentum, crest)


def finite_depth(solution: Any, rise: float, bed_drag: float = 0.0) -> float:
    """Against the stream that has the same head and waves, over a bed that has risen so far.

    `bed_drag` is any force on the bed that the solution's own drag leaves out.
    """
    gravity, amplitude = float(solution.froude) ** -2, float(solution.amplitude)
    head, depth = 0.5 + gravity * (1 - rise), float(solution.downstream_depth)
    falls = type(solution.problem).__name__ == "HydraulicFall"
    if falls and gravity <= 1:
        return np.inf
    calm = stream = uniform_stream(gravity, head, falls or gravity < 1)
    misses = []
    if amplitude > _FAINT:
        stream = wavy_stream(gravity, head, amplitude, 32)
        misses.append((solution.wavelength / stream.wavelength - 1) * (amplitude > 100 * _FAINT))
    # The level is known only to round-off in the depth, which the faintest waves are below.
    misses.append(_height(solution, stream.crest + rise - 1 - 1e-13))
    drag = 1 + gravity * (1 - rise) ** 2 / 2 - stream.momentum
    scale = _drag_scale(solution) + 2 * abs(calm.momentum - stream.momentum)
    # Momentum fluxes of order 1 and of order gravity cancel here, to round-off.
    miss = max(abs(solution.drag + bed_drag - drag) - 1e-14 * (1 + gravity), 0.0)
    return float(max(map(abs, [*misses, miss / scale, depth / stream.depth - 1])))


def near_a_limit(froude: float, tau: np.ndarray, theta: np.ndarray, deep: bool) -> bool:
    """Whether a surface is about as steep as waves can be, or its stream is nearly critical."""
    local = froude * np.exp(1.5 * tau)
    return bool(abs(theta).max() > _STEEP or (not deep and abs(np.log(local)).min() < _CRITICAL))


def may_broach(problem: Any) -> bool:
    """Whether a body is within a chord of the surface, which it can draw down by about that."""
    bodies = problem.body if isinstance(problem.body, tuple) else [problem.body]
    return any(body.depth < body.chord for body in bodies)


def linear_amplitude(froude: float, strength: float, width: float, deep: bool) -> float:
    """Behind the pressure strength · exp(−(x/width)²)."""
    k, slope = froude**-2, 1.0
    if not deep and froude > 1:
        return 0.0
    if not deep:
        k = optimize.brentq(lambda k: k / np.tanh(k) - froude**-2, 1e-6, 1e4, xtol=1e-14)
        slope = 1 / np.tanh(k) - k * (np.tanh(k) ** -2 - 1)
    return 2 * abs(strength) * np.sqrt(np.pi) * width * np.exp(-((k * width) ** 2) / 4) / slope


def sech_amplitude(froude: float, width: float) -> float:
    """Of linear waves in deep water, behind the pressure sech²(x/width)."""
    k = froude**-2
    return 2 * np.pi * k * width**2 / np.sinh(np.pi * k * width / 2)


def choking_height(froude: float) -> float:
    return 1 + froude**2 / 2 - 1.5 * froude ** (2 / 3)
