"""Fitting the pressure that makes a sampled surface."""

import dataclasses
from typing import Any, ClassVar, Literal

import numpy as np
import scipy
from jaxtyping import ArrayLike, Float

from ..._internal.tracing import eager
from ..._mesh.mesh import Mesh
from ..._numerics.newton import NewtonKrylov
from ..._numerics.values import as_positive
from ..._problems.base import prepared
from ..._problems.pressure import Pressure
from ..._shapes.shapes import Shape
from .basis import Modes, Patch, Patches, Ridge, edges
from .free_form import FEWEST_SAMPLES, TESTED_MODES, FreeForm, checked_support, fitted
from .in_a_channel import InAChannel
from .result import Fit, report
from .samples import Observations

_WIDEST = 32.0  # wavelengths of support, which leaves four of the most modes to each
_NARROWEST = 0.01  # the same, below which a mesh that holds both modes and waves is huge
_MOST_LINEAR_SAMPLES = 2000  # enough for a guess, and each costs a row of sine integrals
_LINEAR_NOISE = 0.1  # what linear theory gets wrong in a steep wave, over the samples' size
_IN_PHASE = 1.5  # wavelengths past the support, over which linear theory keeps a wave's phase
_STEEPEST_START = 0.06  # linear theory understates a wave, so a steeper guess may have no flow
_STEEPEST_WAVE = 0.15  # just above the highest wave, 0.141
_STEEPNESS_POINTS = 200  # six to a wave on the widest support


@eager
def fit_pressure(
    x: ArrayLike,
    y: ArrayLike,
    *,
    froude: float,
    support: tuple[float, float],
    bed: Shape | Literal[0] | None = None,
    smoothing: float | None = None,
    optimizer: Any = None,
    mesh: Mesh | None = None,
    tol: float = 1e-6,
    solver: NewtonKrylov | None = None,
) -> Fit:
    """Find a smooth pressure p(x), over ρU², whose surface matches the samples y(x).

    `froude`, `bed` and the unit of length are those of `Pressure`. p is 0 outside `support`, and
    minimises

        mean (elevation(x) − y)² + smoothing · mean (d³p/dx³)²

    where the second mean is over the support. With no `smoothing`, the one of greatest marginal
    likelihood is taken. `optimizer` is an optax optimiser, or None for Levenberg–Marquardt.

    A poor fit, or one that is not the only one, says so in the `Fit` and by a RuntimeWarning.

    Examples:
        >>> x = np.linspace(-6, 14, 200)
        >>> y = js.solve(js.Pressure(froude=0.7, strength=0.02)).elevation(x)
        >>> found = js.fit_pressure(x, y, froude=0.7, support=(-4, 4))
        >>> print(f"{found.applied_pressure(0.0):.4f}")
        0.0200
    """
    samples, froude = Observations.checked(x, y, FEWEST_SAMPLES), as_positive(froude, "froude")
    patch = Patch.flat(checked_support(support))
    flat = Pressure(froude=froude, strength=1.0, shape=patch, coordinate="x", bed=bed)
    if bed is None:
        curve = _OnDeepWater(Patches(flat), samples, 2 * np.pi * froude * froude, froude)
        curve.require_width(_NARROWEST, _WIDEST, curve.length, f"wavelengths of {curve.length:.4g}")
    else:
        curve = _OverABed.checked(Patches(prepared(flat)), samples, froude)
    settled, doubt = fitted(curve, smoothing, optimizer, mesh, tol, solver)
    return report(settled, samples, {}, doubt)


class _OverABed(InAChannel):
    name: ClassVar[str] = "pressure"
    least_noise: ClassVar[float] = 1e-4

    def transmission(self, wavenumber: float) -> float:
        return 1 / (wavenumber / np.tanh(wavenumber) + self.froude**-2)


@dataclasses.dataclass(frozen=True)
class _OnDeepWater(FreeForm):
    froude: float

    name: ClassVar[str] = "pressure"
    least_noise: ClassVar[float] = 1e-4

    def transmission(self, wavenumber: float) -> float:
        return 1 / (wavenumber + self.froude**-2)

    def guess(self, modes: Modes, smoothing: float) -> tuple[np.ndarray, np.ndarray]:
        """By linear theory."""
        count = self.samples.windows(self.support[1], _IN_PHASE * self.length, TESTED_MODES)[0]
        x, y = (values[: count : count // _MOST_LINEAR_SAMPLES + 1] for values in self.samples)
        response = linear_response(x, self.support, self.froude) @ modes.coefficients
        ridge = Ridge(response, y, modes.roughness)
        likeliest = ridge.likeliest(_LINEAR_NOISE * self.samples.size)[0]
        guess = modes.coefficients @ ridge.solve(max(likeliest, smoothing))
        x = np.linspace(self.support[0], self.support[1] + self.length, _STEEPNESS_POINTS)
        steepness = np.ptp(linear_response(x, self.support, self.froude) @ guess) / self.length
        safe = guess * _STEEPEST_START / max(steepness, _STEEPEST_START)
        # Samples that no wave can match are not worth the mesh that a steep one needs.
        return safe, guess if steepness < _STEEPEST_WAVE else safe / 2


def linear_response(
    x: np.ndarray, support: np.ndarray, froude: float
) -> Float[np.ndarray, "samples coefficients"]:
    """The surface that each coefficient makes by linear theory, as a load spread over one cell.

    With k = 1/F², a unit load at 0 makes

        y = −sin kx − (cos kx Ci k|x| + sin k|x| (Si k|x| + π/2)) / π
    """
    t = (x[:, None] - edges(support)) / froude**2
    si, ci = scipy.special.sici(np.maximum(abs(t), np.finfo(float).tiny))
    odd = np.sin(t) * ci - np.sign(t) * (np.cos(t) * (si + np.pi / 2) - np.pi / 2)
    return -np.diff(np.cos(t) - odd / np.pi, axis=1) * froude**2
